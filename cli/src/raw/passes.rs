//! Checking, decoding and mending raw shards.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;

use super::RawSet;
use super::reader::Reader;
use crate::disk::{Claim, Draft, names, placement, sync_drafts, sync_folders};
use crate::error::{Context, Error, Exit, Result};
use crate::output::{note, show};
use crate::pipeline;

impl RawSet {
    /// Reads everything, so that [`RawSet::damaged`] is complete. Fails if the data cannot be recovered.
    pub fn survey(&self) -> Result<()> {
        let mut verdict = Ok(());
        let settle = |reader: &mut Reader, _| match reader.settle() {
            Err(error) if error.exit != Exit::Unrecoverable => Err(error),
            result => Ok(result),
        };
        self.for_each_range("checking", self.shard_len, settle, |result| {
            if verdict.is_ok() {
                verdict = result;
            }
            Ok(())
        })?;
        // Shards that were all cut to nothing look like those of an empty file.
        let lost = self.lost();
        if !self.codec.code().can_recover(&lost)? {
            return Err(self.too_much_lost(&lost));
        }
        verdict
    }

    /// Checks everything, and then gives `write` the first `len` bytes of the data shards.
    pub fn decode(
        &self,
        len: u64,
        mut write: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        let k = self.codec.code().k();
        if len.div_ceil(k as u64) > self.shard_len {
            return Err(Error::usage(format_args!(
                "--length is {len}, but {k} shards of {} bytes cannot hold that much",
                self.shard_len
            )));
        }
        let piece = len
            .div_ceil(k as u64)
            .next_multiple_of(self.codec.unit() as u64);
        if piece < self.shard_len {
            note(format_args!(
                "warning: a file of {len} bytes would fit shards of {piece}, and these have {}; is --length right?",
                self.shard_len
            ));
        }
        self.survey()?;
        let damaged = self.damaged();
        let mut left = len;
        for shard in 0..k {
            let is_sound = damaged.binary_search(&shard).is_err();
            let read = |reader: &mut Reader, _| {
                if !(is_sound && reader.load(shard)) {
                    reader.settle()?;
                }
                Ok(reader.shards[shard].clone())
            };
            let wanted = (left.min(self.shard_len)).next_multiple_of(self.codec.unit() as u64);
            self.for_each_range("decoding", wanted, read, |bytes| {
                let len = left.min(bytes.len() as u64);
                left -= len;
                write(&bytes[..len as usize])
            })?;
        }
        Ok(())
    }

    /// Checks everything and mends what it finds. Returns each shard that was written, and where.
    pub fn mend_all(&self, claim: &Claim) -> Result<Vec<(usize, PathBuf)>> {
        self.survey()?;
        let mut wanted = [self.missing(), self.damaged()].concat();
        wanted.sort_unstable();
        self.rewrite(claim, &wanted, |reader| reader.settle())
    }

    /// Rebuilds `wanted`, which is ascending, from few others and the spares that check them.
    pub fn mend(&self, claim: &Claim, wanted: &[usize]) -> Result<Vec<(usize, PathBuf)>> {
        let mut lost = [wanted, &self.lost()].concat();
        lost.sort_unstable();
        lost.dedup();
        let plan = self.codec.plan_checked(&lost, wanted).ok();
        // A shard that may be whole must not give way to a rebuild that nothing has checked.
        let replaces_one = wanted.iter().any(|&shard| self.usable(shard).is_some());
        let plan = plan.filter(|plan| plan.unchecked().is_empty() || !replaces_one);
        self.rewrite(claim, wanted, |reader| match &plan {
            Some(plan) if reader.try_plan(plan, wanted) => Ok(()),
            _ => reader.settle(),
        })
    }

    fn lost(&self) -> Vec<usize> {
        let shards = 0..self.members.len();
        shards.filter(|&s| self.usable(s).is_none()).collect()
    }

