//! Hedged reads, against the rank of the generator's columns.

use allocation_counter::measure;
use lrcodec::{Code, Error};
use proptest::prelude::*;

use crate::strategies::{Picks, assorted, picks};
use crate::support::{Random, cases, codec, determines, gather, subsets};

/// Some shards, or else the data.
fn wishes() -> impl Strategy<Value = Option<Picks>> {
    prop::option::weighted(0.75, prop_oneof![picks(1), picks(0..32)])
}

fn wanted_of(code: &Code, wishes: Option<Picks>) -> Vec<usize> {
    wishes.map_or(Vec::from_iter(0..code.k()), |some| some.below(code.n()))
}

#[test]
fn enough_is_said_at_the_earliest_moment_and_the_plan_reads_what_came() {
    let codecs = assorted(&[
        "20+4+3",
        "LRC(12,2,2)",
        "18+2+6",
        "20+1",
        "24+8",
        "tamo-barg:n=16,k=10,r=7",
    ]);
    proptest!(cases(300), |(codec in codecs, wishes in wishes(), order in picks(0..40))| {
        let (code, len) = (codec.code(), 70usize.next_multiple_of(codec.unit()));
        let (shards, wanted) = (Random::new(1).stripe(&codec, len), wanted_of(code, wishes));
        let order = order.order(code.n());
        let mut arrivals = codec.arrivals(&wanted).unwrap();
        for count in 0..=order.len() {
            let came = &order[..count];
            let enough = came.last().map_or(arrivals.is_enough(), |&s| arrivals.add(s).unwrap());
            prop_assert_eq!(enough, determines(code, came, &wanted));
            prop_assert_eq!(enough, arrivals.helpful().is_empty());
            if !enough {
                assert!(matches!(arrivals.plan(), Err(Error::Unrecoverable { .. })));
                continue;
            }
            let plan = arrivals.plan().unwrap();
            prop_assert_eq!(plan.wanted(), &wanted);
            let parities = wanted.iter().filter(|&&shard| shard >= code.k()).count();
            prop_assert!(plan.reads().len() <= code.k() + parities);
            prop_assert!(plan.reads().iter().all(|shard| came.contains(shard)));
            let mut outputs = vec![vec![0xFF; len]; wanted.len()];
            plan.run(&gather(&shards, plan.reads()), &mut outputs).unwrap();
            prop_assert_eq!(outputs, gather(&shards, &wanted));
        }
    });
}

#[test]
fn a_shard_helps_exactly_when_some_set_is_enough_with_it_and_not_without() {
    proptest!(cases(200), |(codec in assorted(&[]), wishes in wishes(), late in picks(0..8))| {
        let (code, wanted) = (codec.code(), wanted_of(codec.code(), wishes));
        let order = late.order(code.n());
        let (missing, came) = order.split_at(late.below(code.n()).len());
        let mut arrivals = codec.arrivals(&wanted).unwrap();
        came.iter().for_each(|&shard| _ = arrivals.add(shard).unwrap());

        let mut expected = std::collections::BTreeSet::new();
        for still in (0..missing.len()).flat_map(|count| subsets(missing.len(), count)) {
            let lost: Vec<usize> = still.iter().map(|&place| missing[place]).collect();
            let suffice = |lost: &[usize]| code.can_recover_wanted(lost, &wanted).unwrap();
            let is_needed = |shard: &&usize| !lost.contains(shard) && !suffice(&[&lost[..], &[**shard]].concat());
            if suffice(&lost) {
                expected.extend(missing.iter().filter(is_needed).copied());
            }
        }
        prop_assert_eq!(arrivals.helpful(), Vec::from_iter(expected));
    });
}

#[test]
fn the_first_twelve_of_sixteen_fail_for_the_140_fatal_losses() {
    let (codec, data) = (codec("12+2+2"), Vec::from_iter(0..12));
    let falls_short = |came: &Vec<usize>| {
        let mut arrivals = codec.arrivals(&data).unwrap();
        !came.iter().any(|&shard| arrivals.add(shard).unwrap())
    };
    assert_eq!(subsets(16, 12).filter(falls_short).count(), 140);
}

#[test]
fn a_long_code_is_tracked_without_allocating() {
    let codec = codec("lrc:k=20000,groups=2000,globals=2,q=65536");
    let mut order = Random::new(3).subset(codec.code().n(), codec.code().n());
    order.retain(|&shard| shard != 7);
    let (mut arrivals, mut count) = (codec.arrivals(&[7]).unwrap(), 0);
    let usage = measure(|| {
        count = 1 + order
            .iter()
            .position(|&shard| arrivals.add(shard).unwrap())
            .unwrap();
    });
    assert_eq!(usage.count_total, 0);
    let suffice = |count: usize| {
        codec
            .code()
            .can_recover_wanted(&[&order[count..], &[7]].concat(), &[7])
    };
    assert_eq!([suffice(count - 1), suffice(count)], [Ok(false), Ok(true)]);
}

#[test]
fn bad_shards_are_refused_and_change_nothing() {
    let codec = codec("2+2");
    assert!(matches!(
        codec.arrivals(&[4]),
        Err(Error::NoSuchShard { shard: 4, .. })
    ));
    assert!(matches!(
        codec.arrivals(&[1, 1]),
        Err(Error::RepeatedShard { shard: 1, .. })
    ));
    let mut arrivals = codec.arrivals(&[0, 1]).unwrap();
    assert_eq!(arrivals.add(2), Ok(false));
    assert!(matches!(
        arrivals.add(2),
        Err(Error::RepeatedShard { shard: 2, .. })
    ));
    assert!(matches!(
        arrivals.add(4),
        Err(Error::NoSuchShard { shard: 4, .. })
    ));
    assert_eq!(arrivals.add(3), Ok(true));
}
