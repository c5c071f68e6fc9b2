//! Aligned shard buffers, and cutting a caller's bytes into them.

use alloc::vec::Vec;
use core::fmt;
use core::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};

use super::Codec;
use crate::error::{Result, invalid_argument, past_limit};
use crate::stripe;

const ALIGNMENT: usize = 64;

/// A cache line. Buffers are held in whole lines, so that no two share one.
type Line = [u8; ALIGNMENT];

/// A buffer of fixed length that starts on a 64-byte boundary.
///
/// Any byte slice serves as a shard; aligned ones are a little faster.
#[derive(Clone)]
pub struct Shard {
    lines: AVec<Line, ConstAlign<ALIGNMENT>>,
    len: usize,
}

impl Shard {
    /// `len` zero bytes. Fails if there is not enough memory.
    pub fn new(len: usize) -> Result<Self> {
        let count = len.div_ceil(ALIGNMENT);
        let mut lines = AVec::new(ALIGNMENT);
        if len > isize::MAX as usize / 2 || lines.try_reserve_exact(count).is_err() {
            return Err(past_limit!("cannot allocate a shard of {len} bytes"));
        }
        lines.resize(count, [0; ALIGNMENT]);
        Ok(Self { lines, len })
    }
}

impl Deref for Shard {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Shard {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

impl AsRef<[u8]> for Shard {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl AsMut<[u8]> for Shard {
    #[inline]
    fn as_mut(&mut self) -> &mut [u8] {
        self
    }
}

impl PartialEq for Shard {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Shard {}

impl fmt::Debug for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// Aligned buffers of one length, as a slice of [`Shard`]s.
///
/// ```
/// let codec: lrcodec::Codec = "10+4".parse()?;
/// let mut shards = lrcodec::Shards::new(14, 4096)?;
/// let (data, parity) = shards.split_at_mut(10);
/// data[0].fill(1);
/// codec.encode(data, parity)?;
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shards(Vec<Shard>);

impl Shards {
    /// `count` buffers of `len` zero bytes. Fails if there is not enough memory.
    pub fn new(count: usize, len: usize) -> Result<Self> {
        let mut shards = Vec::new();
        shards
            .try_reserve_exact(count)
            .map_err(|_| past_limit!("cannot allocate {count} shards"))?;
        for _ in 0..count {
            shards.push(Shard::new(len)?);
        }
        Ok(Self(shards))
    }

    /// The buffers, to be sent their own ways.
    pub fn into_vec(self) -> Vec<Shard> {
        self.0
    }
}

impl Deref for Shards {
    type Target = [Shard];

    fn deref(&self) -> &[Shard] {
        &self.0
    }
}

impl DerefMut for Shards {
    fn deref_mut(&mut self) -> &mut [Shard] {
        &mut self.0
    }
}

impl Codec {
    /// Cuts `bytes` into `k` consecutive pieces of whole units, padded with
    /// zeros, and encodes them. Returns all `n` shards.
    ///
    /// Keep the length of `bytes`, for [`join`](Self::join).
    ///
    /// ```
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let shards = codec.encode_bytes(b"hello, world!")?;
    /// assert_eq!(&*shards[3], b"!\0\0\0");
    /// assert_eq!(codec.join(&shards, 13)?, b"hello, world!");
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn encode_bytes(&self, bytes: &[u8]) -> Result<Shards> {
        let mut shards = self.split(bytes)?;
        let (data, parity) = shards.split_at_mut(self.code().k());
        self.encode(data, parity)?;
        Ok(shards)
    }

    /// Like [`encode_bytes`](Self::encode_bytes), but leaves the parity shards zero.
    pub fn split(&self, bytes: &[u8]) -> Result<Shards> {
        let len = bytes
            .len()
            .div_ceil(self.code().k())
            .next_multiple_of(self.unit());
        let mut shards = Shards::new(self.code().n(), len)?;
        for (shard, piece) in shards.iter_mut().zip(bytes.chunks(len.max(1))) {
            shard[..piece.len()].copy_from_slice(piece);
        }
        Ok(shards)
    }

    /// The first `len` bytes of the data shards, one after another. `shards`
    /// starts with the `k` data shards; any after them are ignored.
    pub fn join(&self, shards: &[impl AsRef<[u8]>], len: usize) -> Result<Vec<u8>> {
        let k = self.code().k();
        stripe::expect_count("data shards", k, shards.len().min(k))?;
        let shard_len = stripe::common_length(k, self.unit(), |i| (i, shards[i].as_ref().len()))?;
        if len.div_ceil(k) > shard_len {
            return Err(invalid_argument!(
                "{k} shards of {shard_len} bytes do not hold {len} bytes"
            ));
        }
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(len)
            .map_err(|_| past_limit!("cannot allocate {len} bytes"))?;
        for shard in &shards[..k] {
            bytes.extend_from_slice(&shard.as_ref()[..shard_len.min(len - bytes.len())]);
        }
        Ok(bytes)
    }
}
