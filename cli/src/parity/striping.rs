//! How a store deals an object round its shards.
//!
//! An object is a series of rows. A row's bytes are padded and cut into `k` equal pieces, one for
//! each data shard. In a shard every piece follows a frame of fixed length, which may be none.
//!
//! ```text
//!            row 0            row 1            row 2
//! shard 0    frame piece      frame piece      frame piece
//! shard 1    frame piece      frame piece      frame pi00
//! ```

use std::ops::Range;

/// The caller keeps all lengths below 2^62.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Striping {
    frame: u64,
    runs: Vec<RowRun>,
    /// A shard's length in each of its files.
    part_lens: Vec<u64>,
    len: u64,
}

/// Consecutive rows of one shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RowRun {
    pub part: usize,
    /// Where the first frame is in the part.
    pub start: u64,
    pub count: u64,
    pub frame: u64,
    pub piece: u64,
    /// How many of the object's bytes each row holds, and where the first row's are.
    pub data: u64,
    pub first_byte: u64,
}

/// The same consecutive bytes of every shard: whole pieces, or some columns of one.
#[derive(Clone, Debug)]
pub struct ShardWindow {
    pub rows: RowRun,
    pub columns: Range<u64>,
}

impl Striping {
    pub fn new(frame: u64) -> Self {
        Self {
            frame,
            runs: Vec::new(),
            part_lens: vec![0],
            len: 0,
        }
    }

    /// The rows that follow lie in each shard's next file.
    pub fn next_part(&mut self) {
        self.part_lens.push(0);
    }

    /// Adds `count` rows, each with `data` bytes in pieces of `piece`.
    pub fn push(&mut self, count: u64, data: u64, piece: u64) {
        let part = self.part_lens.len() - 1;
        self.runs.extend((count > 0).then_some(RowRun {
            part,
            start: self.part_lens[part],
            count,
            frame: self.frame,
            piece,
            data,
            first_byte: self.len,
        }));
        self.part_lens[part] += count * (self.frame + piece);
        self.len += count * data;
    }

    /// Adds `len` bytes in rows of `row`, and a shorter last one. `piece_of` takes a row's length.
    pub fn deal(&mut self, len: u64, row: u64, piece_of: impl Fn(u64) -> u64) {
        let rest = len % row;
        self.push(len / row, row, piece_of(row));
        self.push(rest.min(1), rest, piece_of(rest));
    }

    pub fn object_len(&self) -> u64 {
        self.len
    }

    pub fn part_lens(&self) -> &[u64] {
        &self.part_lens
    }

    pub fn runs(&self) -> &[RowRun] {
        &self.runs
    }
}

impl RowRun {
    /// `count` of them, after the first `skipped`.
    pub fn some(self, skipped: u64, count: u64) -> Self {
        Self {
            start: self.start + skipped * (self.frame + self.piece),
            first_byte: self.first_byte + skipped * self.data,
            count: count.min(self.count - skipped),
            ..self
        }
    }

    /// How many of a row's pieces have no padding.
    pub fn full_pieces(&self) -> usize {
        (self.data / self.piece.max(1)) as usize
    }

    /// The rows one by one. Rows without frames are joined, up to `len` bytes of each shard.
    pub fn batches(self, len: u64) -> impl Iterator<Item = Self> {
        let count = match self.frame {
            0 => (len / self.piece.max(1)).max(1),
            _ => 1,
        };
        (0..self.count.div_ceil(count)).map(move |number| self.some(number * count, count))
    }

    /// Cuts a batch into windows of at most `step` columns. A batch of several rows cannot be cut,
    /// so its pieces must fit in `step`.
    pub fn windows(self, step: u64) -> impl Iterator<Item = ShardWindow> {
        let columns = 0..self.piece;
        ShardWindow {
            rows: self,
            columns,
        }
        .split(step)
    }
}

impl ShardWindow {
    pub fn split(self, step: u64) -> impl Iterator<Item = Self> {
        let Range { start, end } = self.columns;
        (0..(end - start).div_ceil(step).max(1)).map(move |slice| Self {
            rows: self.rows,
            columns: start + slice * step..end.min(start + (slice + 1) * step),
        })
    }

    /// Where its bytes are in a shard's part.
    pub fn offsets(&self) -> Range<u64> {
        let (rows, first) = (&self.rows, self.rows.start + self.rows.frame);
        first + self.columns.start..first + (rows.count - 1) * rows.piece + self.columns.end
    }

    pub fn width(&self) -> usize {
        let offsets = self.offsets();
        (offsets.end - offsets.start) as usize
    }

    /// What one row has of a data shard: where that is in the window, and which of the object's
    /// bytes it begins with. The rest of it is padding.
    pub fn cell(&self, row: u64, shard: usize) -> (Range<usize>, Range<u64>) {
        let (rows, Range { start, end }) = (self.rows.some(row, 1), self.columns.clone());
        let byte = |column| rows.first_byte + rows.data.min(shard as u64 * rows.piece + column);
        let at = (row * rows.piece) as usize;
        (at..at + (end - start) as usize, byte(start)..byte(end))
    }
}
