//! Counting votes, where several copies of some metadata may disagree.

use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The distinct values with their counts: the most frequent first, and among equals the least.
fn tally<T: Ord>(values: impl IntoIterator<Item = T>) -> Vec<(T, usize)> {
    let mut counts = BTreeMap::new();
    for value in values {
        *counts.entry(value).or_insert(0) += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    counts
}

/// The distinct values, the most frequent first.
pub fn by_frequency<T: Ord>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    tally(values).into_iter().map(|(value, _)| value).collect()
}

/// The most frequent value, or the least of several that are.
pub fn commonest<T: Ord>(values: impl IntoIterator<Item = T>) -> Option<T> {
    by_frequency(values).into_iter().next()
}

/// The value that more than half of the votes have.
pub fn majority<T: Ord>(votes: impl IntoIterator<Item = T>) -> Option<T> {
    let counts = tally(votes);
    let total: usize = counts.iter().map(|&(_, count)| count).sum();
    let (winner, count) = counts.into_iter().next()?;
    (2 * count > total).then_some(winner)
}
