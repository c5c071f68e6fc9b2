//! Exhaustive search for a fatal loss of a given size, for codes of high rate.
//!
//! A loss is fatal when its columns of the check matrix are dependent. A
//! smallest one is the support of a codeword, so within each block that it
//! touches it supports a word of the local code. Only such losses are tried.
//! For groups of three this is the line test: does a light point of one group
//! lie on the line of another?

use alloc::vec;
use alloc::vec::Vec;

use crate::code::{Budget, Checks, Exhausted};
use crate::field::{Element, Field};

/// The search recurses once for each lost shard.
const MAX_SIZE: usize = 512;
/// The most elements in the copies of the matrix, one for each depth.
const MAX_ELEMENTS: usize = 1 << 25;

/// A fatal loss of at most `size` shards, if there is one.
pub(super) fn fatal_loss(
    checks: &Checks,
    lightest: &[usize],
    size: usize,
    budget: &mut Budget,
) -> Result<Option<Vec<usize>>, Exhausted> {
    let locals = checks
        .blocks()
        .iter()
        .map(|block| block.checks.rows())
        .max()
        .unwrap_or(0);
    let height = locals + checks.global_rows();
    let level = checks.len() * height;
    if size > MAX_SIZE || level.saturating_mul(size) > MAX_ELEMENTS {
        return Err(Exhausted);
    }
    budget.spend(level * size)?;

    // Columns lie block after block. A shard in no block is one by itself.
    let mut spans = Vec::new();
    let mut shards = Vec::with_capacity(checks.len());
    for (block, &lightest) in checks.blocks().iter().zip(lightest) {
        spans.push(ColumnBlock {
            start: shards.len(),
            end: shards.len() + block.shards.len(),
            lightest,
        });
        shards.extend(&block.shards);
    }
    for shard in (0..checks.len()).filter(|&shard| checks.seat(shard).is_none()) {
        spans.push(ColumnBlock {
            start: shards.len(),
            end: shards.len() + 1,
            lightest: 1,
        });
        shards.push(shard);
    }
    let mut levels = vec![0; level * size];
    for (index, &shard) in shards.iter().enumerate() {
        let (local, global) = levels[index * height..][..height].split_at_mut(locals);
        if let Some(seat) = checks.seat(shard) {
            let entries = checks.blocks()[seat.block as usize]
                .checks
                .column(seat.place as usize);
            local
                .iter_mut()
                .zip(entries)
                .for_each(|(slot, entry)| *slot = entry);
        }
        global
            .iter_mut()
            .zip(checks.globals().column(shard))
            .for_each(|(slot, entry)| *slot = entry);
    }

    let mut search = ColumnSearch {
        field: checks.field(),
        lightest: spans.iter().map(|span| span.lightest).min().unwrap_or(1),
        spans: &spans,
        locals,
        height,
        chosen: Vec::new(),
        budget,
    };
    let (columns, deeper) = levels.split_at_mut(level);
    let found = search.enter_blocks(0, columns, deeper, size)?;
    Ok(found.then(|| search.chosen.iter().map(|&column| shards[column]).collect()))
}

/// The columns of one block, and the least weight of a word within it.
struct ColumnBlock {
    start: usize,
    end: usize,
    lightest: usize,
}

struct ColumnSearch<'a> {
    field: &'a Field,
    spans: &'a [ColumnBlock],
    lightest: usize,
    /// Each column has this many local entries, then its global ones.
    locals: usize,
    height: usize,
    chosen: Vec<usize>,
    budget: &'a mut Budget,
}

impl ColumnSearch<'_> {
    /// Tries to go on in each block from `first`, with `left` more shards.
    /// `columns` are reduced by those chosen; `deeper` is room for further copies.
    fn enter_blocks(
        &mut self,
        first: usize,
        columns: &[Element],
        deeper: &mut [Element],
        left: usize,
    ) -> Result<bool, Exhausted> {
        for (block, span) in self.spans.iter().enumerate().skip(first) {
            let needed = span.lightest;
            if needed <= left
                && self.extend(block, span.start, needed, columns, columns, deeper, left)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Tries each column of a block from `start`, where at least `needed` more are
    /// to be taken. The block's own columns are in `near`, and later blocks' in `far`.
    #[expect(
        clippy::too_many_arguments,
        reason = "this is the state of the recursion"
    )]
    fn extend(
        &mut self,
        block: usize,
        start: usize,
        needed: usize,
        near: &[Element],
        far: &[Element],
        deeper: &mut [Element],
        left: usize,
    ) -> Result<bool, Exhausted> {
        let (height, end) = (self.height, self.spans[block].end);
        self.budget.spend(end - start + 4)?;
        for index in start..(end + 1).saturating_sub(needed.max(1)) {
            let column = &near[index * height..][..height];
            let Some(row) = column.iter().position(|&entry| entry != 0) else {
                self.chosen.push(index);
                return Ok(true);
            };
            if left == 1 {
                continue;
            }
            let (next, deeper) = deeper.split_at_mut(near.len());
            self.eliminate(column, row, near, next, index + 1..end)?;
            // Only a column that the local checks cannot tell from the earlier
            // ones completes a local word, and so may be the block's last.
            let may_leave = row >= self.locals && left > self.lightest;
            if may_leave {
                self.eliminate(column, row, far, next, end..near.len() / height)?;
            }
            let far = if may_leave { &*next } else { far };
            self.chosen.push(index);
            if self.extend(
                block,
                index + 1,
                needed.saturating_sub(1),
                next,
                far,
                deeper,
                left - 1,
            )? || (may_leave && self.enter_blocks(block + 1, next, deeper, left - 1)?)
            {
                return Ok(true);
            }
            self.chosen.pop();
        }
        Ok(false)
    }

    /// Copies some columns, each less the multiple of `pivot` that clears `row`.
    fn eliminate(
        &mut self,
        pivot: &[Element],
        row: usize,
        from: &[Element],
        to: &mut [Element],
        columns: core::ops::Range<usize>,
    ) -> Result<(), Exhausted> {
        let entries = columns.start * self.height..columns.end * self.height;
        self.budget.spend(columns.len() * (self.height - row + 2))?;
        let to = &mut to[entries.clone()];
        to.copy_from_slice(&from[entries]);
        let scale = self.field.neg(self.field.inv(pivot[row]));
        for column in to.chunks_exact_mut(self.height) {
            let factor = self.field.mul(column[row], scale);
            self.field
                .add_multiple(&mut column[row..], factor, &pivot[row..]);
        }
        Ok(())
    }
}
