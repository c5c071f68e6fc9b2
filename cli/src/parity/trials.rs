//! Lets the object's check decide what the files and their parity leave open: the layout, and which
//! of some shards that disagree are wrong.

use std::ops::Range;

use itertools::Itertools;

use super::ParitySet;
use super::findings::{Findings, search_limit};
use super::pass::Pass;
use crate::error::{Error, Exit};

/// Each trial may read the whole object.
const MAX_TRIALS: usize = 128;

/// Reads the object in the one way that passes all checks, or else in the one that gets furthest.
pub fn examine(set: &ParitySet, range: Option<Range<u64>>) -> Findings {
    let layouts = 0..set.store.layouts.len();
    let pass = |layout, stops_at_failure| Pass {
        stops_at_failure,
        range: range.clone(),
        ..Pass::new(set, layout)
    };
    if layouts.len() == 1 {
        return try_layout(pass(0, false));
    }
    let (mut passed, mut failed): (Vec<_>, Vec<_>) = layouts
        .map(|layout| try_layout(pass(layout, true)))
        .partition(|findings| findings.result.is_ok());
    if passed.len() > 1 {
        passed[0].result = Err(Error::cannot_recover(
            "the shards pass every check in two layouts, and nothing says which is theirs",
        ));
    }
    if !passed.is_empty() {
        return passed.swap_remove(0);
    }
    // A layout that met a limit may yet be the right one.
    if let Some(open) = failed.iter().position(|findings| !is_lost(findings)) {
        return failed.swap_remove(open);
    }
    let furthest = failed.iter().rev().max_by_key(|findings| findings.accepted);
    pass(furthest.map_or(0, |findings| findings.layout), false).run(None)
}

/// Whether the first layout is the only one left. A wrong one fails within a few blocks.
pub fn leaves_first_layout(set: &ParitySet) -> bool {
    (1..set.store.layouts.len()).all(|layout| {
        let findings = Pass::new(set, layout).run(None);
        is_lost(&findings) && findings.disputed.is_empty()
    })
}

fn is_lost(findings: &Findings) -> bool {
    findings.result.as_ref().is_err_and(Error::is_loss)
}

/// Whether a pass failed only because parity could not say which shards are wrong.
pub fn may_help(set: &ParitySet, findings: &Findings) -> bool {
    let has_failed = (findings.result.as_ref()).is_err_and(|error| error.exit != Exit::Io);
    has_failed && !findings.disputed.is_empty() && set.store.object_check.is_some()
}

/// Leaves out one member, then two, and so on. Unless the object's check is a proof, all choices
/// that pass must blame the same members.
fn try_layout(pass: Pass) -> Findings {
    let (set, mut first) = (pass.set, pass.run(None));
    if !may_help(set, &first) {
        return first;
    }
    let mut trials = 0;
    for count in 1..=first.disputed.len().saturating_sub(set.codec().code().k()) {
        let choices = first.disputed.iter().copied().sorted().combinations(count);
        let choices = choices.take(MAX_TRIALS + 1).collect_vec();
        trials += choices.len();
        if trials > MAX_TRIALS {
            first.result = Err(search_limit(format_args!("{MAX_TRIALS} passes")));
            break;
        }
        let trial = |suspects: &Vec<usize>| {
            let fresh = Pass::new(set, pass.layout);
            Pass { suspects, ..fresh }.run(None)
        };
        let mut passed = choices.iter().map(trial).filter(|it| it.result.is_ok());
        if let Some(found) = passed.next() {
            let is_certain =
                set.store.is_proven || passed.all(|other| other.bad_blocks == found.bad_blocks);
            return if is_certain { found } else { first };
        }
    }
    first
}
