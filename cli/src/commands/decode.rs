//! `lrcodec decode`.

use std::fs::Metadata;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::one_set::until_steady;
use super::printer::Printer;
use super::selection::Selection;
use super::size::{self, ByteRange};
use crate::disk::{CandidateFile, FileSink, paths};
use crate::error::{Error, Result};
use crate::output::{counted, note, show};
use crate::set::{Holes, Set, Verdict, replaced};
use crate::stores::raw::RawFile;

#[derive(clap::Args)]
pub struct DecodeArgs {
    #[command(flatten)]
    selection: Selection,

    /// The file to write, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// The length of the original file, which raw shards do not record
    #[arg(long, value_name = "BYTES", requires = "raw", value_parser = size::bytes)]
    length: Option<u64>,

    /// How the file was dealt to raw shards: in turn in cells of SIZE, or `whole` for one piece each
    #[arg(long, value_name = "SIZE|whole", requires = "raw", value_parser = size::cell)]
    cell: Option<u64>,

    /// Write only bytes START to END of the file, without END
    #[arg(long, value_name = "START..END", value_parser = ByteRange::parse)]
    range: Option<ByteRange>,

    /// If parts are lost, write the rest with zeros in their place, list them, and exit 3
    #[arg(long)]
    salvage: bool,

    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

impl DecodeArgs {
    fn salvages(&self, error: &Error) -> bool {
        self.salvage && error.is_loss_or_limit()
    }
}

pub fn run(args: &DecodeArgs) -> Result<()> {
    if args.selection.raw && args.length.is_none() {
        return Err(Error::usage(
            "raw shards do not record the file's length; give it with --length",
        ));
    }
    let mut selection = args.selection.clone();
    selection.raw_file = args.length.map(|len| RawFile {
        len,
        cell: args.cell,
    });
    let mut sink = None;
    until_steady(|_| {
        let choice = selection.choose(false)?;
        choice.print_warnings();
        let set = choice.set?;
        let range = args.range.map(|range| range_in(&*set, range)).transpose()?;
        let mut output = match sink.take() {
            Some(sink) => sink,
            None => open_sink(args, &*set)?,
        };
        let mut holes = LostRanges::default();
        let mut add_hole = |hole| holes.add(hole);
        let on_hole = args.salvage.then_some::<Holes>(&mut add_hole);
        let decoded = confirm_ahead(args, &*set, range.clone(), &output)
            .and_then(|()| set.decode(range, &mut |bytes| output.write(bytes), on_hole));
        let is_whole = decoded.is_ok() && holes.count == 0 && set.doubts().is_empty();
        if set.roster().was_replaced() && !is_whole {
            if !output.rewind() {
                return Err(replaced());
            }
            sink = Some(output);
            return Ok(None);
        }
        let printer = Printer::default();
        printer.warn_of(set.roster().damage_report());
        // A wrong hash does not say which bytes are wrong, so a salvage keeps all that it wrote.
        let outcome = decoded.and(holes.finish());
        let is_salvaged = !output.is_empty() && outcome.as_ref().is_err_and(|it| args.salvages(it));
        let accepted = Verdict::of(&*set, outcome).accept(args.selection.unchecked);
        if accepted.is_ok() || is_salvaged {
            printer.warn_of_doubts(&*set);
            output.finish()?;
        }
        accepted.map(Some)
    })
}

/// Checks before writing if the output is a stream, since bytes sent there cannot be taken back.
fn confirm_ahead(
    args: &DecodeArgs,
    set: &dyn Set,
    range: Option<Range<u64>>,
    output: &FileSink,
) -> Result<()> {
    if !output.is_stream() {
        return Ok(());
    }
    match Verdict::of(set, set.check_ahead(range)).accept(args.selection.unchecked) {
        Err(error) if args.salvages(&error) => Ok(()),
        accepted => accepted,
    }
}

fn range_in(set: &dyn Set, range: ByteRange) -> Result<Range<u64>> {
    let len = set.file_len().unwrap_or(0);
    let past_the_end = || Error::usage(format_args!("--range reaches past the file's {len} bytes"));
    range.within(len).ok_or_else(past_the_end)
}

fn open_sink(args: &DecodeArgs, set: &dyn Set) -> Result<FileSink> {
    let (roster, out) = (set.roster(), paths::real(&args.out));
    let found = (args.out.metadata().ok()).filter(|_| args.out != Path::new("-"));
    let refuse = |what| {
        Error::usage(format!(
            "{} is one of {what}; choose another --out",
            show(&args.out)
        ))
    };
    // Not even --force replaces what the file is decoded from.
    if let Some(found) = found.filter(Metadata::is_file) {
        let is_out = |file: &CandidateFile| {
            paths::is_same_file((&out, &found), (&file.path, &file.metadata))
        };
        if roster
            .protected_paths
            .iter()
            .any(|path| out.starts_with(path))
        {
            return Err(refuse("the store's files"));
        } else if roster.files().any(is_out) {
            return Err(refuse("the shards"));
        }
    }
    FileSink::open(&args.out, args.force, &set.access())
}

/// Lists the holes of a salvaged file, joining those that touch.
#[derive(Default)]
struct LostRanges {
    last: Option<Range<u64>>,
    count: usize,
    bytes: u64,
}

impl LostRanges {
    fn add(&mut self, hole: Range<u64>) {
        self.bytes += hole.end - hole.start;
        match &mut self.last {
            Some(last) if last.end == hole.start => last.end = hole.end,
            _ => {
                self.print_last();
                self.last = Some(hole);
                self.count += 1;
            }
        }
    }

    fn print_last(&mut self) {
        if let Some(Range { start, end }) = self.last.take() {
            note(format_args!("hole: bytes {start}..{end}"));
        }
    }

    fn finish(mut self) -> Result<()> {
        self.print_last();
        if self.count == 0 {
            return Ok(());
        }
        Err(Error::unrecoverable(format_args!(
            "{} bytes in {} cannot be recovered, and were written as zeros",
            self.bytes,
            counted(self.count, "hole")
        )))
    }
}
