//! Finds coefficients that are polynomials of low degree in the bits of their
//! sources' numbers, by the Möbius transform.

use super::builder::Column;
use crate::kernel::{MAX_SOURCES, MONOMIALS, monomials};

/// A source's coefficients in all rows, each a lane of a word.
pub(super) type Lanes = u64;

/// A polynomial for each row, with its terms in the order of [`MONOMIALS`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub terms: [Lanes; MONOMIALS.len()],
    /// XORed into every source's number before the polynomials apply.
    pub origin: usize,
    /// The lanes of all terms of degree two, together.
    quadratic: Lanes,
}

impl Fit {
    /// The polynomials in `bits` bits that take the first numbers to these `points`,
    /// if their degree is at most two.
    #[inline]
    pub fn find(points: &[Lanes], bits: usize) -> Option<Fit> {
        match bits {
            3 => Self::find_among::<8>(points),
            4 => Self::find_among::<16>(points),
            _ => Self::find_among::<MAX_SOURCES>(points),
        }
    }

    fn find_among<const COUNT: usize>(points: &[Lanes]) -> Option<Fit> {
        let bits = COUNT.ilog2() as usize;
        let mut all: [Lanes; COUNT] = core::array::from_fn(|i| points.get(i).map_or(0, |&p| p));
        for bit in 0..bits {
            for pair in 0..COUNT / 2 {
                let lower = (pair >> bit << (bit + 1)) | (pair & ((1 << bit) - 1));
                all[lower | 1 << bit] ^= all[lower];
            }
        }
        // A monomial depends only on the points up to its own number. Those past the last
        // point are free, and are taken to be zero.
        all[points.len()..].fill(0);
        let of_degree = |is_it: fn(u32) -> bool| {
            let monomials = (0..COUNT).filter(|monomial| is_it(monomial.count_ones()));
            monomials.fold(0, |any, monomial| any | all[monomial])
        };
        if of_degree(|degree| degree > 2) != 0 {
            return None;
        }
        let quadratic = of_degree(|degree| degree == 2);

        // Counting from a root saves multiplying the constant term.
        let origin = points.iter().position(|&point| point == 0).unwrap_or(0);
        if origin != 0 {
            all[0] = 0;
            for shifted in (0..bits).filter(|bit| quadratic != 0 && origin >> bit & 1 == 1) {
                for other in (0..bits).filter(|&other| other != shifted) {
                    all[1 << other] ^= all[1 << other | 1 << shifted];
                }
            }
        }
        let mut terms = [0; MONOMIALS.len()];
        for (term, &monomial) in terms.iter_mut().zip(&MONOMIALS[..monomials(bits)]) {
            *term = all[usize::from(monomial)];
        }
        Some(Fit {
            terms,
            origin,
            quadratic,
        })
    }

    pub fn has_constant(&self) -> bool {
        self.terms[0] != 0
    }

    /// Which rows have terms of degree two.
    pub fn quadratic_rows(&self) -> [bool; 4] {
        bytemuck::cast::<_, Column>(self.quadratic).map(|lane| lane != 0)
    }
}
