//! Counting exactly the patterns that a code loses and a better one might not.
//!
//! A pattern's *core* is its losses in the groups that may not repair them by
//! themselves. The core alone decides the outcome, so only cores are tried, and
//! each fatal one is multiplied by the ways to add harmless losses elsewhere.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::census::{Census, ExcessCounts, Part, Scale};
use super::span::Span;
use crate::order;

/// The most field operations spent on trying cores.
const WORK: usize = 1 << 30;

/// The scaled number of admissible but fatal patterns of 0, 1, 2, … losses, for
/// as many losses as the work limit allows.
pub(super) fn count_missed(
    census: &Census,
    span: &mut Span<'_>,
    globals: usize,
    distance: usize,
) -> Vec<f64> {
    let Census { parts, scale, .. } = census;
    let cost = span.step_cost() * parts.iter().map(steps_to_a_core).fold(1, usize::max);
    let largest = largest_affordable(census, globals, (WORK / cost) as u64);
    let mut missed = vec![0.0; largest + 1];
    if largest < distance {
        return missed;
    }

    let mut kinds = Vec::new();
    for part in parts {
        *order::entry(&mut kinds, PartKind::of(part), || 0) += 1;
    }
    let kind_index = |part| kinds.partition_point(|kind| kind.0 < PartKind::of(part));
    let mut search = CoreSearch {
        parts,
        kind_of: parts.iter().map(kind_index).collect(),
        lightest: (parts.iter())
            .map(|part| part.excess(part.repairs + 1))
            .fold(1, usize::min),
        smallest: parts
            .iter()
            .map(|part| part.repairs + 1)
            .fold(largest, usize::min),
        span,
        untouched: kinds.iter().map(|kind| kind.1).collect(),
        largest,
        fatal: BTreeMap::new(),
    };
    let empty = Core {
        size: 0,
        spare: globals,
        is_fatal: false,
    };
    search.add_parts(0, empty);

    for (untouched, cores) in search.fatal {
        let harmless = (kinds.iter().zip(untouched)).fold(vec![1.0], |ways, ((kind, _), count)| {
            times_power(ways, kind.harmless(*scale), count, largest)
        });
        let cores: Vec<f64> = (cores.iter().enumerate())
            .map(|(size, &count)| scale.weigh(count, size))
            .collect();
        for (sum, ways) in missed.iter_mut().zip(product(&cores, &harmless, largest)) {
            *sum += ways;
        }
    }
    missed
}

/// The shards that the search adds for each of a part's smallest cores, since it
/// builds them one at a time. `WORK` allows for three.
fn steps_to_a_core(part: &Part) -> usize {
    let size = part.shards.len();
    ((size + 1) / size.saturating_sub(part.repairs).max(1)).div_ceil(3)
}

/// The largest size up to which there are at most `limit` admissible cores.
fn largest_affordable(census: &Census, globals: usize, limit: u64) -> usize {
    let scale = census.scale;
    let cores = (census.parts.iter()).fold(ExcessCounts::new(scale, globals), |table, part| {
        let mut ways = scale.subsets(part.shards.len());
        (ways.iter_mut().skip(1).take(part.repairs)).for_each(|ways| *ways = 0.0);
        table.with(part, &ways)
    });
    let mut left = limit as f64;
    let fits = |&size: &usize| {
        let count: f64 = cores.admissible(size).iter().sum();
        if count > 0.0 {
            left -= count / scale.weigh(1, size);
        }
        left >= 0.0
    };
    (1..=scale.most).take_while(fits).last().unwrap_or(0)
}

/// Parts of one kind take harmless losses in equally many ways.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PartKind {
    size: usize,
    repairs: usize,
}

impl PartKind {
    fn of(part: &Part) -> Self {
        Self {
            size: part.shards.len(),
            repairs: part.repairs,
        }
    }

    fn harmless(self, scale: Scale) -> Vec<f64> {
        let mut ways = scale.subsets(self.size);
        ways.truncate(self.repairs + 1);
        ways
    }
}

#[derive(Clone, Copy)]
struct Core {
    size: usize,
    /// The global checks less the excess.
    spare: usize,
    is_fatal: bool,
}

struct CoreSearch<'a, 'code> {
    parts: &'a [Part],
    kind_of: Vec<usize>,
    /// The least excess that a further part adds to a core.
    lightest: usize,
    /// The fewest losses that it adds.
    smallest: usize,
    span: &'a mut Span<'code>,
    /// How many parts of each kind the core leaves alone.
    untouched: Vec<usize>,
    largest: usize,
    /// For each value of `untouched`, the number of fatal cores of each size.
    fatal: BTreeMap<Vec<usize>, Vec<u64>>,
}

impl CoreSearch<'_, '_> {
    /// Tries every extension of the core into the parts from `first` on.
    fn add_parts(&mut self, first: usize, core: Core) {
        if core.spare < self.lightest || core.size + self.smallest > self.largest {
            return;
        }
        for (index, part) in self.parts.iter().enumerate().skip(first) {
            let fewest = part.repairs + 1;
            if core.size + fewest <= self.largest && part.excess(fewest) <= core.spare {
                self.untouched[self.kind_of[index]] -= 1;
                self.add_shards(index, 0, 1, core);
                self.untouched[self.kind_of[index]] += 1;
            }
        }
    }

    /// Tries each shard of a part, from the place `first` on, as its loss number `nth`.
    fn add_shards(&mut self, index: usize, first: usize, nth: usize, core: Core) {
        let part = &self.parts[index];
        let still_needed = (part.repairs + 1).saturating_sub(nth);
        let size = core.size + 1;
        let spare = core.spare - usize::from(nth > part.checks);
        let can_grow = size < self.largest && (nth < part.checks || spare > 0);
        let mut fatal = 0;
        for place in first..part.shards.len().saturating_sub(still_needed) {
            let is_fatal = core.is_fatal || !self.span.push(part.shards[place]);
            let core = Core {
                size,
                spare,
                is_fatal,
            };
            if still_needed == 0 {
                fatal += u64::from(is_fatal);
                self.add_parts(index + 1, core);
            }
            if can_grow {
                self.add_shards(index, place + 1, nth + 1, core);
            }
            if !is_fatal {
                self.span.pop();
            }
        }
        if fatal > 0 {
            let counts = self.fatal.entry(self.untouched.clone());
            counts.or_insert_with(|| vec![0; self.largest + 1])[size] += fatal;
        }
    }
}

/// The product of two polynomials, up to the given degree.
fn product(a: &[f64], b: &[f64], degree: usize) -> Vec<f64> {
    let mut product = vec![0.0; (a.len() + b.len() - 1).min(degree + 1)];
    for (shift, a) in a.iter().enumerate() {
        for (sum, b) in product.iter_mut().skip(shift).zip(b) {
            *sum += a * b;
        }
    }
    product
}

/// `factor · base^exponent`, up to the given degree.
fn times_power(
    mut factor: Vec<f64>,
    mut base: Vec<f64>,
    mut exponent: usize,
    degree: usize,
) -> Vec<f64> {
    while exponent > 0 {
        if exponent % 2 == 1 {
            factor = product(&factor, &base, degree);
        }
        base = product(&base, &base, degree);
        exponent /= 2;
    }
    factor
}
