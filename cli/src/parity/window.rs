//! One thread's view of the same window of every shard.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::striping::ShardWindow;
use super::{Body, ParitySet, Piece};
use crate::disk::Handle;
use crate::error::Result;
use crate::pipeline::{MAX_THREADS, lock};

/// The part and offset of what a checksum covers, and whether it passed.
pub type CheckedSpan = ((usize, u64), bool);

/// Where the bytes come from that count as a shard's in this window.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Unknown,
    Member(usize),
    /// They were rebuilt or corrected.
    Made,
}

pub struct WindowReader<'a> {
    set: &'a ParitySet,
    /// Each member's bytes, as they were read.
    pub held: Vec<Vec<u8>>,
    /// Each shard's bytes, where they were rebuilt or corrected.
    pub made: Vec<Vec<u8>>,
    pub sources: Vec<Source>,
    /// For each member, the part that is open.
    parts: Vec<Option<(usize, Handle)>>,
}

impl<'a> WindowReader<'a> {
    pub fn new(set: &'a ParitySet) -> Self {
        let n = set.codec().code().n();
        Self {
            set,
            held: vec![Vec::new(); set.members().len()],
            made: vec![Vec::new(); n],
            sources: vec![Source::Unknown; n],
            parts: set.members().iter().map(|_| None).collect(),
        }
    }

    pub fn shard(&self, shard: usize) -> Option<&[u8]> {
        match self.sources[shard] {
            Source::Unknown => None,
            Source::Member(member) => Some(&self.held[member]),
            Source::Made => Some(&self.made[shard]),
        }
    }

    /// Every shard, where it is known.
    pub fn stripe(&self) -> Vec<Option<&[u8]>> {
        (0..self.sources.len()).map(|s| self.shard(s)).collect()
    }

    /// Those of `shards` that are known.
    pub fn pick(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards.iter().filter_map(|&s| self.shard(s)).collect()
    }

    /// The shards that are known, and the others.
    pub fn known_and_unknown(&self) -> (Vec<usize>, Vec<usize>) {
        (0..self.sources.len()).partition(|&shard| self.sources[shard] != Source::Unknown)
    }

    /// Rebuilds as many of `wanted` as the known shards determine.
    pub fn make(&mut self, wanted: impl IntoIterator<Item = usize>) -> Result<()> {
        let is_unknown = |&shard: &usize| self.sources[shard] == Source::Unknown;
        let absent: Vec<_> = wanted.into_iter().filter(is_unknown).collect();
        if absent.is_empty() {
            return Ok(());
        }
        let (known, lost) = self.known_and_unknown();
        let Some(len) = self.pick(&known).first().map(|bytes| bytes.len()) else {
            return Ok(());
        };
        match self.set.codec().plan_cache().plan(&lost, &absent) {
            Ok(plan) => Ok(self.run(plan.reads(), &absent, len, |i, o| plan.run(i, o))?),
            Err(lrcodec::Error::Unrecoverable { .. }) if absent.len() == 1 => Ok(()),
            Err(lrcodec::Error::Unrecoverable { .. }) => {
                absent.iter().try_for_each(|&shard| self.make([shard]))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Runs a plan that makes `len` bytes of each shard that is `wanted` from those that it `reads`.
    pub fn run(
        &mut self,
        reads: &[usize],
        wanted: &[usize],
        len: usize,
        plan: impl FnOnce(&[&[u8]], &mut [Vec<u8>]) -> lrcodec::Result<()>,
    ) -> lrcodec::Result<()> {
        let outputs = wanted.iter().map(|&s| std::mem::take(&mut self.made[s]));
        let mut outputs: Vec<_> = outputs.collect();
        outputs.iter_mut().for_each(|output| output.resize(len, 0));
        plan(&self.pick(reads), &mut outputs)?;
        for (&shard, output) in wanted.iter().zip(outputs) {
            self.made[shard] = output;
            self.sources[shard] = Source::Made;
        }
        Ok(())
    }

    /// Reads a member's bytes. Returns whether they are all there, and pass their own check.
    pub fn load(&mut self, member: usize, window: &ShardWindow) -> bool {
        let mut bytes = std::mem::take(&mut self.held[member]);
        bytes.resize(window.width(), 0);
        let read = self.read(member, window, &mut bytes, window.offsets().start);
        self.held[member] = bytes;
        if let Err(error) = &read
            && error.kind() != ErrorKind::UnexpectedEof
        {
            let flaw = &self.set.members()[member].flaw;
            flaw.get_or_init(|| format!("unreadable: {error}"));
        }
        read.is_ok() && self.passes_piece_check(member, window)
    }

    fn read(
        &mut self,
        number: usize,
        window: &ShardWindow,
        bytes: &mut [u8],
        offset: u64,
    ) -> io::Result<()> {
        let (member, part) = (&self.set.members()[number], window.rows.part);
        match &self.set.store.bodies[number] {
            Body::Within(start) => member.handle.read_exact_at(bytes, start + offset)?,
            Body::Unpadded => {
                let len = member.handle.read_at(bytes, offset)?;
                bytes[len..].fill(0);
            }
            Body::Parts(folder, names) => {
                let open = self.parts[number].take().filter(|open| open.0 == part);
                let open =
                    open.unwrap_or_else(|| (part, Handle::reading(folder.join(&names[part]))));
                let (_, handle) = self.parts[number].insert(open);
                handle.read_exact_at(bytes, offset)?;
            }
        }
        member.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
        Ok(())
    }

    /// If the checksum covers more than the window, that span is read once and the result is kept.
    fn passes_piece_check(&mut self, member: usize, window: &ShardWindow) -> bool {
        let (set, row) = (self.set, &window.rows);
        let Some(check) = &set.store.piece_check else {
            return true;
        };
        let span = check.span(row, window.offsets().start);
        let place = (row.part, span.start);
        let mut recent = (span != window.offsets()).then(|| lock(&set.long_pieces[member]));
        let mut known = recent.iter().flat_map(|recent| recent.iter());
        if let Some(&(_, passes)) = known.find(|known| known.0 == place) {
            return passes;
        }
        let mut frame = vec![0; row.frame as usize];
        let mut is_read =
            frame.is_empty() || self.read(member, window, &mut frame, row.start).is_ok();
        let piece = Piece {
            shard: set.members()[member].shard,
            row,
            frame: &frame,
            span: span.clone(),
        };
        let Some(recent) = &mut recent else {
            return is_read && check.passes(&piece, &mut |take| take(&self.held[member]));
        };
        let passes = check.passes(&piece, &mut |take| {
            is_read &= self.stream(member, window, span.clone(), take).is_ok();
        });
        // Each thread may be in a piece of its own.
        recent.truncate(MAX_THREADS);
        recent.insert(0, (place, passes && is_read));
        passes && is_read
    }

    fn stream(
        &mut self,
        member: usize,
        window: &ShardWindow,
        span: Range<u64>,
        take: &mut dyn FnMut(&[u8]),
    ) -> io::Result<()> {
        const STEP: usize = 1 << 16;
        let mut buffer = vec![0; STEP];
        span.clone().step_by(STEP).try_for_each(|offset| {
            let bytes = &mut buffer[..(span.end - offset).min(STEP as u64) as usize];
            self.read(member, window, bytes, offset)
                .map(|()| take(bytes))
        })
    }
}
