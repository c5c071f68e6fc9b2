//! Dense passes whose coefficients are written down from the matrix's points.

use smallvec::SmallVec;

use super::Problem;
use crate::algebra::cauchy::RowBatch;
use crate::field::Element;
use crate::kernel::{Listing, MAX_ROWS, STREAMS, Shape, Slot, Target, with_margin};
use crate::schedule::paired::Pairing;

/// A source and its coefficients.
pub(super) type Summand = (Slot, [Element; MAX_ROWS]);

impl Problem<'_> {
    /// Writes some rows of the matrix whole, four at a time.
    pub fn write_densely(&self, listing: &mut Listing, rows: &[usize]) {
        let mut columns = SmallVec::<[usize; 64]>::new();
        for (index, column) in self.matrix.columns().iter().enumerate() {
            if column.factor != 0 {
                columns.push(index);
            }
        }
        // A sum that takes several passes waits in scratch, so that its output is written
        // once and can be streamed.
        let (passes, waiting) = (
            columns.len().div_ceil(STREAMS).max(1),
            listing.scratch as u32,
        );
        if passes > 1 {
            listing.scratch += rows.len().min(MAX_ROWS);
        }
        for rows in rows.chunks(MAX_ROWS) {
            let batch = self.matrix.batch(self.field, rows);
            let mut targets = self.targets(rows);
            let pairing = self.pairing(rows.len(), &columns, &batch);
            let (mut rest, grain) = (&columns[..], 1 + usize::from(pairing.is_some()));
            for pass in 0..passes {
                let own;
                (own, rest) = rest.split_at((columns.len() / grain + pass) / passes * grain);
                for ((target, &row), tile) in targets.iter_mut().zip(rows).zip(waiting..) {
                    target.carry = if pass == 0 { target.carry } else { target.slot };
                    target.slot = match pass + 1 == passes {
                        true => self.homes[row].slot,
                        false => Slot::Scratch(tile),
                    };
                }
                if let Some(pairing) = pairing {
                    let term =
                        |&column: &usize| (Slot::Input(column as u32), batch.entries(column));
                    pairing.push(listing, own.iter().map(term), &targets);
                    continue;
                }
                listing.push_columns(
                    Shape::Dense { rows: rows.len() },
                    own.iter().map(|&column| Slot::Input(column as u32)),
                    &targets[..rows.len()],
                    own.iter().map(|&column| batch.entries(column)),
                );
            }
        }
    }

    /// Neighbouring points with equal factors make pairs, as they do in most encodings.
    /// With more rows than one pass takes, a transform makes better use of such points.
    #[inline]
    fn pairing(&self, rows: usize, columns: &[usize], batch: &RowBatch) -> Option<Pairing> {
        let line = |place: usize| Some(self.matrix.columns()[*columns.get(place)?]);
        let (first, second) = (line(0)?, line(1)?);
        if first.factor != second.factor || self.homes.len() > MAX_ROWS {
            return None;
        }
        let (layout, count) = (self.field.byte_layout()?, columns.len().min(STREAMS));
        let price = |shape| self.kernel.costs(layout).shape(shape, count, false);
        let pays = self.kernel.runs(layout, Shape::Paired { rows })
            && price(Shape::Paired { rows }) < with_margin(price(Shape::Dense { rows }));
        pays.then(|| Pairing::find(rows, columns.len(), |place| batch.entries(columns[place])))?
    }

    /// The homes of up to four rows.
    pub fn targets(&self, rows: &[usize]) -> [Target; MAX_ROWS] {
        let none = Target::fresh(Slot::Zero);
        core::array::from_fn(|place| rows.get(place).map_or(none, |&row| self.homes[row]))
    }

    /// Writes the entries of up to four rows in some columns at the start of `room`.
    pub fn write_summands(&self, rows: &[usize], columns: &[usize], room: &mut [Summand]) {
        let batch = self.matrix.batch(self.field, rows);
        for (summand, &column) in room[..columns.len()].iter_mut().zip(columns) {
            *summand = (Slot::Input(column as u32), batch.entries(column));
        }
    }
}
