//! The labelled sets among some files, and which files may hold parts of each.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use itertools::Itertools;
use lrcodec_shards::batch::{SetEncoding, piece_together};

use super::LabelledSet;
use super::gather::{Relation, explain_absence};
use super::groups::{NameGroup, group, read_labels};
use super::inspect::{Inspected, reading};
use super::versions::{Version, choose};
use crate::disk::Search;
use crate::error::{Error, Result};
use crate::grouping::grouped;
use crate::request::Request;
use crate::set::{Catalogue, Set, SetEntry, Spellings, listing};

/// A file with neither a label nor a set is tried in every set, up to this many pairs of the two.
const MAX_LOOSE_PAIRS: usize = 1 << 10;

pub struct LabelledCatalogue<'a> {
    search: &'a Search,
    request: &'a Request,
    files: Vec<Inspected<'a>>,
    /// The groups of the entries, in the same order, and then those that `--name` or `--id` rejects.
    groups: Vec<NameGroup<'a>>,
    entries: Vec<SetEntry<'a>>,
    /// The indexes of the files that have neither a label nor a shard's name.
    loose: Vec<usize>,
    /// The indexes of the unlabelled files that belong to no version, by their length.
    blank_by_len: BTreeMap<u64, Vec<usize>>,
    /// The versions with too few shards, by the hash of their file.
    incomplete: HashMap<[u8; 32], Vec<IncompleteVersion>>,
    /// Whether just one of the entries could be decoded.
    has_one_choice: bool,
}

/// An encoding, and the indexes of its files.
type IncompleteVersion = (Arc<SetEncoding>, Vec<usize>);

impl<'a> LabelledCatalogue<'a> {
    pub fn new(search: &'a Search, request: &'a Request) -> Result<Self> {
        let spellings = request
            .name
            .as_ref()
            .map(|name| Spellings::new(name, search));
        let rank = |name: &OsStr| spellings.as_ref().map_or(Some(0), |s| s.rank(name));
        let files = read_labels(search, request, &rank);
        let mut groups = group(&files);
        let is_loose = |&index: &usize| files[index].0.name.is_none() && files[index].1.is_blank();
        let loose: Vec<_> = (0..files.len()).filter(is_loose).collect();
        let versionless = groups.iter().filter(|group| group.versions.is_empty());
        let setless = versionless.flat_map(|group| &group.blanks).chain(&loose);
        let blank_by_len = grouped(setless.copied(), |&index| files[index].1.len);
        if groups.is_empty() {
            let blanks = (0..files.len()).collect();
            groups.push(NameGroup {
                blanks,
                ..NameGroup::default()
            });
        }

        let best = groups.iter().filter_map(|group| rank(&group.title())).min();
        let (mut meant, mut others): (Vec<_>, Vec<_>) =
            (groups.into_iter()).partition(|group| best.is_some() && rank(&group.title()) == best);
        for group in meant.iter_mut().filter(|group| group.versions.is_empty()) {
            let blanks = group.blanks.iter().filter(|&&i| files[i].1.is_blank());
            let blanks = blanks.map(|&index| (index, files[index].1.len));
            let read =
                |index: usize, buffer: &mut [u8], at| reading(&files[index].0.path)(buffer, at);
            group.pieced_together = piece_together(blanks, read).map(Arc::new);
        }
        others.extend(meant.extract_if(.., |group| !group.has_id(request)));
        let entries: Vec<_> = meant
            .iter()
            .filter_map(|group| group.entry(&files, request))
            .collect();
        if entries.is_empty() {
            let versions: Vec<_> = others.iter().flat_map(|group| &group.versions).collect();
            let cause = "no shards match --name and --id. There are";
            let named = |version: &&Version| {
                let name = version.name.as_deref().map(crate::output::show);
                format!("{}: {version}", name.unwrap_or("no name".to_owned()))
            };
            return Err(match versions.is_empty() {
                true => explain_absence(files.iter(), search),
                false => listing(cause, versions.iter().map(named)),
            });
        }

        meant.append(&mut others);
        let versions = meant.iter().flat_map(|group| &group.versions);
        let mut incomplete = HashMap::<_, Vec<_>>::new();
        for version in versions.filter(|version| !version.has_enough()) {
            let same_hash = incomplete.entry(version.encoding.file_hash).or_default();
            same_hash.push((Arc::clone(&version.encoding), version.indexes()));
        }
        Ok(Self {
            search,
            request,
            files,
            groups: meant,
            has_one_choice: entries.iter().filter(|entry| entry.has_enough()).count() == 1,
            entries,
            loose,
            blank_by_len,
            incomplete,
        })
    }

