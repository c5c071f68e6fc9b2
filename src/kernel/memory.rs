//! How a run lays out its stack: a table of addresses, and then scratch tiles.
//!
//! The table starts with the address of some zeros. Those of the caller's
//! buffers follow, and last those of the scratch tiles.

use super::cache::LINE;
use super::listing::Listing;
use super::pass::{Pass, Shape};
use crate::field::ByteLayout;

/// The sizes of stack that a run chooses from. The first needs no probes, being less
/// than a page. The second holds the direct form of any map.
pub(super) const STACKS: [usize; 3] = [3 << 10, 63 << 9, 44 << 10];
/// With at most this many outputs a run does without the largest, so that its
/// caller has room to keep them on the stack too.
pub(crate) const FEW_OUTPUTS: usize = 16;
/// The most buffers whose addresses the table holds at once.
pub(super) const WINDOW: usize = 512;
/// The length of the zeros.
pub(super) const ZERO_BYTES: usize = 8 << 10;

/// From this length it pays to spend an extra stride on reaching alignment.
pub(super) const ALIGN_FROM: usize = 2048;

/// The scratch that stays in a first-level cache.
const CACHED_SCRATCH: usize = 28 << 10;
/// Below this tile, starting passes costs more than scratch that outgrows that
/// cache. It is also the stride of the widest loop of products.
const SHORT_TILE: usize = 256;
/// An FFT only loads shards in its first passes, and only stores them in its last.
/// On longer tiles the two no longer overlap, and push scratch out of that cache.
/// But where the loops do not prefetch, the hardware must, and gains more from length.
const FFT_TILE: usize = 1024;
/// Hardware prefetchers work within a page, so longer tiles are whole pages.
const PAGE: usize = 4 << 10;

/// The loops of a layout cover multiples of this.
pub(super) fn stride(layout: ByteLayout) -> usize {
    match layout {
        ByteLayout::Bytes => LINE,
        ByteLayout::Pairs | ByteLayout::Halves => 2 * LINE,
        ByteLayout::Planes(degree) => degree as usize * LINE,
    }
}

/// What decides how a program lays out its stack.
#[derive(Clone, Copy)]
pub(super) struct Footprint {
    pub inputs: usize,
    pub outputs: usize,
    pub scratch: usize,
    pub has_butterflies: bool,
    pub has_one_pass: bool,
}

impl Footprint {
    pub fn of(listing: &Listing) -> Self {
        let is_fft = |pass: &Pass| matches!(pass.shape, Shape::Butterflies(_));
        Self {
            inputs: listing.inputs,
            outputs: listing.outputs,
            scratch: listing.scratch,
            has_butterflies: listing.passes.iter().any(is_fft),
            has_one_pass: listing.passes.len() == 1,
        }
    }

    /// The bytes of the table of addresses, up to a whole line.
    pub fn table_bytes(self) -> usize {
        let addresses = 1 + WINDOW.min(self.inputs + self.outputs) + self.scratch;
        (addresses * size_of::<*mut u8>()).next_multiple_of(LINE)
    }

    /// The tile, of at most `limit` bytes, that the scratch allows, if it allows any. As a
    /// rule longer is better: every start of a pass costs some time, and restarts the
    /// hardware prefetcher.
    pub fn tile(self, layout: ByteLayout, limit: usize, takes_hints: bool) -> Option<usize> {
        // Unoptimised, the loops' own frames need the room.
        let has_room = self.outputs > FEW_OUTPUTS && cfg!(optimized);
        let stack = STACKS[if has_room { 2 } else { 1 }];
        let room = stack.checked_sub(self.table_bytes())?;
        let limit = match takes_hints && self.has_butterflies {
            true => limit.min(FFT_TILE),
            false => limit,
        };
        let tile = match self.scratch.max(1) {
            _ if self.has_one_pass && self.scratch == 0 => limit,
            slots => (CACHED_SCRATCH / slots)
                .max(SHORT_TILE)
                .min(room / slots)
                .min(limit),
        };
        let grain = match layout {
            _ if tile > PAGE => PAGE,
            ByteLayout::Bytes | ByteLayout::Pairs if tile > SHORT_TILE => SHORT_TILE,
            _ => LINE,
        };
        let tile = tile & !(grain - 1);
        Some(tile - tile % stride(layout)).filter(|&tile| tile > 0)
    }
}
