//! The loops that take any coefficients: plain XOR, and a matrix times sources.
//!
//! Each runs on a wide register while one fits, and ends on a narrow one.

use core::marker::PhantomData;

use super::job::{Job, Loop};
use super::vector::{Multiplier, Register};

/// The XOR of exactly `COUNT` sources, whose addresses stay in registers.
pub(super) struct Xor<Wide, Narrow, const COUNT: usize>(PhantomData<(Wide, Narrow)>);

impl<Wide: Register, Narrow: Register, const COUNT: usize> Loop for Xor<Wide, Narrow, COUNT> {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let done = xor::<Wide, COUNT>(job, 0);
        xor::<Narrow, COUNT>(job, done);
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
        let done = dense::<Wide, ROWS, TOTAL>(job, 0);
        if const { Narrow::Register::BYTES < Wide::Register::BYTES } {
            dense::<Narrow, ROWS, TOTAL>(job, done);
        }
    }
}

/// Covers whole registers from `start` on, and returns where it stopped.
#[cfg_attr(optimized, inline(always))]
unsafe fn xor<R: Register, const COUNT: usize>(job: &Job, start: usize) -> usize {
    let mut at = start;
    while at + R::BYTES <= job.len {
        let mut total = R::zero();
        for source in 0..COUNT {
            total = total.xor(R::load(job.sources[source].wrapping_add(at)));
        }
        job.total.put(at, total);
        at += R::BYTES;
    }
    at
}

/// Covers whole registers from `start` on, and returns where it stopped.
#[cfg_attr(optimized, inline(always))]
unsafe fn dense<M: Multiplier, const ROWS: usize, const TOTAL: bool>(
    job: &Job,
    start: usize,
) -> usize {
    let mut at = start;
    while at + M::Register::BYTES <= job.len {
        job.look_ahead::<M::Register>(at);
        let mut total = M::Register::zero();
        let mut sums = [total; ROWS];
        let mut table = job.tables;
        for source in job.sources() {
            let value = M::Register::load(source.wrapping_add(at));
            if TOTAL {
                total = total.xor(value).pin();
            }
            add_products::<M, ROWS, ROWS>(&mut sums, value, table);
            table = table.wrapping_add(ROWS * M::TABLE);
        }
        job.finish::<M, ROWS>(at, sums, if TOTAL { Some(total) } else { None });
        at += M::Register::BYTES;
    }
    at
}

/// Adds multiples of `value` to the first `COUNT` sums.
#[cfg_attr(optimized, inline(always))]
pub(super) unsafe fn add_products<M: Multiplier, const ROWS: usize, const COUNT: usize>(
    sums: &mut [M::Register; ROWS],
    value: M::Register,
    tables: *const u8,
) {
    let operand = M::operand(value);
    for row in 0..COUNT {
        let factor = M::factor(tables.wrapping_add(row * M::TABLE));
        sums[row] = sums[row].xor(M::times(operand, factor)).pin();
    }
}
