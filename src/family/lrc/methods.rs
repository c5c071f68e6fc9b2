//! The constructions behind `lrc`. Each returns its checks, or what it needs of a shape.

use alloc::vec::Vec;
use core::iter::once;

use super::shape::{Layout, LrcShape};
use crate::algebra::Matrix;
use crate::code::{Checks, Distance, Draft, Group, limits};
use crate::error::Error;
use crate::family::good_polynomial::{Exponents, group_points, known_fibres};
use crate::family::powers::power_checks;
use crate::field::Element;

pub(super) enum Refusal {
    /// What the method needs, and the shape lacks.
    Needs(&'static str),
    Limit(Error),
}

type Attempt = Result<Draft, Refusal>;
type LrcMethod = fn(&LrcShape) -> Attempt;

/// In order of preference. A new method goes last, so that no spec changes its matrix.
pub(super) const METHODS: &[(&str, LrcMethod)] = &[
    ("cosets", cosets),
    ("good-polynomial", good_polynomial),
    ("subspaces", subspaces),
    ("intervals", intervals),
    ("cauchy", cauchy),
];

/// The index of each position of a group. The last local parity gets 0, where
/// the global rows vanish, and the members get 1, 2, 3, ….
fn indices(size: usize) -> impl Iterator<Item = usize> {
    (1..size).chain(once(0))
}

/// The least power of two that holds a group, if the field has that much for each.
fn stride(shape: &LrcShape) -> Result<usize, Refusal> {
    let stride = shape.largest_size().next_power_of_two();
    (shape.capacities.len() <= shape.field.size() / stride)
        .then_some(stride)
        .ok_or(Refusal::Needs(
            "groups × (the group size, rounded up to a power of two) to be at most q",
        ))
}

/// Maximally recoverable for two global parities.
///
/// Index x of group i has the column (x, x·(x ⊕ i·stride)). Two losses in a
/// group leave a vector of slope x ⊕ x′ ⊕ i·stride. Slopes are finite, not zero
/// and differ between groups, so any two such vectors are independent.
fn cosets(shape: &LrcShape) -> Attempt {
    if shape.globals != 2 || shape.delta != 2 {
        return Err(Refusal::Needs("globals=2 and delta=2"));
    }
    let (field, stride) = (&shape.field, stride(shape)?);
    let mut columns: Vec<[Element; 2]> = Vec::with_capacity(shape.n);
    for (group, size) in shape.sizes().enumerate() {
        let offset = (group * stride) as Element;
        columns.extend(
            indices(size)
                .map(|x| x as Element)
                .map(|x| [x, field.mul(x, x ^ offset)]),
        );
    }
    if shape.layout == Layout::Azure {
        columns.extend([[1, 0], [0, 1]]);
    }
    let checks = Checks::new(
        field.clone(),
        Group::consecutive(shape.sizes().map(|size| Matrix::from_fn(1, size, |_, _| 1))),
        Matrix::from_fn(2, shape.n, |row, position| columns[position][row]),
    );
    let distance = Distance::exactly(checks.outnumbering_loss().len());
    Ok(Draft::new(checks, shape.k, shape.locality(), distance))
}

/// Power rows on the fibres of a good polynomial, for more global parities than
/// one group can hold.
///
/// Every (degree − δ + 1) global rows gain δ − 1 in distance for nothing. So the
/// least degree is best, and one above g + δ − 1 gains nothing.
fn good_polynomial(shape: &LrcShape) -> Attempt {
    let (field, globals, delta) = (&shape.field, shape.globals, shape.delta);
    if shape.layout != Layout::Uniform || globals < shape.r() {
        return Err(Refusal::Needs(
            "layout=uniform, and at least as many global parities as a group has members",
        ));
    }
    let (degree, fibres) = (shape.largest_size()..globals + delta)
        .find_map(|degree| Some((degree, known_fibres(field, degree, shape.capacities.len())?)))
        .ok_or(Refusal::Needs(
            "a known good polynomial with a full fibre for each group",
        ))?;
    let points = (fibres.iter().zip(shape.sizes()))
        .map(|(fibre, size)| group_points(fibre, size))
        .collect::<Vec<_>>();
    let exponents = Exponents { degree, delta };
    let checks = power_checks(
        field,
        delta,
        &points,
        exponents.first(globals),
        exponents.nth(globals),
    );
    if !checks.have_dimension(shape.k).map_err(Refusal::Limit)? {
        return Err(Refusal::Needs(
            "independent global rows, which these groups do not give",
        ));
    }
    let distance = Distance::no_less_than(exponents.distance(globals));
    Ok(Draft::new(checks, shape.k, shape.locality(), distance))
}

/// Power rows on multiples of the subfield of √q elements, which share only 0.
fn subspaces(shape: &LrcShape) -> Attempt {
    let field = &shape.field;
    let subfield = field.size().isqrt();
    if shape.capacities.len() > subfield + 1 || shape.largest_size() > subfield {
        return Err(Refusal::Needs("at most √q + 1 groups of at most √q shards"));
    }
    power_rows(shape, |group, index| {
        (0..subfield.ilog2() as usize)
            .filter(|bit| index >> bit & 1 == 1)
            .fold(0, |point, bit| {
                point ^ field.exp(group + bit * (subfield + 1))
            })
    })
}

/// Power rows on disjoint intervals of the integers.
fn intervals(shape: &LrcShape) -> Attempt {
    let stride = stride(shape)?;
    power_rows(shape, |group, index| (group * stride + index) as Element)
}

/// Local rows x⁰ … x^(δ−2), and the next powers as global rows.
///
/// Add up the symbols of a codeword that share a point. The result passes
/// g + δ − 1 Vandermonde checks, and is not zero because each group that the
/// word touches uses a point of its own. So d ≥ g + δ.
fn power_rows(shape: &LrcShape, point: impl Fn(usize, usize) -> Element) -> Attempt {
    if shape.layout != Layout::Uniform || shape.globals > shape.r() {
        return Err(Refusal::Needs(
            "layout=uniform, and no more global parities than a group has members",
        ));
    }
    let points = (shape.sizes().enumerate())
        .map(|(group, size)| indices(size).map(|index| point(group, index)).collect())
        .collect::<Vec<_>>();
    let (delta, degree) = (shape.delta, shape.delta - 1 + shape.globals);
    let checks = power_checks(&shape.field, delta, &points, delta - 1..degree, degree);
    let distance = Distance::no_less_than(shape.globals + shape.delta);
    Ok(Draft::new(checks, shape.k, shape.locality(), distance))
}

/// A pyramid code (Huang, Chen and Li) on a Cauchy matrix, for any shape.
///
/// Adding up the groups' local parities, row by row, maps a codeword to a word
/// of an MDS code with g + δ − 1 checks without raising its weight. So d ≥ g + δ.
fn cauchy(shape: &LrcShape) -> Attempt {
    let (field, locals) = (&shape.field, shape.delta - 1);
    let rows = locals + shape.globals;
    if shape.capacities.iter().sum::<usize>() + rows > field.size() {
        return Err(Refusal::Needs(
            "the grouped shards and the rows of the matrix to number at most q",
        ));
    }
    limits::check_elimination(shape.globals, shape.n).map_err(Refusal::Limit)?;

    /// A member, by its point, or the parity of one row of the matrix.
    #[derive(Clone, Copy)]
    enum Position {
        Member(Element),
        Parity(usize),
    }
    let entry = |row: usize, column: Position| match column {
        Position::Member(x) => field.div(x, x ^ row as Element),
        Position::Parity(own) => Element::from(own == row),
    };
    let mut members = (rows..).map(|point| Position::Member(point as Element));
    let mut columns = Vec::with_capacity(shape.n);
    let mut local_checks = Vec::new();
    for &capacity in &shape.capacities {
        let start = columns.len();
        columns.extend(
            members
                .by_ref()
                .take(capacity)
                .chain((0..locals).map(Position::Parity)),
        );
        local_checks.push(Matrix::from_fn(locals, capacity + locals, |row, place| {
            entry(row, columns[start + place])
        }));
    }
    if shape.layout == Layout::Azure {
        columns.extend((locals..rows).map(Position::Parity));
    }
    let globals = Matrix::from_fn(shape.globals, shape.n, |row, position| {
        entry(locals + row, columns[position])
    });
    let checks = Checks::new(field.clone(), Group::consecutive(local_checks), globals);
    Ok(Draft::new(
        checks,
        shape.k,
        shape.locality(),
        Distance::no_less_than(rows + 1),
    ))
}
