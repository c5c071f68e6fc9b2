//! Encoding a file into raw shards.

use lrcodec::{Codec, Shard};

use super::layout::piece_len;
use crate::disk::{Handle, Input, NewSet};
use crate::error::Result;
use crate::output::progress;
use crate::pipeline;

/// Returns the file's length. `input` is a regular file.
pub fn create(input: &Input, codec: &Codec, shards: NewSet) -> Result<u64> {
    let (n, k) = (codec.code().n(), codec.code().k());
    let file_len = input.metadata.len();
    let shard_len = piece_len(codec, file_len);
    let bar = progress("encoding", Some(shard_len * k as u64));
    let step = pipeline::blocks_per_job(n, codec.unit()) * codec.unit();
    pipeline::for_each(
        pipeline::threads(n * step),
        || None,
        (0..shard_len).step_by(step),
        |buffer: &mut Option<Shard>, start, _| {
            let len = (shard_len - start).min(step as u64) as usize;
            // No later range is longer than a thread's first.
            let buffer = match buffer {
                Some(buffer) => buffer,
                None => buffer.insert(Shard::new(n * len)?),
            };
            let mut pieces: Vec<_> = buffer.chunks_mut(len).take(n).collect();
            let (data, parity) = pieces.split_at_mut(k);
            for (shard, piece) in (0..).zip(&mut *data) {
                let offset = shard * shard_len + start;
                let present = file_len.saturating_sub(offset).min(len as u64);
                let (bytes, padding) = piece.split_at_mut(present as usize);
                input.read_exact_at(bytes, offset)?;
                padding.fill(0);
            }
            codec.encode(data, parity)?;
            bar.inc((k * len) as u64);
            let mut outputs = shards.drafts.iter().zip(pieces);
            outputs.try_for_each(|(draft, piece)| draft.write_at(piece, start))
        },
    )?;
    input.ensure_unchanged()?;
    shards.commit(|path, draft| draft.file.equals(&Handle::reading(path.to_owned())))?;
    Ok(file_len)
}
