//! Checks that are powers of one point for each position.

use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::code::{Checks, Group};
use crate::field::{Element, Field};

/// A group for each list of points, with the local rows x⁰ … x^(δ−2), and a
/// global row for each exponent.
pub(super) fn power_checks(
    field: &Field,
    delta: usize,
    points: &[Vec<Element>],
    global_exponents: impl IntoIterator<Item = usize>,
) -> Checks {
    let local = |points: &Vec<Element>| Matrix::powers(field, points, 0..delta - 1);
    Checks::new(
        field.clone(),
        Group::consecutive(points.iter().map(local)),
        Matrix::powers(field, &points.concat(), global_exponents),
    )
}
