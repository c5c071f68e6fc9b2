//! Lets the object's check decide what the files and their parity leave open: the numbering, the
//! layout, and which of some shards that disagree are wrong.

use std::ops::Range;

use itertools::Itertools;

use super::findings::{Findings, search_limit};
use super::pass::Pass;
use super::{Description, ParitySet};
use crate::error::{Error, Exit, Result};

/// Each trial may read the whole object.
const MAX_TRIALS: usize = 128;
/// An object up to this long is sooner checked than its other numberings are found, and more of
/// those are tried.
const SMALL_OBJECT: u64 = 1 << 20;
const OTHER_NUMBERING: &str = "the shards also fit another numbering, which gives other bytes, \
                               and the object's own check confirms neither; MinIO's format.json would";

/// Opens the set in the numbering that the object's check proves, or else in the best. There is a
/// description for each, the likeliest first.
pub fn choose_numbering(numberings: impl Iterator<Item = Description>) -> Result<ParitySet> {
    let mut numberings = numberings.peekable();
    let mut best = ParitySet::new(numberings.next().expect("there is a numbering"))?;
    let is_small = best.store.layouts[0].object_len() <= SMALL_OBJECT;
    if !is_small && numberings.peek().is_none() {
        return Ok(best);
    }
    let merit = |set: &ParitySet| {
        let found = set.examine(None);
        let whole = found.bad_blocks.iter().filter(|&&count| count == 0).count();
        (found.result.is_ok()).then_some((found.report.is_proof, found.doubts.is_empty(), whole))
    };
    let mut is_ambiguous = false;
    for trial in 0.. {
        let found = best.examine(None);
        // No numbering makes up for too few shards, unless this one gives two files one number.
        let is_distinct = best
            .members()
            .iter()
            .map(|member| member.shard)
            .all_unique();
        if found.report.is_proof || found.lacks_shards && is_distinct {
            return Ok(best);
        }
        let Some(other) = numberings.next() else {
            break;
        };
        if trial == MAX_TRIALS * if is_small { 32 } else { 1 } {
            if found.result.is_err() {
                return Err(search_limit(format_args!("{trial} numberings")));
            }
            is_ambiguous = true;
            break;
        }
        let other = ParitySet::new(other)?;
        if merit(&other) > merit(&best) {
            (best, is_ambiguous) = (other, false);
        } else if merit(&other) == merit(&best) && !best.store.is_numbering_stated {
            // A report names the hash that it found, so the reports differ if the bytes do.
            is_ambiguous |= other.examine(None).report != found.report;
        }
    }
    let shards = best.store.roster.identified_shards().into_iter();
    best.store
        .roster
        .doubts()
        .add(OTHER_NUMBERING, shards.filter(|_| is_ambiguous));
    Ok(best)
}

/// Reads the object in the layout that passes all checks, or else in the one in which most passes.
pub fn examine(set: &ParitySet, range: Option<Range<u64>>) -> Findings {
    let pass = |layout, is_strict| Pass {
        stops_at_failure: is_strict,
        is_strict,
        range: range.clone(),
        ..Pass::new(set, layout)
    };
    let layouts = 0..set.store.layouts.len();
    if !set.store.is_layout_stated && layouts.len() > 1 {
        let strict = layouts.clone().map(|layout| try_layout(pass(layout, true)));
        let mut open = Vec::from_iter(strict.filter(|findings| !is_lost(findings)));
        // A layout that met a limit may yet be the right one, unless another passes.
        open.sort_by_key(|findings| findings.result.is_err());
        let is_layout_open = open.get(1).is_some_and(|second| second.result.is_ok());
        if let Some(mut first) = open.into_iter().next() {
            first.is_layout_open = is_layout_open;
            return first;
        }
    }
    let mut best = try_layout(pass(0, false));
    if best.result.is_ok() && !best.questions_layout() || best.lacks_shards {
        return best;
    }
    for other in layouts.skip(1).map(|layout| pass(layout, false).run(None)) {
        if other.report.passed == best.report.passed && other.result.is_ok() {
            best.is_layout_open = !set.store.is_layout_stated;
        } else if other.report.passed > best.report.passed && set.store.is_layout_stated {
            let cause = "more of the needles pass their CRCs in another layout than the stated one";
            best.result = best.result.and(Err(Error::cannot_recover(cause)));
        } else if other.report.passed > best.report.passed {
            best = other;
        }
    }
    best
}

/// Whether each other layout fails the object's check within bytes that the first layout passes.
/// This is quick, since a wrong layout fails within a few blocks.
pub fn only_first_layout_fits(set: &ParitySet) -> bool {
    let stop = |layout, limit| {
        let pass = Pass::new(set, layout);
        Pass {
            is_strict: true,
            limit,
            ..pass
        }
        .run(None)
        .stopped_at
    };
    let others = (1..set.store.layouts.len()).filter(|_| !set.store.is_layout_stated);
    (others.map(|layout| stop(layout, u64::MAX)))
        .all(|limit| limit.is_some_and(|limit| stop(0, limit).is_none()))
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
            Pass {
                suspects,
                is_strict: true,
                ..fresh
            }
            .run(None)
        };
        let mut passed = choices.iter().map(trial).filter(|it| it.result.is_ok());
        if let Some(found) = passed.next() {
            let is_certain =
                set.is_proven(&found) || passed.all(|other| other.bad_blocks == found.bad_blocks);
            return if is_certain { found } else { first };
        }
    }
    first
}
