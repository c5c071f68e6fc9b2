//! Decides for each shard whether it is read, or which step of a solution computes it.
//! This needs no algebra beyond reducing each group's own checks.

use alloc::borrow::Cow;
use alloc::vec;
use alloc::vec::Vec;

use super::plain_turn;
use crate::algebra::Matrix;
use crate::code::group::Pivots;
use crate::code::{Checks, PowerSums};
use crate::field::Element;
use crate::order;

#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// Only to learn whether the loss is recovered.
    Rank,
    /// To read as few survivors as the formula allows. They are left out in the order of
    /// their [turns](crate::code::turn), or else from the last.
    Repair {
        turns: Option<&'a dyn Fn(usize) -> u64>,
        /// How many of the lost shards will be asked for.
        wanted: usize,
    },
    /// To read all the survivors, and check them.
    Check,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Read,
    /// Computed from its group's check before the formula, from shards that are read.
    LocalFirst,
    Formula,
    Excess,
    /// Computed from its group's check once all else is known. It is in no power sum.
    LocalLast,
}

/// A check that the formula and the local repairs have not used up.
#[derive(Clone, Copy, Debug)]
pub(super) enum Check {
    Local {
        block: usize,
        row: usize,
    },
    /// The root with this index is read or repaired locally, and the formula must agree.
    Root(usize),
}

pub(super) struct Sources<'a> {
    pub checks: &'a Checks,
    pub sums: &'a PowerSums,
    /// For each shard.
    pub of: Vec<Source>,
    /// The shards that the formula computes from all the others.
    pub roots: Vec<usize>,
    pub excess: Vec<usize>,
    /// Each group's checks in reduced form, and their pivots. Lost shards are pivots first.
    locals: Vec<(Cow<'a, Matrix>, Pivots)>,
    /// How many global checks the loss needs, if they are independent.
    beyond_groups: usize,
}

impl<'a> Sources<'a> {
    pub fn new(
        checks: &'a Checks,
        sums: &'a PowerSums,
        is_lost: &[bool],
        purpose: Purpose<'_>,
    ) -> Self {
        let turn = |shard: usize| match purpose {
            Purpose::Repair {
                turns: Some(turn), ..
            } if !is_lost[shard] => turn(shard),
            // Of the lost shards, a local parity must be the pivot: it may be in no power sum.
            _ => plain_turn(is_lost, shard),
        };
        let source = |&is_lost: &bool| match is_lost {
            true => Source::Formula,
            false => Source::Read,
        };
        let mut sources = Self {
            checks,
            sums,
            of: is_lost.iter().map(source).collect(),
            roots: Vec::new(),
            excess: Vec::new(),
            locals: Vec::with_capacity(checks.blocks().len()),
            beyond_groups: is_lost.iter().filter(|&&is_lost| is_lost).count(),
        };
        let is_repair = matches!(purpose, Purpose::Repair { .. });
        for group in checks.blocks().iter() {
            let (rows, pivots) = group.reduce(checks.field(), turn);
            let lost = group.shards.iter().filter(|&&shard| is_lost[shard]).count();
            let shards = pivots.iter().map(|&place| group.shards[place]);
            let lost_pivots = shards.clone().filter(|&shard| is_lost[shard]).count();
            sources.beyond_groups -= lost_pivots;
            for shard in shards.filter(|&shard| is_lost[shard] || is_repair) {
                if lost == lost_pivots || !is_lost[shard] {
                    sources.of[shard] = Source::LocalFirst;
                } else if sums.shards[shard].factor == 0 {
                    sources.of[shard] = Source::LocalLast;
                }
            }
            sources.locals.push((rows, pivots));
        }

        for shard in (0..checks.len()).rev() {
            if sources.of[shard] != Source::Formula {
                continue;
            }
            if sources.room() > 0 && sums.is_regular(shard) {
                sources.roots.push(shard);
            } else {
                sources.of[shard] = Source::Excess;
                sources.excess.push(shard);
            }
        }
        match purpose {
            _ if sources.room() == 0 => {}
            Purpose::Check => sources.add_known_roots(),
            _ if !sources.excess.is_empty() => sources.add_known_roots(),
            Purpose::Repair { turns: None, .. } => sources.leave_out((0..checks.len()).rev()),
            Purpose::Repair { .. } => {
                sources.leave_out(order::by_key(0..checks.len(), turn).into_iter());
            }
            Purpose::Rank => {}
        }
        sources
    }

