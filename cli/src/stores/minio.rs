//! MinIO's objects. Every drive describes all versions, and some drives may be stale.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use highway::HighwayHash;
use itertools::Itertools;
use lrcodec_shards::batch::vote::majority;

use super::agreement::count_distinct;
use super::formats::MetadataFault::{self, Damaged, Refused};
use super::formats::etag::Etag;
use super::formats::xl_meta::{self, DriveRecord, MinioObject, VersionStamp, XlMeta};
use super::{
    Module, StoreRequest, file_name, known_by_name, leave_out, parse_file, reed_solomon, refusal,
};
use crate::disk::{CandidateFile, Search, names, paths};
use crate::error::{Error, Result};
use crate::output::show;
use crate::parity::{Body, Description, Feed, IdentifiedBy, Piece, PieceCheck, for_each_pass};
use crate::set::{Member, Roster, SetEntry, listing};

pub const MODULE: Module = Module {
    title: "a MinIO object",
    owns: |file| is_metadata(file) || is_part(file),
    gather,
    describe,
    has_versions: true,
    repair_advice: Some("let MinIO heal it, with `mc admin heal`"),
};

fn is_metadata(file: &CandidateFile) -> bool {
    matches!(file_name(file), b"xl.meta" | b"xl.json")
}

fn is_part(file: &CandidateFile) -> bool {
    let object = names::folder_of(names::folder_of(&file.real_path));
    file_name(file).starts_with(b"part.") && object.join("xl.meta").is_file()
}

/// A version, as one drive has it.
struct DriveVersion {
    stamp: VersionStamp,
    record: DriveRecord,
    inline: Option<(u64, u64)>,
}

impl DriveVersion {
    /// The newest version in a file that `is_meant`.
    fn read(
        file: &CandidateFile,
        is_meant: impl Fn(&VersionStamp) -> bool,
    ) -> Result<Option<Self>, MetadataFault> {
        if file_name(file) == b"xl.json" {
            return Err(Refused("it is in MinIO's legacy format, xl.json".into()));
        }
        parse_file(&file.path, xl_meta::MAX_LEN, |bytes| {
            let meta = XlMeta::parse(bytes)?;
            let Some(&(stamp, body)) = meta.versions.iter().find(|it| is_meant(&it.0)) else {
                return Ok(None);
            };
            Ok(Some(Self {
                stamp,
                record: DriveRecord::parse(body).ok_or(Damaged("its metadata is malformed"))?,
                inline: meta.inline(&stamp),
            }))
        })
    }

    fn newest(file: &CandidateFile) -> Option<Self> {
        Self::read(file, |_| true).ok()?
    }
}

/// Groups `xl.meta` files by their folder's name, or by their newest version if that is shared.
fn gather<'a>(search: &'a Search, request: &StoreRequest) -> Vec<SetEntry<'a>> {
    let is_named = request.store.is_some();
    let is_renamed = |file: &CandidateFile| is_named && DriveVersion::newest(file).is_some();
    let has_usual = search.files.iter().any(is_metadata);
    let files =
        (search.files.iter()).filter(|file| is_metadata(file) || !has_usual && is_renamed(file));
    let mut objects = BTreeMap::<_, Vec<_>>::new();
    let mut names = BTreeMap::new();
    for file in files {
        let folder = (search.folders[file.folder].real_path.file_name()).unwrap_or_default();
        let newest = DriveVersion::newest(file);
        let name = newest.as_ref().map_or(folder, |newest| {
            *names.entry(newest.stamp).or_insert(folder)
        });
        let time = newest.as_ref().map(|newest| newest.stamp.time);
        let (shard, k) = newest.map_or((None, None), |DriveVersion { record, .. }| {
            (record.shard, record.object.ok().map(|object| object.k))
        });
        objects
            .entry(name)
            .or_default()
            .push((file, shard, k, time));
    }
    let entries = objects.into_iter().map(|(name, drives)| {
        let unnumbered = drives.iter().filter(|drive| drive.1.is_none()).count();
        SetEntry {
            name: name.to_owned(),
            shards: count_distinct(drives.iter().filter_map(|drive| drive.1)) + unnumbered,
            k: drives.iter().filter_map(|drive| drive.2).min().unwrap_or(1),
            is_set: drives.len() > 1 || unnumbered == 0,
            time: drives.iter().filter_map(|drive| drive.3).max(),
            files: drives.into_iter().map(|drive| drive.0).collect(),
        }
    });
    entries.collect()
}

