//! SSSE3, AVX2 and AVX-512, the last two with and without GFNI.

#[cfg(target_arch = "x86")]
use core::arch::x86::*;
#[cfg(target_arch = "x86_64")]
use core::arch::x86_64::*;
use core::convert::identity;

use crate::kernel::vector::{Affine, Matrices, Nibbles, Register, Shuffle};
use crate::kernel::verdict::Verdict;

cpufeatures::new!(has_ssse3, "ssse3");
cpufeatures::new!(has_avx2, "avx2");
cpufeatures::new!(has_avx2_gfni, "avx2", "gfni");
cpufeatures::new!(has_avx512, "avx512f", "avx512bw");
cpufeatures::new!(has_avx512_gfni, "avx512f", "avx512bw", "gfni");

// The unrolling is what the loops fit into 16 registers, or 32 with AVX-512.
// With GFNI memory sets the pace, and it cannot feed a fold of thirty-two cold
// sources. The models of the last three repeat these choices.
backend! {
    SSSE3 = "ssse3", Nibbles, has_ssse3::get, "ssse3",
    Nibbles<__m128i> { line: X4, end: X1, fold: X1, few: X4, many: X2 },
    widest_fold: 32,
    takes_hints: || false
}
backend! {
    AVX2 = "avx2", Nibbles, has_avx2::get, "avx2",
    Nibbles<__m256i> { line: X2, end: X2, fold: X2, few: X4, many: X2 },
    widest_fold: 32,
    // With AVX2, hints gain on a Skylake and a Zen 5, and lose on a Zen 3, which has no GFNI.
    takes_hints: || is_intel() || has_avx2_gfni::get()
}
backend! {
    AVX2_GFNI = "avx2-gfni", Matrix, has_avx2_gfni::get, "avx2,gfni",
    Matrices<__m256i> { line: X2, end: X2, fold: X2, few: X4, many: X2 },
    widest_fold: 16,
    takes_hints: || true
}
backend! {
    AVX512 = "avx512", Nibbles, has_avx512::get, "avx512f,avx512bw",
    Nibbles<__m512i> { line: X1, end: X1, fold: X1, few: X4, many: X2 },
    widest_fold: 32,
    takes_hints: || true
}
backend! {
    AVX512_GFNI = "avx512-gfni", Matrix, has_avx512_gfni::get, "avx512f,avx512bw,gfni",
    Matrices<__m512i> { line: X1, end: X1, fold: X2, few: X4, many: X4 },
    widest_fold: 16,
    takes_hints: || true
}

fn is_intel() -> bool {
    static IS_INTEL: Verdict = Verdict::untried();
    let ask = || {
        // SAFETY: a CPU with SSE2 has `cpuid`. Later versions of Rust call it safe.
        #[allow(unused_unsafe)]
        let CpuidResult { ebx, ecx, edx, .. } = unsafe { __cpuid(0) };
        [ebx, edx, ecx].map(u32::to_le_bytes).as_flattened() == b"GenuineIntel"
    };
    // Neither an enclave nor Miri may ask.
    !cfg!(any(target_env = "sgx", miri)) && IS_INTEL.get_or(ask)
}

/// The three widths differ only in the names of their instructions. With
/// AVX-512 the compiler merges pairs of XORs into `vpternlog`.
macro_rules! register {
    (
        $type:ty: $zero:ident $stream:ident $xor:ident $and:ident
        $splat:ident $left:ident $right:ident $shuffle:ident $broadcast:ident $pin:ident
    ) => {
        impl Register for $type {
            #[cfg_attr(optimized, inline(always))]
            unsafe fn zero() -> Self {
                $zero()
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn stream(self, to: *mut u8) {
                $stream(to.cast(), self)
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn xor(self, other: Self) -> Self {
                $xor(self, other)
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn pin(self) -> Self {
                $pin(self)
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn transpose(self, other: Self) -> (Self, Self) {
                let swap = $and($xor($right::<8>(self), other), $splat(0x00ff));
                ($xor(self, $left::<8>(swap)), $xor(other, swap))
            }
        }

        impl Shuffle for $type {
            #[cfg_attr(optimized, inline(always))]
            unsafe fn table(from: *const u8) -> Self {
                $broadcast(__m128i::load(from))
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn nibbles(self) -> (Self, Self) {
                let mask = $splat(0x0f0f);
                ($and(self, mask), $and($right::<4>(self), mask))
            }

            #[cfg_attr(optimized, inline(always))]
            unsafe fn look_up(self, nibbles: Self) -> Self {
                $shuffle(self, nibbles)
            }
        }
    };
}

register! {
    __m128i: _mm_setzero_si128 _mm_stream_si128
    _mm_xor_si128 _mm_and_si128 _mm_set1_epi16 _mm_slli_epi16 _mm_srli_epi16
    _mm_shuffle_epi8 identity identity
}
register! {
    __m256i: _mm256_setzero_si256 _mm256_stream_si256
    _mm256_xor_si256 _mm256_and_si256 _mm256_set1_epi16 _mm256_slli_epi16 _mm256_srli_epi16
    _mm256_shuffle_epi8 _mm256_broadcastsi128_si256 pin_ymm
}
register! {
    __m512i: _mm512_setzero_si512 _mm512_stream_si512
    _mm512_xor_si512 _mm512_and_si512 _mm512_set1_epi16 _mm512_slli_epi16 _mm512_srli_epi16
    _mm512_shuffle_epi8 _mm512_broadcast_i32x4 identity
}

#[inline]
#[target_feature(enable = "avx")]
unsafe fn pin_ymm(mut value: __m256i) -> __m256i {
    core::arch::asm!("/* {0} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags));
    value
}

impl Affine for __m256i {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn matrix(bits: u64) -> Self {
        _mm256_set1_epi64x(bits as i64)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transform(self, matrix: Self) -> Self {
        _mm256_gf2p8affine_epi64_epi8::<0>(self, matrix)
    }
}

impl Affine for __m512i {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn matrix(bits: u64) -> Self {
        _mm512_set1_epi64(bits as i64)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transform(self, matrix: Self) -> Self {
        _mm512_gf2p8affine_epi64_epi8::<0>(self, matrix)
    }
}
