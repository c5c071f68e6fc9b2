//! Multiplies by a Cauchy matrix, u(x)·v(y) / (x + y), with additive FFTs.
//!
//! Every job of an MDS Reed-Solomon code is such a matrix. Between two different
//! blocks it is an inverse transform, one [`Subspace::coupling`] and a forward
//! transform. Within a block it is a smaller problem of the same kind, or the
//! derivative of the polynomial through the inputs.

mod method;
mod write;

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use method::{Method, Problem};

use super::graph::Circuit;
use super::transform::{self, Node};
use crate::algebra::Matrix;
use crate::algebra::cauchy::{Cauchy, INFINITY, Weighted};
use crate::algebra::subspace::{Subspace, commonest};
use crate::field::{Element, Field};
use crate::kernel::Slot;

/// How deep blocks are cut into blocks. Each level multiplies the options to price.
const DEPTH: usize = 2;

/// `matrix × sources`, if it proves to be a Cauchy matrix but for a few rows and columns.
/// This is for matrices whose points nobody knows: a caller's own, or a solved outer code.
pub(super) fn multiply(
    circuit: &mut Circuit,
    matrix: &Matrix,
    sources: &[Slot],
) -> Option<Vec<Slot>> {
    let field = circuit.field;
    // Checks also read the parities, and a repair may copy a shard.
    let is_full = |&column: &usize| matrix.column(column).all(|entry| entry != 0);
    let full: Vec<usize> = (0..matrix.columns()).filter(is_full).collect();
    let (xs, ys) = points(field, matrix, &full)?;
    let xs: Vec<(usize, Element)> = full
        .iter()
        .zip(xs)
        .filter_map(|(&at, x)| Some((at, x?)))
        .collect();
    let ys: Vec<(usize, Element)> = (0..).zip(ys).filter_map(|(at, y)| Some((at, y?))).collect();

    let numerator =
        |x: &(usize, Element), y: &(usize, Element)| field.mul(matrix[(y.0, x.0)], x.1 ^ y.1);
    let us: Vec<Element> = xs.iter().map(|x| numerator(x, &ys[0])).collect();
    let first = field.checked_inv(*us.first()?)?;
    let vs: Vec<Element> = ys
        .iter()
        .map(|y| field.mul(numerator(&xs[0], y), first))
        .collect();
    let holds = |(y, &v)| (xs.iter().zip(&us)).all(|(x, &u)| numerator(x, y) == field.mul(u, v));
    if !ys.iter().zip(&vs).all(holds) {
        return None;
    }

    let line = |point: Element, factor| Weighted {
        point: point.into(),
        factor,
    };
    let mut columns = vec![None; matrix.columns()];
    (xs.iter().zip(us)).for_each(|(x, u)| columns[x.0] = Some(line(x.1, u)));
    let mut rows = vec![None; matrix.rows()];
    (ys.iter().zip(vs)).for_each(|(y, v)| rows[y.0] = Some(line(y.1, v)));
    with_exceptions(
        circuit,
        &rows,
        &columns,
        &|row, column| matrix[(row, column)],
        sources,
    )
}

/// `matrix × sources`, where the points are known.
pub(super) fn apply(circuit: &mut Circuit, matrix: &Cauchy, sources: &[Slot]) -> Option<Vec<Slot>> {
    let field = circuit.field;
    let finite = |lines: &[Weighted]| {
        let is_finite = |line: &Weighted| line.point != INFINITY && line.factor != 0;
        Vec::from_iter(lines.iter().map(|&line| Some(line).filter(is_finite)))
    };
    // Either of the two lines is at infinity, or the column's factor is zero.
    let entry = |row: usize, column: usize| {
        field.mul(matrix.rows()[row].factor, matrix.columns()[column].factor)
    };
    let (rows, columns) = (finite(matrix.rows()), finite(matrix.columns()));
    with_exceptions(circuit, &rows, &columns, &entry, sources)
}

/// Multiplies by a matrix that is a Cauchy matrix in the rows and columns that have a
/// point. `entry` gives the others.
fn with_exceptions(
    circuit: &mut Circuit,
    rows: &[Option<Weighted>],
    columns: &[Option<Weighted>],
    entry: &dyn Fn(usize, usize) -> Element,
    sources: &[Slot],
) -> Option<Vec<Slot>> {
    let mut others = sources.to_vec();
    let mut inputs = Vec::with_capacity(columns.len());
    for (source, x) in others.iter_mut().zip(columns) {
        inputs.extend(x.map(|x| (x, mem::replace(source, Slot::Zero))));
    }
    let outputs = Vec::from_iter(rows.iter().flatten().copied());
    let mut products = between(circuit, &inputs, &outputs)?.into_iter();
    let mut sums = Vec::with_capacity(rows.len());
    for (row, y) in rows.iter().enumerate() {
        let mut sum = [y.and_then(|_| products.next()).unwrap_or(Slot::Zero)];
        if y.is_none() || inputs.len() < columns.len() {
            let sources = if y.is_some() { &others } else { sources };
            circuit.add_dense(
                &Matrix::from_fn(1, sources.len(), |_, source| entry(row, source)),
                sources,
                &mut sum,
            );
        }
        sums.extend(sum);
    }
    Some(sums)
}