/// The newest version that matches `id` on most drives. Fails if any drive has a newer one.
fn choose_by_vote(
    files: &[&CandidateFile],
    id: Option<&str>,
) -> Result<(VersionStamp, MinioObject)> {
    let is_meant =
        |stamp: &VersionStamp| id.is_none_or(|id| stamp.id().starts_with(&id.to_lowercase()));
    let (mut votes, mut damage) = (BTreeSet::new(), None);
    for (number, file) in files.iter().enumerate() {
        // Copies of one drive have one vote.
        let mut refuse = |cause| _ = votes.insert(((None, Err(cause)), Err(number)));
        match DriveVersion::read(file, is_meant) {
            Ok(Some(DriveVersion { stamp, record, .. })) => {
                votes.insert(((Some(stamp), record.object), record.shard.ok_or(number)));
            }
            Ok(None) if id.is_some() => {}
            Ok(None) => refuse("it is deleted: no version is left".to_owned()),
            Err(Refused(cause)) => refuse(cause),
            Err(cause) => damage = Some(format!("{}: {cause}", show(&file.path))),
        }
    }
    let with_versions = |error: Error| {
        let ids = version_ids(files);
        if ids.len() > 1 || votes.is_empty() && !ids.is_empty() {
            let cause = format!("{error}; --id chooses a version. The newest is first");
            return Error::new(error.exit, listing(&cause, ids));
        }
        error
    };
    let refuse = |cause: &str| with_versions(refusal(&files[0].path, cause));
    let (stamp, object) = match (majority(votes.iter().map(|vote| &vote.0)), damage) {
        (Some((Some(stamp), Ok(object))), _) => (*stamp, object),
        (Some((_, object)), _) => {
            return Err(refuse(object.as_ref().err().map_or("", String::as_str)));
        }
        (None, _) if !votes.is_empty() => {
            return Err(refuse("its drives disagree, and there is no majority"));
        }
        (None, Some(damage)) if id.is_none() => {
            return Err(refuse(&format!("no drive's metadata is whole: {damage}")));
        }
        (None, _) => return Err(with_versions(Error::usage("no version matches --id"))),
    };
    if votes.iter().any(|vote| vote.0.0 > Some(stamp)) {
        return Err(with_versions(Error::usage(format_args!(
            "some drives have a newer version of the object of {} than most; give only the drives \
             of the one that you want",
            show(&files[0].path)
        ))));
    }
    Ok((stamp, object.clone()))
}

/// The ids of the versions that any drive has, the newest first.
fn version_ids(files: &[&CandidateFile]) -> Vec<String> {
    let mut stamps = BTreeSet::new();
    for file in files {
        // A drive whose metadata is damaged adds none.
        let _ = parse_file(&file.path, xl_meta::MAX_LEN, |bytes| {
            XlMeta::parse(bytes).map(|meta| stamps.extend(meta.versions.iter().map(|it| it.0)))
        });
    }
    stamps.iter().rev().map(VersionStamp::id).dedup().collect()
}

