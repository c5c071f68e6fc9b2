//! Codes on the projective line: Jin, Ma and Xing's, and Zhu and Zhao's extensions.
//!
//! A group holds the values of a polynomial of degree below r, and each of its
//! coefficients is a Reed-Solomon word across the groups. An extra symbol stores
//! one of the top two coefficients.

mod orbits;
#[cfg(test)]
mod tests;

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;
use core::iter::repeat_n;

use orbits::METHODS;

use super::concatenation::{
    Inner, LinePoint, check_size, concatenate, distance_product, lagrange_weights, line_powers,
    read_groups, read_methods,
};
use super::{Family, Keys};
use crate::algebra::cauchy::{INFINITY, Point, Weighted};
use crate::algebra::{Matrix, scale_by_locator};
use crate::code::{Checks, Distance, Draft, Group, Locality, PowerSums, limits};
use crate::error::{Error, Result, invalid_spec, require};
use crate::field::{Element, Field};

const KEYS: &[&str] = &["q", "r", "groups", "t", "method"];

pub(super) const RATIONAL: Family = Family {
    name: "rational",
    keys: KEYS,
    build: |keys| build(keys, LineExtension::None),
};

pub(super) const EXTENDED: Family = Family {
    name: "extended",
    keys: KEYS,
    build: |keys| build(keys, LineExtension::FirstGroup),
};

pub(super) const EXTENDED_R3: Family = Family {
    name: "extended-r3",
    keys: KEYS,
    build: |keys| build(keys, LineExtension::EveryGroup),
};

pub(super) const ROTH_LEMPEL: Family = Family {
    name: "roth-lempel",
    keys: KEYS,
    build: |keys| build(keys, LineExtension::FirstGroupTwice),
};

/// Which groups get extra symbols.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LineExtension {
    None,
    FirstGroup,
    FirstGroupTwice,
    EveryGroup,
}

fn build(keys: &mut Keys, extension: LineExtension) -> Result<Draft> {
    let (field, r) = (keys.field()?, keys.positive("r")?);
    let (s, t) = read_groups(keys, 2)?;
    require!(
        r >= 2 || extension != LineExtension::FirstGroupTwice,
        "roth-lempel stores two coefficients of a group, so r must be at least 2"
    );
    let methods = read_methods(keys, METHODS)?;
    let (name, subgroup) = *methods
        .iter()
        .find(|(_, subgroup)| subgroup.orbit_count(&field, r + 1) >= s)
        .ok_or_else(|| too_few_orbits(&field, r, s))?;
    keys.record("method", name);

    let (extras, delta) = match extension {
        LineExtension::None => (0, 2),
        LineExtension::FirstGroup => (1, 2),
        LineExtension::FirstGroupTwice => (2, 2),
        LineExtension::EveryGroup => (s, 3),
    };
    let fits = check_size(&field, limits::length(s, r + 1, extras)?, r, r * (s - t));
    let orbits = || subgroup.orbits(&field, r + 1, s);
    let checks = match (extension, field.byte_layout()) {
        (LineExtension::None, Some(_)) => rational_checks(&field, &orbits(), t, fits.is_ok()),
        _ => fits.map(|()| checks(&field, &orbits(), t, extension))?,
    };

    // A word is a form of degree (t − 1)(r + 1) + r − 1. One that vanishes on t − 1
    // whole groups can include the first, so extra symbols there count only if t = 1.
    let on_points = (s - t) * (r + 1) + 2;
    let fills_line = s * (r + 1) == field.size() + 1;
    let distance = match extension {
        LineExtension::EveryGroup if r == 1 => Distance::exactly(3 * (s - t + 1)),
        LineExtension::EveryGroup => Distance::exactly(on_points + 1),
        LineExtension::FirstGroup if t == 1 && (r == 1 || !fills_line) => {
            Distance::exactly(on_points + 1)
        }
        LineExtension::FirstGroupTwice if t == 1 && fills_line => Distance::exactly(on_points + 1),
        LineExtension::FirstGroupTwice if t == 1 => Distance::no_less_than(on_points + 1),
        _ => Distance::exactly(on_points),
    };
    Ok(Draft::new(checks, r * t, Locality { r, delta }, distance))
}

fn too_few_orbits(field: &Field, r: usize, groups: usize) -> Error {
    let most = |r: usize| {
        let counts = METHODS
            .iter()
            .map(|(_, kind)| kind.orbit_count(field, r + 1));
        counts.max().unwrap_or(0)
    };
    match most(r) {
        count if count >= groups => invalid_spec!(
            "this method has no {groups} groups of r={r} over {field}; leave method out to have \
             one chosen"
        ),
        count @ 2.. => invalid_spec!(
            "on the line over {field}, at most {count} groups of r={r} are known, not {groups}; \
             use fewer, or a larger q"
        ),
        _ => {
            let works = |other: &usize| most(*other) >= 2;
            let below = (1..r.min(field.size())).rfind(works);
            let nearest: Vec<_> = (below.into_iter().chain((r..field.size()).find(works)))
                .map(|other| format!("r={other}, "))
                .collect();
            invalid_spec!(
                "r={r} needs two orbits of {} points on the line over {field}, and none are \
                 known; use {}another q, or the lrc family",
                r + 1,
                nearest.concat()
            )
        }
    }
}

