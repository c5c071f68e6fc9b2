//! Faults that users of other erasure codecs have met. Those of alignment, writing
//! and scrubbing are tested with their subjects, and those of a CPU with the kernels.

use lrcodec::{Codec, Error};

use crate::support::{Random, codec, gather};

#[test]
fn k_survivors_of_lower_rank_are_unrecoverable() {
    let lost = [0, 3, 5, 8, 9];
    let refusal = codec("rs:k=6,m=5,matrix=isal-vandermonde")
        .plan(&lost, &lost)
        .unwrap_err();
    assert!(matches!(&refusal, Error::Unrecoverable { lost: named, .. } if named == &lost));
    assert!(refusal.to_string().contains("shards 0, 3, 5, 8, 9 lost"));
    assert!(matches!(
        codec("12+2+2").plan(&[0, 1, 2, 3], &[0]),
        Err(Error::Unrecoverable { .. })
    ));
}

#[test]
fn a_weak_matrix_takes_no_new_object_but_serves_its_old_stripes() {
    let weak = codec("rs:k=6,m=5,matrix=isal-vandermonde");
    let refusal = weak.encode_bytes(b"new");
    assert!(matches!(
        refusal,
        Err(Error::WeakMatrix { survives: 4, .. })
    ));

    let old = Random::new(60).stripe(&weak, 33);
    let mut left = Vec::from_iter(old.iter().map(Some));
    left[..4].fill(None);
    assert_eq!(weak.decode_bytes(&left, 6 * 33).unwrap(), old[..6].concat());

    let grown = codec("rs:k=6,m=5,matrix=isal-vandermonde,groups=2");
    let mut shards = [old.clone(), vec![vec![0; 33]; 2]].concat();
    shards[7].fill(0);
    grown.reconstruct(&mut shards, &[7, 11, 12]).unwrap();
    grown.check(&shards).unwrap();
    assert_eq!(shards[..11], old);
}

#[test]
fn local_and_global_checks_are_solved_together() {
    // No group repairs itself, and the global parities alone are two short.
    let (codec, lost) = (codec("LRC(12,2,2)"), [0, 1, 6, 7]);
    let shards = Random::new(61).stripe(&codec, 33);
    let mut damaged = shards.clone();
    lost.iter().for_each(|&shard| damaged[shard].fill(0));
    codec.reconstruct(&mut damaged, &lost).unwrap();
    assert_eq!(damaged, shards);
}

#[test]
fn a_parity_is_rebuilt_without_the_lost_data() {
    let codec = codec("4+2");
    let shards = Random::new(62).stripe(&codec, 33);
    let plan = codec.plan(&[0, 4], &[4]).unwrap();
    assert_eq!(plan.reads(), [1, 2, 3, 5]);
    let mut rebuilt = [[0; 33]];
    plan.run(&gather(&shards, plan.reads()), &mut rebuilt)
        .unwrap();
    assert_eq!(rebuilt[0], shards[4][..]);
}

#[test]
fn exactly_256_shards_work_and_one_more_is_refused() {
    for spec in [
        "250+6",
        "1+255",
        "255+1",
        "238+16+2",
        "lrc:k=251,groups=2,globals=4,q=65536",
    ] {
        let codec = codec(spec);
        let (n, shards) = (codec.code().n(), Random::new(63).stripe(&codec, 34));
        assert!(n >= 256);
        let lost: Vec<usize> = (0..codec.code().distance().at_least() - 1)
            .map(|shard| (shard + n - 1) % n)
            .collect();
        let mut damaged = shards.clone();
        lost.iter().for_each(|&shard| damaged[shard].fill(0));
        codec.reconstruct(&mut damaged, &lost).unwrap();
        assert_eq!(damaged, shards);
    }
    assert!(matches!(
        "rs:k=250,m=7,q=256".parse::<Codec>(),
        Err(Error::InvalidSpec { .. })
    ));
}

#[test]
#[ignore = "needs 13 GiB of memory; run it with --ignored"]
fn shards_past_4_gib_are_right_to_the_last_byte() {
    let codec = codec("2+1");
    for len in [(1 << 31) + 1, (1 << 32) + 1] {
        // A period that divides no power of two shows any offset that wraps.
        let period = Random::new(65).stripe(&codec, 251 * 4099);
        let long = |shard: usize| {
            let mut bytes = period[shard].repeat(len / period[0].len() + 1);
            bytes.truncate(len);
            bytes
        };
        let is_right = |bytes: &[u8], shard: usize| {
            bytes
                .chunks(period[0].len())
                .all(|part| period[shard].starts_with(part))
        };
        let mut shards = [long(0), long(1), vec![0xFF; len]];
        let (data, parity) = shards.split_at_mut(2);
        codec.encode(data, parity).unwrap();
        assert!(is_right(&shards[2], 2));
        shards[0].fill(0xFF);
        codec.reconstruct(&mut shards, &[0]).unwrap();
        assert!(is_right(&shards[0], 0));
    }
}

#[test]
fn a_short_shard_is_named_before_anything_is_written() {
    let codec = codec("10+4");
    for short in [5, 0, 13] {
        let mut shards = Random::new(66).stripe(&codec, 100);
        shards[short].pop();
        shards[0].fill(0xFF);
        let before = shards.clone();
        let is_named = |outcome| matches!(outcome, Err(Error::ShardLength { shard, expected: 100, actual: 99, .. }) if shard == short);
        assert!(is_named(codec.reconstruct(&mut shards, &[0])));
        let (data, parity) = shards.split_at_mut(10);
        assert!(is_named(codec.encode(data, parity)));
        assert!(is_named(codec.check(&shards)));
        assert_eq!(shards, before);
    }
    let plan = codec.plan(&[0], &[0]).unwrap();
    let mut sources = vec![vec![0; 100]; 10];
    sources[4].pop();
    let refusal = plan.run(&sources, &mut [[0; 100]]).unwrap_err();
    assert_eq!(refusal.to_string(), "shard 5 has 99 bytes, expected 100");
}

#[test]
fn wrong_counts_numbers_and_units_are_errors() {
    let codec = codec("lrc:k=2,groups=1,globals=1,q=65536");
    assert!(matches!(
        codec.encode(&[[0; 2]], &mut [[0; 2]; 2]),
        Err(Error::ShardCount {
            expected: 2,
            actual: 1,
            ..
        })
    ));
    assert!(matches!(
        codec.encode(&[[0; 3]; 2], &mut [[0; 3]; 2]),
        Err(Error::PartialUnit {
            length: 3,
            unit: 2,
            ..
        })
    ));
    assert!(matches!(
        codec.plan(&[4], &[]),
        Err(Error::NoSuchShard { shard: 4, .. })
    ));
    assert!(matches!(
        codec.plan(&[1], &[1, 1]),
        Err(Error::RepeatedShard { shard: 1, .. })
    ));
    assert!(matches!(
        codec.reconstruct(&mut [[0; 2]; 4], &[0; 600]),
        Err(Error::RepeatedShard { .. })
    ));
    assert_eq!(codec.reconstruct(&mut [[0; 2]; 4], &[]), Ok(()));
}
