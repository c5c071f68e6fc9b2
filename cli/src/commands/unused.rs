//! What the paths hold besides the sets that a command works on.

use std::collections::HashSet;
use std::ffi::OsString;

use super::selection::{Purpose, Selection};
use crate::disk::{CandidateFile, Search, names};
use crate::error::Error;
use crate::output::some_paths;
use crate::set::SetEntry;
use crate::stores::Store;

pub struct Unused {
    pub warnings: Vec<String>,
    /// The first warning, if any concerns files that may hold data. `verify` then cannot exit 0.
    pub left_out: Option<String>,
}

impl Unused {
    /// Warns of unreadable paths, other stores' files, and the `unused` ones of the `entries`.
    pub fn find(
        selection: &Selection,
        search: &Search,
        entries: &[SetEntry],
        unused: &[&SetEntry],
    ) -> Self {
        let mut warnings = Vec::from_iter(search.failures.iter().map(Error::to_string));
        // The other disks make up for one that cannot be read, if only the data is wanted.
        let excused = if selection.purpose == Purpose::Decode {
            warnings.len()
        } else {
            0
        };
        let is_ours = |entry: &SetEntry| entry.files.iter().any(|file| file.name.is_some());
        if !selection.raw && selection.name.is_none() && entries.iter().any(is_ours) {
            let foreign = Vec::from_iter(search.files.iter().filter(|file| file.name.is_none()));
            warnings.extend(Store::among(&foreign).map(|store| {
                format!("the paths also hold another store's shards; for those, add --from {store}")
            }));
        }
        // Any numbered file may be a raw shard, so those count only if they make a set.
        let may_hold_data = |entry: &&SetEntry| {
            let is_shard = |file: &&CandidateFile| file.name.is_some() && file.len() > 0;
            entry.is_set || !selection.raw && entry.shards > 0 || entry.files.iter().any(is_shard)
        };
        let matters = warnings.len() > excused || unused.iter().any(may_hold_data);
        let examples = some_paths(unused.iter().map(|other| &*other.files[0].path));
        warnings.extend(
            (!unused.is_empty()).then(|| format!("not using the files named like {examples}")),
        );
        let left_out = warnings.get(excused).filter(|_| matters).cloned();
        Self { warnings, left_out }
    }
}

/// The outcome of a run that found nothing wrong, but did not cover all that it was given.
pub fn left_out(selection: &Selection, what: &str) -> Error {
    let done = if selection.purpose == Purpose::Decode {
        "decoded"
    } else {
        "verified"
    };
    Error::usage(format_args!(
        "some of what the paths hold was not {done}: {what}"
    ))
}

/// The names of which no file can be read, such as links to a disk that is gone.
pub fn unreadable_sets<'a>(
    search: &'a Search,
    entries: &[SetEntry],
) -> impl Iterator<Item = &'a OsString> + use<'a> {
    let known = entries.iter().map(|entry| names::stem(&entry.name));
    let known: HashSet<_> = known.collect();
    (search.failed_names()).filter(move |&name| !known.contains(name))
}
