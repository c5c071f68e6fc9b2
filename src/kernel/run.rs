//! Runs a program over the caller's buffers, tile by tile.
//!
//! Asking for a buffer's address runs the caller's code, which must never come
//! between a streaming store and its fence. So the addresses are taken first,
//! once. Only a code too long for that asks as it goes, and fences before it does.

use core::mem::{self, MaybeUninit};
use core::ops::Range;
use core::{iter, ptr, slice};

use super::cache::{Aligned, Fence, LINE, Reach, prefetch};
use super::job::{Details, Job, Operand};
use super::memory::{STACKS, ZERO_BYTES, stride};
use super::padding::{Copies, MAX_PADDED};
use super::program::{LinkedPass, Program, TABLE_GRAIN};
use super::uninit::{Uninit, Written};

/// From this many bytes in all shards together, they outgrow a second-level cache.
const DISTANT_BYTES: usize = 2 << 20;
/// From this many, they are taken to be cold.
const COLD_BYTES: usize = 16 << 20;
/// Likewise from this many bytes in one shard.
const COLD_SHARD: usize = 512 << 10;
/// A shorter tile ends before the hardware, or a loop, has begun to prefetch it.
const PREFETCHED_TILE: usize = 1024;
/// From this length it pays to spend an extra stride on reaching alignment.
const ALIGN_FROM: usize = 2048;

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

/// Writes the addresses of the listed buffers into a table of that length, or with no
/// list those of all buffers. They are as [`Program::run_on`] demands them.
type Ask<'a> = &'a dyn Fn(Option<&[u32]>, &mut [MaybeUninit<*mut u8>]);

impl Program {
    pub fn traffic(&self, len: usize) -> Traffic {
        let bytes = len.saturating_mul(self.shards);
        if len >= COLD_SHARD || bytes >= COLD_BYTES {
            Traffic::Cold
        } else if bytes >= DISTANT_BYTES {
            Traffic::Distant
        } else {
            Traffic::Cached
        }
    }

    /// Runs over the first `len` bytes of every buffer.
    ///
    /// # Panics
    ///
    /// If a buffer is missing or shorter, or `len` is not whole units.
    #[inline]
    pub fn run<'a>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [impl AsMut<[u8]>],
        len: usize,
        traffic: Traffic,
    ) {
        // SAFETY: the address is that of `len` initialised bytes of the output's own.
        unsafe {
            self.run_on(input, outputs, len, traffic, |output| {
                output.as_mut()[..len].as_mut_ptr()
            });
        }
    }

    /// Like [`run`](Self::run), into the room that the outputs have.
    ///
    /// # Panics
    ///
    /// Also if the program adds to its outputs.
    #[inline]
    pub fn run_uninit<'a, 'o, O: Uninit>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &'o mut [O],
        len: usize,
        traffic: Traffic,
    ) -> Written<'o, O> {
        assert!(self.fills_outputs);
        // SAFETY: the program reads only what it has written, and the room is
        // the same at each call. It then has written all `len` bytes of each.
        unsafe {
            self.run_on(input, outputs, len, traffic, |output| {
                output.room()[..len].as_mut_ptr().cast()
            });
            Written::new(outputs, len)
        }
    }

    /// # Safety
    ///
    /// `address` must give `len` writable bytes that are borrowed from its
    /// argument. Those that the program reads must be initialised by then.
    #[inline]
    unsafe fn run_on<'a, O>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
        traffic: Traffic,
        address: impl Fn(&mut O) -> *mut u8,
    ) {
        if len == 0 || self.steps.is_empty() {
            return;
        }
        let (first, count) = (outputs.as_mut_ptr(), outputs.len());
        assert_eq!(count, self.outputs);
        let input = move |index: usize| input(index)[..len].as_ptr().cast_mut();
        // SAFETY: every index below is less than `count`, and `outputs` is
        // borrowed until the run ends. Borrowing one element leaves the others'
        // bytes valid, and none is asked for again while its address is in use.
        let output = move |index: usize| address(unsafe { &mut *first.add(index) });
        let ask = move |buffers: Option<&[u32]>, table: &mut [MaybeUninit<*mut u8>]| match buffers {
            None => {
                let (outputs, inputs) = table.split_at_mut(count);
                for (index, address) in outputs.iter_mut().enumerate() {
                    address.write(output(index));
                }
                for (index, address) in inputs.iter_mut().enumerate() {
                    address.write(input(index));
                }
            }
            Some(buffers) => {
                for (address, &buffer) in table.iter_mut().zip(buffers) {
                    address.write(match (buffer as usize).checked_sub(count) {
                        Some(index) => input(index),
                        None => output(buffer as usize),
                    });
                }
            }
        };
        // SAFETY: `ask` fills its table, and has checked every length.
        unsafe { self.run_erased(&ask, len, traffic) }
    }

    /// # Safety
    ///
    /// `ask` must give addresses of `len` bytes.
    #[inline]
    unsafe fn run_erased(&self, ask: Ask, len: usize, traffic: Traffic) {
        // A short run needs less scratch than whole tiles.
        let spacing = self.tile.min(len.next_multiple_of(MAX_PADDED));
        let bytes = self.table_bytes + self.scratch * spacing;
        let on_stack = if bytes <= STACKS[0] {
            Self::on_stack::<{ STACKS[0] }>
        } else if bytes <= STACKS[1] {
            Self::on_stack::<{ STACKS[1] }>
        } else {
            Self::on_stack::<{ STACKS[2] }>
        };
        // SAFETY: the caller vouches for `ask`, and no tile or stride is longer than `spacing`.
        unsafe { on_stack(self, ask, len, traffic, spacing) }
    }

    /// # Safety
    ///
    /// `ask` must give addresses of `len` bytes, and `spacing` be whole lines
    /// that hold the longest tile of that length.
    #[inline(never)]
    unsafe fn on_stack<const BYTES: usize>(
        &self,
        ask: Ask,
        len: usize,
        traffic: Traffic,
        spacing: usize,
    ) {
        assert!(self.table_bytes + self.scratch * spacing <= BYTES);
        let mut stack = MaybeUninit::<Aligned<[u8; BYTES]>>::uninit();
        let addresses: *mut *mut u8 = stack.as_mut_ptr().cast();
        // SAFETY: the table has a place for the zeros, the window and each
        // scratch slot, and the tiles behind it fit, as just asserted.
        unsafe {
            addresses.write(ZEROS.0.as_ptr().cast_mut());
            let tiles = addresses.cast::<u8>().add(self.table_bytes);
            for slot in 0..self.scratch {
                let place = addresses.add(1 + self.window() + slot);
                place.write(tiles.add(slot * spacing));
            }
        }
        let mut run = Run {
            program: self,
            ask,
            addresses,
            at: 0,
            job: Job {
                len: 0,
                addresses,
                operands: ptr::null(),
                tables: ptr::null(),
                details: Details::default(),
                modulus: self.modulus,
                prefetch: false,
                stream: false,
            },
        };
        run.cover(len, traffic);
    }
}

