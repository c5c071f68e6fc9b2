//! [`Codec`]: a code with its compiled encoder, its compiled check and a cache of plans.

use alloc::sync::Arc;
use alloc::vec;
use core::fmt;
use core::str::FromStr;

use super::cache::PlanCache;
use super::check::{CheckPlan, verdict};
use super::engine::{Engine, NewCompiler};
use super::plan::Plan;
use crate::code::Code;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::planner::{self, ShardJob};
use crate::schedule::{Compiler, Schedule};
use crate::stripe;

/// How many plans a codec keeps for itself.
const CACHED_PLANS: usize = 128;

/// A [`Code`] made ready to run on bytes.
///
/// A codec is immutable, `Send + Sync`, and cheap to clone. Shards are anything
/// that gives a byte slice, of any alignment. All shards in one call have the
/// same length, a multiple of [`length_step`](Self::length_step). Shards may be cut at any
/// multiple of [`unit`](Self::unit), so any call may be given the same part of each shard.
///
/// ```
/// let codec: lrcodec::Codec = "lrc:k=12,groups=2,globals=2".parse()?;
/// let data: Vec<[u8; 100]> = (0..12).map(|shard| [shard; 100]).collect();
/// let mut parity = [[0; 100]; 4];
/// codec.encode(&data, &mut parity)?;
///
/// let mut shards = [&data[..], &parity[..]].concat();
/// shards[3].fill(0xFF);
/// codec.reconstruct(&mut shards, &[3])?;
/// assert_eq!(shards[3], data[3]);
/// # Ok::<(), lrcodec::Error>(())
/// ```
///
/// # Working memory
///
/// Most codes run on the stack. Long ones, which have more than 256 shards and many global
/// parities, run on the heap, and so do `matrix=reed-solomon-simd` and `matrix=leopard`. They
/// work on at most 2 KiB of each shard at a time, so the memory does not grow with the shards'
/// length. It is 32 to 64 MiB for a code whose evaluation points are spread over all of
/// GF(2^16). Each concurrent call needs a buffer of its own. The codec keeps up to 64 of them
/// for later calls, until it and its plans are dropped.
#[derive(Clone)]
pub struct Codec(pub(super) Arc<Prepared>);

pub(super) struct Prepared {
    code: Arc<Code>,
    pub engine: Arc<Engine>,
    pub encoding: ShardJob,
    pub encoder: Schedule,
    checker: CheckPlan,
    plans: PlanCache,
}

impl Codec {
    /// Prepares a code for the fastest kernel that this CPU runs.
    ///
    /// Fails with [`Error::NoBytes`] if its field has odd characteristic, and with
    /// [`Error::Limit`] if its tables would take hundreds of megabytes.
    ///
    /// A program is much smaller if all its codes are Reed-Solomon over GF(2^8), and each
    /// comes here straight from [`Code::rs`] with constants, or from an
    /// [`RsBuilder`](crate::RsBuilder) with a constant matrix. The linker then drops
    /// what only other codes need.
    #[inline(always)]
    pub fn new(code: Code) -> Result<Self> {
        match code.is_known_plain {
            true => Self::of_plain_code(code),
            false => Self::with_kernel(code, Kernel::best()),
        }
    }

    fn of_plain_code(code: Code) -> Result<Self> {
        Self::prepare(
            code,
            Kernel::best_for_plain_codes(),
            Compiler::for_plain_code,
        )
    }

    /// Prepares a code for one kernel. Every kernel gives the same bytes.
    pub fn with_kernel(code: Code, kernel: Kernel) -> Result<Self> {
        Self::prepare(code, kernel, Compiler::for_code)
    }

    fn prepare(code: Code, kernel: Kernel, compiler: NewCompiler) -> Result<Self> {
        let code = Arc::new(code);
        let engine = Engine::new(&code, kernel, compiler)?;
        let encoding = planner::encoding(&engine.code);
        Ok(Self(Arc::new(Prepared {
            encoder: engine.compiler.compile_thoroughly(&encoding.map),
            checker: CheckPlan::within(&engine, &vec![true; code.n()]),
            plans: PlanCache::with_engine(&engine, CACHED_PLANS),
            code,
            engine,
            encoding,
        })))
    }

    /// The code that this codec runs.
    pub fn code(&self) -> &Code {
        &self.0.code
    }

    /// The kernel that it runs on.
    pub fn kernel(&self) -> Kernel {
        self.0.engine.compiler.kernel().with_every_loop()
    }

