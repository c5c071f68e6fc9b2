//! Merging stripes, against encoding their data afresh and against trying every set of reads.

use lrcodec::{Code, Codec, Error};
use proptest::prelude::*;

use crate::repair::assorted_codecs;
use crate::support::{Random, cases, codec, gather, rank, subsets};

/// Merges random stripes, whole and in two parts, and returns the reads.
fn merge(wide: &Codec, stripes: &[&Codec], random: &mut Random) -> Vec<usize> {
    const LEN: usize = 384;
    let (mut old, mut data) = (Vec::new(), Vec::new());
    for codec in stripes {
        let shards = random.stripe(codec, LEN);
        data.extend_from_slice(&shards[..codec.code().k()]);
        old.extend(shards);
    }
    let (n, k) = (wide.code().n(), wide.code().k());
    let mut expected = vec![vec![0; LEN]; n - k];
    wide.encode(&data, &mut expected).unwrap();

    let plan = wide.plan_merge(stripes).unwrap();
    assert!(plan.wanted().iter().copied().eq(k..n));
    assert!(plan.reads().is_sorted() && plan.reads().len() <= k);
    let run = |plan: &lrcodec::Plan| {
        let mut parity = vec![vec![0xFF; LEN]; n - k];
        plan.run(&gather(&old, plan.reads()), &mut parity).unwrap();
        parity.concat()
    };
    assert_eq!(run(&plan), expected.concat());
    let (near, far) = plan.reads().split_at(plan.reads().len() / 2);
    let [near, far] = [near, far].map(|reads| run(&plan.part(reads).unwrap()));
    assert!(
        near.iter()
            .zip(far)
            .map(|(a, b)| a ^ b)
            .eq(expected.concat())
    );
    assert!(matches!(
        plan.part(&[old.len()]),
        Err(Error::NoSuchShard { .. })
    ));
    plan.reads().to_vec()
}

fn reads(wide: &str, narrow: &str) -> Vec<usize> {
    let (wide, narrow) = (codec(wide), codec(narrow));
    let stripes = vec![&narrow; wide.code().k() / narrow.code().k()];
    merge(&wide, &stripes, &mut Random::new(1))
}

#[test]
fn matching_codes_merge_without_reading_data() {
    assert_eq!(
        reads("LRC(24,4,2)", "LRC(12,2,2)"),
        [12, 13, 14, 15, 28, 29, 30, 31]
    );
    let vandermonde = |k: usize| format!("rs:k={k},m=3,matrix=isal-vandermonde");
    assert_eq!(
        reads(&vandermonde(12), &vandermonde(6)),
        [6, 7, 8, 15, 16, 17]
    );
    assert_eq!(reads(&vandermonde(60), &vandermonde(6)).len(), 30);
    let long = |k: usize| format!("lrc:k={k},groups={},globals=2,layout=azure,q=65536", k / 6);
    assert_eq!(reads(&long(1536), &long(768)).len(), 2 * 130);
    assert_eq!(reads("10+4", "10+4"), [10, 11, 12, 13]);
    assert_eq!(reads("12+4", "6+3").len(), 12);
}

#[test]
fn any_stripes_merge() {
    let codecs = assorted_codecs();
    let strategy = (
        prop::collection::vec(0..codecs.len(), 1..4),
        0..6usize,
        any::<u64>(),
    );
    proptest!(cases(120), |((picks, shape, seed) in strategy)| {
        let stripes: Vec<&Codec> = picks.iter().map(|&pick| &codecs[pick]).collect();
        let k: usize = stripes.iter().map(|codec| codec.code().k()).sum();
        let wide = match shape {
            0 => format!("{k}+3"),
            1 => format!("{k}+2+2"),
            2 => format!("LRC({k},{},2)", picks.len()),
            3 => format!("rs:k={k},m=2,matrix=isal-vandermonde"),
            4 => format!("lrc:k={k},groups=2,globals=0"),
            _ => format!("lrc:k={k},groups=2,globals=1,q=65536"),
        };
        merge(&codec(&wide), &stripes, &mut Random::new(seed));
    });
}

/// The fewest shards of the stripe whose data starts at `start` that give its shares.
fn fewest_reads(wide: &Code, stripe: &Code, start: usize) -> usize {
    let column =
        |rows: &[Vec<u16>], shard: usize| Vec::from_iter(rows.iter().map(|row| row[shard]));
    let (own, whole) = (stripe.generator().unwrap(), wide.generator().unwrap());
    let shares = (wide.k()..wide.n()).map(|parity| column(&whole[start..][..stripe.k()], parity));
    let suffices = |reads: Vec<usize>| {
        let columns = reads.iter().map(|&shard| column(&own, shard));
        let with_shares = columns.clone().chain(shares.clone());
        rank(wide.field(), columns.collect()) == rank(wide.field(), with_shares.collect())
    };
    (0..)
        .find(|&count| subsets(stripe.n(), count).any(suffices))
        .unwrap()
}

#[test]
fn short_stripes_read_the_least_that_they_can() {
    let narrow = [
        "6+3",
        "6+2+2",
        "LRC(6,2,2)",
        "LRC(6,3,1)",
        "rs:k=6,m=3,matrix=isal-vandermonde,groups=2",
    ];
    let wide = [
        "12+1",
        "12+2",
        "12+2+2",
        "12+4+2",
        "LRC(12,2,2)",
        "LRC(12,3,1)",
        "LRC(12,4,2)",
        "rs:k=12,m=2,matrix=isal-vandermonde,groups=3",
    ];
    for (narrow, wide) in narrow
        .iter()
        .flat_map(|narrow| wide.map(|wide| (narrow, wide)))
    {
        let least =
            [0, 6].map(|start| fewest_reads(codec(wide).code(), codec(narrow).code(), start));
        assert_eq!(
            reads(wide, narrow).len(),
            least[0] + least[1],
            "{narrow} into {wide}"
        );
    }
}

#[test]
fn the_data_must_add_up() {
    let (wide, narrow) = (codec("12+3"), codec("6+3"));
    for count in [0, 1, 3] {
        let error = wide.plan_merge(&vec![&narrow; count]).unwrap_err();
        assert!(
            error.to_string().contains("but the wide code has 12"),
            "{error}"
        );
    }
}

#[test]
fn the_stripes_have_a_limit_on_their_shards_in_all() {
    let (wide, long) = (
        codec("lrc:k=8192,groups=64,globals=1,q=65536"),
        codec("1+127"),
    );
    let mut stripes = vec![&long; 8192];
    assert_eq!(wide.plan_merge(&stripes).unwrap().reads().len(), 8192);
    let longer = codec("1+128");
    stripes[0] = &longer;
    let error = wide.plan_merge(&stripes).unwrap_err();
    assert!(matches!(error, Error::Limit { .. }), "{error}");
    assert!(error.to_string().contains("1048577 shards"), "{error}");
}
