//! Buffers as engines hold them: uninitialised outputs, optional survivors, shared plans.

use std::mem::MaybeUninit;

use allocation_counter::measure;
use lrcodec::{Assurance, Error, PlanCache};
use proptest::prelude::*;

use crate::strategies::{assorted, others, picks};
use crate::support::{Random, cases, codec, determines, gather};

#[test]
fn uninitialised_outputs_get_the_bytes_that_initialised_ones_do() {
    let strategy = (assorted(&["cyclic:q=256,n=771"]), 0..3000usize, picks(1..8));
    proptest!(cases(150), |((codec, len, lost) in strategy)| {
        let (n, k) = (codec.code().n(), codec.code().k());
        let len = len / codec.unit() * codec.unit();
        let shards = Random::new(1).stripe(&codec, len);

        let mut room = vec![vec![MaybeUninit::new(0xA5); len]; n - k];
        let mut parity: Vec<_> = room.iter_mut().map(Vec::as_mut_slice).collect();
        let written = codec.encode_uninit(&shards[..k], &mut parity).unwrap();
        prop_assert!(written.eq(&shards[k..]));

        let lost = lost.at_most(codec.code().distance().at_least() - 1, n);
        let plan = codec.plan(&lost, &lost).unwrap();
        let mut files = vec![b"before".to_vec(); lost.len()];
        let written = plan.run_uninit(&gather(&shards, plan.reads()), &mut files).unwrap();
        prop_assert!(written.eq(gather(&shards, &lost)));
        for (file, &shard) in files.iter().zip(&lost) {
            prop_assert_eq!(file, &[b"before", &shards[shard][..]].concat());
        }

        let plan = codec.plan_checked(&lost[..1], &lost[..1]).unwrap();
        prop_assert_eq!(plan.wanted(), &lost[..1]);
        let mut boxed = [Box::new_uninit_slice(len)];
        let sources = gather(&shards, plan.reads());
        let (assurance, written) = plan.run_uninit(&sources, &mut boxed).unwrap();
        prop_assert_eq!(assurance == Assurance::Checked, plan.unchecked().is_empty());
        prop_assert!(written.eq([&shards[lost[0]]]));
    });
}

#[test]
fn a_refused_call_appends_nothing() {
    let codec = codec("4+2");
    let mut shards = Random::new(1).stripe(&codec, 100);
    let mut parity = [vec![1], vec![2]];
    let mut rooms = [100, 99].map(Box::new_uninit_slice);
    assert!(matches!(
        codec.encode_uninit(&shards[..4], &mut rooms),
        Err(Error::ShardLength { shard: 5, .. })
    ));
    assert!(matches!(
        codec.encode_uninit(&shards[..4], &mut parity[..1]),
        Err(Error::ShardCount { expected: 2, .. })
    ));
    shards[1][0] ^= 1;
    let plan = codec.plan_checked(&[0], &[0]).unwrap();
    let result = plan.run_uninit(&gather(&shards, plan.reads()), &mut parity[..1]);
    assert_eq!(result.unwrap_err(), Error::Inconsistent);
    shards[2].pop();
    assert!(matches!(
        codec.encode_uninit(&shards[..4], &mut parity),
        Err(Error::ShardLength { shard: 2, .. })
    ));
    assert_eq!(parity, [[1], [2]]);
}

#[test]
fn survivors_give_the_object_exactly_when_they_determine_it() {
    proptest!(cases(600), |(codec in assorted(&[]), len in 0..400usize, lost in picks(0..7))| {
        prop_assume!(!codec.code().is_weak());
        let (n, k) = (codec.code().n(), codec.code().k());
        let object = Random::new(1).bytes(len);
        let shards = codec.encode_bytes(&object).unwrap();
        codec.check(&shards).unwrap();
        let data: Vec<u8> = shards[..k].iter().flat_map(|shard| shard.to_vec()).collect();
        prop_assert!(data[len..].iter().all(|&byte| byte == 0));
        for shard in &shards.clone() {
            prop_assert_eq!(shard.as_ptr().addr() % 64, 0);
        }

        let left = others(n, &lost.below(n));
        let survivors: Vec<_> = (0..n).map(|s| left.contains(&s).then(|| &shards[s])).collect();
        let used: Vec<usize> = (0..len.div_ceil(shards[0].len().max(1))).collect();
        match codec.decode_bytes(&survivors, len) {
            Ok(bytes) => prop_assert_eq!(bytes, object),
            Err(Error::Unrecoverable { .. }) => prop_assert!(!determines(codec.code(), &left, &used)),
            Err(error) => panic!("{error}"),
        }
    });
}

#[test]
fn bad_survivors_are_named() {
    let codec = codec("2+1");
    let decode = |shards: &[Option<&str>], len| codec.decode_bytes(shards, len).unwrap_err();
    let (ab, c) = (Some("ab"), Some("c"));
    assert!(matches!(decode(&[ab, ab], 4), Error::ShardCount { .. }));
    assert!(matches!(
        decode(&[ab, c, ab], 4),
        Error::ShardLength { shard: 1, .. }
    ));
    assert!(matches!(
        decode(&[ab, None, ab], usize::MAX),
        Error::InvalidArgument { .. }
    ));
    assert!(matches!(decode(&[None; 3], 1), Error::Unrecoverable { .. }));
}

#[test]
fn cloning_a_plan_allocates_nothing() {
    let codec = codec("12+2+2");
    let plans = (
        codec.plan(&[1], &[1]).unwrap(),
        codec.plan_checked(&[1], &[1]).unwrap(),
        codec.plan_check(&[0, 1, 2, 3, 4, 5, 6, 14]).unwrap(),
        codec.plan_update(1).unwrap(),
    );
    let usage = measure(|| drop(std::hint::black_box(plans.clone())));
    assert_eq!(usage.count_total, 0);
}

#[test]
#[cfg_attr(not(feature = "std"), ignore = "there is no cache without std")]
fn the_cache_keeps_the_plans_that_were_used_last() {
    let codec = codec("12+2+2");
    let cache = PlanCache::new(&codec, 3);
    let is_kept = |lost: &[usize], wanted: &[usize]| {
        let usage = measure(|| assert_eq!(cache.plan(lost, wanted).unwrap().wanted(), wanted));
        usage.count_total == 0
    };
    let hits = [0, 1, 2, 0, 3, 0, 2, 1].map(|shard| is_kept(&[shard], &[shard]));
    assert_eq!(hits, [false, false, false, true, false, true, true, false]);
    assert!(!is_kept(&[1, 2], &[1]));
    assert!(!cache.plan(&[1, 2], &[1]).unwrap().reads().contains(&2));
    assert!(cache.plan(&[16], &[0]).is_err());
}

#[test]
#[cfg(feature = "std")]
fn an_io_error_keeps_the_cause() {
    use std::io;

    let error = codec("2+1").plan(&[0, 1], &[0]).unwrap_err();
    let converted = io::Error::from(error.clone());
    assert_eq!(converted.kind(), io::ErrorKind::InvalidData);
    assert_eq!(converted.downcast::<Error>().unwrap(), error);
    let misuse = codec("2+1").plan(&[3], &[0]).unwrap_err();
    assert_eq!(io::Error::from(misuse).kind(), io::ErrorKind::InvalidInput);
}
