//! Repairs, against the reference and the original data.

use lrcodec::{Code, Codec, Error, Field, Kernel, custom, reference};
use proptest::prelude::*;

use crate::strategies::{assorted, lrc_spec, one_of, picks};
use crate::support::{Random, cases, code, codec, rank, subsets};

/// One code of each kind of field, layout and group structure.
pub fn assorted_codecs() -> Vec<Codec> {
    let specs = [
        "12+2+2",
        "LRC(6,2,2)",
        "9+3+4",
        "lrc:k=8,groups=2,globals=3,delta=3",
        "lrc:k=6,groups=2,globals=3,q=65536",
        "lrc:k=4,groups=2,globals=0",
        "6+3",
        "rs:k=6,m=5,matrix=isal-vandermonde",
        "rs:k=7,m=3,matrix=jerasure-vandermonde,groups=2",
    ];
    let mut codecs: Vec<Codec> = specs.map(codec).into();
    codecs.extend([2, 8, 16].map(|q| Codec::new(product_of_parities(q)).unwrap()));
    codecs
}

/// A 3 × 3 grid whose rows and columns are groups, so that they overlap.
fn product_of_parities(q: u32) -> Code {
    let rows = (0..3).map(|row| (0..3).map(|column| 3 * row + column).collect());
    let columns = (0..3).map(|column| (0..3).map(|row| 3 * row + column).collect());
    let groups: Vec<Vec<usize>> = rows.chain(columns).collect();
    let check = |group: &Vec<usize>| -> Vec<u16> {
        (0..9)
            .map(|at| {
                if group.contains(&at) {
                    (at as u32 % (q - 1) + 1) as u16
                } else {
                    0
                }
            })
            .collect()
    };
    let checks: Vec<Vec<u16>> = groups.iter().map(check).collect();
    custom::from_checks(&Field::new(q).unwrap(), &checks, &groups).unwrap()
}

/// Whether `sources` determine `wanted`, by the rank of the generator's columns.
fn determines(code: &Code, generator: &[Vec<u16>], sources: &[usize], wanted: &[usize]) -> bool {
    let columns = |shards: &[usize]| -> Vec<Vec<u16>> {
        shards
            .iter()
            .map(|&shard| generator.iter().map(|row| row[shard]).collect())
            .collect()
    };
    rank(code.field(), columns(sources)) == rank(code.field(), columns(&[sources, wanted].concat()))
}

#[test]
fn every_kernel_gives_the_references_stripes_at_any_length_and_alignment() {
    let codes = prop_oneof![
        assorted(&["10+4", "30+12", "tamo-barg:n=24,k=9,r=3"]).prop_map(|c| c.code().clone()),
        lrc_spec().prop_map(|spec| code(&spec)),
    ];
    let kernels = one_of(&Vec::from_iter(Kernel::available()));
    let lens = prop_oneof![0..70usize, 0..700usize];
    let strategy = (codes, kernels, lens, [0..64usize, 0..64usize], picks(0..12));
    proptest!(cases(300), |((code, kernel, len, [offset, step], lost) in strategy)| {
        let codec = Codec::with_kernel(code.clone(), kernel).unwrap();
        let (n, k, len) = (code.n(), code.k(), len.next_multiple_of(codec.unit()));
        let mut random = Random::new(22);
        let mut expected = Vec::from_iter((0..n).map(|_| random.bytes(len)));
        let (data, parity) = expected.split_at_mut(k);
        reference::encode(&code, data, parity).unwrap();

        // Each shard lies in dirty bytes, of which those around it must stay.
        let mut rooms = vec![vec![0xFF; len + 192]; n];
        let starts = Vec::from_iter((0..n).map(|shard| {
            rooms[shard].as_ptr().align_offset(64) + 1 + (63 + offset + shard * step) % 64
        }));
        let parts = rooms.iter_mut().zip(&starts).map(|(room, &at)| &mut room[at..at + len]);
        let mut shards = Vec::from_iter(parts);
        (0..k).for_each(|shard| shards[shard].copy_from_slice(&expected[shard]));
        let (data, parity) = shards.split_at_mut(k);
        codec.encode(data, parity).unwrap();
        prop_assert!(shards == expected, "encoding");

        let lost = lost.at_most(code.distance().at_least() - 1, n);
        lost.iter().for_each(|&shard| shards[shard].fill(0xFF));
        codec.reconstruct(&mut shards, &lost).unwrap();
        prop_assert!(shards == expected, "repair");
        lost.iter().for_each(|&shard| shards[shard].fill(0xFF));
        reference::reconstruct(&code, &mut shards, &lost).unwrap();
        prop_assert!(shards == expected, "the reference's repair");

        shards.iter_mut().for_each(|shard| shard.fill(0xFF));
        prop_assert!(rooms.concat().iter().all(|&byte| byte == 0xFF), "the margins");
    });
}

