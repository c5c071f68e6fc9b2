//! The bytes of reed-solomon-simd and Leopard.

use lrcodec::{Code, Codec, Error, Kernel, RsBuilder, RsMatrix, reference};
use reed_solomon_simd::ReedSolomonEncoder;
use serde_json::Value;

use crate::support::{Random, assert_rebuilds, code, codec, gather};

fn simd(k: usize, m: usize) -> String {
    format!("rs:k={k},m={m},matrix=reed-solomon-simd")
}

#[test]
fn parity_is_that_of_both_libraries_on_every_kernel() {
    let vectors: Value =
        serde_json::from_str(include_str!("../data/wide-reed-solomon.json")).unwrap();
    let cases = vectors["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 27);
    let mut random = Random::new(1);
    for case in cases {
        let [q, k, m, len] =
            ["q", "k", "m", "length"].map(|key| case[key].as_u64().unwrap() as usize);
        let code = code(&format!(
            "rs:k={k},m={m},q={q},matrix={}",
            case["matrix"].as_str().unwrap()
        ));
        let byte = |shard: usize, at: usize| ((shard * len + at).pow(2) % 251 + at % 5) as u8;
        let data =
            Vec::from_iter((0..k).map(|shard| Vec::from_iter((0..len).map(|at| byte(shard, at)))));
        let hex = |parity: &[Vec<u8>]| {
            String::from_iter(parity.concat().iter().map(|b| format!("{b:02x}")))
        };
        let mut parity = vec![vec![0; len]; m];
        reference::encode(&code, &data, &mut parity).unwrap();
        assert!(hex(&parity) == case["parity"], "the reference, on {code}");
        for kernel in Kernel::available() {
            let codec = Codec::with_kernel(code.clone(), kernel).unwrap();
            parity.iter_mut().for_each(|shard| shard.fill(0xFF));
            codec.encode(&data, &mut parity).unwrap();
            assert!(hex(&parity) == case["parity"], "{codec:?}");
            assert_rebuilds(
                &codec,
                &[&data[..], &parity].concat(),
                &random.subset(k + m, m),
            );
        }
    }
}

#[test]
fn stripes_are_those_of_the_crate_at_any_shape_and_even_length() {
    let mut random = Random::new(2);
    let mut shapes = vec![
        (1000, 200),
        (200, 1000),
        (513, 512),
        (1000, 1024),
        (1024, 1000),
        (4097, 3),
    ];
    shapes.extend(
        (0..120)
            .map(|_| [8, 40, 300].map(|most| random.between(1, most)))
            .map(|sizes| (sizes[sizes[2] % 3], sizes[sizes[1] % 3])),
    );
    for (k, m) in shapes {
        let len = 2 * random.between(1, if k + m < 50 { 2500 } else { 150 });
        let codec = codec(&simd(k, m));
        let shards = random.stripe(&codec, len);
        let expected = reed_solomon_simd::encode(k, m, &shards[..k]).unwrap();
        assert!(shards[k..] == expected, "{k}+{m} at {len} bytes");
        codec.check(&shards).unwrap();
        for count in [1, random.between(1, m), m] {
            assert_rebuilds(&codec, &shards, &random.subset(k + m, count));
        }
    }
}

#[test]
fn exactly_the_shapes_of_the_crate_are_built() {
    let sides = [
        1, 2, 3, 4096, 4097, 32768, 32769, 61440, 61441, 65535, 65536,
    ];
    let mut random = Random::new(3);
    for (k, m) in sides.into_iter().flat_map(|k| sides.map(|m| (k, m))) {
        if !ReedSolomonEncoder::supports(k, m) {
            assert!(
                matches!(simd(k, m).parse::<Code>(), Err(Error::InvalidSpec { .. })),
                "{k}+{m}"
            );
        } else if k + m == 65536 || k.min(m) == 3 {
            let codec = codec(&simd(k, m));
            let shards = random.stripe(&codec, 2);
            assert!(
                shards[k..] == reed_solomon_simd::encode(k, m, &shards[..k]).unwrap(),
                "{k}+{m}"
            );
            assert_rebuilds(&codec, &shards, &random.subset(k + m, m));
        }
    }
}

/// The JAM protocol codes each pair of bytes as the crate does a shard of two.
#[test]
fn pairs_are_the_crates_shortest_shards() {
    let mut random = Random::new(4);
    for (k, m) in [(2, 4), (342, 681)] {
        let codec = codec(&format!("{},symbols=pairs", simd(k, m)));
        assert_eq!((codec.unit(), codec.length_step()), (2, 2));
        assert_ne!(*codec.code(), code(&simd(k, m)));
        let shards = random.stripe(&codec, 134);
        for at in (0..134).step_by(2) {
            let pairs = Vec::from_iter(shards.iter().map(|shard| &shard[at..at + 2]));
            assert!(reed_solomon_simd::encode(k, m, &pairs[..k]).unwrap() == pairs[k..]);
        }
        assert_rebuilds(&codec, &shards, &random.subset(k + m, m));
    }
}

#[test]
fn past_256_shards_the_default_is_the_crates_matrix() {
    let spec = |text: &str| code(text).spec().unwrap().to_owned();
    assert_eq!(
        spec("200+56"),
        "rs:k=200,m=56,matrix=isal-cauchy,groups=0,q=256,shorten=0"
    );
    assert_eq!(
        spec("200+57"),
        "rs:k=200,m=57,matrix=reed-solomon-simd,groups=0,q=65536,shorten=0"
    );
    assert_eq!(Code::rs(1000, 200).unwrap(), code(&simd(1000, 200)));
    let leopard = |k, m| {
        RsBuilder::new(k, m)
            .matrix(RsMatrix::Leopard)
            .build()
            .unwrap()
    };
    assert_eq!(
        [leopard(192, 33), leopard(193, 33)].map(|code| code.field().order()),
        [256, 65536]
    );
    for refused in [
        "rs:k=200,m=57,q=256",
        "rs:k=200,m=57,matrix=isal-cauchy",
        "rs:k=4,m=2,symbols=pairs",
        "rs:k=4,m=2,matrix=reed-solomon-simd,q=256",
        "rs:k=4,m=5,matrix=leopard",
        "rs:k=200,m=56,matrix=leopard,q=256",
    ] {
        assert!(
            matches!(refused.parse::<Code>(), Err(Error::InvalidSpec { .. })),
            "{refused}"
        );
    }
}

#[test]
fn groups_add_local_repair_to_stored_stripes() {
    let mut random = Random::new(5);
    for (k, m, groups) in [(10, 4, 2), (1000, 200, 50), (20_000, 1500, 1250)] {
        let codec = codec(&format!("{},groups={groups}", simd(k, m)));
        let shards = random.stripe(&codec, 66);
        assert!(shards[k..k + m] == reed_solomon_simd::encode(k, m, &shards[..k]).unwrap());
        assert_eq!(codec.plan(&[3], &[3]).unwrap().reads().len(), k / groups);
        let lost = random.subset(shards.len(), m);
        assert_rebuilds(&codec, &shards, &lost);
        assert_eq!(codec.plan(&lost, &lost).unwrap().reads().len(), k);
        assert_rebuilds(&codec, &shards, &Vec::from_iter((0..m).chain([k - 1])));
    }
}

#[test]
fn shards_are_cut_at_whole_blocks_and_pieces_are_added_anywhere() {
    let mut random = Random::new(6);
    for (k, m) in [(6, 3), (300, 40)] {
        let (codec, len) = (codec(&simd(k, m)), 1234);
        assert_eq!((codec.unit(), codec.length_step()), (64, 2));
        let shards = random.stripe(&codec, len);
        let plan = codec.plan(&[1], &[1]).unwrap();
        for range in [0..64, 192..1024, 1152..len] {
            let sources = gather(&shards, plan.reads());
            let sources = Vec::from_iter(sources.iter().map(|shard| &shard[range.clone()]));
            let mut rebuilt = [vec![0; range.len()]];
            plan.run(&sources, &mut rebuilt).unwrap();
            assert_eq!(rebuilt[0], shards[1][range]);
        }
        let odd = codec.encode(&vec![[0; 3]; k], &mut vec![[0; 3]; m]);
        assert!(matches!(
            odd,
            Err(Error::PartialUnit {
                length: 3,
                unit: 2,
                ..
            })
        ));

        let mut encoder = codec.encoder(len).unwrap();
        for _stripe in 0..2 {
            for shard in random.subset(k, k) {
                let cut = random.below(len);
                encoder.add(shard, cut, &shards[shard][cut..]).unwrap();
                encoder.add(shard, 0, &shards[shard][..cut]).unwrap();
            }
            assert!(
                encoder
                    .finish()
                    .unwrap()
                    .iter()
                    .map(|shard| &shard[..])
                    .eq(&shards[k..])
            );
        }
        encoder.add(2, 1217, b"short").unwrap();
        let mut short = vec![vec![0; len]; k];
        short[2][1217..1222].copy_from_slice(b"short");
        assert!(
            encoder
                .seal()
                .unwrap()
                .iter()
                .map(|shard| &shard[..])
                .eq(&reed_solomon_simd::encode(k, m, &short).unwrap())
        );
    }
}
