//! How a field's symbols lie in the bytes of a shard.

use super::{Element, Field};

/// The bytes in one plane of a bit-sliced unit.
const PLANE_LEN: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteLayout {
    /// Each byte is an element of GF(2^8), in which the code's field is embedded.
    Bytes,
    /// Each little-endian pair is an element of GF(2^16).
    Pairs,
    /// GF(2^16) in units of 64 bytes: the low bytes of 32 symbols, and then their high ones.
    /// A shard may end in a shorter piece, which has two halves too.
    Halves,
    /// GF(2^e) in units of e planes of 64 bytes. Plane p holds bit p of 512 symbols.
    Planes(u32),
}

impl ByteLayout {
    /// The layout of GF(2^`degree`), unless a matrix brings its own.
    pub(super) fn of_degree(degree: u32) -> Self {
        match degree {
            1 | 2 | 4 | 8 => Self::Bytes,
            16 => Self::Pairs,
            planes => Self::Planes(planes),
        }
    }

    /// The shortest run of bytes that codes independently.
    pub fn unit(self) -> usize {
        match self {
            Self::Bytes => 1,
            Self::Pairs => 2,
            Self::Halves => 64,
            Self::Planes(planes) => planes as usize * PLANE_LEN,
        }
    }

    /// What the length of a shard is a multiple of.
    pub fn length_step(self) -> usize {
        match self {
            Self::Halves => 2,
            _ => self.unit(),
        }
    }

    /// The symbols in a unit of `len` bytes, which may be a shard's short last one.
    pub fn symbols_in(self, len: usize) -> usize {
        match self {
            Self::Bytes | Self::Pairs => 1,
            Self::Halves => len / 2,
            Self::Planes(_) => 8 * PLANE_LEN,
        }
    }

    /// Symbol `index` of one unit.
    pub fn read(self, unit: &[u8], index: usize) -> Element {
        match self {
            Self::Bytes => unit[0].into(),
            Self::Pairs | Self::Halves => {
                Element::from_le_bytes([unit[index], unit[unit.len() / 2 + index]])
            }
            Self::Planes(_) => unit.chunks(PLANE_LEN).rev().fold(0, |symbol, plane| {
                symbol << 1 | Element::from(plane[index / 8] >> (index % 8) & 1)
            }),
        }
    }

    /// Sets symbol `index` of one unit.
    pub fn write(self, unit: &mut [u8], index: usize, symbol: Element) {
        match self {
            Self::Bytes => unit[0] = symbol as u8,
            Self::Pairs | Self::Halves => {
                let half = unit.len() / 2;
                [unit[index], unit[half + index]] = symbol.to_le_bytes();
            }
            Self::Planes(_) => {
                for (bit, plane) in unit.chunks_mut(PLANE_LEN).enumerate() {
                    let byte = &mut plane[index / 8];
                    *byte &= !(1 << (index % 8));
                    *byte |= ((symbol >> bit & 1) as u8) << (index % 8);
                }
            }
        }
    }
}

impl Field {
    /// How this field carries bytes. One of odd characteristic does not.
    #[inline]
    pub(crate) fn byte_layout(&self) -> Option<ByteLayout> {
        self.0.layout
    }

    /// Where this field's primitive element goes in GF(2^8), if it is a proper subfield.
    pub(crate) fn image_in_gf256(&self) -> Option<Element> {
        match self.order() {
            2 => Some(1),
            4 => Some(214),
            16 => Some(78),
            _ => None,
        }
    }
}
