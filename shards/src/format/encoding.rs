//! What all shards of one encoding share, and the geometry that follows from it.

use std::ops::Range;

use super::{CHECKSUM_LEN, ShardOrigin};

const MAX_SHARDS: usize = 1 << 18;
const MAX_FILE_LEN: u64 = 1 << 62;
const MIN_BLOCK_LEN: usize = 64;
const MAX_BLOCK_LEN: usize = 1 << 20;
const MAX_UNIT: usize = 1024;
const MAX_STRIPE_LEN: usize = 32 << 20;
pub(super) const MAX_SPEC_LEN: usize = 1024;

/// What all labels of one run of the encoder say.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SetEncoding {
    pub id: [u8; 16],
    pub spec: String,
    pub fingerprint: u64,
    pub n: usize,
    pub k: usize,
    pub unit: usize,
    pub block_len: usize,
    pub file_len: u64,
    pub file_hash: [u8; 32],
}

/// Consecutive stripes that are read, coded and written together. The format knows nothing of it.
#[derive(Clone, Copy, Debug)]
pub struct Batch {
    pub first_stripe: u64,
    /// Bytes of the original file.
    pub data_len: usize,
}

/// One stripe of a batch.
#[derive(Clone, Copy, Debug)]
pub struct Stripe {
    pub number: u64,
    /// Its index in the batch.
    pub index: usize,
    record_start: usize,
    pub block_len: usize,
}

impl Stripe {
    /// Where its block lies among one shard's records of the batch.
    pub fn block(&self) -> Range<usize> {
        self.record_start..self.record_start + self.block_len
    }

    /// The block and its checksum.
    pub fn record(&self) -> Range<usize> {
        self.record_start..self.record_start + self.block_len + CHECKSUM_LEN
    }
}

impl SetEncoding {
    /// A block of about one sector, so that a bad sector costs little; less for very long codes.
    pub(super) fn choose_block_len(n: usize, unit: usize) -> usize {
        let step = unit.max(MIN_BLOCK_LEN).next_multiple_of(unit);
        (((4 << 20) / n).min(4096) / step).max(1) * step
    }

    /// Names the first limit that a field breaks. The other methods rely on these limits.
    pub fn check_limits(&self) -> Result<(), &'static str> {
        let require = |holds: bool, limit| if holds { Ok(()) } else { Err(limit) };
        require(self.n <= MAX_SHARDS, "at most 262,144 shards")?;
        require((1..=self.n).contains(&self.k), "k from 1 to n")?;
        require(
            (1..=MAX_UNIT).contains(&self.unit),
            "a unit of 1 to 1,024 bytes",
        )?;
        require(
            (MIN_BLOCK_LEN..=MAX_BLOCK_LEN).contains(&self.block_len)
                && self.block_len.is_multiple_of(self.unit),
            "blocks of whole units, from 64 bytes to 1 MiB",
        )?;
        require(
            self.block_len <= MAX_UNIT || self.block_len <= MAX_STRIPE_LEN / self.n,
            "at most 32 MiB in the n blocks of a stripe",
        )?;
        require(
            self.file_len <= MAX_FILE_LEN,
            "a file of at most 2^62 bytes",
        )?;
        require(
            self.spec.len() <= MAX_SPEC_LEN && self.spec.bytes().all(|b| b.is_ascii_graphic()),
            "a spec of at most 1,024 printable ASCII characters",
        )
    }

    /// Bytes of the original file in a full stripe.
    pub fn stripe_len(&self) -> usize {
        self.k * self.block_len
    }

    pub fn stripe_count(&self) -> u64 {
        self.file_len.div_ceil(self.stripe_len() as u64)
    }

    /// The length of a full block with its checksum.
    pub fn record_len(&self) -> usize {
        self.block_len + CHECKSUM_LEN
    }

    /// Where a stripe's record starts in every shard file.
    pub fn record_offset(&self, stripe: u64) -> u64 {
        self.label_len() as u64 + stripe * self.record_len() as u64
    }

    pub fn shard_file_len(&self) -> u64 {
        let full_stripes = self.file_len / self.stripe_len() as u64;
        let rest = self.records_len(self.batch(full_stripes, 1));
        self.record_offset(full_stripes) + (rest + self.label_len()) as u64
    }

    /// Up to `count` stripes, fewer at the end of the file.
    pub fn batch(&self, first_stripe: u64, count: usize) -> Batch {
        let left = self.file_len - first_stripe * self.stripe_len() as u64;
        let data_len = left.min((count * self.stripe_len()) as u64) as usize;
        Batch {
            first_stripe,
            data_len,
        }
    }

    pub fn stripes(&self, batch: Batch) -> impl Iterator<Item = Stripe> {
        (0..batch.data_len.div_ceil(self.stripe_len())).map(move |index| {
            let data_len = (batch.data_len - index * self.stripe_len()).min(self.stripe_len());
            Stripe {
                number: batch.first_stripe + index as u64,
                index,
                record_start: index * self.record_len(),
                block_len: data_len.div_ceil(self.k).next_multiple_of(self.unit),
            }
        })
    }

    /// Bytes that a batch takes in one shard file.
    pub fn records_len(&self, batch: Batch) -> usize {
        let last = self.stripes(batch).last();
        last.map_or(0, |stripe| stripe.record().end)
    }

    /// The length of one stripe's record.
    pub fn record_len_of(&self, stripe: u64) -> usize {
        self.records_len(self.batch(stripe, 1))
    }

    /// The stripes that hold some bytes of the file.
    pub fn stripes_of(&self, bytes: &Range<u64>) -> Range<u64> {
        let stripe_len = self.stripe_len() as u64;
        match bytes.is_empty() {
            true => 0..0,
            false => bytes.start / stripe_len..bytes.end.div_ceil(stripe_len),
        }
    }

    /// The bytes of the file that a batch holds.
    pub fn bytes_of(&self, batch: Batch) -> Range<u64> {
        let start = batch.first_stripe * self.stripe_len() as u64;
        start..start + batch.data_len as u64
    }

    /// Where in the file the block that holds its byte `offset` ends.
    pub fn block_end(&self, offset: u64) -> u64 {
        let batch = self.batch(offset / self.stripe_len() as u64, 1);
        let (held, block_len) = (self.bytes_of(batch), self.records_len(batch) - CHECKSUM_LEN);
        let end = held.start + (offset - held.start + 1).next_multiple_of(block_len as u64);
        end.min(held.end)
    }

    /// How many stripes to handle at once: 64 KiB of each shard, or less where `n` is large.
    pub fn stripes_per_batch(&self) -> usize {
        (((4 << 20) / self.n).min(64 << 10) / self.block_len).max(1)
    }

    /// Where the second label starts.
    pub fn trailer_offset(&self) -> u64 {
        self.shard_file_len() - self.label_len() as u64
    }

    pub fn origin(&self, shard: usize) -> ShardOrigin {
        ShardOrigin { shard, id: self.id }
    }

    /// A copy without the identity. Runs that agree in this wrote the same blocks, and are one set.
    pub fn content(&self) -> Self {
        Self {
            id: [0; 16],
            ..self.clone()
        }
    }

    pub fn id_hex(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.id))
    }
}
