//! What the labels of an object's shards say.

use std::fmt;
use std::sync::Arc;

use lrcodec::{Codec, Kernel};

use crate::error::{Error, Result};
use crate::format::piecing::END_LEN;
use crate::format::{Label, Rejection, SetEncoding};

/// One encoded object: its length, hash and code, and so where each of its blocks lies.
///
/// It holds none of the data, and is immutable, `Send + Sync` and cheap to clone. To keep one in
/// an index, store a [`label`](Self::label).
#[derive(Clone)]
pub struct Object {
    pub(crate) encoding: Arc<SetEncoding>,
    pub(crate) codec: Codec,
}

impl Object {
    /// This many bytes from either end of a shard include a label.
    ///
    /// A release that writes a later version of the format may raise it, so size no stored field
    /// by it.
    pub const MAX_LABEL_LEN: usize = END_LEN;

    /// Reads the label that `bytes` start or end with, and builds the codec that it names.
    ///
    /// Every shard starts and ends with one, and any of them will do.
    pub fn from_label(bytes: &[u8]) -> Result<Self> {
        Self::build(parse(bytes)?)
    }

    /// Like [`from_label`](Self::from_label), but shares a codec and its cache of plans.
    ///
    /// Fails with [`Error::InvalidArgument`] if the shards were written with another code.
    pub fn with_codec(label: &[u8], codec: &Codec) -> Result<Self> {
        let (encoding, codec) = (parse(label)?, codec.clone());
        match encoding.mismatch(&codec) {
            Some(cause) => Err(Error::invalid(cause)),
            None => Ok(Self { encoding, codec }),
        }
    }

    pub(crate) fn build(encoding: Arc<SetEncoding>) -> Result<Self> {
        let codec = encoding.build_codec(Kernel::best())?;
        Ok(Self { encoding, codec })
    }

    /// The label at both ends of a shard.
    pub fn label(&self, shard: usize) -> Result<Vec<u8>> {
        self.check_shard(shard)?;
        Ok(self.encoding.label(shard))
    }

    /// The object's length in bytes.
    pub fn len(&self) -> u64 {
        self.encoding.file_len
    }

    /// Whether the object has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The BLAKE3 hash of the object's bytes.
    pub fn hash(&self) -> [u8; 32] {
        self.encoding.file_hash
    }

    /// The length of each shard, labels and checksums included.
    pub fn shard_len(&self) -> u64 {
        self.encoding.shard_file_len()
    }

    /// The codec that its shards were written with.
    pub fn codec(&self) -> &Codec {
        &self.codec
    }

    pub(crate) fn check_shard(&self, shard: usize) -> Result<()> {
        match self.encoding.n {
            n if shard < n => Ok(()),
            n => Err(Error::invalid(format_args!(
                "shard {shard} is out of range: it must be below {n}"
            ))),
        }
    }
}

fn parse(bytes: &[u8]) -> Result<Arc<SetEncoding>> {
    match (Label::parse_first(bytes), Label::parse_last(bytes)) {
        (Ok(label), _) | (_, Ok(label)) => Ok(label.encoding),
        (Err(Rejection::Damaged), Err(Rejection::Damaged)) => Err(Error::NoLabel),
        (Err(Rejection::Damaged), Err(refusal)) | (Err(refusal), _) => {
            Err(Error::unsupported(format_args!("the shard {refusal}")))
        }
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Object")
            .field("id", &self.encoding.id_hex())
            .field("spec", &self.encoding.spec)
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
