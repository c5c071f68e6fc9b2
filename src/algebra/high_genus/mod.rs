//! Curves of high genus over GF(ℓ²), as far as codes need them.
//!
//! A curve gives its affine points, and functions whose only pole is at its one
//! point at infinity. The orders of those poles are its *orders*. They are closed
//! under addition, and miss as many natural numbers as the genus.

mod closure;
mod square_field;
#[cfg(test)]
mod tests;
mod tower;

use alloc::vec::Vec;

pub(crate) use square_field::SquareField;

use super::Matrix;
use crate::field::Element;

/// A curve whose functions are known order by order.
pub(crate) struct OnePointCurve {
    over: SquareField,
    equations: CurveKind,
}

#[derive(Clone, Copy)]
enum CurveKind {
    /// y^ℓ + y = x^(ℓ+1).
    Hermitian,
    /// Garcia and Stichtenoth's tower, with this many coordinates.
    Tower { level: u32 },
}

impl OnePointCurve {
    pub fn hermitian(over: SquareField) -> Self {
        let equations = CurveKind::Hermitian;
        Self { over, equations }
    }

    /// The lowest level of the tower, from the third, that has so many points with
    /// the one at infinity. Failing that, the highest whose functions can be found.
    pub fn tower(over: SquareField, points: usize) -> Self {
        let mut level = 3;
        while tower::affine_points(over.ell, level) + 1 < points as u64
            && closure::is_affordable(over.ell, level + 1)
        {
            level += 1;
        }
        let equations = CurveKind::Tower { level };
        Self { over, equations }
    }

    /// The number of points that codes use, the one at infinity included.
    pub fn points(&self) -> u64 {
        1 + match self.equations {
            CurveKind::Hermitian => (self.over.ell as u64).pow(3),
            CurveKind::Tower { level } => tower::affine_points(self.over.ell, level),
        }
    }

    pub fn genus(&self) -> usize {
        let ell = self.over.ell;
        match self.equations {
            CurveKind::Hermitian => ell * (ell - 1) / 2,
            CurveKind::Tower { level } => {
                (ell.pow(level.div_ceil(2)) - 1) * (ell.pow(level / 2) - 1)
            }
        }
    }

    fn is_order(&self, number: usize) -> bool {
        let ell = self.over.ell;
        match self.equations {
            CurveKind::Hermitian => number / ell >= number % ell,
            CurveKind::Tower { level } => tower::is_order(ell, level, number),
        }
    }

    /// The orders below `end`, ascending.
    pub fn orders_below(&self, end: usize) -> impl Iterator<Item = usize> {
        (0..end).filter(|&number| self.is_order(number))
    }

    /// One row for each of the least `orders`, with its function at the first
    /// `length` points. At infinity, which comes last, only the last row is not zero.
    pub fn checks(&self, orders: &[usize], length: usize) -> Matrix {
        let values = match self.equations {
            CurveKind::Hermitian => self.hermitian_values(orders, length),
            CurveKind::Tower { level } => tower::values(&self.over, level, orders, length),
        };
        Matrix::from_fn(orders.len(), length, |row, column| {
            match column < values.columns() {
                true => values[(row, column)],
                false => Element::from(row + 1 == orders.len()),
            }
        })
    }

    /// Feng and Rao's lower bound on the distance of the code with those [`checks`](Self::checks).
    ///
    /// A word that first fails the check of the order w has at least as many
    /// non-zero affine symbols as w has splits into two orders.
    pub fn distance_bound(&self, orders: &[usize], length: usize) -> usize {
        let splits = |order: usize, orders: &[usize], enough: usize| {
            let has_partner = |&&part: &&usize| self.is_order(order - part);
            orders.iter().filter(has_partner).take(enough).count()
        };
        let last = orders.last().copied().unwrap_or(0);
        let mut bound = match length as u64 == self.points() {
            true => splits(last, orders, usize::MAX) + 1,
            false => usize::MAX,
        };
        let mut passed = orders.to_vec();
        for order in (last + 1..).filter(|&number| self.is_order(number)) {
            // Each gap spoils at most two of the splits, and none spoils the two with 0.
            if (order + 1).saturating_sub(2 * self.genus()).max(2) >= bound {
                break;
            }
            passed.push(order);
            bound = splits(order, &passed, bound);
        }
        bound
    }

    /// x has the order ℓ, and y the order ℓ + 1.
    fn hermitian_values(&self, orders: &[usize], length: usize) -> Matrix {
        let SquareField { field, ell } = &self.over;
        let ordinates = self.over.preimages(SquareField::trace);
        let above = |x| (ordinates[usize::from(self.over.norm(x))].iter()).map(move |&y| (x, y));
        let points: Vec<_> = field.elements().flat_map(above).take(length).collect();
        Matrix::from_fn(orders.len(), points.len(), |row, column| {
            let ((x, y), (a, j)) = (points[column], (orders[row] / ell, orders[row] % ell));
            field.mul(field.pow(x, a - j), field.pow(y, j))
        })
    }
}
