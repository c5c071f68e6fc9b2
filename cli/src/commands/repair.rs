//! `lrcodec repair`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::json;

use super::selection::Selection;
use super::voice::Voice;
use crate::disk::Claim;
use crate::error::{Error, Exit, Result};
use crate::output::{counted, show};
use crate::set::{Doubts, Mended, Set, Verdict, mend};

#[derive(clap::Args)]
pub struct RepairArgs {
    #[command(flatten)]
    selection: Selection,

    /// Rebuild only this shard, reading no more than that takes (without checksums, spares to check it too); may be repeated
    #[arg(long, value_name = "I")]
    shard: Vec<usize>,

    /// Repair every set in the paths
    #[arg(long, conflicts_with_all = ["name", "id", "shard"])]
    all: bool,

    /// Print one JSON object for each set: repaired, read, bytes_read, verdict, unchecked, moved, kept, failed, disks_may_fail
    #[arg(long)]
    json: bool,
}

pub fn run(args: &RepairArgs) -> Result<Exit> {
    let mut selection = args.selection.clone();
    selection.mends = true;
    if !args.all {
        let (choice, claim) = selection.claim()?;
        choice.print_remarks();
        let (set, voice) = (choice.set?, Voice::default());
        return report(args, &*set, &repair(args, &*set, &claim, &voice)?, &voice);
    }
    selection.for_each(|voice, open, claim| {
        let set = open().or_else(|error| refuse(args, voice, error, Doubts::default()))?;
        voice.warn_of(&set.roster().remarks);
        let claim = claim.expect("a selection that mends claims each set");
        let mended = repair(args, &*set, claim, voice)
            .or_else(|error| refuse(args, voice, error, set.doubts()))?;
        report(args, &*set, &mended, voice)
    })
}

/// Under `--all --json`, even a set that cannot be repaired gets its line.
fn refuse<T>(args: &RepairArgs, voice: &Voice, error: Error, doubts: Doubts) -> Result<T> {
    let verdict = match error.exit == Exit::Usage && !error.is_limit && !doubts.is_empty() {
        true => Verdict::Unconfirmed(doubts),
        false => Verdict::Failed(error.clone()),
    };
    if args.json {
        voice.print_json(json!({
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

fn repair(args: &RepairArgs, set: &dyn Set, claim: &Claim, voice: &Voice) -> Result<Mended> {
    let (roster, n) = (set.roster(), set.roster().n());
    let print_findings = || roster.findings().iter().for_each(|line| voice.note(line));
    let wanted = Vec::from_iter(BTreeSet::from_iter(args.shard.clone()));
    let unchecked = args.selection.unchecked;
    match wanted.last() {
        // The rebuild reads everything again, and would count the damage twice.
        None => {
            let verdict = Verdict::of(set, set.survey());
            print_findings();
            verdict.accept(unchecked)?;
            mend(set, claim, None, unchecked)
        }
        Some(&last) if last < n => {
            let mended = mend(set, claim, Some(&wanted), unchecked);
            print_findings();
            mended
        }
        Some(last) => Err(Error::usage(format_args!(
            "there is no shard {last}; this code's shards are 0 to {}",
            n - 1
        ))),
    }
}

fn report(args: &RepairArgs, set: &dyn Set, mended: &Mended, voice: &Voice) -> Result<Exit> {
    let roster = set.roster();
    if let Some(path) = &roster.folders.absent
        && !mended.rebuilt.is_empty()
    {
        voice.warn(format_args!(
            "with {} absent, the other disks hold more shards, so fewer of them may fail",
            show(path)
        ));
    }
    voice.warn_of_doubts(set);
    let verdict = Verdict::of(set, Ok(()));
    let tolerance = mended.disks.tolerance(roster)?;
    let (read, bytes_read) = (roster.shards_read(), set.bytes_read());
    if args.json {
        let shards =
            |files: &[(usize, PathBuf)]| BTreeSet::from_iter(files.iter().map(|file| file.0));
        voice.print_json(json!({
            "repaired": shards(&mended.rebuilt),
            "read": read,
            "bytes_read": bytes_read,
            "verdict": verdict.word(),
            "unchecked": verdict.unchecked(),
            "moved": shards(&mended.moved),
            "kept": Vec::from_iter(mended.kept.iter().map(show)),
            "failed": mended.failed,
            "disks_may_fail": tolerance.map(|tolerance| tolerance.disks),
        }))?;
    } else {
        for (verb, files) in [("Rebuilt", &mended.rebuilt), ("Moved", &mended.moved)] {
            for (shard, path) in files {
                voice.print(format_args!("{verb} shard {shard}: {}", show(path)))?;
            }
        }
        for path in &mended.kept {
            voice.print(format!("Kept the file that was replaced: {}", show(path)))?;
        }
        if mended.finished_an_encode {
            voice.print("Gave the shards of an unfinished encode their final names.")?;
        }
        if mended.rebuilt.is_empty() && mended.errors.is_empty() {
            voice.print("No shard needed rebuilding.")?;
        }
        let sources = counted(read.len(), "shard");
        voice.print(format_args!("Read {bytes_read} bytes from {sources}."))?;
        voice.print_all(tolerance)?;
    }
    let causes = BTreeSet::from_iter(mended.errors.iter().map(Error::to_string));
    causes.iter().for_each(|cause| voice.error(cause));
    let exits = mended.errors.iter().map(|error| error.exit);
    Ok(exits.fold(Exit::Success, Exit::or_worse))
}
