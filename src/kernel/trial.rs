//! The known-answer test that a back end must pass, once in each process, before
//! it is trusted with data.
//!
//! It runs one pass of each kind on fixed bytes, as a real program would. That
//! catches a CPU, an emulator or a compiler that gets an instruction wrong.

use core::iter;

use super::backend::Backend;
use super::cache::Aligned;
use super::job::WIDE_COLD_SOURCES;
use super::listing::Listing;
use super::pass::{ButterflyShape, Direction, FoldShape, Shape, Slot, Target};
use super::program::Program;
use super::tiles::Traffic;
use crate::field::{ByteLayout, Element};
use crate::random::Random;

/// Whether a back end that this CPU runs gives the known answers.
pub(super) fn passes(backend: &Backend) -> bool {
    let is_right = |question: &Question| {
        (question.digest(backend)).is_none_or(|digest| digest == question.answer)
    };
    backend.verdict.get_or(|| QUESTIONS.iter().all(is_right))
}

/// One pass, and the digest of what it must store.
pub(super) struct Question {
    pub layout: ByteLayout,
    pub shape: Shape,
    sources: usize,
    total: bool,
    pub answer: u64,
}

const fn ask(layout: ByteLayout, shape: Shape, sources: usize, answer: u64) -> Question {
    Question {
        layout,
        shape,
        sources,
        total: !matches!(shape, Shape::Paired { .. } | Shape::Butterflies(_)),
        answer,
    }
}

const FOLD: Shape = Shape::Fold(FoldShape {
    bits: 3,
    rows: 3,
    quadratic: 1,
    constant: true,
});

const fn butterflies(layers: usize, direction: Direction) -> Shape {
    Shape::Butterflies(ButterflyShape {
        layers,
        direction,
        scaled: true,
        raw_sources: false,
        raw_rows: false,
    })
}

#[rustfmt::skip]
pub(super) static QUESTIONS: [Question; 8] = [
    ask(ByteLayout::Bytes, Shape::Xor { sources: 3 }, 3, 0xAF5C_6888_5D1B_4747),
    ask(ByteLayout::Bytes, Shape::Dense { rows: 2 }, 2, 0xB2BE_26E4_BF26_512B),
    ask(ByteLayout::Bytes, Shape::Paired { rows: 3 }, 2, 0x19D9_CD77_0A5C_FF0F),
    ask(ByteLayout::Bytes, FOLD, 8, 0x0794_C678_9C94_F098),
    ask(ByteLayout::Bytes, butterflies(2, Direction::Forward), 4, 0x7223_D026_C81C_8031),
    ask(ByteLayout::Pairs, Shape::Dense { rows: 1 }, 2, 0xE063_8A8B_9F13_06CA),
    ask(ByteLayout::Pairs, butterflies(1, Direction::Inverse), 2, 0x1DFF_4373_33AC_189D),
    ask(ByteLayout::Planes(3), Shape::Dense { rows: 1 }, 2, 0x60F7_16B1_A03B_D616),
];

/// Whole strides of every layout above, and more than any loop of products takes at once.
const LEN: usize = 384;
const MOST_SOURCES: usize = 8;
const MOST_TARGETS: usize = 4;

/// Each source starts a byte further on.
static NOISE: [u8; LEN + MOST_SOURCES] = {
    let (mut noise, mut random, mut at) = ([0; LEN + MOST_SOURCES], Random::new(0), 0);
    while at < noise.len() {
        noise[at] = random.next_u64() as u8;
        at += 1;
    }
    noise
};

impl Question {
    /// Runs the pass, unless this build has no loop for it.
    pub fn digest(&self, backend: &Backend) -> Option<u64> {
        let (layout, shape) = (self.layout, self.shape);
        (backend.entry)(layout, shape, self.total)?;
        let modulus: u32 = match layout {
            ByteLayout::Bytes => 0x11D,
            ByteLayout::Pairs | ByteLayout::Halves => 0x1100B,
            ByteLayout::Planes(_) => 0b1011,
        };
        let (outputs, mut random) = (shape.rows() + usize::from(self.total), Random::new(1));
        let mut listing = Listing::new(self.sources, outputs);
        let target = |output| Target {
            slot: Slot::Output(output),
            carry: Slot::Input(0),
        };
        let element = || (random.next_u64() % (1 << modulus.ilog2())) as Element;
        listing.push(
            shape,
            (0..self.sources as u32).map(Slot::Input),
            (0..outputs as u32).map(target),
            iter::repeat_with(element).take(shape.coefficients(self.sources)),
        );

        // Cold traffic into whole lines takes the streaming stores too, but it must not
        // pass over a wide loop.
        let traffic = match self.sources > WIDE_COLD_SOURCES {
            true => Traffic::Cached,
            false => Traffic::Cold,
        };
        let mut stored = Aligned([[0; LEN]; MOST_TARGETS]);
        let stored = &mut stored.0[..outputs];
        let program = Program::link(&listing, layout, modulus, backend, true);
        program.run(&|source| &NOISE[source..], stored, LEN, Some(traffic));
        Some(digest(stored.as_flattened()))
    }
}

/// Each step is a bijection, so one wrong word always shows.
fn digest(bytes: &[u8]) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let mix = |digest: u64, word: u64| (digest.rotate_left(23) ^ word).wrapping_mul(ODD);
    let (words, _) = bytes.as_chunks::<8>();
    (words.iter().copied().map(u64::from_le_bytes)).fold(0, mix)
}
