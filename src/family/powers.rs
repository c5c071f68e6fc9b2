//! Checks that are powers of one point for each position.

use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::algebra::cauchy::Weighted;
use crate::code::{Checks, Group, PowerSums};
use crate::field::{Element, Field};

/// A group for each list of points, with the local rows x⁰ … x^(δ−2), and a
/// global row for each exponent. Together they must span every power below `degree`.
pub(super) fn power_checks(
    field: &Field,
    delta: usize,
    points: &[Vec<Element>],
    global_exponents: impl IntoIterator<Item = usize>,
    degree: usize,
) -> Checks {
    let local = |points: &Vec<Element>| Matrix::powers(field, points, 0..delta - 1);
    let (groups, points) = (
        Group::consecutive(points.iter().map(local)),
        points.concat(),
    );
    let exponents = Vec::from_iter(global_exponents);
    let globals = Matrix::powers(field, &points, exponents.iter().copied());
    let unweighted = |&point: &Element| Weighted {
        point: point.into(),
        factor: 1,
    };
    Checks::new(field.clone(), groups, globals).with_power_sums(PowerSums {
        shards: points.iter().map(unweighted).collect(),
        degree,
        local_degree: delta - 1,
        exponents,
    })
}
