//! From raw shards to their file: one pass checks all of them, and then one writes each piece.

use std::ops::Range;

use twox_hash::XxHash3_64;

use super::reader::{RawReader, Unsettled};
use super::{RawSet, is_zero};
use crate::error::{Error, Exit, Result};
use crate::output::note;
use crate::set::{Holes, WriteBytes};

/// No system aligns its pieces to more than a page.
const MAX_ALIGNMENT: u64 = 4096;

pub fn decode(
    set: &RawSet,
    file_len: u64,
    range: Range<u64>,
    write: WriteBytes,
    mut holes: Option<Holes>,
) -> Result<()> {
    let k = set.codec().code().k();
    ensure_consecutive(set, file_len)?;
    // The offsets within a shard at which these bytes of the file lie.
    let within = |shard: usize, bytes: &Range<u64>| {
        let offset = |at: u64| {
            at.saturating_sub(shard as u64 * set.shard_len)
                .min(set.shard_len)
        };
        offset(bytes.start)..offset(bytes.end)
    };

    let inspect = |reader: &RawReader, is_known: Option<&[bool]>| {
        let sum = |shard: usize| {
            if is_known.is_some_and(|is_known| !is_known[shard]) {
                return Ok(None);
            }
            if !is_zero(part(reader, shard, within(shard, &(file_len..u64::MAX)))) {
                return Err(not_padding(file_len));
            }
            Ok(Some(checksum(
                reader,
                part(reader, shard, within(shard, &range)),
            )))
        };
        (0..k).map(sum).collect::<Result<Vec<_>>>()
    };
    let (mut sums, mut is_entire) = (vec![0; k], vec![true; k]);
    set.check(holes.is_some(), inspect, |seen| {
        for (shard, sum) in seen.into_iter().enumerate() {
            sums[shard] ^= sum.unwrap_or(0);
            is_entire[shard] &= sum.is_some();
        }
    })?;
    set.doubt_rebuilt(0..k);
    set.mark_unchecked(
        set.rivals
            .unseen_swap(&set.lost())
            .into_iter()
            .flat_map(|(a, b)| [a, b]),
    );

    let salvages = holes.is_some();
    for shard in 0..k {
        let wanted = within(shard, &range);
        let is_sound = is_entire[shard] && set.usable(shard).is_some_and(|m| m.damage().is_none());
        let read = |reader: &mut RawReader| {
            let is_known = is_sound && reader.load(shard)
                || match reader.settle() {
                    Err(Unsettled::Lost(_)) if salvages => reader.salvage()?[shard],
                    settled => settled.map(|()| true)?,
                };
            let bytes = part(reader, shard, wanted.clone());
            Ok(match is_known {
                true => (bytes.to_vec(), Some(checksum(reader, bytes))),
                false => (vec![0; bytes.len()], None),
            })
        };
        let mut at = shard as u64 * set.shard_len + wanted.start;
        set.for_each_range("decoding", wanted.clone(), read, |(bytes, sum)| {
            let start = at;
            at += bytes.len() as u64;
            match (sum, &mut holes) {
                (None, Some(holes)) if !bytes.is_empty() => holes(start..at),
                _ => sums[shard] ^= sum.unwrap_or(0),
            }
            write(&bytes)
        })?;
        if sums[shard] != 0 {
            let cause =
                format!("shard {shard} changed after it was checked; run the command again");
            return Err(Error::new(Exit::Io, cause));
        }
    }
    Ok(())
}

/// Those of a shard's `offsets` that are in the reader's range.
fn part<'a>(reader: &'a RawReader, shard: usize, offsets: Range<u64>) -> &'a [u8] {
    let Range { start, end } = reader.range;
    let index = |offset: u64| (offset.clamp(start, end) - start) as usize;
    &reader.shards[shard][index(offsets.start)..index(offsets.end)]
}

fn checksum(reader: &RawReader, bytes: &[u8]) -> u64 {
    if bytes.is_empty() {
        return 0;
    }
    XxHash3_64::oneshot_with_seed(reader.range.start, bytes)
}

/// Parity cannot tell consecutive pieces from blocks that were dealt round the shards. Only the
/// padding, the length and the names can.
fn ensure_consecutive(set: &RawSet, file_len: u64) -> Result<()> {
    const SEAWEEDFS_BLOCK: u64 = 1 << 20;
    let (k, shard_len) = (set.codec().code().k() as u64, set.shard_len);
    if file_len.div_ceil(k) > shard_len {
        return Err(Error::usage(format_args!(
            "--length is {file_len}, but {k} shards of {shard_len} bytes cannot hold that much"
        )));
    }
    if set.pattern.is_seaweedfs()
        && shard_len > SEAWEEDFS_BLOCK
        && shard_len.is_multiple_of(SEAWEEDFS_BLOCK)
    {
        return Err(Error::usage(
            "SeaweedFS deals blocks of 1 MiB round its shards, so joining them would scramble the \
             volume (raw verify and repair do work)",
        ));
    }
    let piece = super::piece_len(set.codec(), file_len);
    // If all of the file is in shard 0 and the rest is padding, every layout agrees.
    if piece >= shard_len || file_len <= shard_len {
        return Ok(());
    }
    let mismatch = format!(
        "a file of {file_len} bytes would fit shards of {piece}, and these have {shard_len}"
    );
    if shard_len - piece >= MAX_ALIGNMENT {
        return Err(Error::usage(format_args!(
            "{mismatch}, so the rest is too long for padding: {CAUSES}. \
             To join the pieces as they are, give --length {}",
            k * shard_len
        )));
    }
    note(format_args!(
        "warning: {mismatch}; is --length right, and are the pieces consecutive?"
    ));
    set.mark_unchecked(0..k as usize);
    Ok(())
}

const CAUSES: &str = "is --length right? If it is, the shards are probably interleaved: their \
                      writer dealt blocks round them, and --raw joins only consecutive pieces";

fn not_padding(file_len: u64) -> Error {
    Error::usage(format_args!(
        "the padding after byte {file_len} is not zero: {CAUSES}"
    ))
}
