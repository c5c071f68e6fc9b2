//! Working memory that is kept from one run to the next.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering};

use crate::kernel::cache::LINE;

/// Far more than any code needs, and few enough for a 32-bit address space to count their bytes.
pub(super) const MAX_SLOTS: u64 = 1 << 20;

/// The most buffers that a pool keeps. Any further concurrent run frees its own when it ends.
const KEPT: usize = 64;

#[derive(Default)]
pub(super) struct Memory {
    /// Always initialised, so a slot that was not written holds only stale bytes.
    bytes: Vec<u8>,
    pub addresses: Vec<*mut u8>,
}

impl Memory {
    /// The address of `len` bytes that start on a cache line.
    pub fn reserve(&mut self, len: usize) -> *mut u8 {
        if self.bytes.len() < len + LINE {
            self.bytes = Vec::new();
            self.bytes = vec![0; len + LINE];
        }
        let start = self.bytes.as_mut_ptr();
        start.wrapping_add(start.addr().wrapping_neg() % LINE)
    }
}

/// Each place is null, or owns a boxed [`Memory`]. No run waits for another, so this needs
/// no `std`, and is safe across `fork`.
pub(super) struct Pool([AtomicPtr<Memory>; KEPT]);

impl Pool {
    pub fn new() -> Self {
        Self([const { AtomicPtr::new(ptr::null_mut()) }; KEPT])
    }

    pub fn take(&self) -> Box<Memory> {
        self.0.iter().find_map(take).unwrap_or_default()
    }

    pub fn keep(&self, memory: Box<Memory>) {
        let memory = Box::into_raw(memory);
        let put = |place: &AtomicPtr<Memory>| {
            let order = (Ordering::Release, Ordering::Relaxed);
            (place.compare_exchange(ptr::null_mut(), memory, order.0, order.1)).is_ok()
        };
        if !self.0.iter().any(put) {
            // SAFETY: no place took the box, so it is still ours.
            drop(unsafe { Box::from_raw(memory) });
        }
    }
}

fn take(place: &AtomicPtr<Memory>) -> Option<Box<Memory>> {
    if place.load(Ordering::Relaxed).is_null() {
        return None;
    }
    let memory = place.swap(ptr::null_mut(), Ordering::Acquire);
    // SAFETY: the swap has made the place's box ours. It may pass between threads, since
    // the addresses in it are overwritten before they are used again.
    (!memory.is_null()).then(|| unsafe { Box::from_raw(memory) })
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.0.iter().for_each(|place| drop(take(place)));
    }
}
