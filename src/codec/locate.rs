//! Finding and correcting silently corrupted shards, from parity alone.

use alloc::vec;
use alloc::vec::Vec;

use super::buffer::Shards;
use super::check::CheckPlan;
use super::engine::Engine;
use super::prepared::Codec;
use crate::algebra::Matrix;
use crate::code::Code;
use crate::error::{Error, Result, invalid_argument};
use crate::planner::{self, CorruptionLocator, LinearMap, ShardJob};
use crate::schedule::Write;
use crate::stripe;

/// About how many bytes of each shard are examined at a time.
const WINDOW: usize = 1024;

/// What the parity says about a stripe.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "it lists the corrupt shards, and those that nothing could check"]
pub struct Diagnosis {
    corrupt: Vec<usize>,
    unchecked: Vec<usize>,
}

impl Diagnosis {
    /// The shards that hold wrong bytes, ascending.
    pub fn corrupt(&self) -> &[usize] {
        &self.corrupt
    }

    /// The other survivors in which an error could have gone unnoticed, ascending:
    /// those whose every check involves a lost shard. It lists all of them if finding
    /// the corrupt ones used up the redundancy, so that none was left to confirm it.
    pub fn unchecked(&self) -> &[usize] {
        &self.unchecked
    }

    /// Whether redundancy was left over to confirm this answer: no survivor is
    /// [`unchecked`](Self::unchecked).
    pub fn is_confirmed(&self) -> bool {
        self.unchecked.is_empty()
    }

    /// The lost and the corrupt shards. Fails if they could be rebuilt, but the diagnosis is
    /// not confirmed.
    pub(crate) fn shards_to_correct(&self, code: &Code, lost: &[usize]) -> Result<Vec<usize>> {
        let shards = [lost, &self.corrupt].concat();
        // If the loss is unrecoverable, let planning report that instead: it matters more.
        if !self.is_confirmed() && !shards.is_empty() && code.can_recover(&shards)? {
            let corrupt = self.corrupt.clone();
            return Err(Error::Unconfirmed { corrupt });
        }
        Ok(shards)
    }
}