/// A point of the projective line. `None` is ∞.
type Point = Option<Element>;

/// The points of these columns and of all rows, if the matrix is a Cauchy matrix.
///
/// It fixes them only up to a Möbius map. With the first two rows at ∞ and 0,
/// each x is the ratio of its first two entries. Then one pole remains to be
/// chosen, and the right one makes most runs of four points add up to zero.
fn points(field: &Field, matrix: &Matrix, columns: &[usize]) -> Option<(Vec<Point>, Vec<Point>)> {
    if columns.len() < 2 || matrix.rows() < 2 {
        return None;
    }
    let ratio = |row: usize, column: usize| field.div(matrix[(0, column)], matrix[(row, column)]);
    let xs: Vec<Element> = columns.iter().map(|&column| ratio(1, column)).collect();
    let y = |row: usize| {
        let (first, second) = (ratio(row, columns[0]), ratio(row, columns[1]));
        let inverse_slope = field.mul(xs[0] ^ xs[1], field.checked_inv(first ^ second)?);
        Some(field.mul(first, inverse_slope) ^ xs[0])
    };
    let ys = (1..matrix.rows())
        .map(y)
        .collect::<Option<Vec<Element>>>()?;

    // Σ 1 / (z + c) is p'(c) / p(c) for the quartic p with these roots, and p' is e₁c² + e₃.
    let pole_squared = |z: &[Element]| {
        let e3 = field.mul(field.mul(z[0], z[1]), z[2] ^ z[3])
            ^ field.mul(field.mul(z[2], z[3]), z[0] ^ z[1]);
        let inverse = field.checked_inv(z[0] ^ z[1] ^ z[2] ^ z[3]);
        inverse.map_or(field.size(), |inverse| field.mul(e3, inverse).into())
    };
    let (square, _) = commonest(
        xs.windows(4)
            .chain(ys.windows(4))
            .map(pole_squared)
            .collect(),
    )?;
    let pole = (square < field.size()).then(|| field.pow(square as Element, field.size() / 2));
    let moved = |&z: &Element| pole.map_or(Some(z), |pole| field.checked_inv(z ^ pole));
    let infinity = pole.map(|_| 0);
    Some((
        xs.iter().map(moved).collect(),
        [infinity].into_iter().chain(ys.iter().map(moved)).collect(),
    ))
}

/// For each output (y, v), the sum of u·v·d / (x + y) over the inputs (x, u, d).
/// No factor may be zero. Gives up if two points are equal, or if nothing
/// promises to beat the dense matrix.
pub(super) fn between(
    circuit: &mut Circuit,
    inputs: &[(Weighted, Slot)],
    outputs: &[Weighted],
) -> Option<Vec<Slot>> {
    if inputs.is_empty() || outputs.is_empty() {
        return None;
    }
    let sums = outputs.iter().map(|&y| (y, Slot::Zero));
    let all: Vec<_> = inputs.iter().copied().chain(sums).collect();
    let points: Vec<Element> = all.iter().map(|node| node.0.point as Element).collect();
    let (space, places) = Subspace::holding(circuit.field, &points)?;
    let node = |(&(Weighted { factor, .. }, value), &place)| Node {
        place,
        factor,
        value,
    };
    let mut nodes: Vec<Node> = all.iter().zip(&places).map(node).collect();
    let (sources, targets) = nodes.split_at_mut(inputs.len());
    transform::sort(sources);
    transform::sort(targets);
    let problem = Problem {
        inputs: sources,
        outputs: targets,
        depth: DEPTH,
    };
    let methods = problem.promising(circuit);
    if matches!(methods[..], [Method::Dense]) && !problem.is_paired() {
        return None;
    }
    let sums = write::add_cheapest(circuit, &space, problem, methods)?;
    let sum = |place| {
        Some(
            sums[targets
                .binary_search_by_key(place, |node| node.place)
                .ok()?],
        )
    };
    places[inputs.len()..].iter().map(sum).collect()
}
