//! Choosing the sources of a repair.
//!
//! There are two candidates: each wanted shard from its own group, and all of
//! them from the cheapest information set. The cheaper one wins.

mod groups;
mod long;

use alloc::vec::Vec;

use smallvec::SmallVec;

use groups::in_few_groups;

use super::map::places_where;
use super::solve::solve_for;
use super::{LinearMap, Outputs, ShardJob, Staged, Term, Wide};
use crate::code::long::Solution;
use crate::code::{Code, Echelon, PowerSums, Turns};
use crate::error::{Error, Result};
use crate::field::ByteLayout;

/// The job that makes every parity shard from all the data shards.
pub(crate) fn encoding(code: &Code) -> ShardJob {
    let (field, data) = (code.field(), Vec::from_iter(0..code.k()));
    let parities = Vec::from_iter(code.k()..code.n());
    let Some(sums) = code.checks.reed_solomon() else {
        let map = match code.checks.long() {
            Some(sums) => {
                let Solution { stages, values, .. } =
                    Solution::encoding(&code.checks, sums, code.k());
                let staged = Staged::new(stages, values[code.k()..].to_vec());
                LinearMap::new(
                    field,
                    Wide::Staged(staged),
                    Outputs::of_sums(parities.len()),
                )
            }
            None => solve_for(code.systematic_form(), &parities, |_| false),
        };
        return ShardJob::reading(data, map);
    };
    let matrix = sums.solve(field, &parities, &parities, &data, |_| false);
    let outputs = Outputs::of_sums(parities.len());
    let map = LinearMap::new(field, Wide::Cauchy(matrix), outputs);
    ShardJob { reads: data, map }
}

/// The job that makes the `wanted` shards, in that order, without reading a `lost` one.
pub(crate) fn repair(
    code: &Code,
    lost: &[usize],
    wanted: &[usize],
    costs: Option<&[u32]>,
) -> Result<ShardJob> {
    if let Some(costs) = costs.filter(|costs| costs.len() != code.n()) {
        return Err(Error::ShardCount {
            what: "costs",
            expected: code.n(),
            actual: costs.len(),
        });
    }
    if costs.is_none()
        && let Some(local) = in_few_groups(code, lost, wanted)
    {
        return Ok(local);
    }
    let mut marks = SmallVec::<[u8; 256]>::from_elem(0, code.n());
    mark(&mut marks, lost, LOST)?;
    mark(&mut marks, wanted, WANTED)?;
    let request = RepairRequest {
        code,
        lost,
        wanted,
        marks: &mut marks,
        listed: &[],
        costs,
    };
    if let Some(sums) = code.checks.reed_solomon()
        && wanted.iter().any(|&shard| request.is_lost(shard))
    {
        let is_staged = code.checks.long().is_some()
            && lost.len() <= sums.degree
            && sums.gains_from_a_block(sums.degree, wanted.len());
        return match is_staged {
            true => request.by_stages(sums),
            false => request.by_locator(sums),
        };
    }
    match request.within_groups() {
        Some(local) if costs.is_none() && local.reads.len() <= code.k() => Ok(local),
        Some(local) => {
            // Only a limit can stop what the groups can do.
            let Ok(global) = request.across_groups() else {
                return Ok(local);
            };
            let is_cheaper = request.price(&global.reads) < request.price(&local.reads);
            Ok(if is_cheaper { global } else { local })
        }
        None => request.across_groups(),
    }
}

const FEW_SLICED: usize = 16;

const LOST: u8 = 1;
const WANTED: u8 = 2;
/// It is left out of the information set.
const UNKNOWN: u8 = 4;

/// Marks the listed shards, after checking that each exists and is listed once.
#[inline]
fn mark(marks: &mut [u8], shards: &[usize], mark: u8) -> Result<()> {
    let count = marks.len();
    for &shard in shards {
        match marks.get_mut(shard) {
            None => return Err(Error::NoSuchShard { shard, count }),
            Some(marks) if *marks & mark != 0 => return Err(Error::RepeatedShard { shard }),
            Some(marks) => *marks |= mark,
        }
    }
    Ok(())
}

struct RepairRequest<'a> {
    code: &'a Code,
    lost: &'a [usize],
    wanted: &'a [usize],
    /// For every shard, unless those that have any are `listed`, in order.
    marks: &'a mut [u8],
    listed: &'a [(usize, u8)],
    costs: Option<&'a [u32]>,
}