impl Codec {
    /// Finds the corrupt shards among all `n`, ignoring what the `lost` ones contain.
    ///
    /// With `e` lost, `t` corrupt and proven distance `d`, an answer is right whenever
    /// `2t + e < d`. Here `t` is the most shards that are wrong at any one offset,
    /// provided that fewer than `d - e` shards are corrupt in total.
    /// Damage that fits no such explanation gives [`Error::Ambiguous`].
    ///
    /// An answer with `2t + e = d - 1` used all the redundancy, and is not
    /// [confirmed](Diagnosis::is_confirmed): two swapped shards of `10+2` can look
    /// exactly like one corrupt shard. A confirmed answer is wrong only if at least
    /// `t + 2` shards are corrupt at one offset, in a way that mimics `t` others.
    ///
    /// It gives [`Error::Limit`] if the search for many errors at one offset takes too long.
    /// In a code whose check matrix is too large to write out, any corruption gives that
    /// error. This call allocates.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "12+2+2".parse()?;
    /// let good = codec.encode_bytes(&[1; 1200])?;
    /// let mut shards = good.clone();
    /// shards[5][10..20].fill(0);
    /// assert_eq!(codec.locate(&shards, &[])?.corrupt(), [5]);
    ///
    /// // Without shard 9 no redundancy is left to confirm that.
    /// assert!(!codec.locate(&shards, &[9])?.is_confirmed());
    ///
    /// assert!(codec.correct(&mut shards, &[])?.is_confirmed());
    /// assert_eq!(shards, good);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn locate(&self, shards: &[impl AsRef<[u8]>], lost: &[usize]) -> Result<Diagnosis> {
        stripe::measure_stripe(self.code(), shards, self.length_step())?;
        let shards = Vec::from_iter(shards.iter().map(|shard| Some(shard.as_ref())));
        self.locate_with_gaps(&shards, lost)
    }

    /// Like [`locate`](Self::locate), but a lost shard may be `None`, or have any length.
    pub(crate) fn locate_with_gaps(
        &self,
        shards: &[Option<&[u8]>],
        lost: &[usize],
    ) -> Result<Diagnosis> {
        let engine = &self.0.engine;
        stripe::expect_count("shards", engine.code.n(), shards.len())?;
        let at_hand = Vec::from_iter(engine.code.mask(lost)?.iter().map(|is_lost| !is_lost));
        let left = Vec::from_iter((0..shards.len()).filter(|&shard| at_hand[shard]));
        if let Some(shard) = left.iter().find(|&&shard| shards[shard].is_none()) {
            return Err(invalid_argument!(
                "shard {shard} is absent, but not listed as lost"
            ));
        }
        let shard = |shard: usize| shards[shard].unwrap_or_default();
        let len = stripe::common_length(left.len(), engine.length_step(), |index| {
            (left[index], shard(left[index]).len())
        })?;
        let mut checks = planner::spare_checks(&engine.code, &at_hand);
        let plan = CheckPlan::new(engine, &checks, &left);

        let mut corrupt = Vec::new();
        let mut unchecked = plan.unchecked().to_vec();
        if !plan.holds_in_stripe(&shard, len) {
            if engine.code.checks.long().is_some() && !engine.code.groups().is_empty() {
                engine.code.checks.require_rows("finding corrupt shards")?;
                checks = planner::spare_basis(&engine.code, &at_hand);
            }
            let distance = self.code().distance().at_least().saturating_sub(lost.len());
            let locator = explain_failures(engine, &checks, distance, &shard, len)?;
            let has_spare = locator.has_spare();
            corrupt = locator.into_corrupt();
            if !has_spare {
                unchecked = left;
                unchecked.retain(|shard| corrupt.binary_search(shard).is_err());
            }
        }
        Ok(Diagnosis { corrupt, unchecked })
    }

    /// Finds the corrupt shards as [`locate`](Self::locate) does, and rebuilds
    /// them and the `lost` ones in place. After an error, nothing has changed.
    ///
    /// It writes only what is [confirmed](Diagnosis::is_confirmed), and otherwise fails
    /// with [`Error::Unconfirmed`]. To act on such an answer, where a checksum can
    /// judge the result, pass its shards to [`reconstruct`](Self::reconstruct).
    pub fn correct(&self, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<Diagnosis> {
        let mut shards: Vec<&mut [u8]> = shards.iter_mut().map(AsMut::as_mut).collect();
        let diagnosis = self.locate(&shards, lost)?;
        self.reconstruct(
            &mut shards,
            &diagnosis.shards_to_correct(self.code(), lost)?,
        )?;
        Ok(diagnosis)
    }
}

/// Computes the checks with SIMD and, at each symbol position where one fails, finds the
/// shards that are wrong.
fn explain_failures<'a>(
    engine: &Engine,
    checks: &LinearMap,
    distance: usize,
    shard: &dyn Fn(usize) -> &'a [u8],
    len: usize,
) -> Result<CorruptionLocator> {
    let mut locator = CorruptionLocator::new(checks, distance)?;
    let outputs = &checks.outputs;
    let job = ShardJob::of_outputs(checks, 0..outputs.len());
    let schedule = engine.compile(&job.map, Write::Overwrite);

    let (layout, unit) = (engine.layout, engine.unit());
    let window = WINDOW.next_multiple_of(unit);
    let mut space = Shards::new(outputs.len(), window)?;
    let mut syndrome = vec![0; outputs.len()];
    for start in (0..len).step_by(window) {
        let part = window.min(len - start);
        let mut sums: Vec<&mut [u8]> = space.iter_mut().map(|sum| &mut sum[..part]).collect();
        schedule.run(
            &|input| &shard(job.reads[input])[start..][..part],
            &mut sums,
            part,
        );
        if sums.iter().all(|sum| super::check::is_zero(sum)) {
            continue;
        }
        let mut failures = Matrix::zero(0, outputs.len());
        for offset in (0..part).step_by(unit) {
            let unit = unit.min(part - offset);
            for index in 0..layout.symbols_in(unit) {
                for (symbol, sum) in syndrome.iter_mut().zip(&sums) {
                    *symbol = layout.read(&sum[offset..][..unit], index);
                }
                if syndrome.iter().any(|&symbol| symbol != 0) {
                    failures.push_row(&syndrome);
                }
            }
        }
        locator.explain(&failures)?;
    }
    Ok(locator)
}
