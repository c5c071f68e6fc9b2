//! The files of one set, and what is known about them.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use itertools::Itertools;
use lrcodec::Codec;

use super::Doubts;
use crate::disk::{Access, CandidateFile, Fate, Folders, Handle};
use crate::output::{counted, show};
use crate::pipeline::lock;

pub struct Roster {
    pub codec: Codec,
    /// The NAME in most of its files' names.
    pub name: OsString,
    pub folders: Arc<Folders>,
    pub members: Vec<Member>,
    pub other_files: Vec<OtherFile>,
    /// How many bytes were read in the search for blocks outside the members.
    pub other_bytes_read: AtomicU64,
    /// The real paths of a store's metadata and other files, which `decode` must not overwrite.
    pub protected_paths: Vec<PathBuf>,
    /// What the user should know about the other files.
    pub warnings: Vec<String>,
    /// The first thing in the paths that may hold data, and that no check of this set covers.
    pub left_out: Option<String>,
    /// Whether the paths hold enough shards of another version of it.
    pub has_other_version: bool,
    /// Whether a repair may take whole shards to other disks. Another store places its own.
    pub may_move: bool,
    /// How to repair the set, if `lrcodec repair` cannot.
    pub repair_advice: Option<&'static str>,
    /// What the decoded file's name has after the set's.
    pub file_ending: &'static str,
    pub deletions: Option<Deletions>,
    /// Why the bytes that were read or rebuilt so far may be wrong, although no check failed.
    pub doubts: Mutex<Doubts>,
    /// What the checks so far have found wrong in a file whose shards are sound.
    pub faults: Mutex<Vec<String>>,
}

/// The files within a volume that were deleted after it was encoded. Its bytes still hold them.
pub struct Deletions {
    pub count: usize,
    /// The `.idx` file that keeps them deleted, if the volume's index is known.
    pub index: Option<Vec<u8>>,
}

/// A file that holds, or should hold, one of the shards.
pub struct Member {
    pub file: CandidateFile,
    pub shard: usize,
    pub handle: Handle,
    /// Whether nothing but its name says that it is this shard. Its bytes may be anything.
    pub is_known_by_name: bool,
    /// Whether it may hold more than this shard or an older copy of it.
    pub may_hold_more: bool,
    /// Whether it holds blocks of other shards too.
    pub is_spliced: bool,
    /// A fault of the whole file, such as a wrong length or a bad header.
    pub flaw: OnceLock<String>,
    pub bad_blocks: AtomicU64,
    pub bytes_read: AtomicU64,
}

/// A file that has the set's name, or some of its blocks, and is not one of its shards.
pub struct OtherFile {
    pub file: CandidateFile,
    pub fate: Fate,
    /// Whether the unfinished `encode` of this set was to remove it.
    pub is_superseded: bool,
}

impl Member {
    pub fn new(file: CandidateFile, shard: usize, flaw: Option<String>) -> Self {
        Self {
            handle: Handle::pinned(file.path.clone(), &file.metadata),
            file,
            shard,
            is_known_by_name: false,
            may_hold_more: false,
            is_spliced: false,
            flaw: flaw.map(OnceLock::from).unwrap_or_default(),
            bad_blocks: 0.into(),
            bytes_read: 0.into(),
        }
    }

    /// What is known to be wrong with it so far.
    pub fn damage(&self) -> Option<String> {
        let bad_blocks = self.bad_blocks.load(Relaxed) as usize;
        let flaw = self.flaw.get().cloned();
        flaw.or_else(|| (bad_blocks > 0).then(|| counted(bad_blocks, "bad block")))
    }
}

impl Roster {
    pub fn new(codec: Codec, name: OsString, folders: &Arc<Folders>) -> Self {
        Self {
            codec,
            name,
            folders: Arc::clone(folders),
            members: Vec::new(),
            other_files: Vec::new(),
            other_bytes_read: 0.into(),
            protected_paths: Vec::new(),
            warnings: Vec::new(),
            left_out: None,
            has_other_version: false,
            may_move: true,
            repair_advice: None,
            file_ending: "",
            deletions: None,
            doubts: Mutex::default(),
            faults: Mutex::default(),
        }
    }

    /// Warns of something in the paths that goes unchecked, so that `verify` does not exit 0.
    pub fn leave_out(&mut self, warning: String) {
        self.left_out.get_or_insert_with(|| warning.clone());
        self.warnings.push(warning);
    }

    pub fn add_other(&mut self, file: &CandidateFile, fate: Fate, is_superseded: bool) {
        self.other_files.push(OtherFile {
            file: file.clone(),
            fate,
            is_superseded,
        });
    }

