//! Which shard goes in which folder, and how many disks may then fail.
//!
//! Shards are spread over *domains*, which are taken to fail one at a time. These are the devices
//! if there are several, and otherwise the folders.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::{self, Display};
use std::path::Path;

use itertools::Itertools;
use lrcodec::Code;
use lrcodec::analysis::Placement;
use lrcodec_shards::batch::vote::by_frequency;

use super::platform;
use crate::error::Result;

/// A disk, as far as the system tells them apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Device(Option<u64>);

impl Device {
    /// The one that holds `folder`, or would hold it if it were created.
    pub fn of(folder: &Path) -> Self {
        let mut places = folder.ancestors().chain([Path::new(".")]);
        Self(places.find_map(platform::device))
    }
}

/// Folders to deal shards to, each known by a number.
pub struct Domains {
    folders: Vec<Vec<usize>>,
    domain_of: BTreeMap<usize, usize>,
}

impl Domains {
    pub fn new(folders: impl IntoIterator<Item = (usize, Device)>) -> Self {
        let by_device = folders.into_iter().map(|(folder, device)| (device, folder));
        let mut folders = Vec::from_iter(by_device.into_group_map().into_values());
        if let [only] = &folders[..] {
            folders = only.iter().map(|&folder| vec![folder]).collect();
        }
        folders.sort();
        let mut domain_of = BTreeMap::new();
        for (domain, folders) in folders.iter().enumerate() {
            domain_of.extend(folders.iter().map(|&folder| (folder, domain)));
        }
        Self { folders, domain_of }
    }

    /// Numbers the folders by their indexes.
    pub fn of(folders: &[impl AsRef<Path>]) -> Self {
        let devices = folders.iter().map(|folder| Device::of(folder.as_ref()));
        Self::new(devices.enumerate())
    }

    pub fn count(&self) -> usize {
        self.folders.len()
    }

    /// The folder of each shard such that the most domains may fail. It leaves as many shards as it
    /// can where they are `now`, which has pairs of a shard and its folder.
    pub fn deal(&self, code: &Code, now: &BTreeSet<(usize, usize)>) -> Result<Vec<usize>> {
        let mut share_of = vec![0; code.n()];
        if self.count() > 1 {
            let placement = Placement::spread(code, self.count())?;
            share_of = Vec::from_iter((0..code.n()).filter_map(|shard| placement.domain_of(shard)));
        }
        // Each share goes to the domain that already holds most of it, if that is still free.
        let overlaps = now
            .iter()
            .map(|(shard, folder)| (share_of[*shard], self.domain_of[folder]));
        let mut domain_of_share = vec![None; self.count()];
        let mut free = BTreeSet::from_iter(0..self.count());
        for (share, domain) in by_frequency(overlaps) {
            if domain_of_share[share].is_none() {
                domain_of_share[share] = free.take(&domain);
            }
        }
        let domains = domain_of_share.into_iter();
        let domains =
            Vec::from_iter(domains.filter_map(|taken| taken.or_else(|| free.pop_first())));

        let mut loads = folder_loads(now);
        let folder_for = |(shard, share): (usize, usize)| {
            let mut held = now.range((shard, 0)..(shard + 1, 0)).map(|pair| pair.1);
            let held = held.find(|folder| self.domain_of[folder] == domains[share]);
            held.unwrap_or_else(|| self.take_emptiest(domains[share], &mut loads))
        };
        Ok(share_of.into_iter().enumerate().map(folder_for).collect())
    }

    /// A folder for each of the `missing` shards if all others stay: in the emptiest domain, and of
    /// those in the one with least of the shard's group.
    pub fn refill(
        &self,
        code: &Code,
        now: &BTreeSet<(usize, usize)>,
        missing: &[usize],
    ) -> BTreeMap<usize, usize> {
        let mut group_of = vec![None; code.n()];
        for (number, group) in code.groups().iter().enumerate() {
            for &shard in group.shards() {
                group_of[shard] = Some(number);
            }
        }
        let mut held = vec![Vec::new(); self.count()];
        for (shard, folder) in now {
            held[self.domain_of[folder]].push(group_of[*shard]);
        }
        let (mut loads, mut chosen) = (folder_loads(now), BTreeMap::new());
        for &shard in missing {
            let load = |&domain: &usize| {
                let same_group = held[domain].iter().filter(|&&g| g == group_of[shard]);
                (held[domain].len(), same_group.count())
            };
            let domain = (0..self.count()).min_by_key(load).unwrap_or(0);
            held[domain].push(group_of[shard]);
            chosen.insert(shard, self.take_emptiest(domain, &mut loads));
        }
        chosen
    }

    fn take_emptiest(&self, domain: usize, loads: &mut HashMap<usize, usize>) -> usize {
        let folders = self.folders[domain].iter().copied();
        let emptiest = folders.min_by_key(|folder| loads.get(folder).copied());
        let emptiest = emptiest.expect("a domain has a folder");
        *loads.entry(emptiest).or_default() += 1;
        emptiest
    }
}

fn folder_loads(now: &BTreeSet<(usize, usize)>) -> HashMap<usize, usize> {
    now.iter().counts_by(|&(_, folder)| folder)
}

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// Any this many may fail.
    pub disks: usize,
    of: usize,
    /// False if the search for more was cut short.
    is_exact: bool,
}

/// How many disks may fail, given each good shard with its disk, and `others` that may be empty.
pub fn tolerance<Disk: Ord>(
    code: &Code,
    placed: impl IntoIterator<Item = (usize, Disk)>,
    others: impl IntoIterator<Item = Disk>,
) -> Result<Tolerance> {
    let mut shards = BTreeMap::from_iter(others.into_iter().map(|disk| (disk, BTreeSet::new())));
    for (shard, disk) in placed {
        shards.entry(disk).or_default().insert(shard);
    }
    let shards = Vec::from_iter(shards.into_values().map(Vec::from_iter));
    let of = shards.len();
    let (disks, is_exact) = match (of > 1).then(|| Placement::judge(code, &shards)) {
        Some(Ok(placement)) => (placement.survives(), placement.is_exact()),
        // The data rests on one disk, or on what is left of damaged shards.
        None | Some(Err(lrcodec::Error::Unrecoverable { .. })) => (0, true),
        Some(Err(error)) => return Err(error.into()),
    };
    Ok(Tolerance {
        disks,
        of,
        is_exact,
    })
}

impl Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { disks, of, .. } = *self;
        let may_fail = format!("{disks} of the {of} disks may fail");
        match (disks, self.is_exact) {
            _ if of == 1 => write!(f, "All shards are on one disk: losing it loses the file."),
            (0, true) => write!(f, "{may_fail}: losing one can lose the file."),
            (_, true) => write!(f, "Any {may_fail}."),
            (_, false) => write!(f, "Any {may_fail}, and perhaps more."),
        }
    }
}
