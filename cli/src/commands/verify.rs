//! `lrcodec verify`.

use std::ffi::OsString;

use serde_json::json;

use super::one_set::until_steady;
use super::selection::Selection;
use super::unused::left_out;
use super::voice::Voice;
use crate::disk::placement::Tolerance;
use crate::error::{Error, Exit, Result};
use crate::output::{show, some_paths};
use crate::set::{Set, SetDisks, Verdict};

#[derive(clap::Args)]
pub struct VerifyArgs {
    #[command(flatten)]
    selection: Selection,

    /// Verify every set in the paths
    #[arg(long, conflicts_with_all = ["name", "id"])]
    all: bool,

    /// Print one JSON object for each set: verdict, missing, damaged, recoverable, unchecked, disks_may_fail, unrecoverable_sets
    #[arg(long)]
    json: bool,
}

pub fn run(args: &VerifyArgs) -> Result<Exit> {
    if args.all {
        return args.selection.for_each(|voice, open, _| {
            let mut open = || open().inspect(|set| voice.warn_of(&set.roster().remarks));
            Checkup::new(&mut open).print(voice, args, &[])
        });
    }
    let mut lost = Vec::new();
    let report = Checkup::new(&mut || {
        let choice = args.selection.choose(true)?;
        choice.print_remarks();
        lost = choice.lost;
        choice.set
    });
    let voice = Voice::default();
    let outcome = report.print(&voice, args, &lost);
    if lost.is_empty() {
        return outcome;
    }
    outcome.err().iter().for_each(|error| voice.error(error));
    Err(Error::unrecoverable(format_args!(
        "too few readable shards are left to recover {}; --name verifies one set alone",
        some_paths(&lost)
    )))
}

#[derive(Default)]
struct Checkup {
    set: Option<Box<dyn Set>>,
    /// Why there is no set, or why its data cannot be had.
    error: Option<Error>,
    tolerance: Option<Tolerance>,
    /// Whether a repair would let more disks fail.
    should_spread: bool,
}

impl Checkup {
    fn new(open: &mut dyn FnMut() -> Result<Box<dyn Set>>) -> Self {
        let mut report = Self::default();
        report.error = report.survey(open).err();
        report
    }

    fn survey(&mut self, open: &mut dyn FnMut() -> Result<Box<dyn Set>>) -> Result<()> {
        let (set, verdict) = until_steady(|_| {
            let set = open()?;
            let verdict = set.survey();
            Ok((!set.roster().was_replaced()).then_some((set, verdict)))
        })?;
        let set = &**self.set.insert(set);
        verdict?;
        self.tolerance = SetDisks::sound(set.roster()).tolerance(set.roster())?;
        self.should_spread = self.tolerance.is_some() && SetDisks::arrange(set, true)?.is_safer;
        Ok(())
    }

    fn print(self, voice: &Voice, args: &VerifyArgs, lost: &[OsString]) -> Result<Exit> {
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
            Some(what) => Err(left_out(what)),
            None => Ok(Exit::Success),
        };
        let outcome = accepted.clone().and(exit);
        if let (Some(set), Ok(())) = (&self.set, &accepted) {
            voice.warn_of_doubts(&**set);
        }
        if roster.is_some_and(|roster| roster.is_unfinished()) {
            voice.warn("the encode did not finish; run it again, or run `lrcodec repair`");
        }

        if args.json && (verdict.word().is_some() || voice.name.is_some() || !lost.is_empty()) {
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
            voice.print_json(object)?;
        } else if let Some(roster) = roster.filter(|_| !args.json) {
            voice.print_all(roster.findings())?;
            if accepted.is_ok() && is_whole {
                voice.print(format_args!("All {} shards are whole.", roster.n()))?;
            } else if accepted.is_ok() {
                let cure = self.set.as_ref().and_then(|set| set.cure());
                let cure = cure.unwrap_or("run `lrcodec repair`");
                voice.print(format_args!("The data is recoverable: {cure}."))?;
            }
            voice.print_all(self.tolerance)?;
        }
        if self.should_spread {
            voice.warn("the shards would be safer if they were spread again: run `lrcodec repair`");
        }
        outcome
    }
}
