//! `hermitian`: Barg, Tamo and Vlăduţ's codes on the curve y^ℓ + y = x^(ℓ+1).
//!
//! The points of a group share one coordinate, its label. It holds a polynomial of
//! degree below r in the other, and each coefficient is a Reed-Solomon word across the groups.

use alloc::vec::Vec;
use core::iter::repeat_n;

use super::concatenation::{Inner, check_size, concatenate, read_groups, square_field};
use super::{Family, Keys};
use crate::algebra::Matrix;
use crate::algebra::high_genus::SquareField;
use crate::code::{Checks, Distance, Draft, Locality, limits};
use crate::error::{Result, require};
use crate::field::Element;

pub(super) const HERMITIAN: Family = Family {
    name: "hermitian",
    keys: &["q", "r", "groups", "t"],
    build,
};

fn build(keys: &mut Keys) -> Result<Draft> {
    let (field, r) = (keys.field()?, keys.positive("r")?);
    let (groups, t) = read_groups(keys, 2)?;
    let over = square_field(&field, "hermitian")?;
    let ell = over.ell;
    require!(
        r == ell - 1 || r == ell,
        "over {field}, hermitian has r={} or r={ell}; rational and lrc take others",
        ell - 1
    );
    // The order of the pole of the coordinate that varies within a group.
    let (most, local_order) = match r < ell {
        true => (field.size(), ell + 1),
        false => (field.size() - ell, ell),
    };
    require!(
        groups <= most,
        "over {field}, hermitian has {most} groups of r={r}, not {groups}; use fewer, or rational \
         with a larger q"
    );
    check_size(
        &field,
        limits::length(groups, r + 1, 0)?,
        r,
        r * (groups - t),
    )?;

    // A word is non-zero in this many groups, and has no more zeros than poles.
    let touched = groups - t + 1;
    let distance = 2 * touched + (r - 1) * touched.saturating_sub(local_order);
    Ok(Draft::new(
        checks(&over, &fibres(&over, r, groups), t),
        r * t,
        Locality { r, delta: 2 },
        Distance::no_less_than(distance),
    ))
}

/// The least labels that have r + 1 points, each with their other coordinates, ascending.
fn fibres(over: &SquareField, r: usize, count: usize) -> Vec<(Element, Vec<Element>)> {
    let mut sides = [SquareField::norm, SquareField::trace];
    sides.rotate_left(usize::from(r == over.ell));
    let [of_label, of_other] = sides;
    let solutions = over.preimages(of_other);
    (over.field.elements())
        .map(|label| (label, solutions[usize::from(of_label(over, label))].clone()))
        .filter(|(_, others)| others.len() == r + 1)
        .take(count)
        .collect()
}

fn checks(over: &SquareField, fibres: &[(Element, Vec<Element>)], t: usize) -> Checks {
    let (field, r) = (&over.field, fibres[0].1.len() - 1);
    let inners: Vec<Inner> = (fibres.iter())
        .map(|(_, others)| Inner::new(field, &Matrix::powers(field, others, 0..r)))
        .collect();
    let labels: Vec<Element> = fibres.iter().map(|&(label, _)| label).collect();
    let outer = Matrix::powers(field, &labels, 0..labels.len() - t);
    concatenate(field, inners.iter(), repeat_n(&outer, r))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::concatenation::assert_spans;
    use crate::field::Field;

    #[test]
    fn the_code_evaluates_monomials_on_the_curve() {
        for (q, r, groups, t) in [(4, 1, 4, 2), (9, 2, 9, 3), (9, 3, 6, 6), (16, 4, 12, 5)] {
            let over = SquareField::new(&Field::new(q).unwrap()).unwrap();
            let (field, ell) = (&over.field, over.ell);
            let mut points = Vec::new();
            for (label, other) in field
                .elements()
                .flat_map(|a| repeat_n(a, q as usize).zip(0..))
            {
                let (x, y) = if r < ell {
                    (label, other)
                } else {
                    (other, label)
                };
                let is_on_curve = field.add(field.pow(y, ell), y) == field.pow(x, ell + 1);
                if is_on_curve && (r < ell || x != 0) {
                    points.push((label, other));
                }
            }
            let generator = Matrix::from_fn(r * t, groups * (r + 1), |row, column| {
                let (label, other) = points[column];
                field.mul(field.pow(other, row % r), field.pow(label, row / r))
            });
            let labels = Vec::from_iter(points.iter().step_by(r + 1).map(|point| Some(point.0)));
            let checks = checks(&over, &fibres(&over, r, groups), t);
            assert_spans(&checks, &generator, &labels);
        }
    }
}