impl RepairRequest<'_> {
    #[inline]
    fn marks(&self, shard: usize) -> u8 {
        #[cold]
        fn search(listed: &[(usize, u8)], shard: usize) -> u8 {
            let found = listed.binary_search_by_key(&shard, |&(shard, _)| shard);
            found.map_or(0, |place| listed[place].1)
        }
        (self.marks.get(shard).copied()).unwrap_or_else(|| search(self.listed, shard))
    }

    fn is_lost(&self, shard: usize) -> bool {
        self.marks(shard) & LOST != 0
    }

    fn cost(&self, shard: usize) -> u32 {
        self.costs.map_or(1, |costs| costs[shard])
    }

    /// The total cost, with the number of reads to break ties.
    fn price(&self, reads: &[usize]) -> (u64, usize) {
        (
            reads.iter().map(|&shard| u64::from(self.cost(shard))).sum(),
            reads.len(),
        )
    }

    /// The order in which to do without shards: the lost, then the dearest, then
    /// parities before data. Wanted survivors are read anyway, so they come last.
    #[inline]
    fn dispensability(&self, shard: usize) -> u64 {
        u64::from(!self.is_lost(shard)) << 33
            | u64::from(self.marks(shard) & WANTED != 0) << 32
            | u64::from(!self.cost(shard))
    }

    #[cold]
    fn unrecoverable(&self, mut unsolved: Vec<usize>) -> Error {
        unsolved.sort_unstable();
        unsolved.dedup();
        let lost = places_where(self.code.n(), |shard| self.is_lost(shard));
        Error::Unrecoverable { lost, unsolved }
    }

    /// In Reed-Solomon any `k` shards are an information set, and fewer determine no other.
    fn by_locator(self, sums: &PowerSums) -> Result<ShardJob> {
        let (field, n) = (self.code.field(), self.code.n());
        let only_lost;
        let mut solved = self.wanted;
        if !solved.iter().all(|&shard| self.is_lost(shard)) {
            only_lost = Vec::from_iter(solved.iter().copied().filter(|&s| self.is_lost(s)));
            solved = &only_lost;
        }
        let chosen;
        let unknown = match self.lost.len() {
            count if count > sums.degree => return Err(self.unrecoverable(solved.to_vec())),
            count if count == sums.degree => self.lost,
            _ => {
                chosen = Turns::new(n, |shard| self.dispensability(shard)).first(sums.degree);
                &chosen
            }
        };
        mark(self.marks, unknown, UNKNOWN)?;

        let marks = &self.marks[..];
        let is_read = |marks: u8| (marks & UNKNOWN == 0) | (marks & (LOST | WANTED) == WANTED);
        let reads = places_where(n, |shard| is_read(marks[shard]));
        let is_unknown = |shard: usize| marks[shard] & UNKNOWN != 0;
        let matrix = sums.solve(field, unknown, solved, &reads, is_unknown);
        let outputs = self.outputs(|shard| reads.binary_search(&shard).ok());
        let map = LinearMap::new(field, Wide::Cauchy(matrix), outputs);
        Ok(ShardJob { reads, map })
    }

    /// A wide sum for each wanted shard that is lost, and a copy of its `input` for any other.
    #[inline]
    fn outputs(&self, input: impl Fn(usize) -> Option<usize>) -> Outputs {
        let mut outputs = Outputs::with_capacity(self.wanted.len(), self.wanted.len());
        let mut rows = (0..).map(Term::unit);
        for &shard in self.wanted {
            match self.is_lost(shard) {
                true => outputs.push([], rows.next()),
                false => outputs.push(input(shard).map(Term::unit), []),
            }
        }
        outputs
    }

    fn across_groups(&self) -> Result<ShardJob> {
        let checks = &self.code.checks;
        // Only elimination finds the cheapest information set, so costs are worth its time.
        // And a few bit-sliced shards are made faster than their sources are converted.
        let is_sliced = matches!(checks.field().byte_layout(), Some(ByteLayout::Planes(_)));
        let is_few = is_sliced && self.wanted.len() < FEW_SLICED;
        let is_eliminated = (self.costs.is_some() || is_few) && checks.has_rows();
        if !is_eliminated && let Some(result) = self.code.solve_long(|sums| self.by_stages(sums)) {
            return result;
        }
        let form = Echelon::new(checks, |shard| self.dispensability(shard));
        let map = solve_for(form, self.wanted, |shard| !self.is_lost(shard));
        let job = ShardJob::of(map);

        // A lost shard that stays in the information set is unknown, and so is
        // whatever depends on it.
        if job.reads.iter().any(|&shard| self.is_lost(shard)) {
            let mut unsolved = Vec::new();
            job.map.for_each_coefficient(|output, term| {
                let shard = self.wanted[output];
                if self.is_lost(job.reads[term.index as usize]) && unsolved.last() != Some(&shard) {
                    unsolved.push(shard);
                }
            });
            return Err(self.unrecoverable(unsolved));
        }
        Ok(job)
    }
}
