//! Stripes that other systems wrote.

use lrcodec::{Codec, Error, Field, custom};
use reed_solomon_erasure::galois_8::ReedSolomon;
use serde_json::Value;

use crate::support::{Random, code, codec, gather, subsets};

fn hex_shards(list: &Value) -> Vec<Vec<u8>> {
    let bytes = |hex: &str| {
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect()
    };
    list.as_array()
        .unwrap()
        .iter()
        .map(|hex| bytes(hex.as_str().unwrap()))
        .collect()
}

/// Each parity's coefficients over the data.
fn parity_rows(spec: &str) -> Vec<Vec<u16>> {
    let generator = code(spec).generator().unwrap();
    (generator.len()..generator[0].len())
        .map(|shard| generator.iter().map(|row| row[shard]).collect())
        .collect()
}

#[test]
fn parity_is_byte_for_byte_that_of_the_other_libraries() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/reed-solomon.json")).unwrap();
    assert_eq!(cases.len(), 72);
    let mut random = Random::new(51);
    for case in cases {
        let spec = case["spec"].as_str().unwrap();
        assert_eq!(
            Value::from(parity_rows(spec)),
            case["parity_rows"],
            "{spec}"
        );
        let (codec, data, expected) = (
            codec(spec),
            hex_shards(&case["data_hex"]),
            hex_shards(&case["parity_hex"]),
        );
        let mut parity = vec![vec![0; data[0].len()]; expected.len()];
        codec.encode(&data, &mut parity).unwrap();
        assert_eq!(parity, expected, "{spec}");

        let shards = [data, expected].concat();
        let survives = parity.len() - codec.code().groups().len().saturating_sub(1);
        for _ in 0..10 {
            let lost = random.subset(shards.len(), survives);
            let mut damaged = shards.clone();
            lost.iter().for_each(|&shard| damaged[shard].fill(0));
            codec.reconstruct(&mut damaged, &lost).unwrap();
            assert_eq!(damaged, shards);
        }
    }
}

#[test]
fn stripes_cross_to_and_from_reed_solomon_erasure() {
    let mut random = Random::new(52);
    for (k, m) in [(1, 1), (4, 2), (10, 4), (17, 3), (200, 56)] {
        let (ours, theirs) = (
            codec(&format!("rs:k={k},m={m},matrix=backblaze")),
            ReedSolomon::new(k, m).unwrap(),
        );
        let lost = random.subset(k + m, m);

        let written_by_us = random.stripe(&ours, 133);
        let mut survivors: Vec<Option<Vec<u8>>> = written_by_us.iter().cloned().map(Some).collect();
        lost.iter().for_each(|&shard| survivors[shard] = None);
        theirs.reconstruct(&mut survivors).unwrap();
        assert!(survivors.into_iter().flatten().eq(written_by_us));

        let mut written_by_them: Vec<Vec<u8>> = (0..k + m).map(|_| random.bytes(133)).collect();
        theirs.encode(&mut written_by_them).unwrap();
        let mut damaged = written_by_them.clone();
        lost.iter().for_each(|&shard| damaged[shard].fill(0));
        ours.reconstruct(&mut damaged, &lost).unwrap();
        assert_eq!(damaged, written_by_them);
    }
}

#[test]
fn weak_vandermonde_shapes_report_their_true_distance() {
    let vandermonde = |k, m| code(&format!("rs:k={k},m={m},matrix=isal-vandermonde"));
    for (k, m, distance) in [
        (22, 4, 4),
        (6, 5, 5),
        (5, 6, 6),
        (4, 22, 22),
        (10, 6, 6),
        (252, 4, 4),
    ] {
        let code = vandermonde(k, m);
        assert!(code.is_weak() && code.distance().is_exact() && !code.is_optimal());
        assert_eq!(code.distance().at_least(), distance, "{k}+{m}");
    }
    for (k, m) in [(21, 4), (4, 21), (5, 5), (253, 3), (3, 253)] {
        let code = vandermonde(k, m);
        assert!(!code.is_weak());
        assert_eq!(code.verify().distance(), m + 1..=m + 1);
    }
}

