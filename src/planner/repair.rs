//! Choosing the sources of a repair.
//!
//! There are two candidates: each wanted shard from its own group, and all of
//! them from the cheapest information set. The cheaper one wins.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::map::places_where;
use super::solve::{isolate, solve_for};
use super::{LinearMap, Outputs, ShardJob, Term, Wide};
use crate::code::{Code, Echelon, PowerSums, Turns, turn};
use crate::error::{Error, Result};
use crate::field::Element;

/// The job that makes every parity shard from all the data shards.
pub(crate) fn encoding(code: &Code) -> ShardJob {
    let (field, data) = (code.field(), Vec::from_iter(0..code.k()));
    let parities = Vec::from_iter(code.k()..code.n());
    let Some(sums) = code.checks.reed_solomon() else {
        let map = solve_for(code.systematic_form(), &parities, |_| false);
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
    let mut marks = SmallVec::<[u8; 256]>::from_elem(0, code.n());
    mark(&mut marks, lost, LOST)?;
    mark(&mut marks, wanted, WANTED)?;
    let request = RepairRequest {
        code,
        lost,
        wanted,
        marks: &mut marks,
        costs,
    };
    if let Some(sums) = code.checks.reed_solomon()
        && wanted.iter().any(|&shard| request.is_lost(shard))
    {
        return request.by_locator(sums);
    }
    match request.within_groups() {
        Some(local) if costs.is_none() && local.reads.len() <= code.k() => Ok(local),
        Some(local) => {
            let global = request.across_groups()?;
            let is_cheaper = request.price(&global.reads) < request.price(&local.reads);
            Ok(if is_cheaper { global } else { local })
        }
        None => request.across_groups(),
    }
}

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
    marks: &'a mut [u8],
    costs: Option<&'a [u32]>,
}

impl RepairRequest<'_> {
    fn is_lost(&self, shard: usize) -> bool {
        self.marks[shard] & LOST != 0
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
            | u64::from(self.marks[shard] & WANTED != 0) << 32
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
        let mut outputs = Outputs::with_capacity(self.wanted.len(), self.wanted.len());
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
        let mut rows = (0..).map(Term::unit);
        for &shard in self.wanted {
            match self.is_lost(shard) {
                true => outputs.push([], rows.next()),
                false => outputs.push(reads.binary_search(&shard).map(Term::unit), []),
            }
        }
        let map = LinearMap::new(field, Wide::Cauchy(matrix), outputs);
        Ok(ShardJob { reads, map })
    }

    fn within_groups(&self) -> Option<ShardJob> {
        let (checks, field) = (&self.code.checks, self.code.field());
        if self
            .wanted
            .iter()
            .any(|&shard| self.is_plainly_not_local(shard))
        {
            return None;
        }
        let mut outputs = Outputs::default();
        // Several checks are reduced once, however many of their shards are wanted.
        let mut reduced = BTreeMap::new();
        for &shard in self.wanted {
            if !self.is_lost(shard) {
                outputs.push([Term::unit(shard)], []);
                continue;
            }
            let mut best: Option<(u64, SmallVec<[Term; 32]>)> = None;
            for index in checks.groups_of(shard) {
                let group = &checks.groups()[index];
                let reduce = || group.reduce(field, |s| turn(self.dispensability(s), s));
                let single;
                let (rows, pivots) = match group.checks.rows() {
                    1 => {
                        single = reduce();
                        &single
                    }
                    _ => &*reduced.entry(index).or_insert_with(reduce),
                };
                let Some(row) = (pivots.iter()).position(|&place| group.shards[place] == shard)
                else {
                    continue;
                };
                if self.has_other_loss(rows.row(row), &group.shards, shard) {
                    continue;
                }
                let sources: SmallVec<[Term; 32]> =
                    isolate(field, &group.shards, rows.row(row), shard).collect();
                let costs = sources.iter().map(|term| self.cost(term.index as usize));
                let cost = costs.map(u64::from).sum();
                if best.as_ref().is_none_or(|best| cost < best.0) {
                    best = Some((cost, sources));
                }
            }
            outputs.push(best.as_ref()?.1.iter().copied(), []);
        }
        let map = LinearMap::new(field, Wide::none(checks.len()), outputs);
        Some(ShardJob::of(map))
    }

    /// Whether a shard is lost, and each of its groups has one check that needs another lost one.
    fn is_plainly_not_local(&self, shard: usize) -> bool {
        let checks = &self.code.checks;
        let mut groups = checks.groups_of(shard).map(|index| &checks.groups()[index]);
        self.is_lost(shard)
            && groups.all(|group| {
                group.checks.rows() == 1
                    && self.has_other_loss(group.checks.row(0), &group.shards, shard)
            })
    }

    /// Whether a check on some shards involves a lost one besides `shard`.
    fn has_other_loss(&self, check: &[Element], shards: &[usize], shard: usize) -> bool {
        let is_needed = |(&other, &entry)| (other != shard) & (entry != 0) & self.is_lost(other);
        (shards.iter().zip(check)).fold(false, |any, pair| any | is_needed(pair))
    }

    fn across_groups(&self) -> Result<ShardJob> {
        let checks = &self.code.checks;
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
