//! Adding many multiples of one row, as elimination and matrix products do.

use alloc::vec::Vec;
use core::array;
use core::ops::Range;

use crate::field::{Element, Field};

/// As many elements as the optimiser handles in a few vector instructions.
const CHUNK: usize = 16;
type Chunk = [Element; CHUNK];

/// From this many multiples for each byte of an element, a table pays for itself.
const USES_FOR_EACH_BYTE: usize = 10;

/// A row times each value of each nibble of a factor, in characteristic 2. Any
/// multiple is then the XOR of a few rows, which is many times as fast as products.
#[derive(Default)]
pub(super) struct Multiples {
    /// For a factor's low byte and its high one, and for each chunk of the row, the
    /// sixteen multiples for each nibble.
    tables: [Vec<[[Chunk; 16]; 2]>; 2],
    /// The part of the row outside which it is zero, unless a table would not pay.
    tabled: Option<Range<usize>>,
}

impl Multiples {
    /// Gets ready to add these multiples of `row`.
    #[inline]
    pub fn prepare(
        &mut self,
        field: &Field,
        row: &[Element],
        factors: impl ExactSizeIterator<Item = Element>,
    ) {
        let least = USES_FOR_EACH_BYTE * field.degree().div_ceil(8) as usize;
        self.tabled = None;
        if field.characteristic() == 2
            && field.cantor().is_none()
            && factors.len() >= least
            && factors
                .filter(|&factor| factor > 1)
                .nth(least - 1)
                .is_some()
        {
            self.fill(field, row);
        }
    }

    fn fill(&mut self, field: &Field, row: &[Element]) {
        let is_used = |chunk: &[Element]| chunk.iter().fold(0, |any, entry| any | entry) != 0;
        let first = row.chunks(CHUNK).position(is_used).unwrap_or(0);
        let last = row.chunks(CHUNK).rposition(is_used).unwrap_or(0);
        let tabled = first * CHUNK..row.len().min((last + 1) * CHUNK);
        for tables in &mut self.tables[..field.degree().div_ceil(8) as usize] {
            tables.resize(tables.len().max(last + 1 - first), Default::default());
        }

        let modulus = field.modulus().unwrap_or(0) as Element;
        let to_sign = Element::BITS - field.degree();
        let double = |a: Element| (a << 1) ^ (((a << to_sign) as i16 >> 15) as Element & modulus);
        for (index, entries) in row[tabled.clone()].chunks(CHUNK).enumerate() {
            let mut power = [0; CHUNK];
            power[..entries.len()].copy_from_slice(entries);
            let tables = self
                .tables
                .iter_mut()
                .filter_map(|tables| tables.get_mut(index));
            for multiples in tables.flatten() {
                for bit in [1, 2, 4, 8] {
                    for known in 0..bit {
                        multiples[bit + known] = xor(multiples[known], power);
                    }
                    power = array::from_fn(|i| double(power[i]));
                }
            }
        }
        self.tabled = Some(tabled);
    }

    /// `sum += factor · row`, for the row that was prepared.
    #[inline(always)]
    pub fn add(&self, field: &Field, sum: &mut [Element], factor: Element, row: &[Element]) {
        let Some(tabled) = self.tabled.clone() else {
            return field.add_multiple(sum, factor, row);
        };
        let (chunks, rest) = sum[tabled].as_chunks_mut();
        for (tables, byte) in self.tables.iter().zip(factor.to_le_bytes()) {
            if byte != 0 {
                let (low, high) = (usize::from(byte % 16), usize::from(byte / 16));
                let multiple = |tables: &[[Chunk; 16]; 2]| xor(tables[0][low], tables[1][high]);
                for (sum, tables) in chunks.iter_mut().zip(tables) {
                    *sum = xor(*sum, multiple(tables));
                }
                if !rest.is_empty() {
                    let terms = multiple(&tables[chunks.len()]);
                    rest.iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum ^= term);
                }
            }
        }
    }
}

#[inline(always)]
fn xor(a: Chunk, b: Chunk) -> Chunk {
    array::from_fn(|i| a[i] ^ b[i])
}
