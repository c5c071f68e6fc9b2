//! Checking that shards agree with each other.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::mem::MaybeUninit;

use super::engine::Engine;
use crate::error::{Error, Result};
use crate::field::ByteLayout;
use crate::kernel::FEW_OUTPUTS;
use crate::planner::{self, LinearMap, ShardJob};
use crate::schedule::{Schedule, Write};
use crate::stripe;

/// How many checks are evaluated together. An unoptimised build takes fewer: its larger
/// frames, and the C library's table of buffers, must fit in the documented stack limit too.
const BATCH: usize = if cfg!(optimized) { FEW_OUTPUTS } else { 4 };
/// The bytes of stack that hold the results of a batch, for one range of the shards at a
/// time. Each check gets at least 1 KiB, which is more than the longest unit.
const SCRATCH_LEN: usize = BATCH << 10;

#[repr(align(64))]
struct Scratch([MaybeUninit<u8>; SCRATCH_LEN]);

/// Verifies a set of shards, with every parity equation that involves no other shard.
///
/// ```
/// let codec: lrcodec::Codec = "12+2+2".parse()?;
/// let mut shards = codec.encode_bytes(&[1; 1200])?;
/// shards[9][50] ^= 1;
///
/// // Each group checks itself from its own shards.
/// for (group, sound) in codec.code().groups().iter().zip([true, false]) {
///     let check = codec.plan_check(group.shards())?;
///     let sources: Vec<_> = check.reads().iter().map(|&shard| &shards[shard]).collect();
///     assert_eq!(check.run(&sources).is_ok(), sound);
/// }
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct CheckPlan {
    layout: ByteLayout,
    reads: Arc<[usize]>,
    unchecked: Arc<[usize]>,
    batches: Arc<[CheckBatch]>,
}

struct CheckBatch {
    /// The shard number of each input of the schedule.
    shards: Vec<usize>,
    /// Where each of those is in the plan's reads.
    sources: Vec<usize>,
    checks: usize,
    schedule: Schedule,
}

impl CheckPlan {
    /// All the checks that involve only shards marked in `at_hand`.
    pub(super) fn within(engine: &Engine, at_hand: &[bool]) -> Self {
        let shards = Vec::from_iter((0..at_hand.len()).filter(|&shard| at_hand[shard]));
        Self::new(
            engine,
            &planner::spare_checks(&engine.code, at_hand),
            &shards,
        )
    }

    /// Compiles `checks`. Those of the ascending `shards` that none reads are `unchecked`.
    pub(super) fn new(engine: &Engine, checks: &LinearMap, shards: &[usize]) -> Self {
        let (count, reads) = (checks.outputs.len(), checks.support(&checks.outputs));
        let batch = |schedule: Schedule, job: ShardJob| {
            let source = |shard| reads.binary_search(shard).expect("some check reads it");
            CheckBatch {
                sources: job.reads.iter().map(source).collect(),
                checks: job.map.outputs.len(),
                schedule,
                shards: job.reads,
            }
        };
        let some = |first: usize| {
            let job = ShardJob::of_outputs(checks, first..count.min(first + BATCH));
            batch(engine.compile(&job.map, Write::Overwrite), job)
        };
        // A buffered program runs on the heap, so one batch takes all checks, and they share FFTs.
        let batches = if engine.compiler.buffers(checks) {
            let job = ShardJob::reading(reads.clone(), checks.clone());
            [batch(engine.compiler.compile_test(&job.map), job)].into()
        } else {
            (0..count).step_by(BATCH).map(some).collect()
        };
        let is_unchecked = |shard: &usize| reads.binary_search(shard).is_err();
        Self {
            layout: engine.layout,
            unchecked: shards.iter().copied().filter(is_unchecked).collect(),
            reads: reads.into(),
            batches,
        }
    }

    /// The shards that some check covers, ascending. Corruption of any one of
    /// them is noticed. The list is empty if there is nothing to check with.
    pub fn reads(&self) -> &[usize] {
        &self.reads
    }

    /// The shards that were asked for and that no check covers, ascending. A run
    /// says nothing about them.
    pub fn unchecked(&self) -> &[usize] {
        &self.unchecked
    }

    /// Checks that `sources`, in the order of [`reads`](Self::reads), agree, and fails
    /// with [`Error::Inconsistent`] if they do not. Nothing is allocated but
    /// [working memory](crate::Codec#working-memory).
    pub fn run(&self, sources: &[impl AsRef<[u8]>]) -> Result<()> {
        stripe::expect_count("sources", self.reads.len(), sources.len())?;
        let len = stripe::common_length(sources.len(), self.layout.length_step(), |source| {
            (self.reads[source], sources[source].as_ref().len())
        })?;
        verdict(self.holds(&|source| sources[source].as_ref(), len))
    }

    /// Whether all checks hold. `source(i)` is the buffer of `reads[i]`, and the caller has
    /// checked that each has `len` bytes.
    pub(super) fn holds<'a>(&self, source: &dyn Fn(usize) -> &'a [u8], len: usize) -> bool {
        self.batches
            .iter()
            .all(|batch| batch.holds(&|i| source(batch.sources[i]), len, self.layout.unit()))
    }

    /// Like [`holds`](Self::holds), where `shard(i)` is the buffer of shard number i.
    pub(super) fn holds_in_stripe<'a>(
        &self,
        shard: &dyn Fn(usize) -> &'a [u8],
        len: usize,
    ) -> bool {
        self.batches
            .iter()
            .all(|batch| batch.holds(&|i| shard(batch.shards[i]), len, self.layout.unit()))
    }
}

impl CheckBatch {
    fn holds<'a>(&self, input: &dyn Fn(usize) -> &'a [u8], len: usize, unit: usize) -> bool {
        if let Schedule::Buffered(test) = &self.schedule {
            return test.vanishes(input, len);
        }
        // Without `const`, an unoptimised build keeps a second copy on the stack.
        let mut scratch = const { Scratch([MaybeUninit::uninit(); SCRATCH_LEN]) };
        let step = unit.next_multiple_of(64);
        let window = SCRATCH_LEN / self.checks / step * step;
        (0..len).step_by(window).all(|start| {
            let part = window.min(len - start);
            let mut sums: [&mut [MaybeUninit<u8>]; BATCH] = Default::default();
            for (sum, space) in sums.iter_mut().zip(scratch.0.chunks_exact_mut(window)) {
                *sum = &mut space[..part];
            }
            let sums = &mut sums[..self.checks];
            let input = |index| &input(index)[start..][..part];
            (self.schedule.run_uninit(&input, sums, part)).all(|sum| is_zero(sum))
        })
    }
}

pub(super) fn verdict(holds: bool) -> Result<()> {
    holds.then_some(()).ok_or(Error::Inconsistent)
}

/// Whether all bytes are zero. The loop has no early exit, so that it is vectorised.
pub fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |any, byte| any | byte) == 0
}

impl fmt::Debug for CheckPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckPlan")
            .field("reads", &self.reads)
            .field("unchecked", &self.unchecked)
            .finish()
    }
}
