//! Feeding the format's reader from a set's files, a batch of stripes to each thread.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lrcodec_shards::Error::Unrecoverable;
use lrcodec_shards::batch::digest::{Digest, HashedPart};
use lrcodec_shards::batch::{Files, StripeWindow};

use super::LabelledSet;
use crate::disk::Handle;
use crate::error::{Error, Result};
use crate::output::{progress, shard_list, show};
use crate::pipeline::{self, Turn};

/// The map's files are the members, and then the other sources.
impl Files for &LabelledSet {
    fn read_at(&mut self, file: usize, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (handle, bytes_read) = self.handle(file);
        let len = handle.read_at(buffer, offset)?;
        bytes_read.fetch_add(len as u64, Relaxed);
        Ok(len)
    }

    fn note_bad_blocks(&mut self, file: usize, count: u64) {
        if let Some(member) = self.roster.members.get(file) {
            member.bad_blocks.fetch_add(count, Relaxed);
        }
    }
}

impl LabelledSet {
    fn handle(&self, file: usize) -> (&Handle, &AtomicU64) {
        let members = &self.roster.members;
        match file.checked_sub(members.len()) {
            None => (&members[file].handle, &members[file].bytes_read),
            Some(other) => (&self.other_sources[other], &self.roster.other_bytes_read),
        }
    }

    /// Runs `work` on many batches of `stripes` at once.
    pub(super) fn for_each_batch(
        &self,
        action: &'static str,
        stripes: Range<u64>,
        avoided: &[usize],
        work: impl Fn(&mut StripeWindow, Turn) -> Result<()> + Sync,
    ) -> Result<()> {
        let encoding = &self.encoding;
        let count = encoding.stripes_per_batch();
        let offset = |stripe| encoding.file_len.min(stripe * encoding.stripe_len() as u64);
        let bar = progress(action, Some(offset(stripes.end) - offset(stripes.start)));
        let batch = |first| encoding.batch(first, (stripes.end - first).min(count as u64) as usize);
        pipeline::for_each(
            pipeline::threads(encoding.n * count * encoding.record_len()),
            || {
                let mut window = StripeWindow::new(encoding, &self.roster.codec);
                let avoided = self.map.absent().chain(avoided.iter().copied());
                avoided.for_each(|shard| window.avoid(shard));
                window
            },
            stripes.clone().step_by(count).map(batch),
            |window, batch, turn| {
                window.start(batch);
                bar.inc(batch.data_len as u64);
                work(window, turn)
            },
        )
    }

    /// Fails if a stripe of the window could not be recovered.
    pub(super) fn check_loss(&self, window: &StripeWindow) -> Result<()> {
        let Some(Unrecoverable {
            stripe,
            range,
            lost,
            ..
        }) = window.loss()
        else {
            return Ok(());
        };
        let loss = format!(
            "stripe {stripe} (from byte {} of the file) has lost {}, \
             and the rest do not determine it under {}",
            range.start,
            shard_list(&lost),
            self.encoding.spec,
        );
        let Some((file, has_displaced)) = self.map.unfinished_search(window) else {
            return Err(Error::cannot_recover(loss));
        };
        let path = show(&self.handle(file).0.path);
        let limit = format!("the search for displaced blocks in {path} stopped at its work limit");
        Err(match has_displaced {
            true => Error::limit(format!("{limit}, so some may remain. Without them, {loss}")),
            // The search found nothing, which is also what overwritten bytes look like.
            false => Error::cannot_recover(format_args!("{loss}; {limit}, and found none")),
        })
    }

    /// As [`ShardMap::recover_all`](lrcodec_shards::batch::ShardMap::recover_all), but a loss is an error.
    pub(super) fn recover_all(
        &self,
        window: &mut StripeWindow,
    ) -> Result<(HashedPart, Vec<usize>)> {
        let recovered = self.map.recover_all(window, &mut &*self)?;
        self.check_loss(window)?;
        Ok(recovered.expect("there is no loss"))
    }

    pub(super) fn check_hash(&self, digest: Digest) -> Result<()> {
        if digest.finish() != self.encoding.file_hash {
            return Err(Error::cannot_recover(
                "its blocks pass their checksums, but the file that they make has the wrong hash",
            ));
        }
        Ok(())
    }
}
