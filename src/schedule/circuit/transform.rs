//! The additive FFT of Lin, Chung and Han, as passes of butterflies.
//!
//! The inverse transform takes the values on a block to the coefficients of the
//! polynomial through them, in the basis of the products of the scaled W_l.

use alloc::vec;
use alloc::vec::Vec;

use super::graph::Circuit;
use crate::algebra::Matrix;
use crate::algebra::subspace::Subspace;
use crate::field::{Element, Field};
use crate::kernel::{ButterflyShape, Direction, MAX_LAYERS, Shape, Slot};

/// A value, or a sum so far, at a place of a subspace.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub place: usize,
    /// What the value is multiplied by on its way in, or the result on its way out.
    pub factor: Element,
    pub value: Slot,
}

/// Puts nodes in order of their places.
pub(super) fn sort(nodes: &mut [Node]) {
    nodes.sort_unstable_by_key(|node| node.place);
}

/// The nodes of each block of 2^bits, if they are in order of their places.
pub(super) fn blocks(nodes: &[Node], bits: usize) -> impl Iterator<Item = &[Node]> {
    nodes.chunk_by(move |a, b| a.place >> bits == b.place >> bits)
}

/// One block's values and factors. An absent node is zero, with the factor zero.
struct Block {
    base: usize,
    values: Vec<Slot>,
    factors: Vec<Element>,
}

impl Block {
    fn new(circuit: &Circuit, nodes: &[Node], bits: usize, factor: Element) -> Block {
        let mut block = Block {
            base: nodes[0].place >> bits << bits,
            values: vec![Slot::Zero; 1 << bits],
            factors: vec![0; 1 << bits],
        };
        for node in nodes {
            block.values[node.place - block.base] = node.value;
            block.factors[node.place - block.base] = circuit.field.mul(node.factor, factor);
        }
        block
    }
}

/// The coefficients for the nodes of one block, times `factor`, plus `carries`.
pub(super) fn inverse(
    circuit: &mut Circuit,
    space: &Subspace,
    nodes: &[Node],
    factor: Element,
    carries: &[Slot],
) -> Vec<Slot> {
    let block = Block::new(circuit, nodes, carries.len().ilog2() as usize, factor);
    let mut values = block.values.clone();
    transform(
        circuit,
        space,
        Direction::Inverse,
        &block,
        &mut values,
        carries,
    );
    values
}

/// For each node of one block, its value plus `factor` times that of a polynomial.
pub(super) fn forward(
    circuit: &mut Circuit,
    space: &Subspace,
    mut coefficients: Vec<Slot>,
    nodes: &[Node],
    factor: Element,
) -> Vec<Slot> {
    let block = Block::new(circuit, nodes, coefficients.len().ilog2() as usize, factor);
    transform(
        circuit,
        space,
        Direction::Forward,
        &block,
        &mut coefficients,
        &block.values,
    );
    nodes
        .iter()
        .map(|node| coefficients[node.place - block.base])
        .collect()
}

