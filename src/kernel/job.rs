//! One pass over one tile, as a loop sees it.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::ptr;

use super::cache::{LINE, Reach, prefetch};
use super::pass::MAX_SOURCES;
use super::vector::{Multiplier, Register};

/// A place in a run's table of addresses.
pub(super) type Operand = u32;

/// Room for the addresses of a pass's sources.
pub(super) type Sources = MaybeUninit<[*const u8; MAX_SOURCES]>;

/// The operand that holds zeros.
pub(super) const ZERO: Operand = 0;

/// With more cold sources, a wide loop asks for so many lines at once that it stalls.
/// On a Zen 5 the narrow one is then up to twice as fast, and with fewer a quarter slower.
pub(super) const WIDE_COLD_SOURCES: usize = 6;

/// What a loop needs to know of its pass, besides its shape.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Details {
    pub sources: u8,
    pub rows: u8,
    /// A bit for each target that may be stored past the caches.
    pub streams: u8,
    pub total: bool,
    /// Whether the total also takes the XOR of the finished rows.
    pub closing: bool,
    /// Whether any target has a carry.
    pub carries: bool,
    /// Whether a fold multiplies its total, or butterflies their values.
    pub scaled: bool,
    pub raw_sources: bool,
    pub raw_rows: bool,
}

/// What all the passes over one tile share.
pub(super) struct Tile {
    pub len: usize,
    pub addresses: *const *mut u8,
    /// The operands and the tables of the whole program.
    pub operands: *const Operand,
    pub tables: *const u64,
    /// The modulus of a bit-sliced field.
    pub modulus: u32,
    /// Whether to prefetch the sources.
    pub prefetch: bool,
    /// Whether the targets that may be stored past the caches are.
    pub stream: bool,
}

/// A pass with its loop.
pub(super) struct Step {
    pub entry: Entry,
    /// Where its operands and its tables start.
    pub operands: u32,
    pub tables: u32,
    /// A bit for each source that is an input which no earlier step reads.
    pub fresh: u32,
    /// A bit for each target that is an output.
    pub outputs: u8,
    pub span: u8,
    pub details: Details,
}

impl Step {
    /// Where its operands lie.
    #[inline]
    pub fn operands(&self) -> Range<usize> {
        let targets = self.details.rows + u8::from(self.details.total);
        let count = usize::from(self.details.sources) + 2 * usize::from(targets);
        self.operands as usize..self.operands as usize + count
    }
}

/// The operands of a loop: one [`Step`] on one [`Tile`].
///
/// A job is *valid* for a loop if all of this holds:
///
/// - `len` is a multiple of the layout's stride;
/// - `details` describe a pass of the loop's shape, `operands` lists its
///   operands, and `tables` holds a table for each of its coefficients;
/// - each operand's address is good for `len` bytes. They are initialised if it
///   is a source or a carry, and nobody else's to touch if it is a target.
pub(super) struct Job {
    pub len: usize,
    pub addresses: *const *mut u8,
    /// The sources, and then the slot and the carry of each target.
    pub operands: *const Operand,
    pub tables: *const u8,
    pub details: Details,
    pub modulus: u32,
    pub prefetch: bool,
    pub stream: bool,
}

impl Job {
    /// Each loop makes its own, so that it loads only what it needs.
    #[inline(always)]
    pub fn new(tile: &Tile, step: &Step) -> Job {
        Job {
            len: tile.len.wrapping_mul(step.span as usize),
            addresses: tile.addresses,
            operands: tile.operands.wrapping_add(step.operands as usize),
            tables: tile.tables.wrapping_add(step.tables as usize).cast(),
            details: step.details,
            modulus: tile.modulus,
            prefetch: tile.prefetch,
            stream: tile.stream,
        }
    }

    /// # Safety
    ///
    /// The job must be valid, and have more than `place` operands.
    #[inline(always)]
    unsafe fn address(&self, place: usize) -> *mut u8 {
        let operand = *self.operands.wrapping_add(place);
        *self.addresses.wrapping_add(operand as usize)
    }

    #[inline(always)]
    pub fn sources(&self) -> usize {
        self.details.sources as usize
    }

