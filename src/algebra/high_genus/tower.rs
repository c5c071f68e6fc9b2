//! Garcia and Stichtenoth's tower: x_(i+1)^ℓ + x_(i+1) = x_i^ℓ / h(x_i), for h(x) = x^(ℓ−1) + 1.
//!
//! Its orders are Pellikaan, Stichtenoth and Torres's.

use alloc::vec;
use alloc::vec::Vec;

use super::{SquareField, closure};
use crate::algebra::Matrix;
use crate::field::Element;

/// The number of points at which x₁·h(x₁) is not zero.
pub(super) fn affine_points(ell: usize, level: u32) -> u64 {
    (ell as u64).pow(level) * (ell as u64 - 1)
}

pub(super) fn is_order(ell: usize, level: u32, number: usize) -> bool {
    number >= ell.pow(level) - ell.pow(level.div_ceil(2))
        || (number.is_multiple_of(ell) && is_order(ell, level - 1, number / ell))
}

/// The function of each order, at up to `length` points.
pub(super) fn values(over: &SquareField, level: u32, orders: &[usize], length: usize) -> Matrix {
    let points = points(over, level, length);
    match level {
        3 => third_level_values(over, orders, &points),
        _ => closure::values(over, level, orders, &points),
    }
}

/// The first `length` points, ascending.
pub(super) fn points(over: &SquareField, level: u32, length: usize) -> Vec<Vec<Element>> {
    let solutions = over.preimages(SquareField::trace);
    let firsts = over.field.elements().filter(|&x| over.trace(x) != 0);
    let mut points: Vec<Vec<Element>> = firsts.map(|x| vec![x]).collect();
    for known in 1..level as usize {
        let longer = points.iter().flat_map(|point| {
            let x = point[known - 1];
            let trace = over.field.div(over.norm(x), over.trace(x));
            (solutions[usize::from(trace)].iter()).map(|&next| [point, &[next][..]].concat())
        });
        points = longer.take(length).collect();
    }
    points
}

/// The order aℓ² + jℓ + k has x^a if j = k = 0. Otherwise it has
/// x^(a−ℓ+1)·h(x)·Σ C(k, i)·z^(k−i)·x^(−i)·Y(j + 2i), where Y(e) is y^e modulo y^ℓ + y.
pub(super) fn third_level_values(
    over: &SquareField,
    orders: &[usize],
    points: &[Vec<Element>],
) -> Matrix {
    let &SquareField { ref field, ell } = over;
    let reduced_power = |y: Element, exponent: usize| {
        let steps = exponent.saturating_sub(1) / (ell - 1);
        let sign = field.pow(field.neg(1), steps);
        field.mul(sign, field.pow(y, exponent - steps * (ell - 1)))
    };
    let mut values = Matrix::zero(orders.len(), points.len());
    for (row, &order) in orders.iter().enumerate() {
        let (a, j, k) = (order / (ell * ell), order / ell % ell, order % ell);
        let mut binomials = vec![1; k + 1];
        for degree in 1..=k {
            for i in (1..degree).rev() {
                binomials[i] = field.add(binomials[i], binomials[i - 1]);
            }
        }
        for (value, point) in values.row_mut(row).iter_mut().zip(points) {
            let (x, y, z) = (point[0], point[1], point[2]);
            if (j, k) == (0, 0) {
                *value = field.pow(x, a);
                continue;
            }
            let sum = (0..=k).fold(0, |sum, i| {
                let powers = field.div(field.pow(z, k - i), field.pow(x, i));
                let term = field.mul(powers, reduced_power(y, j + 2 * i));
                field.add(sum, field.mul(binomials[i], term))
            });
            let h = field.div(over.trace(x), x);
            *value = field.mul(field.mul(field.pow(x, a + 1 - ell), h), sum);
        }
    }
    values
}
