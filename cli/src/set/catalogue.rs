//! The sets among some files, and which of them is meant.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use super::Set;
use crate::disk::names::{self, ShardName};
use crate::disk::{CandidateFile, Search, paths};
use crate::error::{Error, Result};
use crate::output::{counted, first_few, show};

pub trait Catalogue {
    /// The entries that match `--name` and `--id`. There is at least one.
    fn entries(&self) -> &[SetEntry<'_>];

    fn open(&self, entry: usize) -> Result<Box<dyn Set>>;
}

/// The files of one name, before any of their blocks is read.
pub struct SetEntry<'a> {
    pub name: OsString,
    /// There is at least one, unless none can be read.
    pub files: Vec<&'a CandidateFile>,
    /// How many different shards the files seem to hold, and how many are needed to decode.
    pub shards: usize,
    pub k: usize,
    /// False if the files are merely named like shards, and nothing else suggests a set.
    pub is_set: bool,
    /// Whether it is the folder that holds the files, and not they, that has the object's name.
    pub is_folder: bool,
    /// When it was written, in nanoseconds, if only a folder's name tells it from other objects.
    pub time: Option<i64>,
}

impl<'a> SetEntry<'a> {
    /// A set of these files, each of which comes with its shard.
    pub fn new(
        name: &OsStr,
        k: usize,
        files: impl IntoIterator<Item = (usize, &'a CandidateFile)>,
    ) -> Self {
        let (shards, files): (BTreeSet<_>, _) = files.into_iter().unzip();
        Self {
            name: name.to_owned(),
            files,
            shards: shards.len(),
            k,
            is_set: true,
            is_folder: false,
            time: None,
        }
    }

    pub fn has_enough(&self) -> bool {
        self.shards >= self.k
    }

    pub fn is_lost(&self) -> bool {
        self.is_set && !self.has_enough()
    }

    /// The set's path below the paths of `--all`, given that of the folders that were searched.
    pub fn path(&self, below: &Path) -> PathBuf {
        match self.is_folder {
            true if below.ends_with(&self.name) => below.to_owned(),
            // Objects whose folders have one name are called by more of their keys.
            true => self.name.clone().into(),
            false => below.join(&self.name),
        }
    }

    /// Whether it has so few shards that the user cannot have meant it.
    fn is_stray(&self) -> bool {
        2 * self.shards <= self.k || self.shards == 1 && !self.is_set
    }
}

impl Display for SetEntry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, example) = (show(&self.name), show(&self.files[0].path));
        let files = counted(self.files.len(), "file");
        write!(f, "{name} ({files}, such as {example})")
    }
}

/// Returns the index of the only entry that the user can mean, or of the largest if none has enough
/// shards. Fails with a list if there are several.
pub fn choose(entries: &[SetEntry]) -> Result<usize> {
    let mut left: Vec<_> = (0..entries.len()).collect();
    left.sort_by_key(|&entry| Reverse((entries[entry].shards, entries[entry].is_set)));
    if !entries.iter().any(SetEntry::has_enough) {
        return Ok(left[0]);
    }
    // A later stray may be the newer version, in a folder that was renamed.
    let meant = entries.iter().filter(|entry| !entry.is_stray());
    let oldest = meant.filter_map(|entry| entry.time).min();
    let is_later = |entry: &SetEntry| entry.is_stray() && oldest.is_some() && entry.time > oldest;
    if !entries.iter().all(SetEntry::is_stray) {
        left.retain(|&entry| !entries[entry].is_stray() || is_later(&entries[entry]));
    }
    if let [only] = left[..] {
        return Ok(only);
    }
    left.sort_unstable();
    let names = BTreeSet::from_iter(left.iter().map(|&entry| &entries[entry].name));
    let hint = match names.len() < left.len() {
        true => ", which also takes the name of a shard's file",
        _ if entries.iter().any(is_later) => ", since a stray may be a newer version",
        false => "",
    };
    let cause = format!(
        "these are the shards of several files; choose one with --name{hint}, or verify or repair --all"
    );
    Err(listing(&cause, left.iter().map(|&entry| &entries[entry])))
}

/// A refusal that lists what there is to choose from.
pub fn listing(cause: &str, choices: impl IntoIterator<Item = impl Display>) -> Error {
    let lines = first_few(choices, 250, "\n  ", "\n  ");
    Error::usage(format_args!("{cause}:\n  {lines}"))
}

/// What a `--name` may stand for, the likeliest first: as typed, without its folder, and without
/// the ending of a shard's file. Each is a [`names::stem`].
pub struct Spellings(Vec<OsString>);

impl Spellings {
    pub fn new(typed: &OsStr, search: &Search) -> Self {
        let file_name = Path::new(typed).file_name().unwrap_or(typed);
        let path = Path::new(file_name);
        let mut spellings = vec![file_name.to_owned()];
        spellings.extend(ShardName::parse(path).map(|shard| shard.name));
        if path
            .extension()
            .is_some_and(|end| end.is_empty() || end == "lrc")
        {
            spellings.extend(path.file_stem().map(OsStr::to_owned));
        }
        // A name in another case counts only if the file system leads both to the same file.
        let mut tried = BTreeSet::new();
        let listed = search.files.iter().filter_map(|file| {
            let (shard, folder) = (file.name.as_ref()?, &search.folders[file.folder].path);
            let is_alike = |typed: &&OsString| paths::differ_only_in_case(typed, &shard.name);
            let typed = spellings
                .iter()
                .find(is_alike)
                .filter(|_| tried.insert(&shard.name))?;
            let respelled = names::final_path(folder, typed, shard.shard);
            (paths::real(&respelled) == file.real_path).then(|| shard.name.clone())
        });
        let all = spellings.iter().cloned().chain(listed);
        Self(all.map(|name| names::stem(&name)).collect())
    }

    /// Which spelling `name` is, where 0 is the likeliest, or `None` if it is none of them.
    pub fn rank(&self, name: &OsStr) -> Option<usize> {
        let stem = names::stem(name);
        self.0.iter().position(|spelling| *spelling == stem)
    }
}
