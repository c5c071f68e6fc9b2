//! Loading from shards, and storing to them.

use core::slice;

use super::symbols::{Constant, Symbols};
use super::{Job, STRIDE, Tile, add};
use crate::field::{ByteLayout, Element};
use crate::kernel::buffered::edges::{pack, unpack};
use crate::kernel::buffered::{Effect, Route};
use crate::kernel::cache::{LINE, Reach, prefetch};
use crate::kernel::vector::{Multiplier, Register};

/// While one source is loaded, the one that is this many further on is prefetched.
const SOURCES_AHEAD: usize = 4;

#[cfg_attr(optimized, inline(always))]
pub(super) unsafe fn load<M: Multiplier>(
    job: &Job,
    first: usize,
    count: usize,
    factor: Element,
    to: *mut u8,
    adds: bool,
) {
    let Tile {
        len,
        direct,
        slot_len,
        ..
    } = job.tile;
    let [sum, padded] = job.spare;
    let mut from = job.source(first);
    // Sums do not depend on the layout, so the sources are added before conversion.
    for place in first + 1..first + count {
        let (source, ahead) = (job.source(place), job.source(place + SOURCES_AHEAD));
        let mut at = 0;
        while at < len - len % STRIDE {
            prefetch(ahead.wrapping_add(at), Reach::Far);
            prefetch(ahead.wrapping_add(at + LINE), Reach::Far);
            add::<M::Register>(
                sum.wrapping_add(at),
                from.wrapping_add(at),
                source.wrapping_add(at),
                STRIDE,
            );
            at += STRIDE;
        }
        add_bytes(
            sum.wrapping_add(at),
            from.wrapping_add(at),
            source.wrapping_add(at),
            len - at,
        );
        from = sum;
    }

    let is_shear = job.shears && factor == 1;
    let factor = Constant::<M>::new(job, Route::ShardToSlot, factor);
    let in_halves = job.layout != ByteLayout::Pairs;
    let ahead = job.source(first + SOURCES_AHEAD);
    let (mut at, mut end, mut shard) = (0, direct, from);
    loop {
        while at < end {
            prefetch(ahead.wrapping_add(at), Reach::Far);
            if const { M::Register::BYTES == LINE } {
                prefetch(ahead.wrapping_add(at + LINE), Reach::Far);
            }
            let symbols = Symbols::read(shard, at, in_halves);
            factor
                .convert(symbols, is_shear)
                .put(to.wrapping_add(at), adds);
            at += size_of::<Symbols<M::Register>>();
        }
        if end == slot_len {
            return;
        }
        let rest = slice::from_raw_parts(from.wrapping_add(direct), len - direct);
        unpack(
            job.layout,
            rest,
            slice::from_raw_parts_mut(padded.wrapping_add(direct), slot_len - direct),
        );
        (end, shard) = (slot_len, padded);
    }
}

/// Like [`add`], for any length.
#[inline(always)]
unsafe fn add_bytes(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
    #[inline(never)]
    unsafe fn some(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
        if to.cast_const() != a {
            to.copy_from_nonoverlapping(a, len);
        }
        let terms = slice::from_raw_parts(b, len);
        (slice::from_raw_parts_mut(to, len).iter_mut().zip(terms))
            .for_each(|(sum, term)| *sum ^= term);
    }
    if len > 0 {
        some(to, a, b, len);
    }
}

/// Returns false if this is a test, and the product is not zero.
#[cfg_attr(optimized, inline(always))]
pub(super) unsafe fn store<M: Multiplier>(
    job: &Job,
    from: *const u8,
    factor: Element,
    output: usize,
) -> bool {
    let Tile {
        start,
        len,
        slot_len,
        ..
    } = job.tile;
    let [packed, padded] = job.spare;
    let (to, direct) = match job.effect {
        Effect::Overwrite => (job.outputs[output].wrapping_add(start), job.tile.direct),
        Effect::Xor | Effect::Test => (packed, job.tile.direct),
    };
    let is_shear = job.shears && factor == 1;
    let factor = Constant::<M>::new(job, Route::SlotToShard, factor);
    let in_halves = job.layout != ByteLayout::Pairs;
    let (mut at, mut end, mut shard) = (0, direct, to);
    loop {
        while at < end {
            let symbols = Symbols::load(from.wrapping_add(at));
            factor
                .convert(symbols, is_shear)
                .write(shard, at, in_halves);
            at += size_of::<Symbols<M::Register>>();
        }
        if end == slot_len {
            break;
        }
        (end, shard) = (slot_len, padded);
    }
    if direct < len {
        // An output may not be initialised, so no slice of it may be made.
        let rest = slice::from_raw_parts_mut(packed.wrapping_add(direct), len - direct);
        pack(
            job.layout,
            slice::from_raw_parts(padded.wrapping_add(direct), slot_len - direct),
            rest,
        );
        to.wrapping_add(direct)
            .copy_from(packed.wrapping_add(direct), len - direct);
    }
    match job.effect {
        Effect::Overwrite => {}
        Effect::Xor => {
            let output = job.outputs[output].wrapping_add(start);
            add_bytes(output, output, packed, len);
        }
        Effect::Test => {
            return slice::from_raw_parts(packed, len)
                .iter()
                .fold(0, |any, byte| any | byte)
                == 0;
        }
    }
    true
}
