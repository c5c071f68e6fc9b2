//! Converts the bytes of a shard that the SIMD loops cannot use directly: the end of a tile
//! that does not fill whole registers, and all of a bit-sliced tile. The former is padded in
//! its own layout, and the latter becomes units of [`ByteLayout::Halves`].

use core::array;

use crate::field::ByteLayout;
use crate::kernel::cache::LINE;

const HALF: usize = LINE / 2;

/// The bytes that the symbols of one bit-sliced unit take, at two each.
pub(super) const UNIT_IN_HALVES: usize = 2 * 8 * LINE;

/// Converts `bytes` into `padded`. Bytes of `padded` that get no symbol keep their old values.
#[inline(never)]
pub(super) fn unpack(layout: ByteLayout, bytes: &[u8], padded: &mut [u8]) {
    if let ByteLayout::Planes(_) = layout {
        let mut planes = [[0; LINE / 8]; 16];
        bytemuck::bytes_of_mut(&mut planes)[..bytes.len()].copy_from_slice(bytes);
        transpose(&mut planes);
        let (halves, _) = bytemuck::bytes_of(&planes).as_chunks::<HALF>();
        let (padded, _) = padded[..UNIT_IN_HALVES].as_chunks_mut();
        (halves.iter().enumerate()).for_each(|(index, half)| padded[interleaved(index)] = *half);
        return;
    }
    let (kept, moved) = bytes.split_at(kept_len(layout, bytes.len()));
    padded[..kept.len()].copy_from_slice(kept);
    if !moved.is_empty() {
        padded[bytes.len() / LINE * LINE + HALF..][..moved.len()].copy_from_slice(moved);
    }
}

/// Undoes [`unpack`].
#[inline(never)]
pub(super) fn pack(layout: ByteLayout, padded: &[u8], bytes: &mut [u8]) {
    let len = bytes.len();
    if let ByteLayout::Planes(_) = layout {
        let (padded, _) = padded[..UNIT_IN_HALVES].as_chunks::<HALF>();
        let halves: [[u8; HALF]; 32] = array::from_fn(|index| padded[interleaved(index)]);
        let mut planes = bytemuck::cast(halves);
        transpose(&mut planes);
        return bytes.copy_from_slice(&bytemuck::bytes_of(&planes)[..len]);
    }
    let (kept, moved) = bytes.split_at_mut(kept_len(layout, len));
    kept.copy_from_slice(&padded[..kept.len()]);
    if !moved.is_empty() {
        moved.copy_from_slice(&padded[len / LINE * LINE + HALF..][..moved.len()]);
    }
}

/// How many bytes keep their places. Only the second half of a short last piece moves.
fn kept_len(layout: ByteLayout, len: usize) -> usize {
    match layout {
        ByteLayout::Halves => len - len % LINE / 2,
        _ => len,
    }
}

/// Where a half line goes, of sixteen that hold low bytes and then sixteen of high ones.
fn interleaved(index: usize) -> usize {
    index % 16 * 2 + index / 16
}

/// In each eight planes, swaps bit i of each byte of plane j with bit j of that byte of plane
/// i. Each byte then holds eight bits of one symbol. Their order is of no concern to a code.
fn transpose(planes: &mut [[u64; LINE / 8]; 16]) {
    const LOWER_BITS: [u8; 3] = [0x55, 0x33, 0x0F];
    for (step, mask) in LOWER_BITS.into_iter().enumerate() {
        let (shift, mask) = (1 << step, u64::from_ne_bytes([mask; 8]));
        for pairs in planes.chunks_exact_mut(2 * shift) {
            let (lower, upper) = pairs.split_at_mut(shift);
            for (a, b) in (lower.as_flattened_mut().iter_mut()).zip(upper.as_flattened_mut()) {
                let differences = (*a >> shift ^ *b) & mask;
                (*a, *b) = (*a ^ differences << shift, *b ^ differences);
            }
        }
    }
}
