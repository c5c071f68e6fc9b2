//! Small records, packed into one bare stripe as they come.
//!
//! Bare shards carry no checksums, so the index keeps them.

use std::hash::{DefaultHasher, Hasher};

use lrcodec::Encoder;
use tokio::task::JoinSet;

use crate::Result;
use crate::store::Store;

const FILE: &str = "log";
const SHARD_LEN: usize = 4096;

/// A stripe that is being filled. Each record is a data shard of its own.
pub struct OpenLog {
    encoder: Encoder,
    checksums: Vec<u64>,
}

pub struct SealedLog {
    checksums: Vec<u64>,
}

impl OpenLog {
    pub fn new(store: &Store) -> Result<Self> {
        Ok(Self {
            encoder: store.codec.encoder(SHARD_LEN)?,
            checksums: Vec::new(),
        })
    }

    pub async fn append(&mut self, store: &Store, record: &[u8]) -> Result<()> {
        self.encoder.add(self.checksums.len(), 0, record)?;
        self.write_next(store, record).await
    }

    /// Protects the records. The data shards that none reached are empty.
    pub async fn seal(mut self, store: &Store) -> Result<SealedLog> {
        while self.checksums.len() < store.codec.code().k() {
            self.write_next(store, &[]).await?;
        }
        for parity in &self.encoder.seal()? {
            self.write_next(store, parity).await?;
        }
        let checksums = self.checksums;
        Ok(SealedLog { checksums })
    }

    async fn write_next(&mut self, store: &Store, bytes: &[u8]) -> Result<()> {
        let disk = store.disks[self.checksums.len()].clone();
        self.checksums.push(checksum(bytes));
        Ok(disk.write(FILE.into(), 0, bytes.to_vec()).await?)
    }
}

impl SealedLog {
    /// Asks every disk at once, and stops at the first answers that give the record.
    pub async fn get(&self, store: &Store, record: usize, len: usize) -> Result<Vec<u8>> {
        let mut reads = JoinSet::new();
        for (shard, disk) in store.disks.iter().enumerate() {
            let read = disk.clone().read(FILE.into(), 0..SHARD_LEN as u64);
            reads.spawn(async move { (shard, read.await) });
        }
        let mut arrivals = store.codec.arrivals(&[record])?;
        let mut shards = vec![Vec::new(); store.disks.len()];
        while !arrivals.is_enough()
            && let Some(read) = reads.join_next().await
        {
            if let (shard, Ok(mut bytes)) = read?
                && checksum(&bytes) == self.checksums[shard]
            {
                bytes.resize(len, 0);
                shards[shard] = bytes;
                arrivals.add(shard)?;
            }
        }
        let plan = arrivals.plan()?;
        let sources: Vec<_> = plan.reads().iter().map(|&shard| &shards[shard]).collect();
        let mut bytes = Vec::new();
        plan.run_uninit(&sources, std::slice::from_mut(&mut bytes))?;
        Ok(bytes)
    }
}

/// Enough for an example. An index on disk needs a hash that never changes.
fn checksum(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}
