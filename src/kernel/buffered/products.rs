//! Multiplication tables for each nibble, from which the loops build the table of any constant.

use alloc::vec::Vec;

use crate::field::Element;
use crate::kernel::tables::Format;

/// Where a product takes its symbols from, and where it puts them. Slots may hold them in
/// another basis than shards do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    ShardToSlot,
    SlotToSlot,
    SlotToShard,
}

/// A constant's products with the sixteen symbols that have a single bit set.
pub(crate) type Images = [Element; 16];

/// For each route, each nibble of a constant and each of its values, a table in the
/// order of [`Pairs`](crate::kernel::vector::Pairs). A product is linear in its constant,
/// and so is its table: that of a constant is the XOR of those of its four nibbles.
pub(super) struct Products(Vec<u64>);

/// The tables of one route.
pub(super) const TABLES: usize = 4 * 16;

impl Products {
    pub fn new(format: Format, images: &dyn Fn(Route, Element) -> Images) -> Self {
        let len = 4 * format.size() / size_of::<u64>();
        let mut words = Vec::with_capacity(3 * TABLES * len);
        for route in [Route::ShardToSlot, Route::SlotToSlot, Route::SlotToShard] {
            for bit in 0..Element::BITS {
                if bit % 4 == 0 {
                    words.resize(words.len() + len, 0);
                }
                // Build this bit's table, then XOR it with that of each smaller nibble value.
                let own = words.len();
                format.push_images(images(route, 1 << bit), &mut words);
                let lower = own - (len << (bit % 4));
                for word in len..len << (bit % 4) {
                    words.push(words[lower + word] ^ words[own + word % len]);
                }
            }
        }
        assert_eq!(words.len(), 3 * TABLES * len);
        Self(words)
    }

    pub fn words(&self) -> &[u64] {
        &self.0
    }
}
