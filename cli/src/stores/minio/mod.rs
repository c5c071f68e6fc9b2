//! MinIO's objects: a folder on each drive, with an `xl.meta` and a folder of parts for each version.

pub mod drives;
mod numbering;
mod objects;
mod versions;

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::sync::Arc;

use highway::HighwayHash;
use itertools::Itertools;

use super::formats::etag::Etag;
use super::formats::xl_meta::{self, MinioObject, VersionStamp};
use super::{Module, file_name, known_by_name, leave_out, reed_solomon, refusal};
use crate::disk::{CandidateFile, Handle, Search, names, paths};
use crate::error::Result;
use crate::parity::striping::Striping;
use crate::parity::{
    Body, Description, Feed, IdentifiedBy, ParitySet, Piece, PieceCheck, Proof, choose_numbering,
    copies_of,
};
use crate::request::Request;
use crate::set::{Member, Roster, SetEntry};
use numbering::{Clues, disorder, numberings, sample_of};
use versions::DriveMetadata;

pub const MODULE: Module = Module {
    title: "a MinIO object",
    owns: |file| is_metadata(file) || is_part(file),
    gather: objects::gather,
    open,
    has_versions: true,
    repair_advice: Some("let MinIO heal it, with `mc admin heal`"),
};

const SUPERSEDED: &str = "so few drives have a whole xl.meta that they may all have missed a newer \
                          version, or a deletion; --id chooses this one";
/// MinIO's own pieces have at most 10 MiB.
const MAX_SAMPLED_PIECE: u64 = 16 << 20;

fn is_metadata(file: &CandidateFile) -> bool {
    matches!(file_name(file), b"xl.meta" | b"xl.json")
}

/// Whether it is `UUID/part.N`.
fn is_part(file: &CandidateFile) -> bool {
    let folder = file.real_folder().file_name().unwrap_or_default();
    file_name(file).starts_with(b"part.") && is_uuid(folder)
}

fn is_uuid(name: &OsStr) -> bool {
    let groups = name.as_encoded_bytes().split(|&byte| byte == b'-');
    groups.map(<[u8]>::len).eq([8, 4, 4, 4, 12])
}

/// A drive that has pieces of the version.
struct Holder {
    /// Its `xl.meta`, or its first part if that is gone.
    file: CandidateFile,
    body: Body,
    flaw: Option<String>,
    /// Its `EcIndex`, from 0.
    index: Option<usize>,
}

/// The chosen version, and what each drive has of it.
struct ChosenVersion<'a> {
    search: &'a Search,
    stamp: VersionStamp,
    object: MinioObject,
    striping: Striping,
    part_names: Arc<[String]>,
    holders: Vec<Holder>,
    may_be_superseded: bool,
    /// The other drives' files, each with the shard that it has of another version, and its flaw.
    stale: Vec<(&'a CandidateFile, Option<usize>, String)>,
}

fn open(entry: &SetEntry, search: &Search, request: &Request) -> Result<ParitySet> {
    let drives = Vec::from_iter(entry.files.iter().map(|&it| (it, versions::read(it))));
    let (stamp, object) = versions::choose(&drives, request)?;
    let codec = reed_solomon(object.k, object.m, "backblaze")?;
    let mut version = ChosenVersion {
        search,
        stamp,
        striping: object.striping(),
        part_names: object
            .part_numbers
            .iter()
            .map(|it| format!("part.{it}"))
            .collect(),
        object,
        holders: Vec::new(),
        may_be_superseded: false,
        stale: Vec::new(),
    };
    drives.iter().for_each(|drive| version.add_drive(drive));
    for &folder in search.folders_with(version.object.folder.as_ref()) {
        if !search.folders[folder].path.join("xl.meta").exists() {
            version.add_parts(folder, None, "its xl.meta is missing");
        }
    }
    version.may_be_superseded = request.id.is_none() && version.may_miss_a_write(&drives);
    // Drives are usually named in the order of their positions, as `disk9` is before `disk10`.
    version.holders.sort_by_key(|holder| {
        let path = &search.folders[holder.file.folder].real_path;
        (path.as_os_str().len(), path)
    });

    let describe = |shards: Vec<usize>| {
        let roster = Roster::new(codec.clone(), entry.name.clone(), &search.folders);
        version.description(roster, &shards)
    };
    if let Some(shards) = version.shards_by_position() {
        return ParitySet::new(describe(shards));
    }
    let clues = version.clues();
    // Early releases of RustFS hash their pieces with another key.
    if version.object.is_from_rustfs && clues.iter().all(|drive| drive.sample.is_none()) {
        let cause = "RustFS wrote it, and its pieces are in an unsupported format";
        return Err(refusal(&entry.files[0].path, cause));
    }
    choose_numbering(numberings(clues, &version.object.distribution, codec.clone()).map(describe))
}

