//! NEON, which every AArch64 system with floating point has.

use core::arch::aarch64::*;

use crate::kernel::vector::{Nibbles, Register, Shuffle};

backend! {
    NEON = "neon", Nibbles, || true,
    Nibbles<uint8x16_t> { line: X4, end: X2, fold: X2, few: X4, many: X4 },
    widest_fold: 32,
    takes_hints: || false
}

impl Register for uint8x16_t {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn zero() -> Self {
        vdupq_n_u8(0)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn xor(self, other: Self) -> Self {
        veorq_u8(self, other)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transpose(self, other: Self) -> (Self, Self) {
        (vtrn1q_u8(self, other), vtrn2q_u8(self, other))
    }
}

impl Shuffle for uint8x16_t {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn nibbles(self) -> (Self, Self) {
        (vandq_u8(self, vdupq_n_u8(0x0f)), vshrq_n_u8::<4>(self))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn look_up(self, nibbles: Self) -> Self {
        vqtbl1q_u8(self, nibbles)
    }
}
