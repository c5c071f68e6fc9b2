//! `lrcodec decode`.

use std::fs::Metadata;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::decode_all;
use super::printer::Printer;
use super::selection::Selection;
use super::size::{self, ByteRange};
use super::visit::{Visit, until_steady};
use crate::disk::{CandidateFile, FileSink, paths, read_whole};
use crate::error::{Error, Exit, Result};
use crate::output::{counted, show};
use crate::request::{Purpose, RawFile};
use crate::set::{Holes, Set, Verdict, WriteBytes, replaced};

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

/// Bytes that are worth keeping.
pub(super) struct Decoded {
    /// An error if they were only salvaged.
    pub outcome: Result<()>,
}

impl DecodeArgs {
    pub(super) fn accept(&self, set: &dyn Set, outcome: Result<()>) -> Result<()> {
        Verdict::of(set, outcome).accept(self.selection.request.unchecked)
    }

    /// Decodes a set, and lists the holes of a salvage. Returns `None` if another run replaced the
    /// shards, so that some only seemed lost.
    pub(super) fn decode(
        &self,
        set: &dyn Set,
        range: Option<Range<u64>>,
        is_stream: bool,
        write: WriteBytes,
        printer: &Printer,
    ) -> Option<Result<Decoded>> {
        let salvages = |error: &Error| self.salvage && error.is_loss_or_limit();
        // Bytes that were sent to a stream cannot be taken back, so those are checked first.
        let ahead = is_stream.then(|| self.accept(set, set.check_ahead(range.clone())));
        let (mut holes, mut has_bytes) = (LostRanges::default(), false);
        let mut add_hole = |hole| holes.add(hole, printer);
        let mut write = |bytes: &[u8]| write(bytes).map(|()| has_bytes |= !bytes.is_empty());
        let outcome = match ahead {
            Some(Err(error)) if !salvages(&error) => Err(error),
            _ => set.decode(
                range,
                &mut write,
                self.salvage.then_some::<Holes>(&mut add_hole),
            ),
        };
        let outcome = outcome.and(holes.finish(printer));
        if set.roster().was_replaced() && !(outcome.is_ok() && set.roster().doubts().is_empty()) {
            return None;
        }
        Some(match self.accept(set, outcome) {
            // A wrong hash does not say which bytes are wrong, so a salvage keeps all that it wrote.
            Err(error) if !has_bytes || !salvages(&error) => Err(error),
            outcome => {
                printer.warn_of_doubts(set);
                Ok(Decoded { outcome })
            }
        })
    }
}

pub fn run(args: &DecodeArgs) -> Result<Exit> {
    if args.selection.request.raw && args.length.is_none() {
        return Err(Error::usage(
            "raw shards do not record the file's length; give it with --length",
        ));
    }
    let (mut selection, cell) = (args.selection.clone(), args.cell);
    selection.request.raw_file = args.length.map(|len| RawFile { len, cell });
    selection.request.purpose = Purpose::Decode;
    if args.all {
        return decode_all::run(args, &selection);
    }
    let (mut sink, printer) = (None, Printer::default());
    until_steady(|_| {
        let set = &*Visit::of(&selection).open()?;
        let range = args
            .range
            .map(|range| range.within(set.file_len()))
            .transpose()?;
        let mut output = sink
            .take()
            .map_or_else(|| open_sink(&args.out, args, set), Ok)?;
        let is_stream = output.is_stream();
        let index = range.is_none().then(|| index_of(set, !is_stream, &printer));
        let index = (index.flatten()).map_or(Ok(None), |index| open_index(index, set, args))?;
        let write = &mut |bytes: &[u8]| output.write(bytes);
        let Some(decoded) = args.decode(set, range, is_stream, write, &printer) else {
            sink = Some(output.rewound().ok_or_else(replaced)?);
            return Ok(None);
        };
        printer.warn_of(set.roster().damage_report());
        let outcome = decoded?.outcome;
        index.map_or(Ok(()), FileSink::finish)?;
        output.finish()?;
        outcome.map(|()| Some(Exit::Success))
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
#[derive(Default)]
struct LostRanges {
    last: Option<Range<u64>>,
    count: usize,
    bytes: u64,
}

impl LostRanges {
    fn add(&mut self, hole: Range<u64>, printer: &Printer) {
        self.bytes += hole.end - hole.start;
        match &mut self.last {
            Some(last) if last.end == hole.start => last.end = hole.end,
            last => {
                last.replace(hole).inspect(|hole| print_hole(hole, printer));
                self.count += 1;
            }
        }
    }

    fn finish(self, printer: &Printer) -> Result<()> {
        let Some(last) = self.last else {
            return Ok(());
        };
        print_hole(&last, printer);
        Err(Error::unrecoverable(format_args!(
            "{} bytes in {} cannot be recovered, and were written as zeros",
            self.bytes,
            counted(self.count, "hole")
        )))
    }
}

fn print_hole(Range { start, end }: &Range<u64>, printer: &Printer) {
    printer.note(format_args!("hole: bytes {start}..{end}"));
}
