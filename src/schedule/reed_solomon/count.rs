//! Chooses the size of block by counting passes, without writing any.

use super::{POINT_BITS, finite};
use crate::algebra::Cauchy;
use crate::algebra::cauchy::Weighted;
use crate::field::ByteLayout;
use crate::kernel::{ButterflyShape, Costs, Direction, Kernel, MAX_LAYERS, MAX_ROWS, Shape};
use crate::planner::LinearMap;

/// The bits of the smallest unit, and of the largest block. Four of those hold every point,
/// and mixing four blocks costs no more than two further layers would.
const BITS: (usize, usize) = (2, POINT_BITS - 2);

/// How the points are cut up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    pub unit_bits: usize,
    pub block_bits: usize,
    /// The most layers in one pass.
    pub layers: usize,
}

impl Cut {
    /// The lowest layer and the number of layers of each sweep above the units, upwards.
    pub fn sweeps(self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        let lows = (self.unit_bits..self.block_bits).step_by(self.layers);
        lows.map(move |low| (low, self.layers.min(self.block_bits - low)))
    }
}

/// What the passes of one kernel cost.
#[derive(Debug)]
pub(super) struct Prices {
    pub costs: Costs,
    /// The fewest and the most layers that the kernel has a loop for.
    layers: (usize, usize),
    /// A pass of butterflies by its layers, without factors and with them.
    butterflies: [[usize; 2]; MAX_LAYERS + 1],
    /// One source of a dense pass, by its rows.
    dense: [usize; MAX_ROWS + 1],
}

impl Prices {
    pub fn new(kernel: Kernel, layout: ByteLayout) -> Option<Self> {
        let costs = kernel.costs(layout);
        let shape = |layers, scaled| {
            Shape::Butterflies(ButterflyShape {
                layers,
                direction: Direction::Forward,
                scaled,
                raw_sources: false,
                raw_rows: true,
            })
        };
        let runs = |&layers: &usize| kernel.runs(layout, shape(layers, false));
        let price = |layers, scaled| costs.shape(shape(layers, scaled), 1 << layers, false);
        Some(Self {
            costs,
            layers: ((1..=MAX_LAYERS).find(runs)?, (1..=MAX_LAYERS).rfind(runs)?),
            butterflies: core::array::from_fn(|layers| [false, true].map(|s| price(layers, s))),
            dense: core::array::from_fn(|rows| costs.shape(Shape::Dense { rows }, 8, false) / 8),
        })
    }

    pub fn cuts(&self) -> impl Iterator<Item = Cut> {
        let (fewest, layers) = self.layers;
        (BITS.0..=BITS.1).map(move |block_bits| Cut {
            unit_bits: match block_bits.checked_sub(layers) {
                None => block_bits,
                Some(rest) if rest == 0 || rest >= fewest => layers,
                Some(_) => block_bits - fewest,
            },
            block_bits,
            layers,
        })
    }

    /// The cut that should cost least, if that is less than `limit`.
    pub fn cheapest_cut(&self, map: &LinearMap, cauchy: &Cauchy, limit: usize) -> Option<Cut> {
        let sources = Occupied::by(cauchy.columns())?;
        let targets = Occupied::by(cauchy.rows())?;
        let counts = self.cuts().filter_map(|cut| {
            let count = self.count(map, cut, &sources, &targets, limit)?;
            Some((count, cut))
        });
        counts.min_by_key(|&(count, _)| count).map(|(_, cut)| cut)
    }

    fn count(
        &self,
        map: &LinearMap,
        cut: Cut,
        sources: &Occupied,
        targets: &Occupied,
        limit: usize,
    ) -> Option<usize> {
        let (unit, block) = (1 << cut.unit_bits, 1 << cut.block_bits);
        let (source_units, target_units) = (sources.of(cut.unit_bits), targets.of(cut.unit_bits));
        let (source_blocks, target_blocks) =
            (sources.of(cut.block_bits), targets.of(cut.block_bits));

        // In a unit with both, the points that are not outputs are inputs as a rule.
        let mixed_units = sources.shared(targets, cut.unit_bits);
        let rows = targets.lines.div_ceil(target_units);
        let near = mixed_units * (unit - rows).min(sources.lines.div_ceil(source_units));
        let scaled = self.butterflies[cut.unit_bits][1];
        let far = match rows > MAX_ROWS {
            true => scaled,
            false => unit * self.dense[rows],
        };
        let mut work = source_units * scaled + target_units * far;
        work += near * self.dense[rows.div_ceil(rows.div_ceil(MAX_ROWS))] * rows.div_ceil(MAX_ROWS);
        let mut passes = source_units + target_units + mixed_units / 2;

        for (low, layers) in cut.sweeps() {
            let groups = sources.of(low + layers) + targets.of(low + layers);
            work += (groups << low) * self.butterflies[layers][0];
            passes += groups << (low - cut.unit_bits);
        }

        let upper_layers = cut.block_bits - cut.unit_bits;
        let mixed_blocks = sources.shared(targets, cut.block_bits);
        let derivative = mixed_blocks * upper_layers * block / 2;
        let (mixing, mixtures, live) = match (target_blocks, derivative) {
            (1, 0) => (0, 0, source_blocks.min(2)),
            (1, _) => ((derivative + block / 2) * self.dense[1], 1, 2),
            (_, 0) => {
                let batches = target_blocks.div_ceil(MAX_ROWS);
                let sources = batches * source_blocks * block;
                let price = sources * self.dense[target_blocks.div_ceil(batches)];
                (price, batches, source_blocks.max(target_blocks))
            }
            _ => {
                let others = (target_blocks * source_blocks - mixed_blocks) * block;
                // Each target takes one of the others as a carry, for a third of the price.
                let others = others.saturating_sub(target_blocks * block * 2 / 3);
                let price = (derivative + others) * self.dense[1];
                (price, target_blocks, source_blocks.max(target_blocks))
            }
        };
        work += mixing;
        passes += mixtures << upper_layers;
        if work >= limit {
            return None;
        }

        let scratch =
            live * block + mixtures.min(1) * target_blocks * unit + mixed_units.min(1) * unit;
        let tile = self
            .costs
            .tile_for(map.inputs(), map.outputs.len(), scratch)?;
        Some(work + self.costs.start(2 * unit, tile) * passes).filter(|&count| count < limit)
    }
}

/// Which runs of neighbouring points hold one of some lines.
struct Occupied {
    lines: usize,
    /// For runs of each size, a bit for each. It is that of the run's first four points.
    runs: [u64; BITS.1 + 1],
}

impl Occupied {
    /// Nothing, if there is no line, or one has too large a point.
    fn by(lines: &[Weighted]) -> Option<Self> {
        let mut occupied = Self {
            lines: 0,
            runs: [0; BITS.1 + 1],
        };
        for (_, line) in finite(lines) {
            occupied.runs[BITS.0] |= 1u64.checked_shl(line.point >> BITS.0)?;
            occupied.lines += 1;
        }
        for bits in BITS.0..BITS.1 {
            let (half, runs) = (1 << (bits - BITS.0), occupied.runs[bits]);
            let firsts = u64::MAX / ((1 << (2 * half)) - 1);
            occupied.runs[bits + 1] = (runs | runs >> half) & firsts;
        }
        (occupied.lines > 0).then_some(occupied)
    }

    fn of(&self, bits: usize) -> usize {
        self.runs[bits].count_ones() as usize
    }

    fn shared(&self, other: &Self, bits: usize) -> usize {
        (self.runs[bits] & other.runs[bits]).count_ones() as usize
    }
}
