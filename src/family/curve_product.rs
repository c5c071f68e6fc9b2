//! `curve-product`: Chen, Weng and Luo's tensor products of a code on a curve
//! and a short Reed-Solomon code.

use alloc::format;
use alloc::vec;
use alloc::vec::Vec;
use core::iter::repeat_n;

use super::concatenation::{
    Inner, LinePoint, check_size, concatenate, line_powers, read_groups, square_field,
};
use super::{Family, Keys};
use crate::algebra::Matrix;
use crate::algebra::elliptic::{Plane, monomials, most_points};
use crate::algebra::high_genus::{OnePointCurve, SquareField};
use crate::code::{Code, Distance, Draft, Locality, limits};
use crate::error::{Result, invalid_argument, invalid_spec, past_limit, require};
use crate::field::{Element, Field};

pub(super) const CURVE_PRODUCT: Family = Family {
    name: "curve-product",
    keys: &["q", "r", "delta", "groups", "t", "method"],
    build,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum OuterCurve {
    Line,
    Elliptic,
    Hermitian,
    Tower,
}

/// The first two are the defaults, up to q + 1 groups and beyond. The others must be named.
const METHODS: &[(&str, OuterCurve)] = &[
    ("line", OuterCurve::Line),
    ("elliptic", OuterCurve::Elliptic),
    ("hermitian", OuterCurve::Hermitian),
    ("tower", OuterCurve::Tower),
];

fn build(keys: &mut Keys) -> Result<Draft> {
    let (field, r, delta) = (keys.field()?, keys.positive("r")?, keys.delta()?);
    let (groups, t) = read_groups(keys, 1)?;
    require!(
        r + delta - 1 <= field.size(),
        "curve-product gives a group r + delta - 1 = {} distinct elements, more than {field} has",
        r + delta - 1
    );
    let fits_line = groups <= field.size() + 1;
    let default = METHODS[usize::from(!fits_line)];
    let (name, outer) = keys.peek_choice("method", METHODS)?.unwrap_or(default);
    require!(
        fits_line == (outer == OuterCurve::Line),
        "groups={groups} over {field} means method={}: the line has q + 1 points",
        if fits_line {
            "line"
        } else {
            "elliptic, hermitian or tower"
        }
    );
    keys.record("method", name);

    let (locality, rows) = (Locality { r, delta }, groups - t);
    let (checks, distance) = match outer {
        OuterCurve::Line => {
            check_product_size(&field, locality, groups, rows)?;
            let points: Vec<LinePoint> = (field.elements().map(Some).chain([None]))
                .take(groups)
                .collect();
            (
                line_powers(&field, &points, rows),
                Distance::exactly(rows + 1),
            )
        }
        OuterCurve::Elliptic => {
            let plane = Plane::new(&field);
            check_elliptic(&plane, groups, t)?;
            check_product_size(&field, locality, groups, rows)?;
            (
                elliptic_checks(&plane, groups, rows)?,
                Distance::exactly(rows),
            )
        }
        OuterCurve::Hermitian | OuterCurve::Tower => {
            let curve = high_genus_curve(square_field(&field, name)?, outer, groups)?;
            let orders = least_orders(&curve, groups, t)?;
            check_product_size(&field, locality, groups, rows)?;
            let bound = curve.distance_bound(&orders, groups);
            (curve.checks(&orders, groups), Distance::no_less_than(bound))
        }
    };
    Ok(product(&field, locality, &checks, distance))
}

/// The product of `outer` with the Reed-Solomon code of dimension `r` and distance `delta`.
///
/// Each of the outer code's positions becomes a group of `r + delta - 1`
/// consecutive positions. The dimension is `r` times the outer code's, and the
/// distance `delta` times the one that [`from_generator`](super::custom::from_generator)
/// or [`from_checks`](super::custom::from_checks) found by search, or that a spec proves.
///
/// ```
/// use lrcodec::{Field, custom};
///
/// let hamming = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]];
/// let outer = custom::from_checks(&Field::new(256)?, &hamming, &[])?;
/// let code = custom::curve_product(&outer, 4, 2)?;
/// assert_eq!((code.n(), code.k(), code.distance().at_least()), (35, 16, 6));
/// # Ok::<(), lrcodec::Error>(())
/// ```
pub fn curve_product(outer: &Code, r: usize, delta: usize) -> Result<Code> {
    let field = outer.field();
    if r == 0 || delta < 2 || r.saturating_add(delta - 1) > field.size() {
        return Err(invalid_argument!(
            "a product over {field} needs r >= 1, delta >= 2 and r + delta - 1 <= {}, but r={r} \
             and delta={delta}",
            field.order()
        ));
    }
    let locality = Locality { r, delta };
    check_product_size(field, locality, outer.n(), outer.n() - outer.k())?;

    outer.checks.require_rows("a product")?;
    let mut checks = outer.checks.globals().clone();
    for block in outer.checks.blocks().iter() {
        for local in block.checks.iter_rows() {
            let mut row = vec![0; outer.n()];
            for (&shard, &entry) in block.shards.iter().zip(local) {
                row[shard] = entry;
            }
            checks.push_row(&row);
        }
    }
    let checks = checks.select_columns(outer.shards_by_position());
    product(field, locality, &checks, outer.distance()).into_code()
}

fn check_elliptic(plane: &Plane, groups: usize, t: usize) -> Result<()> {
    let field = plane.field();
    let fewer = (field.size() + 1..groups.min(most_points(field) + 1))
        .rfind(|&order| order == field.size() + 1 || plane.order_exists(order));
    let other_curves = match SquareField::new(field) {
        Some(over) if groups as u64 <= OnePointCurve::hermitian(over.clone()).points() => {
            "method=hermitian, "
        }
        Some(_) => "method=tower, ",
        None => "",
    };
    require!(
        plane.order_exists(groups),
        "no elliptic curve over {field} has {groups} points, and none has more than {}; use \
         groups={}, {other_curves}or a larger q",
        most_points(field),
        fewer.unwrap_or(1)
    );
    require!(
        (2..groups).contains(&t),
        "more than q + 1 groups take an elliptic curve, and there t is from 2 to groups - 1"
    );
    Ok(())
}

/// The Hermitian curve or a level of the tower, with a point for each group.
fn high_genus_curve(over: SquareField, outer: OuterCurve, groups: usize) -> Result<OnePointCurve> {
    let field = over.field.clone();
    let curve = match outer {
        OuterCurve::Tower => OnePointCurve::tower(over, groups),
        _ => OnePointCurve::hermitian(over),
    };
    let shortfall = format!("over {field} has {} points, not {groups}", curve.points());
    match outer {
        _ if groups as u64 <= curve.points() => Ok(curve),
        OuterCurve::Tower => Err(past_limit!(
            "the highest level within the limit on the tower {shortfall}; use fewer groups, or \
             a larger q"
        )),
        _ => Err(invalid_spec!(
            "the Hermitian curve {shortfall}; use fewer groups, method=tower, or a larger q"
        )),
    }
}

/// The orders of the outer checks. A function with fewer poles than there are
/// groups cannot vanish on them all, so these checks are independent.
fn least_orders(curve: &OnePointCurve, groups: usize, t: usize) -> Result<Vec<usize>> {
    let mut orders: Vec<usize> = curve.orders_below(groups).collect();
    let least = (groups - orders.len()).max(1);
    require!(
        (least..groups).contains(&t),
        "with {groups} groups on this curve of genus {}, t is from {least} to {}",
        curve.genus(),
        groups - 1
    );
    orders.truncate(groups - t);
    Ok(orders)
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

fn check_product_size(
    field: &Field,
    Locality { r, delta }: Locality,
    groups: usize,
    rows: usize,
) -> Result<()> {
    let n = limits::length(groups, r + delta - 1, 0)?;
    limits::check_elimination(delta - 1, n)?;
    check_size(field, n, r, r * rows)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::concatenation::assert_spans;

    #[test]
    fn products_on_the_line_are_spanned_by_the_tensor_products() {
        for (q, r, delta, groups, t) in [(5, 2, 4, 6, 3), (9, 4, 2, 7, 7), (16, 3, 3, 17, 11)] {
            let field = Field::new(q).unwrap();
            let line = field.elements().map(Some).chain([None]);
            let points: Vec<LinePoint> = line.take(groups).collect();
            let (outer, size) = (line_powers(&field, &points, t), r + delta - 1);
            let generator = Matrix::from_fn(r * t, size * groups, |row, column| {
                let inner = field.pow((column % size) as Element, row % r);
                field.mul(outer[(row / r, column / size)], inner)
            });
            let checks = line_powers(&field, &points, groups - t);
            let draft = product(&field, Locality { r, delta }, &checks, Distance::exactly(1));
            assert_spans(&draft.checks, &generator, &points);
        }
    }

    /// With an odd number of points they add up to O, so the dual of a one-point
    /// code is the one-point code of the other degree, up to a factor on each column.
    #[test]
    fn elliptic_outer_codes_are_one_point_codes() {
        for (q, order) in [(3, 7), (4, 9), (8, 13), (16, 25), (25, 31)] {
            let plane = Plane::new(&Field::new(q).unwrap());
            let field = plane.field();
            for t in 2..order - 1 {
                let [generator, checks] =
                    [t, order - t].map(|rows| elliptic_checks(&plane, order, rows).unwrap());
                let products = Matrix::from_fn(t * (order - t), order, |row, column| {
                    field.mul(generator[(row % t, column)], checks[(row / t, column)])
                });
                let factors = products.null_space(field);
                assert_eq!((generator.rank(field), factors.rows()), (t, 1));
                assert!(!factors.row(0).contains(&0), "GF({q}), t={t}");
            }
        }
    }
}
