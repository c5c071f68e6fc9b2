//! WebAssembly's 128-bit vectors. A module cannot ask for them at run time, so
//! this back end exists only in builds with `-C target-feature=+simd128`.

use core::arch::wasm32::*;

use crate::kernel::vector::{Nibbles, Register, Shuffle};

backend! {
    SIMD128 = "simd128", Nibbles, || true,
    Nibbles<v128> { line: X4, end: X1, fold: X1, few: X4, many: X2 },
    widest_fold: 32,
    takes_hints: || false
}

impl Register for v128 {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn zero() -> Self {
        u8x16_splat(0)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn xor(self, other: Self) -> Self {
        v128_xor(self, other)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transpose(self, other: Self) -> (Self, Self) {
        let swap = v128_and(v128_xor(u16x8_shr(self, 8), other), u16x8_splat(0x00ff));
        (v128_xor(self, u16x8_shl(swap, 8)), v128_xor(other, swap))
    }
}

impl Shuffle for v128 {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn nibbles(self) -> (Self, Self) {
        (v128_and(self, u8x16_splat(0x0f)), u8x16_shr(self, 4))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn look_up(self, nibbles: Self) -> Self {
        u8x16_swizzle(self, nibbles)
    }
}
