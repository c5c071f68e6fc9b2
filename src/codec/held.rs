//! Collects the data of a stripe, for the encoders of codes that run in working memory.
//!
//! In a long code, adding one data shard to every parity would take longer than a whole FFT
//! takes for all of them. So the pieces are held, and encoded together.

use alloc::vec::Vec;

use super::buffer::Shards;
use super::prepared::Codec;
use crate::error::Result;

/// The data of one stripe. What has not been added is zero.
#[derive(Clone)]
pub(super) struct Held {
    codec: Codec,
    data: Shards,
}

impl Held {
    /// `None` if the codec does not run in working memory. Its encoders then update the
    /// parities as each piece arrives.
    pub fn for_codec(codec: &Codec) -> Option<Self> {
        codec.0.engine.compiler.is_buffered().then(|| Self {
            codec: codec.clone(),
            data: Shards(Vec::new()),
        })
    }

    /// Allocates `k` zeroed shards, unless those that it has are of this length.
    pub fn make_room(&mut self, shard_len: usize) -> Result<()> {
        if (self.data.first()).is_none_or(|shard| shard.len() != shard_len) {
            self.data = Shards::new(self.codec.code().k(), shard_len)?;
        }
        Ok(())
    }

    pub fn clear(&mut self) {
        self.data.iter_mut().for_each(|shard| shard.fill(0));
    }

    pub fn add(&mut self, shard: usize, offset: usize, bytes: &[u8]) {
        self.data[shard][offset..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn encode(&self, parity: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.codec.encode(&self.data, parity)
    }
}
