//! One or two layers of an additive FFT, on runs of slots.

use super::Job;
use super::symbols::{Constant, Symbols};
use crate::field::Element;
use crate::kernel::buffered::{Layers, Route};
use crate::kernel::vector::{Multiplier, Register};

/// With the twiddle w, a forward butterfly is `a += w·b; b += a`, and an inverse one undoes that.
#[cfg_attr(optimized, inline(always))]
unsafe fn butterfly<M: Multiplier, const INVERSE: bool, const BYTEWISE: bool>(
    a: &mut Symbols<M::Register>,
    b: &mut Symbols<M::Register>,
    twiddle: Option<&Constant<M>>,
) {
    if INVERSE {
        *b = b.xor(*a);
    }
    if let Some(twiddle) = twiddle {
        let sum = a.xor(twiddle.times::<BYTEWISE>(*b));
        (a.low, a.high) = (sum.low.pin(), sum.high.pin());
    }
    if !INVERSE {
        *b = b.xor(*a);
    }
}

#[cfg_attr(optimized, inline(always))]
pub(super) unsafe fn butterflies<M: Multiplier, const INVERSE: bool>(
    job: &Job,
    first: *mut u8,
    run: usize,
    layers: Layers,
    twiddles: &[Element; 3],
) {
    match layers {
        Layers::One => one_layer::<M, INVERSE, false>(job, first, run, twiddles[0]),
        Layers::OneBytewise => one_layer::<M, INVERSE, true>(job, first, run, twiddles[0]),
        Layers::Two => two_layers::<M, INVERSE, false, false>(job, first, run, twiddles),
        Layers::TwoBytewise => two_layers::<M, INVERSE, true, false>(job, first, run, twiddles),
        Layers::TwoAtOrigin => two_layers::<M, INVERSE, false, true>(job, first, run, twiddles),
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn one_layer<M: Multiplier, const INVERSE: bool, const BYTEWISE: bool>(
    job: &Job,
    first: *mut u8,
    run: usize,
    twiddle: Element,
) {
    let twiddle = Constant::<M>::new(job, Route::SlotToSlot, twiddle);
    let mut at = 0;
    while at < run {
        let (lower, upper) = (first.wrapping_add(at), first.wrapping_add(run + at));
        let (mut a, mut b) = (Symbols::load(lower), Symbols::load(upper));
        butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, Some(&twiddle));
        a.store(lower);
        b.store(upper);
        at += size_of::<Symbols<M::Register>>();
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn two_layers<
    M: Multiplier,
    const INVERSE: bool,
    const BYTEWISE: bool,
    const ORIGIN: bool,
>(
    job: &Job,
    first: *mut u8,
    run: usize,
    twiddles: &[Element; 3],
) {
    let mut upper = Constant::<M>::new(job, Route::SlotToSlot, twiddles[0]);
    let mut left = Constant::<M>::new(job, Route::SlotToSlot, twiddles[1]);
    let mut right = Constant::<M>::new(job, Route::SlotToSlot, twiddles[2]);
    if !BYTEWISE && !ORIGIN {
        upper.keep_in_memory();
        left.keep_in_memory();
        right.keep_in_memory();
    }
    let (upper, left) = if ORIGIN {
        (None, None)
    } else {
        (Some(&upper), Some(&left))
    };
    let mut at = 0;
    while at < run {
        let place = first.wrapping_add(at);
        let (mut a, mut b) = (Symbols::load(place), Symbols::load(place.wrapping_add(run)));
        let mut c = Symbols::load(place.wrapping_add(2 * run));
        let mut d = Symbols::load(place.wrapping_add(3 * run));
        if INVERSE {
            butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, left);
            butterfly::<M, INVERSE, BYTEWISE>(&mut c, &mut d, Some(&right));
        }
        butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut c, upper);
        butterfly::<M, INVERSE, BYTEWISE>(&mut b, &mut d, upper);
        if !INVERSE {
            butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, left);
            butterfly::<M, INVERSE, BYTEWISE>(&mut c, &mut d, Some(&right));
        }
        a.store(place);
        b.store(place.wrapping_add(run));
        c.store(place.wrapping_add(2 * run));
        d.store(place.wrapping_add(3 * run));
        at += size_of::<Symbols<M::Register>>();
    }
}
