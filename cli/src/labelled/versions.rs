//! The versions of one name, which of them is meant, and which may be overwritten.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::{self, Display};
use std::sync::Arc;

use super::inspect::Inspected;
use crate::disk::{CandidateFile, Journal};
use crate::error::Result;
use crate::format::SetEncoding;
use crate::format::salvage::by_frequency;
use crate::output::show;
use crate::set::listing;

/// The files whose labels name one encoding.
pub struct Version<'a> {
    pub encoding: Arc<SetEncoding>,
    /// The NAME in most of their names.
    pub name: Option<OsString>,
    /// Each with its place among all the files.
    pub files: Vec<(usize, &'a CandidateFile)>,
    pub shards: BTreeSet<usize>,
}

pub fn versions<'a>(files: &[Inspected<'a>]) -> Vec<Version<'a>> {
    let mut labelled = BTreeMap::<_, (Vec<_>, BTreeSet<_>)>::new();
    for (place, (file, ends)) in files.iter().enumerate() {
        for label in ends.labels() {
            let (files, shards) = labelled.entry(&label.encoding).or_default();
            files.push((place, *file));
            shards.insert(label.shard);
        }
    }
    let versions = labelled.into_iter().map(|(encoding, (mut files, shards))| {
        files.dedup_by_key(|&mut (place, _)| place);
        let names = || files.iter().flat_map(|(_, file)| &file.name);
        let finals = names().filter(|name| name.round.is_none());
        let mut usual = by_frequency(finals.map(|name| &name.name));
        usual.extend(names().next().map(|name| &name.name));
        Version {
            encoding: Arc::clone(encoding),
            name: usual.first().map(|&name| name.clone()),
            files,
            shards,
        }
    });
    versions.collect()
}

impl<'a> Version<'a> {
    pub fn has_enough(&self) -> bool {
        self.shards.len() >= self.encoding.k
    }

    /// Whether it could be decoded, if the shards that none of `all` accounts for were its own.
    pub fn may_have_enough(&self, all: &[Self]) -> bool {
        let is_anothers = |shard: &usize| all.iter().any(|other| other.shards.contains(shard));
        let may_be_own = |shard: &usize| self.shards.contains(shard) || !is_anothers(shard);
        (0..self.encoding.n).filter(may_be_own).count() >= self.encoding.k
    }

    /// Whether its unfinished `encode` is known to have been replacing `other`.
    pub fn supersedes(&self, other: &Self) -> bool {
        self.commit().is_some_and(|(round, journal)| {
            let earlier = other.files_where(|file| file.round() <= Some(round));
            journal.is_some_and(|journal| journal.replaces(&earlier))
        })
    }

    /// The last round of its staged files that was committed, and that run's journal.
    fn commit(&self) -> Option<(u32, Option<Journal>)> {
        let rounds: BTreeSet<_> = self
            .files
            .iter()
            .filter_map(|(_, file)| file.round())
            .collect();
        rounds.into_iter().rev().find_map(|round| {
            let staged = self.files_where(|file| file.round() == Some(round));
            let journal = Journal::of(&staged);
            Journal::commits(journal.as_ref(), &staged).then_some((round, journal))
        })
    }

    /// Whether its `encode` died before it touched the older files.
    fn was_abandoned(&self) -> bool {
        !self.has_final_names() && self.commit().is_none()
    }

    fn has_final_names(&self) -> bool {
        self.files.iter().any(|(_, file)| file.round().is_none())
    }

    fn is_unfinished(&self) -> bool {
        self.files.iter().any(|(_, file)| file.round().is_some())
    }

    fn shares_a_folder_with(&self, other: &Self) -> bool {
        let folders: BTreeSet<_> = self.files.iter().map(|(_, file)| file.folder).collect();
        other
            .files
            .iter()
            .any(|(_, file)| folders.contains(&file.folder))
    }

    fn files_where(&self, test: impl Fn(&CandidateFile) -> bool) -> Vec<&'a CandidateFile> {
        let files = self.files.iter().map(|&(_, file)| file);
        files.filter(|file| test(file)).collect()
    }
}

impl Display for Version<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} of the {} shards of encoding {} (a file of {} bytes), such as {}",
            self.shards.len(),
            self.encoding.n,
            &self.encoding.id_hex()[..8],
            self.encoding.file_len,
            show(&self.files[0].1.path),
        )
    }
}

/// The version that counts when a set is only being listed.
pub fn likeliest<'v, 'a>(
    all: impl Iterator<Item = &'v Version<'a>> + Clone,
) -> Option<&'v Version<'a>> {
    let size = |version: &&Version| Reverse((version.shards.len(), version.has_enough()));
    let largest = all.clone().min_by_key(size)?;
    // A few leftovers that happen to decode are not the file that was asked for.
    let may_be_newer = |other: &Version| other.is_unfinished() || largest.is_unfinished();
    let decodable = all.filter(|version| version.has_enough() && may_be_newer(version));
    if largest.has_enough() {
        Some(largest)
    } else {
        decodable.min_by_key(size).or(Some(largest))
    }
}

/// Chooses among one or more versions of a name. Shards carry no date, and a majority is none.
///
/// If the caller `mends`, it may finish the renaming of a version whose rivals all lie in other folders.
pub fn choose<'v, 'a>(all: &[&'v Version<'a>], mends: bool) -> Result<&'v Version<'a>> {
    let likeliest = likeliest(all.iter().copied()).expect("there is a version");
    let mut left: Vec<_> = all.iter().copied().filter(|v| v.has_enough()).collect();
    if !likeliest.has_enough() {
        return Ok(likeliest);
    }
    if !left.iter().all(|version| version.was_abandoned()) {
        left.retain(|version| !version.was_abandoned());
    }
    left.sort_by_cached_key(|version| Reverse(version.commit().map(|(round, _)| round)));
    let (first, rivals) = (left[0], &left[1..]);
    let is_renaming = first.is_unfinished() && first.has_final_names();
    let is_apart = |rival: &Version| mends && is_renaming && !first.shares_a_folder_with(rival);
    if rivals
        .iter()
        .all(|rival| first.supersedes(rival) || is_apart(rival))
    {
        return Ok(first);
    }
    let cause = "these are the shards of several encodings of one name, each may be whole, and \
                 nothing shows which is newer; choose one with --id";
    Err(listing(cause, left))
}
