//! A yes or no that is found once, and needs neither `std` nor a lock.

use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

const UNTRIED: u8 = 2;

pub(super) struct Verdict(AtomicU8);

impl Verdict {
    pub const fn untried() -> Verdict {
        Verdict(AtomicU8::new(UNTRIED))
    }

    /// Threads that race may each call `judge`.
    pub fn get_or(&self, judge: impl FnOnce() -> bool) -> bool {
        if self.0.load(Relaxed) == UNTRIED {
            self.0.store(judge().into(), Relaxed);
        }
        self.0.load(Relaxed) == 1
    }
}
