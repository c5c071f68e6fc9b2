//! Lets the witness decide what the files and their parity leave open: the layout, and which of
//! some shards that disagree are wrong.

use super::StoreSet;
use super::pass::{Outcome, StorePass, cannot_recover};
use crate::error::Exit;

/// Each trial may read the whole object.
const MAX_TRIALS: usize = 128;

/// Reads everything, in the one way that passes all checks, or else in the one that gets furthest.
pub fn examine(set: &StoreSet) -> Outcome {
    let layouts = 0..set.store.layouts.len();
    let is_hasty = layouts.len() > 1;
    let (mut passed, failed): (Vec<_>, Vec<_>) = layouts
        .map(|layout| try_layout(set, layout, is_hasty))
        .partition(|outcome| outcome.verdict.is_ok());
    if passed.len() > 1 {
        passed[0].verdict = Err(cannot_recover(
            "the shards pass every check in two layouts, and nothing says which is theirs",
        ));
    }
    let furthest = failed
        .into_iter()
        .rev()
        .max_by_key(|outcome| outcome.witnessed);
    match (passed.into_iter().next(), furthest) {
        (Some(outcome), _) => outcome,
        (None, Some(outcome)) if !is_hasty => outcome,
        (None, furthest) => {
            StorePass::checking(set, false).run(furthest.map_or(0, |outcome| outcome.layout), &[])
        }
    }
}

/// Whether all other layouts fail beyond doubt. A wrong one does so within a few blocks.
pub fn leaves_first_layout(set: &StoreSet) -> bool {
    (1..set.store.layouts.len()).all(|layout| {
        let outcome = StorePass::checking(set, true).run(layout, &[]);
        is_lost(&outcome) && outcome.disputed.is_empty()
    })
}

fn is_lost(outcome: &Outcome) -> bool {
    (outcome.verdict.as_ref()).is_err_and(|error| error.exit == Exit::Unrecoverable)
}

/// Whether a pass failed only because parity could not say which shards are wrong.
pub fn may_help(set: &StoreSet, outcome: &Outcome) -> bool {
    is_lost(outcome) && !outcome.disputed.is_empty() && set.store.witness.is_some()
}

/// Leaves out one member, then two, and so on. Unless the witness is a proof, all choices that
/// pass must blame the same members.
fn try_layout(set: &StoreSet, layout: usize, is_hasty: bool) -> Outcome {
    let first = StorePass::checking(set, is_hasty).run(layout, &[]);
    if !may_help(set, &first) {
        return first;
    }
    let (mut choices, mut trials) = (vec![Vec::new()], 0);
    for _ in set.codec().code().k()..first.disputed.len() {
        let longer = choices.iter().flat_map(|choice: &Vec<usize>| {
            let later = first
                .disputed
                .iter()
                .filter(|&member| Some(member) > choice.last());
            later.map(|&member| [&choice[..], &[member]].concat())
        });
        choices = longer.collect();
        trials += choices.len();
        if trials > MAX_TRIALS {
            break;
        }
        let outcomes = choices
            .iter()
            .map(|suspects| StorePass::checking(set, true).run(layout, suspects));
        let mut passed = outcomes.filter(|outcome| outcome.verdict.is_ok());
        if let Some(outcome) = passed.next() {
            return match set.store.is_proven
                || passed.all(|other| other.bad_blocks == outcome.bad_blocks)
            {
                true => outcome,
                false => first,
            };
        }
    }
    first
}
