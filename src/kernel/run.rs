//! Runs a program over the caller's buffers, tile by tile.

use core::mem::MaybeUninit;
use core::ops::Range;
use core::ptr;

use super::cache::{Aligned, Fence, LINE};
use super::job::Job;
use super::pass::{MAX_ROWS, MAX_SOURCES, Shape, Slot};
use super::program::{Program, SCRATCH_BYTES, Step, ZERO_BYTES, stride};

/// From this many bytes in all shards together, they are taken to be cold.
const COLD_BYTES: usize = 16 << 20;
/// Likewise from this many bytes in one shard.
const COLD_SHARD: usize = 512 << 10;
/// From this length it pays to spend an extra stride on reaching alignment.
const ALIGN_FROM: usize = 2048;
/// The longest stride that is longer than its layout's unit.
const MAX_PADDED: usize = 2 * LINE;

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
    pub fn run<'a, O: AsMut<[u8]>>(
        &self,
        input: &dyn Fn(usize) -> &'a [u8],
        outputs: &mut [O],
        len: usize,
        traffic: Traffic,
    ) {
        let (first, count) = (outputs.as_mut_ptr(), outputs.len());
        let output = |index: usize| -> *mut [u8] {
            assert!(index < count);
            // SAFETY: the element exists, and `outputs` is borrowed until the
            // run ends. Borrowing one element leaves the others' bytes valid,
            // and a pass asks for each at most once.
            unsafe { &mut *first.add(index) }.as_mut()
        };
        self.run_erased(input, &output, len, traffic);
    }

    #[inline(never)]
    fn run_erased<'a>(
        &self,
        input: &dyn Fn(usize) -> &'a [u8],
        output: &dyn Fn(usize) -> *mut [u8],
        len: usize,
        traffic: Traffic,
    ) {
        if len == 0 || self.steps.is_empty() {
            return;
        }
        let mut scratch = MaybeUninit::<Aligned<[u8; SCRATCH_BYTES]>>::uninit();
        let run = Run {
            program: self,
            input,
            output,
            scratch: scratch.as_mut_ptr().cast(),
        };
        let mut job = Job::EMPTY;
        job.modulus = self.modulus;

        let (stride, unit) = (stride(self.layout), self.layout.unit());
        // Most allocators give large buffers the same offset in a line. Cold
        // stores need it to be zero, and loads are faster if it is.
        let mut start = 0;
        if len >= ALIGN_FROM && self.repeatable {
            let head = output(0).cast::<u8>().addr().wrapping_neg() % LINE;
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

struct Run<'r, 'a> {
    program: &'r Program,
    input: &'r dyn Fn(usize) -> &'a [u8],
    output: &'r dyn Fn(usize) -> *mut [u8],
    scratch: *mut u8,
}

impl Run<'_, '_> {
    /// Covers a range of whole strides.
    fn tiles(&self, job: &mut Job, range: Range<usize>, traffic: Traffic) {
        let cold = traffic == Traffic::Cold;
        let _fence = cold.then(|| Fence);
        job.prefetch = cold;
        let mut at = range.start;
        while at < range.end {
            job.len = self.program.tile.min(range.end - at);
            let tile = at..at + job.len;
            for step in &self.program.steps {
                self.bind(job, step, cold, |slot| self.locate(slot, &tile));
                // SAFETY: the entry belongs to a `Kernel`, so the CPU runs it.
                // `link` checked the pass against its shape, built its tables
                // and saw scratch written before it is read. `locate` checked
                // each buffer's length, and the tile is whole strides.
                unsafe { (step.entry)(job) };
            }
            at = tile.end;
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
                let address = self.locate(slot, &range);
                if matches!(slot, Slot::Zero | Slot::Scratch(_)) {
                    return address;
                }
                let writable = matches!(slot, Slot::Output(_));
                originals[count] = if writable { address } else { ptr::null_mut() };
                // SAFETY: `count` has just indexed an array of the same length,
                // and `locate` checked the original's length.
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

    /// The address of a slot's tile. Only outputs and scratch may be written.
    #[inline(always)]
    fn locate(&self, slot: Slot, tile: &Range<usize>) -> *mut u8 {
        match slot {
            Slot::Input(index) => (self.input)(index as usize)[tile.clone()]
                .as_ptr()
                .cast_mut(),
            Slot::Output(index) => {
                let bytes = (self.output)(index as usize);
                assert!(tile.end <= bytes.len());
                bytes.cast::<u8>().wrapping_add(tile.start)
            }
            Slot::Scratch(index) => self.scratch(index),
            Slot::Zero => ZEROS.0.as_ptr().cast_mut(),
        }
    }
}
