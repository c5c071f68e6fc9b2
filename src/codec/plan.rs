//! Repair plans.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;

use smallvec::SmallVec;

use super::engine::Engine;
use crate::code::{self, limits};
use crate::error::{Result, invalid_argument};
use crate::field::Element;
use crate::planner::{self, ShardJob};
use crate::schedule::{Schedule, Write};
use crate::stripe;

/// How to make some shards from others: what to read, and then what to compute.
///
/// A plan is immutable, `Send + Sync`, and cheap to clone. It serves any number
/// of stripes with the same loss, and any range of whole units within them.
///
/// ```
/// let codec: lrcodec::Codec = "12+2+2".parse()?;
/// let shards = codec.encode_bytes(&[7; 120_000])?;
///
/// // A degraded read of 4 KiB of shard 3.
/// let plan = codec.plan(&[3], &[3])?;
/// assert_eq!(plan.reads(), [0, 1, 2, 4, 5, 6, 14]);
/// let sources: Vec<&[u8]> = plan.reads().iter().map(|&s| &shards[s][1000..5096]).collect();
/// let mut rebuilt = [[0; 4096]];
/// plan.run(&sources, &mut rebuilt)?;
/// assert_eq!(rebuilt[0], shards[3][1000..5096]);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct Plan(Arc<Compiled>);

struct Compiled {
    engine: Arc<Engine>,
    /// Shard numbers are below this: `n`, or for a merge the sum of its stripes' `n`.
    shards: usize,
    job: ShardJob,
    wanted: SmallVec<[usize; 4]>,
    schedule: Schedule,
}

impl Plan {
    pub(super) fn repair(
        engine: &Arc<Engine>,
        lost: &[usize],
        wanted: &[usize],
        costs: Option<&[u32]>,
    ) -> Result<Self> {
        let job = planner::repair(&engine.code, lost, wanted, costs)?;
        Ok(Self::new(engine, engine.code.n(), job, wanted))
    }

    #[inline]
    pub(super) fn new(
        engine: &Arc<Engine>,
        shards: usize,
        job: ShardJob,
        wanted: &[usize],
    ) -> Self {
        let schedule = engine.compile(&job.map, Write::Overwrite);
        Self(Arc::new(Compiled {
            engine: Arc::clone(engine),
            shards,
            job,
            wanted: SmallVec::from_slice(wanted),
            schedule,
        }))
    }

    /// The shards to read, ascending.
    pub fn reads(&self) -> &[usize] {
        &self.0.job.reads
    }

    /// The shards that the plan makes, in the order in which they were asked for.
    pub fn wanted(&self) -> &[usize] {
        &self.0.wanted
    }

    /// Makes the wanted shards. `sources` are in the order of
    /// [`reads`](Self::reads), and `outputs` in that of [`wanted`](Self::wanted).
    ///
    /// The outputs are overwritten, and nothing is allocated but
    /// [working memory](crate::Codec#working-memory).
    pub fn run(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let len = self.measure(self.reads(), sources, outputs)?;
        self.0
            .schedule
            .run(&|input| sources[input].as_ref(), outputs, len);
        Ok(())
    }

    /// The share of this plan that some of its sources contribute, such as one rack's.
    ///
    /// Split [`reads`](Self::reads) into parts and run each where its shards
    /// are. The XOR of the parts' outputs is this plan's output.
    ///
    /// ```
    /// let codec: lrcodec::Codec = "rs:k=4,m=2".parse()?;
    /// let shards = codec.encode_bytes(b"four data shards")?;
    /// let plan = codec.plan(&[0], &[0])?;
    /// let mut rebuilt = [0; 4];
    /// for rack in plan.reads().chunks(2) {
    ///     let mut share = [[0; 4]];
    ///     plan.part(rack)?.run(&[&shards[rack[0]], &shards[rack[1]]], &mut share)?;
    ///     rebuilt.iter_mut().zip(share[0]).for_each(|(sum, byte)| *sum ^= byte);
    /// }
    /// assert_eq!(&rebuilt, b"four");
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn part(&self, sources: &[usize]) -> Result<Plan> {
        let Compiled {
            engine,
            shards,
            job,
            wanted,
            ..
        } = &*self.0;
        code::mask(*shards, sources)?;
        if let Some(shard) = sources
            .iter()
            .find(|shard| self.reads().binary_search(shard).is_err())
        {
            return Err(invalid_argument!("the plan does not read shard {shard}"));
        }
        let mut reads = sources.to_vec();
        reads.sort_unstable();
        Ok(Self::new(engine, *shards, job.part(reads), wanted))
    }

    /// One row for each wanted shard, with the coefficient of each source.
    ///
    /// For a code over a subfield of GF(2^8), they are elements of GF(2^8). The
    /// matrix is computed on each call, and refused past 2^26 entries.
    pub fn coefficients(&self) -> Result<Vec<Vec<Element>>> {
        let map = &self.0.job.map;
        limits::check_dense_output(map.outputs.len(), map.inputs())?;
        let mut rows = vec![vec![0; map.inputs()]; map.outputs.len()];
        map.for_each_coefficient(|row, term| rows[row][term.index as usize] = term.coefficient);
        Ok(rows)
    }

    /// Checks the counts and lengths of a caller's buffers, and returns the length.
    /// `sources[i]` holds shard `reads[i]`.
    pub(crate) fn measure(
        &self,
        reads: &[usize],
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<usize> {
        stripe::expect_count("sources", reads.len(), sources.len())?;
        stripe::expect_count("outputs", self.0.wanted.len(), outputs.len())?;
        stripe::measure(
            sources,
            |i| reads[i],
            outputs,
            |i| self.0.wanted[i],
            self.length_step(),
        )
    }

    pub(super) fn length_step(&self) -> usize {
        self.0.engine.length_step()
    }

    #[cfg(feature = "internals")]
    pub(crate) fn map_and_compiler(&self) -> (&planner::LinearMap, &crate::schedule::Compiler) {
        (&self.0.job.map, &self.0.engine.compiler)
    }

    /// The compiled plan. The caller must check the buffers' counts and lengths first.
    pub(crate) fn schedule(&self) -> &Schedule {
        &self.0.schedule
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("reads", &self.reads())
            .field("wanted", &self.wanted())
            .finish()
    }
}
