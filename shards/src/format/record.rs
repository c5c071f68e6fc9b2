//! A block and the checksum that binds it to its place.

use twox_hash::XxHash3_64;

/// Bytes of checksum after each block.
pub const CHECKSUM_LEN: usize = 8;

/// One shard of one run of the encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShardOrigin {
    pub shard: usize,
    pub id: [u8; 16],
}

impl ShardOrigin {
    /// Writes the checksum at the end of `record`.
    pub fn seal(&self, stripe: u64, record: &mut [u8]) {
        let (block, checksum) = record.split_at_mut(record.len() - CHECKSUM_LEN);
        checksum.copy_from_slice(&self.bind(stripe, XxHash3_64::oneshot(block)).to_le_bytes());
    }

    #[inline]
    fn bind(&self, stripe: u64, block_hash: u64) -> u64 {
        let mut bound = [0; 36];
        bound[..16].copy_from_slice(&self.id);
        bound[16..20].copy_from_slice(&(self.shard as u32).to_le_bytes());
        bound[20..28].copy_from_slice(&stripe.to_le_bytes());
        bound[28..].copy_from_slice(&block_hash.to_le_bytes());
        XxHash3_64::oneshot(&bound)
    }
}

/// Bytes that may be a record, hashed once so that many places can be tried.
pub struct Record {
    block_hash: u64,
    checksum: u64,
}

impl Record {
    pub fn new(bytes: &[u8]) -> Self {
        let (block, checksum) = bytes.split_last_chunk().expect("a record has a checksum");
        Self {
            block_hash: XxHash3_64::oneshot(block),
            checksum: u64::from_le_bytes(*checksum),
        }
    }

    #[inline]
    pub fn is_of(&self, origin: &ShardOrigin, stripe: u64) -> bool {
        origin.bind(stripe, self.block_hash) == self.checksum
    }
}
