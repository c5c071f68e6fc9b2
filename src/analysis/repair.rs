//! What repairs read, by asking the planner.

use alloc::vec::Vec;
use core::ops::Range;

use super::SEED;
use super::census::Part;
use crate::code::Code;
use crate::order;
use crate::planner;
use crate::random::Random;

/// About the field operations spent on the plans for one kind of loss.
const WORK: usize = 1 << 27;

/// The number of shards that the planner reads to rebuild all the lost ones,
/// over every recoverable loss of one size. Parity shards are lost too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RepairReads {
    mean: f64,
    worst: usize,
    exact: bool,
}

impl RepairReads {
    /// The reads after one loss. They are zero if no loss is recoverable.
    pub fn one_loss(code: &Code) -> Self {
        // Every shard of an MDS code, or of the MDS groups of one size, costs the same.
        let is_disjoint = code.groups().len() == code.checks.blocks().len();
        let (mut alike, mut others) = (Vec::new(), Vec::new());
        for part in Part::all(code) {
            let size = part.shards.len();
            let is_local = part.checks > 0 && size - part.checks <= code.k();
            if is_mds(code) || (is_disjoint && is_local && part.is_mds()) {
                order::entry(&mut alike, (size, part.checks), || (part.shards[0], 0)).1 +=
                    size as u64;
            } else {
                others.extend(part.shards);
            }
        }
        let mut tally = Tally::new(code);
        for (_, (shard, count)) in alike {
            tally.add(&[shard], count);
        }
        for (index, weight) in tally.spread(others.len() as u64, global_plan_cost(code)) {
            tally.add(&[others[index as usize]], weight);
        }
        tally.finish()
    }

    /// The reads after two losses, unless no such loss is recoverable.
    pub fn two_losses(code: &Code) -> Option<Self> {
        let (n, mut tally) = (code.n(), Tally::new(code));
        if is_mds(code) {
            tally.add(&[0, 1], 1);
            return (tally.patterns > 0).then(|| tally.finish());
        }

        // With the shards listed part by part, each one's later partners form
        // three ranges. Sampling them apart keeps the rare, dear pairs in sight.
        let parts = Part::all(code);
        let order: Vec<usize> = parts
            .iter()
            .flat_map(|part| &part.shards)
            .copied()
            .collect();
        let blocks = &parts[..code.checks.blocks().len()];
        let grouped: usize = blocks.iter().map(|block| block.shards.len()).sum();
        let mut ends = Vec::with_capacity(grouped);
        for block in blocks {
            let end = ends.len() + block.shards.len();
            ends.resize(end, end);
        }
        let same_block = (0..grouped).map(|first| first + 1..ends[first]);
        let other_block = (0..grouped).map(|first| ends[first]..grouped);
        let ungrouped = (0..n).map(|first| grouped.max(first + 1)..n);
        tally.add_pairs(&order, same_block.collect(), global_plan_cost(code));
        // Where two groups hold more than k sources, the planner looks for fewer.
        let cost = match 2 * code.r() <= code.k() {
            true => local_plan_cost(code),
            false => global_plan_cost(code),
        };
        tally.add_pairs(&order, other_block.collect(), cost);
        tally.add_pairs(&order, ungrouped.collect(), global_plan_cost(code));
        (tally.patterns > 0).then(|| tally.finish())
    }

    /// The reads from outside the lost shard's own domain, after one loss.
    /// `costs` gives, for that shard, 1 for each shard outside and 0 for the rest.
    pub(super) fn across_domains(code: &Code, costs: impl Fn(usize) -> Vec<u32>) -> Self {
        let mut tally = Tally::new(code);
        for (shard, weight) in tally.spread(code.n() as u64, global_plan_cost(code)) {
            let (lost, costs) = ([shard as usize], costs(shard as usize));
            if let Ok(job) = planner::repair(code, &lost, &lost, Some(&costs)) {
                let outside = job.reads.iter().filter(|&&source| costs[source] > 0);
                tally.count(outside.count(), weight);
            }
        }
        tally.finish()
    }