impl<'a> ChosenVersion<'a> {
    fn add_drive(&mut self, &(file, ref versions): &DriveMetadata<'a>) {
        let all = || versions.iter().flatten();
        // A drive that missed a copy of the object onto itself has its pieces under an older stamp.
        let alike = all().filter(|it| it.record.object.as_ref() == Ok(&self.object));
        let Some(found) = alike.min_by_key(|it| it.stamp != self.stamp) else {
            let fault = versions.as_ref().err().map(ToString::to_string);
            let flaw = fault.unwrap_or("it is stale, or another object's".to_owned());
            if !self.add_parts(file.folder, Some(file), &flaw) {
                let shard = all().next().and_then(|other| other.record.index);
                self.stale.push((file, shard, flaw));
            }
            return;
        };
        let folder = names::folder_of(&file.path).join(&self.object.folder);
        // The mark of inline data may be wrong either way, so what is there decides.
        let is_inline = match found.inline {
            Some(_) => found.record.is_inline || !folder.exists(),
            None => found.record.is_inline && !folder.exists(),
        };
        let (body, flaw) = if is_inline {
            let (start, len) = found.inline.unwrap_or((file.len(), 0));
            let is_whole = self.striping.part_lens() == [len] && start + len <= file.len();
            let flaw = (!is_whole).then(|| "its inline shard is not whole".to_owned());
            (Body::Within(start), flaw)
        } else {
            let mut parts = self.part_names.iter().zip(self.striping.part_lens());
            let flaw = parts.find_map(|(name, &len)| match folder.join(name).metadata() {
                Ok(part) if part.is_file() && part.len() == len => None,
                Ok(part) => Some(format!("{name} has {} bytes instead of {len}", part.len())),
                Err(_) => Some(format!("{name} is missing")),
            });
            (Body::Parts(folder, self.part_names.clone()), flaw)
        };
        self.holders.push(Holder {
            file: file.clone(),
            body,
            flaw: flaw.or((found.stamp != self.stamp).then(|| "it is stale".to_owned())),
            index: found.record.index,
        });
    }

    /// Adds a drive whose metadata does not describe the version, if it has any of its parts.
    fn add_parts(&mut self, folder: usize, metadata: Option<&CandidateFile>, flaw: &str) -> bool {
        let parts = self.search.folders[folder].path.join(&self.object.folder);
        let body = Body::Parts(parts, self.part_names.clone());
        let Some((path, found)) = body.parts().into_iter().next() else {
            return false;
        };
        self.holders.push(Holder {
            file: (metadata.cloned()).unwrap_or_else(|| CandidateFile::at(path, folder, found)),
            body,
            flaw: Some(flaw.to_owned()),
            index: None,
        });
        true
    }

    /// Whether the few drives that describe the version may all have missed a later write. Without
    /// versioning, that write would have removed these parts, or at least have left its own.
    fn may_miss_a_write(&self, drives: &[DriveMetadata]) -> bool {
        let (k, m) = (self.object.k, self.object.m);
        let described = self.holders.iter().filter(|it| it.index.is_some()).count();
        // MinIO accepts a write that reaches k drives, or one more if k = m.
        if described >= k || described + usize::from(k == m) > m {
            return false;
        }
        let versions = versions::all(drives);
        let known = Vec::from_iter(
            versions
                .flat_map(|it| &it.record.object)
                .map(|it| &it.folder),
        );
        let folders = self
            .holders
            .iter()
            .map(|it| &self.search.folders[it.file.folder].path);
        let mut entries = folders.flat_map(std::fs::read_dir).flatten().flatten();
        self.stamp.id() != "null"
            || entries.any(|entry| {
                let name = entry.file_name();
                is_uuid(&name) && known.iter().all(|known| name != known.as_str())
            })
    }

    fn shard_by_position(&self, file: &CandidateFile) -> Option<usize> {
        let (_, drive) = drives::locate(&self.search.folders[file.folder].real_path)?;
        self.object.distribution.get(drive.position).copied()
    }

