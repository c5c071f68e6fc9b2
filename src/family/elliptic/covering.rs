//! Functions of degree r + 1 on a curve, whose full fibres are the groups.

use alloc::vec;
use alloc::vec::Vec;
use core::iter::successors;

use super::steps::Steps;
use crate::algebra::Polynomial;
use crate::algebra::elliptic::{AffinePoint, Curve, Plane};
use crate::error::Result;
use crate::field::{Element, Field};
use crate::order;

/// The r + 1 points, ascending, at which z takes one value. They add up to O.
#[derive(Clone)]
pub(super) struct Fibre {
    pub label: Element,
    pub points: Vec<AffinePoint>,
}

/// A curve with a function z on it.
pub(super) struct Covering<'a> {
    pub curve: Curve<'a>,
    /// All affine points, ascending.
    pub points: &'a [AffinePoint],
    /// The monic polynomial in x that clears the affine poles of z.
    pub denominator: Polynomial,
    /// The full fibres, by ascending label.
    pub fibres: Vec<Fibre>,
}

/// A polynomial in x and y.
type Invariant = fn(&Field, AffinePoint) -> Element;

/// The curves with an automorphism group of order r + 1 that fixes O, and its invariant.
pub(super) fn symmetric_curves(plane: &Plane, r: usize) -> Option<(Vec<Curve<'_>>, Invariant)> {
    let field = plane.field();
    let p = field.characteristic();
    let z: Invariant = match (p, r) {
        (2, _) if field.degree() % 2 == 1 => return None,
        (_, 2) => |_, (_, y)| y,
        (2, 3) => |f, (x, _)| f.pow(x, 2) ^ x,
        (2, 7) => |f, (x, _)| f.pow(x, 4) ^ x,
        (2, 23) => |f, (x, _)| f.pow(f.pow(x, 4) ^ x, 3),
        (3, 5) => |f, (_, y)| f.pow(y, 2),
        (3, 11) => |f, (_, y)| f.pow(y, 4),
        (_, 3) => |f, (x, _)| f.pow(x, 2),
        (_, 5) => |f, (x, _)| f.pow(x, 3),
        _ => return None,
    };
    let powers = (0..12).map(|exponent| field.exp(exponent));
    let curves = match (p, r) {
        (2, _) => Vec::from([0, plane.trace_one()].map(|c| plane.curve([0, 0, 1, 0, c]))),
        (3, _) | (_, 3) => powers.map(|a| plane.curve([0, 0, 0, a, 0])).collect(),
        _ => powers.map(|b| plane.curve([0, 0, 0, 0, b])).collect(),
    };
    Some((curves, z))
}

impl<'a> Covering<'a> {
    /// By a polynomial whose pole at O has order r + 1.
    pub fn by_polynomial(
        curve: Curve<'a>,
        points: &'a [AffinePoint],
        z: Invariant,
        r: usize,
    ) -> Self {
        let values = points.iter().map(|&point| (z(curve.field(), point), point));
        Self {
            curve,
            points,
            denominator: Polynomial::monomial(1, 0),
            fibres: full_fibres(values.collect(), r + 1),
        }
    }

    /// By the sum of x over each coset of a subgroup. The fibres are the pairs of opposite cosets.
    pub fn by_negation(
        curve: Curve<'a>,
        points: &'a [AffinePoint],
        subgroup: &[Option<AffinePoint>],
    ) -> Self {
        let poles: Vec<Element> = subgroup.iter().flatten().map(|&(x, _)| x).collect();
        let sums = coset_sums(curve, points, subgroup, |(x, _)| x);
        Self {
            curve,
            points,
            denominator: Polynomial::from_roots(curve.field(), &poles),
            fibres: full_fibres(sums, 2 * subgroup.len()),
        }
    }