    pub fn doubts(&self) -> MutexGuard<'_, Doubts> {
        lock(&self.doubts)
    }

    pub fn n(&self) -> usize {
        self.codec.code().n()
    }

    /// The files of the members, and the other files.
    pub fn files(&self) -> impl Iterator<Item = &CandidateFile> {
        let members = self.members.iter().map(|member| &member.file);
        members.chain(self.other_files.iter().map(|other| &other.file))
    }

    /// The shards of which some file is known by more than its name.
    pub fn identified_shards(&self) -> Vec<usize> {
        self.shards_where(|member| !member.is_known_by_name)
    }

    /// The shards that have no file.
    pub fn missing(&self) -> Vec<usize> {
        self.shards_without(|_| true)
    }

    /// The shards of which no member passes `test`, ascending.
    pub fn shards_without(&self, test: impl Fn(&Member) -> bool) -> Vec<usize> {
        let present = self.shards_where(test);
        let is_absent = |shard: &usize| present.binary_search(shard).is_err();
        (0..self.n()).filter(is_absent).collect()
    }

    /// The shards of which some file is known to be damaged.
    pub fn damaged(&self) -> Vec<usize> {
        self.shards_where(|member| member.damage().is_some())
    }

    /// One line for each shard that is known to be missing or damaged.
    pub fn damage_report(&self) -> Vec<String> {
        let missing = self.missing().into_iter();
        let missing = missing.map(|shard| (shard, format!("shard {shard} is missing")));
        let damaged = self.members.iter().filter_map(|member| {
            let (damage, shard, path) = (member.damage()?, member.shard, show(&member.file.path));
            Some((shard, format!("shard {shard} is damaged: {path}: {damage}")))
        });
        let lines = missing.chain(damaged).sorted();
        lines.map(|(_, line)| line).collect()
    }

    /// The shards whose blocks have been read so far.
    pub fn shards_read(&self) -> Vec<usize> {
        self.shards_where(|member| member.bytes_read.load(Relaxed) > 0)
    }

    /// How many bytes of blocks and checksums have been read so far.
    pub fn bytes_read(&self) -> u64 {
        let counts = self.members.iter().map(|m| m.bytes_read.load(Relaxed));
        counts.sum::<u64>() + self.other_bytes_read.load(Relaxed)
    }

    /// Whether the run that wrote it died before all its shards had their final names.
    pub fn is_unfinished(&self) -> bool {
        self.members.iter().any(|m| m.file.round().is_some())
    }

    /// Whether another run took files away while they were read, so that they only seem lost.
    pub fn was_replaced(&self) -> bool {
        self.members.iter().any(|m| m.handle.was_replaced())
    }

    /// The access that most shards have. If those are too few to give the data, it is no more open
    /// than the others. If all are too few, the rest comes from inside other files, which may be more
    /// private, so only the owner gets access.
    pub fn access(&self) -> Access {
        const VOTERS: usize = 32;
        let k = self.codec.code().k();
        // A damaged file may be junk, so it has a say only if the others are too few.
        let is_needed = self.shards_where(|member| member.damage().is_none()).len() < k;
        let has_say = |m: &&Member| !m.is_known_by_name && (is_needed || m.damage().is_none());
        let voters = self.members.iter().filter(has_say);
        let votes = Vec::from_iter(voters.take(VOTERS).map(|member| member.file.access()));
        let count = |vote: &Access| votes.iter().filter(|other| *other == vote).count();
        // A tie goes to the earliest member.
        let winner = votes.iter().rev().max_by_key(|vote| count(vote));
        let usual = winner.cloned().unwrap_or_default();
        match self.identified_shards().len() < k {
            true => usual.narrowed(&Access::default()),
            false if count(&usual) < k => votes.iter().fold(usual, Access::within_mode_of),
            false => usual,
        }
    }

    /// What a claim on some of the folders locks: the set's name, in those and in the folders that
    /// its links lead into.
    pub fn to_lock(&self, folders: impl IntoIterator<Item = usize>) -> (OsString, Vec<PathBuf>) {
        let links = self.files().filter(|file| file.is_link);
        let linked = links.map(|link| link.real_folder().to_owned());
        let named = folders.into_iter().map(|f| self.folders[f].path.clone());
        (self.name.clone(), named.chain(linked).collect())
    }

    /// The shards of which some member passes `test`, ascending.
    pub fn shards_where(&self, test: impl Fn(&Member) -> bool) -> Vec<usize> {
        let members = self.members.iter().filter(|member| test(member));
        members.map(|m| m.shard).sorted().dedup().collect()
    }
}
