//! Cuts up to four sums over the same sources into passes.

use core::ops::Range;

use smallvec::SmallVec;

use super::builder::{Builder, Column, Partial};
use super::cover::{Cover, FittedFold, Stretch, Stretches};
use super::fit::Lanes;
use crate::kernel::{MAX_ROWS, MAX_XOR_SOURCES, STREAMS, Shape, Slot, Target, monomials};

/// A group with fewer sources is not worth a trip through the rows' sums.
const SMALL_GROUP: usize = 4;
/// Such groups share a pass, once they have this many sources between them.
const POOL: usize = 6;

/// A code's groups are alike, so after this many in a row that have no fold, none has.
const TRIES: usize = 4;

/// A source and its coefficients.
pub(super) type Summand = (Slot, Column);

/// The shards of a repair group by position, and their coefficients. The source of a
/// shard that is not read is zero.
pub(super) struct GroupTerms<'a> {
    pub sources: &'a mut [Slot],
    pub columns: &'a mut [Lanes],
    pub count: usize,
}

/// Up to four sums, gathered block by block. Their passes are in the listing at once,
/// and get their targets when all are known.
pub(super) struct Product<'a> {
    builder: &'a mut Builder,
    rows: usize,
    /// For each pass so far, the row that trades places with the first, and where the XOR
    /// of its sources goes.
    passes: SmallVec<[(usize, Slot); 16]>,
    /// Sources that can join any pass.
    loose: SmallVec<[Summand; 16]>,
    /// Ranges of `loose` whose XOR goes to a slot, while they are still cached.
    loose_totals: SmallVec<[(Range<usize>, Slot); 2]>,
    /// How many more groups may fail to fold before the others are not tried.
    tries: usize,
}

fn summands<'a>(sources: &'a [Slot], columns: &'a [Lanes]) -> impl Iterator<Item = Summand> {
    let read = (sources.iter().zip(columns)).filter(|(source, _)| **source != Slot::Zero);
    read.map(|(&source, &column)| (source, bytemuck::cast(column)))
}

impl<'a> Product<'a> {
    #[inline]
    pub fn new(builder: &'a mut Builder, rows: usize) -> Self {
        Product {
            builder,
            rows,
            passes: SmallVec::new(),
            loose: SmallVec::new(),
            loose_totals: SmallVec::new(),
            tries: TRIES,
        }
    }

    #[inline]
    pub fn add_loose(&mut self, entry: Summand) {
        if entry.1 != Column::default() {
            self.loose.push(entry);
        }
    }

    /// Adds a repair group. `total` takes the XOR of its sources.
    pub fn add_group(&mut self, group: GroupTerms, total: Slot) {
        if total == Slot::Zero || group.count >= SMALL_GROUP {
            return self.add_whole_group(group, total);
        }
        let start = self.loose.len();
        self.loose.extend(summands(group.sources, group.columns));
        self.loose_totals.push((start..self.loose.len(), total));
        if self.loose.len() >= POOL {
            self.flush_loose();
        }
    }

    /// The same, but a `total` always shares its passes with the rows.
    pub fn add_whole_group(&mut self, group: GroupTerms, total: Slot) {
        let GroupTerms {
            sources, columns, ..
        } = group;
        if group.count >= SMALL_GROUP && self.tries > 0 {
            // `lrc` numbers a group from its last position, the others from the first.
            sources.rotate_right(1);
            columns.rotate_right(1);
            if self.add_folds(sources, columns, total) {
                return;
            }
            sources.rotate_left(1);
            columns.rotate_left(1);
            if self.add_folds(sources, columns, total) {
                return;
            }
            self.tries -= 1;
        }
        self.add_unfolded(sources, columns, total);
    }

    fn add_unfolded(&mut self, sources: &[Slot], columns: &[Lanes], total: Slot) {
        let entries = summands(sources, columns);
        if total == Slot::Zero {
            entries.for_each(|entry| self.add_loose(entry));
        } else {
            self.add_dense(&SmallVec::<[Summand; 16]>::from_iter(entries), total);
        }
    }

