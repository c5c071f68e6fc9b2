//! What Swift adds to liberasurecode's fragments: names, tombstones and extended attributes.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;

use lrcodec_shards::batch::vote::majority;

use super::agreement::count_distinct;
use super::formats::pickle::{self, SwiftMetadata};
use super::refusal;
use crate::disk::{CandidateFile, Search, platform};
use crate::error::{Error, Result};
use crate::grouping::grouped;
use crate::output::some_paths;
use crate::request::Request;
use crate::set::{SetEntry, listing};

/// `TIMESTAMP#SHARD.data`, with `#d` after the shard once the write is durable.
#[derive(Clone, Copy)]
pub struct ArchiveName<'a> {
    /// Of fixed width, so the later is the greater.
    time: &'a str,
    pub shard: usize,
    is_durable: bool,
}

impl<'a> ArchiveName<'a> {
    pub fn of(file: &'a CandidateFile) -> Option<Self> {
        let name = file.path.file_name()?.to_str()?;
        let (time, rest) = name.strip_suffix(".data")?.split_once('#')?;
        let shard = rest.strip_suffix("#d").unwrap_or(rest);
        is_time(time).then_some(Self {
            time,
            shard: shard.parse::<u8>().ok()?.into(),
            is_durable: shard != rest,
        })
    }
}

fn is_time(text: &str) -> bool {
    text.len() >= 16
        && text.as_bytes()[..10].iter().all(u8::is_ascii_digit)
        && text.as_bytes()[10] == b'.'
}

/// On every disk an object's folder is named for the hash of its name.
fn hash_of(folder: &Path) -> Option<&OsStr> {
    let is_hash = |name: &&OsStr| {
        name.len() == 32 && name.as_encoded_bytes().iter().all(u8::is_ascii_hexdigit)
    };
    folder.file_name().filter(is_hash)
}

/// An entry for each object. Outside their own folders, archives of two times are of two objects
/// if both have enough. `k_of` is `None` for a file without a fragment's header.
pub fn gather<'a>(
    search: &'a Search,
    k_of: impl Fn(&CandidateFile) -> Option<usize>,
) -> Vec<SetEntry<'a>> {
    let files = search.files.iter();
    let archives = files.filter_map(|file| Some((file, ArchiveName::of(file)?)));
    let versions = grouped(archives, |(file, name)| {
        (hash_of(&search.folders[file.folder].real_path), name.time)
    });
    let all_have_hashes = versions.keys().all(|(hash, _)| hash.is_some());
    let mut objects = BTreeMap::<_, Vec<_>>::new();
    for ((hash, time), files) in versions {
        let k = files.iter().find_map(|file| k_of(file.0)).unwrap_or(1);
        let files = files.into_iter().map(|(file, name)| (name.shard, file));
        let mut version = SetEntry::new(hash.unwrap_or(time.as_ref()), k, files);
        version.is_folder = hash.is_some();
        let seconds = time.get(..16).and_then(|time| time.parse::<f64>().ok());
        version.time = (seconds.filter(|_| !all_have_hashes)).map(|it| (it * 1e9) as i64);
        objects.entry(hash).or_default().push(version);
    }
    let merged = |(hash, mut versions): (Option<_>, Vec<SetEntry<'a>>)| {
        if hash.is_some() || versions.iter().filter(|it| it.has_enough()).count() < 2 {
            let latest = versions.last().and_then(|version| version.time);
            versions.sort_by_key(|version| std::cmp::Reverse(version.shards));
            let others: Vec<_> = versions.drain(1..).flat_map(|other| other.files).collect();
            versions[0].files.extend(others);
            versions[0].time = latest;
        }
        versions
    };
    objects.into_iter().flat_map(merged).collect()
}

/// The archives of an object's current version.
#[derive(Default)]
pub struct Archives<'a> {
    pub files: Vec<&'a CandidateFile>,
    /// The archives of other versions, and those whose metadata lost the vote.
    pub stale: Vec<&'a CandidateFile>,
    pub metadata: Option<SwiftMetadata>,
    pub warnings: Vec<String>,
}