    /// Each holder's shard, if every drive has a position and no `EcIndex` contradicts it.
    fn shards_by_position(&self) -> Option<Vec<usize>> {
        let shard_of = |holder: &Holder| {
            let fits = |index, shard| index == shard || self.object.distribution[index] == shard;
            let shard = self.shard_by_position(&holder.file)?;
            (holder.index.is_none_or(|index| fits(index, shard))).then_some(shard)
        };
        self.holders.iter().map(shard_of).collect()
    }

    fn clues(&self) -> Vec<Clues> {
        let (distribution, n) = (&self.object.distribution, self.object.distribution.len());
        let clues = |(rank, holder): (usize, &Holder)| Clues {
            choices: match holder.index {
                Some(index) => [index, distribution[index]].into_iter().dedup().collect(),
                None => [&distribution[rank % n..], &distribution[..rank % n]].concat(),
            },
            sample: self.sample(holder),
        };
        self.holders.iter().enumerate().map(clues).collect()
    }

    /// `None` if the holder's first piece fails its hash.
    fn sample(&self, holder: &Holder) -> Option<Vec<u8>> {
        let Some(row) = self.striping.runs().first() else {
            return Some(sample_of(&[]));
        };
        let (file, start) = match &holder.body {
            Body::Parts(folder, names) => (Handle::reading(folder.join(&names[row.part])), 0),
            Body::Within(start) => (holder.file.reader(), *start),
            Body::Unpadded => return None,
        };
        let len = row.frame + row.piece.min(MAX_SAMPLED_PIECE);
        let bytes = file.read_vec(start, len as usize).ok()?;
        let (frame, piece) = bytes.split_at_checked(row.frame as usize)?;
        has_hash(frame, &mut |take| take(piece)).then(|| sample_of(piece))
    }

    fn description(&self, mut roster: Roster, shards: &[usize]) -> Description {
        let mut bodies = Vec::new();
        for (holder, &shard) in self.holders.iter().zip(shards) {
            let member = Member::new(holder.file.clone(), shard, holder.flaw.clone());
            roster.members.push(member);
            bodies.push(holder.body.clone());
            if let Body::Parts(folder, _) = &holder.body {
                roster.protected_paths.push(paths::real(folder));
            }
        }
        self.number_stale_drives(&mut roster);
        bodies.resize_with(roster.members.len(), || Body::Within(0));
        let etag = Etag::of_minio(&self.object.etag, &self.object.part_lens, self.object.crc);
        let stated = self.holders.iter().map(|holder| holder.index);
        Description {
            bodies,
            is_numbering_stated: stated.eq(shards.iter().copied().map(Some))
                && disorder(shards, &self.object.distribution) == 0,
            doubts: Vec::from_iter(self.may_be_superseded.then(|| SUPERSEDED.to_owned())),
            // MinIO's releases pad differently, and the pieces' hashes cover the padding anyway.
            pads_with_zeros: false,
            piece_check: Some(Box::new(PieceHashes)),
            proof: etag.is_binding.then_some(Proof::Object),
            object_check: Some(copies_of(etag)),
            ..Description::plain(roster, IdentifiedBy::Headers, vec![self.striping.clone()])
        }
    }

    /// Assigns a missing shard to each drive that lacks the version: that of its position, or the one
    /// that it holds of another version, or else any, if as many shards are left as drives.
    fn number_stale_drives(&self, roster: &mut Roster) {
        let (mut missing, mut left) = (BTreeSet::from_iter(roster.missing()), Vec::new());
        for (file, shard, flaw) in &self.stale {
            let shard = self.shard_by_position(file).or(*shard);
            match shard.and_then(|shard| missing.take(&shard)) {
                Some(shard) => roster.members.push(known_by_name(file, shard, flaw)),
                None => left.push((*file, flaw.clone())),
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
}

struct PieceHashes;

impl PieceCheck for PieceHashes {
    fn passes(&self, piece: &Piece, feed: Feed) -> bool {
        has_hash(piece.frame, feed)
    }
}

fn has_hash(hash: &[u8], feed: Feed) -> bool {
    let mut hasher = xl_meta::piece_hasher();
    feed(&mut |bytes| hasher.append(bytes));
    hasher.finalize256().map(u64::to_le_bytes).as_flattened() == hash
}
