//! Whole objects and stripes in one call. `decode_bytes` checks all that it is given.

use std::mem::MaybeUninit;
use std::sync::Arc;

use lrcodec::Error;
use proptest::prelude::*;

use crate::strategies::{assorted, others, picks};
use crate::support::{Random, cases, codec, determines};

#[test]
fn a_corrupt_survivor_is_refused_or_else_the_shards_are_those_of_another_object() {
    let lengths = prop_oneof![1..400usize, 100_000..200_000usize];
    let strategy = (assorted(&[]), lengths, picks(0..5), any::<u64>());
    proptest!(cases(400), |((codec, len, lost, seed) in strategy)| {
        prop_assume!(!codec.code().is_weak());
        let (n, mut random) = (codec.code().n(), Random::new(seed));
        let mut shards = codec.encode_bytes(&random.bytes(len)).unwrap();
        let mut left = others(n, &lost.below(n));
        prop_assume!(!left.is_empty());
        let hit = left[random.below(left.len())];
        let at = random.below(shards[hit].len());
        shards[hit][at] ^= 1 << random.below(8);
        let given = Vec::from_iter((0..n).map(|s| left.contains(&s).then(|| &shards[s])));
        match codec.decode_bytes(&given, len) {
            Ok(bytes) => {
                let again = codec.encode_bytes(&bytes).unwrap();
                prop_assert!(left.iter().all(|&shard| again[shard] == shards[shard]));
                left.retain(|&shard| shard != hit);
                prop_assert!(!determines(codec.code(), &left, &[hit]));
            }
            Err(Error::Inconsistent | Error::Padding { .. } | Error::Unrecoverable { .. }) => {}
            Err(error) => panic!("{error}"),
        }
    });
}

#[test]
fn shards_in_the_wrong_order_or_of_another_code_are_refused() {
    let (lrc, object) = (codec("12+2+2"), Random::new(2).bytes(1000));
    let shards = lrc.encode_bytes(&object).unwrap();
    let mut swapped = Vec::from_iter(shards.iter().map(Some));
    swapped.swap(0, 1);
    assert_eq!(lrc.decode_bytes(&swapped, 1000), Err(Error::Inconsistent));

    let shards = codec("12+4").encode_bytes(&object).unwrap();
    let mut foreign = Vec::from_iter(shards.iter().map(Some));
    foreign[0] = None;
    assert_eq!(lrc.decode_bytes(&foreign, 1000), Err(Error::Inconsistent));
}

#[test]
fn a_length_that_cuts_off_data_is_refused_whatever_is_lost() {
    let codec = codec("4+2");
    for object in [&b"ab"[..], b"hello", b"hello, world!"] {
        let shards = codec.encode_bytes(object).unwrap();
        for lost in 0..=6 {
            let left = Vec::from_iter((0..6).map(|s| (s != lost).then(|| &shards[s])));
            assert_eq!(codec.decode_bytes(&left, object.len()).unwrap(), object);
            assert!((0..object.len()).all(|len| codec.decode_bytes(&left, len).is_err()));
        }
    }
    let shards = codec.encode_bytes(b"eight\0\0\0").unwrap();
    let all = Vec::from_iter(shards.iter().map(Some));
    assert_eq!(
        codec.decode_bytes(&all, 4).unwrap_err().to_string(),
        "an object of 4 bytes has shards of 1 bytes, but these have 2"
    );

    let shards = codec.encode_bytes(b"sixteen bytes, 0").unwrap();
    let no_spare = Vec::from_iter((0..6).map(|s| (s < 3 || s == 5).then(|| &shards[s])));
    let refusal = codec.decode_bytes(&no_spare, 15);
    assert!(matches!(refusal, Err(Error::Padding { length: 15, .. })));
}

