//! How a set lies on its disks, and where its shards should go. Each folder counts as a disk.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Roster, Set};
use crate::disk::placement::{self, Tolerance};
use crate::error::Result;

/// The shards on each of a set's folders.
#[derive(Clone)]
pub struct SetDisks(Vec<Vec<usize>>);

/// Where a repair puts shards.
pub struct Arrangement {
    /// The disk of each shard that has no file.
    pub created: BTreeMap<usize, usize>,
    /// The disk of each shard that should lie elsewhere.
    pub moved: BTreeMap<usize, usize>,
    /// Whether more disks may fail after the moves.
    pub is_safer: bool,
}

impl SetDisks {
    /// The shards that are not known to be damaged.
    pub fn sound(roster: &Roster) -> Self {
        let sound = roster.members.iter().filter(|m| m.damage().is_none());
        Self::of(roster, sound.map(|m| (m.shard, m.file.folder)))
    }

    /// From pairs of a shard and its disk.
    pub(super) fn of(roster: &Roster, placed: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut disks = vec![Vec::new(); roster.folders.len()];
        for (shard, disk) in BTreeSet::from_iter(placed) {
            disks[disk].push(shard);
        }
        Self(disks)
    }

    /// How many may fail, if there are several.
    pub fn tolerance(&self, roster: &Roster) -> Result<Option<Tolerance>> {
        let judge = || placement::tolerance(roster.codec.code(), &self.0);
        (self.0.len() > 1).then(judge).transpose()
    }

    /// Finds disks for the missing shards, and with `may_move` better ones for the others.
    pub fn arrange(set: &dyn Set, may_move: bool) -> Result<Arrangement> {
        let roster = set.roster();
        let placed = roster.members.iter().map(|m| (m.shard, m.file.folder));
        let now = Self::of(roster, placed.clone());
        let usable = now.usable(roster);
        let best = now.nearest_deal(roster, &usable)?;
        let as_dealt = |shards: Vec<usize>| shards.into_iter().map(|s| (s, best[s])).collect();
        let mut arrangement = Arrangement {
            created: as_dealt(roster.missing()),
            moved: BTreeMap::new(),
            is_safer: false,
        };
        let in_place = roster.shards_where(|member| member.file.folder == best[member.shard]);
        let astray = roster.shards_where(|member| in_place.binary_search(&member.shard).is_err());
        if astray.is_empty() {
            return Ok(arrangement);
        }

        let refilled = now.refill(roster, &usable);
        let staying = Self::of(roster, placed.chain(refilled.clone()));
        let moving = Self::of(roster, best.iter().copied().enumerate());
        let is_free = |&shard: &usize| {
            let path = roster.folders[best[shard]]
                .path
                .join(set.file_name(shard, 0).unwrap_or_default());
            path.symlink_metadata().is_err()
        };
        if may_move
            && set.may_move()
            && now.is_free_to_move(roster, &usable)
            && astray.iter().all(is_free)
        {
            let may_fail = |disks: &Self| disks.tolerance(roster).map(|t| t.map_or(0, |t| t.disks));
            let (before, after) = (may_fail(&staying)?, may_fail(&moving)?);
            let has_idle_disk = usable.iter().any(|&disk| now.0[disk].is_empty());
            let fills_new_disk = |&disk: &usize| {
                roster.folders[disk].pool.is_none()
                    && staying.0[disk].is_empty()
                    && !moving.0[disk].is_empty()
            };
            arrangement.is_safer = after > before && (before == 0 || has_idle_disk);
            let is_wider = after >= before && now.used() > 1 && usable.iter().any(fills_new_disk);
            if arrangement.is_safer || is_wider {
                arrangement.moved = as_dealt(astray);
                return Ok(arrangement);
            }
        }
        arrangement.created = refilled;
        Ok(arrangement)
    }

    fn used(&self) -> usize {
        self.0.iter().filter(|shards| !shards.is_empty()).count()
    }

    /// The set's own folders, empty ones, and if it was ever spread, those that share other sets
    /// with its own. Never one that has only other files of its name.
    fn usable(&self, roster: &Roster) -> Vec<usize> {
        let was_spread = self.used() != 1 || roster.missing().len() >= roster.n() / 2;
        let pools: BTreeSet<_> = (roster.members.iter())
            .map(|m| roster.folders[m.file.folder].pool)
            .collect();
        let is_open = |&disk: &usize| {
            let has_namesake = roster
                .namesakes
                .iter()
                .any(|other| other.file.folder == disk && !other.is_superseded);
            let pool = roster.folders[disk].pool;
            let may_spread = pool.is_none() || was_spread && pools.contains(&pool);
            !self.0[disk].is_empty() || !has_namesake && may_spread
        };
        let usable: Vec<_> = (0..self.0.len()).filter(is_open).collect();
        if usable.is_empty() { vec![0] } else { usable }
    }

    /// Links and single files say where their owner wants the shards.
    fn is_free_to_move(&self, roster: &Roster, usable: &[usize]) -> bool {
        usable.iter().all(|&disk| roster.folders[disk].is_listed)
            && !roster.members.iter().any(|member| member.file.is_link)
            && !roster.is_unfinished()
    }

    /// The disk of each shard as `encode` would deal them, with the disks in the order that
    /// leaves the most shards where they are.
    fn nearest_deal(&self, roster: &Roster, usable: &[usize]) -> Result<Vec<usize>> {
        let hand_of = placement::deal(roster.codec.code(), usable.len())?;
        let mut overlaps = BTreeMap::new();
        for (disk, shards) in self.0.iter().enumerate() {
            for &shard in shards {
                *overlaps.entry((hand_of[shard], disk)).or_insert(0usize) += 1;
            }
        }
        let mut overlaps: Vec<_> = overlaps.into_iter().collect();
        overlaps.sort_by_key(|&(_, count)| Reverse(count));
        let mut disk_of_hand = vec![None; usable.len()];
        let mut free = usable.to_vec();
        for ((hand, disk), _) in overlaps {
            if let (None, Ok(place)) = (disk_of_hand[hand], free.binary_search(&disk)) {
                disk_of_hand[hand] = Some(free.remove(place));
            }
        }
        let mut free = free.into_iter();
        let disks = disk_of_hand
            .into_iter()
            .filter_map(|disk| disk.or_else(|| free.next()));
        let disks: Vec<_> = disks.collect();
        Ok(hand_of.into_iter().map(|hand| disks[hand]).collect())
    }

    /// Gives each missing shard the emptiest disk, and of those the one with least of its group.
    fn refill(&self, roster: &Roster, usable: &[usize]) -> BTreeMap<usize, usize> {
        let mut group_of = vec![None; roster.n()];
        for (number, group) in roster.codec.code().groups().iter().enumerate() {
            group
                .shards()
                .iter()
                .for_each(|&shard| group_of[shard] = Some(number));
        }
        let mut disks = self.0.clone();
        let mut choose = |shard: usize| {
            let load = |&disk: &usize| {
                let kin = disks[disk]
                    .iter()
                    .filter(|&&s| group_of[s] == group_of[shard]);
                (disks[disk].len(), kin.count())
            };
            let disk = usable.iter().copied().min_by_key(load).unwrap_or(0);
            disks[disk].push(shard);
            disk
        };
        (roster.missing().into_iter())
            .map(|shard| (shard, choose(shard)))
            .collect()
    }
}
