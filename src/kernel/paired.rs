//! The loop that takes three products where a 2 × 2 block has four.
//!
//! Let two rows have the same sum at two sources, as neighbouring rows of a
//! Cauchy matrix do. Then the first row is a·(x₀ + x₁) + b·x₁, and the sum of
//! both rows is c·(x₀ + x₁).

use core::marker::PhantomData;

use super::job::{Job, Loop, Sinks, Sources};
use super::vector::{Multiplier, Register, add_products};

/// Each pair of sources has a table for every row, which multiplies their sum, and
/// one for each of the first `LEADS` rows, which multiplies the second source.
/// Row `LEADS + i` also takes the sum of row i.
pub(super) struct Paired<Wide, Narrow, const ROWS: usize, const LEADS: usize>(
    PhantomData<(Wide, Narrow)>,
);

impl<Wide: Multiplier, Narrow: Multiplier, const ROWS: usize, const LEADS: usize> Loop
    for Paired<Wide, Narrow, ROWS, LEADS>
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let mut room = Sources::uninit();
        let (pairs, sinks) = (job.all_sources(&mut room).as_chunks().0, job.sinks());
        let mut done = 0;
        if job.suits::<Wide, Narrow>() {
            done = paired::<Wide, ROWS, LEADS>(job, pairs, &sinks, done);
        }
        if const { Narrow::Register::BYTES < Wide::Register::BYTES } {
            done = paired::<Narrow, ROWS, LEADS>(job, pairs, &sinks, done);
        }
        debug_assert!(done == job.len);
    }
}

/// Covers whole registers from `start` on, and returns where it stopped.
///
/// # Safety
///
/// As for [`Loop::run`], and the sources and sinks must be the job's.
#[cfg_attr(optimized, inline(always))]
unsafe fn paired<M: Multiplier, const ROWS: usize, const LEADS: usize>(
    job: &Job,
    pairs: &[[*const u8; 2]],
    sinks: &Sinks<ROWS>,
    start: usize,
) -> usize {
    let mut at = start;
    while at + M::Register::BYTES <= job.len {
        job.look_ahead::<M>(pairs.as_flattened(), at);
        let mut sums = [M::Register::zero(); ROWS];
        let mut tables = job.tables;
        for [first, second] in pairs {
            let second = M::Register::load(second.wrapping_add(at));
            add_products::<M, ROWS, LEADS>(&mut sums, second, tables.wrapping_add(ROWS * M::TABLE));
            let both = second.xor(M::Register::load(first.wrapping_add(at)));
            add_products::<M, ROWS, ROWS>(&mut sums, both, tables);
            tables = tables.wrapping_add((ROWS + LEADS) * M::TABLE);
        }
        for row in LEADS..ROWS {
            sums[row] = sums[row].xor(sums[row - LEADS]);
        }
        sinks.put::<M>(at, sums, None);
        at += M::Register::BYTES;
    }
    at
}