/// A program on buffers that hold every range that it is asked to cover.
struct Run<'r> {
    program: &'r Program,
    ask: Ask<'r>,
    /// The table of [`super::memory`]. Only the buffers' part changes.
    addresses: *mut *mut u8,
    /// How far into the buffers their addresses point.
    at: usize,
    job: Job,
}

impl Run<'_> {
    #[cfg_attr(optimized, inline(always))]
    fn cover(&mut self, len: usize, traffic: Traffic) {
        let program = self.program;
        let (stride, unit) = (stride(program.layout), program.layout.unit());
        // Most allocators give large buffers the same offset in a line. Cold
        // stores need it to be zero, and loads are faster if it is.
        let mut start = 0;
        let first = match program.windows.first() {
            None => self.take_addresses(None).first(),
            Some(window) => self.take_addresses(Some(&window.buffers)).first(),
        };
        let head = first.map_or(0, |first| first.addr().wrapping_neg() % LINE);
        if len >= ALIGN_FROM && program.repeatable && head != 0 && head.is_multiple_of(unit) {
            self.tiles(0..stride, Traffic::Cached);
            start = head;
        }
        // A division would show in the time of a short run.
        let end = len
            - if stride.is_power_of_two() {
                (len - start) & (stride - 1)
            } else {
                len % stride
            };
        self.range(start..end, traffic);
        if end < len {
            assert!(len.is_multiple_of(unit));
            if program.repeatable && len >= stride {
                self.range(len - stride..len, Traffic::Cached);
            } else {
                self.padded(end..len);
            }
        }
    }

    /// Fills the buffers' part of the table with their first bytes' addresses.
    #[inline]
    fn take_addresses(&mut self, buffers: Option<&[u32]>) -> &mut [*mut u8] {
        let count = buffers.map_or(self.program.shards, <[u32]>::len);
        debug_assert!(count <= self.program.window());
        self.at = 0;
        // SAFETY: the table has room for a window, and `ask` fills it.
        unsafe {
            let first = self.addresses.add(1);
            (self.ask)(buffers, slice::from_raw_parts_mut(first.cast(), count));
            slice::from_raw_parts_mut(first, count)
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
    fn each_step(&mut self, at: usize, mut visit: impl FnMut(&mut Self, &LinkedPass)) {
        let program = self.program;
        let mut windows = program.windows.iter();
        loop {
            let (steps, count) = match windows.next() {
                None => (&program.steps[..], program.shards),
                Some(window) => {
                    if self.job.stream {
                        drop(Fence);
                    }
                    let count = self.take_addresses(Some(&window.buffers)).len();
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
    /// each address that it uses must be good for `job.len` bytes, in whole strides.
    #[inline(always)]
    unsafe fn enter(&mut self, step: &LinkedPass) {
        let (program, tables) = (self.program, step.tables as usize * TABLE_GRAIN);
        debug_assert!(tables <= program.tables.len() && self.job.len <= program.tile);
        self.job.operands = program
            .operands
            .as_ptr()
            .wrapping_add(step.operands as usize);
        self.job.tables = program.tables.as_ptr().wrapping_add(tables);
        self.job.details = step.details;
        // SAFETY: `link` saw that the CPU runs the entry, checked the pass against
        // its shape, built its tables and saw scratch written before it is read.
        // The caller vouches for the rest.
        unsafe { (step.entry)(&self.job) }
    }

    /// Asks for the next tile of the inputs that a step is the first to read, and
    /// of the outputs that it stores in the caches.
    fn prefetch_next_tile(&self, step: &LinkedPass) {
        let operands = &self.program.operands[step.operands as usize..];
        let ask = |place: usize| {
            // SAFETY: every operand of a step has an address while it is visited.
            let tile = unsafe { *self.addresses.add(operands[place].into()) };
            for line in 0..self.job.len / LINE {
                prefetch(tile.wrapping_add(self.job.len + line * LINE), Reach::Far);
            }
        };
        let streamed = if self.job.stream {
            step.details.streams
        } else {
            0
        };
        let first_target = usize::from(step.details.sources);
        ones(step.fresh).for_each(ask);
        ones((step.outputs & !streamed).into()).for_each(|target| ask(first_target + 2 * target));
    }

    /// Covers a range of whole strides. A single cached tile takes the shortest way.
    #[cfg_attr(optimized, inline(always))]
    fn range(&mut self, range: Range<usize>, traffic: Traffic) {
        let program = self.program;
        if traffic == Traffic::Cold || range.len() > program.tile || !program.windows.is_empty() {
            return self.tiles(range, traffic);
        }
        (self.job.len, self.job.prefetch, self.job.stream) = (range.len(), false, false);
        self.seek(range.start, program.shards);
        for step in program.steps.iter().filter(|_| !range.is_empty()) {
            // SAFETY: the buffers hold the range, and scratch and the zeros a tile.
            unsafe { self.enter(step) }
        }
    }

    /// The same, for any range of whole strides.
    #[inline(never)]
    fn tiles(&mut self, range: Range<usize>, traffic: Traffic) {
        let prefetches = traffic != Traffic::Cached && self.program.tile < PREFETCHED_TILE;
        self.job.prefetch = traffic == Traffic::Cold && !prefetches && self.program.takes_hints;
        self.job.stream = traffic == Traffic::Cold && self.program.streams;
        let _fence = self.job.stream.then(|| Fence);
        let mut at = range.start;
        while at < range.end {
            self.job.len = self.program.tile.min(range.end - at);
            self.each_step(at, |run, step| {
                if prefetches {
                    run.prefetch_next_tile(step);
                }
                // SAFETY: the buffers hold the range, and scratch and the zeros a tile.
                unsafe { run.enter(step) }
            });
            at += self.job.len;
        }
    }

    /// Covers less than a stride, on copies that are padded to one.
    #[inline(never)]
    fn padded(&mut self, range: Range<usize>) {
        let program = self.program;
        self.job.len = stride(program.layout);
        (self.job.prefetch, self.job.stream) = (false, false);
        assert!(self.job.len <= MAX_PADDED);
        let mut room = MaybeUninit::uninit();
        let mut copies = Copies::new(&mut room, range.len());
        let is_buffer = |operand: Operand| (1..=program.window()).contains(&operand.into());
        self.each_step(range.start, |run, step| {
            let (sources, rows) = (usize::from(step.details.sources), step.details.rows);
            let count = sources + 2 * usize::from(rows + u8::from(step.details.total));
            let operands = &program.operands[step.operands as usize..][..count];
            // SAFETY: every operand has an address, and a buffer's holds the range. While
            // the step runs, each is that of a stride. The next window has other addresses.
            unsafe {
                copies.make_room(count);
                for (place, &operand) in operands.iter().enumerate() {
                    if is_buffer(operand) {
                        let is_target = place >= sources && (place - sources).is_multiple_of(2);
                        copies.swap_in(run.addresses.add(operand.into()), is_target);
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
