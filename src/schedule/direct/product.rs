//! Cuts up to four sums over the same sources into passes.

use alloc::vec::Vec;
use core::ops::Range;

use super::builder::{Builder, Column, Partial};
use super::cover::{Cover, FittedFold, Stretch};
use crate::kernel::{MAX_ROWS, MAX_XOR_SOURCES, Shape, Slot, monomials};

/// The most sources of a pass that could take any number. With more streams at
/// once, prefetchers lose track and page-aligned shards evict each other.
const STREAMS: usize = 16;

/// A group with fewer sources is not worth a trip through the rows' sums.
const SMALL_GROUP: usize = 4;
/// Such groups share a pass, once they have this many sources between them.
const POOL: usize = 6;

/// A source and its coefficients.
pub(super) type Summand = (Slot, Column);

/// A pass whose targets are not yet known.
struct PendingPass {
    shape: Shape,
    sources: Range<usize>,
    columns: Range<usize>,
    /// This row trades places with the first.
    lead: usize,
    /// Where the XOR of the sources goes.
    total: Slot,
}

/// Up to four sums, gathered block by block.
pub(super) struct Product {
    rows: usize,
    blocks: Vec<PendingPass>,
    sources: Vec<Slot>,
    columns: Vec<Column>,
    /// Sources that can join any pass.
    loose: Vec<Summand>,
    /// Ranges of `loose` whose XOR goes to a slot, while they are still cached.
    loose_totals: Vec<(Range<usize>, Slot)>,
}

impl Product {
    pub fn new(rows: usize, sources: usize) -> Product {
        Product {
            rows,
            blocks: Vec::new(),
            sources: Vec::with_capacity(2 * sources),
            columns: Vec::with_capacity(2 * sources),
            loose: Vec::new(),
            loose_totals: Vec::new(),
        }
    }

    pub fn add_loose(&mut self, entry: Summand) {
        if entry.1 != Column::default() {
            self.loose.push(entry);
        }
    }

    /// Adds a repair group, by position. `total` takes the XOR of its sources.
    pub fn add_group(&mut self, builder: &Builder, positions: &[Option<Summand>], total: Slot) {
        let entries = positions.iter().flatten();
        if total == Slot::Zero || entries.clone().count() >= SMALL_GROUP {
            return self.add_whole_group(builder, positions, total);
        }
        let start = self.loose.len();
        self.loose.extend(entries);
        self.loose_totals.push((start..self.loose.len(), total));
        if self.loose.len() >= POOL {
            self.flush_loose();
        }
    }

    /// The same, but a `total` always shares its passes with the rows.
    pub fn add_whole_group(
        &mut self,
        builder: &Builder,
        positions: &[Option<Summand>],
        total: Slot,
    ) {
        let sources = positions.iter().flatten().count();
        // `lrc` numbers a group from its last position, the others from the first.
        let mut turns = [1, 0].into_iter();
        if sources < SMALL_GROUP
            || !turns.any(|turn| self.add_folds(builder, positions, turn, total))
        {
            self.add_unfolded(positions, total);
        }
    }

    fn add_unfolded(&mut self, positions: &[Option<Summand>], total: Slot) {
        let entries = positions.iter().flatten().copied();
        if total == Slot::Zero {
            entries.for_each(|entry| self.add_loose(entry));
        } else {
            self.add_dense(entries.clone(), entries.count(), total);
        }
    }

    /// Adds `count` sources in passes of near-equal size.
    pub fn add_dense(
        &mut self,
        mut entries: impl Iterator<Item = Summand>,
        count: usize,
        total: Slot,
    ) {
        let most = if self.rows == 0 {
            MAX_XOR_SOURCES
        } else {
            STREAMS
        };
        let passes = count.div_ceil(most).max(1);
        for pass in 0..passes {
            let (sources, columns) = (self.sources.len(), self.columns.len());
            for (source, column) in entries.by_ref().take((count + pass) / passes) {
                self.sources.push(source);
                self.columns.push(column);
            }
            self.blocks.push(PendingPass {
                shape: match self.rows {
                    0 => Shape::Xor {
                        sources: self.sources.len() - sources,
                    },
                    rows => Shape::Dense { rows },
                },
                sources: sources..self.sources.len(),
                columns: columns..self.columns.len(),
                lead: 0,
                total,
            });
        }
    }

