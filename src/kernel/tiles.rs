//! Covers buffers of any length with a program's passes, tile by tile.

use core::mem::{self, MaybeUninit};
use core::ops::Range;
use core::{iter, slice};

use super::cache::{Aligned, Fence, LINE, Reach, prefetch};
use super::job::{Operand, Step, Tile};
use super::memory::{ALIGN_FROM, ZERO_BYTES, stride};
use super::padding::{Copies, MAX_PADDED};
use super::program::Program;

/// From this many bytes in all shards together, they outgrow a second-level cache.
const DISTANT_BYTES: usize = 2 << 20;
/// From this many, they are taken to be cold.
const COLD_BYTES: usize = 16 << 20;
/// Likewise from this many bytes in one shard.
const COLD_SHARD: usize = 512 << 10;
/// A shorter tile ends before the hardware, or a loop, has begun to prefetch it.
const PREFETCHED_TILE: usize = 1024;

static ZEROS: Aligned<[u8; ZERO_BYTES]> = Aligned([0; ZERO_BYTES]);

/// Where the bytes are expected to be. It changes the speed, never the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Traffic {
    Cached,
    /// In the last cache at best. Prefetch short tiles.
    Distant,
    /// Prefetch and store past the caches, where that pays.
    Cold,
}

impl Traffic {
    /// The guess for this many shards of `len` bytes.
    pub(super) fn guess(shards: usize, len: usize) -> Traffic {
        let bytes = len.saturating_mul(shards);
        if len >= COLD_SHARD || bytes >= COLD_BYTES {
            Traffic::Cold
        } else if bytes >= DISTANT_BYTES {
            Traffic::Distant
        } else {
            Traffic::Cached
        }
    }
}

/// Writes the addresses of the listed buffers into a table of that length, or with no
/// list those of all buffers, the outputs first.
pub(super) type Ask<'a> = &'a dyn Fn(Option<&[u32]>, &mut [MaybeUninit<*mut u8>]);

/// A program, and the table of addresses that its passes work through.
pub(super) struct Run<'r> {
    program: &'r Program,
    /// The table of [`super::memory`], with the scratch behind it.
    addresses: *mut *mut u8,
    /// How far into the buffers their addresses point.
    at: usize,
    tile: Tile,
}

impl<'r> Run<'r> {
    /// # Safety
    ///
    /// `stack` must start on a line, and be the run's own. It must hold the program's
    /// table, and a tile for each scratch slot. No tile is longer than the program's,
    /// or than the length to be covered, rounded up to a stride.
    #[inline(always)]
    pub unsafe fn new(program: &'r Program, stack: *mut u8) -> Self {
        let addresses: *mut *mut u8 = stack.cast();
        // SAFETY: the table starts with a place for the zeros.
        unsafe { addresses.write(ZEROS.0.as_ptr().cast_mut()) };
        Run {
            program,
            addresses,
            at: 0,
            tile: Tile {
                len: 0,
                addresses,
                operands: program.operands.as_ptr(),
                tables: program.tables.words().as_ptr(),
                modulus: program.modulus,
                prefetch: false,
                stream: false,
            },
        }
    }

    /// The buffers' part of the table.
    #[inline(always)]
    pub fn table(&mut self, count: usize) -> &mut [MaybeUninit<*mut u8>] {
        assert!(count <= self.program.window());
        // SAFETY: the table has room for a window, behind the zeros.
        unsafe { slice::from_raw_parts_mut(self.addresses.add(1).cast(), count) }
    }

    /// Covers a length for which the program [is short](Program::is_short).
    ///
    /// # Safety
    ///
    /// The table must hold the address of `len` bytes for every buffer, as
    /// [`cover`](Self::cover) needs them.
    #[inline(always)]
    pub unsafe fn cover_short(&mut self, len: usize) {
        // SAFETY: the caller vouches for `len` bytes, and the tile and its end lie within them.
        unsafe {
            self.one_tile(len - len % LINE);
            if !len.is_multiple_of(LINE) {
                self.last_line(len);
            }
        }
    }

