//! How a set lies on its disks, and where its shards should go.

use std::collections::{BTreeMap, BTreeSet};

use super::{Member, Roster, Set};
use crate::disk::placement::{self, Device, Domains, Tolerance};
use crate::error::Result;

/// The device of each pair of a shard and its folder. A link may lead to another device.
#[derive(Clone, Default)]
pub struct SetDisks(BTreeMap<(usize, usize), Device>);

/// How many of each may fail. The greater is the safer.
#[derive(PartialEq, PartialOrd)]
pub(super) struct Safety {
    devices: usize,
    folders: usize,
}

/// Where a repair puts shards.
pub struct Arrangement {
    /// The folder of each shard that has no file.
    pub created: BTreeMap<usize, usize>,
    /// The folder of each shard that should lie elsewhere.
    pub moved: BTreeMap<usize, usize>,
    /// Whether the set survives more after the moves.
    pub is_safer: bool,
}

impl SetDisks {
    /// The shards that are not known to be damaged.
    pub fn sound(roster: &Roster) -> Self {
        Self::of(roster, |member| member.damage().is_none())
    }

    fn of(roster: &Roster, counts: impl Fn(&Member) -> bool) -> Self {
        let place = |Member { shard, file, .. }: &Member| {
            let device = match file.is_link {
                true => Device::of(file.real_folder()),
                false => roster.folders[file.folder].device,
            };
            ((*shard, file.folder), device)
        };
        Self((roster.members.iter().filter(|m| counts(m)).map(place)).collect())
    }

    /// Adds more pairs of a shard and its folder.
    fn with(mut self, roster: &Roster, more: impl IntoIterator<Item = (usize, usize)>) -> Self {
        for (shard, folder) in more {
            self.add(shard, folder, roster.folders[folder].device);
        }
        self
    }

    pub(super) fn add(&mut self, shard: usize, folder: usize, device: Device) {
        self.0.insert((shard, folder), device);
    }

    pub(super) fn remove(&mut self, shard: usize, folder: usize) {
        self.0.remove(&(shard, folder));
    }

    pub(super) fn copies(&self, shard: usize) -> usize {
        self.0.range((shard, 0)..(shard + 1, 0)).count()
    }

    /// How many devices may fail, if several folders were named.
    pub fn tolerance(&self, roster: &Roster) -> Result<Option<Tolerance>> {
        if roster.folders.len() <= 1 {
            return Ok(None);
        }
        let used = BTreeSet::from_iter(self.0.keys().map(|&(_, folder)| folder));
        let idle = &Self::usable(roster) - &used;
        let idle = idle.iter().map(|&folder| roster.folders[folder].device);
        self.by_device(roster, idle).map(Some)
    }

    fn by_device(&self, roster: &Roster, idle: impl Iterator<Item = Device>) -> Result<Tolerance> {
        let placed = self.0.iter().map(|(&(shard, _), &device)| (shard, device));
        placement::tolerance(roster.codec.code(), placed, idle)
    }

    pub(super) fn safety(&self, roster: &Roster) -> Result<Safety> {
        let folders = placement::tolerance(roster.codec.code(), self.0.keys().copied(), [])?;
        Ok(Safety {
            devices: self.by_device(roster, [].into_iter())?.disks,
            folders: folders.disks,
        })
    }

    /// Finds folders for the missing shards, and with `may_move` better ones for the others.
    pub fn arrange(set: &dyn Set, may_move: bool) -> Result<Arrangement> {
        let roster = set.roster();
        let (code, folders) = (roster.codec.code(), &roster.folders);
        let usable = Self::usable(roster);
        let domains = Domains::new(usable.iter().map(|&f| (f, folders[f].device)));
        let now = BTreeSet::from_iter(roster.members.iter().map(|m| (m.shard, m.file.folder)));
        let best = domains.deal(code, &now)?;
        let as_dealt = |shards: Vec<usize>| shards.into_iter().map(|s| (s, best[s])).collect();
        let mut arrangement = Arrangement {
            created: as_dealt(roster.missing()),
            moved: BTreeMap::new(),
            is_safer: false,
        };
        let misplaced =
            roster.shards_where(|member| !now.contains(&(member.shard, best[member.shard])));
        if misplaced.is_empty() {
            return Ok(arrangement);
        }

        let refilled = domains.refill(code, &now, &roster.missing());
        let is_free = |&shard: &usize| {
            let name = set.file_name(shard, 0).unwrap_or_default();
            let path = folders[best[shard]].path.join(name);
            path.symlink_metadata().is_err()
        };
        // A user who made links, or named single files, has placed the shards on purpose.
        let is_fixed = usable.iter().any(|&folder| !folders[folder].is_listed)
            || roster.members.iter().any(|member| member.file.is_link)
            || roster.is_unfinished();
        if may_move && roster.may_move && !is_fixed && misplaced.iter().all(is_free) {
            let staying = Self::of(roster, |_| true).with(roster, refilled.clone());
            let moving = Self::default().with(roster, best.iter().copied().enumerate());
            let (before, after) = (staying.safety(roster)?, moving.safety(roster)?);
            let used = used_folders(roster);
            // A small gain is not worth moving shards, unless it brings an idle folder into use.
            let is_big_gain = before.devices == 0 && after.devices > 0 || before.folders == 0;
            arrangement.is_safer = after > before && (is_big_gain || used.len() < usable.len());
            let is_new = |folder: &usize| {
                folders[*folder].pool.is_none() && !refilled.values().any(|other| other == folder)
            };
            let fills_new_folder = usable.iter().any(|f| is_new(f) && best.contains(f));
            if arrangement.is_safer || after >= before && used.len() > 1 && fills_new_folder {
                arrangement.moved = as_dealt(misplaced);
                return Ok(arrangement);
            }
        }
        arrangement.created = refilled;
        Ok(arrangement)
    }

    /// The folders that a repair may write in. These are the set's own, those without shards, and,
    /// unless the set is known to have had just one folder, the others of its pools. A folder with
    /// only unrelated files of the set's name is left out, and no pool gives more than `n`.
    pub fn usable(roster: &Roster) -> BTreeSet<usize> {
        let mut usable = used_folders(roster);
        let mut pools = BTreeSet::from([None]);
        if usable.len() != 1 || roster.missing().len() >= roster.n() / 2 {
            pools.extend(usable.iter().map(|&folder| roster.folders[folder].pool));
        }
        let staying = roster.other_files.iter().filter(|it| !it.is_superseded);
        let taken = BTreeSet::from_iter(staying.map(|other| other.file.folder));
        for pool in pools {
            let folders = roster.folders.in_pool(pool).iter();
            usable.extend(folders.filter(|f| !taken.contains(f)).take(roster.n()));
        }
        if usable.is_empty() {
            usable.insert(taken.first().copied().unwrap_or(0));
        }
        usable
    }
}

fn used_folders(roster: &Roster) -> BTreeSet<usize> {
    roster.members.iter().map(|m| m.file.folder).collect()
}
