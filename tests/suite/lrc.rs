//! The `lrc` family.

use lrcodec::Code;
use proptest::prelude::*;

use crate::claims::{assert_canonical_spec_rebuilds, searched_distance};
use crate::strategies::lrc_spec;
use crate::support::{cases, code, codec, subsets};

/// Whether some code with these groups could recover the loss.
fn is_within_reach(code: &Code, lost: &[usize]) -> bool {
    let repaired_locally = code.groups().iter().map(|group| {
        lost.iter()
            .filter(|shard| group.shards().contains(shard))
            .count()
            .min(code.delta() - 1)
    });
    lost.len() - repaired_locally.sum::<usize>() <= code.global_parities().len()
}

#[test]
fn four_losses_of_12_2_2_are_recovered_as_often_as_possible() {
    for (spec, recovered) in [("12+2+2", 1680), ("LRC(12,2,2)", 1568)] {
        let codec = codec(spec);
        assert_eq!(
            subsets(16, 4)
                .filter(|lost| codec.plan(lost, lost).is_ok())
                .count(),
            recovered
        );
    }
}

#[test]
fn two_global_parities_are_maximally_recoverable() {
    for spec in [
        "13+3+2",
        "LRC(13,3,2)",
        "6+4+2",
        "2+4+2",
        "1+1+2",
        "LRC(5,5,2)",
        "24+2+2",
        "lrc:k=9,groups=3,globals=2,q=65536",
    ] {
        let code = code(spec);
        for lost in (3..=code.n() - code.k()).flat_map(|count| subsets(code.n(), count)) {
            assert_eq!(
                code.can_recover(&lost),
                Ok(is_within_reach(&code, &lost)),
                "{spec} {lost:?}"
            );
        }
    }
}

#[test]
fn shards_are_numbered_data_then_globals_then_locals() {
    let groups = |spec| {
        code(spec)
            .groups()
            .iter()
            .map(|group| group.shards().to_vec())
            .collect::<Vec<_>>()
    };
    assert_eq!(groups("5+2+2"), [vec![0, 1, 2, 3, 7], vec![4, 5, 6, 8]]);
    assert_eq!(groups("LRC(5,2,2)"), [vec![0, 1, 2, 7], vec![3, 4, 8]]);
}

#[test]
fn wide_shapes_meet_the_distance_of_their_layout() {
    for (spec, distance) in [
        ("24+2+2", 4),
        ("48+4+3", 5),
        ("96+4+4", 6),
        ("LRC(48,4,3)", 5),
        ("lrc:k=400,groups=50,globals=2,q=65536", 4),
    ] {
        let code = code(spec);
        assert!(code.distance().is_exact());
        assert_eq!(
            (code.distance().at_least(), code.verify().distance()),
            (distance, distance..=distance)
        );
    }
}

#[test]
fn random_shapes_keep_their_claims() {
    proptest!(cases(400), |(spec in lrc_spec())| {
        let code = code(&spec);
        searched_distance(&code);
        assert_canonical_spec_rebuilds(&code);
        prop_assert!(code.distance().at_least() >= code.global_parities().len() + code.delta());
    });
}

#[test]
fn one_loss_is_a_plain_xor_of_its_group() {
    for spec in [
        "12+2+2",
        "48+4+3",
        "LRC(12,2,2)",
        "LRC(13,3,3)",
        "lrc:k=12,groups=2,globals=2,delta=3",
    ] {
        let codec = codec(spec);
        for group in codec.code().groups() {
            let capacity = group.shards().len() + 1 - codec.code().delta();
            for &shard in &group.shards()[..=capacity] {
                let plan = codec.plan(&[shard], &[shard]).unwrap();
                assert!(
                    plan.reads()
                        .iter()
                        .all(|source| group.shards().contains(source))
                );
                assert_eq!(
                    plan.coefficients().unwrap(),
                    [vec![1; capacity]],
                    "{spec} {shard}"
                );
            }
        }
    }
}

#[test]
fn fewer_than_delta_losses_stay_within_their_group() {
    let codec = codec("lrc:k=12,groups=2,globals=2,delta=4");
    let group = codec.code().groups()[1].shards();
    for places in (1..4).flat_map(|count| subsets(group.len(), count)) {
        let lost: Vec<usize> = places.iter().map(|&place| group[place]).collect();
        let plan = codec.plan(&lost, &lost).unwrap();
        assert!(
            plan.reads().len() == 7 && plan.reads().iter().all(|source| group.contains(source))
        );
    }
}
