//! Converts the bytes of a shard that the SIMD loops cannot use directly: the end of a tile
//! that does not fill whole registers, and all of a bit-sliced tile. The former is padded in
//! its own layout, and the latter becomes little-endian pairs.

use crate::field::ByteLayout;
use crate::kernel::cache::LINE;

/// The bytes that the symbols of one bit-sliced unit take as pairs.
pub(super) const UNIT_AS_PAIRS: usize = 2 * 8 * LINE;

/// Converts `bytes` into `padded`. Bytes of `padded` that get no symbol keep their old values.
#[inline(never)]
pub(super) fn unpack(layout: ByteLayout, bytes: &[u8], padded: &mut [u8]) {
    let (whole, half) = whole_and_half(layout, bytes.len());
    padded[..whole + half].copy_from_slice(&bytes[..whole + half]);
    match layout {
        ByteLayout::Planes(_) => {
            for (column, pairs) in padded[..UNIT_AS_PAIRS]
                .as_chunks_mut::<16>()
                .0
                .iter_mut()
                .enumerate()
            {
                let mut planes = [0; 16];
                let own = bytes.iter().skip(column).step_by(LINE);
                (planes.iter_mut().zip(own)).for_each(|(plane, &byte)| *plane = byte);
                let bits = transpose(planes);
                *pairs = core::array::from_fn(|at| bits[at % 2 * 8 + at / 2]);
            }
        }
        _ if half > 0 => padded[whole + LINE / 2..][..half].copy_from_slice(&bytes[whole + half..]),
        _ => {}
    }
}

/// Undoes [`unpack`].
#[inline(never)]
pub(super) fn pack(layout: ByteLayout, padded: &[u8], bytes: &mut [u8]) {
    let (whole, half) = whole_and_half(layout, bytes.len());
    bytes[..whole + half].copy_from_slice(&padded[..whole + half]);
    match layout {
        ByteLayout::Planes(_) => {
            for (column, pairs) in padded[..UNIT_AS_PAIRS]
                .as_chunks::<16>()
                .0
                .iter()
                .enumerate()
            {
                let planes = transpose(core::array::from_fn(|at| pairs[at % 8 * 2 + at / 8]));
                let own = bytes.iter_mut().skip(column).step_by(LINE);
                own.zip(planes).for_each(|(byte, plane)| *byte = plane);
            }
        }
        _ if half > 0 => bytes[whole + half..].copy_from_slice(&padded[whole + LINE / 2..][..half]),
        _ => {}
    }
}

/// How many bytes keep their places, and the length of each half of a short last piece.
fn whole_and_half(layout: ByteLayout, len: usize) -> (usize, usize) {
    match layout {
        ByteLayout::Halves => (len - len % LINE, len % LINE / 2),
        ByteLayout::Planes(_) => (0, 0),
        ByteLayout::Bytes | ByteLayout::Pairs => (len, 0),
    }
}

/// Transposes each eight bytes, as a square of bits.
fn transpose(bytes: [u8; 16]) -> [u8; 16] {
    let square = |bytes| crate::kernel::tables::transpose(u64::from_le_bytes(bytes)).to_le_bytes();
    bytemuck::cast(bytemuck::cast::<_, [[u8; 8]; 2]>(bytes).map(square))
}
