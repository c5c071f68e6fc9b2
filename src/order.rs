//! Shared sorts. Each use of the standard one with a closure of
//! its own compiles to 5 to 20 KB, which shows in the time of a build.

use alloc::vec::Vec;
use core::cmp::Ordering;

/// Up to this many are sorted by insertion.
const FEW_ITEMS: usize = 16;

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

/// A stable sort, for code that seldom runs or has few items. With many, it allocates.
pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if items.len() <= FEW_ITEMS {
        for mut place in 1..items.len() {
            while place > 0 && compare(&items[place - 1], &items[place]).is_gt() {
                items.swap(place - 1, place);
                place -= 1;
            }
        }
        return;
    }
    let swaps = swaps_that_sort(items.len(), &|a, b| compare(&items[a], &items[b]));
    for (place, &other) in swaps.iter().enumerate() {
        items.swap(place, other);
    }
}

/// The same, in the items' own order.
pub(crate) fn sort<T: Ord>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

/// For each place in turn, the place to swap it with.
#[inline(never)]
fn swaps_that_sort(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sorted = Vec::from_iter(0..len);
    sorted.sort_unstable_by(|&a, &b| compare(a, b).then(a.cmp(&b)));
    // Items are named by the place where they started.
    let mut item_at = Vec::from_iter(0..len);
    let mut place_of = item_at.clone();
    for (place, item) in sorted.iter_mut().enumerate() {
        let other = place_of[*item];
        let displaced = item_at[place];
        item_at[other] = displaced;
        place_of[displaced] = other;
        *item = other;
    }
    sorted
}

/// The value of `key` among entries that ascend by key. A new one is made if there is none.
/// For a few keys it stands in for a `BTreeMap`, which is as slow to build as a sort.
pub(crate) fn entry<K: Ord, V>(
    entries: &mut Vec<(K, V)>,
    key: K,
    make: impl FnOnce() -> V,
) -> &mut V {
    let place = entries.partition_point(|entry| entry.0 < key);
    if entries.get(place).is_none_or(|entry| entry.0 != key) {
        entries.insert(place, (key, make()));
    }
    &mut entries[place].1
}

#[test]
fn the_shared_sort_is_the_standard_stable_one() {
    let mut random = crate::random::Random::new(0);
    for len in 0..100 {
        let mut items = Vec::from_iter((0..len).map(|place| (random.next_u64() % 9, place)));
        let mut expected = items.clone();
        expected.sort_by_key(|item| item.0);
        sort_by(&mut items, |a, b| a.0.cmp(&b.0));
        assert_eq!(items, expected);
    }
}
