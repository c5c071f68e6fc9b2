//! The tables that stand for a constant in each kind of multiplier.
//!
//! Multiplying by a constant is linear over GF(2), so each table is built from
//! the images of a byte's eight bits.

use core::array;

use aligned_vec::{AVec, ConstAlign};

use super::cache::LINE;
use super::pass::MAX_SOURCES;
use crate::field::{Element, gf256};

/// Tables end to end, aligned so that no load of one straddles a line.
pub(super) type Tables = AVec<u8, ConstAlign<LINE>>;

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
    ($build:ident, $size:literal) => {{
        let mut tables = [[0; $size]; 256];
        let mut constant = 0;
        while constant < 256 {
            tables[constant] = $build(byte_images(constant as u8));
            constant += 1;
        }
        tables
    }};
}

static NIBBLES: [[u8; 32]; 256] = for_every_constant!(nibbles, 32);
static MATRICES: [[u8; 8]; 256] = for_every_constant!(matrix, 8);

impl Format {
    pub const fn size(self) -> usize {
        match self {
            Format::Words => 64,
            Format::Nibbles => 32,
            Format::Matrix => 8,
        }
    }

    /// Appends the table of a constant of GF(2^8).
    pub fn push_byte(self, constant: u8, tables: &mut Tables) {
        match self {
            Format::Words => self.push(byte_images(constant), tables),
            Format::Nibbles => tables.extend_from_slice(&NIBBLES[usize::from(constant)]),
            Format::Matrix => tables.extend_from_slice(&MATRICES[usize::from(constant)]),
        }
    }

    /// Appends the four tables of a constant of GF(2^16), in the order of
    /// [`super::vector::Pairs`].
    pub fn push_pair(self, modulus: u32, constant: Element, tables: &mut Tables) {
        let mut images = [constant; 16];
        for bit in 1..16 {
            let half = images[bit - 1];
            images[bit] = (half << 1) ^ ((half >> 15) * modulus as Element);
        }
        for shift in [0, 8] {
            for half in images.chunks(8) {
                self.push(array::from_fn(|bit| (half[bit] >> shift) as u8), tables);
            }
        }
    }

    fn push(self, images: [u8; 8], tables: &mut Tables) {
        match self {
            Format::Words => tables.extend_from_slice(images.map(|byte| [byte; 8]).as_flattened()),
            Format::Nibbles => tables.extend_from_slice(&nibbles(images)),
            Format::Matrix => tables.extend_from_slice(&matrix(images)),
        }
    }
}

/// Appends the table of one row of coefficients in a bit-sliced field.
pub(super) fn push_planes(row: impl Iterator<Item = Element>, tables: &mut Tables) {
    let mut masks = [0u32; 16];
    for (source, coefficient) in row.enumerate() {
        for (bit, mask) in masks.iter_mut().enumerate() {
            *mask |= u32::from(coefficient >> bit & 1) << source;
        }
    }
    tables.extend_from_slice(bytemuck::bytes_of(&masks));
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

const fn nibbles(images: [u8; 8]) -> [u8; 32] {
    let mut table = [0; 32];
    let mut nibble = 1usize;
    while nibble < 16 {
        let (bit, rest) = (nibble.trailing_zeros() as usize, nibble & (nibble - 1));
        table[nibble] = table[rest] ^ images[bit];
        table[16 + nibble] = table[16 + rest] ^ images[4 + bit];
        nibble += 1;
    }
    table
}

/// Byte 7 - i of the matrix selects the input bits that make up output bit i.
const fn matrix(images: [u8; 8]) -> [u8; 8] {
    let mut rows = [0; 8];
    let mut entry = 0;
    while entry < 64 {
        let (output, input) = (entry / 8, entry % 8);
        rows[7 - output] |= (images[input] >> output & 1) << input;
        entry += 1;
    }
    rows
}
