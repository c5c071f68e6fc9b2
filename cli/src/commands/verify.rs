//! `lrcodec verify`.

use itertools::Itertools;
use serde_json::json;

use super::every_set::for_each_set;
use super::selection::Selection;
use super::unused::left_out;
use super::visit::{Visit, until_steady};
use crate::disk::placement::Tolerance;
use crate::error::{Error, Exit, Result};
use crate::output::{counted, print, show, some_paths};
use crate::set::{Set, SetDisks, Verdict};

/// What each exit code says of a set.
const STATES: [&str; 5] = [
    "whole",
    "recoverable",
    "undecided",
    "lost or refused",
    "unreadable",
];

#[derive(clap::Args)]
pub struct VerifyArgs {
    #[command(flatten)]
    selection: Selection,

    /// Verify every set in and below the paths
    #[arg(long, conflicts_with_all = ["name", "id"])]
    all: bool,

    /// Print one JSON object for each set: verdict, missing, damaged, recoverable, unchecked, disks_may_fail, unrecoverable_sets
    #[arg(long)]
    json: bool,
}

pub fn run(args: &VerifyArgs) -> Result<Exit> {
    if !args.all {
        return verify(&mut Visit::of(&args.selection), args.json);
    }
    let tally = for_each_set(&args.selection, |visit| verify(visit, args.json))?;
    if !args.json && tally.total() > 0 {
        let counts = tally.counts.iter().zip(STATES).filter(|it| *it.0 > 0);
        let counts = counts
            .map(|(count, state)| format!("{count} {state}"))
            .join(", ");
        print(format_args!("{}: {counts}.", counted(tally.total(), "set")))?;
    }
    tally.exit()
}

fn verify(visit: &mut Visit, is_json: bool) -> Result<Exit> {
    let mut report = SetReport::default();
    let surveyed = report.survey(visit);
    let outcome = report.print(surveyed, visit, is_json);
    if visit.unused.lost.is_empty() {
        return outcome;
    }
    outcome
        .err()
        .iter()
        .for_each(|error| visit.printer.error(error));
    Err(Error::unrecoverable(format_args!(
        "too few readable shards are left to recover {}; --name verifies one set alone",
        some_paths(&visit.unused.lost)
    )))
}

#[derive(Default)]
struct SetReport {
    set: Option<Box<dyn Set>>,
    tolerance: Option<Tolerance>,
    /// Whether a repair would let more disks fail.
    should_spread: bool,
}

impl SetReport {
    fn survey(&mut self, visit: &mut Visit) -> Result<()> {
        let (set, verdict) = until_steady(|_| {
            let set = visit.open()?;
            let verdict = set.survey();
            Ok((!set.roster().was_replaced()).then_some((set, verdict)))
        })?;
        let set = &**self.set.insert(set);
        verdict?;
        self.tolerance = SetDisks::sound(set.roster()).tolerance(set.roster())?;
        self.should_spread = self.tolerance.is_some()
            && set.roster().may_move
            && SetDisks::arrange(set, true)?.is_safer;
        Ok(())
    }

    fn print(self, surveyed: Result<()>, visit: &Visit, is_json: bool) -> Result<Exit> {
        let (printer, lost) = (&visit.printer, &visit.unused.lost);
        let roster = self.set.as_ref().map(|set| set.roster());
        let missing = roster.map(|roster| roster.missing()).unwrap_or_default();
        let damaged = roster.map(|roster| roster.damaged()).unwrap_or_default();
        let is_whole = missing.is_empty() && damaged.is_empty();
        let is_lost = surveyed.as_ref().is_err_and(Error::is_loss);
        let verdict = match surveyed {
            Ok(()) => Verdict::of(self.set.as_deref().expect("a survey opens a set"), Ok(())),
            Err(error) => Verdict::Failed(error),
        };
        let accepted = verdict.accept(visit.request.unchecked);
        let of_set = roster.and_then(|roster| roster.left_out.as_ref());
        let exit = match of_set.or(visit.unused.left_out.as_ref()) {
            _ if !is_whole || self.should_spread => Ok(Exit::Repairable),
            Some(what) => Err(left_out(&visit.request, what)),
            None => Ok(Exit::Success),
        };
        let outcome = accepted.clone().and(exit);
        if let (Some(set), Ok(())) = (&self.set, &accepted) {
            printer.warn_of_doubts(&**set);
        }
        if roster.is_some_and(|roster| roster.is_unfinished()) {
            printer.warn("the encode did not finish; run it again, or run `lrcodec repair`");
        }

        if is_json && (verdict.word().is_some() || printer.name.is_some() || !lost.is_empty()) {
            let mut object = json!({
                "missing": missing,
                "damaged": damaged,
                "recoverable": (accepted.is_ok() || is_lost).then_some(!is_lost),
                "verdict": verdict.word(),
                "unchecked": verdict.unchecked(),
                "disks_may_fail": self.tolerance.as_ref().map(|tolerance| tolerance.disks),
                "unrecoverable_sets": Vec::from_iter(lost.iter().map(show)),
            });
            if let Err(error) = &outcome {
                object["error"] = error.to_string().into();
            }
            printer.print_json(object)?;
        } else if let Some(roster) = roster.filter(|_| !is_json) {
            printer.print_all(roster.damage_report())?;
            if accepted.is_ok() && is_whole {
                printer.print(format_args!("All {} shards are whole.", roster.n()))?;
            } else if accepted.is_ok() {
                let advice = roster.repair_advice.unwrap_or("run `lrcodec repair`");
                printer.print(format_args!("The data is recoverable: {advice}."))?;
            }
            printer.print_all(self.tolerance)?;
        }
        if self.should_spread {
            printer
                .warn("the shards would be safer if they were spread again: run `lrcodec repair`");
        }
        outcome
    }
}
