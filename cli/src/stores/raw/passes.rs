//! Checking and rebuilding raw shards.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use super::reader::{RawReader, Unsettled};
use super::{RawSet, is_zero};
use crate::disk::{DraftFile, Fate, Handle};
use crate::error::{Error, Result};
use crate::output::show;
use crate::pipeline;
use crate::set::{Holes, Member, Roster, Set, WriteBytes};

impl Set for RawSet {
    fn roster(&self) -> &Roster {
        &self.roster
    }

    fn survey(&self) -> Result<()> {
        self.check(false, |_, _| Ok(()), |()| ())
    }

    fn file_len(&self) -> Option<u64> {
        self.file_len
    }

    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        holes: Option<Holes>,
    ) -> Result<()> {
        let file_len = self.file_len.unwrap_or(0);
        super::decode::decode(self, file_len, range.unwrap_or(0..file_len), write, holes)
    }

    fn rebuild(&self, drafts: &[(usize, &DraftFile)], is_surveyed: bool) -> Result<()> {
        let wanted: Vec<_> = drafts.iter().map(|&(shard, _)| shard).collect();
        // A shard that may be whole gives way only to what all the others say.
        let is_local = !is_surveyed && wanted.iter().all(|&shard| self.usable(shard).is_none());
        let plan = is_local.then(|| self.codec().plan_checked(&self.lost(), &wanted).ok());
        let write = |reader: &mut RawReader| {
            if !plan.iter().flatten().any(|plan| reader.try_plan(plan)) {
                reader.settle()?;
            }
            let offset = reader.range.start;
            (drafts.iter())
                .try_for_each(|&(shard, draft)| draft.write_at(&reader.shards[shard], offset))
        };
        self.for_each_range("rebuilding", 0..self.shard_len, write, Ok)?;
        self.ensure_parity_was_written()?;
        if self.rivals.unseen_swap(&self.lost()).is_some() && self.unchecked().is_empty() {
            self.mark_unchecked(wanted.iter().copied());
        }
        self.doubt_rebuilt(wanted);
        Ok(())
    }

    /// Parity alone never justifies discarding bytes.
    fn fate_of(&self, old: &Member, rebuilt: &Handle, _: bool) -> Result<Fate> {
        let len = old.file.metadata.len();
        if len == 0 || rebuilt.equals(&old.handle) {
            return Ok(Fate::Discard);
        }
        let is_as_long = |member: &&Member| member.file.metadata.len() == len;
        let is_unchecked = |member: &Member| self.is_unchecked[member.shard].load(Relaxed);
        let members = &self.roster.members;
        let as_long = members.iter().filter(is_as_long).count();
        let may_be_a_version = || {
            let is_blank = old
                .handle
                .read_vec(0, 8192)
                .is_ok_and(|opening| is_zero(&opening));
            as_long >= self.codec().code().k().max(2)
                && !is_blank
                && !rebuilt.starts_with(&old.handle)
        };
        let doubt = if len > self.shard_len && as_long > 1 {
            "another shard is as long, so it may be the rest that were cut short"
        } else if old.is_wreck
            && members
                .iter()
                .any(|member| !member.is_wreck && is_unchecked(member))
            && !rebuilt.starts_with(&old.handle)
        {
            "no spare parity could check its rebuild, which differs from it"
        } else if old.is_wreck && may_be_a_version() {
            return Err(Error::usage(format_args!(
                "{} and others of {len} bytes may be a version of their own, and nothing shows which is newer; \
                 move one version away",
                show(&old.file.path)
            )));
        } else {
            return Ok(Fate::SetAside);
        };
        Err(Error::unrecoverable(format_args!(
            "{} has {len} bytes instead of {}, but {doubt}; check --code, and move the file away to have it rebuilt",
            show(&old.file.path),
            self.shard_len
        )))
    }

    fn fate_of_stranger(&self, _: &Path, _: usize) -> Fate {
        Fate::Stay
    }

    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString> {
        (attempt == 0).then(|| self.pattern.file_name(shard))
    }

    fn unchecked(&self) -> Vec<usize> {
        let shards = 0..self.is_unchecked.len();
        shards
            .filter(|&s| self.is_unchecked[s].load(Relaxed))
            .collect()
    }
}

