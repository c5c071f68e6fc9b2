//! The loops that take any coefficients: plain XOR, and a matrix times sources.
//!
//! Each runs on a wide register while one fits, and ends on a narrow one. The
//! matrix passes over a wide one that does not [suit](Job::suits) its job.

use core::marker::PhantomData;

use super::job::{Job, Loop, Sink, Sinks, Sources};
use super::vector::{Multiplier, Register, add_products};

/// The XOR of exactly `COUNT` sources, whose addresses stay in registers.
pub(super) struct Xor<Wide, Narrow, const COUNT: usize>(PhantomData<(Wide, Narrow)>);

impl<Wide: Register, Narrow: Register, const COUNT: usize> Loop for Xor<Wide, Narrow, COUNT> {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let mut room = Sources::uninit();
        let (sources, sink) = (job.counted_sources(&mut room, COUNT), job.sink(0));
        let done = xor::<Wide, COUNT>(sources, &sink, 0, job.len);
        let done = xor::<Narrow, COUNT>(sources, &sink, done, job.len);
        debug_assert!(done == job.len);
    }
}

/// `ROWS` sums of products, with a table for each source and row in that order.
pub(super) struct Dense<Wide, Narrow, const ROWS: usize, const TOTAL: bool>(
    PhantomData<(Wide, Narrow)>,
);

impl<Wide: Multiplier, Narrow: Multiplier, const ROWS: usize, const TOTAL: bool> Loop
    for Dense<Wide, Narrow, ROWS, TOTAL>
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let mut room = Sources::uninit();
        let (sources, sinks) = (job.all_sources(&mut room), job.sinks());
        let mut done = 0;
        if job.suits::<Wide, Narrow>() {
            done = dense::<Wide, ROWS, TOTAL>(job, sources, &sinks, done);
        }
        if const { Narrow::Register::BYTES < Wide::Register::BYTES } {
            done = dense::<Narrow, ROWS, TOTAL>(job, sources, &sinks, done);
        }
        debug_assert!(done == job.len);
    }
}

/// Covers whole registers from `start` on, and returns where it stopped.
///
/// # Safety
///
/// The CPU must run `R`, and the operands must be those of a valid job of `len` bytes.
#[cfg_attr(optimized, inline(always))]
unsafe fn xor<R: Register, const COUNT: usize>(
    sources: &[*const u8],
    sink: &Sink,
    start: usize,
    len: usize,
) -> usize {
    let mut at = start;
    while at + R::BYTES <= len {
        let mut total = R::zero();
        for source in 0..COUNT {
            total = total.xor(R::load(sources[source].wrapping_add(at)));
        }
        sink.put(at, total);
        at += R::BYTES;
    }
    at
}

/// Covers whole registers from `start` on, and returns where it stopped.
///
/// # Safety
///
/// As for [`Loop::run`], and the sources and sinks must be the job's.
#[cfg_attr(optimized, inline(always))]
unsafe fn dense<M: Multiplier, const ROWS: usize, const TOTAL: bool>(
    job: &Job,
    sources: &[*const u8],
    sinks: &Sinks<ROWS>,
    start: usize,
) -> usize {
    let mut at = start;
    while at + M::Register::BYTES <= job.len {
        job.look_ahead::<M>(sources, at);
        let mut total = M::Register::zero();
        let mut sums = [total; ROWS];
        let mut table = job.tables;
        for source in sources {
            let value = M::Register::load(source.wrapping_add(at));
            if TOTAL {
                total = total.xor(value).pin();
            }
            add_products::<M, ROWS, ROWS>(&mut sums, value, table);
            table = table.wrapping_add(ROWS * M::TABLE);
        }
        sinks.put::<M>(at, sums, if TOTAL { Some(total) } else { None });
        at += M::Register::BYTES;
    }
    at
}