/// Several weighted sums of the coefficients of some blocks, each of which is
/// first multiplied by its factor. `weights` has a column for each block, and
/// `is_wanted` tells by row and coefficient which sums matter.
pub(super) fn sum_inverses(
    circuit: &mut Circuit,
    space: &Subspace,
    bits: usize,
    blocks: &[(&[Node], Element)],
    weights: &Matrix,
    is_wanted: impl Fn(usize, usize) -> bool,
) -> Vec<Vec<Slot>> {
    let size = 1 << bits;
    let users = |index| {
        (0..weights.rows())
            .filter(|&row| is_wanted(row, index))
            .collect()
    };
    let users: Vec<Vec<usize>> = (0..size).map(users).collect();
    // A plain sum needs no pass of its own: it is the carry of each transform.
    let is_plain = weights.row(0).iter().all(|&weight| weight == 1);
    let is_carried = |index: usize| is_plain && users[index] == [0];
    let weighted: Vec<usize> = (0..size).filter(|&index| !is_carried(index)).collect();

    let mut sums = vec![vec![Slot::Zero; size]; weights.rows()];
    let patience = circuit.patience(weighted.len().max(8));
    for (chunk, start) in blocks.chunks(patience).zip((0..).step_by(patience)) {
        let mut waiting = Vec::new();
        for &(nodes, factor) in chunk {
            let carry = |index| {
                if is_carried(index) {
                    sums[0][index]
                } else {
                    Slot::Zero
                }
            };
            let carries: Vec<Slot> = (0..size).map(carry).collect();
            let coefficients = inverse(circuit, space, nodes, factor, &carries);
            for index in (0..size).filter(|&index| is_carried(index)) {
                sums[0][index] = coefficients[index];
            }
            waiting.push(coefficients);
        }
        for &index in &weighted {
            let rows = &users[index];
            let sources: Vec<Slot> = waiting.iter().map(|block| block[index]).collect();
            let mut own: Vec<Slot> = rows.iter().map(|&row| sums[row][index]).collect();
            circuit.add_dense(
                &Matrix::from_fn(rows.len(), chunk.len(), |row, at| {
                    weights[(rows[row], start + at)]
                }),
                &sources,
                &mut own,
            );
            (rows.iter().zip(own)).for_each(|(&row, sum)| sums[row][index] = sum);
        }
    }
    sums
}

fn plain_butterflies(layers: usize) -> Shape {
    Shape::Butterflies(ButterflyShape {
        layers,
        direction: Direction::Inverse,
        scaled: false,
        raw_sources: true,
        raw_rows: true,
    })
}

/// How often a transform of a block goes through its values.
fn sweeps(circuit: &Circuit, bits: usize) -> usize {
    let runs = |&layers: &usize| {
        circuit
            .kernel
            .runs(circuit.layout, plain_butterflies(layers))
    };
    bits.div_ceil((1..=MAX_LAYERS).rfind(runs).unwrap_or(1))
}

/// About what the inverse transforms of the blocks of some nodes cost.
pub(super) fn price(circuit: &Circuit, bits: usize, tile: usize, nodes: &[Node]) -> usize {
    let (costs, sweeps) = (circuit.costs, sweeps(circuit, bits));
    let sweep = |rank: usize| {
        let (low, high) = (rank * bits / sweeps, (rank + 1) * bits / sweeps);
        let layers = high - low;
        let pass = costs.shape(plain_butterflies(layers), 1 << layers, false);
        (pass + costs.start(2 << layers, tile)) * (blocks(nodes, high).count() << low)
    };
    (0..sweeps).map(sweep).sum()
}

/// Transforms `values` in as few sweeps as the kernel allows, and adds `carries`.
fn transform(
    circuit: &mut Circuit,
    space: &Subspace,
    direction: Direction,
    block: &Block,
    values: &mut [Slot],
    carries: &[Slot],
) {
    let (bits, is_forward) = (
        values.len().ilog2() as usize,
        direction == Direction::Forward,
    );
    let shape = |layers, sweep: usize, sweeps: usize| ButterflyShape {
        layers,
        direction,
        scaled: false,
        raw_sources: sweep > 0,
        raw_rows: sweep + 1 < sweeps,
    };
    let sweeps = sweeps(circuit, bits);
    for sweep in 0..sweeps {
        let rank = if is_forward {
            sweeps - 1 - sweep
        } else {
            sweep
        };
        let (low, high) = (rank * bits / sweeps, (rank + 1) * bits / sweeps);
        let size = 1 << (high - low);
        for first in (0..values.len()).filter(|first| first >> low & (size - 1) == 0) {
            let mut unit = Unit {
                shape: shape(high - low, sweep, sweeps),
                sources: [Slot::Zero; UNIT],
                sums: [Slot::Zero; UNIT],
                twiddles: [0; UNIT],
                factors: [0; UNIT],
                is_needed: [false; UNIT],
            };
            for member in 0..size {
                let index = first + (member << low);
                unit.sources[member] = values[index];
                if sweep + 1 == sweeps {
                    unit.sums[member] = carries[index];
                }
                unit.factors[member] = if rank == 0 { block.factors[index] } else { 1 };
                let below = &block.factors[index >> low << low..][..1 << low];
                unit.is_needed[member] = !is_forward || below.iter().any(|&factor| factor != 0);
                if member > 0 {
                    let layer = member.trailing_zeros() as usize;
                    let part = (block.base + index) >> (low + layer + 1) << (low + layer + 1);
                    unit.twiddles[ButterflyShape::twiddle(layer, member)] =
                        space.twiddle(low + layer, part);
                }
            }
            unit.write(circuit);
            (0..size).for_each(|member| values[first + (member << low)] = unit.sums[member]);
        }
    }
}

