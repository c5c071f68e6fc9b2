//! Cuts up to four sums over the same sources into passes.

use alloc::vec::Vec;
use core::ops::Range;

use super::builder::{Builder, Column, Partial};
use super::fit::Fit;
use crate::kernel::{FoldShape, MAX_ROWS, MAX_SOURCES, MAX_XOR_SOURCES, Shape, Slot, monomials};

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
        let dense = Shape::Dense { rows: self.rows };
        let price = builder.costs.shape(dense, sources, total != Slot::Zero);
        // `lrc` numbers a group from its last position, the others from the first.
        let mut turns = [1, 0].into_iter();
        if sources >= SMALL_GROUP
            && turns.any(|turn| self.cheapest_folds(builder, positions, turn, total, price))
        {
            return;
        }
        let entries = positions.iter().flatten().copied();
        if total == Slot::Zero {
            entries.for_each(|entry| self.add_loose(entry));
        } else {
            self.add_dense(entries, sources, total);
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

    /// Adds a group as folds, if they exist and cost less than `limit`.
    /// Position j gets the number j + `turn`, modulo the group's size.
    fn cheapest_folds(
        &mut self,
        builder: &Builder,
        positions: &[Option<Summand>],
        turn: usize,
        total: Slot,
        mut limit: usize,
    ) -> bool {
        let (size, first) = (positions.len(), self.blocks.len());
        // The widest folds multiply least, but read more streams than some CPUs follow.
        for width in [STREAMS, MAX_SOURCES]
            .into_iter()
            .take(1 + usize::from(size > STREAMS))
        {
            let (mark, mut price) = (self.blocks.len(), 0);
            for start in (0..size).step_by(width) {
                let mut entries = [None; MAX_SOURCES];
                for (entry, number) in entries[..width].iter_mut().zip(start..size) {
                    *entry = positions[number.checked_sub(turn).unwrap_or(size - 1)];
                }
                price += self.fold_block(builder, &entries, total).unwrap_or(limit);
                if price >= limit {
                    break;
                }
            }
            if price < limit {
                limit = price;
                self.blocks.drain(first..mark);
            } else {
                self.blocks.truncate(mark);
            }
        }
        self.blocks.len() > first
    }

    /// Adds one fold and returns its price.
    fn fold_block(
        &mut self,
        builder: &Builder,
        entries: &[Option<Summand>; MAX_SOURCES],
        total: Slot,
    ) -> Option<usize> {
        let Some(highest) = entries.iter().rposition(Option::is_some) else {
            return Some(0);
        };
        let bits = (highest | 7).ilog2() as usize + 1;
        let points = entries.map(|entry| entry.map(|(_, column)| column));
        let fit = Fit::find(&points[..1 << bits])?;

        let quadratic = fit.quadratic_rows();
        let lead = quadratic.iter().position(|&row| row).unwrap_or(0);
        let fewest = match quadratic.iter().filter(|&&row| row).count() {
            count @ (0 | 1) => count,
            _ => self.rows,
        };
        let fold = (fewest..=self.rows)
            .map(|quadratic| FoldShape {
                bits,
                rows: self.rows,
                quadratic,
                constant: fit.has_constant(),
            })
            .find(|&fold| builder.kernel.runs(builder.layout, Shape::Fold(fold)))?;

        let (sources, columns) = (self.sources.len(), self.columns.len());
        let source = |number: usize| entries[number ^ fit.origin].map_or(Slot::Zero, |e| e.0);
        self.sources.extend((0..1 << bits).map(source));
        self.columns
            .extend(fit.terms[..monomials(bits)].iter().map(|&term| {
                let mut term = term;
                term.swap(0, lead);
                term
            }));
        self.blocks.push(PendingPass {
            shape: Shape::Fold(fold),
            sources: sources..self.sources.len(),
            columns: columns..self.columns.len(),
            lead,
            total,
        });
        Some(
            builder
                .costs
                .shape(Shape::Fold(fold), 1 << bits, total != Slot::Zero),
        )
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
