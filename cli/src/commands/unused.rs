//! What the paths hold besides the sets that a command works on.

use std::collections::HashSet;
use std::ffi::OsString;

use crate::disk::{CandidateFile, Search, names};
use crate::error::Error;
use crate::output::some_paths;
use crate::request::{Purpose, Request, Store};
use crate::set::SetEntry;

#[derive(Default)]
pub struct Unused {
    pub warnings: Vec<String>,
    /// The first warning, if any concerns files that may hold data. `verify` then cannot exit 0.
    pub left_out: Option<String>,
    /// The names of the sets that have too few shards, or none that can be read.
    pub lost: Vec<OsString>,
}

impl Unused {
    /// Finds the unreadable paths, other stores' files, and the entries that are not used.
    pub fn find(
        request: &Request,
        search: &Search,
        entries: &[SetEntry],
        is_used: impl Fn(usize) -> bool,
    ) -> Self {
        let mut warnings = Vec::from_iter(search.failures.iter().map(Error::to_string));
        // The other disks make up for one that cannot be read, if only the data is wanted.
        let excused = warnings.len() * usize::from(request.purpose == Purpose::Decode);
        let is_ours = |entry: &SetEntry| entry.files.iter().any(|file| file.name.is_some());
        if !request.raw && request.name.is_none() && entries.iter().any(is_ours) {
            let foreign = Vec::from_iter(search.files.iter().filter(|file| file.name.is_none()));
            warnings.extend(Store::among(&foreign).map(|store| {
                format!("the paths also hold another store's shards; for those, add --from {store}")
            }));
        }
        let unused = (0..entries.len()).filter(|&entry| !is_used(entry));
        let unused = Vec::from_iter(unused.map(|entry| &entries[entry]));
        // Any numbered file may be a raw shard, so those count only if they make a set.
        let may_hold_data = |entry: &&SetEntry| {
            let is_shard = |file: &&CandidateFile| file.name.is_some() && file.len() > 0;
            entry.is_set || !request.raw && entry.shards > 0 || entry.files.iter().any(is_shard)
        };
        let matters = warnings.len() > excused || unused.iter().any(may_hold_data);
        if !unused.is_empty() {
            let examples = some_paths(unused.iter().map(|other| &*other.files[0].path));
            warnings.push(format!("not using the files named like {examples}"));
        }

        let lost = unused.iter().filter(|entry| entry.is_lost());
        let known = HashSet::<_>::from_iter(entries.iter().map(|entry| names::stem(&entry.name)));
        let wants_any_set = request.name.is_none() && request.id.is_none();
        let unreadable = (search.failed_names()).filter(|&it| wants_any_set && !known.contains(it));
        Self {
            lost: lost.map(|it| &it.name).chain(unreadable).cloned().collect(),
            left_out: warnings.get(excused).filter(|_| matters).cloned(),
            warnings,
        }
    }
}

/// The outcome of a run that found nothing wrong, but did not cover all that it was given.
pub fn left_out(request: &Request, what: &str) -> Error {
    let done = match request.purpose {
        Purpose::Decode => "decoded",
        _ => "verified",
    };
    Error::usage(format!(
        "some of what the paths hold was not {done}: {what}"
    ))
}
