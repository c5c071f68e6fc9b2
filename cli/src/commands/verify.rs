//! `lrcodec verify`.

use serde_json::json;

use super::{Selection, Shards, either};
use crate::error::{Exit, Result};
use crate::output::{note, print, print_json};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,

    /// Print one JSON object: missing, damaged, recoverable, unchecked
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Exit> {
    let report = |missing: &[usize], damaged: &[usize], recoverable, unchecked: &[usize]| {
        print_json(&json!({
            "missing": missing,
            "damaged": damaged,
            "recoverable": recoverable,
            "unchecked": unchecked,
        }))
    };
    let shards = match args.selection.open() {
        Err(error) if args.json && error.exit == Exit::Unrecoverable => {
            report(&[], &[], false, &[])?;
            return Err(error);
        }
        shards => shards?,
    };
    shards.print_remarks();
    let verdict = match either!(&shards, set => set.survey()) {
        Err(error) if error.exit != Exit::Unrecoverable => return Err(error),
        verdict => verdict,
    };
    let unchecked = shards.report_unchecked();
    if matches!(&shards, Shards::Labelled(set) if set.is_unfinished()) {
        note("warning: the encode did not finish; run it again, or run `lrcodec repair`");
    }

    let (missing, damaged) = either!(&shards, set => (set.missing(), set.damaged()));
    let is_whole = missing.is_empty() && damaged.is_empty();
    if args.json {
        report(&missing, &damaged, verdict.is_ok(), &unchecked)?;
    } else {
        shards.findings().into_iter().try_for_each(print)?;
        let n = either!(&shards, set => set.codec.code().n());
        match verdict {
            Ok(()) if is_whole => print(format_args!("All {n} shards are whole."))?,
            Ok(()) => print("The data is recoverable: run `lrcodec repair`.")?,
            Err(_) => {}
        }
    }
    verdict?;
    Ok(if is_whole {
        Exit::Success
    } else {
        Exit::Repairable
    })
}
