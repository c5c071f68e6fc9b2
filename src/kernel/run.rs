//! Runs a program over the caller's buffers, tile by tile.
//!
//! Asking for a buffer's address runs the caller's code, which must never come
//! between a streaming store and its fence. So the addresses are taken first,
//! once. Only a code too long for that asks as it goes, and fences before it does.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::{ptr, slice};

use super::cache::{Aligned, Fence, LINE};
use super::job::Job;
use super::pass::{MAX_ROWS, MAX_SOURCES, Shape, Slot};
use super::program::{Program, SCRATCH_BYTES, Step, ZERO_BYTES, stride};
use super::uninit::{Uninit, Written};

/// From this many bytes in all shards together, they are taken to be cold.
const COLD_BYTES: usize = 16 << 20;
/// Likewise from this many bytes in one shard.
const COLD_SHARD: usize = 512 << 10;
/// From this length it pays to spend an extra stride on reaching alignment.
const ALIGN_FROM: usize = 2048;
/// The longest stride that is longer than its layout's unit.
const MAX_PADDED: usize = 2 * LINE;
/// How many buffers' addresses the stack holds.
const KEPT_ADDRESSES: usize = 512;

static ZEROS: Aligned<[u8; ZERO_BYTES]> = Aligned([0; ZERO_BYTES]);

/// Where the bytes are expected to be. It changes the speed, never the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Traffic {
    Cached,
    /// Prefetch and store past the caches, where that pays.
    Cold,
}

impl Program {
    pub fn traffic(&self, len: usize) -> Traffic {
        if len >= COLD_SHARD || len.saturating_mul(self.shards) >= COLD_BYTES {
            Traffic::Cold
        } else {
            Traffic::Cached
        }
    }

    /// Runs over the first `len` bytes of every buffer.
    ///
    /// # Panics
    ///
    /// If a buffer is missing or shorter, or `len` is not whole units.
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
        let input = |index: usize| input(index)[..len].as_ptr().cast_mut();
        // SAFETY: every index below is less than `count`, and `outputs` is
        // borrowed until the run ends. Borrowing one element leaves the others'
        // bytes valid, and none is asked for again while its address is in use.
        let output = |index: usize| address(unsafe { &mut *first.add(index) });
        let ask = |buffer: usize| match buffer.checked_sub(count) {
            Some(index) => input(index),
            None => output(buffer),
        };
        let mut table = [const { MaybeUninit::uninit() }; KEPT_ADDRESSES];
        let table = &mut table[..self.shards.min(KEPT_ADDRESSES)];
        let (kept_outputs, kept_inputs) = table.split_at_mut(count.min(table.len()));
        for (index, kept) in kept_outputs.iter_mut().enumerate() {
            kept.write(output(index));
        }
        for (index, kept) in kept_inputs.iter_mut().enumerate() {
            kept.write(input(index));
        }
        // SAFETY: the loops have filled the table, and every length is checked.
        unsafe {
            let kept = slice::from_raw_parts(table.as_ptr().cast(), table.len());
            self.run_erased(kept, &ask, len, traffic);
        }
    }

    /// # Safety
    ///
    /// `kept`, and `ask` for the buffers after those, must give addresses as
    /// [`run_on`](Self::run_on) demands them: the outputs', then the inputs'.
    #[inline(never)]
    unsafe fn run_erased(
        &self,
        kept: &[*mut u8],
        ask: &dyn Fn(usize) -> *mut u8,
        len: usize,
        traffic: Traffic,
    ) {
        let mut scratch = MaybeUninit::<Aligned<[u8; SCRATCH_BYTES]>>::uninit();
        let run = Run {
            program: self,
            kept,
            ask,
            scratch: scratch.as_mut_ptr().cast(),
        };
        let mut job = Job::EMPTY;
        job.modulus = self.modulus;

        let (stride, unit) = (stride(self.layout), self.layout.unit());
        // Most allocators give large buffers the same offset in a line. Cold
        // stores need it to be zero, and loads are faster if it is.
        let mut start = 0;
        if len >= ALIGN_FROM && self.repeatable {
            let head = kept[0].addr().wrapping_neg() % LINE;
            if head != 0 && head.is_multiple_of(unit) {
                run.tiles(&mut job, 0..stride, Traffic::Cached);
                start = head;
            }
        }
        // A division would show in the time of a short run.
        let end = len
            - if stride.is_power_of_two() {
                (len - start) & (stride - 1)
            } else {
                len % stride
            };
        run.tiles(&mut job, start..end, traffic);
        if end < len {
            assert!(len.is_multiple_of(unit));
            if self.repeatable && len >= stride {
                run.tiles(&mut job, len - stride..len, Traffic::Cached);
            } else {
                run.padded(&mut job, end..len);
            }
        }
    }
}

/// A program on buffers that hold every range that it is asked to cover.
struct Run<'r> {
    program: &'r Program,
    kept: &'r [*mut u8],
    ask: &'r dyn Fn(usize) -> *mut u8,
    scratch: *mut u8,
}

