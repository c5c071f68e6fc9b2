//! Computing a wide code's parities from the shards of narrower stripes.
//!
//! Each parity is a sum of one share from each stripe, so the stripes are solved
//! one by one. Adding a stripe's own checks to a share leaves its value alone but
//! changes what it reads, and the search is for the sums that read least together.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

use super::outputs::terms;
use super::{LinearMap, Outputs, ShardJob, Term, Wide, encoding};
use crate::algebra::Matrix;
use crate::code::{Budget, Code, Exhausted};
use crate::field::Field;
use crate::order;
use crate::random::Random;

/// About the field operations that all the stripes' searches may take together.
const WORK: u64 = 1 << 28;
/// How often a search starts again from a random change.
const RESTARTS: usize = 200;
/// A stripe whose table would have more entries is read from its data.
const MOST_ENTRIES: usize = 1 << 24;

/// The job that makes `wide`'s parities. Its reads are numbered through the stripes.
/// `parities` is `wide`'s encoding, and the stripes' data must add up to its own.
pub(crate) fn merge(wide: &Code, parities: &ShardJob, stripes: &[&Code]) -> ShardJob {
    let columns = parities.map.columns();
    // Each read, with the parities that it goes into.
    let mut sources: Vec<(usize, Vec<Term>)> = Vec::new();
    let (mut first_shard, mut rest) = (0, &columns[..]);
    let mut is_all_data = true;
    for stripe in stripes {
        let shares;
        (shares, rest) = rest.split_at(stripe.k());
        let budget = Budget(WORK / stripes.len() as u64);
        let fewer = (stripe.field() == wide.field()).then(|| search(stripe, shares, budget));
        let fewer = fewer.flatten();
        is_all_data &= fewer.is_none();
        let own = fewer.unwrap_or_else(|| shares.to_vec());
        sources.extend(
            (first_shard..)
                .zip(own)
                .filter(|(_, terms)| !terms.is_empty()),
        );
        first_shard += stripe.n();
    }
    let reads: Vec<usize> = sources.iter().map(|source| source.0).collect();
    let map = if is_all_data && reads.len() == wide.k() {
        // The encoding has the structure that schedules exploit.
        parities.map.clone()
    } else {
        map_of(wide, &sources)
    };
    ShardJob { reads, map }
}

/// Parities that read most of the sources become wide sums, which share their loads.
fn map_of(wide: &Code, sources: &[(usize, Vec<Term>)]) -> LinearMap {
    let mut parities = vec![Vec::new(); wide.n() - wide.k()];
    for (index, (_, column)) in (0..).zip(sources) {
        for term in column {
            parities[term.index as usize].push(Term { index, ..*term });
        }
    }
    let (mut sums, mut outputs) = (Matrix::zero(0, sources.len()), Outputs::default());
    for inputs in parities {
        if 2 * inputs.len() <= sources.len() {
            outputs.push(inputs, []);
            continue;
        }
        let mut row = vec![0; sources.len()];
        (inputs.iter()).for_each(|term| row[term.index as usize] = term.coefficient);
        outputs.push([], [Term::unit(sums.rows())]);
        sums.push_row(&row);
    }
    LinearMap::new(wide.field(), Wide::Dense(sums), outputs)
}

/// For each shard of a stripe, the parities that it goes into, if a way is found
/// that does without some of its data. `shares` says the same of the data alone.
fn search(stripe: &Code, shares: &[Vec<Term>], mut budget: Budget) -> Option<Vec<Vec<Term>>> {
    let (n, k) = (stripe.n(), stripe.k());
    let mut parities = Vec::from_iter(shares.iter().flatten().map(|term| term.index as usize));
    parities.sort_unstable();
    parities.dedup();
    if (n - k + parities.len()).saturating_mul(n) > MOST_ENTRIES {
        return None;
    }
    let mut rows = Matrix::zero(n - k + parities.len(), n);
    for (shard, column) in encoding(stripe).map.columns().iter().enumerate() {
        for term in column {
            rows[(term.index as usize, shard)] = term.coefficient;
        }
        for term in &shares[shard] {
            let share = parities.partition_point(|&parity| parity < term.index as usize);
            rows[(n - k + share, shard)] = term.coefficient;
        }
    }
    let field = stripe.field();
    (0..n - k).for_each(|check| rows[(check, k + check)] = field.neg(1));

    let mut tableau = Tableau {
        field,
        rows,
        pivots: (k..n).collect(),
        best: None,
        least: (0, 0),
    };
    // Whenever the work runs out, the best so far stands.
    let _ = tableau.search(&mut budget);
    let best = tableau.best?;
    let column = |shard| {
        terms(
            parities.iter().copied(),
            &Vec::from_iter(best.column(shard)),
        )
        .collect()
    };
    Some((0..n).map(column).collect())
}

