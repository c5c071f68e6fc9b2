//! How a file lies in raw shards. Parity cannot tell, so it is the user's word.

use lrcodec::Codec;

use crate::error::{Error, Result};
use crate::parity::striping::Striping;
use crate::request::RawFile;
use crate::stores::formats::sidecars::{LARGE_BLOCK, SMALL_BLOCK};
use crate::stores::pattern::Pattern;

/// No system aligns its pieces to more than a page.
const MAX_ALIGNMENT: u64 = 4096;

/// The length of the shards of a file that is cut into consecutive pieces.
pub fn piece_len(codec: &Codec, file_len: u64) -> u64 {
    let piece = file_len.div_ceil(codec.code().k() as u64);
    piece
        .checked_next_multiple_of(codec.length_step() as u64)
        .unwrap_or(piece)
}

impl RawFile {
    /// How many of the file's bytes a data shard gets, if the cells of the last row are filled in turn.
    pub fn unpadded_len(self, k: usize, shard: usize) -> Option<u64> {
        let cell = self.cell.filter(|_| shard < k)?;
        let row = cell.checked_mul(k as u64)?;
        let rest = (self.len % row).saturating_sub(shard as u64 * cell);
        Some(self.len / row * cell + rest.min(cell))
    }

    /// The layout: rows of whole cells, and a last row with the rest of each shard. It comes with a
    /// doubt if the shards are longer than `encode --raw` would make them.
    pub fn layout(
        self,
        codec: &Codec,
        shard_len: u64,
        pattern: &Pattern,
    ) -> Result<(Striping, Option<String>)> {
        let (len, k, unit) = (self.len, codec.code().k() as u64, codec.unit() as u64);
        if len.div_ceil(k) > shard_len {
            return Err(Error::usage(format_args!(
                "--length is {len}, but {k} shards of {shard_len} bytes cannot hold that much"
            )));
        }
        let mut striping = Striping::new(0);
        if shard_len == 0 {
            return Ok((striping, None));
        }
        let cell = self.cell.map_or(shard_len, |cell| cell.min(shard_len));
        if cell < shard_len && !cell.is_multiple_of(unit) {
            return Err(Error::usage(format_args!(
                "--cell must be a multiple of {unit} bytes, since this code's shards can be cut \
                 nowhere else"
            )));
        }
        let is_volume = pattern.is_seaweedfs() && shard_len.is_multiple_of(SMALL_BLOCK);
        if is_volume && (cell != SMALL_BLOCK || shard_len >= LARGE_BLOCK) {
            return Err(Error::usage(
                "SeaweedFS deals blocks of 1 GiB and 1 MiB round its shards, so this --cell would \
                 scramble the volume",
            ));
        }
        let rows = (shard_len - 1) / cell;
        let (last_piece, rest) = (shard_len - rows * cell, len.saturating_sub(rows * k * cell));
        // If all of the file is in shard 0 and the rest is padding, every layout agrees.
        let excess = match len > shard_len && rows == 0 {
            true => shard_len.saturating_sub(piece_len(codec, len)),
            false => 0,
        };
        let mismatch = format!("shards of {shard_len} bytes are longer than a file of {len} needs");
        if rows > 0 && rest == 0 || excess >= MAX_ALIGNMENT && self.cell != Some(shard_len) {
            return Err(Error::usage(format_args!(
                "{mismatch}: is --length right? If it is, the shards are probably interleaved, and \
                 --cell says in what size. To keep the padding, give --length {}",
                k * shard_len
            )));
        }
        striping.push(rows, k * cell, cell);
        striping.push(1, rest, last_piece);
        let doubt =
            format!("{mismatch}; if --length is right, say with --cell how it was dealt to them");
        let is_doubtful = excess > 0 && self.cell.is_none();
        Ok((striping, is_doubtful.then_some(doubt)))
    }
}
