//! The shape that all the codes on curves share.
//!
//! Each group encodes r coefficients with its own *inner* code. Coefficient i,
//! read across the groups, is a word of the i-th *outer* code. Writing the checks
//! from the two parts costs time linear in the length.

use alloc::vec::Vec;

use super::Keys;
use crate::algebra::Matrix;
use crate::algebra::high_genus::SquareField;
use crate::code::{Checks, Group, limits};
use crate::error::{Result, invalid_spec, past_limit, require};
use crate::field::{Element, Field};

/// A point of the projective line. `None` is ∞.
pub(super) type LinePoint = Option<Element>;

/// One group's code.
pub(super) struct Inner {
    checks: Matrix,
    /// Row i gives coefficient i from the first r symbols.
    readers: Matrix,
}

impl Inner {
    /// The first r columns of the r rows must be independent.
    pub fn new(field: &Field, generator: &Matrix) -> Self {
        let (r, size) = (generator.rows(), generator.columns());
        let mut augmented = Matrix::from_fn(r, size + r, |row, column| match column < size {
            true => generator[(row, column)],
            false => Element::from(column == size + row),
        });
        augmented.reduce(field, 0..r);
        let systematic = Matrix::from_fn(r, size, |row, column| augmented[(row, column)]);
        Self {
            checks: systematic.null_space(field),
            readers: Matrix::from_fn(r, r, |i, symbol| augmented[(symbol, size + i)]),
        }
    }
}

/// The number of groups, at least `least`, and the number `t` of them that determine the rest.
pub(super) fn read_groups(keys: &mut Keys, least: usize) -> Result<(usize, usize)> {
    let (groups, t) = (keys.number("groups")?, keys.positive("t")?);
    require!(groups >= least, "groups must be at least {least}");
    require!(
        t <= groups,
        "t={t} is more than groups={groups}: t counts the groups that hold data"
    );
    Ok((groups, t))
}

/// The methods to try in turn: the one that was given, or else all.
pub(super) fn read_methods<T: Copy>(
    keys: &Keys,
    all: &[(&'static str, T)],
) -> Result<Vec<(&'static str, T)>> {
    let given = keys.peek_choice("method", all)?;
    Ok(given.map_or_else(|| all.to_vec(), |method| Vec::from([method])))
}

/// The field, which the construction of this name needs to be a square.
pub(super) fn square_field(field: &Field, name: &str) -> Result<SquareField> {
    SquareField::new(field).ok_or_else(|| {
        invalid_spec!(
            "{name} needs q to be a square, as 4, 16, 64 and 256 are; q is {}",
            field.order()
        )
    })
}

/// Checks the limits for `n` shards, inner codes of dimension `r`, and the outer checks.
pub(super) fn check_size(field: &Field, n: usize, r: usize, outer_rows: usize) -> Result<()> {
    // Inverting the inner codes costs about as much as r more rows, and never less than 2r.
    let rows = outer_rows.max(r) + r;
    limits::check_elimination(rows, n)?;
    let has_slow_sums = field.characteristic() > 2 && field.degree() > 1;
    if has_slow_sums && limits::check_elimination(2 * rows, n).is_err() {
        return Err(past_limit!(
            "the code needs {rows} dense rows over {n} shards; over {field}, where sums are \
             slow, the limits are 2^22 for rows × shards and 2^27 for rows² × shards"
        ));
    }
    Ok(())
}

/// The checks of the code with these groups, and these checks on each coefficient.
pub(super) fn concatenate<'a>(
    field: &Field,
    inners: impl Iterator<Item = &'a Inner> + Clone,
    outers: impl Iterator<Item = &'a Matrix> + Clone,
) -> Checks {
    let groups: Vec<Group> = Group::consecutive(inners.clone().map(|inner| inner.checks.clone()));
    let n = groups.iter().map(|group| group.shards().len()).sum();
    let mut globals = Matrix::zero(outers.clone().map(Matrix::rows).sum(), n);
    let outer_rows = outers
        .enumerate()
        .flat_map(|(i, outer)| outer.iter_rows().map(move |weights| (i, weights)));
    for (row, (i, weights)) in outer_rows.enumerate() {
        for ((group, inner), &weight) in groups.iter().zip(inners.clone()).zip(weights) {
            let symbols = &mut globals.row_mut(row)[group.shards()[0]..];
            field.add_multiple(symbols, weight, inner.readers.row(i));
        }
    }
    Checks::new(field.clone(), groups, globals)
}

/// The rows 1, x, …, x^(count − 1), with the column (0, …, 0, 1) for ∞.
/// Any `count` columns at distinct points are independent.
pub(super) fn line_powers(field: &Field, points: &[LinePoint], count: usize) -> Matrix {
    Matrix::from_fn(count, points.len(), |row, column| match points[column] {
        Some(x) => field.pow(x, row),
        None => Element::from(row + 1 == count),
    })
}

/// The product of `x - point` over the finite points other than `x`.
pub(super) fn distance_product(field: &Field, x: Element, points: &[LinePoint]) -> Element {
    (points.iter().flatten().filter(|&&point| point != x))
        .fold(1, |product, &point| field.mul(product, field.sub(x, point)))
}

/// The one check on [`line_powers`] with one row fewer than there are points.
pub(super) fn lagrange_weights(field: &Field, points: &[LinePoint]) -> Vec<Element> {
    let weight = |point: &LinePoint| match *point {
        Some(x) => field.inv(distance_product(field, x, points)),
        None => field.neg(1),
    };
    points.iter().map(weight).collect()
}

/// Asserts that `generator` spans the code, once each group is multiplied by the
/// Lagrange weight of its label.
#[cfg(test)]
#[track_caller]
pub(super) fn assert_spans(checks: &Checks, generator: &Matrix, labels: &[LinePoint]) {
    let field = checks.field();
    let mut scaled = generator.clone();
    for (group, weight) in checks.groups().iter().zip(lagrange_weights(field, labels)) {
        for &position in group.shards() {
            scaled.scale_column(field, position, weight);
        }
        let local = generator.select_columns(group.shards());
        assert!(are_orthogonal(field, &group.checks, &local));
    }
    assert!(are_orthogonal(field, checks.globals(), &scaled));
    let dimension = crate::code::Echelon::from_the_end(checks).dimension();
    assert_eq!(generator.rank(field), dimension);
}

#[cfg(test)]
fn are_orthogonal(field: &Field, a: &Matrix, b: &Matrix) -> bool {
    (a.iter_rows()).all(|a| b.iter_rows().all(|b| field.dot(a, b) == 0))
}
