//! Checks that are powers of one point for each position.

use alloc::vec;
use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::algebra::cauchy::Weighted;
use crate::code::{Checks, Exception, Group, PowerSums, limits};
use crate::field::{Element, Field};

/// A group for each list of points, with the local rows x⁰ … x^(δ−2), and a
/// global row for each exponent. Together they must span the powers below `degree`, and no others.
///
/// Past the limits, the global rows are left out. The caller must have [checked](limits::check_power_rows) that they may be.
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
    let rows = exponents.len();
    let globals = (limits::check_elimination(rows, points.len()).ok())
        .map(|()| Matrix::powers(field, &points, exponents.iter().copied()));
    let unweighted = |&point: &Element| Weighted {
        point: point.into(),
        factor: 1,
    };
    let sums = PowerSums {
        shards: points.iter().map(unweighted).collect(),
        degree,
        exception: repeated_points(field, &points),
        local_degree: delta - 1,
        exponents,
    };
    Checks::of_power_sums(field.clone(), groups, rows, globals, sums)
}

fn repeated_points(field: &Field, points: &[Element]) -> Exception {
    let mut is_seen = vec![false; field.size()];
    let mut repeated = (points.iter())
        .filter(|&&point| core::mem::replace(&mut is_seen[usize::from(point)], true));
    match repeated.next() {
        None => Exception::Infinity,
        Some(first) if repeated.all(|point| point == first) => Exception::Repeated(*first),
        Some(_) => Exception::Many,
    }
}
