//! The shards of one encoding, as they lie on disk.

mod choose;
mod create;
mod gather;
mod inspect;
mod mend;
mod reader;
mod survey;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lrcodec::Codec;

use crate::disk::{Candidate, Handle};
use crate::format::{Catalog, Encoding};

pub use choose::Filter;
pub use create::create;

pub struct Set {
    pub encoding: Arc<Encoding>,
    pub codec: Codec,
    /// The NAME in most of its files' names.
    pub name: OsString,
    pub folders: Vec<PathBuf>,
    pub members: Vec<Member>,
    /// What the user should know about the other files.
    pub remarks: Vec<String>,
    /// Where to look for blocks: in the members, in their order, and then in the bystanders.
    catalog: Catalog,
    /// Other files that may hold blocks. They are searched if a stripe is lost, and are never written.
    bystanders: Vec<Handle>,
    bystander_bytes_read: AtomicU64,
    /// The real paths of shards of other encodings under this name, which a repair may replace.
    stale: Vec<PathBuf>,
    /// The real paths of files under this name that belong to some other set, and must stay.
    foreign: Vec<PathBuf>,
}

/// A file that holds, or should hold, one of the shards.
pub struct Member {
    pub file: Candidate,
    pub shard: usize,
    handle: Handle,
    /// What is wrong with its labels or its length.
    flaw: Option<String>,
    bad_blocks: AtomicU64,
    bytes_read: AtomicU64,
}

impl Member {
    /// What is known to be wrong with it so far.
    pub fn damage(&self) -> Option<String> {
        self.flaw.clone().or(match self.bad_blocks.load(Relaxed) {
            0 => None,
            count => Some(crate::output::counted(count as usize, "bad block")),
        })
    }

    fn is_staged(&self) -> bool {
        (self.file.name.as_ref()).is_some_and(|name| name.round.is_some())
    }
}

impl Set {
    /// The shards that have no file.
    pub fn missing(&self) -> Vec<usize> {
        let mut is_missing = vec![true; self.encoding.n];
        for member in &self.members {
            is_missing[member.shard] = false;
        }
        (0..self.encoding.n).filter(|&s| is_missing[s]).collect()
    }

    /// The shards of which some file is known to be damaged.
    pub fn damaged(&self) -> Vec<usize> {
        self.shards_where(|member| member.damage().is_some())
    }

    /// The shards whose blocks have been read so far.
    pub fn shards_read(&self) -> Vec<usize> {
        self.shards_where(|member| member.bytes_read.load(Relaxed) > 0)
    }

    pub fn bytes_read(&self) -> u64 {
        let counts = self.members.iter().map(|m| m.bytes_read.load(Relaxed));
        counts.sum::<u64>() + self.bystander_bytes_read.load(Relaxed)
    }

    /// Whether the run that wrote it died before all its shards had their final names.
    pub fn is_unfinished(&self) -> bool {
        self.members.iter().any(Member::is_staged)
    }

    fn shards_where(&self, test: impl Fn(&Member) -> bool) -> Vec<usize> {
        let members = self.members.iter().filter(|member| test(member));
        let mut shards: Vec<_> = members.map(|member| member.shard).collect();
        shards.sort_unstable();
        shards.dedup();
        shards
    }
}
