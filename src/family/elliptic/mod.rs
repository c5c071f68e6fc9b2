//! Codes on elliptic curves: Li, Ma and Xing's, Ma and Xing's, and Zhu and Zhao's extensions.
//!
//! The groups are fibres of a function z of degree r + 1. A group holds the values
//! of a function with at most r poles, all at O. Across the groups its coefficient
//! of B, the denominator of z, is a polynomial in z of degree below t, and its
//! other coefficients have degree below t − 1. An extra symbol is the group's
//! function at one further point, the anchor.

mod anchor;
mod covering;
mod search;
mod steps;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::iter::repeat_n;

use search::{CurveExtension, CurveShape, Geometry};

use super::concatenation::{Inner, check_size, concatenate, read_groups, read_methods};
use super::{Family, Keys};
use crate::algebra::Matrix;
use crate::algebra::elliptic::{AffinePoint, monomials, most_points};
use crate::code::{Checks, Distance, Draft, Locality, limits};
use crate::error::{Result, require};
use crate::field::Field;

const KEYS: &[&str] = &["q", "r", "groups", "t", "delta", "method"];

pub(super) const ELLIPTIC: Family = Family {
    name: "elliptic",
    keys: KEYS,
    build: |keys| {
        require!(
            keys.delta()? == 2,
            "elliptic has delta=2; elliptic-extended also takes delta=3"
        );
        build(keys, CurveExtension::None)
    },
};

pub(super) const ELLIPTIC_EXTENDED: Family = Family {
    name: "elliptic-extended",
    keys: KEYS,
    build: |keys| match keys.delta()? {
        2 => build(keys, CurveExtension::FirstGroup),
        delta => {
            require!(delta == 3, "elliptic-extended takes delta=2 or delta=3");
            build(keys, CurveExtension::EveryGroup)
        }
    },
};

fn build(keys: &mut Keys, extension: CurveExtension) -> Result<Draft> {
    let (field, r) = (keys.field()?, keys.positive("r")?);
    let (groups, t) = read_groups(keys, 2)?;
    require!(
        r % 6 == 2 || (r >= 3 && r % 2 == 1),
        "on an elliptic curve no groups of r={r} are known: r is odd and at least 3, or one of \
         2, 8, 20, 26 and so on; use rational or lrc"
    );
    require!(
        groups <= (most_points(&field) - 1) / (r + 1),
        "an elliptic curve over {field} has at most {} points, and the groups leave one out: too \
         few for {groups} groups of {}; use fewer, or a larger q",
        most_points(&field),
        r + 1
    );
    let shape = CurveShape {
        r,
        groups,
        extension,
    };
    let n = limits::length(groups, r + 1, shape.extended())?;
    let spare = groups - t + 1;
    check_size(&field, n, r, r * spare - 1)?;
    let methods = read_methods(keys, search::METHODS)?;
    let (name, geometry) = search::find(&field, shape, &methods)?;
    keys.record("method", name);

    // A word has at most (t − 1)(r + 1) zeros. If all the extra symbols are zero it
    // has fewer, and if not, at least `spare` of them are non-zero.
    let on_points = spare * (r + 1);
    let distance = match extension {
        _ if t == 1 => Distance::exactly(n),
        CurveExtension::EveryGroup if r == 2 => Distance::exactly(on_points + spare.min(3)),
        CurveExtension::EveryGroup if spare <= 2 => Distance::exactly(on_points + spare),
        CurveExtension::EveryGroup => Distance::no_less_than(on_points + 2),
        _ => Distance::exactly(on_points),
    };
    let delta = 2 + usize::from(extension == CurveExtension::EveryGroup);
    Ok(Draft::new(
        geometry.checks(&field, shape, t),
        r * (t - 1) + 1,
        Locality { r, delta },
        distance,
    ))
}

impl Geometry {
    fn checks(&self, field: &Field, shape: CurveShape, t: usize) -> Checks {
        let inners: Vec<Inner> = (self.fibres.iter().enumerate())
            .map(|(index, fibre)| {
                let mut points = fibre.points.clone();
                points.extend(self.anchor.filter(|_| index < shape.extended()));
                Inner::new(field, &self.local_generator(field, &points, shape.r))
            })
            .collect();
        let labels: Vec<_> = self.fibres.iter().map(|fibre| fibre.label).collect();
        let below_degree = |degree: usize| Matrix::powers(field, &labels, 0..labels.len() - degree);
        let (leading, others) = (below_degree(t), below_degree(t - 1));
        let outers = [&leading].into_iter().chain(repeat_n(&others, shape.r - 1));
        concatenate(field, inners.iter(), outers)
    }

    /// B, and then the monomials other than its leading one.
    fn local_generator(&self, field: &Field, points: &[AffinePoint], r: usize) -> Matrix {
        let replaced = (2 * self.denominator.degree().unwrap_or(0)).saturating_sub(1);
        let monomials = monomials(field, points, r);
        Matrix::from_fn(r, points.len(), |row, column| match row {
            0 => self.denominator.evaluate(field, points[column].0),
            _ => monomials[(row - usize::from(row <= replaced), column)],
        })
    }
}
