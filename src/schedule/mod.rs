//! From a linear map to passes over bytes.

use alloc::vec::Vec;

use crate::field::{ByteLayout, gf256};
use crate::kernel::Kernel;
use crate::planner::LinearMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    Xor,
}

#[derive(Debug)]
pub(crate) struct Schedule {
    map: LinearMap,
    rows: Vec<Vec<(usize, u16)>>,
    write: Write,
}

impl Schedule {
    pub fn compile(map: &LinearMap, _kernel: Kernel, write: Write) -> Self {
        let mut row = alloc::vec![0; map.inputs()];
        let sparse = |output| {
            map.expand(output, &mut row);
            row.iter()
                .copied()
                .enumerate()
                .filter(|&(_, entry)| entry != 0)
                .collect()
        };
        Self {
            rows: map.outputs.iter().map(sparse).collect(),
            map: map.clone(),
            write,
        }
    }

    pub fn run<'a, O: AsMut<[u8]>>(
        &self,
        input: &dyn Fn(usize) -> &'a [u8],
        outputs: &mut [O],
        len: usize,
    ) {
        let field = &self.map.field;
        let Some(layout) = field.byte_layout() else {
            return;
        };
        for (row, output) in self.rows.iter().zip(outputs) {
            let output = &mut output.as_mut()[..len];
            if self.write == Write::Overwrite {
                output.fill(0);
            }
            for &(index, factor) in row {
                if layout == ByteLayout::Bytes {
                    for (to, &from) in output.iter_mut().zip(input(index)) {
                        *to ^= gf256::mul(factor as u8, from);
                    }
                    continue;
                }
                for (to, from) in output
                    .chunks_mut(layout.unit())
                    .zip(input(index).chunks(layout.unit()))
                {
                    for symbol in 0..layout.symbols_per_unit() {
                        let product = field.mul(factor, layout.read(from, symbol));
                        layout.write(to, symbol, layout.read(to, symbol) ^ product);
                    }
                }
            }
        }
    }
}
