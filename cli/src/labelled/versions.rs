//! The versions of one name, which of them is meant, and which may be overwritten.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::{self, Display};
use std::sync::Arc;

use lrcodec_shards::batch::vote::commonest;
use lrcodec_shards::batch::{SetEncoding, newest};

use super::inspect::Inspected;
use crate::disk::{CandidateFile, Round, rounds};
use crate::error::{Error, Result};
use crate::output::show;
use crate::set::listing;

/// The files whose labels name one encoding.
pub struct Version<'a> {
    pub encoding: Arc<SetEncoding>,
    /// The NAME in most of their names.
    pub name: Option<OsString>,
    /// Each file with its index among all the files.
    pub files: Vec<(usize, &'a CandidateFile)>,
    pub shards: BTreeSet<usize>,
    /// The rounds of its staged files.
    rounds: OnceCell<Vec<Round>>,
}

pub fn versions<'a>(files: &[Inspected<'a>]) -> Vec<Version<'a>> {
    let mut labelled = BTreeMap::<_, (Vec<_>, BTreeSet<_>)>::new();
    for (index, (file, ends)) in files.iter().enumerate() {
        for label in ends.labels() {
            let (files, shards) = labelled.entry(&label.encoding).or_default();
            files.push((index, *file));
            shards.insert(label.shard);
        }
    }
    let versions = labelled.into_iter().map(|(encoding, (mut files, shards))| {
        files.dedup_by_key(|&mut (index, _)| index);
        let names = || files.iter().flat_map(|(_, file)| &file.name);
        let finals = names().filter(|name| name.round.is_none());
        let usual = commonest(finals.map(|name| &name.name));
        Version {
            encoding: Arc::clone(encoding),
            name: usual.or(names().next().map(|name| &name.name)).cloned(),
            files,
            shards,
            rounds: OnceCell::new(),
        }
    });
    versions.collect()
}

impl<'a> Version<'a> {
    /// Where its files are among all the files.
    pub fn indexes(&self) -> Vec<usize> {
        self.files.iter().map(|&(index, _)| index).collect()
    }

    pub fn has_enough(&self) -> bool {
        self.shards.len() >= self.encoding.k
    }

    /// Whether it would have enough shards if it also had every shard that is not among the
    /// `known`.
    pub fn may_have_enough(&self, known: &BTreeSet<usize>) -> bool {
        let unknown = self.encoding.n - known.range(..self.encoding.n).count();
        self.shards.len() + unknown >= self.encoding.k
    }

    /// Whether its unfinished `encode` is known to have been replacing `other`.
    pub fn supersedes(&self, other: &Self) -> bool {
        let mut committed = self.rounds().iter().filter(|round| round.is_committed);
        let Some((round, journal)) =
            committed.find_map(|it| Some((it.number, it.journal.as_ref()?)))
        else {
            return false;
        };
        let earlier = Vec::from_iter(other.files().filter(|file| file.round() <= Some(round)));
        self.encoding != other.encoding
            && !other.encoding.is_newer_than(&self.encoding)
            && !earlier.is_empty()
            && journal.replaces(&earlier)
    }

    /// Whether its `encode` died before it touched the files that it was to replace.
    pub fn was_abandoned(&self) -> bool {
        self.files().all(|file| file.round().is_some())
            && (self.rounds().iter()).all(|round| round.journal.is_some() && !round.is_committed)
    }

    fn rounds(&self) -> &[Round] {
        self.rounds.get_or_init(|| rounds(self.files()))
    }

    fn files(&self) -> impl Iterator<Item = &'a CandidateFile> {
        self.files.iter().map(|&(_, file)| file)
    }
}

impl Display for Version<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} of the {} shards of version {} (a file of {} bytes), such as {}",
            self.shards.len(),
            self.encoding.n,
            &self.encoding.id_hex()[..8],
            self.encoding.file_len,
            show(&self.files[0].1.path),
        )
    }
}

/// The newest of one or more versions. It never falls back on an older one.
pub fn choose<'v, 'a>(all: &[&'v Version<'a>]) -> Result<&'v Version<'a>> {
    let mut left = all.to_vec();
    // Versions from before 0.3 have no time, but a journal may show which replaced which.
    for version in all {
        let is_committed = version.rounds().iter().any(|round| round.is_committed);
        if is_committed && left.iter().any(|other| other.encoding == version.encoding) {
            left.retain(|other| !version.supersedes(other));
        }
    }
    if !left.iter().all(|version| version.was_abandoned()) {
        left.retain(|version| !version.was_abandoned());
    }
    left.sort_by_key(|version| std::cmp::Reverse(version.encoding.time()));
    let counted = Vec::from_iter(left.iter().map(|v| (&*v.encoding, v.shards.len())));
    newest(&counted)
        .map(|index| left[index])
        .map_err(|ambiguity| {
            let cause = format!(
                "these are the shards of several versions, and {ambiguity}; choose one with --id"
            );
            match left.iter().any(|version| version.has_enough()) {
                true => listing(&cause, left),
                false => Error::unrecoverable(listing(&cause, left)).followed_by("none has enough"),
            }
        })
}
