//! `decode_bytes` checks all that it is given.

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