impl RawSet {
    /// Settles every range, and lets `inspect` see it, with which shards are known if not all are.
    /// Unless it `salvages`, it fails if any range is lost, though only after reading the rest.
    pub(super) fn check<Seen: Send>(
        &self,
        salvages: bool,
        inspect: impl Fn(&RawReader, Option<&[bool]>) -> Result<Seen> + Sync,
        mut collect: impl FnMut(Seen) + Send,
    ) -> Result<()> {
        let settle = |reader: &mut RawReader| match reader.settle() {
            Ok(()) => Ok(inspect(reader, None)),
            Err(Unsettled::Lost(_)) if salvages => {
                let is_known = reader.salvage()?;
                Ok(inspect(reader, Some(&is_known)))
            }
            Err(Unsettled::Lost(error)) => Ok(Err(error)),
            Err(Unsettled::Refused(error)) => Err(error),
        };
        let mut first_error = None;
        self.for_each_range("checking", 0..self.shard_len, settle, |seen| {
            match seen {
                Ok(seen) => collect(seen),
                Err(error) => _ = first_error.get_or_insert(error),
            }
            Ok(())
        })?;
        // Shards that were all cut to nothing look like those of an empty file.
        let lost = self.lost();
        if !salvages && !self.codec().code().can_recover(&lost)? {
            return Err(self.too_much_lost(&lost));
        }
        self.ensure_parity_was_written()?;
        first_error.map_or(Ok(()), |error| match self.has_only_zero_parity() {
            true => Err(error.followed_by(UNWRITTEN)),
            false => Err(error),
        })
    }

    fn has_only_zero_parity(&self) -> bool {
        let k = self.codec().code().k();
        let was_read = |member: &Member| member.shard >= k && member.bytes_read.load(Relaxed) > 0;
        !self.rivals.saw_parity.load(Relaxed) && self.roster.members.iter().any(was_read)
    }

    fn ensure_parity_was_written(&self) -> Result<()> {
        let is_corrected = |shard| self.usable(shard).is_some_and(|m| m.damage().is_some());
        if self.has_only_zero_parity() && (0..self.codec().code().k()).any(is_corrected) {
            return Err(
                Error::unrecoverable("the data disagrees with the parity").followed_by(UNWRITTEN)
            );
        }
        Ok(())
    }

    /// Marks those of these shards that another explanation would make differently. One for zeros
    /// is that they were wiped.
    pub(super) fn doubt_rebuilt(&self, shards: impl IntoIterator<Item = usize>) {
        let disputed = self.rivals.disputed();
        let rests_on_zeros = self.has_only_zero_parity();
        self.mark_unchecked(
            shards
                .into_iter()
                .filter(|&shard| disputed.contains(&shard) || rests_on_zeros),
        );
    }

    /// Runs `work` on the ranges that overlap `part` of the shards, and `collect` in their order.
    pub(super) fn for_each_range<Done: Send>(
        &self,
        action: &'static str,
        part: Range<u64>,
        work: impl Fn(&mut RawReader) -> Result<Done> + Sync,
        collect: impl FnMut(Done) -> Result<()> + Send,
    ) -> Result<()> {
        let bar = pipeline::progress(action, Some(part.end - part.start));
        let (threads, ranges) = super::jobs(self.codec(), self.shard_len);
        let ranges = ranges.filter(|range| range.start < part.end && part.start < range.end);
        let work = |reader: &mut RawReader, range: Range<u64>| {
            bar.inc(range.end - range.start);
            reader.start(range);
            work(reader)
        };
        pipeline::map(threads, || RawReader::new(self), ranges, work, collect)
    }
}

const UNWRITTEN: &str = "the parity shards hold only zeros, so perhaps they were never filled in: \
                         move them away, and repair makes them from the data";
