//! Multiplies by a Cauchy matrix, u(x)·v(y) / (x + y), with additive FFTs.
//!
//! Every job of an MDS Reed-Solomon code is such a matrix. Between two different
//! blocks it is an inverse transform, one [`Subspace::coupling`] and a forward
//! transform. Within a block it is a smaller problem of the same kind, or the
//! derivative of the polynomial through the inputs.

use alloc::vec;
use alloc::vec::Vec;

use super::graph::Circuit;
use super::subspace::{Subspace, commonest};
use super::transform::{self, Node};
use crate::algebra::Matrix;
use crate::field::{Element, Field};
use crate::kernel::Slot;

/// How deep blocks are cut into blocks. Each level multiplies the options to price.
const DEPTH: usize = 2;

/// `matrix × sources`, if it is a Cauchy matrix but for a few rows and columns.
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

    let inputs: Vec<_> = xs
        .iter()
        .zip(us)
        .map(|(x, u)| (x.1, u, sources[x.0]))
        .collect();
    let outputs: Vec<_> = ys.iter().zip(vs).map(|(y, v)| (y.1, v)).collect();
    let mut sums = vec![Slot::Zero; matrix.rows()];
    let mut is_done = vec![false; matrix.rows()];
    for (y, sum) in ys.iter().zip(between(circuit, &inputs, &outputs)?) {
        (sums[y.0], is_done[y.0]) = (sum, true);
    }
    let mut others = sources.to_vec();
    xs.iter().for_each(|x| others[x.0] = Slot::Zero);
    for (row, sum) in sums.iter_mut().enumerate() {
        let sources = if is_done[row] { &others } else { sources };
        circuit.add_dense(
            &|_, source| matrix[(row, source)],
            sources,
            core::slice::from_mut(sum),
        );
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
/// The points must all differ, and no factor may be zero.
pub(super) fn between(
    circuit: &mut Circuit,
    inputs: &[(Element, Element, Slot)],
    outputs: &[(Element, Element)],
) -> Option<Vec<Slot>> {
    let sums = outputs.iter().map(|&(y, v)| (y, v, Slot::Zero));
    let all: Vec<_> = inputs.iter().copied().chain(sums).collect();
    let points: Vec<Element> = all.iter().map(|node| node.0).collect();
    let (space, places) = Subspace::holding(circuit.field, &points)?;
    let node = |(&(_, factor, value), &place)| Node {
        place,
        factor,
        value,
    };
    let mut nodes: Vec<Node> = all.iter().zip(&places).map(node).collect();
    let (sources, targets) = nodes.split_at_mut(inputs.len());
    transform::sort(sources);
    transform::sort(targets);
    let sums = add_cheapest(circuit, &space, sources, targets, DEPTH)?;
    let sum = |place| {
        Some(
            sums[targets
                .binary_search_by_key(place, |node| node.place)
                .ok()?],
        )
    };
    places[inputs.len()..].iter().map(sum).collect()
}

/// One way to multiply.
#[derive(Clone, Copy)]
enum Method {
    Dense,
    /// Between blocks of this many bits.
    Blocks(usize),
    /// Within one block of this many bits.
    Derivative(usize),
}

/// Adds the products to the outputs. Both lists are in order of their places.
fn add_cheapest(
    circuit: &mut Circuit,
    space: &Subspace,
    inputs: &[Node],
    outputs: &[Node],
    depth: usize,
) -> Option<Vec<Slot>> {
    let first = outputs.first()?.place;
    let spread = (inputs.iter().chain(outputs)).fold(0, |spread, node| spread | node.place ^ first);
    let span = (usize::BITS - spread.leading_zeros()) as usize;
    // The best blocks are about as large as the smaller side.
    let fewer = inputs.len().min(outputs.len());
    let natural = fewer.next_power_of_two().ilog2() as usize;
    let cuts = (natural.saturating_sub(2).max(1)..span.min(natural + 2)).map(Method::Blocks);
    let transforms =
        (cuts.filter(|_| depth > 0).chain([Method::Derivative(span)])).filter(|_| fewer > 1);
    // Past this size the dense matrix is not worth pricing.
    let is_large = fewer >= 32 && 1 << span <= 8 * fewer;
    let add = |circuit: &mut Circuit, method| match method {
        Method::Dense => Some(add_dense(circuit, space, inputs, outputs)),
        Method::Blocks(bits) => add_by_blocks(circuit, space, bits, inputs, outputs, depth),
        Method::Derivative(bits) => add_derivative(circuit, space, bits, inputs, outputs),
    };
    let dense = [Method::Dense].into_iter().filter(|_| !is_large);
    (circuit.cheapest(dense.chain(transforms), add)).or_else(|| add(circuit, Method::Dense))
}

fn add_dense(
    circuit: &mut Circuit,
    space: &Subspace,
    inputs: &[Node],
    outputs: &[Node],
) -> Vec<Slot> {
    let field = circuit.field;
    let entry = |row: usize, column: usize| {
        let (x, y) = (inputs[column], outputs[row]);
        field.mul(
            field.mul(x.factor, y.factor),
            space.reciprocal(x.place, y.place),
        )
    };
    let (sources, mut sums) = (values(inputs), values(outputs));
    circuit.add_dense(&entry, &sources, &mut sums);
    sums
}

fn values(nodes: &[Node]) -> Vec<Slot> {
    nodes.iter().map(|node| node.value).collect()
}

fn add_by_blocks(
    circuit: &mut Circuit,
    space: &Subspace,
    bits: usize,
    inputs: &[Node],
    outputs: &[Node],
    depth: usize,
) -> Option<Vec<Slot>> {
    let field = circuit.field;
    let (all_sources, targets) = (
        transform::blocks(inputs, bits),
        transform::blocks(outputs, bits),
    );
    let coupling = |a: &[Node], b: &[Node]| match a[0].place >> bits == b[0].place >> bits {
        true => 0,
        false => space.coupling(bits, a[0].place, b[0].place),
    };
    let mut sources = all_sources.clone();
    sources.retain(|source| targets.iter().any(|target| coupling(source, target) != 0));
    if (sources.len() * targets.len()) << bits > 2 * inputs.len() * outputs.len() {
        return None;
    }
    let at_work = usize::from(sources.len() > 1 || targets.len() > 1);
    circuit.reserve((targets.len() + at_work) << bits)?;

    // Each block may take a factor with it, and the weights get what is left. A
    // block whose own factors become ones needs no products for them, and
    // neither do weights that are all ones.
    let common = |nodes: &[Node]| {
        let is_common = nodes.iter().all(|node| node.factor == nodes[0].factor);
        is_common.then(|| field.inv(nodes[0].factor))
    };
    let target_factor = |target: &&[Node]| {
        let first = sources.iter().find(|source| coupling(source, target) != 0);
        let unweighted = first.map_or(1, |first| {
            field.mul(first[0].factor, coupling(first, target))
        });
        common(target)
            .filter(|_| sources.len() > 1)
            .unwrap_or(unweighted)
    };
    let target_factors: Vec<Element> = targets.iter().map(target_factor).collect();
    let with_factor = |&source: &&'_ [Node]| {
        let unweighted = field.div(coupling(source, targets[0]), target_factors[0]);
        match common(source) {
            Some(factor) if targets.len() > 1 => factor,
            _ if unweighted == 0 || sources.len() == 1 && targets.len() > 1 => {
                field.inv(source[0].factor)
            }
            _ => unweighted,
        }
    };
    let factors: Vec<Element> = sources.iter().map(with_factor).collect();
    let weights = Matrix::from_fn(targets.len(), sources.len(), |row, column| {
        let taken = field.mul(factors[column], target_factors[row]);
        field.div(coupling(sources[column], targets[row]), taken)
    });
    let blocks: Vec<_> = sources.iter().copied().zip(factors).collect();
    let polynomials = transform::sum_inverses(circuit, space, bits, &blocks, &weights, |_, _| true);

    let mut sums = Vec::with_capacity(outputs.len());
    for ((&target, polynomial), factor) in targets.iter().zip(polynomials).zip(target_factors) {
        let mut own = transform::forward(circuit, space, polynomial, target, factor);
        if let Some(inside) = all_sources
            .iter()
            .find(|source| coupling(source, target) == 0)
        {
            let so_far = target
                .iter()
                .zip(own)
                .map(|(&node, value)| Node { value, ..node });
            let so_far: Vec<Node> = so_far.collect();
            own = add_cheapest(circuit, space, inside, &so_far, depth - 1)?;
        }
        sums.append(&mut own);
    }
    Some(sums)
}

/// The polynomial that is d at the inputs and zero on the rest of the block has
/// the derivative Σ d(x) / (x + y) at each y of that rest.
fn add_derivative(
    circuit: &mut Circuit,
    space: &Subspace,
    bits: usize,
    inputs: &[Node],
    outputs: &[Node],
) -> Option<Vec<Slot>> {
    if bits << bits > inputs.len() * outputs.len() {
        return None;
    }
    circuit.reserve(1 << bits)?;
    let mut derivative = vec![Slot::Zero; 1 << bits];
    let polynomial = transform::inverse(circuit, space, inputs, 1, &derivative);
    for index in 0..derivative.len() {
        let higher = |layer: usize| match index >> layer & 1 {
            0 => polynomial[index | 1 << layer],
            _ => Slot::Zero,
        };
        let sources: Vec<Slot> = (0..bits).map(higher).collect();
        let sum = &mut derivative[index..=index];
        circuit.add_dense(&|_, layer| space.twiddle_slope(layer), &sources, sum);
    }
    Some(transform::forward(circuit, space, derivative, outputs, 1))
}