    /// By the sum of y over each coset of an ascending subgroup of odd order that
    /// [`turn`] keeps. The fibres are the triples of cosets that it permutes.
    pub fn by_turning(
        curve: Curve<'a>,
        points: &'a [AffinePoint],
        subgroup: &[Option<AffinePoint>],
    ) -> Self {
        // Opposite points are neighbours, and z has a triple pole at each.
        let pairs = subgroup.iter().flatten().step_by(2);
        let poles: Vec<Element> = pairs.flat_map(|&(x, _)| [x; 3]).collect();
        let sums = coset_sums(curve, points, subgroup, |(_, y)| y);
        Self {
            curve,
            points,
            denominator: Polynomial::from_roots(curve.field(), &poles),
            fibres: full_fibres(sums, 3 * subgroup.len()),
        }
    }
}

/// The curves y² + a₃y = x³ + a₆, if the field has the cube roots of 1 that [`turn`] needs.
pub(super) fn turning_curves(plane: &Plane) -> Vec<Curve<'_>> {
    let field = plane.field();
    let curve = |a3, a6| plane.curve([0, 0, a3, 0, a6]);
    let powers = (0..6).map(|exponent| field.exp(exponent));
    match (field.size() % 3, field.characteristic()) {
        (1, 2) => {
            let twist = |a3| field.mul(plane.trace_one(), field.mul(a3, a3));
            let with_twist = |a3| [curve(a3, 0), curve(a3, twist(a3))];
            powers.take(3).flat_map(with_twist).collect()
        }
        (1, _) => powers.map(|a6| curve(0, a6)).collect(),
        _ => Vec::new(),
    }
}

/// The automorphism of order 3 of those curves.
pub(super) fn turn(field: &Field, (x, y): AffinePoint) -> AffinePoint {
    (field.mul(field.exp((field.size() - 1) / 3), x), y)
}

/// Each point outside the subgroup, with the sum of one coordinate over its coset.
fn coset_sums(
    curve: Curve<'_>,
    points: &[AffinePoint],
    subgroup: &[Option<AffinePoint>],
    coordinate: fn(AffinePoint) -> Element,
) -> Vec<(Element, AffinePoint)> {
    let field = curve.field();
    let mut seen = vec![false; points.len()];
    let mut values = Vec::with_capacity(points.len());
    for (index, &point) in points.iter().enumerate() {
        if seen[index] || subgroup.contains(&Some(point)) {
            continue;
        }
        let coset: Vec<AffinePoint> = (subgroup.iter())
            .filter_map(|&shift| curve.add(Some(point), shift))
            .collect();
        let z = (coset.iter()).fold(0, |sum, &member| field.add(sum, coordinate(member)));
        for member in coset {
            seen[points.partition_point(|&other| other < member)] = true;
            values.push((z, member));
        }
    }
    values
}

fn full_fibres(mut values: Vec<(Element, AffinePoint)>, size: usize) -> Vec<Fibre> {
    order::sort(&mut values);
    (values.chunk_by(|a, b| a.0 == b.0))
        .filter(|run| run.len() == size)
        .map(|run| Fibre {
            label: run[0].0,
            points: run.iter().map(|&(_, point)| point).collect(),
        })
        .collect()
}

/// A subgroup, ascending, grown by each generator in turn that leaves its size a
/// divisor of `order`. It has that size if the generators include all points that `order` kills.
pub(super) fn subgroup(
    curve: Curve<'_>,
    generators: impl Iterator<Item = AffinePoint>,
    order: usize,
    steps: &mut Steps,
) -> Result<Vec<Option<AffinePoint>>> {
    let mut members = vec![None];
    for generator in generators.map(Some) {
        let shifts: Vec<_> = successors(Some(generator), |&sum| Some(curve.add(sum, generator)))
            .take_while(|multiple| members.binary_search(multiple).is_err())
            .collect();
        steps.spend(shifts.len() + 1)?;
        if order.is_multiple_of(members.len() * (shifts.len() + 1)) {
            let known = members.len();
            for shift in shifts {
                for place in 0..known {
                    members.push(curve.add(members[place], shift));
                }
            }
            order::sort(&mut members);
        }
        if members.len() == order {
            break;
        }
    }
    steps.spend(order)?;
    Ok(members)
}
