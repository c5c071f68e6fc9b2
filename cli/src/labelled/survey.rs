//! Passes over every stripe of a set.

use std::sync::atomic::Ordering::Relaxed;

use super::reader::Reader;
use super::{Member, Set};
use crate::digest::{Digest, Piece};
use crate::error::{Error, Exit, Result};
use crate::format::Batch;
use crate::pipeline;

impl Set {
    /// Gives `write` the file's bytes in order, reading parity only where it is needed.
    pub fn decode(&self, mut write: impl FnMut(&[u8]) -> Result<()> + Send) -> Result<()> {
        let mut digest = Digest::default();
        let decode = |reader: &mut Reader, batch| {
            let data = reader.data()?;
            Ok((self.hash(batch, &data), data))
        };
        self.for_each_batch("decoding", decode, |(piece, data)| {
            digest.push(piece);
            write(&data)
        })?;
        self.check_hash(digest)
    }

    /// Reads everything, so that [`Set::damaged`] is complete. Fails if the file cannot be recovered.
    pub fn survey(&self) -> Result<()> {
        let mut digest = Ok(Digest::default());
        let survey = |reader: &mut Reader, batch| {
            reader.load_everything();
            let data = match reader.data() {
                Err(error) if error.exit == Exit::Unrecoverable => return Ok(Err(error)),
                data => data?,
            };
            Ok(Ok((self.hash(batch, &data), reader.encode_parity()?)))
        };
        let mut wrong_blocks = vec![0; self.encoding.n];
        self.for_each_batch("checking", survey, |result| {
            match (&mut digest, result) {
                (Ok(digest), Ok((piece, wrong))) => {
                    digest.push(piece);
                    wrong.into_iter().for_each(|shard| wrong_blocks[shard] += 1);
                }
                (Ok(_), Err(error)) => digest = Err(error),
                (Err(_), _) => {}
            }
            Ok(())
        })?;
        self.check_hash(digest?)?;
        // Only now is the data known to be right, and so the parity to be wrong.
        for member in &self.members {
            let count = wrong_blocks[member.shard];
            member.bad_blocks.fetch_add(count, Relaxed);
        }
        Ok(())
    }

    /// Runs `work` on many batches at once, and `collect` on its results in order.
    pub(super) fn for_each_batch<Done: Send>(
        &self,
        action: &'static str,
        work: impl Fn(&mut Reader, Batch) -> Result<Done> + Sync,
        mut collect: impl FnMut(Done) -> Result<()> + Send,
    ) -> Result<()> {
        let encoding = &self.encoding;
        let count = pipeline::blocks_per_job(encoding.n, encoding.block_len);
        // A label may promise far more than the files hold. Some stripe before this one then fails.
        let records = |member: &Member| member.file.metadata.len() / encoding.record_len() as u64;
        let beyond = self
            .members
            .iter()
            .map(records)
            .fold(2, u64::saturating_add);
        let firsts = (0..encoding.stripe_count().min(beyond)).step_by(count);
        let bar = pipeline::progress(action, Some(encoding.file_len));
        pipeline::map(
            pipeline::threads(encoding.n * count * encoding.record_len()),
            || Reader::new(self),
            firsts.map(|first| encoding.batch(first, count)),
            |reader, batch| {
                reader.start(batch);
                Ok((batch, work(reader, batch)?))
            },
            |(batch, done)| {
                bar.inc(batch.data_len as u64);
                collect(done)
            },
        )
    }

    pub(super) fn hash(&self, batch: Batch, data: &[u8]) -> Piece {
        Piece::new(batch.first_stripe * self.encoding.stripe_len() as u64, data)
    }

    pub(super) fn check_hash(&self, digest: Digest) -> Result<()> {
        if digest.finish() != self.encoding.file_hash {
            return Err(Error::unrecoverable(
                "the data cannot be recovered: its blocks pass their checksums, \
                 but the file that they make has the wrong hash",
            ));
        }
        Ok(())
    }
}
