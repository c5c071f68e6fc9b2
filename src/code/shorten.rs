//! Shortening: fixing data shards to zero, and no longer storing them.

use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;

use super::parities::Parities;
use super::{Code, Distance, Draft, Group, Locality};
use crate::error::Result;

impl Code {
    /// The code without `count` of its data shards, which must leave one. Its
    /// distance is no smaller, and no group is larger.
    pub(crate) fn shortened(&self, count: usize) -> Result<Code> {
        let mut kept = vec![true; self.n()];
        self.data_to_drop(count)
            .into_iter()
            .for_each(|shard| kept[shard] = false);
        // A parity that depends on dropped data alone would always be zero.
        match self.parities() {
            Parities::Long(field, solution) => {
                let data = Vec::from_iter((0..self.k).filter(|&shard| kept[shard]));
                kept = solution.reached_from(field, &data);
            }
            dense => (self.k..self.n()).for_each(|parity| {
                kept[parity] = (dense.dependence(parity).iter()).any(|&(shard, _)| kept[shard]);
            }),
        }

        let shards: Vec<usize> = self.shard_at.iter().copied().filter(|&s| kept[s]).collect();
        let mut position_of = vec![0; self.n()];
        for (position, &shard) in shards.iter().enumerate() {
            position_of[shard] = position;
        }
        let shrink = |group: &Group| {
            let places: Vec<usize> = (0..group.shards.len())
                .filter(|&place| kept[group.shards[place]])
                .collect();
            let mut checks = group.checks.select_columns(&places);
            checks.reduce(self.field(), (0..places.len()).rev());
            let positions = places.iter().map(|&place| position_of[group.shards[place]]);
            (!places.is_empty()).then(|| Group::new(positions.collect(), checks))
        };
        let groups: Vec<Group> = self.groups().iter().filter_map(shrink).collect();

        let k = self.k - count;
        let r = groups.iter().map(Group::capacity).max().unwrap_or(k);
        let locality = Locality {
            r: r.min(self.r()),
            delta: self.delta(),
        };
        let rows = Vec::from_iter(0..self.checks.global_rows());
        let checks = self.checks.select(groups, &rows, &shards);
        let data = (0..self.k)
            .filter(|&shard| kept[shard])
            .map(|shard| position_of[shard]);
        Draft {
            data: Some(data.collect()),
            keep_symbols: true,
            weak_below: self.weak_below,
            ..Draft::new(
                checks,
                k,
                locality,
                Distance::no_less_than(self.claimed_distance()),
            )
        }
        .into_code()
    }

    /// Whole groups first, since each takes its local parities with it. Then one
    /// shard at a time from the largest group, which shortens the longest repair.
    fn data_to_drop(&self, count: usize) -> Vec<usize> {
        let globals = self.global_parities();
        let mut dropped = Vec::with_capacity(count);
        let mut largest = BinaryHeap::new();
        for (index, group) in self.groups().iter().enumerate().rev() {
            let data: Vec<usize> = group
                .shards
                .iter()
                .copied()
                .filter(|&s| s < self.k)
                .collect();
            let is_plain = !group.shards.iter().any(|shard| globals.contains(shard));
            if is_plain && dropped.len() + data.len() <= count {
                dropped.extend(data);
            } else {
                largest.push((group.capacity(), index, data));
            }
        }
        while dropped.len() < count
            && let Some((capacity, index, mut data)) = largest.pop()
        {
            if let Some(shard) = data.pop() {
                dropped.push(shard);
                largest.push((capacity - 1, index, data));
            }
        }
        let ungrouped = (0..self.k)
            .rev()
            .filter(|&shard| self.checks.seat(shard).is_none());
        dropped.extend(ungrouped.take(count - dropped.len()));
        dropped
    }
}