fn describe(entry: &SetEntry, search: &Search, request: &StoreRequest) -> Result<Description> {
    let (stamp, object) = choose_by_vote(&entry.files, request.id)?;
    let codec = reed_solomon(object.k, object.m, "backblaze")?;
    let mut roster = Roster::new(codec, entry.name.clone(), &search.folders);
    let striping = object.striping();
    let part_names = object.part_numbers.iter().map(|it| format!("part.{it}"));
    let part_names = Arc::<[_]>::from_iter(part_names);
    let (mut bodies, mut unnumbered) = (Vec::new(), Vec::new());
    for &file in &entry.files {
        let on_drive = DriveVersion::read(file, |other| *other == stamp);
        let is_current = |it: &&DriveVersion| it.record.object.as_ref() == Ok(&object);
        let current = on_drive.iter().flatten().find(is_current);
        let Some((current, shard)) = current.and_then(|it| Some((it, it.record.shard?))) else {
            let flaw = on_drive
                .err()
                .unwrap_or(Damaged("it is stale, or another object's"));
            let shard = DriveVersion::newest(file).and_then(|other| other.record.shard);
            unnumbered.push((file, shard, flaw.to_string()));
            continue;
        };
        let folder = names::folder_of(&file.path).join(&object.folder);
        let is_inline = current.record.is_inline || current.inline.is_some() && !folder.exists();
        let (body, flaw) = if is_inline {
            let (start, len) = current.inline.unwrap_or((file.len(), 0));
            let is_whole = striping.part_lens() == [len] && start + len <= file.len();
            let flaw = (!is_whole).then(|| "its inline shard is not whole".to_owned());
            (Body::Within(start), flaw)
        } else {
            let mut parts = part_names.iter().zip(striping.part_lens());
            let flaw = parts.find_map(|(name, &len)| flaw_of_part(&folder, name, len));
            roster.protected_paths.push(paths::real(&folder));
            (Body::Parts(folder, part_names.clone()), flaw)
        };
        roster.members.push(Member::new(file.clone(), shard, flaw));
        bodies.push(body);
    }
    number_stale_drives(&mut roster, unnumbered);
    bodies.resize_with(roster.members.len(), || Body::Within(0));

    let etag = Etag::new(&object.etag, &object.part_lens);
    if etag.is_none() {
        let warning = "its ETag is no MD5, so nothing checks the object as a whole";
        roster.warnings.push(warning.to_owned());
    }
    Ok(Description {
        bodies,
        // MinIO's releases pad differently, and the pieces' hashes cover the padding anyway.
        pads_with_zeros: false,
        piece_check: Some(Box::new(PieceHashes)),
        is_proven: etag.is_some(),
        object_check: etag.map(for_each_pass),
        ..Description::plain(roster, IdentifiedBy::Headers, vec![striping])
    })
}

fn flaw_of_part(folder: &Path, name: &str, expected: u64) -> Option<String> {
    let found = folder.join(name).metadata().ok().filter(|it| it.is_file());
    match found.map(|found| found.len()) {
        None => Some(format!("{name} is missing")),
        Some(len) if len != expected => {
            Some(format!("{name} has {len} bytes instead of {expected}"))
        }
        Some(_) => None,
    }
}

/// Assigns a missing shard to each drive that lacks the version: the shard that it holds of another
/// version, or else any, if as many shards are left as drives.
fn number_stale_drives(roster: &mut Roster, drives: Vec<(&CandidateFile, Option<usize>, String)>) {
    let (mut missing, mut left) = (BTreeSet::from_iter(roster.missing()), Vec::new());
    for (file, shard, flaw) in drives {
        match shard.and_then(|shard| missing.take(&shard)) {
            Some(shard) => roster.members.push(known_by_name(file, shard, flaw)),
            None => left.push((file, flaw)),
        }
    }
    if left.len() == missing.len() {
        let is_guess = left.len() > 1;
        for ((file, mut flaw), shard) in left.into_iter().zip(missing) {
            flaw.extend(is_guess.then_some(", so its shard's number is a guess"));
            roster.members.push(known_by_name(file, shard, flaw));
        }
    } else if let Some((_, flaw)) = left.first() {
        leave_out(roster, &left.iter().map(|it| it.0).collect_vec(), flaw);
    }
}

struct PieceHashes;

impl PieceCheck for PieceHashes {
    fn passes(&self, piece: &Piece, feed: Feed) -> bool {
        let mut hasher = xl_meta::piece_hasher();
        feed(&mut |bytes| hasher.append(bytes));
        hasher.finalize256().map(u64::to_le_bytes).as_flattened() == piece.frame
    }
}
