//! The tables that stand for a constant in each kind of multiplier.
//!
//! Multiplying by a constant is linear over GF(2), so each table is built from
//! the images of a byte's eight bits.

use alloc::vec::Vec;
use core::array;
use core::mem::MaybeUninit;

use super::cache::LINE;
use super::pass::{MAX_ROWS, MAX_SOURCES};
use crate::field::{ByteLayout, Element, gf256};

/// Tables end to end, aligned so that no load of one straddles a line. A plain vector
/// with some slack is much faster to allocate than an aligned one.
pub(super) struct Tables {
    words: Vec<u64>,
    format: Format,
}

const WORD: usize = size_of::<u64>();

impl Tables {
    /// With room for this many coefficients, in this many passes.
    pub fn new(format: Format, layout: ByteLayout, coefficients: usize, passes: usize) -> Self {
        let size = match layout {
            ByteLayout::Bytes => coefficients * format.size(),
            ByteLayout::Pairs | ByteLayout::Halves => coefficients * format.size() * 4,
            ByteLayout::Planes(_) => passes * MAX_ROWS * PLANE_TABLE,
        };
        let mut words: Vec<u64> = Vec::with_capacity((size + LINE) / WORD);
        words.resize(words.as_ptr().addr().wrapping_neg() % LINE / WORD, 0);
        Self { words, format }
    }

    /// The words in which [`push`](Self::push) gives places.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Appends the tables of a pass with this many rows, and returns their place.
    #[inline]
    pub fn push(
        &mut self,
        layout: ByteLayout,
        modulus: u32,
        coefficients: &[Element],
        rows: usize,
    ) -> u32 {
        let (words, format) = (&mut self.words, self.format);
        let place = words.len();
        let bytes = coefficients
            .iter()
            .map(|&coefficient| usize::from(coefficient as u8));
        match (layout, format) {
            (ByteLayout::Bytes, Format::Matrix) => words.extend(bytes.map(|byte| MATRICES[byte])),
            (ByteLayout::Bytes, Format::Nibbles) => {
                let len = coefficients.len() * NIBBLES[0].len();
                let (tables, _) = words.spare_capacity_mut()[..len].as_chunks_mut();
                for (table, byte) in tables.iter_mut().zip(bytes) {
                    *table = NIBBLES[byte].map(MaybeUninit::new);
                }
                // SAFETY: those words were just written.
                unsafe { words.set_len(place + len) };
            }
            (ByteLayout::Bytes, Format::Words) => {
                bytes.for_each(|byte| format.push(byte_images(byte as u8), words));
            }
            (ByteLayout::Pairs | ByteLayout::Halves, _) => {
                (coefficients.iter())
                    .for_each(|&constant| format.push_pair(modulus, constant, words));
            }
            (ByteLayout::Planes(_), _) => {
                for row in 0..rows {
                    push_planes(coefficients.iter().copied().skip(row).step_by(rows), words);
                }
            }
        }
        place.try_into().expect("below 32 GiB of tables")
    }
}

/// The size of one row's table in a bit-sliced field: a mask of sources for
/// each bit of a coefficient.
pub(super) const PLANE_TABLE: usize = 16 * size_of::<u32>();

const _: () = assert!(MAX_SOURCES <= u32::BITS as usize);

/// How a back end wants a linear map of bytes written down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    /// The image of each bit, repeated through a word.
    Words,
    /// The images of the sixteen low nibbles, then of the high ones.
    Nibbles,
    /// The operand of `gf2p8affineqb`.
    Matrix,
}

macro_rules! for_every_constant {
    ($build:ident, $zero:expr) => {{
        let mut tables = [$zero; 256];
        let mut constant = 0;
        while constant < 256 {
            tables[constant] = $build(byte_images(constant as u8));
            constant += 1;
        }
        tables
    }};
}

static NIBBLES: [[u64; 4]; 256] = for_every_constant!(nibbles, [0; 4]);
static MATRICES: [u64; 256] = for_every_constant!(matrix, 0);

impl Format {
    pub const fn size(self) -> usize {
        match self {
            Format::Words => 64,
            Format::Nibbles => 32,
            Format::Matrix => 8,
        }
    }

    /// Appends the four tables of a constant of GF(2^16), in the order of
    /// [`super::vector::Pairs`].
    fn push_pair(self, modulus: u32, constant: Element, tables: &mut Vec<u64>) {
        let mut images = [constant; 16];
        for bit in 1..16 {
            let half = images[bit - 1];
            images[bit] = (half << 1) ^ ((half >> 15) * modulus as Element);
        }
        self.push_images(images, tables);
    }

    /// Appends the four tables of the map of 16-bit symbols that takes each bit to its image.
    pub fn push_images(self, images: [Element; 16], tables: &mut Vec<u64>) {
        for shift in [0, 8] {
            for half in images.chunks(8) {
                self.push(array::from_fn(|bit| (half[bit] >> shift) as u8), tables);
            }
        }
    }

    /// Appends the table of the map of bytes that takes each bit to its image.
    pub fn push(self, images: [u8; 8], tables: &mut Vec<u64>) {
        match self {
            Format::Words => tables.extend(images.map(repeated)),
            Format::Nibbles => tables.extend(nibbles(images)),
            Format::Matrix => tables.push(matrix(images)),
        }
    }
}

/// Appends the table of one row of coefficients in a bit-sliced field.
fn push_planes(row: impl Iterator<Item = Element>, tables: &mut Vec<u64>) {
    let mut masks = [0u32; 16];
    for (source, coefficient) in row.enumerate() {
        for (bit, mask) in masks.iter_mut().enumerate() {
            *mask |= u32::from(coefficient >> bit & 1) << source;
        }
    }
    tables.extend(bytemuck::cast::<_, [u64; PLANE_TABLE / WORD]>(masks));
}

const fn byte_images(constant: u8) -> [u8; 8] {
    let mut images = [0; 8];
    let mut bit = 0;
    while bit < 8 {
        images[bit] = gf256::mul(constant, 1 << bit);
        bit += 1;
    }
    images
}

const fn repeated(byte: u8) -> u64 {
    u64::from_ne_bytes([byte; 8])
}

const fn nibbles([a, b, c, d, e, f, g, h]: [u8; 8]) -> [u64; 4] {
    let (low, high) = (sums(a, b, c), sums(e, f, g));
    [low, low ^ repeated(d), high, high ^ repeated(h)]
}

/// The images of the numbers below eight, a byte each, from those of their three bits.
const fn sums(a: u8, b: u8, c: u8) -> u64 {
    const BITS: [u64; 3] = [
        0xFF00_FF00_FF00_FF00,
        0xFFFF_0000_FFFF_0000,
        0xFFFF_FFFF_0000_0000,
    ];
    (repeated(a) & BITS[0] ^ repeated(b) & BITS[1] ^ repeated(c) & BITS[2]).to_le()
}

/// Byte 7 - i of the matrix selects the input bits that make up output bit i. So it is
/// the images transposed, by swapping ever larger squares of bits, and then turned over.
const fn matrix(images: [u8; 8]) -> u64 {
    const SWAPS: [(u32, u64); 3] = [
        (7, 0x00AA_00AA_00AA_00AA),
        (14, 0x0000_CCCC_0000_CCCC),
        (28, 0x0000_0000_F0F0_F0F0),
    ];
    let (mut bits, mut step) = (u64::from_le_bytes(images), 0);
    while step < SWAPS.len() {
        let (shift, mask) = SWAPS[step];
        let differences = (bits ^ bits >> shift) & mask;
        bits ^= differences ^ differences << shift;
        step += 1;
    }
    bits.to_be()
}
