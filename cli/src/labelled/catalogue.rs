//! Sorting files into sets by their labels, and by their names where they have no label.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::sync::Arc;

use itertools::Itertools;

use super::LabelledSet;
use super::gather::{Other, explain_absence};
use super::inspect::{Inspected, ends_of, is_wiped, join_runs_by_name, look_inside, reading};
use super::versions::{Version, choose, versions};
use crate::disk::{CandidateFile, Search, names};
use crate::error::{Error, Result};
use crate::grouping::grouped;
use lrcodec_shards::batch::{SetEncoding, piece_together};

use crate::set::{Catalogue, Set, SetEntry, Spellings, listing};

/// Bounds the work of trying every file that has no label and no set in every set.
const MAX_LOOSE_PAIRS: usize = 1 << 10;

/// The user's own choice.
#[derive(Clone, Copy)]
pub struct Filter<'a> {
    pub name: Option<&'a OsStr>,
    pub id: Option<&'a str>,
}

impl Filter<'_> {
    fn admits_id(&self, encoding: &SetEncoding) -> bool {
        (self.id).is_none_or(|id| encoding.id_hex().starts_with(&id.to_lowercase()))
    }
}

pub struct LabelledCatalogue<'a> {
    search: &'a Search,
    filter: Filter<'a>,
    files: Vec<Inspected<'a>>,
    /// Those of the entries come first, in their order.
    groups: Vec<NameGroup<'a>>,
    entries: Vec<SetEntry<'a>>,
    /// The places of the files without labels: those without a shard's name, and by length
    /// those of no set.
    loose: Vec<usize>,
    blank_by_len: BTreeMap<u64, Vec<usize>>,
    /// The versions with too few shards, by the hash of their file.
    remnants: HashMap<[u8; 32], Vec<IncompleteVersion>>,
    /// Whether just one of the entries could be decoded.
    has_one_choice: bool,
}

/// An encoding, and the indexes of its files.
type IncompleteVersion = (Arc<SetEncoding>, Vec<usize>);

/// The files of one name. A version whose files have all been renamed is a group of its own.
#[derive(Default)]
struct NameGroup<'a> {
    name: Option<OsString>,
    versions: Vec<Version<'a>>,
    /// The places of the files of this name that have no label.
    blanks: Vec<usize>,
    /// What those say together, if there is no version.
    salvaged: Option<Arc<SetEncoding>>,
}

