//! Choosing the sources of a repair.
//!
//! There are two candidates: each wanted shard from its own group, and all of
//! them from the cheapest information set. The cheaper one wins.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::map::places_where;
use super::solve::{isolate, solve_for};
use super::{LinearMap, Outputs, ShardJob, Staged, Term, Wide};
use crate::code::long::{Purpose, Solution};
use crate::code::{Code, Echelon, PowerSums, Turns, turn};
use crate::error::{Error, Result};
use crate::field::Element;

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

/// The repair of a few shards of a long code within their groups, in a time that does not
/// grow with its length. It is nothing if the lists have a fault, which is then reported.
#[inline]
fn in_few_groups(code: &Code, lost: &[usize], wanted: &[usize]) -> Option<ShardJob> {
    const SHARDS_FOR_EACH_LISTED: usize = 256;
    if code.groups().is_empty() || (lost.len() + wanted.len()) * SHARDS_FOR_EACH_LISTED > code.n() {
        return None;
    }
    let mut listed = Vec::new();
    for (shards, mark) in [(lost, LOST), (wanted, WANTED)] {
        for &shard in shards {
            match listed.binary_search_by_key(&shard, |&(shard, _)| shard) {
                Err(place) if shard < code.n() => listed.insert(place, (shard, mark)),
                Ok(place) if listed[place].1 & mark == 0 => listed[place].1 |= mark,
                _ => return None,
            }
        }
    }
    let request = RepairRequest {
        code,
        lost,
        wanted,
        marks: &mut [],
        listed: &listed,
        costs: None,
    };
    (request.within_groups()).filter(|local| local.reads.len() <= code.k())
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

    /// A loss that is too large to solve may still be known to be fatal.
    #[cold]
    fn past_limit(&self, limit: Error) -> Error {
        let is_lost = Vec::from_iter(self.marks.iter().map(|marks| marks & LOST != 0));
        if !(self.code).is_plainly_fatal(&is_lost, &|shard| self.marks[shard] & WANTED != 0) {
            return limit;
        }
        let is_unsolved = |&shard: &usize| is_lost[shard] && self.is_plainly_not_local(shard);
        let mut unsolved = Vec::from_iter(self.wanted.iter().copied().filter(is_unsolved));
        if unsolved.is_empty() {
            unsolved.extend(self.wanted.iter().filter(|&&shard| is_lost[shard]));
        }
        self.unrecoverable(unsolved)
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

    /// The repair of a long code, which reads all but as many shards as it can do without.
    fn by_stages(&self, sums: &PowerSums) -> Result<ShardJob> {
        let (code, field) = (self.code, self.code.field());
        let is_lost = Vec::from_iter(self.marks.iter().map(|marks| marks & LOST != 0));
        let turns: &dyn Fn(usize) -> u64 = &|shard| turn(self.dispensability(shard), shard);
        let (solved, copied): (Vec<usize>, Vec<usize>) =
            self.wanted.iter().partition(|&&shard| is_lost[shard]);
        let turns = (self.costs.is_some() || !copied.is_empty()).then_some(turns);
        let solution = Solution::new(&code.checks, sums, &is_lost, Purpose::Repair { turns })?;
        let is_unknown = solution.undetermined(field);
        if solved.iter().any(|&shard| is_unknown[shard]) {
            let unsolved = solved.into_iter().filter(|&shard| is_unknown[shard]);
            return Err(self.unrecoverable(unsolved.collect()));
        }

        let rows = solved.iter().map(|&shard| solution.values[shard]).collect();
        let staged = Staged::new(solution.stages, rows);
        let mut is_read = staged.touched();
        copied.iter().for_each(|&shard| is_read[shard] = true);
        let reads = places_where(code.n(), |shard| is_read[shard] & !is_lost[shard]);
        let map = LinearMap::new(field, Wide::Staged(staged), self.outputs(Some));
        Ok(ShardJob::reading(reads, map))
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
        let is_eliminated = self.costs.is_some() && checks.has_rows();
        match (!is_eliminated).then(|| self.code.solve_long(|sums| self.by_stages(sums))) {
            Some(Some(Err(limit @ Error::Limit { .. }))) => return Err(self.past_limit(limit)),
            Some(Some(result)) => return result,
            _ => {}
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
