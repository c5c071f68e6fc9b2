//! What an `encode` that replaces files writes down first: which files, and with what.
//!
//! Raw shards, and labelled ones from before 0.3, carry no time, and a staged name may be an old
//! one that came back with a disk or from a backup. Only a journal shows that such staged shards
//! are newer than those beside them.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsStr;
use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::Path;

use itertools::Itertools;
use twox_hash::XxHash3_64;

use super::{Access, CandidateFile, DraftFile, Handle, names, platform, read_whole};
use crate::error::{Context, Result};
use crate::grouping::grouped;

const COMMITTED: &str = "committed";
/// Several times what the longest code needs.
const MAX_LEN: u64 = 64 << 20;

#[derive(Default)]
pub struct Journal {
    /// The [`sample`] of each new shard, and of each file that they replace.
    new: HashSet<u64>,
    old: HashSet<u64>,
    /// Whether the run got as far as to start on the old files.
    is_committed: bool,
}

/// How far a run got that has left staged files.
pub struct Round {
    pub number: u32,
    /// `None` if it replaced no files, or if that is gone.
    pub journal: Option<Journal>,
    /// By its journal, or by a staged shard 0.
    pub is_committed: bool,
}

/// The rounds of the staged ones among these files, the latest first.
pub fn rounds<'a>(files: impl Iterator<Item = &'a CandidateFile>) -> Vec<Round> {
    let by_round = grouped(files, |file| file.round()).into_iter().rev();
    let rounds = by_round.map_while(|(number, staged)| {
        let (number, journal) = (number?, Journal::of(&staged));
        let has_first = staged.iter().any(|file| file.named_shard() == Some(0));
        Some(Round {
            number,
            is_committed: has_first || journal.as_ref().is_some_and(|it| it.is_committed),
            journal,
        })
    });
    rounds.collect()
}

impl Journal {
    /// Writes a copy in each folder of the `new` shards. The caller must keep the drafts.
    pub(super) fn write<'a>(
        name: &OsStr,
        round: u32,
        new: &[DraftFile],
        old: impl Iterator<Item = &'a Path>,
        access: &Access,
    ) -> Result<Vec<DraftFile>> {
        let line = |kind, path| sample(path).map(|sample| format!("{kind} {sample:016x}\n"));
        let mut text: String = old.filter_map(|path| line("old", path)).collect();
        text.extend(new.iter().filter_map(|draft| line("new", &draft.file.path)));
        let write = |folder: &Path| {
            let path = folder.join(names::journal(name, round));
            let mut copy = DraftFile::create(path, access.clone())?;
            copy.write_at(text.as_bytes(), 0)?;
            copy.seal().map(|()| copy)
        };
        let folders: BTreeSet<_> = new.iter().map(DraftFile::folder).collect();
        folders.into_iter().map(write).collect()
    }

    /// Notes the commit in every copy, so that it outlives the disk of shard 0.
    pub fn commit<'a>(
        name: &OsStr,
        round: u32,
        folders: impl Iterator<Item = &'a Path>,
    ) -> Result<()> {
        let note = |folder: &Path| {
            let path = folder.join(names::journal(name, round));
            let noted = match OpenOptions::new().append(true).open(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                file => file.and_then(|mut file| {
                    file.write_all(format!("{COMMITTED}\n").as_bytes())?;
                    platform::sync(&file)?;
                    platform::close(file)
                }),
            };
            noted.cannot("write in", folder)
        };
        let outcomes: Vec<_> = BTreeSet::from_iter(folders).into_iter().map(note).collect();
        outcomes.into_iter().collect()
    }

    /// The journal of the run that staged these files, which are of one round.
    fn of(staged: &[&CandidateFile]) -> Option<Self> {
        let copies = staged.iter().filter_map(|file| {
            let name = file.name.as_ref()?;
            let folder = file.real_folder();
            Some(folder.join(names::journal(&name.name, name.round?)))
        });
        let mut journal = Self::default();
        for path in copies.unique() {
            let text = read_whole(&path, MAX_LEN).unwrap_or_default();
            for line in String::from_utf8_lossy(&text).lines() {
                let (kind, sample) = line.split_once(' ').unwrap_or((line, ""));
                let sample = u64::from_str_radix(sample, 16);
                match kind {
                    "new" => journal.new.extend(sample),
                    "old" => journal.old.extend(sample),
                    _ => journal.is_committed |= kind == COMMITTED,
                }
            }
        }
        (!journal.new.is_empty() && journal.wrote(staged)).then_some(journal)
    }

    /// Whether these files are the run's own.
    pub fn wrote(&self, files: &[&CandidateFile]) -> bool {
        mostly_among(&self.new, files)
    }

    /// Whether these files were there before the run, which was to replace them.
    pub fn replaces(&self, files: &[&CandidateFile]) -> bool {
        mostly_among(&self.old, files)
    }
}

/// A majority is enough, since some of the files may have been damaged since.
fn mostly_among(samples: &HashSet<u64>, files: &[&CandidateFile]) -> bool {
    let is_among =
        |file: &&&CandidateFile| sample(&file.path).is_some_and(|s| samples.contains(&s));
    files.is_empty() || 2 * files.iter().filter(is_among).count() > files.len()
}

/// A hash of a file's length and of pieces from one end to the other. Unlike its times or its
/// inode, that stays the same in a copy.
fn sample(path: &Path) -> Option<u64> {
    const PIECES: u64 = 16;
    const PIECE_LEN: usize = 4096;
    let len = fs::metadata(path).ok().filter(fs::Metadata::is_file)?.len();
    let file = Handle::reading(path.to_owned());
    let last = len.saturating_sub(PIECE_LEN as u64);
    let starts: BTreeSet<_> = (0..PIECES)
        .map(|piece| (piece * last.div_ceil(PIECES - 1).max(PIECE_LEN as u64)).min(last))
        .collect();
    starts.into_iter().try_fold(len, |hash, start| {
        let piece = file.read_vec(start, PIECE_LEN).ok()?;
        Some(XxHash3_64::oneshot_with_seed(hash, &piece))
    })
}
