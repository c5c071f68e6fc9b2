//! Updates and incremental encoding.

use lrcodec::Error;

use crate::repair::assorted_codecs;
use crate::support::{Random, codec, gather};

#[test]
fn an_update_matches_encoding_afresh_and_touches_only_what_changes() {
    let mut random = Random::new(31);
    for codec in assorted_codecs() {
        let (k, len) = (codec.code().k(), codec.unit() * 70);
        let before = random.stripe(&codec, len);
        for shard in 0..k {
            let mut after = before.clone();
            after[shard] = random.bytes(len);
            let (data, parity) = after.split_at_mut(k);
            codec.encode(data, parity).unwrap();

            let update = codec.plan_update(shard).unwrap();
            let changed: Vec<usize> = (k..after.len())
                .filter(|&parity| before[parity] != after[parity])
                .collect();
            assert_eq!(update.parities(), changed);

            let mut parities: Vec<Vec<u8>> = changed
                .iter()
                .map(|&parity| before[parity].clone())
                .collect();
            update
                .run(&before[shard], &after[shard], &mut parities)
                .unwrap();
            assert_eq!(parities, gather(&after, &changed));
            let delta: Vec<u8> = before[shard]
                .iter()
                .zip(&after[shard])
                .map(|(old, new)| old ^ new)
                .collect();
            update.run_delta(&delta, &mut parities).unwrap();
            assert_eq!(parities, gather(&before, &changed));
        }
        assert!(matches!(
            codec.plan_update(k),
            Err(Error::NoSuchShard { .. })
        ));
    }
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
    let mut random = Random::new(32);
    for codec in assorted_codecs() {
        let (n, k) = (codec.code().n(), codec.code().k());
        let mut encoder = codec.incremental_encoder();
        for units in [0, 1, 67] {
            let shards = random.stripe(&codec, units * codec.unit());
            let mut parity = vec![vec![0xFF; shards[0].len()]; n - k];
            let mut encoding = encoder.start(&mut parity).unwrap();
            for shard in random.subset(k, k) {
                encoding.add(shard, &shards[shard]).unwrap();
            }
            encoding.finish().unwrap();
            assert_eq!(parity, shards[k..]);
        }
    }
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
