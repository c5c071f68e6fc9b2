//! Which folders hold the same object. No file names its object, so the paths must tell.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::{drives, is_metadata, is_part, versions};
use crate::disk::{CandidateFile, Search, names, paths};
use crate::grouping::grouped;
use crate::request::Request;
use crate::set::SetEntry;
use crate::stores::formats::xl_meta::VersionStamp;

/// One drive's folder of an object.
struct DriveCopy<'a> {
    file: &'a CandidateFile,
    folder: &'a Path,
    /// Its newest version and the folder of that one's parts, which no other object shares.
    newest: Option<(VersionStamp, Option<String>)>,
    k: Option<usize>,
}

impl<'a> DriveCopy<'a> {
    fn read(file: &'a CandidateFile, search: &'a Search) -> Self {
        let versions = versions::read(file).unwrap_or_default();
        let newest = versions.first();
        let object = newest.and_then(|it| it.record.object.as_ref().ok());
        Self {
            file,
            folder: &search.folders[file.folder].real_path,
            k: object.map(|object| object.k),
            newest: newest.map(|it| (it.stamp, object.map(|it| it.folder.clone()))),
        }
    }

    fn name(&self) -> &'a OsStr {
        self.folder.file_name().unwrap_or_default()
    }
}

pub fn gather<'a>(search: &'a Search, request: &Request) -> Vec<SetEntry<'a>> {
    let takes_any_name = request.from.is_some() && !search.files.iter().any(is_metadata);
    let files = search
        .files
        .iter()
        .filter(|file| takes_any_name || is_metadata(file));
    let copies = files.map(|file| DriveCopy::read(file, search));
    let copies = copies.filter(|copy| !takes_any_name || copy.newest.is_some());
    let objects = by_key(copies.collect());

    let mut entries = Vec::new();
    for (_, alike) in grouped(objects, |(_, copies)| copies[0].name()) {
        // Objects of one name are called by the ends of their keys, from where those differ.
        let shared = paths::shared_depth(alike.iter().filter_map(|(key, _)| key.parent()));
        for (key, copies) in &alike {
            let key = key
                .iter()
                .skip(shared)
                .filter(|part| Path::new(part).file_name().is_some());
            let name = match alike.len() {
                1 => copies[0].name().into(),
                _ => PathBuf::from_iter(key),
            };
            entries.push(entry(name, copies));
        }
    }
    entries.extend(parts_without_metadata(search));
    entries
}

fn entry<'a>(name: PathBuf, copies: &[DriveCopy<'a>]) -> SetEntry<'a> {
    let times = copies.iter().filter_map(|copy| copy.newest.as_ref());
    SetEntry {
        name: name.into(),
        files: copies.iter().map(|copy| copy.file).collect(),
        shards: copies.len(),
        k: copies.iter().filter_map(|copy| copy.k).min().unwrap_or(1),
        is_set: copies.len() > 1 || copies[0].k.is_some(),
        is_folder: true,
        time: times.map(|(stamp, _)| stamp.time).max(),
    }
}

/// Groups the copies by their key, which is their path below their drive. Without `format.json`,
/// that is as much of their paths as the copies of one version have in common.
fn by_key<'a>(copies: Vec<DriveCopy<'a>>) -> Vec<(&'a Path, Vec<DriveCopy<'a>>)> {
    let (mut keyed, mut single) = (Vec::new(), Vec::new());
    for ((newest, _), alike) in grouped(copies, |copy| (copy.newest.clone(), copy.name())) {
        let is_shared = |end: &&Path| alike.iter().all(|copy| copy.folder.ends_with(end));
        let shared = paths::ends(alike[0].folder).find(is_shared);
        let shared = shared.filter(|_| newest.is_some() && alike.len() > 1);
        let below_drive = |copy: &DriveCopy<'a>| Some(drives::locate(copy.folder)?.0);
        let keys = Vec::from_iter(alike.iter().map(below_drive));
        let usual = keys
            .iter()
            .flatten()
            .next()
            .copied()
            .filter(|_| newest.is_some());
        for (copy, key) in alike.into_iter().zip(keys) {
            match key.or(usual).or(shared) {
                Some(key) => keyed.push((key, copy)),
                None => single.push(copy),
            }
        }
    }
    // A stale or damaged copy has a known key at the end of its path. A renamed one has a known
    // version. If it has neither, only its folder's name joins it to other such copies.
    let keys = HashSet::<_>::from_iter(keyed.iter().map(|&(key, _)| key));
    let versions = keyed.iter().map(|(key, copy)| (copy.newest.clone(), *key));
    let mut by_version = HashMap::<_, _>::from_iter(versions);
    let mut by_name = HashMap::<_, &Path>::new();
    single.sort_by_key(|copy| copy.newest.is_none());
    for copy in single {
        let known = paths::ends(copy.folder).find(|end| keys.contains(end));
        let key = known.unwrap_or_else(|| match &copy.newest {
            Some(_) => by_version.entry(copy.newest.clone()).or_insert(copy.folder),
            None => by_name.get(copy.name()).unwrap_or(&copy.folder),
        });
        if known.is_none() {
            by_name.entry(copy.name()).or_insert(key);
        }
        keyed.push((key, copy));
    }
    keyed.sort_by_key(|(_, copy)| copy.file.folder);
    let groups = grouped(keyed, |&(key, _)| key).into_iter();
    (groups.map(|(key, copies)| (key, copies.into_iter().map(|it| it.1).collect()))).collect()
}

/// The folders of parts that no drive has an `xl.meta` beside. They are all that is left of an
/// object, and so they count as one that is lost.
fn parts_without_metadata(search: &Search) -> impl Iterator<Item = SetEntry<'_>> {
    let parts = search.files.iter().filter(|file| is_part(file));
    let folders = grouped(parts, |file| {
        file.real_folder().file_name().unwrap_or_default()
    });
    folders.into_iter().filter_map(|(name, parts)| {
        let mut objects = parts
            .iter()
            .map(|part| names::folder_of(part.real_folder()));
        let is_described = objects.any(|object| object.join("xl.meta").exists());
        let mut entry = SetEntry::new(name, 2, parts.into_iter().map(|part| (0, part)));
        entry.is_folder = true;
        (!is_described).then_some(entry)
    })
}