    /// # Safety
    ///
    /// The job must be valid, and have this source.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn source(&self, index: usize) -> *const u8 {
        self.address(index)
    }

    /// The addresses of all sources, side by side: a loop then finds each with one load.
    ///
    /// # Safety
    ///
    /// The job must be valid.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn all_sources<'a>(&self, room: &'a mut Sources) -> &'a [*const u8] {
        // A copy of this in each loop would lengthen the build.
        #[inline(never)]
        unsafe fn look_up(addresses: *const *mut u8, operands: &[Operand], room: &mut Sources) {
            let first = room.as_mut_ptr().cast::<*const u8>();
            for (index, &operand) in operands.iter().enumerate() {
                *first.wrapping_add(index) = *addresses.wrapping_add(operand as usize);
            }
        }
        debug_assert!(self.sources() <= MAX_SOURCES);
        let operands = &*ptr::slice_from_raw_parts(self.operands, self.sources());
        look_up(self.addresses, operands, room);
        &*ptr::slice_from_raw_parts(room.as_ptr().cast(), self.sources())
    }

    /// The same, for a count that is known to the compiler.
    ///
    /// # Safety
    ///
    /// The job must be valid, and have that many.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn counted_sources<'a>(
        &self,
        room: &'a mut Sources,
        count: usize,
    ) -> &'a [*const u8] {
        debug_assert!(count == self.sources() && count <= MAX_SOURCES);
        let first = room.as_mut_ptr().cast::<*const u8>();
        for index in 0..count {
            *first.wrapping_add(index) = self.source(index);
        }
        &*ptr::slice_from_raw_parts(first, count)
    }

    /// Where a target is stored. Most loops know the number of `sources` as a constant.
    ///
    /// # Safety
    ///
    /// The job must be valid, and have that many sources and this target.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn target(&self, sources: usize, index: usize) -> *mut u8 {
        self.address(sources.wrapping_add(index << 1))
    }

    /// The bytes that are added to a target: zeros, if it has no carry.
    ///
    /// # Safety
    ///
    /// As for [`target`](Self::target).
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn carry(&self, sources: usize, index: usize) -> *const u8 {
        self.address(sources.wrapping_add(index << 1 | 1))
    }

    /// Whether to store the target with this index and address past the caches.
    #[inline(always)]
    pub fn streams(&self, index: usize, to: *mut u8) -> bool {
        self.stream && self.details.streams >> index & 1 == 1 && to.addr() & (LINE - 1) == 0
    }

    /// # Safety
    ///
    /// The job must be valid, and have this target.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn sink(&self, index: usize) -> Sink {
        let to = self.target(self.sources(), index);
        let carry = *self
            .operands
            .wrapping_add(self.sources().wrapping_add(index << 1 | 1));
        Sink {
            to,
            carry: if carry == ZERO {
                ptr::null()
            } else {
                self.carry(self.sources(), index)
            },
            stream: self.streams(index, to),
        }
    }

    /// # Safety
    ///
    /// The job must be valid, and have `ROWS` rows.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn sinks<const ROWS: usize>(&self) -> Sinks<ROWS> {
        debug_assert!(self.details.rows as usize == ROWS);
        let mut sinks = Sinks {
            rows: [Sink::NONE; ROWS],
            total: Sink::NONE,
            closing: self.details.closing,
        };
        for row in 0..ROWS {
            sinks.rows[row] = self.sink(row);
        }
        if self.details.total {
            sinks.total = self.sink(ROWS);
        }
        sinks
    }

    /// Whether a loop should start on its wide register. It must if it has no narrower one.
    #[inline(always)]
    pub fn suits<Wide: Multiplier, Narrow: Multiplier>(&self) -> bool {
        let is_burst = self.prefetch && self.sources() > WIDE_COLD_SOURCES;
        !is_burst || const { Wide::Register::BYTES == Narrow::Register::BYTES }
    }

    /// Prefetches for a later register than the one at `at`. Each source looks a
    /// line further, so that page-aligned shards ask for different cache sets.
    #[cfg_attr(optimized, inline(always))]
    pub fn look_ahead<M: Multiplier>(&self, sources: &[*const u8], at: usize) {
        if const { M::Register::BYTES >= LINE } && self.prefetch {
            let mut ahead = at + M::AHEAD;
            for source in sources {
                for line in 0..M::Register::BYTES / LINE {
                    prefetch(source.wrapping_add(ahead + line * LINE), Reach::Near);
                }
                ahead += LINE;
            }
        }
    }
}

/// Where one sum goes.
#[derive(Clone, Copy)]
pub(super) struct Sink {
    /// Bytes to add to the sum, or null. They may be those at `to`.
    carry: *const u8,
    to: *mut u8,
    /// Whether to store past the caches. `to` is then aligned to a line.
    stream: bool,
}

impl Sink {
    const NONE: Sink = Sink {
        carry: ptr::null(),
        to: ptr::null_mut(),
        stream: false,
    };

    /// Returns what it stored.
    ///
    /// # Safety
    ///
    /// The CPU must run `R`. The sink must be a target of a valid job, and `at`
    /// a multiple of the register's size, or of a line, that leaves room for it.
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

/// Where the sums of products go, and the total if there is one.
pub(super) struct Sinks<const ROWS: usize> {
    rows: [Sink; ROWS],
    total: Sink,
    closing: bool,
}

impl<const ROWS: usize> Sinks<ROWS> {
    /// # Safety
    ///
    /// As for [`Sink::put`]. There must be a total exactly if the job has one.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn put<M: Multiplier>(
        &self,
        at: usize,
        sums: [M::Register; ROWS],
        total: Option<M::Register>,
    ) {
        let mut sums = sums;
        for row in 0..ROWS {
            sums[row] = self.rows[row].put(at, M::reorder(sums[row]));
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

/// A compiled [`Loop::run`] on the job that these two make, with the same duties.
pub(super) type Entry = unsafe fn(&Tile, &Step);
