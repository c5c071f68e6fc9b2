//! From windows of the data shards to the object's bytes, and from those to the output.

use std::ops::Range;

use itertools::Itertools;

use super::striping::ShardWindow;
use crate::error::Result;
use crate::set::{Holes, WriteBytes};

/// Consecutive bytes of the object, with zeros for what is lost.
#[derive(Default)]
pub struct Chunk {
    pub range: Range<u64>,
    pub bytes: Vec<u8>,
    pub holes: Vec<Range<u64>>,
}

impl Chunk {
    /// Makes room for `range`. What is not filled keeps an earlier chunk's bytes, so it must lie
    /// outside the output's range, or after a window that ends the pass.
    pub fn start(&mut self, range: Range<u64>) {
        self.bytes.resize((range.end - range.start) as usize, 0);
        self.holes.clear();
        self.range = range;
    }

    /// Copies in a window of one data shard, or with `None` notes that it is lost.
    pub fn fill(&mut self, window: &ShardWindow, shard: usize, piece: Option<&[u8]>) {
        for (cell, bytes) in (0..window.rows.count).map(|row| window.cell(row, shard)) {
            let within = self.within(&bytes);
            let target = &mut self.bytes[within];
            if let Some(piece) = piece {
                target.copy_from_slice(&piece[cell][..target.len()]);
            } else if !target.is_empty() {
                target.fill(0);
                self.holes.push(bytes);
            }
        }
    }

    fn within(&self, bytes: &Range<u64>) -> Range<usize> {
        (bytes.start - self.range.start) as usize..(bytes.end - self.range.start) as usize
    }
}

pub struct Output<'a> {
    /// What is still to come, so that a second pass goes on where the first ended.
    pub range: Range<u64>,
    pub write: WriteBytes<'a>,
    pub holes: Option<Holes<'a>>,
    /// Zeros from here on may be padding. They are held back until other bytes follow them, or the
    /// object's check has found its end.
    pub padding_from: u64,
    pub held_zeros: u64,
}

impl Output<'_> {
    pub fn salvages(&self) -> bool {
        self.holes.is_some()
    }

    pub fn put(&mut self, chunk: &Chunk) -> Result<()> {
        let Range { start, end } = self.range;
        let clamp = |range: &Range<u64>| range.start.clamp(start, end)..range.end.clamp(start, end);
        if let Some(report) = &mut self.holes {
            let holes = chunk.holes.iter().map(clamp).filter(|it| !it.is_empty());
            holes.sorted_by_key(|hole| hole.start).for_each(report);
        }
        let wanted = clamp(&chunk.range);
        if wanted.is_empty() {
            return Ok(());
        }
        let bytes = &chunk.bytes[chunk.within(&wanted)];
        let may_be_padding = wanted.end.saturating_sub(self.padding_from) as usize;
        let last_bytes = bytes.iter().rev().take(may_be_padding);
        let zeros = last_bytes.take_while(|&&byte| byte == 0).count();
        if zeros < bytes.len() {
            self.write_zeros(wanted.start)?;
            (self.write)(&bytes[..bytes.len() - zeros])?;
        }
        self.held_zeros += zeros as u64;
        self.range.start = wanted.end;
        Ok(())
    }

    /// Writes the zeros that were held back, and drops those at or past the offset `end`.
    pub fn write_zeros(&mut self, end: u64) -> Result<()> {
        let beyond = self.range.start.saturating_sub(end);
        let count = std::mem::take(&mut self.held_zeros).saturating_sub(beyond);
        if count > 0 {
            (self.write)(&vec![0; count as usize])?;
        }
        Ok(())
    }
}