    /// The number of bytes at whose multiples shards may be cut: 1 for GF(2^8) and its
    /// subfields, 2 for GF(2^16), and 64·e for any other GF(2^e). It is 64 for the GF(2^16) of
    /// reed-solomon-simd and Leopard, whose symbols are stored in blocks of that length.
    pub fn unit(&self) -> usize {
        self.0.engine.unit()
    }

    /// The number of bytes that shard lengths are a multiple of. That is the
    /// [unit](Self::unit), except that the last block of reed-solomon-simd and Leopard may
    /// have any even length. A range that ends in a short block must end where the shard does.
    pub fn length_step(&self) -> usize {
        self.0.engine.length_step()
    }

    /// Computes the `n - k` parity shards from the `k` data shards.
    ///
    /// The parity buffers are overwritten, and nothing is allocated but
    /// [working memory](Self#working-memory).
    pub fn encode(&self, data: &[impl AsRef<[u8]>], parity: &mut [impl AsMut<[u8]>]) -> Result<()> {
        let len = stripe::measure_encoding(self.code(), data, parity, self.length_step())?;
        self.0
            .encoder
            .run(&|shard| data[shard].as_ref(), parity, len);
        Ok(())
    }

    /// Plans how to get the `wanted` shards without reading a `lost` one.
    ///
    /// List as lost every shard that cannot be read. A wanted shard that is not
    /// lost is read and copied. Shards are rebuilt from their own groups unless
    /// that is impossible or takes more than `k` reads.
    ///
    /// Fails with [`Error::Unrecoverable`] exactly when the survivors do not
    /// determine a wanted shard. In the longest codes, a loss far past the distance may
    /// give [`Error::Limit`] instead, and a repair across the groups of any
    /// [long](Self#working-memory) LRC may read more than `k` shards: up to `delta - 1` more
    /// for each group that cannot repair itself.
    pub fn plan(&self, lost: &[usize], wanted: &[usize]) -> Result<Plan> {
        Plan::repair(&self.0.engine, lost, wanted, None)
    }

    /// Like [`plan`](Self::plan), but seeks the least total cost, given the cost
    /// of reading each of the `n` shards.
    ///
    /// It takes the cheaper of the cheapest sources within the groups and the
    /// cheapest `k` independent survivors. That is optimal for Reed-Solomon, and
    /// otherwise a heuristic that never does worse than either. An LRC that is
    /// [too long](Code::refuse_if_too_long) for dense rows does not seek those `k`. It reads
    /// the survivors, less as many of the most expensive as it can do without.
    pub fn plan_with_costs(&self, lost: &[usize], wanted: &[usize], costs: &[u32]) -> Result<Plan> {
        Plan::repair(&self.0.engine, lost, wanted, Some(costs))
    }

    /// The cache of 128 plans that this codec and its clones share.
    pub fn plan_cache(&self) -> &PlanCache {
        &self.0.plans
    }

    /// Checks that all `n` shards agree, and fails with [`Error::Inconsistent`] if
    /// they do not. Nothing is allocated but [working memory](Self#working-memory).
    ///
    /// Corruption of fewer shards than the distance is always noticed.
    pub fn check(&self, shards: &[impl AsRef<[u8]>]) -> Result<()> {
        let len = stripe::measure_stripe(self.code(), shards, self.length_step())?;
        verdict(
            self.0
                .checker
                .holds_in_stripe(&|shard| shards[shard].as_ref(), len),
        )
    }

    /// Plans the check of some shards against each other: of one group, say, or
    /// of the survivors of a loss.
    ///
    /// An LRC that is [too long](Code::refuse_if_too_long) for dense rows uses only its
    /// groups' checks if fewer than `k` shards are given, or if solving for the others is
    /// past the limit.
    pub fn plan_check(&self, shards: &[usize]) -> Result<CheckPlan> {
        let engine = &self.0.engine;
        Ok(CheckPlan::within(engine, &engine.code.mask(shards)?))
    }
}

impl PlanCache {
    /// A cache of at most `capacity` plans.
    ///
    /// To bound memory, a large plan counts as several: one for every 2,048 coefficients
    /// (reads × outputs). The latest plan stays even if it alone exceeds the capacity.
    pub fn new(codec: &Codec, capacity: usize) -> Self {
        Self::with_engine(&codec.0.engine, capacity)
    }
}

impl FromStr for Codec {
    type Err = Error;

    /// Builds the code that a spec names, and prepares it.
    fn from_str(spec: &str) -> Result<Self> {
        Self::new(spec.parse()?)
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Codec")
            .field("code", self.code())
            .field("kernel", &self.0.engine.compiler.kernel())
            .finish()
    }
}