    /// Adds sources in passes of near-equal size.
    pub fn add_dense(&mut self, mut entries: &[Summand], total: Slot) {
        let count = entries.len();
        let passes = count.div_ceil(STREAMS).max(1);
        for pass in 0..passes {
            let own;
            (own, entries) = entries.split_at((count + pass) / passes);
            self.builder.listing.push_dense(self.rows, own, &[]);
            self.passes.push((0, total));
        }
    }

    /// Adds a group's sources, by their numbers, with folds if they pay.
    fn add_folds(&mut self, sources: &[Slot], columns: &[Lanes], total: Slot) -> bool {
        let cover = Cover {
            builder: self.builder,
            rows: self.rows,
            total: total != Slot::Zero,
            sources,
            columns,
        };
        let mut stretches = Stretches::new();
        if !cover.cheapest(&mut stretches) {
            return false;
        }
        self.tries = TRIES;
        for Stretch { numbers, fold } in &stretches {
            let (sources, columns) = (&sources[numbers.clone()], &columns[numbers.clone()]);
            match fold {
                Some(fold) => self.add_fold(sources, fold, total),
                None => self.add_unfolded(sources, columns, total),
            }
        }
        true
    }

    fn add_fold(&mut self, sources: &[Slot], fold: &FittedFold, total: Slot) {
        let FittedFold { shape, fit, lead } = fold;
        let source = |number: usize| *sources.get(number ^ fit.origin).unwrap_or(&Slot::Zero);
        let terms = fit.terms[..monomials(shape.bits)].iter().map(|&term| {
            let mut column: Column = bytemuck::cast(term);
            if *lead != 0 {
                column.swap(0, *lead);
            }
            column
        });
        let sources = (0..1 << shape.bits).map(source);
        (self.builder.listing).push_columns(Shape::Fold(*shape), sources, &[], terms);
        self.passes.push((*lead, total));
    }

    /// Puts the sources that no group took into passes of their own.
    pub fn flush_loose(&mut self) {
        if !self.loose.is_empty() {
            let loose = core::mem::take(&mut self.loose);
            self.add_dense(&loose, Slot::Zero);
            for (range, total) in self.loose_totals.drain(..) {
                debug_assert!(range.len() <= MAX_XOR_SOURCES);
                let shape = Shape::Xor {
                    sources: range.len(),
                };
                let sources = loose[range].iter().map(|entry| entry.0);
                self.builder.listing.push(shape, sources, [], []);
                self.passes.push((0, total));
            }
        }
    }

    /// Adds the sums to their homes. With `close`, the total of the last pass
    /// also takes the XOR of all the homes.
    pub fn finish(&mut self, homes: &[Slot; MAX_ROWS], close: bool) {
        self.flush_loose();
        if self.passes.is_empty() {
            self.add_dense(&[], Slot::Zero);
        }
        let (builder, passes) = (&mut *self.builder, &self.passes[..]);
        let first = builder.listing.passes.len() - passes.len();
        let mut written = builder.listing.passes[first..].iter();
        let last_product = written.rposition(|pass| pass.shape.rows() > 0);
        let mut sums = homes.map(Partial::new);
        let mut total = Partial::new(Slot::Zero);
        for (index, &(lead, home)) in passes.iter().enumerate() {
            let next = passes.get(index + 1);
            if index == 0 || passes[index - 1].1 != home {
                total = Partial::new(home);
            }
            let total_ends = next.is_none_or(|next| next.1 != home);
            let rows = builder.listing.passes[first + index].shape.rows();
            let mut targets = [Target::fresh(Slot::Zero); MAX_ROWS + 1];
            if home != Slot::Zero {
                targets[rows] = builder.advance(&mut total, total_ends);
            }
            for (target, sum) in targets.iter_mut().zip(&mut sums[..rows]) {
                *target = builder.advance(sum, Some(index) == last_product);
            }
            targets.swap(0, lead);
            let targets = &targets[..rows + usize::from(home != Slot::Zero)];
            builder.listing.set_targets(first + index, targets).closing = close && next.is_none();
            if total_ends {
                builder.finish(&mut total);
            }
        }
        sums[..self.rows]
            .iter_mut()
            .for_each(|sum| builder.finish(sum));
    }
}
