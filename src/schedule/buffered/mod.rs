//! Compiles a map into a [`BufferedProgram`]: the form of long codes, and of every code
//! whose symbols are in a Cantor basis.
//!
//! The map becomes [`Stages`]. `values.rs` writes their sums and keeps track of where each
//! value lies, and `convolution.rs` writes their Cauchy matrices as FFTs.

mod convolution;
#[cfg(test)]
mod tests;
mod values;

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::array;

use values::Writer;

use crate::algebra::{Domain, Stages, cantor_basis};
use crate::code::Code;
use crate::field::{BitMap, ByteLayout, Element, Field};
use crate::kernel::{BufferedProgram, Effect, Images, Kernel, Machine, Route};
use crate::planner::{LinearMap, Wide};

/// What the buffered schedules of one code share.
#[derive(Debug)]
pub(super) struct Buffered {
    machine: Arc<Machine>,
    /// The FFT domains to choose from. Each contains all the code's points.
    domains: Vec<Domain>,
    /// A pointer, so that it is linked only with [`Buffered::new`].
    compile: fn(&Self, &LinearMap, Effect) -> BufferedProgram,
}

impl Buffered {
    /// The code's field must have characteristic 2, and not be a proper subfield of GF(2^8).
    pub fn new(code: &Code, kernel: Kernel) -> Self {
        let field = code.field();
        let layout = field.byte_layout().expect("the field carries bytes");
        let cantor = cantor_basis(field).filter(|basis| basis.len() == 16);
        let mut domains = Vec::new();
        if let Some(sums) = code.checks.power_sums() {
            domains.push(Domain::natural(field, sums.point_bits()));
            // Points that are all over the field may as well be taken in the cheapest basis.
            let is_better = sums.point_bits() == 16 && !domains[0].is_cantor();
            let basis = cantor.as_ref().filter(|_| is_better);
            domains.extend(basis.map(|basis| Domain::new(field, basis)));
        }

        let in_slots = slot_basis(field, cantor.as_deref());
        let to_slots = BitMap::to_coordinates(&in_slots);
        let images = |route: Route, constant: Element| -> Images {
            array::from_fn(|bit| match route {
                _ if layout == ByteLayout::Bytes => {
                    field.mul(constant, 1 << (bit % 8)) << (bit / 8 * 8)
                }
                Route::ShardToSlot => to_slots.apply(field.mul(constant, 1 << bit)),
                Route::SlotToSlot => to_slots.apply(field.mul(constant, in_slots[bit])),
                Route::SlotToShard => field.mul(constant, in_slots[bit]),
            })
        };
        Self {
            machine: Machine::new(kernel, layout, &images),
            domains,
            compile: Self::write_and_link,
        }
    }

    pub fn compile(&self, map: &LinearMap, effect: Effect) -> BufferedProgram {
        (self.compile)(self, map, effect)
    }

    fn write_and_link(&self, map: &LinearMap, effect: Effect) -> BufferedProgram {
        let all = || (0..map.inputs() as u32).map(Some).collect();
        let own;
        let (stages, input_of, rows): (&Stages, &Vec<Option<u32>>, &Vec<u32>) = match &map.wide {
            Wide::Staged(staged) => (&staged.stages, &staged.input_of, &staged.rows),
            wide => {
                own = (as_stages(wide, &map.field), all());
                (&own.0.0, &own.1, &own.0.1)
            }
        };
        let mut writer = Writer::new(&map.field, &self.domains, stages, input_of);
        writer.write(&map.outputs, rows);
        let (instructions, sources) = writer.finish();
        let buffers = (map.inputs(), map.outputs.len());
        BufferedProgram::link(&self.machine, instructions, sources, buffers, effect)
    }
}

/// The element that each bit of a symbol stands for in a slot. In GF(2^16) its two bytes are
/// a and b in a + b·β_8, both in the subfield GF(2^8). A constant of that subfield then
/// multiplies them apart, and the upper layers of an FFT in a Cantor basis have no others.
fn slot_basis(field: &Field, cantor: Option<&[Element]>) -> Images {
    array::from_fn(|bit| match cantor {
        Some(basis) if bit >= 8 => field.mul(basis[bit - 8], basis[8]),
        Some(basis) => basis[bit],
        None => 1 << bit,
    })
}

/// Converts the rows of `wide` to stages. Also returns the index of each row's value.
fn as_stages(wide: &Wide, field: &Field) -> (Stages, Vec<u32>) {
    let mut stages = Stages::new(wide.columns());
    let rows = match wide {
        Wide::Cauchy(matrix) => {
            let first = stages.product(matrix.clone(), (0..wide.columns() as u32).collect());
            (first..).take(wide.rows()).collect()
        }
        _ => (wide.to_matrix(field).iter_rows())
            .map(|row| stages.sum((0..).zip(row.iter().copied())))
            .collect(),
    };
    (stages, rows)
}
