//! Solves a loss from a code's [`PowerSums`], in time near n log n and without dense rows.
//!
//! 1. Each group that can repairs itself.
//! 2. With D power sums, up to D more shards are each a known combination of all the rest.
//!    This is *the formula*. Those shards are the *roots*, as their points are the roots of
//!    the erasure locator.
//! 3. Any further lost shards are the *excess*. Putting the formula into the unused checks
//!    leaves a small linear system in the excess alone, which elimination solves.
//!
//! `sources.rs` sorts the shards into these steps, `excess.rs` eliminates, and `writer.rs`
//! writes the answer down as [`Stages`].

mod excess;
mod formula;
mod sources;
#[cfg(test)]
mod tests;
mod too_large;
mod writer;

use alloc::vec;
use alloc::vec::Vec;

use excess::Excess;
use formula::Formula;
pub(crate) use sources::Purpose;
use sources::{Source, Sources};
pub(crate) use too_large::unsolved;
use writer::{UNKNOWN, Writer};

use super::{Checks, PowerSums, turn};
use crate::algebra::Stages;
use crate::error::Result;
use crate::field::{Element, Field};
use crate::random::Random;

/// Every shard of a stripe, in terms of those that are read.
pub(crate) struct Solution {
    /// Its inputs are all the shards.
    pub stages: Stages,
    /// For each shard, the index of its value in `stages`.
    pub values: Vec<u32>,
    /// For [`Purpose::Check`], values that are all zero exactly if the survivors agree.
    pub checks: Vec<u32>,
    /// The free variables of a fatal loss. `stages` takes them as inputs, like survivors.
    free: Vec<usize>,
}

/// Whether the other shards determine all that are lost.
pub(crate) fn solves(checks: &Checks, sums: &PowerSums, is_lost: &[bool]) -> Result<bool> {
    let sources = Sources::new(checks, sums, is_lost, Purpose::Rank);
    Ok(!sources.are_outnumbered() && free_excess(&sources)?.is_empty())
}

/// A smallest set of lost shards without which the loss would be recoverable. If all shards
/// are [regular](PowerSums::is_regular), it holds those whose check columns depend on the
/// columns of lost shards with higher numbers.
pub(crate) fn dependent(checks: &Checks, sums: &PowerSums, is_lost: &[bool]) -> Result<Vec<usize>> {
    free_excess(&Sources::new(checks, sums, is_lost, Purpose::Rank))
}

/// The shards of the excess that the remaining checks do not determine.
fn free_excess(sources: &Sources<'_>) -> Result<Vec<usize>> {
    match sources.excess.is_empty() {
        true => Ok(Vec::new()),
        false => Ok(Excess::eliminate(sources, &Formula::new(sources))?.free),
    }
}

/// The sort key for choosing pivots: lost shards before survivors, and higher numbers first.
fn plain_turn(is_lost: &[bool], shard: usize) -> u64 {
    turn((!is_lost[shard]).into(), shard)
}

impl Solution {
    /// Fails only if the excess is past the limit.
    pub fn new(
        checks: &Checks,
        sums: &PowerSums,
        is_lost: &[bool],
        purpose: Purpose<'_>,
    ) -> Result<Self> {
        let sources = Sources::new(checks, sums, is_lost, purpose);
        let formula = Formula::new(&sources);
        let excess = Excess::eliminate(&sources, &formula)?;
        let mut is_input = Vec::from_iter(sources.of.iter().map(|&own| own == Source::Read));
        excess.free.iter().for_each(|&shard| is_input[shard] = true);

        let input = |(shard, &is_input)| if is_input { shard } else { UNKNOWN };
        let mut writer = Writer {
            sources: &sources,
            stages: Stages::new(checks.len()),
            values: (0..).zip(&is_input).map(input).collect(),
            at_roots: Vec::new(),
        };
        writer.repair_locally(Source::LocalFirst);
        let is_known = |&shard: &usize| writer.values[shard] != UNKNOWN;
        let known = Vec::from_iter((0..checks.len()).filter(is_known));
        writer.add_to_roots(&formula, &known, sources.condenses(purpose));
        if !excess.solved.is_empty() {
            writer.solve_excess(&excess);
            writer.add_to_roots(&formula, &excess.solved, false);
        }
        writer.repair_locally(Source::LocalLast);

        let spare = sources
            .checks()
            .filter(|_| matches!(purpose, Purpose::Check));
        Ok(Self {
            checks: spare.map(|check| writer.evaluate(check)).collect(),
            free: excess.free,
            stages: writer.stages,
            values: writer.values,
        })
    }

    /// The solution that makes the parities of a code whose first `k` shards are its data.
    pub fn encoding(checks: &Checks, sums: &PowerSums, k: usize) -> Self {
        let is_parity = Vec::from_iter((0..checks.len()).map(|shard| shard >= k));
        let purpose = Purpose::Repair {
            turns: None,
            wanted: checks.len() - k,
        };
        Self::new(checks, sums, &is_parity, purpose)
            .expect("that was tried when the code was built")
    }

    /// Overwrites the symbols of a word that are not read.
    pub fn complete(&self, field: &Field, word: &mut [Element]) {
        let all = self.stages.evaluate(field, word);
        (word.iter_mut().zip(&self.values)).for_each(|(own, &value)| *own = all[value as usize]);
    }

    /// Marks the lost shards that the survivors do not determine.
    pub fn undetermined(&self, field: &Field) -> Vec<bool> {
        self.reached_from(field, &self.free)
    }

    /// Marks the shards that depend on any of these inputs, by trying random words.
    pub fn reached_from(&self, field: &Field, inputs: &[usize]) -> Vec<bool> {
        let mut is_reached = vec![false; self.values.len()];
        let mut random = Random::new(0);
        for _ in (0..field.trials()).filter(|_| !inputs.is_empty()) {
            let mut word = vec![0; self.values.len()];
            for &shard in inputs {
                word[shard] = random.below(field.size()) as Element;
            }
            self.complete(field, &mut word);
            (is_reached.iter_mut().zip(word)).for_each(|(own, symbol)| *own |= symbol != 0);
        }
        is_reached
    }
}
