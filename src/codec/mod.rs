//! What an engine calls: a [`Codec`], and the plans that it prepares.

mod arrivals;
mod buffer;
mod cache;
mod check;
mod checked;
mod encoder;
mod incremental;
mod increments;
mod locate;
mod merge;
mod object;
mod plan;
mod reconstruct;
mod uninit;
mod update;

use alloc::borrow::Cow;
use alloc::sync::Arc;
use core::fmt;
use core::str::FromStr;

pub use arrivals::Arrivals;
pub use buffer::{Shard, Shards};
pub use cache::PlanCache;
pub use check::CheckPlan;
pub use checked::{Assurance, CheckedPlan};
pub use encoder::Encoder;
pub use incremental::{Encoding, IncrementalEncoder};
pub use locate::Diagnosis;
pub use plan::Plan;
pub use update::UpdatePlan;

use crate::code::{Code, limits};
use crate::error::{Error, Result};
use crate::field::ByteLayout;
use crate::kernel::Kernel;
use crate::planner::{self, LinearMap, ShardJob};
use crate::schedule::{Schedule, Write};
use crate::stripe;

/// A [`Code`] made ready to run on bytes.
///
/// A codec is immutable, `Send + Sync`, and cheap to clone. Shards are anything
/// that gives a byte slice, of any alignment. All shards in one call have the
/// same length, a multiple of [`unit`](Self::unit). Ranges of whole units code
/// independently, so any call may be given the same part of each shard.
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
#[derive(Clone)]
pub struct Codec(Arc<Prepared>);

struct Prepared {
    code: Arc<Code>,
    engine: Engine,
    encoding: ShardJob,
    encoder: Schedule,
    checker: CheckPlan,
    plans: PlanCache,
}

/// What it takes to turn a job into a schedule.
#[derive(Clone, Debug)]
struct Engine {
    /// The code over the field of its bytes.
    code: Arc<Code>,
    layout: ByteLayout,
    kernel: Kernel,
}

impl Engine {
    fn compile(&self, map: &LinearMap, write: Write) -> Schedule {
        Schedule::compile(map, self.kernel, write)
    }

    fn unit(&self) -> usize {
        self.layout.unit()
    }
}

impl Codec {
    /// Prepares a code for the fastest kernel that this CPU runs.
    ///
    /// Fails with [`Error::NoBytes`] if its field has odd characteristic, and with
    /// [`Error::Limit`] if its tables would take hundreds of megabytes.
    pub fn new(code: Code) -> Result<Self> {
        Self::with_kernel(code, Kernel::best())
    }

    /// Prepares a code for one kernel. Every kernel gives the same bytes.
    pub fn with_kernel(code: Code, kernel: Kernel) -> Result<Self> {
        let layout = code.byte_layout()?;
        if layout == ByteLayout::Pairs {
            let rows = code.global_parities().len() + code.delta() - 1;
            limits::check_pair_tables(rows, code.n())?;
        }
        let code = Arc::new(code);
        let over_bytes = match code.over_bytes() {
            Cow::Borrowed(_) => Arc::clone(&code),
            Cow::Owned(embedded) => Arc::new(embedded),
        };
        let engine = Engine {
            code: over_bytes,
            layout,
            kernel,
        };
        let encoding = planner::encoding(&engine.code);
        Ok(Self(Arc::new(Prepared {
            encoder: Schedule::compile_thoroughly(&encoding.map, kernel),
            checker: CheckPlan::of_stripe(&engine),
            plans: PlanCache::of_codec(&engine),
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
        self.0.engine.kernel
    }

    /// The number of bytes that shard lengths are a multiple of: 1 for GF(2^8)
    /// and its subfields, 2 for GF(2^16), and 64·e for any other GF(2^e).
    pub fn unit(&self) -> usize {
        self.0.engine.unit()
    }

    /// Computes the `n - k` parity shards from the `k` data shards.
    ///
    /// The parity buffers are overwritten, and nothing is allocated.
    pub fn encode(&self, data: &[impl AsRef<[u8]>], parity: &mut [impl AsMut<[u8]>]) -> Result<()> {
        let len = stripe::measure_encoding(self.code(), data, parity, self.unit())?;
        self.0
            .encoder
            .run(&|shard| data[shard].as_ref(), parity, len);
        Ok(())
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
            .field("kernel", &self.kernel())
            .finish()
    }
}