impl Run<'_> {
    /// Covers a range of whole strides.
    fn tiles(&self, job: &mut Job, range: Range<usize>, traffic: Traffic) {
        let cold = traffic == Traffic::Cold;
        let _fence = cold.then(|| Fence);
        let fences_passes = cold && self.kept.len() < self.program.shards;
        job.prefetch = cold;
        let mut at = range.start;
        while at < range.end {
            job.len = self.program.tile.min(range.end - at);
            for step in &self.program.steps {
                self.bind(job, step, cold, |slot| self.locate(slot, at));
                // SAFETY: the entry belongs to a `Kernel`, so the CPU runs it.
                // `link` checked the pass against its shape, built its tables
                // and saw scratch written before it is read. Each buffer
                // holds the tile, which is whole strides.
                unsafe { (step.entry)(job) };
                if fences_passes && step.streams.contains(&true) {
                    drop(Fence);
                }
            }
            at += job.len;
        }
    }

    /// Covers less than a stride, on copies that are padded to one.
    #[inline(never)]
    fn padded(&self, job: &mut Job, range: Range<usize>) {
        const OPERANDS: usize = MAX_SOURCES + MAX_ROWS + 1;
        job.len = stride(self.program.layout);
        job.prefetch = false;
        assert!(range.len() < job.len && job.len <= MAX_PADDED);
        let mut copies = [[0u8; MAX_PADDED]; OPERANDS];
        let copies = copies.as_mut_ptr();
        let mut originals = [ptr::null_mut::<u8>(); OPERANDS];
        for step in &self.program.steps {
            let mut count = 0;
            self.bind(job, step, false, |slot| {
                let address = self.locate(slot, range.start);
                if matches!(slot, Slot::Zero | Slot::Scratch(_)) {
                    return address;
                }
                let writable = matches!(slot, Slot::Output(_));
                originals[count] = if writable { address } else { ptr::null_mut() };
                // SAFETY: `count` has just indexed an array of the same length,
                // and the original holds the range. An output may be
                // uninitialised, which an untyped copy allows.
                let copy = unsafe {
                    let copy = copies.add(count).cast::<u8>();
                    copy.copy_from_nonoverlapping(address, range.len());
                    copy
                };
                count += 1;
                copy
            });
            // SAFETY: as in `tiles`; every operand is a stride long.
            unsafe { (step.entry)(job) };
            for (index, original) in originals[..count].iter().enumerate() {
                if !original.is_null() {
                    // SAFETY: these bytes of an output were copied above.
                    unsafe { original.copy_from(copies.add(index).cast(), range.len()) };
                }
            }
        }
    }

    /// Fills in a job, asking once for the address of each input and output.
    #[inline(always)]
    fn bind(
        &self,
        job: &mut Job,
        step: &Step,
        cold: bool,
        mut locate: impl FnMut(Slot) -> *mut u8,
    ) {
        let pass = &step.pass;
        let sources = &self.program.sources[pass.sources.clone()];
        for (address, &slot) in job.sources.iter_mut().zip(sources) {
            *address = locate(slot);
        }
        job.count = sources.len();
        job.tables = self.program.tables[step.tables..].as_ptr();
        job.closing = pass.closing;
        job.constant = matches!(pass.shape, Shape::Fold(fold) if fold.constant);
        job.row_count = pass.shape.rows();
        job.total.to = ptr::null_mut();
        for index in 0..job.row_count + usize::from(pass.total.is_used()) {
            let (sink, target, streams) = if index < job.row_count {
                (&mut job.rows[index], pass.rows[index], step.streams[index])
            } else {
                (&mut job.total, pass.total, step.streams[MAX_ROWS])
            };
            let to = locate(target.slot);
            sink.to = to;
            sink.stream = cold && streams && to.addr().is_multiple_of(LINE);
            sink.carry = match target.carry {
                Slot::Zero => ptr::null(),
                Slot::Scratch(index) => self.scratch(index),
                Slot::Input(_) | Slot::Output(_) => to,
            };
        }
    }

    fn scratch(&self, index: u32) -> *mut u8 {
        self.scratch
            .wrapping_add(index as usize * self.program.tile)
    }

    /// The address of a slot's tile at `at`. Only outputs and scratch may be written.
    #[inline(always)]
    fn locate(&self, slot: Slot, at: usize) -> *mut u8 {
        let buffer = match slot {
            Slot::Input(index) => self.program.outputs + index as usize,
            Slot::Output(index) => index as usize,
            Slot::Scratch(index) => return self.scratch(index),
            Slot::Zero => return ZEROS.0.as_ptr().cast_mut(),
        };
        match self.kept.get(buffer) {
            Some(start) => start.wrapping_add(at),
            None => (self.ask)(buffer).wrapping_add(at),
        }
    }
}
