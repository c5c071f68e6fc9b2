//! A shared sort of numbers by key. Each use of the standard one with a closure of
//! its own compiles to 5 to 20 KB, which shows in the time of a build.

use alloc::vec::Vec;

/// The items, least key first. Equal keys go least item first.
#[inline]
pub(crate) fn by_key(items: impl Iterator<Item = usize>, key: impl Fn(usize) -> u64) -> Vec<usize> {
    sorted(items.map(|item| (key(item), item)).collect())
}

/// A key that puts the largest counts first.
pub(crate) fn descending(count: usize) -> u64 {
    u64::from(u32::MAX) - count as u64
}

#[inline(never)]
fn sorted(mut keyed: Vec<(u64, usize)>) -> Vec<usize> {
    keyed.sort_unstable();
    keyed.iter().map(|&(_, item)| item).collect()
}
