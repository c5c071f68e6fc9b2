//! Repair across the groups of a long code.

use alloc::vec::Vec;

use super::{LOST, RepairRequest};
use crate::code::long::{self, Purpose, Solution};
use crate::code::{PowerSums, turn};
use crate::error::Result;
use crate::planner::map::places_where;
use crate::planner::{LinearMap, ShardJob, Staged, Wide};

impl RepairRequest<'_> {
    /// The repair of a long code, which reads all but as many shards as it can do without.
    pub(super) fn by_stages(&self, sums: &PowerSums) -> Result<ShardJob> {
        let (code, field) = (self.code, self.code.field());
        let is_lost = Vec::from_iter(self.marks.iter().map(|marks| marks & LOST != 0));
        let turns: &dyn Fn(usize) -> u64 = &|shard| turn(self.dispensability(shard), shard);
        let (solved, copied): (Vec<usize>, Vec<usize>) =
            self.wanted.iter().partition(|&&shard| is_lost[shard]);
        let turns = (self.costs.is_some() || !copied.is_empty()).then_some(turns);
        let purpose = Purpose::Repair {
            turns,
            wanted: solved.len(),
        };
        let solution = Solution::new(&code.checks, sums, &is_lost, purpose).map_err(|limit| {
            // Dense rows, if there are any, tell exactly which shards are unsolved.
            match long::unsolved(code, sums, &is_lost, &solved) {
                Some(open) if !open.is_empty() && !code.checks.has_rows() => {
                    self.unrecoverable(open)
                }
                _ => limit,
            }
        })?;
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
}
