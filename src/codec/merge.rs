//! Merging narrow stripes into a wide one.

use alloc::vec::Vec;

use super::plan::Plan;
use super::prepared::Codec;
use crate::code::limits;
use crate::error::{Result, invalid_argument};
use crate::planner;

impl Codec {
    /// Plans how to compute this code's parities from the shards of older `stripes`. Their
    /// data shards, in order, become this code's data shards, and are not rewritten.
    ///
    /// The plan's [`reads`](Plan::reads) number all `n` shards of the first stripe, then
    /// those of the second, and so on. It reads as few as a seeded search finds, and never
    /// more than `k`. The stripes' codes may differ, but their shard lengths must be equal.
    /// More than 2^20 shards in all are [`Error::Limit`](crate::Error::Limit).
    ///
    /// ```
    /// let narrow: lrcodec::Codec = "LRC(12,2,2)".parse()?;
    /// let wide: lrcodec::Codec = "LRC(24,4,2)".parse()?;
    /// let old = [narrow.encode_bytes(&[1; 1200])?, narrow.encode_bytes(&[2; 1200])?];
    ///
    /// let plan = wide.plan_merge(&[&narrow, &narrow])?;
    /// assert_eq!(plan.reads(), [12, 13, 14, 15, 28, 29, 30, 31]); // No data.
    /// let sources: Vec<_> = plan.reads().iter().map(|read| &old[read / 16][read % 16]).collect();
    /// let mut parity = lrcodec::Shards::new(6, 100)?;
    /// plan.run(&sources, &mut parity)?;
    /// wide.check(&[&old[0][..12], &old[1][..12], &parity].concat())?;
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn plan_merge(&self, stripes: &[&Codec]) -> Result<Plan> {
        let (engine, n, k) = (&self.0.engine, self.code().n(), self.code().k());
        let codes = stripes.iter().map(|codec| &*codec.0.engine.code);
        let data = (codes.clone()).fold(0usize, |sum, code| sum.saturating_add(code.k()));
        if data != k {
            return Err(invalid_argument!(
                "the stripes to merge have {data} data shards in all, but the wide code has {k}"
            ));
        }
        engine.code.checks.require_rows("a merge")?;
        limits::check_merge(codes.clone().map(|code| code.n()))?;
        let shards = codes.clone().map(|code| code.n()).sum();
        let job = planner::merge(&engine.code, &self.0.encoding, &Vec::from_iter(codes));
        Ok(Plan::new(engine, shards, job, &Vec::from_iter(k..n)))
    }
}
