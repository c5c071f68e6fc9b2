//! Sorting items into groups, in an order that is the same in every run.

use std::collections::BTreeMap;

/// The items of each key, in the order in which they came.
pub fn grouped<Key: Ord, Item>(
    items: impl IntoIterator<Item = Item>,
    mut key_of: impl FnMut(&Item) -> Key,
) -> BTreeMap<Key, Vec<Item>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for item in items {
        groups.entry(key_of(&item)).or_default().push(item);
    }
    groups
}