    /// # Safety
    ///
    /// As for [`cover_short`](Self::cover_short), with a length of whole lines.
    #[inline(always)]
    unsafe fn one_tile(&mut self, len: usize) {
        self.set_len(len);
        for step in &self.program.steps {
            // SAFETY: the buffers hold the range, and scratch and the zeros a tile.
            unsafe { self.enter(step) }
        }
    }

    /// Out of line, or every short run would pay for setting it up.
    ///
    /// # Safety
    ///
    /// As for [`cover_short`](Self::cover_short).
    #[inline(never)]
    unsafe fn last_line(&mut self, len: usize) {
        self.seek(len - LINE, self.program.shards);
        // SAFETY: a short length has a line at least.
        unsafe { self.one_tile(LINE) }
    }

    /// # Safety
    ///
    /// `ask` must give addresses of `len` bytes. Those of outputs must be writable and
    /// overlap no other, and those that the program reads before it writes them initialised.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn cover(&mut self, ask: Ask, len: usize, traffic: Traffic) {
        let program = self.program;
        let (stride, unit) = (stride(program.layout), program.layout.unit());
        // Most allocators give large buffers the same offset in a line. Cold
        // stores need it to be zero, and loads are faster if it is.
        let mut start = 0;
        let first = match program.windows.first() {
            None => self.take_addresses(ask, None).first(),
            Some(window) => self.take_addresses(ask, Some(&window.buffers)).first(),
        };
        let head = first.map_or(0, |first| first.addr().wrapping_neg() % LINE);
        if len >= ALIGN_FROM && program.repeatable && head != 0 && head.is_multiple_of(unit) {
            self.tiles(ask, 0..stride, Traffic::Cached);
            start = head;
        }
        // A division would show in the time of a short run.
        let end = len
            - if stride.is_power_of_two() {
                (len - start) & (stride - 1)
            } else {
                len % stride
            };
        self.tiles(ask, start..end, traffic);
        if end < len {
            assert!(len.is_multiple_of(unit));
            if program.repeatable && len >= stride {
                self.tiles(ask, len - stride..len, Traffic::Cached);
            } else {
                self.padded(ask, end..len);
            }
        }
    }

    /// Fills the buffers' part of the table with their first bytes' addresses.
    #[inline]
    fn take_addresses(&mut self, ask: Ask, buffers: Option<&[u32]>) -> &mut [*mut u8] {
        let count = buffers.map_or(self.program.shards, <[u32]>::len);
        self.at = 0;
        let table = self.table(count);
        ask(buffers, table);
        // SAFETY: `ask` has filled it.
        unsafe { slice::from_raw_parts_mut(table.as_mut_ptr().cast(), count) }
    }

    /// Starts tiles of another length. Scratch has no gaps, so that a pass can span slots.
    #[inline(always)]
    fn set_len(&mut self, len: usize) {
        let program = self.program;
        if mem::replace(&mut self.tile.len, len) != len {
            // SAFETY: the table has a place for each scratch slot, and the stack a tile.
            unsafe {
                let mut tile = self.addresses.cast::<u8>().add(program.table_bytes);
                let places = self.addresses.add(1 + program.window());
                for slot in 0..program.scratch {
                    places.add(slot).write(tile);
                    tile = tile.add(len);
                }
            }
        }
    }

    /// Points the addresses of the `count` buffers that were last taken to `at`.
    #[inline(always)]
    fn seek(&mut self, at: usize, count: usize) {
        let step = at.wrapping_sub(mem::replace(&mut self.at, at));
        if step != 0 {
            // SAFETY: `take_addresses` has filled these places.
            for address in unsafe { slice::from_raw_parts_mut(self.addresses.add(1), count) } {
                *address = address.wrapping_add(step);
            }
        }
    }

    /// Visits every step, with the addresses of its buffers at `at`.
    #[inline(always)]
    fn each_step(&mut self, ask: Ask, at: usize, mut visit: impl FnMut(&mut Self, &Step)) {
        let program = self.program;
        let mut windows = program.windows.iter();
        loop {
            let (steps, count) = match windows.next() {
                None => (&program.steps[..], program.shards),
                Some(window) => {
                    if self.tile.stream {
                        drop(Fence);
                    }
                    let count = self.take_addresses(ask, Some(&window.buffers)).len();
                    (&program.steps[window.steps.clone()], count)
                }
            };
            self.seek(at, count);
            for step in steps {
                visit(self, step);
            }
            if windows.len() == 0 {
                break;
            }
        }
    }

    /// # Safety
    ///
    /// The step must be the program's, every step before it must have run, and
    /// each address that it uses must be good for a tile, of whole strides.
    #[inline(always)]
    unsafe fn enter(&mut self, step: &Step) {
        debug_assert!(self.tile.len <= self.program.tile);
        // SAFETY: `link` saw that the CPU runs the entry, checked the pass against
        // its shape, built its tables and saw scratch written before it is read.
        // The caller vouches for the rest.
        unsafe { (step.entry)(&self.tile, step) }
    }

    /// Asks for the next tile of the inputs that a step is the first to read, and
    /// of the outputs that it stores in the caches.
    fn prefetch_next_tile(&self, step: &Step) {
        let operands = &self.program.operands[step.operands as usize..];
        let ask = |place: usize| {
            // SAFETY: every operand of a step has an address while it is visited.
            let tile = unsafe { *self.addresses.add(operands[place] as usize) };
            for line in 0..self.tile.len / LINE {
                prefetch(tile.wrapping_add(self.tile.len + line * LINE), Reach::Far);
            }
        };
        let streamed = if self.tile.stream {
            step.details.streams
        } else {
            0
        };
        let first_target = usize::from(step.details.sources);
        ones(step.fresh).for_each(ask);
        ones((step.outputs & !streamed).into()).for_each(|target| ask(first_target + 2 * target));
    }

    /// Covers a range of whole strides.
    #[inline(never)]
    fn tiles(&mut self, ask: Ask, range: Range<usize>, traffic: Traffic) {
        let prefetches = traffic != Traffic::Cached && self.program.tile < PREFETCHED_TILE;
        self.tile.prefetch = traffic == Traffic::Cold && !prefetches && self.program.takes_hints;
        self.tile.stream = traffic == Traffic::Cold && self.program.streams;
        let _fence = self.tile.stream.then(|| Fence);
        let mut at = range.start;
        while at < range.end {
            self.set_len(self.program.tile.min(range.end - at));
            self.each_step(ask, at, |run, step| {
                if prefetches {
                    run.prefetch_next_tile(step);
                }
                // SAFETY: the buffers hold the range, and scratch and the zeros a tile.
                unsafe { run.enter(step) }
            });
            at += self.tile.len;
        }
    }

    /// Covers less than a stride, on copies that are padded to one.
    #[inline(never)]
    fn padded(&mut self, ask: Ask, range: Range<usize>) {
        let program = self.program;
        self.set_len(stride(program.layout));
        (self.tile.prefetch, self.tile.stream) = (false, false);
        assert!(self.tile.len <= MAX_PADDED);
        let mut room = MaybeUninit::uninit();
        let mut copies = Copies::new(&mut room, range.len());
        let is_buffer = |operand: Operand| (1..=program.window()).contains(&(operand as usize));
        self.each_step(ask, range.start, |run, step| {
            let operands = &program.operands[step.operands()];
            let sources = usize::from(step.details.sources);
            // SAFETY: every operand has an address, and a buffer's holds the range. While
            // the step runs, each is that of a stride. The next window has other addresses.
            unsafe {
                copies.make_room(operands.len());
                for (place, &operand) in operands.iter().enumerate() {
                    if is_buffer(operand) {
                        let is_target = place >= sources && (place - sources).is_multiple_of(2);
                        copies.swap_in(run.addresses.add(operand as usize), is_target);
                    }
                }
                run.enter(step);
                if !program.windows.is_empty() {
                    copies.swap_out();
                }
            }
        });
        // SAFETY: the table and the buffers are as they were.
        unsafe { copies.swap_out() };
    }
}

/// The places of the bits that are set.
fn ones(mut bits: u32) -> impl Iterator<Item = usize> {
    iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(place)
    })
}
