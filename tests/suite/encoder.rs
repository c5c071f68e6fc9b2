//! The encoder that owns its state, against the exact reference.

use allocation_counter::measure;
use lrcodec::{Codec, Error, Shards};
use proptest::prelude::*;

use crate::repair::assorted_codecs;
use crate::support::{Random, cases, code, codec};

fn expected_parity(codec: &Codec, data: &[Vec<u8>]) -> Shards {
    let mut parity = Shards::new(codec.code().n() - data.len(), data[0].len()).unwrap();
    lrcodec::reference::encode(codec.code(), data, &mut parity).unwrap();
    parity
}

#[test]
fn pieces_in_any_order_give_the_parity_of_the_padded_stripe() {
    let mut codecs = assorted_codecs();
    codecs.push(codec("5+40"));
    let strategy = (0..codecs.len(), 1..300usize, 0..80usize, any::<u64>());
    proptest!(cases(200), |((which, len, pieces, seed) in strategy)| {
        let (codec, mut random) = (&codecs[which], Random::new(seed));
        let (k, len) = (codec.code().k(), len.next_multiple_of(codec.unit()));
        let mut encoder = codec.encoder(len).unwrap();
        for is_full in [false, true] {
            let (mut data, mut is_added) = (vec![vec![0; len]; k], vec![vec![false; len]; k]);
            let mut add = |shard: usize, start: usize, bytes: Vec<u8>| {
                let range = start..start + bytes.len();
                let is_new = !is_added[shard][range.clone()].contains(&true);
                assert_eq!(encoder.add(shard, start, &bytes).is_ok(), is_new);
                if is_new {
                    is_added[shard][range.clone()].fill(true);
                    data[shard][range].copy_from_slice(&bytes);
                }
            };
            let whole = random.between(0, k);
            for shard in random.subset(k, whole) {
                add(shard, 0, random.bytes(len));
            }
            for _ in 0..pieces {
                let (shard, start) = (random.below(k), random.between(0, len));
                let most = random.pick(&[3, len]).min(len - start);
                let count = random.between(0, most);
                add(shard, start, random.bytes(count));
            }
            if is_full {
                for place in random.subset(k * len, k * len) {
                    add(place / len, place % len, random.bytes(1));
                }
            }
            let parity = match is_added.iter().position(|shard| shard.contains(&false)) {
                None => encoder.finish().unwrap(),
                Some(first) => {
                    let refusal = encoder.finish();
                    assert!(matches!(refusal, Err(Error::MissingShard { shard, .. }) if shard == first));
                    encoder.seal().unwrap()
                }
            };
            prop_assert_eq!(&parity, &expected_parity(codec, &data));
            encoder.recycle(parity);
        }
    });
}

#[test]
fn every_family_encodes_shard_by_shard() {
    let specs = include_str!("../data/fingerprints.tsv").lines().step_by(7);
    let mut random = Random::new(2);
    for code in specs.map(|line| code(line.split('\t').next().unwrap())) {
        if !code.carries_bytes() || code.n() > 100 {
            continue;
        }
        let codec = Codec::new(code).unwrap();
        let (k, len) = (codec.code().k(), codec.unit());
        let shards = random.stripe(&codec, len);
        let mut encoder = codec.encoder(len).unwrap();
        (0..k).for_each(|shard| encoder.add(shard, 0, &shards[shard]).unwrap());
        let parity = encoder.finish().unwrap();
        assert!(
            parity.iter().map(|shard| &shard[..]).eq(&shards[k..]),
            "{codec:?}"
        );
    }
}

#[test]
fn an_encoder_outlives_its_codec_and_allocates_nothing_with_recycled_buffers() {
    let mut encoder = codec("12+2+2").encoder(100).unwrap();
    let task = std::thread::spawn(move || {
        encoder.recycle(Shards::new(4, 100).unwrap());
        measure(|| {
            for piece in 0..120 {
                encoder.add(piece % 12, piece / 12 * 10, &[7; 10]).unwrap();
            }
            let parity = encoder.finish().unwrap();
            encoder.recycle(parity);
        })
    });
    assert_eq!(task.join().unwrap().count_total, 0);
}

#[test]
fn bad_pieces_are_refused_and_change_nothing() {
    let pairs = codec("lrc:k=4,groups=2,globals=1,q=65536");
    assert!(matches!(pairs.encoder(7), Err(Error::PartialUnit { .. })));
    let mut huge = pairs.encoder(usize::MAX - 1).unwrap();
    assert!(matches!(huge.add(0, 0, b"x"), Err(Error::Limit { .. })));

    let mut encoder = pairs.encoder(8).unwrap();
    encoder.add(1, 3, b"abc").unwrap();
    let mut untouched = encoder.clone();
    assert!(matches!(
        encoder.add(4, 0, b"x"),
        Err(Error::NoSuchShard { shard: 4, .. })
    ));
    assert!(encoder.add(0, 8, b"x").is_err() && encoder.add(0, usize::MAX, b"x").is_err());
    let twice = encoder.add(1, 0, b"overlaps").unwrap_err();
    assert_eq!(twice.to_string(), "byte 3 of shard 1 was added twice");
    encoder.recycle(Shards::new(3, 8).unwrap());
    assert_eq!(encoder.seal(), untouched.seal());
}
