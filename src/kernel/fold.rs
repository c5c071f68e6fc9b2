//! The loop that sums before it multiplies.
//!
//! Number 2^BITS sources, and let each row's coefficient be a polynomial of
//! degree at most two in the bits of that number. The row's sum is then
//! Σ c(m)·S(m) over the monomials m, where S(m) is the XOR of the sources whose
//! numbers have the bits of m. The S(m) cost about two XORs a source (a
//! Reed-Muller transform), and there are far fewer of them than sources.

use core::marker::PhantomData;

use super::job::{Job, Loop, Sinks, Sources};
use super::pass::{MONOMIALS, monomials};
use super::vector::{Multiplier, Register, add_products, unrolled};

/// Only the first `QUADRATIC` rows have terms of degree two. Each of
/// [`MONOMIALS`] has a table for every row.
pub(super) struct Fold<Wide, Narrow, const BITS: usize, const ROWS: usize, const QUADRATIC: usize>(
    PhantomData<(Wide, Narrow)>,
);

impl<Wide, Narrow, const BITS: usize, const ROWS: usize, const QUADRATIC: usize> Loop
    for Fold<Wide, Narrow, BITS, ROWS, QUADRATIC>
where
    Wide: Multiplier,
    Narrow: Multiplier,
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let mut room = Sources::uninit();
        let (sources, sinks) = (job.counted_sources(&mut room, 1 << BITS), job.sinks());
        let mut done = 0;
        if job.suits::<Wide, Narrow>() {
            done = fold::<Wide, BITS, ROWS, QUADRATIC>(job, sources, &sinks, done);
        }
        if const { Narrow::Register::BYTES < Wide::Register::BYTES } {
            done = fold::<Narrow, BITS, ROWS, QUADRATIC>(job, sources, &sinks, done);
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
unsafe fn fold<M: Multiplier, const BITS: usize, const ROWS: usize, const QUADRATIC: usize>(
    job: &Job,
    sources: &[*const u8],
    sinks: &Sinks<ROWS>,
    start: usize,
) -> usize {
    let mut at = start;
    while at + M::Register::BYTES <= job.len {
        job.look_ahead::<M>(sources, at);
        let subsets = if const { BITS == 3 } {
            fold_8::<M::Register>(sources.as_ptr(), at)
        } else if const { BITS == 4 } {
            fold_16::<M::Register>(sources.as_ptr(), at)
        } else {
            fold_32::<M::Register>(sources.as_ptr(), at)
        };
        let mut sums = [M::Register::zero(); ROWS];
        // The last terms are ready first, and free their registers for the rest.
        unrolled!(BACK in monomials(BITS) - 1 => {
            let term = const { monomials(BITS).saturating_sub(1 + BACK) };
            let tables = job.tables.wrapping_add(term.wrapping_mul(const { ROWS * M::TABLE }));
            if const { MONOMIALS[monomials(BITS).saturating_sub(1 + BACK)].is_power_of_two() } {
                add_products::<M, ROWS, ROWS>(&mut sums, subsets[term], tables);
            } else if const { QUADRATIC > 0 } {
                add_products::<M, ROWS, QUADRATIC>(&mut sums, subsets[term], tables);
            }
        });
        let total = subsets[0];
        if job.details.scaled {
            add_products::<M, ROWS, ROWS>(&mut sums, total, job.tables);
        }
        sinks.put::<M>(at, sums, if job.details.total { Some(total) } else { None });
        at += M::Register::BYTES;
    }
    at
}

/// S(m) for each of [`MONOMIALS`] that fits. Every index is a constant, so each
/// sum is a register, and the unused ones vanish.
type Subsets<R> = [R; MONOMIALS.len()];

/// The term of a monomial without its highest bit.
const fn without_top_bit(term: usize) -> usize {
    let monomial = MONOMIALS[term];
    let mut rest = 0;
    while monomial != 0 && MONOMIALS[rest] != monomial ^ 1 << monomial.ilog2() {
        rest += 1;
    }
    rest
}

/// Defines the sums S(m) of twice as many sources. A monomial without the new bit
/// takes both halves, and one with it the upper half's sum for its other bit.
macro_rules! doubled {
    ($($fold:ident: $bits:literal bits from $half:ident;)*) => {$(
        /// # Safety
        ///
        /// The CPU must run `R`, and each source must hold a register at `at`.
        #[cfg_attr(optimized, inline(always))]
        unsafe fn $fold<R: Register>(sources: *const *const u8, at: usize) -> Subsets<R> {
            let upper = $half::<R>(sources.wrapping_add(1 << ($bits - 1)), at);
            let mut sums = $half::<R>(sources, at);
            unrolled!(TERM in monomials($bits) => {
                sums[TERM] = if const { TERM < monomials($bits - 1) } {
                    sums[TERM].xor(upper[TERM]).pin()
                } else {
                    upper[const { without_top_bit(TERM) }]
                };
            });
            sums
        }
    )*};
}

/// # Safety
///
/// The CPU must run `R`, and the source must hold a register at `at`.
#[cfg_attr(optimized, inline(always))]
unsafe fn fold_1<R: Register>(sources: *const *const u8, at: usize) -> Subsets<R> {
    [R::load((*sources).wrapping_add(at)); MONOMIALS.len()]
}

doubled! {
    fold_2: 1 bits from fold_1;
    fold_4: 2 bits from fold_2;
    fold_8: 3 bits from fold_4;
    fold_16: 4 bits from fold_8;
    fold_32: 5 bits from fold_16;
}