    /// The version of a group that is meant, unless the group has no labels.
    fn version_of<'s>(&'s self, group: &'s NameGroup<'a>) -> Result<Option<&'s Version<'a>>> {
        let mut versions: Vec<_> = group.admitted(self.request).collect();
        if self.request.id.is_none() && versions.iter().any(|version| version.has_enough()) {
            let mut unlabelled = group.blanks.clone();
            // A file that has lost its name may be another version of the only set.
            if self.has_one_choice {
                let contents = Vec::from_iter(group.versions.iter().map(|v| v.encoding.content()));
                let is_stray = |other: &&Version| {
                    (group.name.is_none() || other.name.is_none())
                        && !other.has_enough()
                        && !contents.contains(&other.encoding.content())
                };
                let all = self.groups.iter().flat_map(|group| &group.versions);
                versions.extend(all.filter(is_stray));
                unlabelled.extend(self.files.iter().positions(|(file, _)| file.name.is_none()));
            }
            // A newer version may also hide in a later format, or in k files that we may not read.
            let unlabelled = unlabelled.into_iter().map(|index| &self.files[index]);
            let later = unlabelled
                .clone()
                .find(|(_, ends)| ends.is_of_later_format());
            let mut denied = unlabelled.filter(|(file, ends)| {
                let cause = ends.failure.as_ref().map(io::Error::kind);
                file.name.is_some() && cause == Some(ErrorKind::PermissionDenied)
            });
            if let Some(file) = later.or_else(|| denied.nth(versions[0].encoding.k - 1)) {
                let cause = explain_absence([file].into_iter(), self.search);
                return Err(Error::usage(cause).followed_by(format_args!(
                    "it may be of a newer version, so it takes --id to choose {}",
                    versions[0]
                )));
            }
        }
        (!versions.is_empty())
            .then(|| choose(&versions))
            .transpose()
    }

    /// The files of incomplete sets that encode the same bytes under another name. They may supply
    /// shards that this set lacks.
    fn same_bytes(&self, encoding: &Arc<SetEncoding>) -> impl Iterator<Item = usize> {
        const MAX_RUNS: usize = 64;
        let incomplete = self
            .incomplete
            .get(&encoding.file_hash)
            .into_iter()
            .flatten();
        let is_same = move |other: &Arc<SetEncoding>| {
            other != encoding && other.content() == encoding.content()
        };
        let same = incomplete.filter(move |(other, _)| is_same(other));
        same.take(MAX_RUNS).flat_map(|(_, files)| files).copied()
    }
}

impl Catalogue for LabelledCatalogue<'_> {
    fn entries(&self) -> &[SetEntry<'_>] {
        &self.entries
    }

    fn open(&self, entry: usize) -> Result<Box<dyn Set>> {
        let group = &self.groups[entry];
        let chosen = self.version_of(group)?;
        let labelled = chosen.map(|version| &version.encoding);
        let Some(encoding) = labelled.or(group.pieced_together.as_ref()) else {
            let blanks = group.blanks.iter().map(|&index| &self.files[index]);
            return Err(explain_absence(blanks, self.search));
        };
        let name = chosen.and_then(|version| version.name.clone());
        let mut set = LabelledSet::new(encoding, name.or(group.name.clone()), self.search)?;

        // Where a file is marked twice, the later mark holds.
        let mut relations = BTreeMap::new();
        let mut mark = |files: Vec<usize>, other| {
            relations.extend(files.into_iter().map(|file| (file, other)))
        };
        mark(group.blanks.clone(), Relation::Unknown);
        let alike = self.blank_by_len.get(&encoding.shard_file_len());
        for blanks in alike.into_iter().chain([&self.loose]) {
            if (self.entries.len() - 1) * blanks.len() <= MAX_LOOSE_PAIRS {
                mark(blanks.clone(), Relation::Unknown);
            }
        }
        mark(self.same_bytes(encoding).collect(), Relation::SameBytes);
        mark(
            chosen.map_or(Vec::new(), Version::indexes),
            Relation::Unknown,
        );
        let known = BTreeSet::from_iter(group.versions.iter().flat_map(|v| v.shards.clone()));
        for version in group.versions.iter().filter(|v| v.encoding != *encoding) {
            let age = match encoding.is_newer_than(&version.encoding) {
                true => "; that version is older, so remove it unless you need it",
                false => "",
            };
            let warning = format!("not using {version}{age}");
            if self.request.id.is_none() && !version.was_abandoned() {
                set.roster.leave_out(warning);
                set.roster.has_other_version |= version.has_enough();
            } else {
                set.roster.warnings.push(warning);
            }
            let relation = match chosen {
                Some(own) if own.supersedes(version) => Relation::Superseded,
                _ if version.may_have_enough(&known) => Relation::Wanted,
                _ if version.encoding.is_newer_than(encoding) => Relation::Wanted,
                _ if encoding.is_newer_than(&version.encoding) => Relation::Older,
                _ => Relation::Unordered,
            };
            mark(version.indexes(), relation);
        }
        let marked = relations.into_iter();
        set.add_files(marked.map(|(index, other)| (&self.files[index], other)));
        Ok(Box::new(set))
    }
}
