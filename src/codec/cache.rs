//! A bounded cache of repair plans that threads share.

use alloc::sync::Arc;
use core::fmt;

use super::engine::Engine;
use super::plan::Plan;
use crate::error::Result;

/// Keeps the most recently used plans, for threads to share.
///
/// Each codec has one, [`Codec::plan_cache`](crate::Codec::plan_cache). Use
/// [`PlanCache::new`] for a different capacity. Without the `std` feature there is
/// no lock, so the cache keeps nothing and plans at every call.
///
/// No call waits for another: one that finds the cache busy plans for itself. So
/// it is safe in the child of a `fork`, where a lock may stay taken for ever.
///
/// ```
/// let codec: lrcodec::Codec = "12+2+2".parse()?;
/// let plans = lrcodec::PlanCache::new(&codec, 1000);
/// for _stripe in 0..10 {
///     assert_eq!(plans.plan(&[3, 9], &[3])?.reads().len(), 7);
/// }
/// # Ok::<(), lrcodec::Error>(())
/// ```
pub struct PlanCache {
    engine: Arc<Engine>,
    capacity: usize,
    #[cfg(feature = "std")]
    shelf: shelf::Shared,
}

impl PlanCache {
    pub(super) fn with_engine(engine: &Arc<Engine>, capacity: usize) -> Self {
        Self {
            engine: Arc::clone(engine),
            capacity,
            #[cfg(feature = "std")]
            shelf: shelf::Shared::default(),
        }
    }

    /// What [`Codec::plan`](crate::Codec::plan) gives. A plan that was kept costs no
    /// allocation.
    ///
    /// The same shards in another order count as another request.
    pub fn plan(&self, lost: &[usize], wanted: &[usize]) -> Result<Plan> {
        #[cfg(feature = "std")]
        if let Some(plan) = self.shelf.find(lost, wanted) {
            return Ok(plan);
        }
        let plan = Plan::repair(&self.engine, lost, wanted, None)?;
        #[cfg(feature = "std")]
        self.shelf.keep(lost, &plan, self.capacity);
        Ok(plan)
    }
}

impl fmt::Debug for PlanCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PlanCache")
            .field("capacity", &self.capacity)
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "std")]
mod shelf {
    use alloc::boxed::Box;
    use alloc::vec::Vec;
    use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::sync::RwLock;

    use super::Plan;

    /// A plan counts against the capacity once for every this many coefficients.
    const PLACE: usize = 2048;

    #[derive(Default)]
    pub struct Shared(RwLock<Shelf>);

    #[derive(Default)]
    struct Shelf {
        /// Sorted by hash, then by the lost shards, and then by the wanted.
        entries: Vec<KeptPlan>,
        places: usize,
        /// The time by which plans age. It advances only when a plan is added, so that
        /// a lookup needs only the read lock.
        clock: usize,
    }

    struct KeptPlan {
        /// Of the request, so that a search follows pointers only where it finds one.
        hash: u64,
        lost: Box<[usize]>,
        plan: Plan,
        used: AtomicUsize,
    }

    impl KeptPlan {
        fn places(&self) -> usize {
            let coefficients = (self.plan.reads().len()).saturating_mul(self.plan.wanted().len());
            coefficients.max(self.lost.len()).div_ceil(PLACE).max(1)
        }
    }

    impl Shelf {
        fn search(&self, hash: u64, lost: &[usize], wanted: &[usize]) -> Result<usize, usize> {
            self.entries.binary_search_by(|entry| {
                let request = || (&*entry.lost, entry.plan.wanted()).cmp(&(lost, wanted));
                entry.hash.cmp(&hash).then_with(request)
            })
        }

        fn stalest(&self) -> Option<usize> {
            let age = |entry: &KeptPlan| self.clock.wrapping_sub(entry.used.load(Relaxed));
            let ages = self.entries.iter().map(age).enumerate();
            ages.max_by_key(|&(_, age)| age).map(|(index, _)| index)
        }
    }

    fn hash(lost: &[usize], wanted: &[usize]) -> u64 {
        let mix = |hash: u64, &shard: &usize| hash.wrapping_mul(257).wrapping_add(shard as u64);
        wanted.iter().fold(lost.iter().fold(1, mix), mix)
    }

    impl Shared {
        pub fn find(&self, lost: &[usize], wanted: &[usize]) -> Option<Plan> {
            let shelf = self.0.try_read().ok()?;
            let entry = &shelf.entries[shelf.search(hash(lost, wanted), lost, wanted).ok()?];
            entry.used.store(shelf.clock, Relaxed);
            Some(entry.plan.clone())
        }

        pub fn keep(&self, lost: &[usize], plan: &Plan, capacity: usize) {
            let Ok(mut shelf) = self.0.try_write() else {
                return;
            };
            let hash = hash(lost, plan.wanted());
            // Another thread may have planned the same meanwhile.
            if capacity == 0 || shelf.search(hash, lost, plan.wanted()).is_ok() {
                return;
            }
            let entry = KeptPlan {
                hash,
                lost: lost.into(),
                plan: plan.clone(),
                used: AtomicUsize::new(shelf.clock.wrapping_add(1)),
            };
            shelf.clock = shelf.clock.wrapping_add(2);
            shelf.places += entry.places();
            while shelf.places > capacity
                && let Some(index) = shelf.stalest()
            {
                shelf.places -= shelf.entries.remove(index).places();
            }
            let (Ok(index) | Err(index)) = shelf.search(hash, lost, plan.wanted());
            shelf.entries.insert(index, entry);
        }
    }

    #[test]
    fn a_lock_that_is_never_released_delays_no_plan() {
        let codec: crate::Codec = "4+2".parse().unwrap();
        let plans = codec.plan_cache();
        let reader = plans.shelf.0.read();
        assert_eq!(plans.plan(&[0], &[0]).unwrap().reads(), [1, 2, 3, 4]);
        drop(reader);
        let _writer = plans.shelf.0.write();
        assert_eq!(plans.plan(&[1], &[1]).unwrap().reads(), [0, 2, 3, 4]);
    }
}
