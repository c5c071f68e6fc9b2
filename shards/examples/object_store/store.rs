//! Objects in the shard format: shard `i` of each lies on disk `i`.
//!
//! Striping, checksums and repair plans are the crate's. This file only moves bytes.

use std::ops::Range;
use std::time::Duration;

use lrcodec::Codec;
use lrcodec_shards::{Error, Extent, Fetch, Object, ObjectEncoder, Step};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use crate::Result;
use crate::disks::Disk;

/// How long a read waits before it asks other disks too.
const PATIENCE: Duration = Duration::from_millis(20);

pub struct Store {
    pub codec: Codec,
    pub disks: Vec<Disk>,
}

impl Store {
    /// Returns what the engine's index keeps of the object.
    pub async fn put(&self, name: &str, body: impl Iterator<Item = &[u8]>) -> Result<Object> {
        let mut encoder = ObjectEncoder::new(&self.codec)?;
        for part in body {
            self.write(name, encoder.push(part)?).await?;
        }
        let (object, rest) = encoder.finish()?;
        self.write(name, rest).await?;
        Ok(object)
    }

    pub async fn get(&self, name: &str, object: &Object, range: Range<u64>) -> Result<Vec<u8>> {
        self.fetch(name, object.read(range)?).await
    }

    /// Checks each shard by itself, and rebuilds and returns those that fail.
    pub async fn scrub(&self, name: &str, object: &Object) -> Result<Vec<usize>> {
        let mut mended = Vec::new();
        for (shard, disk) in self.disks.iter().enumerate() {
            let mut verifier = object.verifier(shard)?;
            let stored = disk.clone().read(name.into(), 0..object.shard_len()).await;
            verifier.update(&stored.unwrap_or_default());
            if verifier.finish().is_err() {
                self.rebuild(name, object, shard).await?;
                mended.push(shard);
            }
        }
        Ok(mended)
    }

    pub async fn rebuild(&self, name: &str, object: &Object, shard: usize) -> Result<()> {
        let bytes = self.fetch(name, object.rebuild(shard)?).await?;
        Ok(self.disks[shard]
            .clone()
            .write(name.into(), 0, bytes)
            .await?)
    }

    async fn write(&self, name: &str, extents: Vec<Extent>) -> Result<()> {
        let write = |extent: Extent| {
            let disk = self.disks[extent.shard].clone();
            disk.write(name.into(), extent.offset, extent.bytes)
        };
        let writes: JoinSet<_> = extents.into_iter().map(write).collect();
        Ok(writes
            .join_all()
            .await
            .into_iter()
            .collect::<std::io::Result<()>>()?)
    }

    /// Reads what the fetch asks for. It plans around whatever has not come in time.
    /// Reads that are still under way at the end are cancelled.
    async fn fetch(&self, name: &str, mut fetch: Fetch) -> Result<Vec<u8>> {
        let (mut result, mut reads) = (Vec::new(), JoinSet::new());
        loop {
            match fetch.step() {
                Ok(Step::Done) => return Ok(result),
                Ok(Step::Output(bytes)) => {
                    result.extend(bytes);
                    continue;
                }
                Ok(Step::Read(requests)) => {
                    for request in requests {
                        let read = self.disks[request.shard()]
                            .clone()
                            .read(name.into(), request.range());
                        reads.spawn(async { (request, read.await) });
                    }
                }
                // A slow disk may yet make up for what is lost.
                Err(Error::Unrecoverable { .. }) if !reads.is_empty() => {}
                Err(error) => return Err(error.into()),
            }
            let deadline = Instant::now() + PATIENCE;
            while let Ok(Some(read)) = timeout_at(deadline, reads.join_next()).await {
                if let (request, Ok(bytes)) = read? {
                    fetch.supply(&request, &bytes)?;
                }
            }
        }
    }
}
