//! Upper bounds on the distance: light codewords, from many information sets.

use alloc::vec;
use alloc::vec::Vec;

use crate::code::{Budget, Checks, Echelon, Group, Role};
use crate::order;
use crate::random::Random;

const MAX_TRIES: usize = 256;

/// About how many steps the global rows add to one information set.
pub(super) fn global_cost(checks: &Checks) -> u64 {
    checks.len() as u64 * (checks.global_rows() as u64 + 8).pow(2)
}

/// About how many steps one information set takes.
fn cost_of_try(checks: &Checks) -> u64 {
    let local = |block: &Group| block.shards.len() as u64 * (block.checks.rows() as u64).pow(2);
    global_cost(checks).max(checks.blocks().iter().map(local).sum())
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
    let largest_first = |block: usize| order::descending(checks.blocks()[block].capacity());
    let mut block_order = order::by_key(0..checks.blocks().len(), largest_first);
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
            let seat = checks.seat(shard).filter(|_| is_packed);
            let block = seat.map_or(0, |seat| block_rank[seat.block as usize] + 1);
            block as u64 * n as u64 + shard_rank[shard] as u64
        });
        let lightest = lightest_support(&form);
        if lightest.len() < best.len() {
            best = lightest;
        }
        budget.0 = budget.0.saturating_sub(cost);
        let blocks = block_order.len();
        random.sample(&mut block_order, blocks);
        random.sample(&mut shard_rank, n);
    }
    best
}

/// The smallest support of a codeword that is not zero at just one free shard.
fn lightest_support(form: &Echelon<'_>) -> Vec<usize> {
    let n = form.checks.len();
    let mut weights = vec![0; n];
    for shard in 0..n {
        (form.dependence(shard).iter()).for_each(|&(free, _)| weights[free] += 1);
    }
    let free = (0..n).filter(|&shard| form.roles[shard] == Role::Free);
    let mut word = vec![0; n];
    word[free
        .min_by_key(|&shard| weights[shard])
        .expect("the code is not zero")] = 1;
    form.complete(&mut word);
    (0..n).filter(|&shard| word[shard] != 0).collect()
}
