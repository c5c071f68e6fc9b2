//! Elliptic curves: their points and their group law.

mod census;
mod plane;

use alloc::vec::Vec;

pub(crate) use plane::Plane;

use super::Matrix;
use crate::field::{Element, Field};

/// An affine point (x, y). In an `Option`, `None` is the neutral point O.
pub(crate) type AffinePoint = (Element, Element);

/// Hasse's bound on the points of an elliptic curve, O included.
pub(crate) fn most_points(field: &Field) -> usize {
    field.size() + 1 + (4 * field.size()).isqrt()
}

/// The smooth curve y² + a₁xy + a₃y = x³ + a₂x² + a₄x + a₆.
#[derive(Clone, Copy)]
pub(crate) struct Curve<'a> {
    plane: &'a Plane,
    /// a₁, a₂, a₃, a₄ and a₆. In odd characteristic a₁ = a₃ = 0.
    coefficients: [Element; 5],
}

impl<'a> Curve<'a> {
    pub fn field(&self) -> &'a Field {
        self.plane.field()
    }

    /// The affine points, ascending.
    pub fn points(&self) -> Vec<AffinePoint> {
        let above = |x| self.ordinates(x).map(move |y| (x, y));
        self.field().elements().flat_map(above).collect()
    }

    /// Whether the curve has this many points, O included.
    pub fn has_order(&self, order: usize) -> bool {
        // The order kills every point, so a few points rule out nearly every other curve.
        let samples = (0..self.field().size())
            .rev()
            .filter_map(|x| Some((x as Element, self.ordinates(x as Element).next()?)));
        samples.take(6).all(|point| self.kills(order, point)) && self.points().len() + 1 == order
    }

    /// Whether `factor` times the point is O.
    pub fn kills(&self, factor: usize, point: AffinePoint) -> bool {
        let multiple = (0..=factor.ilog2()).rev().fold(None, |sum, bit| {
            self.add(
                self.add(sum, sum),
                (factor >> bit & 1 == 1).then_some(point),
            )
        });
        multiple.is_none()
    }

    pub fn add(
        &self,
        first: Option<AffinePoint>,
        second: Option<AffinePoint>,
    ) -> Option<AffinePoint> {
        let (Some((x1, y1)), Some((x2, y2))) = (first, second) else {
            return first.or(second);
        };
        let f = self.field();
        let [a1, a2, a3, a4, _] = self.coefficients;
        let slope = if x1 == x2 {
            let run = f.add(f.add(y1, y2), f.add(f.mul(a1, x1), a3));
            let half_sum = f.add(x1, a2);
            let derivative = f.add(f.mul(f.add(f.add(half_sum, half_sum), x1), x1), a4);
            f.mul(f.sub(derivative, f.mul(a1, y1)), f.checked_inv(run)?)
        } else {
            f.div(f.sub(y2, y1), f.sub(x2, x1))
        };
        let x3 = f.sub(f.mul(slope, f.add(slope, a1)), f.add(a2, f.add(x1, x2)));
        let on_line = f.add(y1, f.mul(slope, f.sub(x3, x1)));
        Some((x3, f.neg(f.add(on_line, f.add(f.mul(a1, x3), a3)))))
    }

    /// The y-coordinates above `x`, ascending.
    fn ordinates(&self, x: Element) -> impl Iterator<Item = Element> + use<> {
        let f = self.field();
        let [a1, a2, a3, a4, a6] = self.coefficients;
        let cubic = f.add(f.mul(f.add(f.mul(f.add(x, a2), x), a4), x), a6);
        self.plane.solve(f.add(f.mul(a1, x), a3), cubic)
    }
}

/// The first `count` of 1, x, y, x², xy, x³, x²y, … at each point: a basis of the
/// functions whose only pole is at O, of order at most `count`. Row i has a pole
/// of order i + 1, except row 0.
pub(crate) fn monomials(field: &Field, points: &[AffinePoint], count: usize) -> Matrix {
    Matrix::from_fn(count, points.len(), |row, column| {
        let (x, y) = points[column];
        match row {
            0 => 1,
            _ if row % 2 == 1 => field.pow(x, row.div_ceil(2)),
            _ => field.mul(field.pow(x, row / 2 - 1), y),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_census_finds_exactly_the_orders_that_exist() {
        for q in [
            2, 3, 4, 5, 7, 8, 9, 16, 25, 27, 32, 49, 64, 81, 121, 125, 128, 243, 256,
        ] {
            let plane = Plane::new(&Field::new(q).unwrap());
            let counted: Vec<usize> = (plane.special().into_iter().chain(plane.general()))
                .map(|curve| curve.points().len() + 1)
                .collect();
            for order in 1..2 * q as usize + 4 {
                let found = plane.candidates(order).any(|curve| curve.has_order(order));
                assert_eq!(found, counted.contains(&order), "GF({q}), {order}");
                assert_eq!(found, plane.order_exists(order), "GF({q}), {order}");
            }
        }
    }

    #[test]
    fn the_points_form_a_group() {
        for q in [4, 7, 8, 9] {
            let plane = Plane::new(&Field::new(q).unwrap());
            for curve in plane.special().into_iter().chain(plane.general()) {
                let points = curve.points();
                let all: Vec<_> = points.iter().copied().map(Some).chain([None]).collect();
                for (&a, &b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
                    assert!(all.contains(&curve.add(a, b)));
                    for &c in &all {
                        assert_eq!(curve.add(curve.add(a, b), c), curve.add(a, curve.add(b, c)));
                    }
                }
            }
        }
    }
}
