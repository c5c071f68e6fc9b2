//! Every elliptic curve over a field, up to isomorphism, in a fixed order.
//!
//! Specs take the first curve that serves them, so the order never changes.

use alloc::vec::Vec;

use super::{Curve, Plane};
use crate::field::Element;

impl Plane {
    /// The curve with these a₁, a₂, a₃, a₄ and a₆, which the caller knows to be smooth.
    pub fn curve(&self, coefficients: [Element; 5]) -> Curve<'_> {
        Curve {
            plane: self,
            coefficients,
        }
    }

    /// Whether some curve has this many points, by Waterhouse's theorem.
    pub fn order_exists(&self, order: usize) -> bool {
        let (q, p) = (self.field.size(), self.field.characteristic() as usize);
        let trace = order.abs_diff(q + 1);
        let square = trace.saturating_mul(trace);
        match (trace % p, self.field.degree() % 2) {
            (1.., _) => square <= 4 * q,
            (0, 0) => square == 4 * q || (square == q && p % 3 != 1) || (trace == 0 && p % 4 != 1),
            (0, _) => trace == 0 || (p <= 3 && square == p * q),
        }
    }

    /// Curves that include, up to isomorphism, all that have this many points.
    pub fn candidates(&self, order: usize) -> impl Iterator<Item = Curve<'_>> {
        let p = self.field.characteristic() as usize;
        let exists = self.order_exists(order);
        let is_special = p <= 3 && order % p == 1;
        let special = exists.then(|| self.special());
        let general = (exists && !is_special).then(|| self.general());
        (special.into_iter().flatten()).chain(general.into_iter().flatten())
    }

    /// The curves with j = 0 or 1728. For p ≤ 3 these are the supersingular ones.
    pub(super) fn special(&self) -> Vec<Curve<'_>> {
        let f = &self.field;
        let powers = |count: usize| (0..count).map(|exponent| f.exp(exponent));
        let mut all = Vec::new();
        match f.characteristic() {
            2 => {
                let one = self.trace_one();
                for a3 in powers(3) {
                    let twist = f.mul(one, f.mul(a3, a3));
                    let pairs = [(0, 0), (0, twist), (one, 0), (one, twist)];
                    all.extend(pairs.map(|(a4, a6)| [0, 0, a3, a4, a6]));
                }
            }
            3 => {
                for a4 in powers(4) {
                    let signed_basis = powers(f.degree() as usize).flat_map(|a6| [a6, f.neg(a6)]);
                    all.extend(
                        [0].into_iter()
                            .chain(signed_basis)
                            .map(|a6| [0, 0, 0, a4, a6]),
                    );
                }
            }
            _ => {
                all.extend(powers(6).map(|a6| [0, 0, 0, 0, a6]));
                all.extend(powers(4).map(|a4| [0, 0, 0, a4, 0]));
            }
        }
        all.into_iter().map(|a| self.curve(a)).collect()
    }

    /// For every other j, one curve and then its quadratic twist.
    pub(super) fn general(&self) -> impl Iterator<Item = Curve<'_>> {
        let f = &self.field;
        let p = f.characteristic();
        let integer = move |number: u32| (number % p) as Element;
        let trace_one = self.trace_one();
        let twists = move |c| match p {
            2 => [[1, 0, 0, 0, c], [1, trace_one, 0, 0, c]],
            3 => [[0, 1, 0, 0, c], [0, f.exp(1), 0, 0, c]],
            _ => [
                [0, 0, 0, c, c],
                [0, 0, 0, f.mul(c, f.exp(2)), f.mul(c, f.exp(3))],
            ],
        };
        (f.elements().skip(1))
            .filter(move |&c| p <= 3 || f.add(f.mul(integer(4), c), integer(27)) != 0)
            .flat_map(twists)
            .map(|coefficients| self.curve(coefficients))
    }
}
