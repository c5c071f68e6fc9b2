//! Finds the dense passes that suit [`Shape::Paired`], and writes their coefficients.

use crate::field::Element;
use crate::kernel::{Listing, MAX_ROWS, Shape, Slot, Target};

/// A source's coefficient in each row.
type Column = [Element; MAX_ROWS];

/// An order of the rows in which they suit the paired loop.
#[derive(Clone, Copy)]
pub(super) struct Pairing {
    order: &'static [usize],
}

impl Pairing {
    /// Looks for neighbouring rows that have the same sum at both sources of every pair.
    #[inline]
    pub fn find(rows: usize, sources: usize, column: impl Fn(usize) -> Column) -> Option<Pairing> {
        if !sources.is_multiple_of(2) {
            return None;
        }
        let suit = |a: usize, b: usize| {
            let sum = |column: Column| column[a] ^ column[b];
            (0..sources / 2).all(|pair| sum(column(2 * pair)) == sum(column(2 * pair + 1)))
        };
        let order: &[usize] = match rows {
            2 if suit(0, 1) => &[0, 1],
            3 if suit(0, 1) => &[0, 2, 1],
            3 if suit(1, 2) => &[1, 0, 2],
            4 if suit(0, 1) && suit(2, 3) => &[0, 2, 1, 3],
            _ => return None,
        };
        Some(Pairing { order })
    }

    /// Adds the pass that a dense one with these terms and targets would be.
    pub fn push(
        self,
        listing: &mut Listing,
        terms: impl Iterator<Item = (Slot, Column)> + Clone,
        targets: &[Target],
    ) {
        let (order, leads) = (self.order, self.order.len().div_ceil(2));
        let columns = terms.clone().map(|term| term.1);
        let pairs = columns.clone().step_by(2).zip(columns.skip(1).step_by(2));
        let coefficients = |(first, second): (Column, Column)| {
            let lead =
                move |row: usize| row.checked_sub(leads).map_or(0, |lead| first[order[lead]]);
            let of_sum = (0..order.len()).map(move |row| first[order[row]] ^ lead(row));
            of_sum.chain(
                order[..leads]
                    .iter()
                    .map(move |&row| first[row] ^ second[row]),
            )
        };
        listing.push(
            Shape::Paired { rows: order.len() },
            terms.map(|term| term.0),
            order.iter().map(|&row| targets[row]),
            pairs.flat_map(coefficients),
        );
    }
}