#[test]
fn odd_fields_repair_symbols_and_refuse_bytes() {
    let mut random = Random::new(23);
    for q in [3, 9, 25, 65521] {
        let code = product_of_parities(q);
        let data: Vec<u16> = (0..code.k())
            .map(|_| random.below(q as usize) as u16)
            .collect();
        let word = reference::encode_symbols(&code, &data).unwrap();
        for lost in subsets(9, 3) {
            let mut damaged = word.clone();
            lost.iter().for_each(|&shard| damaged[shard] = u16::MAX);
            reference::reconstruct_symbols(&code, &mut damaged, &lost).unwrap();
            assert_eq!(damaged, word);
        }
        assert!(reference::encode_symbols(&code, &vec![q as u16; code.k()]).is_err());
        assert!(matches!(Codec::new(code), Err(Error::NoBytes { order, .. }) if order == q));
    }
}

/// How often the planner's cost is the least possible, and its worst ratio to that.
fn against_brute_force(spec: &str, losses: usize, dearest: usize) -> (usize, f64) {
    let (code, codec, mut random) = (code(spec), codec(spec), Random::new(24));
    let (n, generator) = (code.n(), code.generator().unwrap());
    let (mut optimal, mut worst) = (0, 1f64);
    for _ in 0..100 {
        let costs: Vec<u32> = (0..n).map(|_| random.between(1, dearest) as u32).collect();
        let price = |shards: &[usize]| shards.iter().map(|&shard| costs[shard]).sum::<u32>();
        let lost = random.subset(n, losses);
        let mut choices: Vec<Vec<usize>> =
            (1..=code.k()).flat_map(|count| subsets(n, count)).collect();
        choices.retain(|sources| !sources.iter().any(|shard| lost.contains(shard)));
        choices.sort_by_key(|sources| price(sources));
        let least = price(
            choices
                .iter()
                .find(|sources| determines(&code, &generator, sources, &lost))
                .unwrap(),
        );
        let planned = price(codec.plan_with_costs(&lost, &lost, &costs).unwrap().reads());
        optimal += usize::from(planned == least);
        worst = worst.max(f64::from(planned) / f64::from(least));
    }
    (optimal, worst)
}

#[test]
fn costs_are_optimal_for_reed_solomon() {
    for losses in 1..=3 {
        assert_eq!(against_brute_force("5+4", losses, 20), (100, 1.0));
    }
}

#[test]
fn costs_are_nearly_always_optimal_for_small_lrcs() {
    // The manual prints these figures for one loss.
    for (spec, one_loss) in [
        ("6+2+2", "100% 1.00"),
        ("LRC(6,2,2)", "100% 1.00"),
        ("6+3+3", "92% 1.35"),
        ("lrc:k=4,groups=2,globals=2,delta=3", "99% 1.11"),
    ] {
        assert_eq!(against_brute_force(spec, 1, 1), (100, 1.0));
        let (optimal, worst) = against_brute_force(spec, 1, 20);
        assert_eq!(format!("{optimal}% {worst:.2}"), one_loss, "{spec}");
        for losses in 2..=3 {
            assert_eq!(against_brute_force(spec, losses, 20), (100, 1.0), "{spec}");
        }
    }
}

