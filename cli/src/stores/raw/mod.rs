//! Shards without labels or checksums, as other systems write them.
//!
//! Shard `j` of a file is its `j`-th consecutive piece. Only spare parity can vouch for a shard,
//! and it vouches only if the code and the numbering are right.

mod create;
mod decode;
mod gather;
mod passes;
mod pattern;
mod reader;
mod rivals;
mod series;
mod staging;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lrcodec::Codec;

use crate::error::Error;
use crate::output::shard_list;
use crate::pipeline;
use crate::set::{Member, Roster};

pub use create::create;
pub use series::RawCatalogue;

struct RawSet {
    roster: Roster,
    /// For each shard, its place among the roster's members. Its copies follow it, and are equal.
    places: Vec<Option<usize>>,
    shard_len: u64,
    file_len: Option<u64>,
    pattern: pattern::Pattern,
    rivals: rivals::Rivals,
    is_unchecked: Vec<AtomicBool>,
}

impl RawSet {
    fn codec(&self) -> &Codec {
        &self.roster.codec
    }

    fn spec(&self) -> &str {
        self.codec().code().spec().unwrap_or_default()
    }

    /// The shard's file, if it has one of the right length.
    fn usable(&self, shard: usize) -> Option<&Member> {
        let member = &self.roster.members[self.places[shard]?];
        (!member.is_wreck).then_some(member)
    }

    fn lost(&self) -> Vec<usize> {
        let shards = 0..self.places.len();
        shards.filter(|&s| self.usable(s).is_none()).collect()
    }

    fn mark_unchecked(&self, shards: impl IntoIterator<Item = usize>) {
        for shard in shards {
            self.is_unchecked[shard].store(true, Relaxed);
        }
    }

    fn too_much_lost(&self, lost: &[usize]) -> Error {
        Error::unrecoverable(format_args!(
            "the data cannot be recovered: with {} lost, the rest do not determine it under {}",
            shard_list(lost),
            self.spec(),
        ))
    }
}

/// How many threads to use, and the ranges of a shard of `len` bytes that they take.
fn jobs(codec: &Codec, len: u64) -> (usize, impl Iterator<Item = Range<u64>> + use<>) {
    let (n, unit) = (codec.code().n(), codec.unit());
    let step = pipeline::blocks_per_job(n, unit) * unit;
    let ranges = (0..len)
        .step_by(step)
        .map(move |start| start..len.min(start + step as u64));
    (pipeline::threads(n * step), ranges)
}

/// The length of the shards of a file.
fn piece_len(codec: &Codec, file_len: u64) -> u64 {
    let piece = file_len.div_ceil(codec.code().k() as u64);
    piece
        .checked_next_multiple_of(codec.unit() as u64)
        .unwrap_or(piece)
}

fn len_of(range: &Range<u64>) -> usize {
    (range.end - range.start) as usize
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}