const UNIT: usize = 1 << MAX_LAYERS;

/// The values that one pass of butterflies works on.
struct Unit {
    shape: ButterflyShape,
    sources: [Slot; UNIT],
    sums: [Slot; UNIT],
    twiddles: [Element; UNIT],
    factors: [Element; UNIT],
    is_needed: [bool; UNIT],
}

impl Unit {
    /// Writes the butterflies, or a dense pass if that is cheaper, as when few of them matter.
    fn write(&mut self, circuit: &mut Circuit) {
        let (mut shape, size) = (self.shape, 1 << self.shape.layers);
        let sources = &self.sources[..size];
        let present = sources
            .iter()
            .filter(|&&source| source != Slot::Zero)
            .count();
        let needed = self.is_needed.iter().filter(|&&needed| needed).count();
        if present == 0 || needed == 0 {
            return;
        }
        shape.scaled = self.factors.iter().any(|&factor| factor > 1);
        let is_zero = |layer| self.twiddles[ButterflyShape::twiddle(layer, 0)] == 0;
        if shape.direction == Direction::Inverse && (0..shape.layers).all(is_zero) {
            shape.direction = Direction::InverseAtOrigin;
        }
        let factors = &self.factors[..if shape.scaled { size } else { 0 }];
        let coefficients = self.twiddles[..size - 1].iter().chain(factors).copied();
        let price = |shape, sources| circuit.costs.shape(shape, sources, false);
        if circuit
            .kernel
            .runs(circuit.layout, Shape::Butterflies(shape))
            && price(Shape::Butterflies(shape), size)
                <= price(Shape::Dense { rows: needed }, present)
        {
            let (shape, sources) = (Shape::Butterflies(shape), sources.iter().copied());
            return circuit.push(shape, sources, coefficients, &mut self.sums[..size]);
        }
        let coefficients = Vec::from_iter(coefficients);
        let columns: [[Element; UNIT]; UNIT] = core::array::from_fn(|source| {
            let mut values = core::array::from_fn(|member| Element::from(member == source));
            evaluate(circuit.field, shape, &coefficients, &mut values[..size]);
            values
        });
        let entry = |row, source: usize| {
            if self.is_needed[row] {
                columns[source][row]
            } else {
                0
            }
        };
        circuit.add_dense(
            &Matrix::from_fn(size, size, entry),
            sources,
            &mut self.sums[..size],
        );
    }
}

/// What a pass of butterflies does to one symbol of each source.
fn evaluate(
    field: &Field,
    shape: ButterflyShape,
    coefficients: &[Element],
    values: &mut [Element],
) {
    let (twiddles, factors) = coefficients.split_at(values.len() - 1);
    let scale = |values: &mut [Element]| {
        (values.iter_mut().zip(factors)).for_each(|(value, &by)| *value = field.mul(*value, by));
    };
    let is_forward = shape.direction == Direction::Forward;
    if !is_forward {
        scale(values);
    }
    for step in 0..shape.layers {
        let layer = if is_forward {
            shape.layers - 1 - step
        } else {
            step
        };
        for a in (0..values.len()).filter(|a| a >> layer & 1 == 0) {
            let (b, twiddle) = (a | 1 << layer, twiddles[ButterflyShape::twiddle(layer, a)]);
            if !is_forward {
                values[b] ^= values[a];
            }
            values[a] ^= field.mul(twiddle, values[b]);
            if is_forward {
                values[b] ^= values[a];
            }
        }
    }
    if is_forward {
        scale(values);
    }
}
