//! The names of shard files.
//!
//! `NAME.003.lrc` is a final name. On its way there a new shard is staged as `NAME.003.new1.lrc`,
//! where the round, here 1, is above that of any staged file already present.

use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Path, PathBuf};

use twox_hash::XxHash3_64;

/// Leaves room for any suffix within the usual limit of 255 bytes.
const MAX_STEM_LEN: usize = 224;
const ASIDE: &str = "replaced";

/// What a file's name says. Only a hint, for a shard that has labels.
#[derive(Clone, Debug)]
pub struct ShardName {
    pub name: OsString,
    pub shard: usize,
    /// `None` in a final name.
    pub round: Option<u32>,
}

impl ShardName {
    pub fn parse(path: &Path) -> Option<Self> {
        let (rest, "lrc") = split_extension(path.file_name()?)? else {
            return None;
        };
        let (rest, round) = match split_extension(rest)? {
            (numbered, last) if last.starts_with("new") => {
                (numbered, Some(last[3..].parse().ok()?))
            }
            _ => (rest, None),
        };
        let (name, digits) = split_extension(rest)?;
        let shard = digits.parse().ok()?;
        (format!("{shard:03}") == digits).then(|| Self {
            name: name.to_owned(),
            shard,
            round,
        })
    }

    pub fn belongs_to(&self, name: &OsStr) -> bool {
        stem(&self.name) == stem(name)
    }
}

/// Where the last run of digits is.
pub fn last_number(file_name: &[u8]) -> Option<Range<usize>> {
    let end = file_name.iter().rposition(u8::is_ascii_digit)? + 1;
    let before = file_name[..end].iter().rposition(|it| !it.is_ascii_digit());
    Some(before.map_or(0, |at| at + 1)..end)
}

fn split_extension(name: &OsStr) -> Option<(&OsStr, &str)> {
    let name = Path::new(name);
    Some((name.file_stem()?, name.extension()?.to_str()?))
}

pub fn final_path(folder: &Path, name: &OsStr, shard: usize) -> PathBuf {
    join(folder, name.to_owned(), format!(".{shard:03}.lrc"))
}

pub fn staged_path(folder: &Path, name: &OsStr, shard: usize, round: u32) -> PathBuf {
    join(folder, stem(name), format!(".{shard:03}.new{round}.lrc"))
}

/// For a rebuilt shard whose final name is taken by a file that must stay.
pub fn spare_path(folder: &Path, name: &OsStr, shard: usize, attempt: u32) -> PathBuf {
    join(folder, stem(name), format!(".{shard:03}-{attempt}.lrc"))
}

/// For a decoded file. Each `attempt` from 1 gives a spare name.
pub fn recovered_path(folder: &Path, name: &OsStr, attempt: u32) -> PathBuf {
    match attempt {
        0 => folder.join(name),
        _ => join(folder, stem(name), format!(".lrcodec-{attempt}")),
    }
}

/// For a file that has given up its name, and is kept.
pub fn aside_path(path: &Path, attempt: u32) -> PathBuf {
    let name = stem(path.file_name().unwrap_or_default());
    let suffix = match attempt {
        1 => format!(".{ASIDE}"),
        _ => format!(".{ASIDE}-{attempt}"),
    };
    join(folder_of(path), name, suffix)
}

pub fn is_set_aside(path: &Path) -> bool {
    let extension = path.extension().and_then(OsStr::to_str);
    let rest = extension.and_then(|extension| extension.strip_prefix(ASIDE));
    let is_attempt = |rest: &str| {
        rest.strip_prefix('-')
            .is_some_and(|n| n.parse::<u32>().is_ok())
    };
    rest.is_some_and(|rest| rest.is_empty() || is_attempt(rest))
}

/// What the hidden files of a run that writes `name` begin with.
pub fn hidden_prefix(name: &OsStr) -> String {
    format!(".{}", stand_in(&stem(name)))
}

/// If the file is one of our locks, drafts or journals, its [`hidden_prefix`].
pub fn hidden_owner(file_name: &str) -> Option<&str> {
    let (hash, _) = file_name.strip_prefix(".lrcodec-")?.split_once('.')?;
    let is_ours = matches!(file_name.rsplit_once('.')?.1, "lock" | "tmp" | "journal");
    is_ours.then(|| &file_name[..".lrcodec-".len() + hash.len()])
}

pub fn lock(name: &OsStr) -> String {
    format!("{}.lock", hidden_prefix(name))
}

pub fn draft(name: &OsStr, run: u64, number: usize) -> String {
    format!("{}.{run:016x}.{number}.tmp", hidden_prefix(name))
}

pub fn journal(name: &OsStr, round: u32) -> String {
    format!("{}.{round}.journal", hidden_prefix(name))
}

fn join(folder: &Path, mut name: OsString, suffix: String) -> PathBuf {
    name.push(suffix);
    folder.join(name)
}

/// `name`, or a hash of it if it is too long to take the suffixes of staged and spare names.
pub fn stem(name: &OsStr) -> OsString {
    if name.len() <= MAX_STEM_LEN {
        name.to_owned()
    } else {
        stand_in(name).into()
    }
}

fn stand_in(name: &OsStr) -> String {
    let hash = XxHash3_64::oneshot(name.as_encoded_bytes());
    format!("lrcodec-{hash:016x}")
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}
