//! Hints to the memory system. None changes a result.

/// The size of a cache line.
pub(super) const LINE: usize = 64;

/// Which cache a prefetch fills.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// The first level, for a loop's next lines.
    Near,
    /// The second level, for the next tile.
    Far,
}

/// A value that starts on a line.
#[repr(align(64))]
pub(super) struct Aligned<T>(pub T);

/// Asks for a line that will be read soon. Any address will do.
#[inline(always)]
pub(super) fn prefetch(address: *const u8, reach: Reach) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    // SAFETY: SSE is enabled, and a prefetch cannot fault.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match reach {
            Reach::Near => _mm_prefetch::<_MM_HINT_T0>(address.cast()),
            Reach::Far => _mm_prefetch::<_MM_HINT_T1>(address.cast()),
        }
    }
    let _ = (address, reach);
}

/// Orders streaming stores before all later ones when it is dropped, so that
/// another thread that is handed the outputs sees them, even after a panic.
pub(super) struct Fence;

impl Drop for Fence {
    fn drop(&mut self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        // SAFETY: SSE is enabled.
        unsafe {
            core::arch::x86_64::_mm_sfence();
        }
        #[cfg(all(target_arch = "x86", target_feature = "sse2"))]
        // SAFETY: SSE is enabled.
        unsafe {
            core::arch::x86::_mm_sfence();
        }
    }
}
