//! `lrcodec repair`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::json;

use super::every_set::for_each_set;
use super::printer::Printer;
use super::selection::Selection;
use super::visit::Visit;
use crate::disk::Claim;
use crate::error::{Error, Exit, Result};
use crate::output::{counted, show};
use crate::request::Purpose;
use crate::set::{Doubts, Repaired, Set, Verdict, repair_set};

#[derive(clap::Args)]
pub struct RepairArgs {
    #[command(flatten)]
    selection: Selection,

    /// Rebuild only this shard, reading no more than that takes (without checksums, spares to check it too); may be repeated
    #[arg(long, value_name = "I")]
    shard: Vec<usize>,

    /// Repair every set in and below the paths
    #[arg(long, conflicts_with_all = ["name", "id", "shard"])]
    all: bool,

    /// Print one JSON object for each set: repaired, read, bytes_read, verdict, unchecked, moved, kept, failed, disks_may_fail
    #[arg(long)]
    json: bool,
}

pub fn run(args: &RepairArgs) -> Result<Exit> {
    let mut selection = args.selection.clone();
    selection.request.purpose = Purpose::Repair;
    let work = |visit: &mut Visit| {
        let printer = &visit.printer.clone();
        let (set, claim) =
            (visit.claim()).or_else(|error| refuse(args, printer, error, Doubts::default()))?;
        let repaired = repair(args, &*set, &claim, printer)
            .or_else(|error| refuse(args, printer, error, set.roster().doubts().clone()))?;
        report(args, &*set, &repaired, printer)
    };
    match args.all {
        true => for_each_set(&selection, work)?.exit(),
        false => work(&mut Visit::of(&selection)),
    }
}

/// Under `--all --json`, even a set that cannot be repaired gets its line.
fn refuse<T>(args: &RepairArgs, printer: &Printer, error: Error, doubts: Doubts) -> Result<T> {
    let verdict = match error.exit == Exit::Usage && !error.is_limit && !doubts.is_empty() {
        true => Verdict::Unconfirmed(doubts),
        false => Verdict::Failed(error.clone()),
    };
    if args.json && args.all {
        printer.print_json(json!({
            "repaired": [],
            "read": [],
            "bytes_read": 0,
            "verdict": verdict.word(),
            "unchecked": verdict.unchecked(),
            "error": error.to_string(),
        }))?;
    }
    Err(error)
}

fn repair(args: &RepairArgs, set: &dyn Set, claim: &Claim, printer: &Printer) -> Result<Repaired> {
    let (roster, n) = (set.roster(), set.roster().n());
    let print_damage = || (roster.damage_report().iter()).for_each(|line| printer.note(line));
    let wanted = Vec::from_iter(BTreeSet::from_iter(args.shard.clone()));
    let unchecked = args.selection.request.unchecked;
    match wanted.last() {
        // Print the damage first: the rebuild reads everything again, and would count it twice.
        None => {
            let verdict = Verdict::of(set, set.survey());
            print_damage();
            verdict.accept(unchecked)?;
            repair_set(set, claim, None, unchecked)
        }
        Some(&last) if last < n => {
            let repaired = repair_set(set, claim, Some(&wanted), unchecked);
            print_damage();
            repaired
        }
        Some(last) => Err(Error::usage(format_args!(
            "there is no shard {last}; this code's shards are 0 to {}",
            n - 1
        ))),
    }
}

fn report(
    args: &RepairArgs,
    set: &dyn Set,
    repaired: &Repaired,
    printer: &Printer,
) -> Result<Exit> {
    let roster = set.roster();
    if let Some(path) = &roster.folders.absent
        && !repaired.rebuilt.is_empty()
    {
        printer.warn(format_args!(
            "with {} absent, the other disks hold more shards, so fewer of them may fail",
            show(path)
        ));
    }
    printer.warn_of_doubts(set);
    let verdict = Verdict::of(set, Ok(()));
    let tolerance = repaired.disks.tolerance(roster)?;
    let (read, bytes_read) = (roster.shards_read(), roster.bytes_read());
    if args.json {
        let shards =
            |files: &[(usize, PathBuf)]| BTreeSet::from_iter(files.iter().map(|file| file.0));
        printer.print_json(json!({
            "repaired": shards(&repaired.rebuilt),
            "read": read,
            "bytes_read": bytes_read,
            "verdict": verdict.word(),
            "unchecked": verdict.unchecked(),
            "moved": shards(&repaired.moved),
            "kept": Vec::from_iter(repaired.kept.iter().map(show)),
            "failed": repaired.failed,
            "disks_may_fail": tolerance.map(|tolerance| tolerance.disks),
        }))?;
    } else {
        for (verb, files) in [("Rebuilt", &repaired.rebuilt), ("Moved", &repaired.moved)] {
            for (shard, path) in files {
                printer.print(format_args!("{verb} shard {shard}: {}", show(path)))?;
            }
        }
        for path in &repaired.kept {
            printer.print(format!("Kept the file that was replaced: {}", show(path)))?;
        }
        if repaired.finished_an_encode {
            printer.print("Gave the shards of an unfinished encode their final names.")?;
        }
        if repaired.rebuilt.is_empty() && repaired.errors.is_empty() {
            printer.print("No shard needed rebuilding.")?;
        }
        let sources = counted(read.len(), "shard");
        printer.print(format_args!("Read {bytes_read} bytes from {sources}."))?;
        printer.print_all(tolerance)?;
    }
    let causes = BTreeSet::from_iter(repaired.errors.iter().map(Error::to_string));
    causes.iter().for_each(|cause| printer.error(cause));
    let exits = repaired.errors.iter().map(|error| error.exit);
    Ok(exits.fold(Exit::Success, Exit::or_worse))
}