    /// Adds a group with folds, if they pay. Position j gets the number
    /// j + `turn`, modulo the group's size.
    fn add_folds(
        &mut self,
        builder: &Builder,
        positions: &[Option<Summand>],
        turn: usize,
        total: Slot,
    ) -> bool {
        let (rest, first) = positions.split_at(positions.len() - turn);
        let numbered = [first, rest].concat();
        let columns: Vec<_> = numbered.iter().map(|&entry| Some(entry?.1)).collect();
        let cover = Cover {
            builder,
            rows: self.rows,
            total: total != Slot::Zero,
            columns: &columns,
        };
        let Some(stretches) = cover.cheapest() else {
            return false;
        };
        for Stretch { numbers, fold } in stretches {
            match fold {
                Some(fold) => self.add_fold(&numbered[numbers], &fold, total),
                None => self.add_unfolded(&numbered[numbers], total),
            }
        }
        true
    }

    fn add_fold(&mut self, numbered: &[Option<Summand>], fold: &FittedFold, total: Slot) {
        let &FittedFold {
            shape,
            ref fit,
            lead,
        } = fold;
        let (sources, columns) = (self.sources.len(), self.columns.len());
        let source = |number: usize| match numbered.get(number ^ fit.origin) {
            Some(&Some((source, _))) => source,
            _ => Slot::Zero,
        };
        self.sources.extend((0..1 << shape.bits).map(source));
        for mut term in fit.terms[..monomials(shape.bits)].iter().copied() {
            term.swap(0, lead);
            self.columns.push(term);
        }
        self.blocks.push(PendingPass {
            shape: Shape::Fold(shape),
            sources: sources..self.sources.len(),
            columns: columns..self.columns.len(),
            lead,
            total,
        });
    }

    /// Puts the sources that no group took into passes of their own.
    pub fn flush_loose(&mut self) {
        if !self.loose.is_empty() {
            let loose = core::mem::take(&mut self.loose);
            self.add_dense(loose.iter().copied(), loose.len(), Slot::Zero);
            for (range, total) in self.loose_totals.drain(..) {
                let start = self.sources.len();
                self.sources
                    .extend(loose[range.clone()].iter().map(|entry| entry.0));
                self.blocks.push(PendingPass {
                    shape: Shape::Xor {
                        sources: range.len(),
                    },
                    sources: start..self.sources.len(),
                    columns: 0..0,
                    lead: 0,
                    total,
                });
            }
        }
    }

    /// Adds the sums to their homes. With `close`, the total of the last block
    /// also takes the XOR of all the homes.
    pub fn emit(mut self, builder: &mut Builder, homes: &[Slot; MAX_ROWS], close: bool) {
        self.flush_loose();
        if self.blocks.is_empty() {
            self.add_dense([].into_iter(), 0, Slot::Zero);
        }
        let mut sums = homes.map(Partial::new);
        let mut total = Partial::new(Slot::Zero);
        let last_product = self.blocks.iter().rposition(|block| block.shape.rows() > 0);
        for (index, block) in self.blocks.iter().enumerate() {
            let next = self.blocks.get(index + 1);
            if index == 0 || self.blocks[index - 1].total != block.total {
                total = Partial::new(block.total);
            }
            let total_ends = next.is_none_or(|next| next.total != block.total);
            let rows = block.shape.rows();
            let mut targets = [builder.advance(&mut total, total_ends); MAX_ROWS + 1];
            for (target, sum) in targets.iter_mut().zip(&mut sums[..rows]) {
                *target = builder.advance(sum, Some(index) == last_product);
            }
            targets.swap(0, block.lead);
            let targets = &targets[..rows + usize::from(block.total != Slot::Zero)];
            let closing = close && next.is_none();
            let sources = &self.sources[block.sources.clone()];
            let columns = &self.columns[block.columns.clone()];
            builder.push(block.shape, sources, columns, targets, closing);
            if total_ends {
                builder.finish(&mut total);
            }
        }
        sums.iter_mut().for_each(|sum| builder.finish(sum));
    }
}