impl<'a> LabelledCatalogue<'a> {
    pub fn new(search: &'a Search, filter: Filter<'a>) -> Result<Self> {
        let spellings = filter.name.map(|name| Spellings::new(name, search));
        let rank = |name: &OsStr| spellings.as_ref().map_or(Some(0), |s| s.rank(name));
        let files = read_labels(search, filter, &rank);
        let mut groups = group(&files);
        let is_loose = |&place: &usize| files[place].0.name.is_none() && files[place].1.is_blank();
        let loose: Vec<_> = (0..files.len()).filter(is_loose).collect();
        let orphans = groups.iter().filter(|group| group.versions.is_empty());
        let setless = orphans.flat_map(|group| &group.blanks).chain(&loose);
        let blank_by_len = grouped(setless.copied(), |&place| files[place].1.len);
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
            let blanks = blanks.map(|&place| (place, files[place].1.len));
            let read =
                |place: usize, buffer: &mut [u8], at| reading(&files[place].0.path)(buffer, at);
            group.salvaged = piece_together(blanks, read).map(Arc::new);
        }
        others.extend(meant.extract_if(.., |group| !group.has_id(filter)));
        let entries: Vec<_> = meant
            .iter()
            .filter_map(|group| group.entry(&files, filter))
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
        let mut remnants = HashMap::<_, Vec<_>>::new();
        for version in versions.filter(|version| !version.has_enough()) {
            let same_hash = remnants.entry(version.encoding.file_hash).or_default();
            same_hash.push((Arc::clone(&version.encoding), version.indexes()));
        }
        Ok(Self {
            search,
            filter,
            files,
            groups: meant,
            has_one_choice: entries.iter().filter(|entry| entry.has_enough()).count() == 1,
            entries,
            loose,
            blank_by_len,
            remnants,
        })
    }

    /// The version of a group that is meant, unless the group has no labels.
    fn version_of<'s>(&'s self, group: &'s NameGroup<'a>) -> Result<Option<&'s Version<'a>>> {
        let mut versions: Vec<_> = group.admitted(self.filter).collect();
        if self.filter.id.is_none() && versions.iter().any(|version| version.has_enough()) {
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
            // So may one of a later format, and as many as make a version, if they are another user's.
            let unlabelled = unlabelled.into_iter().map(|place| &self.files[place]);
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

    /// What is left of the same bytes under another name may complete a set.
    fn same_bytes(&self, encoding: &Arc<SetEncoding>) -> impl Iterator<Item = usize> {
        const MAX_RUNS: usize = 64;
        let remnants = self.remnants.get(&encoding.file_hash).into_iter().flatten();
        let is_same = move |other: &Arc<SetEncoding>| {
            other != encoding && other.content() == encoding.content()
        };
        let same = remnants.filter(move |(other, _)| is_same(other));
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
        let Some(encoding) = labelled.or(group.salvaged.as_ref()) else {
            let blanks = group.blanks.iter().map(|&place| &self.files[place]);
            return Err(explain_absence(blanks, self.search));
        };
        let name = chosen.and_then(|version| version.name.clone());
        let mut set = LabelledSet::new(encoding, name.or(group.name.clone()), self.search)?;

        // Where a file is marked twice, the later mark holds.
        let mut places = BTreeMap::new();
        let mut mark =
            |files: Vec<usize>, other| places.extend(files.into_iter().map(|file| (file, other)));
        mark(group.blanks.clone(), Other::Unknown);
        let alike = self.blank_by_len.get(&encoding.shard_file_len());
        for blanks in alike.into_iter().chain([&self.loose]) {
            if (self.entries.len() - 1) * blanks.len() <= MAX_LOOSE_PAIRS {
                mark(blanks.clone(), Other::Unknown);
            }
        }
        mark(self.same_bytes(encoding).collect(), Other::SameBytes);
        mark(chosen.map_or(Vec::new(), Version::indexes), Other::Unknown);
        let known = BTreeSet::from_iter(group.versions.iter().flat_map(|v| v.shards.clone()));
        for rival in group.versions.iter().filter(|v| v.encoding != *encoding) {
            let age = match encoding.is_newer_than(&rival.encoding) {
                true => "; that version is older, so remove it unless you need it",
                false => "",
            };
            let remark = format!("not using {rival}{age}");
            if self.filter.id.is_none() && !rival.was_abandoned() {
                set.roster.leave_out(&remark);
            }
            set.roster.remarks.push(remark);
            let standing = match chosen {
                Some(own) if own.supersedes(rival) => Other::Superseded,
                _ if rival.may_have_enough(&known) => Other::Wanted,
                _ if rival.encoding.is_newer_than(encoding) => Other::Wanted,
                _ if encoding.is_newer_than(&rival.encoding) => Other::Older,
                _ => Other::Unordered,
            };
            mark(rival.indexes(), standing);
        }
        let marked = places.into_iter();
        set.add_files(marked.map(|(place, other)| (&self.files[place], other)));
        Ok(Box::new(set))
    }
}

impl<'a> NameGroup<'a> {
    fn title(&self) -> OsString {
        match (&self.name, self.versions.first()) {
            (Some(name), _) => name.clone(),
            (None, Some(version)) => version.encoding.id_hex()[..8].into(),
            (None, None) => "shard".into(),
        }
    }

    fn admitted(&self, filter: Filter) -> impl Iterator<Item = &Version<'a>> + Clone {
        self.versions
            .iter()
            .filter(move |version| filter.admits_id(&version.encoding))
    }

    fn has_id(&self, filter: Filter) -> bool {
        let encodings = self.versions.iter().map(|version| &version.encoding);
        filter.id.is_none() || encodings.chain(&self.salvaged).any(|e| filter.admits_id(e))
    }

    /// `None` only if there are no files at all.
    fn entry(&self, all: &[Inspected<'a>], filter: Filter) -> Option<SetEntry<'a>> {
        let largest = (self.admitted(filter)).max_by_key(|v| (v.has_enough(), v.shards.len()));
        let labelled = largest
            .into_iter()
            .chain(&self.versions)
            .flat_map(|version| &version.files);
        let blanks = || self.blanks.iter().map(|&place| &all[place]);
        let labelled = labelled.map(|&(_, file)| file);
        let files = labelled.chain(blanks().map(|&(file, _)| file));
        let files = files.unique_by(|file| &file.path).collect_vec();
        let (shards, k, is_set) = match (largest, &self.salvaged) {
            (Some(version), _) => {
                // A shard that has lost both labels may still have all its blocks.
                let mut shards = version.shards.clone();
                let hopeful =
                    blanks().filter(|(_, ends)| ends.len == version.encoding.shard_file_len());
                let hopeful = hopeful.filter(|(file, ends)| !is_wiped(file, ends));
                shards.extend(hopeful.filter_map(|(file, _)| file.named_shard()));
                let k = version.encoding.k;
                (shards.len(), k, self.name.is_some() || 2 * shards.len() > k)
            }
            (None, Some(encoding)) => (files.len(), encoding.k, true),
            (None, None) => (0, 1, files.len() > 1 && self.name.is_some()),
        };
        let name = self.title();
        (!files.is_empty()).then_some(SetEntry {
            name,
            files,
            shards,
            k,
            is_set,
        })
    }
}

/// Reads no more labels than it takes to be sure of the names that `rank` admits.
fn read_labels<'a>(
    search: &'a Search,
    filter: Filter,
    rank: &dyn Fn(&OsStr) -> Option<usize>,
) -> Vec<Inspected<'a>> {
    let is_meant = |file: &CandidateFile| file.name.iter().all(|it| rank(&it.name).is_some());
    let inspect = |file: &'a CandidateFile| (file, ends_of(&file.path, file.len()));
    let join =
        |files: &mut [Inspected]| join_runs_by_name(files, |encoding| filter.admits_id(encoding));
    let (meant, mut others): (Vec<_>, Vec<_>) =
        search.files.iter().partition(|file| is_meant(file));
    let mut files: Vec<_> = meant.into_iter().map(inspect).collect();
    join(&mut files);
    if !others.is_empty() {
        // A shard that is missing may lie under another set's name.
        if let [only] = &versions(&files)[..]
            && only.has_enough()
        {
            let is_missing = |shard| shard < only.encoding.n && !only.shards.contains(&shard);
            others.retain(|file| file.named_shard().is_some_and(is_missing));
        }
        files.extend(others.into_iter().map(inspect));
        join(&mut files);
    }

    // Labels may also have been displaced. It takes a whole read to be sure, so that is done only
    // when there is nothing else to decode. Otherwise only files named like shards are searched,
    // near their ends, since they may be of a newer version.
    let versions = versions(&files);
    let has_choice = versions.iter().any(|version| {
        let is_named = version.name.iter().all(|name| rank(name).is_some());
        is_named && version.has_enough() && filter.admits_id(&version.encoding)
    });
    let may_help = |(file, _): &&mut Inspected| match &file.name {
        Some(_) => is_meant(file),
        None => !has_choice,
    };
    look_inside(files.iter_mut().filter(may_help), !has_choice);
    join(&mut files);
    files
}

fn group<'a>(files: &[Inspected<'a>]) -> Vec<NameGroup<'a>> {
    let (mut named, mut nameless) = (BTreeMap::<_, NameGroup>::new(), Vec::new());
    for version in versions(files) {
        let Some(name) = version.name.clone() else {
            nameless.push(NameGroup {
                versions: vec![version],
                ..NameGroup::default()
            });
            continue;
        };
        let group = named.entry(names::stem(&name)).or_default();
        group.name.get_or_insert(name);
        group.versions.push(version);
    }
    for (place, (file, ends)) in files.iter().enumerate() {
        if let (Some(name), None) = (&file.name, ends.labels().next()) {
            let group = named.entry(names::stem(&name.name)).or_default();
            group.name.get_or_insert_with(|| name.name.clone());
            group.blanks.push(place);
        }
    }
    named.into_values().chain(nameless).collect()
}
