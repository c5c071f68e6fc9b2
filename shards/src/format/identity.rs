//! The 16 bytes that name one run of the encoder, and say when it began.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use super::SetEncoding;
use crate::error::{Error, Result};

/// These come first, so that a short prefix tells identities apart.
const RANDOM: Range<usize> = 0..5;
/// An identity without [`MARK`] here is all random, and has no time.
const MARKED: Range<usize> = 5..9;
const MARK: &[u8] = b"time";
/// Microseconds since 1970.
const TIME: Range<usize> = 9..16;
const MAX_TIME: u64 = (1 << 56) - 1;

/// An identity later than all that this process has made, even if the clock stops or goes back.
pub(super) fn new_identity() -> Result<[u8; 16]> {
    static LATEST: AtomicU64 = AtomicU64::new(0);
    let mut id = [0; 16];
    getrandom::fill(&mut id[RANDOM]).map_err(|cause| Error::Random {
        cause: cause.into(),
    })?;
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    LATEST.fetch_max(now.as_micros() as u64, Relaxed);
    set_time(&mut id, LATEST.fetch_add(1, Relaxed));
    Ok(id)
}

fn set_time(id: &mut [u8; 16], time: u64) {
    id[MARKED].copy_from_slice(MARK);
    id[TIME].copy_from_slice(&time.min(MAX_TIME).to_le_bytes()[..TIME.len()]);
}

impl SetEncoding {
    /// When the run began, in microseconds since 1970, if its identity says.
    pub fn time(&self) -> Option<u64> {
        let mut time = [0; 8];
        time[..TIME.len()].copy_from_slice(&self.id[TIME]);
        (self.id[MARKED] == *MARK).then_some(u64::from_le_bytes(time))
    }

    /// False too if their order is unknown.
    pub fn is_newer_than(&self, other: &Self) -> bool {
        matches!((self.time(), other.time()), (Some(ours), Some(theirs)) if ours > theirs)
    }

    /// Makes a run that has written nothing yet newer than `old`, whatever the clocks said.
    pub fn succeed(&mut self, old: &Self) {
        if let Some(time) = old.time().filter(|_| !self.is_newer_than(old)) {
            set_time(&mut self.id, time + 1);
        }
    }
}