    /// How many more roots the formula may have.
    fn room(&self) -> usize {
        self.sums.degree - self.roots.len()
    }

    /// Adds known shards as roots until every power sum is used. Each gives a [`Check::Root`].
    fn add_known_roots(&mut self) {
        let is_known = |&shard: &usize| {
            matches!(self.of[shard], Source::Read | Source::LocalFirst)
                && self.sums.is_regular(shard)
        };
        let known = (0..self.of.len()).rev().filter(is_known).take(self.room());
        self.roots.extend(Vec::from_iter(known));
    }

    /// Uses the remaining power sums to save reads, by making survivors roots in this `order`.
    /// The pivots of such a survivor's group can then no longer be computed before the
    /// formula, so those that are in the power sums become roots too.
    fn leave_out(&mut self, order: impl Iterator<Item = usize>) {
        let mut leaving = vec![];
        for shard in order {
            if self.room() == 0 {
                return;
            }
            if self.of[shard] != Source::Read || !self.sums.is_regular(shard) {
                continue;
            }
            leaving.clear();
            leaving.push(shard);
            if let Some(seat) = self.checks.seat(shard) {
                let block = seat.block as usize;
                let shards = &self.checks.blocks()[block].shards;
                let pivots = self.locals[block].1.iter().map(|&place| shards[place]);
                leaving.extend(pivots.filter(|&pivot| self.of[pivot] == Source::LocalFirst));
            }
            let in_sums = (leaving.iter()).filter(|&&shard| self.sums.shards[shard].factor != 0);
            if in_sums.clone().count() <= self.room()
                && in_sums.clone().all(|&shard| self.sums.is_regular(shard))
            {
                (leaving.iter()).for_each(|&shard| self.of[shard] = Source::LocalLast);
                (in_sums.clone()).for_each(|&shard| self.of[shard] = Source::Formula);
                self.roots.extend(in_sums);
            }
        }
    }

    /// Whether the formula is cheaper [through a block](super::Writer::through_a_block). It is
    /// not if the roots lie close together already.
    pub fn condenses(&self, purpose: Purpose<'_>) -> bool {
        let wanted = match purpose {
            Purpose::Repair { wanted, .. } => wanted,
            _ => self.roots.len(),
        };
        let points = self.roots.iter().map(|&root| self.sums.shards[root].point);
        let first = points.clone().next().unwrap_or(0);
        let spread = points.fold(0, |bits, point| bits | point ^ first) as usize;
        self.sums.gains_from_a_block(self.roots.len(), wanted)
            && spread >= 2 * self.roots.len().next_power_of_two()
    }

    /// Whether the loss needs more global checks than there are.
    pub fn are_outnumbered(&self) -> bool {
        self.beyond_groups > self.checks.global_rows()
    }

    /// Each local check, as its block and its row, with the shard that it is solved for.
    pub fn pivots(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let blocks = self.checks.blocks().iter().zip(&self.locals).enumerate();
        blocks.flat_map(|(block, (group, (_, pivots)))| {
            (pivots.iter().enumerate()).map(move |(row, &place)| (block, row, group.shards[place]))
        })
    }

    /// The shards of a local check, each with its coefficient.
    pub fn local_check(&self, block: usize, row: usize) -> impl Iterator<Item = (usize, Element)> {
        let shards = self.checks.blocks()[block].shards.iter().copied();
        shards.zip(self.locals[block].0.row(row).iter().copied())
    }

    /// A local check that is solved for a survivor has no lost shard in it.
    pub fn may_hold_excess(&self, check: Check) -> bool {
        let Check::Local { block, row } = check else {
            return true;
        };
        self.of[self.checks.blocks()[block].shards[self.locals[block].1[row]]] != Source::Read
    }

    pub fn checks(&self) -> impl Iterator<Item = Check> {
        let is_left =
            |shard: usize| !matches!(self.of[shard], Source::LocalFirst | Source::LocalLast);
        let local = (self.pivots().filter(move |&(_, _, pivot)| is_left(pivot)))
            .map(|(block, row, _)| Check::Local { block, row });
        let is_known = |&index: &usize| self.of[self.roots[index]] != Source::Formula;
        local.chain((0..self.roots.len()).filter(is_known).map(Check::Root))
    }
}
