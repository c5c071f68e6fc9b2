//! Tries every failure of some number of domains, by rank.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Range, RangeInclusive};

use crate::analysis::span::Span;
use crate::code::{Budget, Code, Exhausted};
use crate::order;

/// Fails domains and brings them back, keeping the rank of what is lost.
pub(super) struct Outages<'a> {
    span: Span<'a>,
    /// Any fewer lost shards than this are recovered.
    distance: usize,
    /// For each shard, its copies in domains that have not failed.
    copies: Vec<u32>,
    lost: usize,
    /// The shards that the last scan found no check left for, once for each outage.
    pub unsolved: Vec<usize>,
}

/// The outages to try.
pub(super) struct Scan<'d> {
    /// The domains that hold shards, each with the most that any after it holds.
    order: Vec<(&'d [usize], usize)>,
    /// Only outages that include one of this many domains, from the first, are tried.
    leaders: usize,
    /// The scan stops when more shards than this are unsolved.
    tolerated: usize,
}

impl<'d> Scan<'d> {
    pub fn new(domains: impl Iterator<Item = &'d Vec<usize>>) -> Self {
        let used = domains.filter(|shards| !shards.is_empty());
        let mut order = Vec::from_iter(used.map(|shards| (shards.as_slice(), 0)));
        let mut most = 0;
        for (shards, later) in order.iter_mut().rev() {
            *later = most;
            most = most.max(shards.len());
        }
        Self {
            order,
            leaders: usize::MAX,
            tolerated: 0,
        }
    }

    pub fn led_by(self, leaders: usize) -> Self {
        Self { leaders, ..self }
    }

    pub fn tolerating(self, tolerated: usize) -> Self {
        Self { tolerated, ..self }
    }
}

impl<'a> Outages<'a> {
    /// The shards that are in no domain must be recoverable.
    pub fn new(code: &'a Code, domains: &[Vec<usize>]) -> Self {
        let (mut span, mut copies) = (Span::new(&code.checks), vec![0; code.n()]);
        domains
            .iter()
            .flatten()
            .for_each(|&shard| copies[shard] += 1);
        let absent = (0..code.n()).filter(|&shard| copies[shard] == 0);
        Self {
            lost: absent.filter(|&shard| span.push(shard)).count(),
            span,
            distance: code.distance().at_least(),
            copies,
            unsolved: Vec::new(),
        }
    }

    pub fn copies(&self) -> &[u32] {
        &self.copies
    }

    /// The most failures that are proven to be survived, and whether one more is
    /// proven not to be. The number is known to lie in `range`.
    pub fn survived(
        &mut self,
        domains: &[Vec<usize>],
        range: RangeInclusive<usize>,
        mut budget: Budget,
    ) -> (usize, bool) {
        let fullest_first =
            order::by_key(0..domains.len(), |at| order::descending(domains[at].len()));
        let scan = Scan::new(fullest_first.into_iter().map(|at| &domains[at]));
        let (known, most) = range.into_inner();
        for survived in known..most {
            match self.passes(&scan, survived + 1, &mut budget) {
                Ok(true) => {}
                outcome => return (survived, outcome.is_ok()),
            }
        }
        (most, true)
    }

    /// Whether the outages of `failures` domains leave few enough shards unsolved.
    pub fn passes(
        &mut self,
        scan: &Scan<'_>,
        failures: usize,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        self.unsolved.clear();
        budget.spend(scan.order.len())?;
        if failures == 0 {
            return Ok(true);
        }
        self.extend(scan, 0..scan.leaders, failures, budget)
    }

    /// Fails one of the domains `choices`, and `failures - 1` later ones.
    fn extend(
        &mut self,
        scan: &Scan<'_>,
        choices: Range<usize>,
        failures: usize,
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        let last = scan.order.len().saturating_sub(failures);
        for index in choices.take_while(|&index| index <= last) {
            let (shards, later) = scan.order[index];
            let is_safe = |first: usize| {
                let others = later.saturating_mul(failures - 1);
                others.saturating_add(self.lost + first) < self.distance
            };
            budget.spend(1)?;
            if is_safe(shards.len().max(later)) {
                break;
            } else if is_safe(shards.len()) {
                continue;
            }
            budget.spend(shards.len().saturating_mul(self.span.step_cost()))?;
            let (lost, mut solved) = (self.lost, 0);
            for &shard in shards {
                self.copies[shard] -= 1;
                if self.copies[shard] == 0 {
                    self.lost += 1;
                    match self.span.push(shard) {
                        true => solved += 1,
                        false => self.unsolved.push(shard),
                    }
                }
            }
            let mut outcome = Ok(self.unsolved.len() <= scan.tolerated);
            if failures > 1 && matches!(outcome, Ok(true)) {
                outcome = self.extend(scan, index + 1..usize::MAX, failures - 1, budget);
            }
            self.lost = lost;
            shards.iter().for_each(|&shard| self.copies[shard] += 1);
            (0..solved).for_each(|_| self.span.pop());
            if !outcome? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