#[test]
fn groups_append_xor_parities_to_an_existing_stripe() {
    let mut random = Random::new(53);
    for matrix in [
        "isal-cauchy",
        "isal-vandermonde",
        "backblaze",
        "jerasure-vandermonde",
        "zfec",
        "isal-vandermonde-inverse",
        "liberasurecode-vandermonde",
    ] {
        let old = random.stripe(&codec(&format!("rs:k=10,m=4,matrix={matrix}")), 50);
        let new = codec(&format!("rs:k=10,m=4,matrix={matrix},groups=2"));
        let mut shards = old.clone();
        for (parity, data) in [(14, [0, 1, 2, 3, 4]), (15, [5, 6, 7, 8, 9])] {
            let plan = new.plan(&[14, 15], &[parity]).unwrap();
            assert_eq!(
                (plan.reads(), plan.coefficients().unwrap()),
                (&data[..], vec![vec![1; 5]])
            );
            shards.push(vec![0; 50]);
            plan.run(&gather(&old, plan.reads()), &mut shards[parity..])
                .unwrap();
        }
        assert_eq!(new.check(&shards), Ok(()));
        assert_eq!(new.plan(&[7], &[7]).unwrap().reads(), [5, 6, 8, 9, 15]);
        let found = new.code().verify();
        assert!(found.holds() && found.is_complete() && new.code().distance().is_exact());
    }
}

#[test]
fn matrices_on_powers_are_sound_up_to_their_last_point() {
    for (matrix, longest, distance) in [
        ("zfec", 256, 3),
        ("isal-vandermonde-inverse", 255, 3),
        ("liberasurecode-vandermonde", 256, 3),
        ("isal-lrc,groups=3", 254, 4),
    ] {
        let spec = |shards: usize| format!("rs:k={},m=2,matrix={matrix}", shards - 2);
        let code = code(&spec(longest));
        assert_eq!(code.distance().at_least(), distance, "{matrix}");
        assert_eq!(code.verify().distance(), distance..=distance, "{matrix}");
        assert!(spec(longest + 1).parse::<Codec>().is_err(), "{matrix}");
    }
    for refused in [
        "rs:k=4,m=2,matrix=isal-lrc",
        "rs:k=4,m=0,matrix=zfec,groups=2",
        "rs:k=4,m=2,matrix=zfec,q=65536",
        "rs:k=4,m=2,matrix=liberasurecode-vandermonde,q=256",
    ] {
        assert!(refused.parse::<Codec>().is_err(), "{refused}");
    }
}

/// A layered code from each position's coefficients over the data, and its stripe by position.
fn layered(positions: &[Vec<u16>], groups: &[Vec<usize>]) -> (Codec, Vec<Vec<u8>>) {
    let field = Field::new(256).unwrap();
    let generator: Vec<Vec<u16>> = (0..positions[0].len())
        .map(|data| positions.iter().map(|row| row[data]).collect())
        .collect();
    let data: Vec<Vec<u8>> = (0..generator.len())
        .map(|seed| Random::new(seed as u64).bytes(40))
        .collect();
    let byte = |row: &[u16], at: usize| {
        row.iter()
            .zip(&data)
            .fold(0, |sum, (&c, shard)| sum ^ field.mul(c, shard[at].into())) as u8
    };
    let stripe = positions
        .iter()
        .map(|row| (0..40).map(|at| byte(row, at)).collect())
        .collect();
    (
        Codec::new(custom::from_generator(&field, &generator, groups).unwrap()).unwrap(),
        stripe,
    )
}

/// Loses these positions, and says whether they came back as they were.
fn survives(codec: &Codec, stripe: &[Vec<u8>], positions: &[usize]) -> bool {
    let shard_at = codec.code().shards_by_position();
    let mut shards = stripe.to_vec();
    shard_at
        .iter()
        .zip(stripe)
        .for_each(|(&shard, bytes)| shards[shard].clone_from(bytes));
    assert_eq!(codec.check(&shards), Ok(()));
    let lost: Vec<usize> = positions
        .iter()
        .map(|&position| shard_at[position])
        .collect();
    let mut damaged = shards.clone();
    lost.iter().for_each(|&shard| damaged[shard].fill(0));
    match codec.reconstruct(&mut damaged, &lost) {
        Err(Error::Unrecoverable { .. }) => false,
        outcome => {
            assert_eq!((outcome, damaged), (Ok(()), shards));
            true
        }
    }
}

