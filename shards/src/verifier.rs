//! Checking one shard by itself.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Record, SetEncoding};
use crate::object::Object;

/// Checks a shard's labels, blocks and length as its bytes stream by. It needs no other shard.
///
/// ```
/// # use std::io::{Cursor, Write};
/// use lrcodec_shards::{Error, Object};
/// # let mut writer = lrcodec_shards::Writer::new(&"4+2".parse()?, vec![Cursor::new(vec![]); 6])?;
/// # writer.write_all(&[7; 100_000])?;
/// # let mut shards: Vec<Vec<u8>> = writer.finish()?.into_iter().map(Cursor::into_inner).collect();
///
/// shards[2][9000] ^= 1;
/// let mut verifier = Object::from_label(&shards[0])?.verifier(2)?;
/// shards[2].chunks(1000).for_each(|part| verifier.update(part));
/// assert!(matches!(verifier.finish(), Err(Error::Damaged { shard: 2, .. })));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Verifier {
    encoding: Arc<SetEncoding>,
    shard: usize,
    /// How much of the shard has passed.
    offset: u64,
    /// The start of the label or record at `offset`.
    pending: Vec<u8>,
    has_failed: bool,
}

impl Object {
    /// Starts to verify a shard.
    pub fn verifier(&self, shard: usize) -> Result<Verifier> {
        self.check_shard(shard)?;
        Ok(Verifier {
            encoding: Arc::clone(&self.encoding),
            shard,
            offset: 0,
            pending: Vec::new(),
            has_failed: false,
        })
    }
}

impl Verifier {
    /// Takes the shard's next bytes.
    pub fn update(&mut self, mut bytes: &[u8]) {
        let encoding = &self.encoding;
        let trailer = encoding.trailer_offset();
        while !bytes.is_empty() && !self.has_failed {
            // At the first label, the last label and beyond it, there is no stripe.
            let stripe = (1..trailer)
                .contains(&self.offset)
                .then(|| (self.offset - encoding.record_offset(0)) / encoding.record_len() as u64);
            let len = stripe.map_or(encoding.label_len(), |s| encoding.record_len_of(s));
            let part;
            (part, bytes) = bytes.split_at(bytes.len().min(len - self.pending.len()));
            self.pending.extend_from_slice(part);
            if self.pending.len() < len {
                return;
            }
            self.has_failed = match stripe {
                Some(s) => !Record::new(&self.pending).is_of(&encoding.origin(self.shard), s),
                None => self.offset > trailer || self.pending != encoding.label(self.shard),
            };
            if !self.has_failed {
                self.offset += len as u64;
                self.pending.clear();
            }
        }
    }

    /// Fails with [`Error::Damaged`] unless the bytes were exactly the shard.
    pub fn finish(self) -> Result<()> {
        let Self { shard, offset, .. } = self;
        match offset == self.encoding.shard_file_len() && self.pending.is_empty() {
            true => Ok(()),
            false => Err(Error::Damaged { shard, offset }),
        }
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("shard", &self.shard)
            .field("offset", &self.offset)
            .field("has_failed", &self.has_failed)
            .finish_non_exhaustive()
    }
}
