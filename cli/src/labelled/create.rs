//! Encoding a file into a new set.

use std::path::Path;
use std::sync::Mutex;

use lrcodec::Codec;
use lrcodec_shards::batch::digest::{Digest, HashedPart};
use lrcodec_shards::batch::{Batch, BatchEncoder, SetEncoding};

use super::inspect::ends_at;
use crate::disk::{DraftFile, Input, NewSet};
use crate::error::Result;
use crate::output::progress;
use crate::pipeline::{self, into_inner, lock};

/// Returns the file's length.
pub fn create(input: &Input, codec: &Codec, shards: NewSet) -> Result<u64> {
    let mut encoding = SetEncoding::begin(codec)?;
    for path in shards.old_paths() {
        (ends_at(path).labels()).for_each(|old| encoding.succeed(&old.encoding));
    }
    (encoding.file_len, encoding.file_hash) =
        write_records(input, codec, &encoding, &shards.drafts)?;
    input.ensure_unchanged()?;
    for (shard, draft) in shards.drafts.iter().enumerate() {
        write_labels(draft, &encoding, shard)?;
    }
    shards.commit(|path, _| holds_same_file(path, &encoding))?;
    Ok(encoding.file_len)
}

pub(super) fn write_labels(draft: &DraftFile, encoding: &SetEncoding, shard: usize) -> Result<()> {
    let label = encoding.label(shard);
    draft.write_at(&label, 0)?;
    draft.write_at(&label, encoding.trailer_offset())
}

fn holds_same_file(path: &Path, encoding: &SetEncoding) -> bool {
    let ends = ends_at(path);
    let mut others = ends.labels().map(|label| &label.encoding);
    others.any(|other| (other.file_hash, &other.spec) == (encoding.file_hash, &encoding.spec))
}

fn write_records(
    input: &Input,
    codec: &Codec,
    encoding: &SetEncoding,
    drafts: &[DraftFile],
) -> Result<(u64, [u8; 32])> {
    let count = encoding.stripes_per_batch();
    let batch_len = count * encoding.stripe_len();
    // Threads read a regular file at the same time, and take turns at a pipe.
    let known_len = input.seekable_len();
    let bar = progress("encoding", known_len);
    let (mut taken, digest) = (0u64, Mutex::new(Digest::default()));
    pipeline::run(
        pipeline::threads(encoding.n * count * encoding.record_len()),
        || BatchEncoder::new(encoding, codec),
        |encoder| {
            let data_len = match known_len {
                Some(len) => (len - taken).min(batch_len as u64) as usize,
                None if taken.is_multiple_of(batch_len as u64) => input.read(encoder.data())?,
                None => 0,
            };
            let batch = Batch {
                first_stripe: taken / encoding.stripe_len() as u64,
                data_len,
            };
            taken += data_len as u64;
            Ok((data_len > 0).then_some(batch))
        },
        |encoder, batch, _| {
            let offset = encoding.bytes_of(batch).start;
            let data = &mut encoder.data()[..batch.data_len];
            if known_len.is_some() {
                input.read_exact_at(data, offset)?;
            }
            let part = HashedPart::new(offset, data);
            lock(&digest).push(part);
            encoder.encode(batch)?;
            let offset = encoding.record_offset(batch.first_stripe);
            for (shard, draft) in drafts.iter().enumerate() {
                draft.write_at(encoder.records(shard), offset)?;
            }
            bar.inc(batch.data_len as u64);
            Ok(())
        },
    )?;
    Ok((taken, into_inner(digest).finish()))
}
