//! Repair within the groups.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::{LOST, RepairRequest, WANTED};
use crate::code::{Code, turn};
use crate::field::Element;
use crate::planner::solve::isolate;
use crate::planner::{LinearMap, Outputs, ShardJob, Term, Wide};

/// The repair of a few shards of a long code within their groups, in a time that does not
/// grow with its length. It is nothing if the lists have a fault, which is then reported.
#[inline]
pub(super) fn in_few_groups(code: &Code, lost: &[usize], wanted: &[usize]) -> Option<ShardJob> {
    const SHARDS_FOR_EACH_LISTED: usize = 256;
    if code.groups().is_empty() || (lost.len() + wanted.len()) * SHARDS_FOR_EACH_LISTED > code.n() {
        return None;
    }
    let mut listed = Vec::new();
    for (shards, mark) in [(lost, LOST), (wanted, WANTED)] {
        for &shard in shards {
            match listed.binary_search_by_key(&shard, |&(shard, _)| shard) {
                Err(place) if shard < code.n() => listed.insert(place, (shard, mark)),
                Ok(place) if listed[place].1 & mark == 0 => listed[place].1 |= mark,
                _ => return None,
            }
        }
    }
    let request = RepairRequest {
        code,
        lost,
        wanted,
        marks: &mut [],
        listed: &listed,
        costs: None,
    };
    (request.within_groups()).filter(|local| local.reads.len() <= code.k())
}

impl RepairRequest<'_> {
    /// Each wanted shard from its own group, if all can be made so.
    pub(super) fn within_groups(&self) -> Option<ShardJob> {
        let (checks, field) = (&self.code.checks, self.code.field());
        if self
            .wanted
            .iter()
            .any(|&shard| self.is_plainly_not_local(shard))
        {
            return None;
        }
        let mut outputs = Outputs::default();
        // Several checks are reduced once, however many of their shards are wanted.
        let mut reduced = BTreeMap::new();
        for &shard in self.wanted {
            if !self.is_lost(shard) {
                outputs.push([Term::unit(shard)], []);
                continue;
            }
            let mut best: Option<(u64, SmallVec<[Term; 32]>)> = None;
            for index in checks.groups_of(shard) {
                let group = &checks.groups()[index];
                let reduce = || group.reduce(field, |s| turn(self.dispensability(s), s));
                let single;
                let (rows, pivots) = match group.checks.rows() {
                    1 => {
                        single = reduce();
                        &single
                    }
                    _ => &*reduced.entry(index).or_insert_with(reduce),
                };
                let Some(row) = (pivots.iter()).position(|&place| group.shards[place] == shard)
                else {
                    continue;
                };
                if self.has_other_loss(rows.row(row), &group.shards, shard) {
                    continue;
                }
                let sources: SmallVec<[Term; 32]> =
                    isolate(field, &group.shards, rows.row(row), shard).collect();
                let costs = sources.iter().map(|term| self.cost(term.index as usize));
                let cost = costs.map(u64::from).sum();
                if best.as_ref().is_none_or(|best| cost < best.0) {
                    best = Some((cost, sources));
                }
            }
            outputs.push(best.as_ref()?.1.iter().copied(), []);
        }
        let map = LinearMap::new(field, Wide::none(checks.len()), outputs);
        Some(ShardJob::of(map))
    }

    /// Whether a shard is lost, and each of its groups has one check that needs another lost one.
    fn is_plainly_not_local(&self, shard: usize) -> bool {
        let checks = &self.code.checks;
        let mut groups = checks.groups_of(shard).map(|index| &checks.groups()[index]);
        self.is_lost(shard)
            && groups.all(|group| {
                group.checks.rows() == 1
                    && self.has_other_loss(group.checks.row(0), &group.shards, shard)
            })
    }

    /// Whether a check on some shards involves a lost one besides `shard`.
    fn has_other_loss(&self, check: &[Element], shards: &[usize], shard: usize) -> bool {
        let is_needed = |(&other, &entry)| (other != shard) & (entry != 0) & self.is_lost(other);
        (shards.iter().zip(check)).fold(false, |any, pair| any | is_needed(pair))
    }
}
