//! The portable back end: eight symbols at a time in a 64-bit word.

use crate::kernel::vector::{Multiplier, Register};

backend! {
    SCALAR = "scalar", Words, || true,
    Bits { line: X8, end: X1, fold: X1, few: X2, many: X2 },
    widest_fold: 32,
    takes_hints: || false
}

const LOW_BITS: u64 = 0x0101_0101_0101_0101;
const EVEN_BYTES: u64 = 0x00ff_00ff_00ff_00ff;

impl Register for u64 {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn zero() -> u64 {
        0
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn xor(self, other: u64) -> u64 {
        self ^ other
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transpose(self, other: u64) -> (u64, u64) {
        let (first, second) = (self.to_le(), other.to_le());
        let swap = (first >> 8 ^ second) & EVEN_BYTES;
        (u64::from_le(first ^ swap << 8), u64::from_le(second ^ swap))
    }
}

/// Multiplies by adding up the images of the bits that are set.
struct Bits;

impl Multiplier for Bits {
    type Register = u64;
    type Operand = u64;
    type Factor = *const u8;

    const TABLE: usize = 64;

    #[cfg_attr(optimized, inline(always))]
    unsafe fn operand(value: u64) -> u64 {
        value
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn factor(table: *const u8) -> *const u8 {
        table
    }

    // Inlined, the products of one value share its masks. On x86 this back end is only for
    // CPUs without SSSE3, and is not worth a copy of this in every term of every loop.
    #[cfg_attr(all(optimized, not(target_feature = "sse2")), inline(always))]
    #[cfg_attr(target_feature = "sse2", inline(never))]
    unsafe fn times(value: u64, table: *const u8) -> u64 {
        let mut product = 0;
        for bit in 0..8 {
            let bytes_with_bit = (value >> bit & LOW_BITS).wrapping_mul(0xff);
            product ^= bytes_with_bit & u64::load(table.wrapping_add(8 * bit));
        }
        product
    }
}
