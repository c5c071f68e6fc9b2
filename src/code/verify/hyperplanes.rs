//! Exhaustive search for the lightest codeword, for codes of low dimension.
//!
//! A lightest word vanishes on k − 1 independent columns of the generator. Walk
//! through the columns, and let each be a zero of the word or part of its
//! support. Once a plane of words is left, a count of slopes finds its best.

use alloc::vec;
use alloc::vec::Vec;

use crate::code::{Checks, Echelon, Role};
use crate::field::{Element, Field};

/// Larger searches would take too much memory, even where they are quick.
const MAX_DIMENSION: usize = 64;

fn dimension(checks: &Checks) -> usize {
    checks
        .blocks()
        .iter()
        .fold(checks.len(), |k, block| k - block.checks.rows())
        - checks.global_rows()
}

/// About how many steps it takes to rule out every word lighter than `weight`.
pub(super) fn cost(checks: &Checks, weight: usize) -> Option<u64> {
    let (n, k) = (checks.len() as u64, dimension(checks) as u64);
    if k > MAX_DIMENSION as u64 {
        return None;
    }
    let planes = (1..k.saturating_sub(1)).try_fold(1u64, |count, zeros| {
        Some(count.checked_mul(weight as u64 - 1 + zeros)? / zeros)
    })?;
    let generator = n * k * (checks.global_rows() as u64 + 1);
    planes.checked_mul(4 * (n - k + 2))?.checked_add(generator)
}

/// Replaces `best` with the support of a lightest word, if that is smaller.
pub(super) fn lighten(checks: &Checks, best: &mut Vec<usize>) {
    let (n, k) = (checks.len(), dimension(checks));
    let form = Echelon::new(checks, |shard| shard as u64);
    // A line of words is searched as a plane with a row of zeros.
    let height = k.max(2);
    let mut levels = vec![0; n * (2..=height).sum::<usize>()];
    for (row, free) in (0..n)
        .filter(|&shard| form.roles[shard] == Role::Free)
        .enumerate()
    {
        let mut word = vec![0; n];
        word[free] = 1;
        form.complete(&mut word);
        word.iter()
            .enumerate()
            .for_each(|(shard, &symbol)| levels[shard * height + row] = symbol);
    }
    let field = checks.field();
    let tally = vec![0; field.size() + 1];
    HyperplaneSearch {
        field,
        n,
        is_line: k == 1,
        support: Vec::new(),
        tally,
        best,
    }
    .walk(&mut levels, 0, height);
}

struct HyperplaneSearch<'a> {
    field: &'a Field,
    n: usize,
    is_line: bool,
    /// The earlier columns that were not made zeros.
    support: Vec<usize>,
    /// For each slope, how many columns have it. Zero between uses.
    tally: Vec<u32>,
    best: &'a mut Vec<usize>,
}

impl HyperplaneSearch<'_> {
    /// `levels` starts with the columns, of which those from `start` are valid,
    /// as they act on the `height`-dimensional space of words that is left.
    fn walk(&mut self, levels: &mut [Element], start: usize, height: usize) {
        let (columns, deeper) = levels.split_at_mut(self.n * height);
        if height == 2 {
            return self.best_in_plane(columns, start);
        }
        let inherited = self.support.len();
        for (index, pivot) in columns.chunks_exact(height).enumerate().skip(start) {
            if self.support.len() >= self.best.len() || index + height > self.n + 1 {
                break;
            }
            let Some(row) = pivot.iter().position(|&entry| entry != 0) else {
                continue;
            };
            let scale = self.field.neg(self.field.inv(pivot[row]));
            let later = columns
                .chunks_exact(height)
                .zip(deeper.chunks_exact_mut(height - 1));
            for (column, reduced) in later.skip(index + 1) {
                reduced[..row].copy_from_slice(&column[..row]);
                reduced[row..].copy_from_slice(&column[row + 1..]);
                let factor = self.field.mul(column[row], scale);
                self.field
                    .add_multiple(&mut reduced[row..], factor, &pivot[row + 1..]);
            }
            self.walk(deeper, index + 1, height - 1);
            self.support.push(index);
        }
        self.support.truncate(inherited);
    }

    fn best_in_plane(&mut self, columns: &[Element], start: usize) {
        let field = self.field;
        let slopes = || {
            (columns.chunks_exact(2).enumerate().skip(start)).filter_map(|(index, column)| {
                match *column {
                    [0, 0] => None,
                    [rise, run] if run != 0 => Some((index, usize::from(field.div(rise, run)))),
                    _ => Some((index, field.size())),
                }
            })
        };
        let (mut non_zero, mut most, mut commonest) = (0, 0, 0);
        for (_, slope) in slopes() {
            non_zero += 1;
            self.tally[slope] += 1;
            if self.tally[slope] > most && !self.is_line {
                (most, commonest) = (self.tally[slope], slope);
            }
        }
        slopes().for_each(|(_, slope)| self.tally[slope] = 0);
        if self.support.len() + non_zero - (most as usize) < self.best.len() {
            let rest = slopes()
                .filter(|&(_, slope)| slope != commonest)
                .map(|(index, _)| index);
            *self.best = self.support.iter().copied().chain(rest).collect();
        }
    }
}
