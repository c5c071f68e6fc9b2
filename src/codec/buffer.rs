//! Aligned shard buffers.

use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};
use core::{fmt, slice};

use crate::error::{Result, past_limit};
use crate::kernel::AlignedBytes;

/// A buffer of fixed length that starts on a 64-byte boundary.
///
/// Any byte slice serves as a shard; aligned ones are a little faster.
#[derive(Clone)]
pub struct Shard(pub(super) AlignedBytes);

impl Shard {
    /// `len` zero bytes. Fails if there is not enough memory.
    pub fn new(len: usize) -> Result<Self> {
        AlignedBytes::padded(&[], len).map(Self)
    }
}

/// Copies the bytes, to align them.
impl From<Vec<u8>> for Shard {
    fn from(bytes: Vec<u8>) -> Self {
        Self(AlignedBytes::copy_of(&bytes))
    }
}

impl Deref for Shard {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_slice()
    }
}

impl DerefMut for Shard {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_mut_slice()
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
pub struct Shards(pub(super) Vec<Shard>);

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

    /// The buffers as a `Vec`, so that each can be moved by itself.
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

impl<'a> IntoIterator for &'a Shards {
    type Item = &'a Shard;
    type IntoIter = slice::Iter<'a, Shard>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
