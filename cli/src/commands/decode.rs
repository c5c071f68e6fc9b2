//! `lrcodec decode`.

use std::fs::Metadata;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::decode_all;
use super::one_set::until_steady;
use super::printer::Printer;
use super::selection::{Purpose, Selection};
use super::size::{self, ByteRange};
use crate::disk::{CandidateFile, FileSink, paths, read_whole};
use crate::error::{Error, Exit, Result};
use crate::output::{counted, show};
use crate::set::{Holes, Set, Verdict, WriteBytes, replaced};
use crate::stores::raw::RawFile;

#[derive(clap::Args)]
pub struct DecodeArgs {
    #[command(flatten)]
    pub(super) selection: Selection,

    /// The file to write, or - for standard output; with --all, the folder to write in
    #[arg(long, value_name = "FILE")]
    pub(super) out: PathBuf,

    /// Decode every set in and below the paths, each to its path below them; run it again to go on
    #[arg(long, conflicts_with_all = ["name", "id", "raw", "range"])]
    all: bool,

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
    pub(super) force: bool,
}

impl DecodeArgs {
    pub(super) fn salvages(&self, error: &Error) -> bool {
        self.salvage && error.is_loss_or_limit()
    }

    /// Decodes a set. A salvage lists its holes, and fails if there are any.
    pub(super) fn decode(
        &self,
        set: &dyn Set,
        range: Option<Range<u64>>,
        write: WriteBytes,
        printer: &Printer,
    ) -> Result<()> {
        let mut holes = LostRanges {
            printer,
            last: None,
            count: 0,
            bytes: 0,
        };
        let mut add_hole = |hole| holes.add(hole);
        let decoded = set.decode(range, write, self.salvage.then_some::<Holes>(&mut add_hole));
        decoded.and(holes.finish())
    }
}

pub fn run(args: &DecodeArgs) -> Result<Exit> {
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
    selection.purpose = Purpose::Decode;
    if args.all {
        return decode_all::run(args, &selection);
    }
    let (mut sink, printer) = (None, Printer::default());
    until_steady(|_| {
        let choice = selection.choose(false)?;
        choice.print_warnings();
        let set = choice.set?;
        let range = args.range.map(|range| range_in(&*set, range)).transpose()?;
        let mut output = match sink.take() {
            Some(sink) => sink,
            None => open_sink(&args.out, args, &*set)?,
        };
        let index = range
            .is_none()
            .then(|| index_of(&*set, !output.is_stream(), &printer))
            .flatten();
        let index = index.map_or(Ok(None), |index| open_index(index, &*set, args))?;
        let outcome = confirm_ahead(args, &*set, range.clone(), &output)
            .and_then(|()| args.decode(&*set, range, &mut |bytes| output.write(bytes), &printer));
        let is_whole = outcome.is_ok() && set.roster().doubts().is_empty();
        if set.roster().was_replaced() && !is_whole {
            if !output.rewind() {
                return Err(replaced());
            }
            sink = Some(output);
            return Ok(None);
        }
        printer.warn_of(set.roster().damage_report());
        // A wrong hash does not say which bytes are wrong, so a salvage keeps all that it wrote.
        let is_salvaged = !output.is_empty() && outcome.as_ref().is_err_and(|it| args.salvages(it));
        let accepted = Verdict::of(&*set, outcome).accept(args.selection.unchecked);
        if accepted.is_ok() || is_salvaged {
            printer.warn_of_doubts(&*set);
            index.map_or(Ok(()), FileSink::finish)?;
            output.finish()?;
        }
        accepted.map(|()| Some(Exit::Success))
    })
}

/// The `.idx` that a volume needs so that its deleted files stay deleted. If that is not known, or
/// has no place beside the output, the set gets a doubt instead.
pub(super) fn index_of<'a>(
    set: &'a dyn Set,
    has_place: bool,
    printer: &Printer,
) -> Option<&'a [u8]> {
    let deletions = set.roster().deletions.as_ref()?;
    let count = counted(deletions.count, "deletion");
    let what = format!("the volume has had {count} since it was encoded");
    let cure = match &deletions.index {
        Some(index) if has_place => {
            printer.note(format_args!(
                "note: {what}, so keep its .idx file beside it"
            ));
            return Some(index);
        }
        Some(_) => "decode to a file, which gets an .idx file beside it",
        None => "give the one .ecx file that is the volume's",
    };
    (set.roster().doubts()).add_general(format!("{what}, which the .dat alone undoes; {cure}"));
    None
}

/// `7.idx` for `7.dat`.
pub(super) fn index_path(volume: &Path) -> PathBuf {
    let mut path = match volume.extension().is_some_and(|ending| ending == "dat") {
        true => volume.with_extension("").into_os_string(),
        false => volume.as_os_str().to_owned(),
    };
    path.push(".idx");
    path.into()
}

pub(super) fn holds(path: &Path, bytes: &[u8]) -> bool {
    read_whole(path, bytes.len() as u64).is_ok_and(|found| found == bytes)
}

/// Returns where the index goes, or `None` if an earlier run has written it.
fn open_index(index: &[u8], set: &dyn Set, args: &DecodeArgs) -> Result<Option<FileSink>> {
    let path = index_path(&args.out);
    if holds(&path, index) {
        return Ok(None);
    }
    let mut sink = open_sink(&path, args, set)?;
    sink.write(index).map(|()| Some(sink))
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

fn open_sink(path: &Path, args: &DecodeArgs, set: &dyn Set) -> Result<FileSink> {
    let (roster, out) = (set.roster(), paths::real(path));
    let found = path.metadata().ok().filter(|_| path != Path::new("-"));
    let refuse = |what| {
        Error::usage(format!(
            "{} is one of {what}; choose another --out",
            show(path)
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
    FileSink::open(path, args.force, &set.access())
}

/// Lists the holes of a salvaged file, joining those that touch.
struct LostRanges<'a> {
    printer: &'a Printer<'a>,
    last: Option<Range<u64>>,
    count: usize,
    bytes: u64,
}

impl LostRanges<'_> {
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
            self.printer
                .note(format_args!("hole: bytes {start}..{end}"));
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
