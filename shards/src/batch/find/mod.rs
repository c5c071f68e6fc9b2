//! Finding labels and blocks in files that may be damaged, displaced or something else altogether.
//!
//! Any file may be tried for any shard at any offset, since only the right block passes its
//! checksum. The caller opens the files, and gives a function that reads them.

mod displaced;
mod ends;
mod gap;
mod map;

use std::io;

pub use ends::{Ends, join_runs, piece_together};
pub use map::{Files, ShardMap};

use crate::format::{SetEncoding, ShardOrigin};

/// Fills as much of a buffer as one file has from an offset, and says how much that is.
pub type ReadAt<'a> = &'a mut dyn FnMut(&mut [u8], u64) -> io::Result<usize>;

/// A guess at what a file holds: which shard of which run, and at what offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct View {
    pub origin: ShardOrigin,
    /// How far the blocks lie from their proper offsets.
    pub shift: i64,
}

impl View {
    pub fn in_place(origin: ShardOrigin) -> Self {
        Self { origin, shift: 0 }
    }

    /// The view in which what belongs at offset `proper` lies at `actual`.
    fn moving(origin: ShardOrigin, proper: u64, actual: u64) -> Self {
        let shift = actual.wrapping_sub(proper) as i64;
        Self { origin, shift }
    }

    /// A label that was found at `offset` may be the shard's first or its last.
    fn around_label(encoding: &SetEncoding, origin: ShardOrigin, offset: u64) -> [Self; 2] {
        [0, encoding.trailer_offset()].map(|proper| Self::moving(origin, proper, offset))
    }
}

/// Up to `len` bytes.
fn read_vec(read: ReadAt, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    let len = read(&mut bytes, offset)?;
    bytes.truncate(len);
    Ok(bytes)
}
