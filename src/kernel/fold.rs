//! The loop that sums before it multiplies.
//!
//! Number 2^BITS sources, and let each row's coefficient be a polynomial of
//! degree at most two in the bits of that number. The row's sum is then
//! Σ c(m)·S(m) over the monomials m, where S(m) is the XOR of the sources whose
//! numbers have the bits of m. The S(m) cost about two XORs a source (a
//! Reed-Muller transform), and there are far fewer of them than sources.

use core::marker::PhantomData;

use super::dense::add_products;
use super::job::{Job, Loop};
use super::vector::{Multiplier, Register};

/// The monomials as sets of bits, in the order of a fold's tables. A fold over
/// fewer bits has those that fit. Each has a table for every row.
pub(crate) const MONOMIALS: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 16, 17, 18, 20, 24];

/// How many of [`MONOMIALS`] a fold over `bits` bits has.
pub(crate) const fn monomials(bits: usize) -> usize {
    1 + bits * (bits + 1) / 2
}

/// Only the first `QUADRATIC` rows have terms of degree two.
pub(super) struct Fold<M, const BITS: usize, const ROWS: usize, const QUADRATIC: usize>(
    PhantomData<M>,
);

impl<M: Multiplier, const BITS: usize, const ROWS: usize, const QUADRATIC: usize> Loop
    for Fold<M, BITS, ROWS, QUADRATIC>
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        let mut at = 0;
        while at < job.len {
            job.look_ahead::<M::Register>(at);
            Self::column(job, at);
            at += M::Register::BYTES;
        }
    }
}

impl<M: Multiplier, const BITS: usize, const ROWS: usize, const QUADRATIC: usize>
    Fold<M, BITS, ROWS, QUADRATIC>
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn column(job: &Job, at: usize) {
        let sources = job.sources.as_ptr();
        let mut sums = [M::Register::zero(); ROWS];
        // Written out, so that every sum is a register and the unused ones vanish.
        macro_rules! multiply {
            ($subsets:expr; $($term:literal)*) => {{
                let subsets = $subsets;
                $(Self::term::<$term>(job, &mut sums, subsets[$term]);)*
                subsets[0]
            }};
        }
        let total = if const { BITS == 3 } {
            multiply!(fold_8::<M::Register>(sources, at); 1 2 3 4 5 6)
        } else if const { BITS == 4 } {
            multiply!(fold_16::<M::Register>(sources, at); 7 8 9 10 1 2 3 4 5 6)
        } else {
            multiply!(fold_32::<M::Register>(sources, at); 11 12 13 14 15 7 8 9 10 1 2 3 4 5 6)
        };
        if job.constant {
            add_products::<M, ROWS, ROWS>(&mut sums, total, job.tables);
        }
        let total = if job.total.to.is_null() {
            None
        } else {
            Some(total)
        };
        job.finish::<M, ROWS>(at, sums, total);
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn term<const TERM: usize>(
        job: &Job,
        sums: &mut [M::Register; ROWS],
        subset: M::Register,
    ) {
        let tables = job.tables.wrapping_add(TERM * ROWS * M::TABLE);
        if const { MONOMIALS[TERM].is_power_of_two() } {
            add_products::<M, ROWS, ROWS>(sums, subset, tables);
        } else if const { QUADRATIC > 0 } {
            add_products::<M, ROWS, QUADRATIC>(sums, subset, tables);
        }
    }
}

/// Joins the sums of two halves. A monomial without the new bit takes both, and
/// one with it takes the upper half's sum for the rest of the monomial.
macro_rules! join {
    ($fold:ident, $half:literal, $sources:ident, $at:ident; $($both:literal)*; $($upper:literal)*) => {{
        let upper = $fold::<R>($sources.wrapping_add($half), $at);
        let lower = $fold::<R>($sources, $at);
        [$(lower[$both].xor(upper[$both]).pin(),)* $(upper[$upper],)*]
    }};
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_1<R: Register>(sources: *const *const u8, at: usize) -> [R; 1] {
    [R::load((*sources).wrapping_add(at))]
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_2<R: Register>(sources: *const *const u8, at: usize) -> [R; 2] {
    join!(fold_1, 1, sources, at; 0; 0)
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_4<R: Register>(sources: *const *const u8, at: usize) -> [R; 4] {
    join!(fold_2, 2, sources, at; 0 1; 0 1)
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_8<R: Register>(sources: *const *const u8, at: usize) -> [R; 7] {
    join!(fold_4, 4, sources, at; 0 1 2 3; 0 1 2)
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_16<R: Register>(sources: *const *const u8, at: usize) -> [R; 11] {
    join!(fold_8, 8, sources, at; 0 1 2 3 4 5 6; 0 1 2 4)
}

#[cfg_attr(optimized, inline(always))]
unsafe fn fold_32<R: Register>(sources: *const *const u8, at: usize) -> [R; 16] {
    join!(fold_16, 16, sources, at; 0 1 2 3 4 5 6 7 8 9 10; 0 1 2 4 7)
}
