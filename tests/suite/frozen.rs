//! A spec names one matrix for ever.
//!
//! Each line of the table holds a spec as typed, its canonical form and its
//! fingerprint. It has the specs on both sides of each switch between
//! constructions. Lines may be added, but none is ever changed or removed:
//! stored shards depend on them.

use lrcodec::{Codec, reference};

use crate::support::{Random, code};

#[test]
fn released_specs_keep_their_matrices() {
    let table = include_str!("../data/fingerprints.tsv");
    assert!(table.lines().count() >= 2000);
    for line in table.lines() {
        let (typed, frozen) = line.split_once('\t').unwrap();
        let built = code(typed);
        let canonical = built.spec().unwrap();
        assert_eq!(
            format!("{canonical}\t{:016x}", built.fingerprint()),
            frozen,
            "{typed}"
        );
        let reopened = code(canonical);
        assert_eq!(
            (reopened.spec(), reopened.fingerprint()),
            (built.spec(), built.fingerprint())
        );
    }
}

/// The compiler picks its form from the matrix, so it should meet every kind that there is.
#[test]
fn released_specs_keep_their_bytes() {
    let table = include_str!("../data/fingerprints.tsv");
    let specs = table.lines().map(|line| line.split_once('\t').unwrap().0);
    let codes = specs.chain(["grid:r=9,delta=3,groups=2,w=6"]).map(code);
    let (mut random, mut tried) = (Random::new(1), 0);
    for code in codes.filter(|code| code.carries_bytes() && code.n() <= 300) {
        let codec = Codec::new(code.clone()).unwrap();
        let whole = random.stripe(&codec, codec.unit());
        let mut shards = whole.clone();
        let (data, parity) = shards.split_at_mut(code.k());
        reference::encode(&code, data, parity).unwrap();
        assert!(shards == whole, "{code} encodes otherwise");

        let lost = random.subset(code.n(), code.distance().at_least() - 1);
        lost.iter().for_each(|&shard| shards[shard].fill(0xA5));
        codec.reconstruct(&mut shards, &lost).unwrap();
        assert!(shards == whole, "{code} does not rebuild {lost:?}");
        tried += 1;
    }
    assert!(tried >= 1000, "only {tried} codes");
}
