//! Shards without labels or checksums, as other systems write them.
//!
//! Shard `j` of a file is its `j`-th consecutive piece. Only spare parity can vouch for a shard.

mod create;
mod gather;
mod passes;
mod reader;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use lrcodec::Codec;

use crate::disk::{Candidate, Handle};
use crate::pipeline;

pub use create::create;

pub struct RawSet {
    pub codec: Codec,
    pub folders: Vec<PathBuf>,
    /// By shard number.
    pub members: Vec<Option<Member>>,
    pub shard_len: u64,
    pub pattern: gather::Pattern,
    /// What the user should know about the other files.
    pub remarks: Vec<String>,
}

pub struct Member {
    pub file: Candidate,
    handle: Handle,
    /// Whether some of it proved unreadable or wrong.
    is_bad: AtomicBool,
    /// Whether some of it was used with no spare to check it.
    is_unchecked: AtomicBool,
    bytes_read: AtomicU64,
}

impl Member {
    fn len(&self) -> u64 {
        self.file.metadata.len()
    }
}

impl RawSet {
    pub fn missing(&self) -> Vec<usize> {
        let shards = 0..self.members.len();
        shards.filter(|&s| self.members[s].is_none()).collect()
    }

    /// What is known so far to be wrong with a file.
    pub fn damage(&self, member: &Member) -> Option<String> {
        match member.len() {
            len if len != self.shard_len => {
                Some(format!("{len} bytes instead of {}", self.shard_len))
            }
            _ => (member.is_bad.load(Relaxed))
                .then(|| "unreadable, or at odds with the others".to_owned()),
        }
    }

    pub fn damaged(&self) -> Vec<usize> {
        self.shards_where(|member| self.damage(member).is_some())
    }

    /// The shards that have been relied on with no spare to check them.
    pub fn unchecked(&self) -> Vec<usize> {
        self.shards_where(|member| member.is_unchecked.load(Relaxed))
    }

    pub fn shards_read(&self) -> Vec<usize> {
        self.shards_where(|member| member.bytes_read.load(Relaxed) > 0)
    }

    pub fn bytes_read(&self) -> u64 {
        let members = self.members.iter().flatten();
        members.map(|member| member.bytes_read.load(Relaxed)).sum()
    }

    /// The shard's file, if it has one of the right length.
    fn usable(&self, shard: usize) -> Option<&Member> {
        let member = self.members[shard].as_ref();
        member.filter(|member| member.len() == self.shard_len)
    }

    fn shards_where(&self, test: impl Fn(&Member) -> bool) -> Vec<usize> {
        let passes = |&shard: &usize| self.members[shard].as_ref().is_some_and(&test);
        (0..self.members.len()).filter(passes).collect()
    }
}

/// How many threads to use, and the ranges of the first `len` bytes of a shard that they take.
fn jobs(codec: &Codec, len: u64) -> (usize, impl Iterator<Item = Range<u64>> + use<>) {
    let (n, unit) = (codec.code().n(), codec.unit());
    let step = pipeline::blocks_per_job(n, unit) * unit;
    let ranges = (0..len)
        .step_by(step)
        .map(move |start| start..len.min(start + step as u64));
    (pipeline::threads(n * step), ranges)
}

fn len_of(range: &Range<u64>) -> usize {
    (range.end - range.start) as usize
}
