//! Whether a loss can be recovered.

use super::long::{self, Purpose, Solution};
use super::{Code, Echelon, PowerSums};
use crate::error::{Error, Result};

impl Code {
    /// Whether the other shards determine all of the `lost` ones.
    ///
    /// In the longest codes, a loss far past the distance may give [`Error::Limit`].
    pub fn can_recover(&self, lost: &[usize]) -> Result<bool> {
        let is_lost = self.mask(lost)?;
        let by_formula = |sums| long::solves(&self.checks, sums, &is_lost);
        (self.solve_long(by_formula)).unwrap_or_else(|| Ok(self.checks.solves(lost)))
    }

    /// What `solve` makes of a long code's power sums. It is nothing for any other code,
    /// and past a limit if dense rows can take over.
    pub(crate) fn solve_long<'a, T>(
        &'a self,
        solve: impl FnOnce(&'a PowerSums) -> Result<T>,
    ) -> Option<Result<T>> {
        match solve(self.checks.long()?) {
            Err(Error::Limit { .. }) if self.checks.has_rows() => None,
            result => Some(result),
        }
    }

    /// Whether the other shards determine the `wanted` ones, though they may not
    /// determine all that are `lost`. A wanted shard need not be lost.
    ///
    /// ```
    /// let code: lrcodec::Code = "12+2+2".parse()?;
    /// let lost = [0, 1, 2, 3, 8];
    /// assert!(!code.can_recover(&lost)?);
    /// assert!(code.can_recover_wanted(&lost, &[4, 8])?);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn can_recover_wanted(&self, lost: &[usize], wanted: &[usize]) -> Result<bool> {
        let (is_lost, is_wanted) = (self.mask(lost)?, self.mask(wanted)?);
        // The rank of the loss alone costs far less than an elimination over all shards.
        if lost.iter().all(|&shard| is_wanted[shard]) {
            return self.can_recover(lost);
        }
        let by_formula = |sums| match Solution::new(&self.checks, sums, &is_lost, Purpose::Rank) {
            Ok(solution) => {
                let is_unknown = solution.undetermined(self.field());
                Ok(!wanted.iter().any(|&shard| is_unknown[shard]))
            }
            Err(limit) => Ok(long::unsolved(self, sums, &is_lost, wanted)
                .ok_or(limit)?
                .is_empty()),
        };
        if let Some(answer) = self.solve_long(by_formula) {
            return answer;
        }
        let form = Echelon::new(&self.checks, |shard| (!is_lost[shard]).into());
        let is_unknown = |&shard: &usize| {
            is_lost[shard] && form.dependence(shard).iter().any(|&(s, _)| is_lost[s])
        };
        Ok(!wanted.iter().any(is_unknown))
    }
}
