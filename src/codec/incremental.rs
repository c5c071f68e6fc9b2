//! Encoding one data shard at a time.

use alloc::vec;
use alloc::vec::Vec;
use core::fmt;

use super::held::Held;
use super::increments::Increments;
use super::prepared::Codec;
use crate::error::{Error, Result};
use crate::stripe;

/// Encodes stripes whose data shards arrive one at a time, in any order.
///
/// It works in the caller's parity buffers. Keep it for many stripes: only making
/// it allocates. An [`Encoder`](crate::Encoder) owns its buffers, and takes parts of shards.
///
/// For a code with [working memory](Codec#working-memory) it copies the data shards, and
/// encodes them at the end. The first stripe of each length allocates those copies.
///
/// ```
/// let codec: lrcodec::Codec = "rs:k=2,m=1".parse()?;
/// let mut encoder = codec.incremental_encoder();
/// let mut parity = [[0xFF; 4]];
/// let mut encoding = encoder.start(&mut parity)?;
/// encoding.add(1, b"last")?;
/// encoding.add(0, b"next")?;
/// encoding.finish()?;
/// codec.check(&[b"next", b"last", &parity[0]])?;
/// # Ok::<(), lrcodec::Error>(())
/// ```
pub struct IncrementalEncoder {
    method: Method,
    parities: usize,
    length_step: usize,
    added: Vec<bool>,
}

enum Method {
    Increments(Increments),
    Held(Held),
}

/// One stripe that is being encoded. Its parity is valid once
/// [`finish`](Self::finish) has succeeded.
#[must_use = "the parity is not valid until `finish` succeeds"]
pub struct Encoding<'a, P> {
    encoder: &'a mut IncrementalEncoder,
    parity: &'a mut [P],
    /// The shard length. In a code without parities it is `None` until a data shard is added.
    len: Option<usize>,
}

impl Codec {
    /// Prepares to encode one data shard at a time.
    pub fn incremental_encoder(&self) -> IncrementalEncoder {
        let increments = || Method::Increments(Increments::new(self, false));
        IncrementalEncoder {
            method: Held::for_codec(self).map_or_else(increments, Method::Held),
            parities: self.code().n() - self.code().k(),
            length_step: self.length_step(),
            added: vec![false; self.code().k()],
        }
    }
}

impl IncrementalEncoder {
    /// Starts a stripe in the `n - k` parity buffers. Their old contents are overwritten.
    pub fn start<'a, P: AsMut<[u8]>>(&'a mut self, parity: &'a mut [P]) -> Result<Encoding<'a, P>> {
        stripe::expect_count("parity shards", self.parities, parity.len())?;
        let k = self.added.len();
        let len = stripe::common_length(parity.len(), self.length_step, |index| {
            (k + index, parity[index].as_mut().len())
        })?;
        parity.iter_mut().for_each(|shard| shard.as_mut().fill(0));
        self.added.fill(false);
        Ok(Encoding {
            len: (!parity.is_empty()).then_some(len),
            encoder: self,
            parity,
        })
    }
}

impl<P: AsMut<[u8]>> Encoding<'_, P> {
    /// Adds data shard `shard`. After an error the stripe is as it was, and can go on.
    pub fn add(&mut self, shard: usize, data: &[u8]) -> Result<()> {
        let count = self.encoder.added.len();
        let added = self
            .encoder
            .added
            .get_mut(shard)
            .ok_or(Error::NoSuchShard { shard, count })?;
        if *added {
            return Err(Error::RepeatedShard { shard });
        }
        let expected = *self.len.get_or_insert(data.len());
        if data.len() != expected {
            return Err(Error::ShardLength {
                shard,
                expected,
                actual: data.len(),
            });
        }
        match &mut self.encoder.method {
            Method::Increments(increments) => increments.add(shard, 0, data, self.parity),
            Method::Held(held) => {
                held.make_room(expected)?;
                held.add(shard, 0, data);
            }
        }
        *added = true;
        Ok(())
    }

    /// Ends the stripe, and fails if a data shard was never added.
    pub fn finish(self) -> Result<()> {
        if let Some(shard) = self.encoder.added.iter().position(|added| !added) {
            return Err(Error::MissingShard { shard });
        }
        match &self.encoder.method {
            Method::Increments(increments) => increments.close(self.parity, self.len.unwrap_or(0)),
            Method::Held(held) => held.encode(self.parity)?,
        }
        Ok(())
    }
}

impl fmt::Debug for IncrementalEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IncrementalEncoder").finish_non_exhaustive()
    }
}

impl<P> fmt::Debug for Encoding<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoding")
            .field("added", &self.encoder.added)
            .finish_non_exhaustive()
    }
}