fn identity(k: usize) -> Vec<Vec<u16>> {
    (0..k)
        .map(|row| (0..k).map(|column| u16::from(row == column)).collect())
        .collect()
}

#[test]
fn ceph_lrc_recovers_what_layer_by_layer_decoding_misses() {
    let (data, global) = (
        identity(4),
        parity_rows("rs:k=4,m=2,matrix=jerasure-vandermonde"),
    );
    assert_eq!(global, [[1, 1, 1, 1], [1, 70, 143, 200]]);
    let positions = [
        &data[..2],
        &global[..1],
        &[vec![0, 0, 1, 1]],
        &data[2..],
        &global[1..],
        &[vec![1, 70, 142, 201]],
    ]
    .concat();
    let (codec, stripe) = layered(&positions, &[vec![0, 1, 2, 3], vec![4, 5, 6, 7]]);
    assert_eq!(
        (
            codec.code().distance().at_least(),
            codec.code().bounds().singleton().value()
        ),
        (3, 4)
    );
    assert!(survives(&codec, &stripe, &[4, 5, 6]));
    assert!(!survives(&codec, &stripe, &[0, 1, 2]));
}

#[test]
fn cubefs_zones_repair_locally() {
    let locals = vec![vec![45, 56, 20, 0], vec![20, 0, 45, 56]];
    let positions = [
        identity(4),
        parity_rows("rs:k=4,m=4,matrix=backblaze"),
        locals,
    ]
    .concat();
    let (codec, stripe) = layered(&positions, &[vec![0, 1, 4, 5, 8], vec![2, 3, 6, 7, 9]]);
    assert!(subsets(10, 4).all(|lost| survives(&codec, &stripe, &lost)));
    assert_eq!(codec.plan(&[0], &[0]).unwrap().reads(), [1, 4, 5, 8]);
}

#[test]
fn liberasurecode_keeps_its_local_parities_that_are_not_xors() {
    let parities = vec![
        vec![117, 68, 11, 164, 154, 122, 127],
        vec![208, 34, 26, 192, 87, 245, 139],
        vec![8, 187, 142, 0, 0, 0, 0],
        vec![0, 0, 0, 70, 69, 0, 0],
        vec![0, 0, 0, 0, 0, 229, 218],
    ];
    let (codec, stripe) = layered(
        &[identity(7), parities].concat(),
        &[vec![0, 1, 2, 9], vec![3, 4, 10], vec![5, 6, 11]],
    );
    assert!(codec.code().shards_by_position().is_sorted());
    assert!(subsets(12, 3).all(|lost| survives(&codec, &stripe, &lost)));
    assert_eq!(codec.plan(&[4], &[4]).unwrap().reads(), [3, 10]);
}

#[test]
fn a_callers_matrix_and_groups_are_validated() {
    let field = Field::new(4).unwrap();
    let good = [vec![1, 0, 1, 1], vec![0, 1, 1, 2]];
    let refusal = |rows: &[Vec<u16>], groups: &[Vec<usize>]| {
        custom::from_generator(&field, rows, groups)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(&[], &[]).contains("empty"));
    assert!(refusal(&[vec![1, 0], vec![1]], &[]).contains("row 1 has 1 entries"));
    assert!(refusal(&[vec![1, 4]], &[]).contains("4 is not an element"));
    assert!(refusal(&[vec![1, 1], vec![2, 2]], &[]).contains("rank 1"));
    assert!(refusal(&good, &[vec![0, 1, 4]]).contains("below 4"));
    assert!(refusal(&good, &[vec![0, 1, 1]]).contains("distinct"));
    assert!(refusal(&good, &[vec![0, 2]]).contains("does not determine position 0"));
    assert!(custom::from_checks(&field, &identity(3), &[]).is_err());

    let code = custom::from_generator(&field, &good, &[vec![0, 1, 2, 3]]).unwrap();
    assert_eq!(
        (
            code.spec(),
            code.r(),
            code.delta(),
            code.distance().at_least()
        ),
        (None, 2, 3, 3)
    );
}
