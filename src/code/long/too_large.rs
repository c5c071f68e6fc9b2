//! What can still be said of a loss that is past the limit on elimination.

use alloc::vec;
use alloc::vec::Vec;

use super::sources::{Source, Sources};
use super::{Purpose, Solution};
use crate::code::{Code, PowerSums};
use crate::order;

/// Lists the `wanted` shards that are lost and that their groups do not repair. Returns the
/// list if it is empty, or if at least one of them is proven undetermined, and otherwise `None`.
pub(crate) fn unsolved(
    code: &Code,
    sums: &PowerSums,
    is_lost: &[bool],
    wanted: &[usize],
) -> Option<Vec<usize>> {
    let sources = Sources::new(&code.checks, sums, is_lost, Purpose::Rank);
    let is_open = |shard: usize| !matches!(sources.of[shard], Source::Read | Source::LocalFirst);
    let open = Vec::from_iter(wanted.iter().copied().filter(|&shard| is_open(shard)));
    let Some(&first) = open.first() else {
        return Some(open);
    };
    // The data determines all else, so a fatal loss leaves some of it undetermined.
    let is_data = |shard: &usize| *shard < code.k();
    let wants_the_data = open.iter().filter(|shard| is_data(shard)).count()
        == (0..code.k()).filter(|&shard| is_open(shard)).count();
    let is_proven = || wants_the_data || is_undetermined_by_a_part(code, sums, is_lost, first);
    (sources.are_outnumbered() && is_proven()).then_some(open)
}

/// Whether a part of the loss already leaves `shard` undetermined. The part takes the losses
/// of its group, and then of the groups that lost most, until they outnumber the checks.
/// A loss in few groups has a small excess, so it can be solved within the limit.
fn is_undetermined_by_a_part(
    code: &Code,
    sums: &PowerSums,
    is_lost: &[bool],
    shard: usize,
) -> bool {
    let (checks, blocks) = (&code.checks, code.checks.blocks());
    let lost = |block: usize| blocks[block].shards.iter().filter(|&&own| is_lost[own]);
    let own = checks.seat(shard).map(|seat| seat.block as usize);
    let key = |block| u64::from(Some(block) != own) * order::descending(lost(block).count());
    let mut part = vec![false; code.n()];
    let mut beyond_groups = 0;
    for ungrouped in (0..code.n()).filter(|&other| is_lost[other] && checks.seat(other).is_none()) {
        part[ungrouped] = true;
        beyond_groups += 1;
    }
    for block in order::by_key(0..blocks.len(), key) {
        lost(block).for_each(|&other| part[other] = true);
        beyond_groups += lost(block)
            .count()
            .saturating_sub(blocks[block].checks.rows());
        if beyond_groups > checks.global_rows() {
            break;
        }
    }
    Solution::new(checks, sums, &part, Purpose::Rank)
        .is_ok_and(|part| part.undetermined(code.field())[shard])
}
