//! `lrcodec repair`.

use std::path::PathBuf;

use serde_json::json;

use super::{Selection, either};
use crate::disk::Claim;
use crate::disk::names::ShardName;
use crate::error::{Error, Result};
use crate::output::{counted, note, print, print_json, show};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,

    /// Rebuild only this shard, reading no more than that takes (with --raw, spares to check it too); may be repeated
    #[arg(long, value_name = "I")]
    shard: Vec<usize>,

    /// Print one JSON object: repaired, read, bytes_read, unchecked
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    // The first look says what to lock. Another run may change the files until the lock is held.
    let claim = {
        let shards = args.selection.open()?;
        Claim::take(either!(&shards, set => &set.folders), &shards.name())?
    };
    let shards = args.selection.open()?;
    shards.print_remarks();

    let mut wanted = args.shard.clone();
    wanted.sort_unstable();
    wanted.dedup();
    let n = either!(&shards, set => set.codec.code().n());
    let written = match wanted.last() {
        None => either!(&shards, set => set.mend_all(&claim)),
        Some(&last) if last < n => either!(&shards, set => set.mend(&claim, &wanted)),
        Some(last) => {
            return Err(Error::usage(format_args!(
                "there is no shard {last}; this code's shards are 0 to {}",
                n - 1
            )));
        }
    };
    shards.findings().into_iter().for_each(note);
    let written = written?;
    let is_absent_disk = |path: &&PathBuf| !path.exists() && ShardName::parse(path).is_none();
    if let Some(path) = args.selection.paths.iter().find(is_absent_disk)
        && !written.is_empty()
    {
        note(format_args!(
            "warning: with {} absent, the other disks hold more shards, so fewer of them may fail",
            show(path)
        ));
    }
    let unchecked = shards.report_unchecked();

    let (read, bytes_read) = either!(&shards, set => (set.shards_read(), set.bytes_read()));
    if args.json {
        let mut repaired: Vec<_> = written.iter().map(|(shard, _)| shard).collect();
        repaired.dedup();
        return print_json(&json!({
            "repaired": repaired,
            "read": read,
            "bytes_read": bytes_read,
            "unchecked": unchecked,
        }));
    }
    for (shard, path) in &written {
        print(format_args!("Rebuilt shard {shard}: {}", show(path)))?;
    }
    if written.is_empty() {
        print("No shard needed rebuilding.")?;
    }
    let sources = counted(read.len(), "shard");
    print(format_args!("Read {bytes_read} bytes from {sources}."))
}
