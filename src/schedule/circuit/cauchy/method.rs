//! The ways to multiply by a Cauchy matrix, and a quick count of what each
//! costs. Only the most promising are written out and priced exactly.

use alloc::vec::Vec;

use crate::kernel::{ButterflyShape, Direction, MAX_ROWS, Shape};
use crate::schedule::circuit::graph::Circuit;
use crate::schedule::circuit::transform::{Node, blocks};

#[derive(Clone, Copy)]
pub(super) enum Method {
    Dense,
    /// Between blocks of this many bits.
    Blocks(usize),
    /// Within one block of this many bits.
    Derivative(usize),
}

/// A Cauchy matrix. Neither list is empty, and both are in order of their places.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub inputs: &'a [Node],
    pub outputs: &'a [Node],
    /// How often it may still be cut into blocks.
    pub depth: usize,
}

impl Problem<'_> {
    /// The cheapest method by count, and those that come close.
    pub fn promising(self, circuit: &Circuit) -> Vec<Method> {
        let counts: Vec<_> = self.counts(circuit).collect();
        let least = counts.iter().map(|&(_, count)| count).min().unwrap_or(0);
        // The counts know nothing of pairs, which decide among the smallest shapes.
        let is_small = self.outputs.len() <= MAX_ROWS && self.is_paired();
        let close = counts.iter().filter(|&&(method, count)| {
            count <= least + least / 5 || is_small && matches!(method, Method::Dense)
        });
        close.map(|&(method, _)| method).collect()
    }

    /// Whether the inputs come in pairs of neighbours with one factor, as [`Shape::Paired`] needs.
    pub fn is_paired(self) -> bool {
        (self.inputs.chunks(2))
            .all(|pair| matches!(pair, [a, b] if (a.place ^ 1, a.factor) == (b.place, b.factor)))
    }

    /// About how many tiles of scratch a method needs.
    pub fn live_values(self, method: Method) -> usize {
        match method {
            Method::Dense => MAX_ROWS,
            Method::Derivative(bits) => 1 << bits,
            Method::Blocks(bits) => {
                let [sources, targets] =
                    [self.inputs, self.outputs].map(|nodes| blocks(nodes, bits).count());
                (targets + usize::from(sources > 1 || targets > 1)) << bits
            }
        }
    }

    fn counts(self, circuit: &Circuit) -> impl Iterator<Item = (Method, usize)> {
        let (nodes, first) = (self.inputs.iter().chain(self.outputs), self.inputs[0].place);
        let spread = nodes.fold(0, |spread, node| spread | node.place ^ first);
        let span = (usize::BITS - spread.leading_zeros()) as usize;
        // The best blocks are about as large as the smaller side.
        let fewer = self.inputs.len().min(self.outputs.len());
        let natural = fewer.next_power_of_two().ilog2() as usize;
        let cuts = (natural.saturating_sub(2).max(1)..span.min(natural + 2)).map(Method::Blocks);
        let transforms = cuts
            .filter(move |_| self.depth > 0)
            .chain([Method::Derivative(span)]);
        let methods = [Method::Dense]
            .into_iter()
            .chain(transforms.filter(move |_| fewer > 1));
        methods.filter_map(move |method| Some((method, self.count(circuit, method)?)))
    }

    fn count(self, circuit: &Circuit, method: Method) -> Option<usize> {
        let (costs, tile) = (circuit.costs, circuit.tile_for(self.live_values(method))?);
        let dense = |rows: usize, sources: usize, at_once: usize| {
            let (batch, chunk) = (rows.min(MAX_ROWS), sources.clamp(1, at_once));
            let pass = costs.shape(Shape::Dense { rows: batch }, chunk, false);
            (pass + costs.start(batch + chunk, tile)) * rows * sources / (batch * chunk)
        };
        let unit = |scaled| {
            let (direction, raw_sources, raw_rows) = (Direction::Forward, true, true);
            let shape = ButterflyShape {
                layers: 2,
                direction,
                scaled,
                raw_sources,
                raw_rows,
            };
            costs.shape(Shape::Butterflies(shape), 4, false) + costs.start(4, tile)
        };
        // A unit has four butterflies and four factors. Empty parts need neither.
        let transforms = |nodes: &[Node], bits: usize, is_inverse: bool| {
            let butterflies: usize = (0..bits)
                .map(|layer| blocks(nodes, layer + 1).count() << layer)
                .sum();
            let scaled = nodes
                .iter()
                .filter(|node| node.factor != nodes[0].factor)
                .count();
            // Many twiddles of the block at the origin are zero.
            let free = if is_inverse && nodes[0].place >> bits == 0 {
                (butterflies.min(1 << bits) - 1) * 3 / 4
            } else {
                0
            };
            ((butterflies - free) * unit(false) + scaled * (unit(true) - unit(false))) / 4
        };
        Some(match method {
            Method::Dense => dense(self.outputs.len(), self.inputs.len(), circuit.patience(1)),
            Method::Derivative(bits) => {
                let derivative = dense(1, bits.div_ceil(2), bits) << bits;
                transforms(self.inputs, bits, true)
                    + derivative
                    + transforms(self.outputs, bits, false)
            }
            Method::Blocks(bits) => {
                let (targets, mut count) = (blocks(self.outputs, bits).count(), 0);
                let mut sources = 0;
                for inputs in blocks(self.inputs, bits) {
                    let is_same =
                        |outputs: &&[Node]| outputs[0].place >> bits == inputs[0].place >> bits;
                    let inside = blocks(self.outputs, bits).find(is_same);
                    if let Some(outputs) = inside {
                        let depth = self.depth - 1;
                        let counts = Problem {
                            inputs,
                            outputs,
                            depth,
                        }
                        .counts(circuit);
                        count += counts.map(|(_, count)| count).min()?;
                    }
                    if targets > 1 || inside.is_none() {
                        (sources, count) = (sources + 1, count + transforms(inputs, bits, true));
                    }
                }
                if targets > 1 && sources > 1 {
                    count += dense(targets, sources, circuit.patience(1 << bits)) << bits;
                }
                count + transforms(self.outputs, bits, false)
            }
        })
    }
}
