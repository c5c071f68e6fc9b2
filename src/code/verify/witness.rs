//! Upper bounds on the distance: light codewords, from many information sets.

use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;

use super::Budget;
use crate::code::{Checks, Echelon, Role};
use crate::field::Element;
use crate::random::Random;

const MAX_TRIES: usize = 256;

/// About how many steps one information set takes.
pub(super) fn cost_of_try(checks: &Checks) -> u64 {
    checks.len() as u64 * (checks.globals().rows() as u64 + 8).pow(2)
}

/// The smallest fatal loss that a sixteenth of the budget finds, stopping at `goal`.
///
/// The parities are packed into as few blocks as they fit. That is how the
/// proof of the Singleton-type bound finds its word, so the first try meets it.
pub(super) fn light_word(checks: &Checks, goal: usize, budget: &mut Budget) -> Vec<usize> {
    let (n, cost) = (checks.len(), cost_of_try(checks));
    let tries = (budget.0 / 16 / cost).clamp(2, MAX_TRIES as u64);

    let mut best = checks.outnumbering_loss();
    let mut random = Random::new(0);
    let mut block_order: Vec<usize> = (0..checks.blocks().len()).collect();
    block_order.sort_by_key(|&block| Reverse(checks.blocks()[block].capacity()));
    let mut shard_rank: Vec<usize> = (0..n).collect();
    for attempt in 0..tries {
        if best.len() <= goal {
            break;
        }
        let mut block_rank = vec![0; block_order.len()];
        block_order
            .iter()
            .enumerate()
            .for_each(|(rank, &block)| block_rank[block] = rank);
        // A caller's code or a product may have its light words across the blocks.
        let is_packed = attempt % 4 != 3;
        let form = Echelon::new(checks, |shard| {
            let block = checks
                .seat(shard)
                .map(|seat| block_rank[seat.block as usize]);
            (block.filter(|_| is_packed), shard_rank[shard])
        });
        let mut word = vec![0; n];
        for shard in (0..n).filter(|&shard| form.roles[shard] == Role::Free) {
            let support = support_of_word(&form, shard, &mut word);
            if support.len() < best.len() {
                best = support;
            }
        }
        budget.0 = budget.0.saturating_sub(cost);
        let blocks = block_order.len();
        random.sample(&mut block_order, blocks);
        random.sample(&mut shard_rank, n);
    }
    best
}

/// The support of the codeword that is 1 at one free shard and 0 at the others.
/// `word` is scratch space, zero before and after.
fn support_of_word(form: &Echelon<'_>, free: usize, word: &mut [Element]) -> Vec<usize> {
    let field = form.checks.field();
    let mut support = vec![free];
    word[free] = 1;
    for (row, &pivot) in form.global_pivots.iter().enumerate() {
        word[pivot] = field.neg(form.global(row)[free]);
        if word[pivot] != 0 {
            support.push(pivot);
        }
    }
    let mut blocks: Vec<u32> = support
        .iter()
        .filter_map(|&shard| Some(form.checks.seat(shard)?.block))
        .collect();
    blocks.sort_unstable();
    blocks.dedup();
    for block in blocks {
        let shards = &form.checks.blocks()[block as usize].shards;
        let is_non_zero = |&shard: &usize| {
            form.local_value(shard, word)
                .is_some_and(|value| value != 0)
        };
        support.extend(shards.iter().copied().filter(is_non_zero));
    }
    support.iter().for_each(|&shard| word[shard] = 0);
    support
}
