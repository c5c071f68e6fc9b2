//! `curve-product`: Chen, Weng and Luo's tensor products of a code on a curve
//! and a short Reed-Solomon code.

use alloc::vec::Vec;
use core::iter::repeat_n;

use super::concatenation::{Inner, LinePoint, check_size, concatenate, line_powers};
use super::{Family, Keys};
use crate::algebra::Matrix;
use crate::algebra::elliptic::{Plane, monomials, most_points};
use crate::code::{Distance, Draft, Locality, limits};
use crate::error::{Result, invalid_spec, require};
use crate::field::{Element, Field};

pub(super) const CURVE_PRODUCT: Family = Family {
    name: "curve-product",
    keys: &["q", "r", "delta", "groups", "t", "method"],
    build,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outer {
    Line,
    Elliptic,
}

const METHODS: &[(&str, Outer)] = &[("line", Outer::Line), ("elliptic", Outer::Elliptic)];

fn build(keys: &mut Keys) -> Result<Draft> {
    let (field, r, delta) = (keys.field()?, keys.positive("r")?, keys.delta()?);
    let (groups, t) = (keys.positive("groups")?, keys.positive("t")?);
    require!(
        r + delta - 1 <= field.size(),
        "a group of r + delta - 1 = {} shards needs as many elements, more than {field} has",
        r + delta - 1
    );
    require!(
        t <= groups,
        "t={t} is more than groups={groups}: t counts the groups that hold data"
    );
    let (name, outer) = METHODS[usize::from(groups > field.size() + 1)];
    require!(
        (keys.peek_choice("method", METHODS)?).is_none_or(|(_, given)| given == outer),
        "groups={groups} over {field} means method={name}: the line has q + 1 points"
    );
    keys.record("method", name);

    let (locality, rows) = (Locality { r, delta }, groups - t);
    let (checks, distance) = match outer {
        Outer::Line => {
            check_product_size(locality, groups, rows)?;
            let points: Vec<LinePoint> = (field.elements().map(Some).chain([None]))
                .take(groups)
                .collect();
            (line_powers(&field, &points, rows), rows + 1)
        }
        Outer::Elliptic => {
            let plane = Plane::new(&field);
            check_elliptic(&plane, groups, t)?;
            check_product_size(locality, groups, rows)?;
            (elliptic_checks(&plane, groups, rows)?, rows)
        }
    };
    Ok(product(
        &field,
        locality,
        &checks,
        Distance::exactly(distance),
    ))
}

fn check_elliptic(plane: &Plane, groups: usize, t: usize) -> Result<()> {
    let field = plane.field();
    let fewer = (field.size() + 1..groups.min(most_points(field) + 1))
        .rfind(|&order| order == field.size() + 1 || plane.order_exists(order));
    require!(
        plane.order_exists(groups),
        "no elliptic curve over {field} has {groups} points, and none has more than {}; use \
         groups={}, or a larger q",
        most_points(field),
        fewer.unwrap_or(1)
    );
    require!(
        (2..groups).contains(&t),
        "more than q + 1 groups need an elliptic curve, and there t is from 2 to groups - 1"
    );
    Ok(())
}

/// The functions with at most `rows` poles, all at O, on the first curve with `order`
/// points. A set of `rows` columns is dependent exactly if its points add up to O. Some
/// such set does, and no smaller set is dependent.
fn elliptic_checks(plane: &Plane, order: usize, rows: usize) -> Result<Matrix> {
    let field = plane.field();
    let curve = (plane.candidates(order).find(|curve| curve.has_order(order)))
        .ok_or_else(|| invalid_spec!("no elliptic curve over {field} has {order} points"))?;
    let affine = monomials(field, &curve.points(), rows);
    Ok(Matrix::from_fn(rows, order, |row, column| {
        match column < affine.columns() {
            true => affine[(row, column)],
            false => Element::from(row > 0 && row + 1 == rows),
        }
    }))
}

fn check_product_size(Locality { r, delta }: Locality, groups: usize, rows: usize) -> Result<()> {
    let n = limits::length(groups, r + delta - 1, 0)?;
    limits::check_elimination(delta - 1, n)?;
    check_size(n, r, r * rows)
}

/// The product with the outer code that has these independent checks and this distance.
fn product(field: &Field, locality: Locality, outer: &Matrix, distance: Distance) -> Draft {
    let Locality { r, delta } = locality;
    let points: Vec<Element> = field.elements().take(r + delta - 1).collect();
    // In systematic form each global check reads one symbol of a group.
    let mut generator = Matrix::powers(field, &points, 0..r);
    generator.reduce(field, 0..r);
    let inner = Inner::new(field, &generator);
    let checks = concatenate(field, repeat_n(&inner, outer.columns()), repeat_n(outer, r));
    let distance = match distance.is_exact() {
        true => Distance::exactly(delta * distance.at_least()),
        false => Distance::no_less_than(delta * distance.at_least()),
    };
    Draft::new(
        checks,
        r * (outer.columns() - outer.rows()),
        locality,
        distance,
    )
}
