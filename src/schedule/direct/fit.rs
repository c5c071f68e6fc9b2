//! Finds coefficients that are polynomials of low degree in the bits of their
//! sources' numbers.
//!
//! With every number present this is the Möbius transform. Some are absent as a
//! rule, and their coefficients are free, so it is a linear system over GF(2).

use core::array;

use super::builder::Column;
use crate::kernel::{MAX_SOURCES, MONOMIALS};

/// Indices of [`MONOMIALS`], cheapest first: the bits, the constant, the pairs.
/// Elimination then uses a dear one only where the cheaper ones do not suffice.
const PREFERENCE: [usize; 16] = [1, 2, 4, 7, 11, 0, 3, 5, 6, 8, 9, 10, 12, 13, 14, 15];

/// For each number, the monomials that are one there, in order of preference.
const VALUES: [u16; MAX_SOURCES] = {
    let mut values = [0; MAX_SOURCES];
    let mut entry = 0;
    while entry < 16 * MAX_SOURCES {
        let (number, rank) = (entry / 16, entry % 16);
        let monomial = MONOMIALS[PREFERENCE[rank]] as usize;
        values[number] |= ((number & monomial == monomial) as u16) << rank;
        entry += 1;
    }
    values
};

/// A polynomial for each row, with its terms in the order of [`MONOMIALS`].
#[derive(Debug)]
pub(super) struct Fit {
    pub terms: [Column; 16],
    /// XORed into every source's number before the polynomials apply.
    pub origin: usize,
}

impl Fit {
    /// `points[i]` holds the coefficients of source i, if there is one.
    pub fn find(points: &[Option<Column>]) -> Option<Fit> {
        let terms = interpolate(points, 0)?;
        // Counting from a root saves multiplying the constant term.
        let origin = match terms[0] {
            0 => 0,
            _ => (0..points.len())
                .find(|&number| evaluate(&terms, number) == 0)
                .unwrap_or(0),
        };
        let terms = if origin == 0 {
            terms
        } else {
            interpolate(points, origin)?
        };
        Some(Fit {
            terms: terms.map(bytemuck::cast),
            origin,
        })
    }

    pub fn has_constant(&self) -> bool {
        self.terms[0] != Column::default()
    }

    /// Which rows have terms of degree two.
    pub fn quadratic_rows(&self) -> [bool; 4] {
        let pairs = &PREFERENCE[6..];
        array::from_fn(|row| pairs.iter().any(|&term| self.terms[term][row] != 0))
    }
}

/// Solves for all rows at once, each a lane of a word.
fn interpolate(points: &[Option<Column>], origin: usize) -> Option<[u64; 16]> {
    // `equations[rank]` is empty, or its cheapest monomial has that rank.
    let mut equations = [(0u16, 0u64); 16];
    for (number, point) in points.iter().enumerate() {
        let Some(column) = *point else { continue };
        let (mut monomials, mut value) = (VALUES[number ^ origin], bytemuck::cast(column));
        loop {
            if monomials == 0 {
                if value != 0 {
                    return None;
                }
                break;
            }
            let pivot = &mut equations[monomials.trailing_zeros() as usize];
            if pivot.0 == 0 {
                *pivot = (monomials, value);
                break;
            }
            monomials ^= pivot.0;
            value ^= pivot.1;
        }
    }
    let mut terms = [0; 16];
    for (rank, &(monomials, mut value)) in equations.iter().enumerate().rev() {
        let mut rest = monomials & monomials.wrapping_sub(1);
        while rest != 0 {
            value ^= terms[PREFERENCE[rest.trailing_zeros() as usize]];
            rest &= rest - 1;
        }
        terms[PREFERENCE[rank]] = value;
    }
    Some(terms)
}

fn evaluate(terms: &[u64; 16], number: usize) -> u64 {
    let present = |&(&monomial, _): &(&u8, &u64)| usize::from(monomial) & !number == 0;
    let terms = MONOMIALS.iter().zip(terms).filter(present);
    terms.fold(0, |sum, (_, term)| sum ^ term)
}
