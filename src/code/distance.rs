//! A code's distance: what its construction proves, and what a search adds on request.

use core::fmt;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A proven lower bound on a code's distance. Any loss of fewer shards is recovered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Distance {
    pub(super) at_least: usize,
    pub(super) exact: bool,
}

impl Distance {
    pub(crate) fn exactly(distance: usize) -> Self {
        Self {
            at_least: distance,
            exact: true,
        }
    }

    pub(crate) fn no_less_than(distance: usize) -> Self {
        Self {
            at_least: distance,
            exact: false,
        }
    }

    /// The proven bound.
    pub fn at_least(self) -> usize {
        self.at_least
    }

    /// Whether some loss of that many shards is known to be fatal.
    pub fn is_exact(self) -> bool {
        self.exact
    }
}

impl fmt::Display for Distance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}{}",
            if self.exact { "" } else { "at least " },
            self.at_least
        )
    }
}

/// A distance that is searched for when someone first asks.
///
/// The search is deterministic, so threads that race each make it and agree. None waits
/// for another, which needs no `std` and is safe across `fork`.
#[derive(Debug)]
pub(super) struct LazyDistance {
    /// What holds without the search.
    pub proven: Distance,
    /// The work that the search may take.
    pub steps: u64,
    /// Twice the bound that it found, plus one if that is exact. Zero until then.
    found: AtomicU32,
}

impl LazyDistance {
    pub fn new(proven: Distance) -> Self {
        Self {
            proven,
            steps: 0,
            found: AtomicU32::new(0),
        }
    }

    pub fn get_or(&self, search: impl FnOnce() -> Distance) -> Distance {
        if self.proven.exact || self.steps == 0 {
            return self.proven;
        }
        let mut found = self.found.load(Relaxed);
        if found == 0 {
            let Distance { at_least, exact } = search();
            found = (at_least as u32) << 1 | u32::from(exact);
            self.found.store(found, Relaxed);
        }
        Distance {
            at_least: (found >> 1) as usize,
            exact: found & 1 == 1,
        }
    }
}

impl Clone for LazyDistance {
    fn clone(&self) -> Self {
        let found = AtomicU32::new(self.found.load(Relaxed));
        Self { found, ..*self }
    }
}
