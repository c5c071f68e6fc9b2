//! The versions of one name, which of them is meant, and which may be overwritten.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::{self, Display};
use std::sync::Arc;

use lrcodec_shards::batch::vote::commonest;
use lrcodec_shards::batch::{SetEncoding, newest};

use super::inspect::Inspected;
use crate::disk::{CandidateFile, Journal};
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
    staging: OnceCell<Staging>,
}

/// How far the `encode` of a version got, if it has left staged files.
enum Staging {
    /// It finished, or nothing says how far it got.
    Unknown,
    /// It died before it touched the files that it was to replace.
    Abandoned,
    /// It committed this round, and had this journal.
    Committed(u32, Journal),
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
            staging: OnceCell::new(),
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
        let Staging::Committed(round, journal) = self.staging() else {
            return false;
        };
        let earlier = other.files_where(|file| file.round() <= Some(*round));
        self.encoding != other.encoding
            && !other.encoding.is_newer_than(&self.encoding)
            && !earlier.is_empty()
            && journal.replaces(&earlier)
    }

    pub fn was_abandoned(&self) -> bool {
        matches!(self.staging(), Staging::Abandoned)
    }

    fn staging(&self) -> &Staging {
        self.staging.get_or_init(|| {
            let rounds = BTreeSet::from_iter(self.files.iter().map(|(_, file)| file.round()));
            let mut is_abandoned = !rounds.contains(&None);
            for &round in rounds.iter().rev().flatten() {
                let staged = self.files_where(|file| file.round() == Some(round));
                match Journal::of(&staged) {
                    Some(journal) if Journal::commits(Some(&journal), &staged) => {
                        return Staging::Committed(round, journal);
                    }
                    journal => is_abandoned &= journal.is_some(),
                }
            }
            if is_abandoned {
                Staging::Abandoned
            } else {
                Staging::Unknown
            }
        })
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
        let is_committed = matches!(version.staging(), Staging::Committed(..));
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
