//! Updates and incremental encoding.

use lrcodec::Error;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::strategies::{assorted, picks};
use crate::support::{Random, cases, codec, gather};

#[test]
fn an_update_matches_encoding_afresh_and_touches_only_what_changes() {
    proptest!(cases(150), |(codec in assorted(&[]), shard: Index, units in 8..140usize)| {
        let (k, len, mut random) = (codec.code().k(), codec.unit() * units, Random::new(31));
        let (before, shard) = (random.stripe(&codec, len), shard.index(k));
        let mut after = before.clone();
        after[shard] = random.bytes(len);
        let (data, parity) = after.split_at_mut(k);
        codec.encode(data, parity).unwrap();

        let update = codec.plan_update(shard).unwrap();
        let changed = Vec::from_iter((k..after.len()).filter(|&s| before[s] != after[s]));
        prop_assert_eq!(update.parities(), &changed);

        let mut parities = Vec::from_iter(changed.iter().map(|&parity| before[parity].clone()));
        update.run(&before[shard], &after[shard], &mut parities).unwrap();
        prop_assert!(parities == gather(&after, &changed));
        let delta = before[shard].iter().zip(&after[shard]).map(|(old, new)| old ^ new);
        update.run_delta(&Vec::from_iter(delta), &mut parities).unwrap();
        prop_assert!(parities == gather(&before, &changed));
        assert!(matches!(codec.plan_update(k), Err(Error::NoSuchShard { .. })));
    });
}

#[test]
fn a_refused_update_changes_nothing() {
    let update = codec("4+2").plan_update(1).unwrap();
    let mut parities = [[7; 4]; 2];
    let refusal = update.run(&[1; 4], &[2; 3], &mut parities);
    assert!(matches!(
        refusal,
        Err(Error::ShardLength {
            shard: 1,
            expected: 4,
            actual: 3,
            ..
        })
    ));
    assert!(matches!(
        update.run_delta(&[1; 4], &mut parities[..1]),
        Err(Error::ShardCount { .. })
    ));
    assert_eq!(parities, [[7; 4]; 2]);
}

#[test]
fn incremental_encoding_takes_any_order_and_dirty_buffers() {
    let units = prop_oneof![0..2usize, 0..140usize];
    let stripes = prop::collection::vec((units, picks(0..12)), 1..4);
    proptest!(cases(100), |(codec in assorted(&[]), stripes in stripes)| {
        let (n, k, mut random) = (codec.code().n(), codec.code().k(), Random::new(32));
        let mut encoder = codec.incremental_encoder();
        for (units, order) in stripes {
            let shards = random.stripe(&codec, units * codec.unit());
            let mut parity = vec![vec![0xFF; shards[0].len()]; n - k];
            let mut encoding = encoder.start(&mut parity).unwrap();
            for shard in order.order(k) {
                encoding.add(shard, &shards[shard]).unwrap();
            }
            encoding.finish().unwrap();
            prop_assert!(parity == shards[k..]);
        }
    });
}

#[test]
fn a_shard_added_twice_or_never_is_an_error() {
    let codec = codec("2+2");
    let shards = Random::new(33).stripe(&codec, 8);
    let (mut encoder, mut parity) = (codec.incremental_encoder(), [[0; 8]; 2]);
    let mut encoding = encoder.start(&mut parity).unwrap();
    encoding.add(0, &shards[0]).unwrap();
    assert!(matches!(
        encoding.finish(),
        Err(Error::MissingShard { shard: 1, .. })
    ));

    let mut encoding = encoder.start(&mut parity).unwrap();
    encoding.add(1, &shards[1]).unwrap();
    assert!(matches!(
        encoding.add(1, &shards[1]),
        Err(Error::RepeatedShard { shard: 1, .. })
    ));
    assert!(matches!(
        encoding.add(2, &shards[0]),
        Err(Error::NoSuchShard { .. })
    ));
    assert!(matches!(
        encoding.add(0, &[0; 7]),
        Err(Error::ShardLength { shard: 0, .. })
    ));
    encoding.add(0, &shards[0]).unwrap();
    encoding.finish().unwrap();
    assert_eq!(parity.concat(), shards[2..].concat());
}
