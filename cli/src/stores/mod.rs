//! The shards of other stores.
//!
//! Each store's module says which files belong together, and describes them to the engine,
//! [`parity`](crate::parity). The bytes of their headers and metadata are parsed in [`formats`].

mod agreement;
mod catalogue;
mod formats;
mod guess;
mod length;
mod liberasurecode;
mod minio;
mod pattern;
pub mod raw;
mod seaweedfs;
mod segments;
mod swift;
mod zfec;

use std::fmt;
use std::io::ErrorKind;
use std::path::Path;

use clap::ValueEnum;
use lrcodec::{Codec, Field};

use crate::disk::{CandidateFile, Search, read_whole};
use crate::error::{Error, Result};
use crate::kernel;
use crate::output::{show, some_paths};
use crate::parity::ParitySet;
use crate::request::{Request, Store};
use crate::set::{Member, Roster, SetEntry};
use formats::MetadataFault::{self, Damaged};

pub use catalogue::StoreCatalogue;
pub use minio::drives;
pub use seaweedfs::indexes_without_shards;

/// What a store's module provides.
struct Module {
    title: &'static str,
    /// Whether a file by itself looks like one of its shards.
    owns: fn(&CandidateFile) -> bool,
    /// Its sets among the files. It asks for less evidence if the user has named the store.
    gather: for<'a> fn(&'a Search, &Request) -> Vec<SetEntry<'a>>,
    open: fn(&SetEntry, &Search, &Request) -> Result<ParitySet>,
    /// Whether its objects have versions, which `--id` chooses among.
    has_versions: bool,
    /// How the user can repair its shards, if `lrcodec repair` cannot.
    repair_advice: Option<&'static str>,
}

impl Store {
    fn module(self) -> &'static Module {
        match self {
            Self::Seaweedfs => &seaweedfs::MODULE,
            Self::Minio => &minio::MODULE,
            Self::Liberasurecode => &liberasurecode::MODULE,
            Self::Zfec => &zfec::MODULE,
        }
    }

    /// The store that most of these files are from. One is too few: a raw shard may look like
    /// anything.
    pub fn of(files: &[&CandidateFile]) -> Option<Self> {
        Self::among(files).find(|store| 2 * store.count_own(files) > files.len())
    }

    /// Whether all of these files have names that only a store gives.
    pub fn has_named_all(files: &[CandidateFile]) -> bool {
        let is_named = |file| (minio::MODULE.owns)(file) || swift::ArchiveName::of(file).is_some();
        !files.is_empty() && files.iter().all(is_named)
    }

    /// The stores that own several of these files.
    pub fn among(files: &[&CandidateFile]) -> impl Iterator<Item = Self> {
        (Self::value_variants().iter().copied()).filter(|store| store.count_own(files) > 1)
    }

    fn count_own(self, files: &[&CandidateFile]) -> usize {
        let owns = self.module().owns;
        files.iter().filter(|file| owns(file)).count()
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A Reed-Solomon codec. Some stores allow `m = 0`, which has no spec and needs a custom code.
fn reed_solomon(k: usize, m: usize, matrix: &str) -> Result<Codec> {
    if m > 0 {
        return kernel::codec(&format!("rs:k={k},m={m},matrix={matrix}"));
    }
    let rows = (0..k).map(|row| Vec::from_iter((0..k).map(|column| u16::from(row == column))));
    let code = lrcodec::custom::from_generator(&Field::new(256)?, &rows.collect::<Vec<_>>(), &[])?;
    Ok(Codec::with_kernel(code, kernel::chosen()?)?)
}

/// A file that stands for a shard, and is never read.
fn known_by_name(file: &CandidateFile, shard: usize, flaw: impl ToString) -> Member {
    let mut member = Member::new(file.clone(), shard, Some(flaw.to_string()));
    member.is_known_by_name = true;
    member
}

/// A member that should have `expected` bytes. If it is longer, it is another object's, and not
/// read.
fn member_of_len(file: &CandidateFile, shard: usize, expected: u64) -> Member {
    let len = file.len();
    let flaw = (len != expected).then(|| format!("{len} bytes instead of {expected}"));
    let mut member = Member::new(file.clone(), shard, flaw);
    member.is_known_by_name = len > expected;
    member
}

/// Names files of the set that no check will read. `verify` then does not exit 0.
fn leave_out(roster: &mut Roster, files: &[&CandidateFile], why: impl fmt::Display) {
    let paths = some_paths(files.iter().map(|file| &file.path));
    if !paths.is_empty() {
        roster.warnings.push(format!("not using {paths}: {why}"));
        roster.left_out.get_or_insert(paths);
    }
}

fn file_name(file: &CandidateFile) -> &[u8] {
    file.path.file_name().unwrap_or_default().as_encoded_bytes()
}

/// Reads all of a file that describes shards.
fn parse_file<T>(
    path: &Path,
    max_len: u64,
    parse: impl FnOnce(&[u8]) -> Result<T, MetadataFault>,
) -> Result<T, MetadataFault> {
    match read_whole(path, max_len) {
        Ok(bytes) => parse(&bytes),
        Err(error) if error.kind() == ErrorKind::FileTooLarge => Err(Damaged("it is too long")),
        Err(_) => Err(Damaged("it cannot be read")),
    }
}

/// For an object that we cannot give back, however whole its shards are.
fn refusal(path: &Path, cause: impl fmt::Display) -> Error {
    let path = show(path);
    Error::unrecoverable(format!("cannot give back the object of {path}: {cause}"))
}