    fn rewrite(
        &self,
        claim: &Claim,
        wanted: &[usize],
        rebuild: impl Fn(&mut Reader) -> Result<()> + Sync,
    ) -> Result<Vec<(usize, PathBuf)>> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let targets = self.targets(wanted)?;
        let sibling = self.members.iter().flatten().next();
        let sibling = sibling.map(|member| &member.file.metadata);
        let mut drafts: Vec<_> = (targets.iter())
            .map(|(shard, path)| claim.draft(names::folder_of(path), *shard, sibling))
            .collect::<Result<_>>()?;
        let write = |reader: &mut Reader, range: Range<u64>| {
            rebuild(reader)?;
            (wanted.iter().zip(&drafts))
                .try_for_each(|(&shard, draft)| draft.write_at(&reader.shards[shard], range.start))
        };
        self.for_each_range("rebuilding", self.shard_len, write, Ok)?;
        (wanted.iter().zip(&drafts))
            .try_for_each(|(&shard, draft)| self.ensure_expendable(shard, draft))?;
        sync_drafts(&drafts)?;
        for (draft, (_, path)) in drafts.iter_mut().zip(&targets) {
            draft.install(path.clone())?;
        }
        sync_folders(drafts.iter().map(Draft::folder))?;
        Ok(targets)
    }

    /// A file of the wrong length may hold the only copy of something, if the rest were all cut
    /// short or the code is the wrong one. It gives way only to a rebuild that rules that out.
    fn ensure_expendable(&self, shard: usize, rebuilt: &Draft) -> Result<()> {
        let Some(old) = (self.members[shard].as_ref()).filter(|old| old.len() != self.shard_len)
        else {
            return Ok(());
        };
        let as_long = self.shards_where(|member| member.len() == old.len());
        let doubt = if old.len() > self.shard_len && as_long.len() > 1 {
            "another shard is as long, so it may be the rest that were cut short"
        } else if !self.unchecked().is_empty() && !rebuilt.starts_with(&old.handle) {
            "no spare parity could check its rebuild, which differs from it"
        } else {
            return Ok(());
        };
        Err(Error::unrecoverable(format_args!(
            "{} has {} bytes instead of {}, but {doubt}; check --code, and move the file away to have it rebuilt",
            show(&old.file.path),
            old.len(),
            self.shard_len
        )))
    }

    fn targets(&self, wanted: &[usize]) -> Result<Vec<(usize, PathBuf)>> {
        let placed = self.members.iter().enumerate();
        let placed = placed.filter_map(|(shard, m)| Some((shard, m.as_ref()?.file.folder)));
        let placed: Vec<_> = placed.collect();
        let disks = placement::refill(self.codec.code(), self.folders.len(), &placed, wanted);
        let target = |(&shard, disk): (&usize, usize)| {
            if let Some(member) = &self.members[shard] {
                return Ok((shard, member.file.real_path.clone()));
            }
            let path = self.folders[disk].join(self.pattern.file_name(shard));
            match fs::metadata(&path) {
                Ok(found) if found.is_dir() => {
                    Err(io::Error::from(ErrorKind::IsADirectory)).cannot("create", &path)
                }
                Ok(_) => Err(Error::usage(format_args!(
                    "{} exists, but is not among the shards given; add it or remove it",
                    show(&path)
                ))),
                Err(_) => Ok((shard, path)),
            }
        };
        wanted.iter().zip(disks).map(target).collect()
    }

    fn for_each_range<Done: Send>(
        &self,
        action: &'static str,
        len: u64,
        work: impl Fn(&mut Reader, Range<u64>) -> Result<Done> + Sync,
        collect: impl FnMut(Done) -> Result<()> + Send,
    ) -> Result<()> {
        let bar = pipeline::progress(action, Some(len));
        let (threads, ranges) = super::jobs(&self.codec, len);
        let work = |reader: &mut Reader, range: Range<u64>| {
            bar.inc(range.end - range.start);
            reader.start(range.clone());
            work(reader, range)
        };
        pipeline::map(threads, || Reader::new(self), ranges, work, collect)
    }
}
