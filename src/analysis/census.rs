//! Counting and drawing loss patterns by how they fall into groups.
//!
//! A pattern's *excess* is the number of its losses that outnumber their
//! group's local checks. No code recovers more excess than it has global checks.

use alloc::vec;
use alloc::vec::Vec;

use crate::code::Code;
use crate::random::Random;

/// The most losses whose scaled counts stay within the range of an `f64`.
pub(super) const MOST_LOSSES: usize = 640;

/// A block, or all the shards that are in none.
pub(super) struct Part {
    pub shards: Vec<usize>,
    /// The number of its local checks.
    pub checks: usize,
    /// It repairs any loss of this many shards by itself.
    pub repairs: usize,
}

impl Part {
    /// The code's blocks, and then its other shards if it has any.
    pub fn all(code: &Code) -> Vec<Self> {
        let blocks = code.checks.blocks().iter().map(|block| Self {
            shards: block.shards.clone(),
            checks: block.checks.rows(),
            repairs: block.checks.rows().min(code.delta() - 1),
        });
        let is_ungrouped = |shard: &usize| code.checks.seat(*shard).is_none();
        let ungrouped = Self {
            shards: (0..code.n()).filter(is_ungrouped).collect(),
            checks: 0,
            repairs: 0,
        };
        let parts = blocks.chain([ungrouped]);
        parts.filter(|part| !part.shards.is_empty()).collect()
    }

    pub fn excess(&self, losses: usize) -> usize {
        losses.saturating_sub(self.checks)
    }

    /// Whether it repairs as many losses as it has checks.
    pub fn is_mds(&self) -> bool {
        self.repairs == self.checks
    }
}

/// Counts of patterns overflow an `f64`, so a pattern of j losses counts as
/// `odds`^j. The odds are a power of two, which keeps small counts exact.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    odds: f64,
    /// The most losses counted.
    pub most: usize,
}

impl Scale {
    /// With these odds, all patterns of one size count between 2^-most and e^most.
    pub fn new(n: usize, most: usize) -> Self {
        let odds = 0.5 / f64::from(1u32 << (n / most).ilog2());
        Self { odds, most }
    }

    /// `count` patterns of this many losses.
    pub fn weigh(self, count: u64, losses: usize) -> f64 {
        (0..losses).fold(count as f64, |weight, _| weight * self.odds)
    }

    /// The ways to lose 0, 1, 2, … of `size` shards.
    pub fn subsets(self, size: usize) -> Vec<f64> {
        let mut ways = vec![1.0];
        for losses in 0..size.min(self.most) {
            ways.push(ways[losses] * (size - losses) as f64 / (losses + 1) as f64 * self.odds);
        }
        ways
    }
}

/// Scaled counts by losses and excess. The last column is any fatal excess.
pub(super) struct ExcessCounts {
    columns: usize,
    cells: Vec<f64>,
}

impl ExcessCounts {
    /// The table of no shards.
    pub fn new(scale: Scale, globals: usize) -> Self {
        let columns = globals + 2;
        let mut cells = vec![0.0; (scale.most + 1) * columns];
        cells[0] = 1.0;
        Self { columns, cells }
    }

    /// The table with one more part, which has `ways[e]` patterns of e losses.
    pub fn with(&self, part: &Part, ways: &[f64]) -> Self {
        let columns = self.columns;
        let mut cells = vec![0.0; self.cells.len()];
        for (cell, &count) in self.cells.iter().enumerate() {
            if count == 0.0 {
                continue;
            }
            let (losses, excess) = (cell / columns, cell % columns);
            let rows = cells[losses * columns..].chunks_exact_mut(columns);
            for (more, (row, ways)) in rows.zip(ways).enumerate() {
                row[(excess + part.excess(more)).min(columns - 1)] += count * ways;
            }
        }
        Self { columns, cells }
    }

    /// The counts by excess, for every excess that the global checks can meet.
    pub fn admissible(&self, losses: usize) -> &[f64] {
        &self.cells[losses * self.columns..][..self.columns - 1]
    }

    /// The count of the patterns that no code recovers.
    pub fn hopeless(&self, losses: usize) -> f64 {
        self.cells[(losses + 1) * self.columns - 1]
    }
}

/// All loss patterns of a code, up to some size.
pub(super) struct Census {
    pub parts: Vec<Part>,
    pub scale: Scale,
    /// Whether every part is MDS, so that a core is just the parts with excess.
    pub is_mds: bool,
    ways: Vec<Vec<f64>>,
    /// Entry i counts the patterns within the first i parts.
    tables: Vec<ExcessCounts>,
    /// The parts' shards, in the order that the last draw left.
    decks: Vec<Vec<usize>>,
}

impl Census {
    pub fn new(parts: Vec<Part>, globals: usize, scale: Scale) -> Self {
        let ways: Vec<Vec<f64>> = (parts.iter())
            .map(|part| scale.subsets(part.shards.len()))
            .collect();
        let mut tables = vec![ExcessCounts::new(scale, globals)];
        for (index, part) in parts.iter().enumerate() {
            tables.push(tables[index].with(part, &ways[index]));
        }
        Self {
            decks: parts.iter().map(|part| part.shards.clone()).collect(),
            is_mds: parts.iter().all(Part::is_mds),
            parts,
            scale,
            ways,
            tables,
        }
    }

    pub fn totals(&self) -> &ExcessCounts {
        &self.tables[self.parts.len()]
    }

    /// Draws one of the patterns with these losses and this excess, all equally
    /// likely, and lists the lost shards that their own group may not repair.
    pub fn draw_core(
        &mut self,
        (mut losses, mut excess): (usize, usize),
        random: &mut Random,
        core: &mut Vec<usize>,
    ) {
        core.clear();
        for (index, part) in self.parts.iter().enumerate().rev() {
            if losses == 0 || (excess == 0 && self.is_mds) {
                break;
            }
            let most = losses.min(part.checks + excess);
            let completions = (0..=most).zip(&self.ways[index]).map(|(here, ways)| {
                ways * self.tables[index].admissible(losses - here)[excess - part.excess(here)]
            });
            let total = self.tables[index + 1].admissible(losses)[excess];
            let here = pick(completions, total, random);
            if here > part.repairs {
                core.extend(random.sample(&mut self.decks[index], here));
            }
            losses -= here;
            excess -= part.excess(here);
        }
    }
}

/// An index, as likely as its weight. The weights add up to about `total`.
pub(super) fn pick(weights: impl Iterator<Item = f64>, total: f64, random: &mut Random) -> usize {
    let mut left = (random.next_u64() >> 11) as f64 / (1u64 << 53) as f64 * total;
    let mut picked = 0;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        picked = index;
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    picked
}
