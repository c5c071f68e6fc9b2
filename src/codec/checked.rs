//! Repair that first checks its sources against *spare* shards: survivors that the
//! repair itself does not need.

use alloc::sync::Arc;

use super::check::CheckPlan;
use super::plan::Plan;
use super::prepared::Codec;
use crate::error::{Error, Result};
use crate::planner;

/// What a checked repair knows about its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "an unchecked repair passes on any corruption in its sources"]
#[non_exhaustive]
pub enum Assurance {
    /// Every source agreed with a spare shard, so no single one was corrupt.
    Checked,
    /// Some source had no spare to be checked with. See [`CheckedPlan::unchecked`].
    Unchecked,
}

/// A repair that reads spare shards too, so that a corrupt source is noticed
/// rather than passed on.
///
/// ```
/// use lrcodec::{Codec, Error};
///
/// let codec: Codec = "10+4".parse()?;
/// let mut shards = codec.encode_bytes(&[1; 1000])?;
/// shards[1][0] ^= 1;
///
/// let plan = codec.plan_checked(&[0], &[0])?;
/// assert_eq!(plan.reads().len(), 11);
/// let sources: Vec<_> = plan.reads().iter().map(|&shard| &shards[shard]).collect();
/// assert_eq!(plan.run(&sources, &mut [[0; 100]]), Err(Error::Inconsistent));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CheckedPlan {
    reads: Arc<[usize]>,
    repair: Plan,
    check: CheckPlan,
    /// Where the repair's and the check's reads are in `reads`.
    repair_sources: Arc<[usize]>,
    check_sources: Arc<[usize]>,
}

impl Codec {
    /// Like [`plan`](Self::plan), with spare shards that check the sources.
    ///
    /// Reed-Solomon reads one more shard. If the repair needs all the survivors of a group,
    /// only a global parity can check them, which takes about `k + 1` reads. An LRC that is
    /// [too long](crate::Code::refuse_if_too_long) for dense rows then reads every survivor.
    pub fn plan_checked(&self, lost: &[usize], wanted: &[usize]) -> Result<CheckedPlan> {
        let engine = &self.0.engine;
        let repair = self.plan(lost, wanted)?;
        let checks =
            planner::checks_covering(&engine.code, &engine.code.mask(lost)?, repair.reads());
        let check = CheckPlan::new(engine, &checks, repair.reads());

        let mut reads = [repair.reads(), check.reads()].concat();
        reads.sort_unstable();
        reads.dedup();
        let places = |shards: &[usize]| {
            shards
                .iter()
                .filter_map(|s| reads.binary_search(s).ok())
                .collect()
        };
        Ok(CheckedPlan {
            repair_sources: places(repair.reads()),
            check_sources: places(check.reads()),
            reads: reads.into(),
            repair,
            check,
        })
    }
}

impl CheckedPlan {
    /// The shards to read, spares included, ascending.
    pub fn reads(&self) -> &[usize] {
        &self.reads
    }

    /// The shards that the plan makes, in the order in which they were asked for.
    pub fn wanted(&self) -> &[usize] {
        self.repair.wanted()
    }

    /// The sources that no surviving shard can check, ascending.
    pub fn unchecked(&self) -> &[usize] {
        self.check.unchecked()
    }

    /// Checks the sources, and then makes the wanted shards as [`Plan::run`] does.
    ///
    /// Fails with [`Error::Inconsistent`], and writes nothing, if they disagree.
    pub fn run(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<Assurance> {
        let len = self.repair.measure(&self.reads, sources, outputs)?;
        let (assurance, input) = self.check(sources, len)?;
        self.repair.schedule().run(&input, outputs, len);
        Ok(assurance)
    }

    pub(super) fn repair(&self) -> &Plan {
        &self.repair
    }

    /// Checks `sources`, whose count and lengths the caller has validated. The closure that
    /// it returns gives each input of the repair.
    pub(super) fn check<'a>(
        &self,
        sources: &'a [impl AsRef<[u8]>],
        len: usize,
    ) -> Result<(Assurance, impl Fn(usize) -> &'a [u8])> {
        let checked = |index: usize| sources[self.check_sources[index]].as_ref();
        if !self.check.holds(&checked, len) {
            return Err(Error::Inconsistent);
        }
        let assurance = match self.unchecked() {
            [] => Assurance::Checked,
            _ => Assurance::Unchecked,
        };
        let input = move |index: usize| sources[self.repair_sources[index]].as_ref();
        Ok((assurance, input))
    }
}
