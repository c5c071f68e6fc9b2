//! The coefficients with which the other shards give the roots of the locator.

use alloc::vec;
use alloc::vec::Vec;

use super::sources::Sources;
use crate::algebra::cauchy::{Cauchy, Lines, Weighted};
use crate::algebra::scale_by_locator;
use crate::code::PowerSums;
use crate::field::{Element, Field};

const NO_ROOT: u32 = u32::MAX;

/// The matrix of [`Cauchy::solving`], with a row for each root and a column for each other
/// regular shard. Shards that are not [regular](PowerSums::is_regular) share one more column.
pub(super) struct Formula<'a> {
    field: &'a Field,
    sums: &'a PowerSums,
    roots: &'a [usize],
    /// For each shard, its index in `roots`, or `NO_ROOT`.
    places: Vec<u32>,
    /// For each regular shard, its row if it is a root, and otherwise its column.
    lines: Vec<Weighted>,
    /// For each root, the coefficient of a shard that is not regular and has the weight 1.
    pub exception: Vec<Element>,
}

impl<'a> Formula<'a> {
    pub fn new(sources: &'a Sources<'a>) -> Self {
        let (field, sums, roots) = (sources.checks.field(), sources.sums, &sources.roots[..]);
        let points = Vec::from_iter(roots.iter().map(|&root| sums.shards[root].point as Element));
        let mut lines = sums.shards.clone();
        scale_by_locator(field, points.iter().map(|&point| point.into()), &mut lines);
        let mut exception = sums.exception_column(field, &points);
        let mut places = vec![NO_ROOT; lines.len()];
        for ((place, &root), entry) in (0..).zip(roots).zip(&mut exception) {
            places[root] = place;
            lines[root].factor = field.inv(lines[root].factor);
            *entry = field.mul(*entry, lines[root].factor);
        }
        Self {
            field,
            sums,
            roots,
            places,
            lines,
            exception,
        }
    }

    /// The place of a shard among the roots, if it is one.
    pub fn place(&self, shard: usize) -> Option<usize> {
        Some(self.places[shard])
            .filter(|&place| place != NO_ROOT)
            .map(|place| place as usize)
    }

    /// Whether a shard is regular, and no root.
    pub fn is_column(&self, shard: usize) -> bool {
        self.places[shard] == NO_ROOT && self.sums.is_regular(shard)
    }

    pub fn line(&self, shard: usize) -> Weighted {
        self.lines[shard]
    }

    /// The matrix with a row for each root, and these columns.
    pub fn with_columns(&self, columns: impl Iterator<Item = Weighted>) -> Cauchy {
        let rows = self.roots.iter().map(|&root| self.lines[root]);
        Cauchy::new(Lines::from_iter(rows.chain(columns)), self.roots.len())
    }

    /// The coefficient of `shard`, which is not a root, in the formula for `roots[place]`.
    pub fn entry(&self, place: usize, shard: usize) -> Element {
        let field = self.field;
        if !self.sums.is_regular(shard) {
            return field.mul(self.exception[place], self.sums.shards[shard].factor);
        }
        let (row, column) = (self.lines[self.roots[place]], self.lines[shard]);
        let sum = (row.point ^ column.point) as Element;
        field.div(field.mul(row.factor, column.factor), sum)
    }
}
