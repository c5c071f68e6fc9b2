//! From a window of the data shards to the object's bytes, and from those to the output.

use std::ops::Range;

use super::ParitySet;
use super::striping::ShardWindow;
use crate::error::Result;
use crate::pipeline::lock;
use crate::set::{Holes, WriteBytes};

/// Consecutive bytes of the object, with zeros for what is lost.
pub struct Chunk {
    pub start: u64,
    pub bytes: Vec<u8>,
    pub holes: Vec<Range<u64>>,
}

impl Chunk {
    /// Joins a window's `pieces`, which are those of the data shards from `first` on.
    pub fn new(
        set: &ParitySet,
        window: &ShardWindow,
        first: usize,
        pieces: &[Option<&[u8]>],
    ) -> Self {
        let mut chunk = Self {
            start: window.cell(0, first).1.start,
            bytes: lock(&set.spare_buffers).pop().unwrap_or_default(),
            holes: Vec::new(),
        };
        chunk.bytes.clear();
        chunk.bytes.reserve_exact(pieces.len() * window.width());
        for row in 0..window.rows.count {
            for (shard, piece) in (first..).zip(pieces) {
                let (cell, bytes) = window.cell(row, shard);
                let len = (bytes.end - bytes.start) as usize;
                if let Some(piece) = piece {
                    chunk.bytes.extend_from_slice(&piece[cell][..len]);
                } else if len > 0 {
                    chunk.bytes.resize(chunk.bytes.len() + len, 0);
                    chunk.holes.push(bytes);
                }
            }
        }
        chunk
    }
}

pub struct Output<'a> {
    /// What is still to be written, so that a second pass goes on where the first ended.
    pub range: Range<u64>,
    pub write: WriteBytes<'a>,
    pub holes: Option<Holes<'a>>,
}

impl Output<'_> {
    pub fn salvages(&self) -> bool {
        self.holes.is_some()
    }

    pub fn put(&mut self, chunk: &Chunk) -> Result<()> {
        let Range { start, end } = self.range;
        let clamp = |range: &Range<u64>| range.start.clamp(start, end)..range.end.clamp(start, end);
        if let Some(report) = &mut self.holes {
            let holes = chunk.holes.iter().map(clamp);
            holes.filter(|hole| !hole.is_empty()).for_each(report);
        }
        let wanted = clamp(&(chunk.start..chunk.start + chunk.bytes.len() as u64));
        if !wanted.is_empty() {
            let within = (wanted.start - chunk.start) as usize..(wanted.end - chunk.start) as usize;
            (self.write)(&chunk.bytes[within])?;
            self.range.start = wanted.end;
        }
        Ok(())
    }
}