/// The names of all files in the folders of an object's archives. Tombstones and marks of
/// durability are among them, also on disks that hold no archive of it.
fn names_beside(archives: &[&CandidateFile], search: &Search) -> Vec<OsString> {
    let folders = match hash_of(&search.folders[archives[0].folder].real_path) {
        Some(hash) => search.folders.named(hash).to_vec(),
        None => {
            let others = search
                .files
                .iter()
                .filter(|it| ArchiveName::of(it).is_some());
            let own = BTreeSet::from_iter(archives.iter().map(|file| file.folder));
            let foreign = &BTreeSet::from_iter(others.map(|file| file.folder)) - &own;
            Vec::from_iter((0..search.folders.len()).filter(|it| !foreign.contains(it)))
        }
    };
    let listings = folders
        .into_iter()
        .flat_map(|it| fs::read_dir(&search.folders[it].path));
    listings
        .flatten()
        .flatten()
        .map(|entry| entry.file_name())
        .collect()
}

/// Chooses the latest version that `--id` allows. Bare fragments are all of one version.
pub fn current<'a>(
    entry: &SetEntry<'a>,
    search: &Search,
    request: &Request,
) -> Result<Archives<'a>> {
    let (all, id) = (&entry.files, &request.id);
    let is_archive = ArchiveName::of(all[0]).is_some();
    let marks = is_archive.then(|| names_beside(all, search));
    let times = |ending| {
        let marks = marks.iter().flatten().filter_map(|mark| mark.to_str());
        marks.filter_map(move |mark| mark.strip_suffix(ending).filter(|time| is_time(time)))
    };
    let refuse = |cause| Err(refusal(&all[0].path, cause));

    let names = || all.iter().filter_map(|file| ArchiveName::of(file));
    let has_enough = |time: &str| {
        let of_time = names().filter(|name| name.time == time);
        count_distinct(of_time.map(|name| name.shard)) >= entry.k
    };
    let mut durable = BTreeSet::from_iter(times(".durable"));
    durable.extend(names().filter(|name| name.is_durable).map(|name| name.time));
    let mut versions = BTreeSet::from_iter(names().map(|name| name.time));
    let is_meant = |time: &&str| request.admits(time);
    let time = versions.iter().copied().rfind(is_meant);
    versions.extend(&durable);
    let choose = |cause| listing(cause, versions.iter().rev());
    if id.is_some() && time.is_none() {
        return Err(match is_archive {
            true => choose("no archives match --id. There are"),
            false => Error::usage("bare fragments have no --id"),
        });
    }
    // Only a whole and durable write is known to have replaced those before it.
    if let Some(&newest) = versions.iter().rfind(|time| is_meant(time))
        && !(has_enough(newest) && durable.contains(newest))
        && (versions.range(..newest)).any(|older| is_meant(older) && has_enough(older))
    {
        return Err(choose(
            "the object's newest version is not whole or not durable, and an older one can be read; \
             choose with --id. The newest is first",
        ));
    }
    if id.is_none() && times(".ts").any(|deleted| Some(deleted) >= time) {
        return refuse(
            "it is deleted: a later tombstone lies in its folder. --id with the time in their \
             names reads the archives",
        );
    }
    let mut version = Archives::default();
    (version.files, version.stale) = all
        .iter()
        .partition(|file| ArchiveName::of(file).map(|name| name.time) == time);
    if !version.stale.is_empty() {
        let paths = some_paths(version.stale.iter().map(|file| &*file.path));
        let warning = format!("not using {paths}: of another version, which --id chooses");
        version.warnings.push(warning);
    }

    let mut described = Vec::new();
    for &file in &version.files {
        let pickle = read_pickle(&file.path);
        if pickle::shows_encryption(&pickle) {
            let cause = "it is encrypted, and only Swift has the key";
            return Err(refusal(&file.path, cause));
        }
        described.extend(SwiftMetadata::parse(&pickle).map(|metadata| (file, metadata)));
    }
    version.metadata = majority(described.iter().map(|(_, metadata)| metadata)).cloned();
    if !described.is_empty() && version.metadata.is_none() {
        return refuse("the archives' metadata disagree, and there is no majority");
    }
    for (file, metadata) in described {
        if Some(metadata) != version.metadata {
            version.files.retain(|other| other.path != file.path);
            version.stale.push(file);
        }
    }
    Ok(version)
}

/// Swift spreads a long pickle over several numbered attributes.
fn read_pickle(path: &Path) -> Vec<u8> {
    let mut pickle = Vec::new();
    let numbers = (1..).map(|number: u32| number.to_string());
    for suffix in [String::new()].into_iter().chain(numbers) {
        match platform::attribute(path, format!("user.swift.metadata{suffix}")) {
            Ok(Some(more)) if pickle.len() <= pickle::MAX_LEN => pickle.extend(more),
            _ => break,
        }
    }
    pickle
}
