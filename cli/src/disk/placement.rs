//! Which shard goes on which disk, and how many disks may then fail.

use std::collections::BTreeSet;

use lrcodec::Code;

use crate::error::Result;

/// Bounds the search for fatal sets of disks, in about as many field operations.
const WORK_LIMIT: usize = 200_000_000;

/// The disk of each shard. Shards are dealt group by group, so each group is spread evenly.
pub fn deal(code: &Code, disks: usize) -> Vec<usize> {
    let grouped = code.groups().iter().flat_map(|group| {
        let sorted: BTreeSet<usize> = group.shards().iter().copied().collect();
        sorted
    });
    let mut disk_of = vec![None; code.n()];
    let mut turns = (0..disks).cycle();
    for shard in grouped.chain(0..code.n()) {
        disk_of[shard] = disk_of[shard].or_else(|| turns.next());
    }
    disk_of.into_iter().flatten().collect()
}

/// Chooses disks for `new` shards, given the (shard, disk) pairs that are in place.
///
/// A shard joins those it was dealt with, if they are together; else it takes the emptiest disk.
pub fn refill(code: &Code, disks: usize, placed: &[(usize, usize)], new: &[usize]) -> Vec<usize> {
    let hand_of = deal(code, disks);
    let mut disks_of_hand = vec![BTreeSet::new(); disks];
    let mut load = vec![0; disks];
    for &(shard, disk) in placed {
        disks_of_hand[hand_of[shard]].insert(disk);
        load[disk] += 1;
    }
    let choose = |&shard: &usize| {
        let together = &mut disks_of_hand[hand_of[shard]];
        let disk = match together.first() {
            Some(&disk) if together.len() == 1 => disk,
            _ => (0..disks).min_by_key(|&disk| load[disk]).unwrap_or(0),
        };
        together.insert(disk);
        load[disk] += 1;
        disk
    };
    new.iter().map(choose).collect()
}

/// Any this many disks may fail.
pub struct Tolerance {
    pub disks: usize,
    /// False if the search for more was cut short.
    pub is_exact: bool,
}

pub fn tolerance(code: &Code, disks: usize) -> Result<Tolerance> {
    let mut hands = vec![Vec::new(); disks];
    for (shard, disk) in deal(code, disks).into_iter().enumerate() {
        hands[disk].push(shard);
    }
    let mut work = 0usize;
    for failures in 1..=disks {
        // The first disks hold the most shards.
        let most_lost: usize = hands[..failures].iter().map(Vec::len).sum();
        if most_lost < code.distance().at_least() {
            continue;
        }
        let mut failed: Vec<usize> = (0..failures).collect();
        let survives_one_fewer = |is_exact| Tolerance {
            disks: failures - 1,
            is_exact,
        };
        if most_lost > code.n() - code.k() {
            return Ok(survives_one_fewer(true));
        }
        loop {
            let cost = most_lost.saturating_pow(2).saturating_mul(code.n());
            work = work.saturating_add(cost.max(10_000));
            if work > WORK_LIMIT {
                return Ok(survives_one_fewer(false));
            }
            let lost: Vec<_> = failed
                .iter()
                .flat_map(|&disk| hands[disk].clone())
                .collect();
            if !code.can_recover(&lost)? {
                return Ok(survives_one_fewer(true));
            }
            if !next_subset(&mut failed, disks) {
                break;
            }
        }
    }
    unreachable!("no code survives the loss of every shard")
}

/// Steps to the next ascending subset of `0..count` of the same size.
fn next_subset(subset: &mut [usize], count: usize) -> bool {
    let slack = count - subset.len();
    let Some(place) = (0..subset.len()).rfind(|&place| subset[place] < slack + place) else {
        return false;
    };
    let first = subset[place] + 1;
    for (member, value) in subset[place..].iter_mut().zip(first..) {
        *member = value;
    }
    true
}
