//! Shortening: fixing data shards to zero, and no longer storing them.

use alloc::vec;
use alloc::vec::Vec;

use super::{Checks, Code, Distance, Draft, Group, Locality};
use crate::error::{Result, require};

impl Code {
    /// The code without `count` of its data shards. Its distance is no smaller,
    /// and no group is larger.
    ///
    /// Whole groups go first, from the last one that holds no global parity,
    /// since an emptied group takes its local parities with it.
    pub(crate) fn shortened(&self, count: usize) -> Result<Code> {
        require!(
            count < self.k,
            "shorten={count} leaves no data: the code has {} data shards",
            self.k
        );
        let (globals, locals) = (self.global_parities(), self.local_parities());
        let plain_groups = (self.groups().iter().rev())
            .filter(|group| !group.shards.iter().any(|shard| globals.contains(shard)))
            .flat_map(|group| group.shards.iter().rev().copied());
        let mut kept = vec![true; self.n()];
        let mut left = count;
        for shard in plain_groups.chain((0..self.k).rev()) {
            if left > 0 && shard < self.k && kept[shard] {
                kept[shard] = false;
                left -= 1;
            }
        }
        for group in self.groups() {
            if group
                .shards
                .iter()
                .all(|shard| !kept[*shard] || locals.contains(shard))
            {
                group.shards.iter().for_each(|&shard| kept[shard] = false);
            }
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
            let positions = places.iter().map(|&place| position_of[group.shards[place]]);
            (!places.is_empty())
                .then(|| Group::new(positions.collect(), group.checks.select_columns(&places)))
        };
        let groups: Vec<Group> = self.groups().iter().filter_map(shrink).collect();

        let k = self.k - count;
        let r = groups.iter().map(Group::capacity).max().unwrap_or(k);
        let locality = Locality {
            r: r.min(self.r()),
            delta: self.delta(),
        };
        let checks = Checks::new(
            self.field().clone(),
            groups,
            self.checks.globals().select_columns(&shards),
        );
        let distance = Distance::no_less_than(self.distance.at_least);
        Draft {
            keep_symbols: true,
            weak: self.weak,
            ..Draft::new(checks, k, locality, distance)
        }
        .into_code()
    }
}
