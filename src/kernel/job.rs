//! One pass over one tile, with its operands resolved to addresses.

use core::ptr;

use super::cache::{LINE, PREFETCH_DISTANCE, prefetch};
use super::pass::{MAX_ROWS, MAX_SOURCES};
use super::vector::{Multiplier, Register};

/// Where one sum goes.
#[derive(Clone, Copy)]
pub(super) struct Sink {
    /// Bytes to add to the sum, or null. They may be those at `to`.
    pub carry: *const u8,
    pub to: *mut u8,
    /// Whether to store past the caches. `to` is then aligned to a line.
    pub stream: bool,
}

impl Sink {
    pub const NONE: Sink = Sink {
        carry: ptr::null(),
        to: ptr::null_mut(),
        stream: false,
    };

    /// Returns what it stored.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn put<R: Register>(&self, at: usize, sum: R) -> R {
        let mut sum = sum;
        if !self.carry.is_null() {
            sum = sum.xor(R::load(self.carry.wrapping_add(at)));
        }
        if self.stream {
            sum.stream(self.to.wrapping_add(at));
        } else {
            sum.store(self.to.wrapping_add(at));
        }
        sum
    }
}

/// The operands of a loop.
///
/// A job is *valid* for a loop if `len` is a multiple of the layout's stride, the
/// first `count` sources and the sinks that the loop's shape uses are good for
/// `len` bytes, and `tables` holds every table of that shape.
pub(super) struct Job {
    pub len: usize,
    pub sources: [*const u8; MAX_SOURCES],
    pub count: usize,
    pub tables: *const u8,
    pub rows: [Sink; MAX_ROWS],
    pub row_count: usize,
    /// Takes the XOR of all sources, unless `to` is null.
    pub total: Sink,
    /// Whether the total also takes the XOR of the finished rows.
    pub closing: bool,
    /// Whether a fold multiplies its total.
    pub constant: bool,
    /// The modulus of a bit-sliced field.
    pub modulus: u32,
    /// Whether to prefetch the sources.
    pub prefetch: bool,
}

impl Job {
    pub const EMPTY: Job = Job {
        len: 0,
        sources: [ptr::null(); MAX_SOURCES],
        count: 0,
        tables: ptr::null(),
        rows: [Sink::NONE; MAX_ROWS],
        row_count: 0,
        total: Sink::NONE,
        closing: false,
        constant: false,
        modulus: 0,
        prefetch: false,
    };

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn sources(&self) -> &[*const u8] {
        self.sources.get_unchecked(..self.count)
    }

    /// Prefetches for a later register than the one at `at`. Each source looks a
    /// line further, so that page-aligned shards ask for different cache sets.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn look_ahead<R: Register>(&self, at: usize) {
        if const { R::WHOLE_LINES } && self.prefetch {
            let mut ahead = at + PREFETCH_DISTANCE;
            for source in self.sources() {
                for line in 0..R::BYTES / LINE {
                    prefetch(source.wrapping_add(ahead + line * LINE));
                }
                ahead += LINE;
            }
        }
    }

    /// Stores the sums of products, and the total if there is one.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn finish<M: Multiplier, const ROWS: usize>(
        &self,
        at: usize,
        sums: [M::Register; ROWS],
        total: Option<M::Register>,
    ) {
        let mut sums = sums;
        for row in 0..ROWS {
            sums[row] = self.rows[row].put(at, M::settle(sums[row]));
        }
        if let Some(mut total) = total {
            if self.closing {
                for row in 0..ROWS {
                    total = total.xor(sums[row]);
                }
            }
            self.total.put(at, total);
        }
    }
}

/// An inner loop, ready to be compiled with a back end's features.
pub(super) trait Loop {
    /// # Safety
    ///
    /// The CPU must run the loop's registers, and the job must be valid for it.
    unsafe fn run(job: &Job);
}

/// A compiled [`Loop::run`], with the same duties.
pub(super) type Entry = unsafe fn(&Job);
