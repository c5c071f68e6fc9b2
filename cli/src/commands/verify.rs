//! `lrcodec verify`.

use std::ffi::OsString;

use serde_json::json;

use super::every_set::Open;
use super::one_set::until_steady;
use super::printer::Printer;
use super::selection::Selection;
use super::unused::left_out;
use crate::disk::placement::Tolerance;
use crate::error::{Error, Exit, Result};
use crate::output::{print, show, some_paths};
use crate::set::{Set, SetDisks, Verdict};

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
    if args.all {
        let tally = args.selection.for_each(|printer, open, _| {
            let mut open = || open().inspect(|set| printer.warn_of(&set.roster().warnings));
            SetReport::new(&mut open).print(printer, args, &[])
        })?;
        if !args.json && tally.total() > 0 {
            print(tally.summary())?;
        }
        return tally.exit();
    }
    let mut lost = Vec::new();
    let report = SetReport::new(&mut || {
        let choice = args.selection.choose(true)?;
        choice.print_warnings();
        lost = choice.lost;
        choice.set
    });
    let printer = Printer::default();
    let outcome = report.print(&printer, args, &lost);
    if lost.is_empty() {
        return outcome;
    }
    outcome.err().iter().for_each(|error| printer.error(error));
    Err(Error::unrecoverable(format_args!(
        "too few readable shards are left to recover {}; --name verifies one set alone",
        some_paths(&lost)
    )))
}

#[derive(Default)]
struct SetReport {
    set: Option<Box<dyn Set>>,
    /// Why there is no set, or why its data cannot be had.
    error: Option<Error>,
    tolerance: Option<Tolerance>,
    /// Whether a repair would let more disks fail.
    should_spread: bool,
}

impl SetReport {
    fn new(open: Open) -> Self {
        let mut report = Self::default();
        report.error = report.survey(open).err();
        report
    }

    fn survey(&mut self, open: Open) -> Result<()> {
        let (set, verdict) = until_steady(|_| {
            let set = open()?;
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

    fn print(self, printer: &Printer, args: &VerifyArgs, lost: &[OsString]) -> Result<Exit> {
        let roster = self.set.as_ref().map(|set| set.roster());
        let missing = roster.map(|roster| roster.missing()).unwrap_or_default();
        let damaged = roster.map(|roster| roster.damaged()).unwrap_or_default();
        let is_whole = missing.is_empty() && damaged.is_empty();
        let is_lost = self.error.as_ref().is_some_and(Error::is_loss);
        let verdict = match (self.error, &self.set) {
            (Some(error), _) => Verdict::Failed(error),
            (None, set) => Verdict::of(set.as_deref().expect("a survey opens a set"), Ok(())),
        };
        let accepted = verdict.accept(args.selection.unchecked);
        let exit = match roster.and_then(|roster| roster.left_out.get()) {
            _ if !is_whole || self.should_spread => Ok(Exit::Repairable),
            Some(what) => Err(left_out(&args.selection, what)),
            None => Ok(Exit::Success),
        };
        let outcome = accepted.clone().and(exit);
        if let (Some(set), Ok(())) = (&self.set, &accepted) {
            printer.warn_of_doubts(&**set);
        }
        if roster.is_some_and(|roster| roster.is_unfinished()) {
            printer.warn("the encode did not finish; run it again, or run `lrcodec repair`");
        }

        if args.json && (verdict.word().is_some() || printer.name.is_some() || !lost.is_empty()) {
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
        } else if let Some(roster) = roster.filter(|_| !args.json) {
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
