//! The loop of the additive FFT: a few layers of butterflies, in registers.
//!
//! Layer l pairs each value `a` whose number lacks bit l with the value `b` that
//! has it. With the pair's twiddle w, a forward butterfly is `a += w·b; b += a`,
//! and an inverse one undoes that. Forward layers run from the highest down.

use core::marker::PhantomData;
use core::ptr;

use super::cache::LINE;
use super::job::{Job, Loop};
use super::pass::{ButterflyShape, MAX_LAYERS};
use super::vector::{Multiplier, Register, unrolled};

const MAX_VALUES: usize = 1 << MAX_LAYERS;

/// Repeats a block for each of the values. See [`unrolled`].
macro_rules! each {
    ($index:ident => $body:block) => {
        unrolled!($index in 1 << LAYERS => $body; 0 1 2 3 4 5 6 7)
    };
}

/// With `ORIGIN`, the first twiddle of each layer is taken to be zero.
pub(super) struct Butterflies<M, const LAYERS: usize, const INVERSE: bool, const ORIGIN: bool>(
    PhantomData<M>,
);

impl<M: Multiplier, const LAYERS: usize, const INVERSE: bool, const ORIGIN: bool> Loop
    for Butterflies<M, LAYERS, INVERSE, ORIGIN>
{
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        debug_assert!(job.sources() == 1 << LAYERS && job.len.is_multiple_of(M::Register::BYTES));
        let details = job.details;
        let mut sources = [ptr::null(); MAX_VALUES];
        let mut targets = [ptr::null_mut(); MAX_VALUES];
        let mut carries = [ptr::null(); MAX_VALUES];
        each!(I => { (sources[I], targets[I]) = (job.source(I), job.target(1 << LAYERS, I)); });
        if details.carries {
            each!(I => { carries[I] = job.carry(1 << LAYERS, I); });
        }
        let mut streams = 0;
        if const { M::Register::BYTES >= LINE && !INVERSE } && job.stream {
            each!(I => { streams |= u8::from(job.streams(I, targets[I])) << I; });
        }
        let mut at = 0;
        while at < job.len {
            job.look_ahead::<M>(&sources[..1 << LAYERS], at);
            let mut values = [M::Register::zero(); MAX_VALUES];
            each!(I => { values[I] = M::Register::load(sources[I].wrapping_add(at)); });
            if !details.raw_sources {
                each!(I => { values[I] = M::reorder(values[I]); });
            }
            if const { INVERSE } {
                Self::scale(job, &mut values);
                unrolled!(L in LAYERS => { Self::layer::<L>(job, &mut values); }; 0 1 2);
            } else {
                unrolled!(L in LAYERS => { Self::layer::<L>(job, &mut values); }; 2 1 0);
                Self::scale(job, &mut values);
            }
            if !details.raw_rows {
                each!(I => { values[I] = M::reorder(values[I]); });
            }
            if details.carries {
                each!(I => {
                    values[I] = values[I].xor(M::Register::load(carries[I].wrapping_add(at)));
                });
            }
            if streams != 0 {
                each!(I => {
                    let to = targets[I].wrapping_add(at);
                    if streams >> I & 1 == 1 { values[I].stream(to) } else { values[I].store(to) }
                });
            } else {
                each!(I => { values[I].store(targets[I].wrapping_add(at)); });
            }
            at += M::Register::BYTES;
        }
    }
}

impl<M: Multiplier, const LAYERS: usize, const INVERSE: bool, const ORIGIN: bool>
    Butterflies<M, LAYERS, INVERSE, ORIGIN>
{
    /// # Safety
    ///
    /// As for [`Loop::run`], and the job must have this coefficient.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn times(job: &Job, value: M::Register, coefficient: usize) -> M::Register {
        let table = job.tables.wrapping_add(coefficient.wrapping_mul(M::TABLE));
        M::times(M::operand(value), M::factor(table))
    }

    /// # Safety
    ///
    /// As for [`Loop::run`].
    #[cfg_attr(optimized, inline(always))]
    unsafe fn scale(job: &Job, values: &mut [M::Register; MAX_VALUES]) {
        if job.details.scaled {
            each!(I => { values[I] = Self::times(job, values[I], const { (1 << LAYERS) - 1 + I }).pin(); });
        }
    }

    /// # Safety
    ///
    /// As for [`Loop::run`].
    #[cfg_attr(optimized, inline(always))]
    unsafe fn layer<const LAYER: usize>(job: &Job, values: &mut [M::Register; MAX_VALUES]) {
        each!(I => {
            if const { I >> LAYER & 1 == 0 } {
                let (mut a, mut b) = (values[I], values[const { I | 1 << LAYER }]);
                if const { INVERSE } {
                    b = b.xor(a);
                }
                if const { !ORIGIN || I >> LAYER != 0 } {
                    let twiddle = const { ButterflyShape::twiddle(LAYER, I) };
                    a = a.xor(Self::times(job, b, twiddle)).pin();
                }
                if const { !INVERSE } {
                    b = b.xor(a);
                }
                (values[I], values[const { I | 1 << LAYER }]) = (a, b);
            }
        });
    }
}
