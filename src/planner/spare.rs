//! The checks that can be evaluated without some of the shards.

use alloc::vec;
use alloc::vec::Vec;

use super::job::terms;
use super::{Output, ShardJob, Term};
use crate::code::{Code, Echelon, Role};

/// A job on all shards whose outputs are a basis of the checks that involve only
/// shards at hand. Every output is zero if those shards agree. Local checks come first.
pub(crate) fn spare_checks(code: &Code, at_hand: &[bool]) -> ShardJob {
    let form = Echelon::new(&code.checks, &|shard| at_hand[shard].into());
    let (rows, outputs) = rows_at_hand(&form, |shard| at_hand[shard]);
    if rows.len() == form.syndromes.rows() {
        // Any basis will do, and this one has the structure that schedules exploit.
        ShardJob::on_all_shards(&code.checks, form.syndromes, None, outputs)
    } else {
        ShardJob::on_global_rows(form, &rows, outputs)
    }
}

/// A job on all shards with few checks that avoid the lost shards, and between
/// them involve every one of `sources` that any such check does.
pub(crate) fn checks_covering(code: &Code, is_lost: &[bool], sources: &[usize]) -> ShardJob {
    let mut uncovered = vec![false; code.n()];
    sources.iter().for_each(|&shard| uncovered[shard] = true);
    // The sources come last, so that each check brings in as little else as it can.
    let form = Echelon::new(&code.checks, &|shard| {
        u64::from(!is_lost[shard]) << 1 | u64::from(uncovered[shard])
    });
    let (rows, outputs) = rows_at_hand(&form, |shard| !is_lost[shard]);
    let mut job = ShardJob::on_global_rows(form, &rows, outputs);

    let mut is_needed = vec![false; job.map.outputs.len()];
    job.for_each_coefficient(&job.map.outputs, |check, term| {
        is_needed[check] |= core::mem::take(&mut uncovered[term.index as usize]);
    });
    let mut is_needed = is_needed.into_iter();
    job.map.outputs.retain(|_| is_needed.next() == Some(true));
    job
}

/// The global rows whose pivots are at hand, and an output for each local or
/// global such row. If the absent shards were tried first, these rows avoid them all.
fn rows_at_hand(form: &Echelon<'_>, at_hand: impl Fn(usize) -> bool) -> (Vec<usize>, Vec<Output>) {
    let mut outputs = Vec::new();
    for (shard, &role) in form.roles.iter().enumerate() {
        if let (Role::Local { block, row }, true) = (role, at_hand(shard)) {
            let shards = form.checks.blocks()[block as usize].shards.iter().copied();
            let check = form.locals[block as usize].row(row as usize);
            outputs.push(Output {
                inputs: terms(shards, check).collect(),
                wide: Vec::new(),
            });
        }
    }
    let rows: Vec<usize> = (0..form.global_pivots.len())
        .filter(|&row| at_hand(form.global_pivots[row]))
        .collect();
    outputs.extend((0..rows.len() as u32).map(|index| Output {
        inputs: Vec::new(),
        wide: vec![Term {
            index,
            coefficient: 1,
        }],
    }));
    (rows, outputs)
}