fn checks(field: &Field, orbits: &[Vec<LinePoint>], t: usize, extension: LineExtension) -> Checks {
    let inners: Vec<Inner> = (orbits.iter().enumerate())
        .map(|(index, points)| {
            let extras = extra_symbols(field, points, index == 0, extension);
            Inner::new(field, &local_generator(field, points, &extras))
        })
        .collect();
    let outer = line_powers(field, &labels(field, orbits), orbits.len() - t);
    concatenate(field, inners.iter(), repeat_n(&outer, orbits[0].len() - 1))
}

/// The checks of `rational` in characteristic 2, with its power sums.
///
/// Let F and G vanish on the first and the second orbit. With J = s − t, the sums hold for all
/// forms of degree J(r + 1), if an orbit on which F + λG = ν·∏(x + point) has the weights
/// 1 / (ν·G^J), and the second orbit 1 / F^J. For such a form is a sum of terms h·F^j·G^(J−1−j),
/// and by the residue theorem each gives λ^j times one functional of the group's polynomial.
fn rational_checks(field: &Field, orbits: &[Vec<LinePoint>], t: usize, has_rows: bool) -> Checks {
    let (size, spare) = (orbits[0].len(), orbits.len() - t);
    let as_point = |point: &LinePoint| point.map_or(INFINITY, Point::from);
    let unweighted = |point| Weighted {
        point: as_point(point),
        factor: 1,
    };
    let mut shards = Vec::from_iter(orbits.iter().flatten().map(unweighted));
    let mut second = shards[size..2 * size].to_vec();
    scale_by_locator(field, orbits[0].iter().map(as_point), &mut second);
    scale_by_locator(field, orbits[1].iter().map(as_point), &mut shards);
    shards[size..2 * size].copy_from_slice(&second);
    let is_monic = !orbits[1].contains(&None);
    for (orbit, label) in shards.chunks_mut(size).zip(labels(field, orbits)) {
        let leading = 1 ^ label.filter(|_| is_monic).unwrap_or(0);
        for shard in orbit {
            shard.factor = field.inv(field.mul(leading, field.pow(shard.factor, spare)));
        }
    }

    let sum = Matrix::from_fn(1, size, |_, _| 1);
    let groups = Group::consecutive(repeat_n(sum, orbits.len()));
    let globals = has_rows.then(|| {
        checks(field, orbits, t, LineExtension::None)
            .globals()
            .clone()
    });
    let sums = PowerSums::new(shards, spare * size + 1);
    Checks::of_power_sums(field.clone(), groups, spare * (size - 1), globals, sums)
}

/// Each orbit's value of the invariant function that is 0 on the first and ∞ on the second.
fn labels(field: &Field, orbits: &[Vec<LinePoint>]) -> Vec<LinePoint> {
    let label = |orbit: &Vec<LinePoint>| {
        let on = |other: usize| Some(distance_product(field, orbit[0]?, &orbits[other]));
        Some(field.div(on(0)?, on(1)?))
    };
    let others = orbits[2..].iter().map(label);
    [Some(0), None].into_iter().chain(others).collect()
}

/// A group's extra symbols, each as its weights on the top coefficient and the one below.
fn extra_symbols(
    field: &Field,
    points: &[LinePoint],
    is_first: bool,
    extension: LineExtension,
) -> Vec<[Element; 2]> {
    match extension {
        // The symbol at ∞ is already the top coefficient.
        LineExtension::EveryGroup if points.len() > 2 && points.contains(&None) => {
            let total = (points.iter().flatten()).fold(0, |sum, &x| field.add(sum, x));
            let weight = field
                .elements()
                .find(|&weight| !points.contains(&Some(field.sub(total, weight))));
            vec![[weight.expect("a group is not the whole line"), 1]]
        }
        LineExtension::EveryGroup => vec![[1, 0]],
        LineExtension::FirstGroup if is_first => vec![[1, 0]],
        LineExtension::FirstGroupTwice if is_first => vec![[0, 1], [1, 0]],
        _ => Vec::new(),
    }
}

/// The points' columns are scaled so that their symbols add up to zero.
fn local_generator(field: &Field, points: &[LinePoint], extras: &[[Element; 2]]) -> Matrix {
    let r = points.len() - 1;
    let (powers, weights) = (
        line_powers(field, points, r),
        lagrange_weights(field, points),
    );
    Matrix::from_fn(r, points.len() + extras.len(), |row, column| {
        match column.checked_sub(points.len()) {
            None => field.mul(powers[(row, column)], weights[column]),
            Some(extra) => extras[extra].get(r - 1 - row).copied().unwrap_or(0),
        }
    })
}