#[test]
fn holes_are_filled_exactly_when_the_survivors_determine_them() {
    let strategy = (assorted(&[]), 0..4usize, picks(0..7), any::<(bool, u64)>());
    proptest!(cases(400), |((codec, units, lost, (only_data, seed)) in strategy)| {
        let (code, n) = (codec.code(), codec.code().n());
        let stripe = Random::new(seed).stripe(&codec, units * 37 * codec.unit());
        let lost = lost.below(n);
        let without = |holes: &[usize]| {
            let shard = |s: usize| (!holes.contains(&s)).then(|| Arc::from(&stripe[s][..]));
            Vec::<Option<Arc<[u8]>>>::from_iter((0..n).map(shard))
        };
        let (wanted, unwanted): (Vec<_>, Vec<_>) =
            lost.iter().partition(|&&shard| !only_data || shard < code.k());

        let mut shards = without(&lost);
        let result = match only_data {
            true => codec.reconstruct_missing_data(&mut shards),
            false => codec.reconstruct_missing(&mut shards),
        };
        if determines(code, &others(n, &lost), &wanted) {
            prop_assert_eq!((result, shards), (Ok(()), without(&unwanted)));
        } else {
            let is_refused = matches!(result, Err(Error::Unrecoverable { .. }));
            prop_assert!(is_refused && shards == without(&lost));
        }
    });
}

#[test]
fn a_slice_with_holes_is_measured_even_if_nothing_is_wanted() {
    let codec = codec("4+2");
    let refusal = |shards: &mut [_]| {
        let error = codec.reconstruct_missing_data(shards).unwrap_err();
        error.to_string()
    };
    let stripe = codec.encode_bytes(b"sixteen bytes, 0").unwrap().into_vec();
    let mut shards = Vec::from_iter(stripe.iter().cloned().map(Some));
    assert_eq!(refusal(&mut shards[1..]), "expected 6 shards, got 5");
    shards[5] = Some(vec![0; 3].into());
    assert_eq!(refusal(&mut shards), "shard 5 has 3 bytes, expected 4");
    shards[5] = None;
    codec.reconstruct_missing(&mut shards).unwrap();
    assert_eq!(shards[5].as_ref(), Some(&stripe[5]));

    shards.fill(None);
    let nothing_left = codec.reconstruct_missing(&mut shards);
    assert!(matches!(nothing_left, Err(Error::Unrecoverable { .. })));
}

#[test]
fn objects_go_into_the_callers_buffers_as_into_new_ones() {
    let strategy = (assorted(&[]), 0..600usize, any::<(usize, u64)>());
    proptest!(cases(300), |((codec, len, (skip, seed)) in strategy)| {
        prop_assume!(!codec.code().is_weak());
        let object = Random::new(seed).bytes(len);
        let expected = codec.encode_bytes(&object).unwrap();
        let shard_len = codec.shard_len(len);
        let last = &expected[skip % (len / shard_len.max(1) + 1)..];

        let mut grown = vec![b"head".to_vec(); last.len()];
        let written = codec.encode_bytes_into(&object, &mut grown).unwrap();
        prop_assert!(written.len() == last.len() && written.zip(last).all(|(a, b)| *a == **b));
        prop_assert!(grown.iter().zip(last).all(|(a, b)| *a == [&b"head"[..], b].concat()));
        let mut fixed = vec![Box::new_uninit_slice(shard_len); last.len()];
        let written = codec.encode_bytes_into(&object, &mut fixed).unwrap();
        prop_assert!(written.map(|shard| &*shard).eq(last.iter().map(|shard| &**shard)));

        let mut left = Vec::from_iter(expected.iter().map(Some));
        left[0] = None;
        let mut room = Box::new_uninit_slice(len);
        prop_assert_eq!(codec.decode_bytes_into(&left, len, &mut room).unwrap(), &object[..]);
    });
}

#[test]
fn buffers_that_do_not_fit_an_object_are_refused() {
    let (codec, object) = (codec("4+2"), b"hello, world!");
    let mut too_few = vec![Vec::new(); 2];
    let error = codec.encode_bytes_into(object, &mut too_few).unwrap_err();
    assert_eq!(error.to_string(), "expected 3 shards, got 2");
    let mut uneven = [4, 5, 4].map(Box::new_uninit_slice);
    let error = codec.encode_bytes_into(object, &mut uneven).unwrap_err();
    assert_eq!(error.to_string(), "shard 4 has 5 bytes, expected 4");

    let shards = codec.encode_bytes(object).unwrap();
    let all = Vec::from_iter(shards.iter().map(Some));
    let mut room = &mut [MaybeUninit::uninit(); 14][..];
    let error = codec.decode_bytes_into(&all, 13, &mut room).unwrap_err();
    let message = "the object has 13 bytes, but its buffer has 14";
    assert_eq!(error.to_string(), message);

    let pairs = crate::support::codec("rs:k=1,m=1,matrix=liberasurecode-vandermonde");
    assert_eq!(pairs.shard_len(usize::MAX), usize::MAX);
}
