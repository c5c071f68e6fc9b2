//! The instruction sets. A back end picks a multiplier and how far to unroll
//! it; the loops themselves are written once.
//!
//! A new one is a file that implements [`Register`] and a way to multiply for
//! its vector type and calls `backend!`, and a line each in the list of modules,
//! in [`BUILT`] and in [`NAMES`].

use super::buffered;
use super::dense::{Dense, Xor};
use super::job::{Entry, Job, Loop, Step, Tile};
use super::paired::Paired;
use super::pass::Shape;
use super::planes::Planes;
use super::tables::Format;
use super::vector::{Multiplier, Pairs, Register, Twice};
use super::verdict::Verdict;
#[cfg(optimized)]
use super::{butterfly::Butterflies, cache::LINE, fold::Fold, pass::Direction};
use crate::field::ByteLayout;

/// Defines the static [`Backend`] `$name`.
macro_rules! backend {
    (
        $name:ident = $text:literal, $format:ident, $detect:expr, $($features:literal,)?
        $unit:ty { line: $line:ident, end: $end:ident, fold: $fold:ident, few: $few:ident, many: $many:ident },
        widest_fold: $widest_fold:literal,
        takes_hints: $takes_hints:expr
    ) => {
        pub(in crate::kernel) static $name: super::Backend = {
            use super::{Entries, Job, Loop, Multiplier, Step, Tile};
            struct This;
            impl Entries for This {
                const WIDEST_FOLD: usize = $widest_fold;
                type Unit = $unit;
                type Line = <super::$line<$unit> as Multiplier>::Register;
                type End = super::$end<$unit>;
                #[cfg(optimized)]
                type Fold = super::$fold<$unit>;
                #[cfg(optimized)]
                type Few = super::$few<$unit>;
                #[cfg(optimized)]
                type Many = super::$many<$unit>;
                // Unoptimised, wide loops would only take more stack.
                #[cfg(not(optimized))]
                type Few = Self::End;
                #[cfg(not(optimized))]
                type Many = Self::End;

                $(#[target_feature(enable = $features)])?
                unsafe fn enter<L: Loop>(tile: &Tile, step: &Step) {
                    // Aligns the frame. Spilled registers would straddle lines otherwise.
                    core::hint::black_box(&mut crate::kernel::cache::Aligned(0u8));
                    // SAFETY: the caller has the same duties.
                    unsafe { L::run(&Job::new(tile, step)) }
                }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn play(job: &super::buffered::Job) -> bool {
                // SAFETY: the caller has the same duties.
                unsafe { super::buffered::play::<$unit>(job) }
            }
            assert!(super::Format::$format.size() == <$unit as Multiplier>::TABLE);
            super::Backend {
                name: $text,
                format: super::Format::$format,
                width: <<$unit as Multiplier>::Register as super::Register>::BYTES,
                widest_fold: This::WIDEST_FOLD,
                detect: $detect,
                takes_hints: $takes_hints,
                entry: super::entry::<This>,
                plain_entry: super::plain_entry::<This>,
                play,
                verdict: super::Verdict::untried(),
            }
        };
    };
}

#[cfg(test)]
pub(super) mod model;
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
mod neon;
mod scalar;
#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod wasm;
#[cfg(target_feature = "sse2")]
mod x86;

pub(super) use scalar::SCALAR;

/// The back ends of this build, slowest first.
static BUILT: &[&Backend] = &[
    &SCALAR,
    #[cfg(target_feature = "sse2")]
    &x86::SSSE3,
    #[cfg(target_feature = "sse2")]
    &x86::AVX2,
    #[cfg(target_feature = "sse2")]
    &x86::AVX512,
    #[cfg(target_feature = "sse2")]
    &x86::AVX2_GFNI,
    #[cfg(target_feature = "sse2")]
    &x86::AVX512_GFNI,
    #[cfg(all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ))]
    &neon::NEON,
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    &wasm::SIMD128,
];

pub(super) fn built() -> impl DoubleEndedIterator<Item = &'static Backend> {
    BUILT.iter().copied()
}

/// The same back ends, with only the loops of plain codes: Reed-Solomon over GF(2^8), without
/// groups. A program that uses no other list links less than half of the loops.
pub(super) static PLAIN: [Backend; BUILT.len()] = {
    let mut plain = [const { Backend::unset() }; BUILT.len()];
    let mut place = 0;
    while place < plain.len() {
        plain[place] = BUILT[place].plain();
        place += 1;
    }
    plain
};

/// The names of the back ends of every build.
pub(super) const NAMES: [&str; 8] = [
    "scalar",
    "ssse3",
    "avx2",
    "avx512",
    "avx2-gfni",
    "avx512-gfni",
    "neon",
    "simd128",
];

pub(super) struct Backend {
    pub name: &'static str,
    pub format: Format,
    /// The bytes in one register.
    pub width: usize,
    /// The most sources of any of its folds.
    pub widest_fold: usize,
    /// Whether this CPU has every feature that the entries are compiled with.
    pub detect: fn() -> bool,
    /// Whether it pays on this CPU to prefetch in the loops and to stream products.
    pub takes_hints: fn() -> bool,
    /// The loop for a shape, with or without a total, if there is one.
    pub entry: fn(ByteLayout, Shape, bool) -> Option<Entry>,
    /// The same, among the loops of [`PLAIN`].
    pub plain_entry: fn(ByteLayout, Shape, bool) -> Option<Entry>,
    /// Runs a valid job of a buffered program, on a CPU that has the features.
    pub play: unsafe fn(&buffered::Job) -> bool,
    pub verdict: Verdict,
}

impl Backend {
    /// Fills an array until its entries are written.
    const fn unset() -> Backend {
        Backend {
            name: "",
            format: Format::Words,
            width: 0,
            widest_fold: 0,
            detect: || false,
            takes_hints: || false,
            entry: |_, _, _| None,
            plain_entry: |_, _, _| None,
            play: |_| false,
            verdict: Verdict::untried(),
        }
    }

    pub const fn plain(&self) -> Backend {
        Backend {
            entry: self.plain_entry,
            play: |_| unreachable!("a plain code is never buffered"),
            verdict: Verdict::untried(),
            ..*self
        }
    }
}

type X1<M> = M;
type X2<M> = Twice<M>;
type X4<M> = Twice<X2<M>>;
type X8<M> = Twice<X4<M>>;

trait Entries {
    /// Wider folds are not built.
    const WIDEST_FOLD: usize;
    /// One register.
    type Unit: Multiplier;
    /// Exactly one cache line.
    type Line: Register;
    /// At most a line, for the ends of wider loops.
    type End: Multiplier;
    /// For folds of eight sources. Wider folds fill the registers as they are.
    #[cfg(optimized)]
    type Fold: Multiplier;
    /// For one or two sums, a total counting as one.
    type Few: Multiplier;
    /// For more sums.
    type Many: Multiplier;

    /// Runs a loop with the back end's features on.
    ///
    /// # Safety
    ///
    /// The CPU must have them, and the job that these make must be valid for the loop.
    unsafe fn enter<L: Loop>(tile: &Tile, step: &Step);
}

macro_rules! dense {
    ($rows:ident, $total:ident, $few:ty, $many:ty, $narrow:ty) => {
        match ($rows, $total) {
            (1, false) => E::enter::<Dense<$few, $narrow, 1, false>>,
            (1, true) => E::enter::<Dense<$few, $narrow, 1, true>>,
            (2, false) => E::enter::<Dense<$few, $narrow, 2, false>>,
            (2, true) => E::enter::<Dense<$many, $narrow, 2, true>>,
            (3, false) => E::enter::<Dense<$many, $narrow, 3, false>>,
            (3, true) => E::enter::<Dense<$many, $narrow, 3, true>>,
            (4, false) => E::enter::<Dense<$many, $narrow, 4, false>>,
            (4, true) => E::enter::<Dense<$many, $narrow, 4, true>>,
            _ => return None,
        }
    };
}

#[cfg(optimized)]
macro_rules! butterflies {
    ($shape:ident, $multiplier:ty; $($layers:literal)*) => {
        match ($shape.layers, $shape.direction) {
            $(($layers, Direction::Forward) => E::enter::<Butterflies<$multiplier, $layers, false, false>>,
            ($layers, Direction::Inverse) => E::enter::<Butterflies<$multiplier, $layers, true, false>>,
            ($layers, Direction::InverseAtOrigin) => E::enter::<Butterflies<$multiplier, $layers, true, true>>,)*
            _ => return None,
        }
    };
}

/// The loops that plain codes run.
fn plain_entry<E: Entries>(layout: ByteLayout, shape: Shape, total: bool) -> Option<Entry> {
    macro_rules! xors {
        ($sources:expr; $($count:literal)*) => {
            match $sources {
                $($count => E::enter::<Xor<Twice<<E::Few as Multiplier>::Register>, E::Line, $count>>,)*
                _ => return None,
            }
        };
    }
    Some(match (layout, shape) {
        (_, Shape::Xor { sources }) => xors!(sources; 0 1 2 3 4 5 6 7 8),
        (ByteLayout::Bytes, Shape::Dense { rows }) => dense!(rows, total, E::Few, E::Many, E::End),
        (ByteLayout::Bytes, Shape::Paired { rows }) => match rows {
            2 => E::enter::<Paired<E::Few, E::End, 2, 1>>,
            3 => E::enter::<Paired<E::Many, E::End, 3, 2>>,
            4 => E::enter::<Paired<E::Many, E::End, 4, 2>>,
            _ => return None,
        },
        // Unoptimised, butterflies would take too much stack.
        #[cfg(optimized)]
        (ByteLayout::Bytes, Shape::Butterflies(shape)) => butterflies!(shape, E::Unit; 2 3),
        _ => return None,
    })
}

/// All the loops.
fn entry<E: Entries>(layout: ByteLayout, shape: Shape, total: bool) -> Option<Entry> {
    #[cfg(optimized)]
    macro_rules! folds {
        ($key:expr; $($wide:ty: $(($bits:literal, $rows:literal, $quadratic:literal))*;)*) => {
            match $key {
                $($(($bits, $rows, $quadratic) if const { 1 << $bits <= E::WIDEST_FOLD } => {
                    E::enter::<Fold<$wide, E::End, $bits, $rows, $quadratic>>
                })*)*
                _ => return None,
            }
        };
    }
    Some(match (layout, shape) {
        (ByteLayout::Pairs, Shape::Dense { rows }) => {
            dense!(rows, total, Pairs<E::Unit>, Pairs<E::Unit>, Pairs<E::Unit>)
        }
        (ByteLayout::Planes(_), Shape::Dense { .. }) => E::enter::<Planes<E::Line>>,
        // The rows x, x², x³, ... of the families make these, four rows at a
        // time. Every further fold would lengthen each build. Unoptimised, they
        // would take too much stack.
        #[cfg(optimized)]
        (ByteLayout::Bytes, Shape::Fold(fold)) => folds!(
            (fold.bits, fold.rows, fold.quadratic);
            E::Fold: (3, 1, 0) (3, 2, 0) (3, 3, 1) (3, 4, 1);
            E::End: (4, 1, 0) (4, 2, 0) (4, 3, 1) (4, 4, 1) (4, 1, 1) (4, 2, 2);
            E::End: (5, 2, 0) (5, 3, 1) (5, 4, 1) (5, 1, 1) (5, 2, 2);
        ),
        // Eight pairs take sixteen registers, and AVX-512 has as many to spare.
        #[cfg(optimized)]
        (ByteLayout::Pairs, Shape::Butterflies(shape))
            if const { <E::Unit as Multiplier>::Register::BYTES == LINE } =>
        {
            butterflies!(shape, Pairs<E::Unit>; 1 2 3)
        }
        #[cfg(optimized)]
        (ByteLayout::Pairs, Shape::Butterflies(shape)) => butterflies!(shape, Pairs<E::Unit>; 1 2),
        _ => return plain_entry::<E>(layout, shape, total),
    })
}
