//! From a batch of the file's bytes to each shard's records.

use lrcodec::{Codec, Shard};

use crate::error::Result;
use crate::format::{Batch, SetEncoding, Stripe};

/// Turns one batch of the file's bytes at a time into the records of each shard.
pub struct BatchEncoder {
    encoding: SetEncoding,
    codec: Codec,
    /// The file's bytes. A large `Vec` starts 16 bytes into a page, and on an AMD EPYC the system
    /// took four times as long to copy into that as into this aligned buffer.
    data: Shard,
    stripes: Vec<Stripe>,
    /// The records of one data shard at a time.
    gathered: Vec<u8>,
    /// The records of every parity shard.
    parity: Vec<Vec<u8>>,
}

impl BatchEncoder {
    /// The file's length and hash need not be known yet.
    pub fn new(encoding: &SetEncoding, codec: &Codec) -> Self {
        let count = encoding.stripes_per_batch();
        let records = vec![0; count * encoding.record_len()];
        Self {
            encoding: encoding.clone(),
            codec: codec.clone(),
            data: Shard::new(count * encoding.stripe_len()).expect("a batch is small"),
            stripes: Vec::new(),
            parity: vec![records.clone(); encoding.n - encoding.k],
            gathered: records,
        }
    }

    /// Room for a full batch of the file's bytes.
    pub fn data(&mut self) -> &mut [u8] {
        &mut self.data
    }

    /// Computes the parity of the batch that [`Self::data`] starts with.
    pub fn encode(&mut self, batch: Batch) -> Result<()> {
        let encoding = &self.encoding;
        let padded_len = batch.data_len.next_multiple_of(encoding.stripe_len());
        self.data[batch.data_len..padded_len].fill(0);
        self.stripes.clear();
        self.stripes.extend(encoding.stripes(batch));
        for stripe in &self.stripes {
            let blocks = self.data[stripe.index * encoding.stripe_len()..].chunks(stripe.block_len);
            let data: Vec<_> = blocks.take(encoding.k).collect();
            let parity = self.parity.iter_mut();
            let mut parity: Vec<_> = parity.map(|records| &mut records[stripe.block()]).collect();
            self.codec.encode(&data, &mut parity)?;
        }
        Ok(())
    }

    /// One shard's records of the batch that was encoded last.
    pub fn records(&mut self, shard: usize) -> &[u8] {
        let encoding = &self.encoding;
        let records = match shard.checked_sub(encoding.k) {
            Some(parity) => &mut self.parity[parity],
            None => &mut self.gathered,
        };
        for stripe in &self.stripes {
            if shard < encoding.k {
                let start = stripe.index * encoding.stripe_len() + shard * stripe.block_len;
                records[stripe.block()].copy_from_slice(&self.data[start..][..stripe.block_len]);
            }
            (encoding.origin(shard)).seal(stripe.number, &mut records[stripe.record()]);
        }
        &records[..self.stripes.last().map_or(0, |last| last.record().end)]
    }
}