#[test]
fn a_dear_shard_turns_a_local_repair_global() {
    let codec = codec("12+2+2");
    let mut costs = [1; 16];
    costs[1] = 5;
    assert_eq!(
        codec
            .plan_with_costs(&[0], &[0], &costs)
            .unwrap()
            .reads()
            .len(),
        7
    );
    costs[1] = u32::MAX;
    assert!(
        !codec
            .plan_with_costs(&[0], &[0], &costs)
            .unwrap()
            .reads()
            .contains(&1)
    );
    assert!(matches!(
        codec.plan_with_costs(&[0], &[0], &[1]),
        Err(Error::ShardCount { .. })
    ));
}

#[test]
fn ranges_of_whole_units_and_parts_of_the_sources_code_independently() {
    let racks = prop::collection::vec(0..3, 16);
    let strategy = (assorted(&[]), picks(0..6), [0..=5usize, 0..=5usize], racks);
    proptest!(cases(150), |((codec, lost, [from, to], racks) in strategy)| {
        let (code, unit) = (codec.code(), codec.unit());
        let shards = Random::new(25).stripe(&codec, 5 * unit);
        let lost = lost.at_most(code.distance().at_least() - 1, code.n());
        let plan = codec.plan(&lost, &lost).unwrap();
        let bytes = from.min(to) * unit..from.max(to) * unit;
        let range = |numbers: &[usize]| Vec::from_iter(numbers.iter().map(|&s| &shards[s][bytes.clone()]));

        let mut total = vec![vec![0; bytes.len()]; lost.len()];
        for rack in 0..3 {
            let mut here = plan.reads().to_vec();
            here.retain(|&shard| racks[shard] == rack);
            let mut share = vec![vec![0xFF; bytes.len()]; lost.len()];
            plan.part(&here).unwrap().run(&range(&here), &mut share).unwrap();
            total.iter_mut().flatten().zip(share.concat()).for_each(|(sum, byte)| *sum ^= byte);
        }
        prop_assert_eq!(total, range(&lost));
        prop_assert_eq!(plan.part(&lost).is_ok(), lost.is_empty());
    });
}

#[test]
fn coefficients_are_the_map_that_a_plan_applies() {
    let (codec, field) = (codec("12+2+2"), Field::new(256).unwrap());
    let shards = Random::new(26).stripe(&codec, 1);
    let plan = codec.plan(&[0, 1, 9], &[9, 0]).unwrap();
    for (row, &shard) in plan.coefficients().unwrap().iter().zip(plan.wanted()) {
        let products = row
            .iter()
            .zip(plan.reads())
            .map(|(&c, &source)| field.mul(c, shards[source][0].into()));
        assert_eq!(
            products.fold(0, |sum, product| sum ^ product),
            u16::from(shards[shard][0])
        );
    }
}

#[test]
fn threads_share_one_codec_and_its_cache() {
    let codec = codec("12+2+2");
    let shards = Random::new(27).stripe(&codec, 100);
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                for lost in subsets(16, 3) {
                    let mut damaged = shards.clone();
                    lost.iter().for_each(|&shard| damaged[shard].fill(0));
                    codec.reconstruct(&mut damaged, &lost).unwrap();
                    assert_eq!(damaged, shards);
                }
            });
        }
    });
}

#[test]
fn bytes_split_and_join_at_any_length() {
    proptest!(cases(150), |(codec in assorted(&[]), len in prop_oneof![0..20usize, 0..2000usize])| {
        prop_assume!(!codec.code().is_weak());
        let bytes = Random::new(28).bytes(len);
        let shards = codec.encode_bytes(&bytes).unwrap();
        prop_assert_eq!(codec.join(&shards, len).unwrap(), bytes);
        prop_assert!(codec.join(&shards, usize::MAX).is_err());
        prop_assert!(codec.join(&shards[..1], len).is_err());
    });
    assert!(
        lrcodec::Shards::new(usize::MAX, 1).is_err()
            && lrcodec::Shards::new(1, usize::MAX).is_err()
    );
}
