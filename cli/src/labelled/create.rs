//! Encoding a file into a new set.

use std::path::Path;

use lrcodec::{Codec, Shard};

use super::inspect::Ends;
use crate::digest::{Digest, Piece};
use crate::disk::{Draft, Input, NewSet, platform};
use crate::error::{Error, Result};
use crate::format::{Batch, Encoding, Stripe};
use crate::pipeline;

/// Returns the file's length.
pub fn create(input: &Input, codec: &Codec, shards: NewSet) -> Result<u64> {
    let mut encoding = blank_encoding(codec)?;
    (encoding.file_len, encoding.file_hash) =
        write_records(input, codec, &encoding, &shards.drafts)?;
    input.ensure_unchanged()?;
    for (shard, draft) in shards.drafts.iter().enumerate() {
        super::write_labels(draft, &encoding, shard)?;
    }
    shards.commit(|path, _| holds_same_file(path, &encoding))?;
    Ok(encoding.file_len)
}

/// All but the file's length and hash.
fn blank_encoding(codec: &Codec) -> Result<Encoding> {
    let code = codec.code();
    let encoding = Encoding {
        id: platform::random_bytes()?,
        spec: code.spec().unwrap_or_default().to_owned(),
        fingerprint: code.fingerprint(),
        n: code.n(),
        k: code.k(),
        unit: codec.unit(),
        block_len: Encoding::choose_block_len(code.n(), codec.unit()),
        file_len: 0,
        file_hash: [0; 32],
    };
    let refuse = |limit| Error::usage(format_args!("a shard file allows only {limit}"));
    encoding.check_limits().map_err(refuse)?;
    Ok(encoding)
}

fn holds_same_file(path: &Path, encoding: &Encoding) -> bool {
    let ends = Ends::read(path, path.metadata().map_or(0, |metadata| metadata.len()));
    let mut others = ends.labels().map(|label| &label.encoding);
    others.any(|other| (other.file_hash, &other.spec) == (encoding.file_hash, &encoding.spec))
}

fn write_records(
    input: &Input,
    codec: &Codec,
    encoding: &Encoding,
    drafts: &[Draft],
) -> Result<(u64, [u8; 32])> {
    let count = pipeline::blocks_per_job(encoding.n, encoding.block_len);
    let batch_len = count * encoding.stripe_len();
    // Threads read a regular file at the same time, and take turns at a pipe.
    let known_len = input.seekable_len();
    let bar = pipeline::progress("encoding", known_len);
    let (mut taken, mut digest) = (0u64, Digest::default());
    pipeline::run(
        pipeline::threads(encoding.n * count * encoding.record_len()),
        || Writer::new(encoding, count),
        |writer| {
            let data_len = match known_len {
                Some(len) => (len - taken).min(batch_len as u64) as usize,
                None if taken.is_multiple_of(batch_len as u64) => input.read(&mut writer.data)?,
                None => 0,
            };
            let batch = Batch {
                first_stripe: taken / encoding.stripe_len() as u64,
                data_len,
            };
            taken += data_len as u64;
            Ok((data_len > 0).then_some(batch))
        },
        |writer, batch| {
            let offset = batch.first_stripe * encoding.stripe_len() as u64;
            if known_len.is_some() {
                input.read_exact_at(&mut writer.data[..batch.data_len], offset)?;
            }
            let piece = Piece::new(offset, &writer.data[..batch.data_len]);
            writer.write(codec, batch, drafts)?;
            Ok((batch.data_len as u64, piece))
        },
        |(data_len, piece)| {
            bar.inc(data_len);
            digest.push(piece);
            Ok(())
        },
    )?;
    Ok((taken, digest.finish()))
}

/// One thread's buffers.
struct Writer<'a> {
    encoding: &'a Encoding,
    /// The file's bytes. A large `Vec` starts 16 bytes into a page, and on an AMD EPYC the system
    /// took four times as long to copy into that as into this aligned buffer.
    data: Shard,
    /// The records of one data shard at a time.
    gathered: Vec<u8>,
    /// The records of every parity shard.
    parity: Vec<Vec<u8>>,
}

impl<'a> Writer<'a> {
    fn new(encoding: &'a Encoding, stripes: usize) -> Self {
        let records = vec![0; stripes * encoding.record_len()];
        Self {
            encoding,
            data: Shard::new(stripes * encoding.stripe_len()).expect("a batch is small"),
            parity: vec![records.clone(); encoding.n - encoding.k],
            gathered: records,
        }
    }

    fn write(&mut self, codec: &Codec, batch: Batch, drafts: &[Draft]) -> Result<()> {
        let encoding = self.encoding;
        self.data[batch.data_len..].fill(0);
        let stripes: Vec<_> = encoding.stripes(batch).collect();
        let block = |stripe: &Stripe, shard: usize| {
            let start = stripe.index * encoding.stripe_len() + shard * stripe.block_len;
            &self.data[start..start + stripe.block_len]
        };
        for stripe in &stripes {
            let data: Vec<_> = (0..encoding.k).map(|shard| block(stripe, shard)).collect();
            let parity = self.parity.iter_mut();
            let mut parity: Vec<_> = parity.map(|records| &mut records[stripe.block()]).collect();
            codec.encode(&data, &mut parity)?;
        }

        let (offset, len) = (
            encoding.record_offset(batch.first_stripe),
            encoding.records_len(batch),
        );
        for (shard, draft) in drafts.iter().enumerate() {
            let records = match shard.checked_sub(encoding.k) {
                Some(parity) => &mut self.parity[parity],
                None => &mut self.gathered,
            };
            for stripe in &stripes {
                if shard < encoding.k {
                    records[stripe.block()].copy_from_slice(block(stripe, shard));
                }
                encoding.seal(shard, stripe.number, &mut records[stripe.record()]);
            }
            draft.write_at(&records[..len], offset)?;
        }
        Ok(())
    }
}
