//! Software models of the AVX-512 and GFNI back ends, at their full width and
//! unrolling, so that their logic is tested on any CPU. The instructions follow
//! the pseudocode in Intel's manual.

use core::array;
use core::cell::Cell;

use super::Backend;
use crate::kernel::cache::LINE;
use crate::kernel::tables::Format;
use crate::kernel::vector::{Affine, Matrices, Nibbles, Register, Shuffle};
use crate::kernel::verdict::Verdict;

backend! {
    AVX2_GFNI = "avx2-gfni (model)", Matrix, || true,
    Matrices<Model<32>> { line: X2, end: X2, fold: X2, few: X4, many: X2 },
    widest_fold: 16,
    takes_hints: || true
}
backend! {
    AVX512 = "avx512 (model)", Nibbles, || true,
    Nibbles<Model<64>> { line: X1, end: X1, fold: X1, few: X4, many: X2 },
    widest_fold: 32,
    takes_hints: || true
}
backend! {
    AVX512_GFNI = "avx512-gfni (model)", Matrix, || true,
    Matrices<Model<64>> { line: X1, end: X1, fold: X2, few: X4, many: X4 },
    widest_fold: 16,
    takes_hints: || true
}

std::thread_local! {
    /// The bytes that the models have stored past the caches.
    pub(in crate::kernel) static STREAMED: Cell<usize> = const { Cell::new(0) };
}

/// All three, unless `LRCODEC_TEST_MODELS` is 0.
pub(in crate::kernel) fn models() -> impl Iterator<Item = &'static Backend> {
    let wanted = std::env::var_os("LRCODEC_TEST_MODELS").is_none_or(|value| value != "0");
    [&AVX2_GFNI, &AVX512, &AVX512_GFNI]
        .into_iter()
        .filter(move |_| wanted)
}

/// A back end that only prices and chooses, with the loops of [`super::SCALAR`], which are
/// those of every kernel with nibbles and registers narrower than a line.
const fn priced_as(name: &'static str, width: usize, takes_hints: fn() -> bool) -> Backend {
    Backend {
        name,
        format: Format::Nibbles,
        width,
        widest_fold: super::SCALAR.widest_fold,
        detect: || false,
        takes_hints,
        entry: super::SCALAR.entry,
        plain_entry: super::SCALAR.plain_entry,
        play: super::SCALAR.play,
        verdict: Verdict::untried(),
    }
}

static SIXTEEN_BYTES: Backend = priced_as("ssse3, neon or simd128", 16, || false);
static AVX2_WITH_HINTS: Backend = priced_as("avx2 on Intel or Zen 5", 32, || true);
static AVX2_WITHOUT_HINTS: Backend = priced_as("avx2 on Zen 3", 32, || false);

/// Every way in which some kernel on some CPU prices a listing.
pub(in crate::kernel) static TUNINGS: [&Backend; 7] = [
    &super::SCALAR,
    &SIXTEEN_BYTES,
    &AVX2_WITH_HINTS,
    &AVX2_WITHOUT_HINTS,
    &AVX2_GFNI,
    &AVX512,
    &AVX512_GFNI,
];

/// One byte of `gf2p8affineqb` with a zero constant: bit i of the result is the
/// parity of the byte and byte 7 - i of the matrix.
pub(in crate::kernel) fn affine_byte(matrix: u64, byte: u8) -> u8 {
    let mut parities = matrix & u64::from_le_bytes([byte; 8]);
    for shift in [4, 2, 1] {
        parities ^= parities >> shift;
    }
    (0..8).fold(0, |result, bit| {
        result | (parities.to_le_bytes()[7 - bit] & 1) << bit
    })
}

// The methods stay out of line, or the unrolled loops would take long to build.
#[derive(Clone, Copy)]
struct Model<const N: usize>([u8; N]);

impl<const N: usize> Register for Model<N> {
    unsafe fn zero() -> Self {
        Model([0; N])
    }

    #[inline(never)]
    unsafe fn stream(self, to: *mut u8) {
        assert_eq!(to.addr() % N.min(LINE), 0, "the instruction would fault");
        STREAMED.set(STREAMED.get() + N);
        // SAFETY: the caller's duties include those of `store`.
        unsafe { self.store(to) }
    }

    #[inline(never)]
    unsafe fn xor(self, other: Self) -> Self {
        Model(array::from_fn(|i| self.0[i] ^ other.0[i]))
    }

    #[inline(never)]
    unsafe fn transpose(self, other: Self) -> (Self, Self) {
        let both = [self.0, other.0];
        (
            Model(array::from_fn(|i| both[i % 2][i & !1])),
            Model(array::from_fn(|i| both[i % 2][i | 1])),
        )
    }
}

impl<const N: usize> Shuffle for Model<N> {
    #[inline(never)]
    unsafe fn table(from: *const u8) -> Self {
        // SAFETY: the caller vouches for sixteen bytes.
        let lane = unsafe { from.cast::<[u8; 16]>().read() };
        Model(array::from_fn(|i| lane[i % 16]))
    }

    #[inline(never)]
    unsafe fn nibbles(self) -> (Self, Self) {
        (Model(self.0.map(|b| b & 15)), Model(self.0.map(|b| b >> 4)))
    }

    #[inline(never)]
    unsafe fn look_up(self, nibbles: Self) -> Self {
        Model(array::from_fn(|i| match nibbles.0[i] {
            0x80.. => 0,
            index => self.0[i / 16 * 16 + usize::from(index & 15)],
        }))
    }
}

impl<const N: usize> Affine for Model<N> {
    #[inline(never)]
    unsafe fn matrix(bits: u64) -> Self {
        Model(array::from_fn(|i| bits.to_le_bytes()[i % 8]))
    }

    #[inline(never)]
    unsafe fn transform(self, matrix: Self) -> Self {
        let (lanes, _) = matrix.0.as_chunks::<8>();
        Model(array::from_fn(|i| {
            affine_byte(u64::from_le_bytes(lanes[i / 8]), self.0[i])
        }))
    }
}