/// A stripe's checks, and under them the shares. Each check has a pivot: a shard
/// that no other row involves, and so one that is not read.
struct Tableau<'a> {
    field: &'a Field,
    rows: Matrix,
    pivots: Vec<usize>,
    /// The shares that read least, unless they are those of the start.
    best: Option<Matrix>,
    /// Their reads, and how many of those are data.
    least: (usize, usize),
}

impl Tableau<'_> {
    fn search(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let (checks, n) = (self.pivots.len(), self.rows.columns());
        self.least = self.price();
        self.descend(budget)?;
        // Read every parity that can stand in for a data shard.
        for check in 0..checks {
            let data = &self.rows.row(check)[..n - checks];
            if let (true, Some(shard)) = (
                self.pivots[check] >= data.len(),
                data.iter().position(|&entry| entry != 0),
            ) {
                self.exchange(check, shard, budget)?;
            }
        }
        self.descend(budget)?;

        // No fewer shards than the shares' rank can give them.
        budget.spend(self.shares().len().saturating_pow(2).saturating_mul(n))?;
        let rank = self.copy_of_shares().rank(self.field);
        let mut random = Random::new(1);
        for _ in 0..RESTARTS {
            if self.least == (rank, 0) || checks == 0 {
                break;
            }
            for _ in 0..checks.min(4) {
                let (check, shard) = (random.below(checks), random.below(n));
                if self.rows[(check, shard)] != 0 {
                    self.exchange(check, shard, budget)?;
                }
            }
            self.descend(budget)?;
        }
        Ok(())
    }

    fn shares(&self) -> Range<usize> {
        self.pivots.len()..self.rows.rows()
    }

    fn copy_of_shares(&self) -> Matrix {
        let (shares, n) = (self.shares(), self.rows.columns());
        Matrix::from_fn(shares.len(), n, |share, shard| {
            self.rows[(shares.start + share, shard)]
        })
    }

    fn is_read(&self, shard: usize) -> bool {
        self.shares().any(|share| self.rows[(share, shard)] != 0)
    }

    fn price(&self) -> (usize, usize) {
        let n = self.rows.columns();
        let reads = |end: usize| (0..end).filter(|&shard| self.is_read(shard)).count();
        (reads(n), reads(n - self.pivots.len()))
    }

    /// Stops reading a shard, by means of a check that involves it.
    fn exchange(
        &mut self,
        check: usize,
        shard: usize,
        budget: &mut Budget,
    ) -> Result<(), Exhausted> {
        let changed = self.rows.column(shard).filter(|&entry| entry != 0).count();
        budget.spend(self.rows.rows() + changed * self.rows.columns())?;
        self.rows.pivot(self.field, check, shard);
        self.pivots[check] = shard;
        Ok(())
    }

    /// Makes exchanges while one saves reads, and keeps the best shares.
    fn descend(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        self.keep_if_best(budget)?;
        let mut has_gained = true;
        while mem::take(&mut has_gained) {
            for check in 0..self.pivots.len() {
                if let Some(shard) = self.saving(check, budget)? {
                    self.exchange(check, shard, budget)?;
                    has_gained = true;
                }
            }
            self.keep_if_best(budget)?;
        }
        Ok(())
    }

    fn keep_if_best(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let price = self.price();
        if price < self.least {
            (self.best, self.least) = (Some(self.copy_of_shares()), price);
        }
        budget.spend(self.shares().len() * self.rows.columns())
    }

    /// A shard whose exchange drops more reads than the check brings in. Shards
    /// drop out together if their columns are the same multiple of the check's entries.
    fn saving(&self, check: usize, budget: &mut Budget) -> Result<Option<usize>, Exhausted> {
        let entries = self.rows.row(check);
        let involved = (0..entries.len()).filter(|&shard| entries[shard] != 0);
        let (mut read, brought): (Vec<usize>, Vec<usize>) =
            involved.partition(|&shard| self.is_read(shard));
        budget.spend(entries.len() + 4 * (read.len() + brought.len()) * self.shares().len())?;
        let multiple = |&shard: &usize| {
            (self.shares())
                .map(move |share| self.field.div(self.rows[(share, shard)], entries[shard]))
        };
        order::sort_by(&mut read, |a, b| {
            multiple(a).cmp(multiple(b)).then(a.cmp(b))
        });
        let together = read.chunk_by(|a, b| multiple(a).eq(multiple(b)));
        let most = together.max_by_key(|shards| shards.len());
        Ok(most
            .filter(|shards| shards.len() > brought.len())
            .map(|shards| shards[0]))
    }
}