    /// The mean over the losses.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The most for any loss, or for any that was sampled.
    pub fn worst(&self) -> usize {
        self.worst
    }

    /// Whether every loss is accounted for. Long codes are sampled.
    pub fn is_exact(&self) -> bool {
        self.exact
    }
}

/// The mean reads to rebuild one of `losses` lost shards, by a sample of the
/// recoverable losses. It is k where there is no sample to be had.
pub(super) fn reads_for_one_of(code: &Code, losses: usize) -> f64 {
    const MOST_SAMPLES: usize = 2000;
    if losses == 1 {
        return RepairReads::one_loss(code).mean();
    }
    let samples = match is_mds(code) {
        true => 0,
        false => (WORK / global_plan_cost(code) / losses).min(MOST_SAMPLES),
    };
    let (mut random, mut shards) = (Random::new(SEED), Vec::from_iter(0..code.n()));
    let (mut total, mut count) = (0, 0);
    for _ in 0..samples {
        let lost = random.sample(&mut shards, losses);
        if code.checks.solves(lost)
            && let Ok(job) = planner::repair(code, lost, &lost[..1], None)
        {
            total += job.reads.len();
            count += 1;
        }
    }
    match count {
        0 => code.k() as f64,
        _ => total as f64 / f64::from(count),
    }
}

fn is_mds(code: &Code) -> bool {
    code.distance().at_least() > code.n() - code.k()
}

fn local_plan_cost(code: &Code) -> usize {
    let per_member = (code.delta() + 8).saturating_mul(code.delta() + 8);
    (code.r() + code.delta())
        .saturating_mul(per_member)
        .saturating_add(2 * code.n())
}

fn global_plan_cost(code: &Code) -> usize {
    let rows = code.global_parities().len() + code.delta() + 8;
    code.n().saturating_mul(rows).saturating_mul(rows)
}

struct Tally<'a> {
    code: &'a Code,
    patterns: u64,
    reads: u64,
    worst: usize,
    exact: bool,
}

impl<'a> Tally<'a> {
    fn new(code: &'a Code) -> Self {
        Self {
            code,
            patterns: 0,
            reads: 0,
            worst: 0,
            exact: true,
        }
    }

    /// Plans one loss that stands for `weight` of them.
    fn add(&mut self, lost: &[usize], weight: u64) {
        if let Ok(job) = planner::repair(self.code, lost, lost, None) {
            self.count(job.reads.len(), weight);
        }
    }

    fn count(&mut self, reads: usize, weight: u64) {
        self.patterns += weight;
        self.reads += weight * reads as u64;
        self.worst = self.worst.max(reads);
    }

    /// Adds the pairs of each place in `order` with the places in its range of `partners`.
    fn add_pairs(&mut self, order: &[usize], partners: Vec<Range<usize>>, cost: usize) {
        let count = partners.iter().map(|range| range.len() as u64).sum();
        let (mut first, mut passed) = (0, 0);
        for (index, weight) in self.spread(count, cost) {
            while index >= passed + partners[first].len() as u64 {
                passed += partners[first].len() as u64;
                first += 1;
            }
            let second = partners[first].start + (index - passed) as usize;
            self.add(&[order[first], order[second]], weight);
        }
    }

    /// Cuts `0..count` into as many stretches as the work limit has plans, and
    /// yields a random index in each with the stretch's length.
    fn spread(&mut self, count: u64, cost: usize) -> impl Iterator<Item = (u64, u64)> + use<> {
        let stretches = count.min((WORK / cost).max(1) as u64);
        self.exact &= stretches == count;
        let mut random = Random::new(SEED);
        (0..stretches).map(move |stretch| {
            let start = stretch * count / stretches;
            let length = (stretch + 1) * count / stretches - start;
            (start + random.next_u64() % length, length)
        })
    }

    fn finish(self) -> RepairReads {
        RepairReads {
            mean: self.reads as f64 / self.patterns.max(1) as f64,
            worst: self.worst,
            exact: self.exact,
        }
    }
}
