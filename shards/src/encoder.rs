//! Writing an object without I/O.

use std::fmt;
use std::sync::Arc;

use lrcodec::Codec;

use crate::batch::BatchEncoder;
use crate::error::Result;
use crate::format::{Batch, SetEncoding};
use crate::object::Object;

/// Bytes to write into one shard.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Extent {
    /// The shard's number.
    pub shard: usize,
    /// Where the bytes go, from the start of the shard.
    pub offset: u64,
    /// The bytes.
    pub bytes: Vec<u8>,
}

/// Turns an object of any length into [`Extent`]s of its `n` shards.
///
/// Each byte of each shard is in exactly one extent. A shard's extents come in order, except that
/// its first label comes last, since that holds the object's length and hash.
///
/// ```
/// let codec: lrcodec::Codec = "4+2".parse()?;
/// let mut encoder = lrcodec_shards::ObjectEncoder::new(&codec)?;
/// let mut extents = encoder.push(&[7; 1_000_000])?;
/// let (object, rest) = encoder.finish()?;
/// extents.extend(rest);
///
/// let mut shards = vec![vec![0; object.shard_len() as usize]; 6];
/// for extent in extents {
///     let place = &mut shards[extent.shard][extent.offset as usize..];
///     place[..extent.bytes.len()].copy_from_slice(&extent.bytes);
/// }
/// assert!(shards[5].starts_with(&object.label(5)?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct ObjectEncoder {
    /// Its length counts the bytes that have been encoded.
    encoding: SetEncoding,
    codec: Codec,
    batch: BatchEncoder,
    /// Bytes that wait in `batch`.
    pending: usize,
    hasher: blake3::Hasher,
}

impl ObjectEncoder {
    /// Starts an object with a new random identity. The code must have a spec, and must not
    /// be [weak](lrcodec::Code::is_weak).
    pub fn new(codec: &Codec) -> Result<Self> {
        codec.code().refuse_if_weak()?;
        let encoding = SetEncoding::begin(codec)?;
        Ok(Self {
            batch: BatchEncoder::new(&encoding, codec),
            encoding,
            codec: codec.clone(),
            pending: 0,
            hasher: blake3::Hasher::new(),
        })
    }

    /// Takes the object's next bytes, and returns what can be written now, which may be nothing.
    ///
    /// It keeps back less than 64 KiB for each data shard.
    pub fn push(&mut self, mut bytes: &[u8]) -> Result<Vec<Extent>> {
        let mut extents = Vec::new();
        while !bytes.is_empty() {
            let part;
            (part, bytes) = bytes.split_at(bytes.len().min(self.room()));
            self.batch.data()[self.pending..][..part.len()].copy_from_slice(part);
            self.pending += part.len();
            if self.room() == 0 {
                self.encode_pending(&mut extents)?;
            }
        }
        Ok(extents)
    }

    /// Ends the object, and returns it with the rest of every shard.
    pub fn finish(mut self) -> Result<(Object, Vec<Extent>)> {
        let mut extents = Vec::new();
        if self.pending > 0 {
            self.encode_pending(&mut extents)?;
        }
        let mut encoding = self.encoding;
        encoding.file_hash = self.hasher.finalize().into();
        for offset in [encoding.trailer_offset(), 0] {
            extents.extend((0..encoding.n).map(|shard| Extent {
                shard,
                offset,
                bytes: encoding.label(shard),
            }));
        }
        let (encoding, codec) = (Arc::new(encoding), self.codec);
        Ok((Object { encoding, codec }, extents))
    }

    /// How many more bytes complete a batch.
    pub(crate) fn room(&self) -> usize {
        self.encoding.stripes_per_batch() * self.encoding.stripe_len() - self.pending
    }

    pub(crate) fn label_len(&self) -> usize {
        self.encoding.label_len()
    }

    fn encode_pending(&mut self, extents: &mut Vec<Extent>) -> Result<()> {
        let batch = Batch {
            first_stripe: self.encoding.stripe_count(),
            data_len: self.pending,
        };
        self.batch.encode(batch)?;
        self.hasher.update(&self.batch.data()[..self.pending]);
        extents.extend((0..self.encoding.n).map(|shard| Extent {
            shard,
            offset: self.encoding.record_offset(batch.first_stripe),
            bytes: self.batch.records(shard).to_vec(),
        }));
        self.encoding.file_len += self.pending as u64;
        self.pending = 0;
        Ok(())
    }
}

impl fmt::Debug for ObjectEncoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ObjectEncoder")
            .field("spec", &self.encoding.spec)
            .field("len", &(self.encoding.file_len + self.pending as u64))
            .finish_non_exhaustive()
    }
}
