//! Strategies whose failures shrink: to fewer and lower shards, and to smaller codes.

use std::fmt::Debug;

use lrcodec::Codec;
use proptest::collection::{SizeRange, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::repair::assorted_codecs;

/// Some distinct shards in some order, before the number of shards is known.
#[derive(Clone, Debug)]
pub struct Picks(Vec<Index>);

pub fn picks(count: impl Into<SizeRange>) -> impl Strategy<Value = Picks> {
    vec(any::<Index>(), count).prop_map(Picks)
}

impl Picks {
    /// All the numbers below `n`, the picked ones first.
    pub fn order(&self, n: usize) -> Vec<usize> {
        let mut all = Vec::from_iter(0..n);
        for (place, index) in (0..n).zip(&self.0) {
            all.swap(place, place + index.index(n - place));
        }
        all
    }

    /// At most `most` numbers below `n`.
    pub fn at_most(&self, most: usize, n: usize) -> Vec<usize> {
        let mut all = self.order(n);
        all.truncate(most.min(self.0.len()));
        all
    }

    pub fn below(&self, n: usize) -> Vec<usize> {
        self.at_most(n, n)
    }
}

/// The numbers below `n` that are not listed.
pub fn others(n: usize, listed: &[usize]) -> Vec<usize> {
    (0..n).filter(|shard| !listed.contains(shard)).collect()
}

/// One of the assorted codecs, or of these further ones.
pub fn assorted(more: &[&str]) -> impl Strategy<Value = Codec> + use<> {
    let more = more.iter().copied().map(crate::support::codec);
    select(Vec::from_iter(assorted_codecs().into_iter().chain(more)))
}

pub fn one_of<T: Clone + Debug + 'static>(options: &[T]) -> impl Strategy<Value = T> + use<T> {
    select(options.to_vec())
}

/// A short valid spec of the `lrc` family.
pub fn lrc_spec() -> impl Strategy<Value = String> {
    let sizes = (1..=14usize, 1..=4usize, 0..5, one_of(&[2, 2, 3, 4]));
    let q = one_of(&[256, 256, 256, 256, 256, 65536]);
    (sizes, one_of(&["uniform", "azure"]), q).prop_map(
        |((k, groups, globals, delta), layout, q)| {
            let groups = groups.min(k);
            format!(
                "lrc:k={k},groups={groups},globals={globals},delta={delta},layout={layout},q={q}"
            )
        },
    )
}
