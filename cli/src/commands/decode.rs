//! `lrcodec decode`.

use std::path::PathBuf;

use super::{Selection, Shards};
use crate::disk::Sink;
use crate::error::{Error, Result};
use crate::output::note;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,

    /// The file to write, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// The length of the original file, which raw shards do not record
    #[arg(long, value_name = "BYTES", requires = "raw")]
    length: Option<u64>,

    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Result<()> {
    if args.selection.raw && args.length.is_none() {
        return Err(Error::usage(
            "raw shards do not record the file's length; give it with --length",
        ));
    }
    let shards = args.selection.open()?;
    shards.print_remarks();
    let files: Vec<_> = shards.files().into_iter().map(|file| file.1).collect();
    let mut sink = Sink::open(&args.out, args.force, &files)?;
    let mut write = |bytes: &[u8]| sink.write(bytes);
    let decoded = match &shards {
        Shards::Labelled(set) => set.decode(None, &mut write, None),
        Shards::Raw(set) => set.decode(args.length.unwrap_or(0), write),
    };
    for finding in shards.findings() {
        note(format_args!("warning: {finding}"));
    }
    decoded?;
    shards.report_unchecked();
    sink.finish()
}
