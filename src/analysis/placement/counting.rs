//! Bounds from counting: a loss is fatal if it has more shards than checks cover them.

use alloc::vec;
use alloc::vec::Vec;

use crate::code::Code;

/// No placement on `domains` domains survives more failures.
///
/// However some shards are placed, the fullest `t` domains hold at least as many
/// of them as they would of equal shares.
pub(super) fn bound(code: &Code, domains: usize) -> usize {
    let failures = |shards: usize, checks: usize| {
        if shards <= checks {
            return usize::MAX;
        }
        let (share, fuller) = (shards / domains, shards % domains);
        match checks.checked_sub(fuller * (share + 1)) {
            Some(left) => fuller + left / share,
            None => checks / (share + 1),
        }
    };
    let blocks = Vec::from_iter(code.checks.weakest_blocks_first());
    let globals = code.checks.global_rows();
    let grouped: usize = blocks.iter().map(|block| block.shards.len()).sum();
    let (mut shards, mut checks) = (code.n() - grouped, globals);
    let mut most = failures(shards, checks).min(failures(code.n(), code.n() - code.k()));
    for block in blocks {
        shards += block.shards.len();
        checks += block.checks.rows();
        most = most.min(failures(shards, checks));
    }
    match code.distance() {
        distance if distance.is_exact() => most.min(distance.at_least() - 1),
        _ => most.min(code.checks.outnumbering_loss().len().saturating_sub(1)),
    }
}

/// This placement survives no more failures. `copies` counts each shard's domains.
pub(super) fn most_survived(code: &Code, domains: &[Vec<usize>], copies: &[u32]) -> usize {
    // Every block by itself, and last the whole code.
    let (blocks, globals) = (code.checks.blocks(), code.checks.global_rows());
    let mut spare = Vec::from_iter(blocks.iter().map(|block| block.checks.rows() + globals));
    spare.push(code.n() - code.k());
    let parts_of = |shard: usize| {
        let block = code.checks.seat(shard).map(|seat| seat.block as usize);
        block.into_iter().chain([blocks.len()])
    };
    for part in (0..code.n())
        .filter(|&shard| copies[shard] == 0)
        .flat_map(parts_of)
    {
        spare[part] = spare[part].saturating_sub(1);
    }
    let mut holders = vec![Vec::new(); spare.len()];
    for (domain, shards) in domains.iter().enumerate() {
        for &shard in shards.iter().filter(|&&shard| copies[shard] == 1) {
            parts_of(shard).for_each(|part| holders[part].push(domain));
        }
    }
    let failures = |(holders, &spare): (&Vec<usize>, &usize)| {
        let mut loads = Vec::from_iter(holders.chunk_by(PartialEq::eq).map(<[usize]>::len));
        loads.sort_unstable();
        let mut lost = 0;
        loads.iter().rev().position(|load| {
            lost += load;
            lost > spare
        })
    };
    let used = domains.iter().filter(|shards| !shards.is_empty()).count();
    let mut most = used.saturating_sub(1);
    if copies.iter().all(|&count| count <= 1) {
        most = most.min(bound(code, used.max(1)));
    }
    (holders.iter().zip(&spare).filter_map(failures)).fold(most, usize::min)
}
