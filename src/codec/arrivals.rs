//! Hedged reads: asking many shards, and going on with the first that suffice.

use alloc::vec::Vec;
use core::fmt;

use super::plan::Plan;
use super::prepared::Codec;
use crate::error::Result;
use crate::planner::Tracker;

/// The shards that have come so far, and whether they determine the wanted ones.
///
/// In an LRC the first `k` shards to come may not suffice, and far fewer may. The
/// answer is exact. This type is `Send + 'static`, so it can be held across an `await`.
///
/// ```
/// let codec: lrcodec::Codec = "12+2+2".parse()?;
/// let shards = codec.encode_bytes(&[7; 1200])?;
///
/// let mut arrivals = codec.arrivals(&[3])?;
/// for shard in [14, 9, 0, 6, 1, 2, 5] {
///     assert!(!arrivals.add(shard)?);
/// }
/// assert!(arrivals.add(4)?); // The rest of its group has come.
///
/// let plan = arrivals.plan()?;
/// let sources: Vec<_> = plan.reads().iter().map(|&shard| &shards[shard]).collect();
/// let mut rebuilt = [[0; 100]];
/// plan.run(&sources, &mut rebuilt)?;
/// assert_eq!(rebuilt[0], *shards[3]);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct Arrivals {
    codec: Codec,
    tracker: Tracker,
}

impl Codec {
    /// Starts a hedged read of the `wanted` shards, with none arrived.
    pub fn arrivals(&self, wanted: &[usize]) -> Result<Arrivals> {
        Ok(Arrivals {
            tracker: Tracker::new(&self.0.engine.code, wanted)?,
            codec: self.clone(),
        })
    }
}

impl Arrivals {
    /// Notes that a shard has come, and says whether those so far are enough.
    ///
    /// Add a shard only once it has passed its checksum. One that is out of range,
    /// or was added before, is an error that changes nothing. Nothing is allocated.
    pub fn add(&mut self, shard: usize) -> Result<bool> {
        self.tracker.add(&self.codec.0.engine.code, shard)?;
        Ok(self.is_enough())
    }

    /// Whether the shards that were added determine all the wanted ones.
    pub fn is_enough(&self) -> bool {
        self.tracker.is_enough()
    }

    /// The missing shards that would help, ascending. Requests for any others can
    /// be dropped. The list is empty exactly when there are enough.
    ///
    /// A shard helps if some set of missing shards would be enough with it, and
    /// not without.
    pub fn helpful(&self) -> Vec<usize> {
        self.tracker.helpful(&self.codec.0.engine.code)
    }

    /// The plan that makes the wanted shards, and reads only shards that were added.
    ///
    /// Fails with [`Error::Unrecoverable`](crate::Error::Unrecoverable) until there are enough.
    pub fn plan(&self) -> Result<Plan> {
        self.codec
            .plan(&self.tracker.missing(), self.tracker.wanted())
    }
}

impl fmt::Debug for Arrivals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Arrivals")
            .field("wanted", &self.tracker.wanted())
            .field("missing", &self.tracker.missing())
            .finish()
    }
}
