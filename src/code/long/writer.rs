//! Writes the steps of a solution down as [`Stages`].

use alloc::vec::Vec;

use super::excess::Excess;
use super::formula::Formula;
use super::sources::{Check, Source, Sources};
use crate::algebra::cauchy::{Cauchy, Lines, Point, Weighted};
use crate::algebra::{Stages, scale_by_locator};
use crate::field::Element;

/// In place of a value that has not been made. Sums take it as zero.
pub(super) const UNKNOWN: u32 = u32::MAX;

pub(super) struct Writer<'a> {
    pub sources: &'a Sources<'a>,
    pub stages: Stages,
    pub values: Vec<u32>,
    /// What the formula gives for each root, from the shards that were added so far.
    pub at_roots: Vec<u32>,
}

impl Writer<'_> {
    fn sum(&mut self, shards: impl Iterator<Item = (usize, Element)>) -> u32 {
        let terms = shards.map(|(shard, coefficient)| (self.values[shard], coefficient));
        self.stages.sum(terms.filter(|term| term.0 != UNKNOWN))
    }

    /// Computes each shard that is assigned to this step from its group's check.
    pub fn repair_locally(&mut self, source: Source) {
        let sources = self.sources;
        for (block, row, pivot) in sources.pivots().filter(|own| sources.of[own.2] == source) {
            self.values[pivot] = self.sum(sources.local_check(block, row));
        }
    }

    /// Adds what some shards, whose values are made, contribute to the formula.
    pub fn add_to_roots(&mut self, formula: &Formula, shards: &[usize], condenses: bool) {
        let Sources { sums, roots, .. } = self.sources;
        let columns = Vec::from_iter(
            shards
                .iter()
                .copied()
                .filter(|&shard| formula.is_column(shard)),
        );
        let products = if condenses {
            self.through_a_block(formula, &columns)
        } else {
            let matrix = formula.with_columns(columns.iter().map(|&shard| formula.line(shard)));
            let values = columns.iter().map(|&shard| self.values[shard]).collect();
            (self.stages.product(matrix, values)..)
                .take(roots.len())
                .collect()
        };
        let exceptions = (shards
            .iter()
            .map(|&shard| (shard, sums.shards[shard].factor)))
        .filter(|&(shard, weight)| weight != 0 && !sums.is_regular(shard));
        let exception = exceptions.clone().next().map(|_| self.sum(exceptions));

        let before = core::mem::take(&mut self.at_roots);
        for (index, (product, &shard)) in products.into_iter().zip(roots).enumerate() {
            let mut more = (before.get(index).map(|&value| (value, 1)).into_iter())
                .chain(exception.map(|value| (value, formula.exception[index])))
                .peekable();
            let value = match more.peek() {
                Some(_) => self.stages.sum(more.chain([(product, 1)])),
                None => product,
            };
            self.at_roots.push(value);
            if self.sources.of[shard] == Source::Formula {
                self.values[shard] = value;
            }
        }
    }

    /// The same product in two steps, each of which takes FFTs of one short block.
    ///
    /// The roots depend on the other shards only through their first power sums. So the
    /// first step finds the word on the last block of points that has the same sums, as a
    /// Reed-Solomon encoder would. The second applies the formula to that word.
    fn through_a_block(&mut self, formula: &Formula, shards: &[usize]) -> Vec<u32> {
        let Sources { sums, roots, .. } = self.sources;
        let (field, size) = (self.sources.checks.field(), roots.len().next_power_of_two());
        let end: Point = 1 << sums.point_bits();
        let block = end - size as Point..end;
        let place = |shard: usize| sums.shards[shard].point.checked_sub(block.start);
        let unscaled = (block.clone()).map(|point| Weighted { point, factor: 1 });

        let (inside, outside): (Vec<usize>, Vec<usize>) =
            shards.iter().partition(|&&shard| place(shard).is_some());
        let columns = outside.iter().map(|&shard| sums.shards[shard]);
        let lines = Lines::from_iter(unscaled.clone().chain(columns));
        let matrix = Cauchy::solving(field, block.clone(), lines, size);
        let values = outside.iter().map(|&shard| self.values[shard]).collect();
        let mut word = Vec::from_iter((self.stages.product(matrix, values)..).take(size));
        for (shard, at) in inside
            .into_iter()
            .filter_map(|shard| Some((shard, place(shard)? as usize)))
        {
            let own = (self.values[shard], sums.shards[shard].factor);
            word[at] = self.stages.sum([(word[at], 1), own]);
        }

        // At a root within the block, the word's symbol is no column, and goes to that root alone.
        let mut columns = Vec::from_iter(unscaled);
        scale_by_locator(
            field,
            roots.iter().map(|&root| sums.shards[root].point),
            &mut columns,
        );
        let within = (roots.iter().enumerate())
            .filter_map(|(index, &root)| Some((index, place(root)? as usize)));
        within.clone().for_each(|(_, at)| columns[at].factor = 0);
        let first = (self.stages).product(formula.with_columns(columns.into_iter()), word.clone());
        let mut products = Vec::from_iter((first..).take(roots.len()));
        for (index, at) in within {
            let own = (word[at], field.inv(sums.shards[roots[index]].factor));
            products[index] = self.stages.sum([(products[index], 1), own]);
        }
        products
    }

    pub fn evaluate(&mut self, check: Check) -> u32 {
        match check {
            Check::Local { block, row } => self.sum(self.sources.local_check(block, row)),
            Check::Root(index) => {
                let known = self.values[self.sources.roots[index]];
                self.stages.sum([(self.at_roots[index], 1), (known, 1)])
            }
        }
    }

    /// Evaluates the unused checks with the excess taken as zero, and computes the excess
    /// from those syndromes.
    pub fn solve_excess(&mut self, excess: &Excess) {
        let syndromes = Vec::from_iter(excess.checks.iter().map(|&check| self.evaluate(check)));
        for (&shard, row) in excess.solved.iter().zip(excess.combinations.iter_rows()) {
            let terms = syndromes.iter().copied().zip(row.iter().copied());
            self.values[shard] = self.stages.sum(terms);
        }
    }
}
