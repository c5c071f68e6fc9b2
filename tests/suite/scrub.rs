//! Checking stripes, and finding corruption from parity alone.

use lrcodec::{Assurance, Error};
use proptest::prelude::*;

use crate::strategies::{assorted, others, picks};
use crate::support::{Random, cases, codec, gather, subsets};

fn flip(random: &mut Random, shard: &mut [u8]) {
    shard[random.below(shard.len())] ^= 1 << random.below(8);
}

#[test]
fn a_check_notices_a_flipped_bit_anywhere() {
    let places = prop_oneof![Just(0), Just(8192), 0..20_002usize];
    let strategy = (
        assorted(&["40+20+2", "20+40"]),
        1..20_002usize,
        places,
        0..8,
    );
    proptest!(cases(60), |((codec, len, at, bit) in strategy)| {
        let mut shards = Random::new(41).stripe(&codec, len.next_multiple_of(codec.unit()));
        let at = at.min(shards[0].len() - 1);
        prop_assert_eq!(codec.check(&shards), Ok(()));
        for shard in 0..shards.len() {
            shards[shard][at] ^= 1u8 << bit;
            prop_assert_eq!(codec.check(&shards), Err(Error::Inconsistent));
            shards[shard][at] ^= 1u8 << bit;
        }
    });
}

#[test]
fn a_check_of_some_shards_covers_exactly_those_that_the_rest_determine() {
    proptest!(cases(360), |(codec in assorted(&[]), lost in picks(0..16))| {
        let (n, mut random) = (codec.code().n(), Random::new(42));
        let (shards, lost) = (random.stripe(&codec, codec.unit()), lost.below(n));
        let at_hand = others(n, &lost);
        let check = codec.plan_check(&at_hand).unwrap();
        prop_assert_eq!(check.run(&gather(&shards, check.reads())), Ok(()));
        for &shard in &at_hand {
            let is_covered = codec.plan(&[&lost[..], &[shard]].concat(), &[shard]).is_ok();
            prop_assert_eq!(check.reads().contains(&shard), is_covered);
            prop_assert_eq!(check.unchecked().contains(&shard), !is_covered);
            let mut damaged = shards.clone();
            flip(&mut random, &mut damaged[shard]);
            prop_assert_eq!(check.run(&gather(&damaged, check.reads())).is_err(), is_covered);
        }
    });
}

#[test]
fn a_checked_repair_notices_any_corrupt_source_or_says_that_it_cannot() {
    proptest!(cases(240), |(codec in assorted(&[]), lost in picks(1..6))| {
        let (code, mut random) = (codec.code(), Random::new(43));
        let shards = random.stripe(&codec, codec.unit());
        let lost = lost.at_most(code.distance().at_least() - 1, code.n());
        let plan = codec.plan_checked(&lost, &lost).unwrap();
        prop_assert!(plan.unchecked().is_empty() || lost.len() + 1 == code.distance().at_least());
        let mut rebuilt = vec![vec![0; codec.unit()]; lost.len()];
        let assurance = plan.run(&gather(&shards, plan.reads()), &mut rebuilt).unwrap();
        prop_assert_eq!(&rebuilt, &gather(&shards, &lost));
        prop_assert_eq!(assurance == Assurance::Checked, plan.unchecked().is_empty());

        for &source in plan.reads().iter().filter(|source| !plan.unchecked().contains(source)) {
            let mut damaged = shards.clone();
            flip(&mut random, &mut damaged[source]);
            let outcome = plan.run(&gather(&damaged, plan.reads()), &mut rebuilt);
            prop_assert_eq!(outcome, Err(Error::Inconsistent));
            prop_assert_eq!(&rebuilt, &gather(&shards, &lost), "nothing is written");
        }
    });
}

#[test]
fn a_checked_repair_reads_one_spare_or_reports_that_there_is_none() {
    let rs = codec("10+4");
    assert_eq!(rs.plan_checked(&[0], &[0]).unwrap().reads().len(), 11);
    let plan = rs.plan_checked(&[0, 1, 2, 3], &[0]).unwrap();
    assert_eq!(plan.unchecked(), plan.reads());
    let local = codec("lrc:k=12,groups=2,globals=2,delta=3");
    assert_eq!(local.plan_checked(&[0], &[0]).unwrap().reads().len(), 8);
}

#[test]
fn a_checked_repair_in_a_group_without_a_spare_takes_one_global_check() {
    for (spec, shard, reads) in [
        ("24+2+2", 13, 25),
        ("48+4+3", 30, 49),
        ("tamo-barg:n=256,k=180,r=15", 88, 181),
        ("curve-product:q=64,r=4,groups=66,t=65", 135, 68),
    ] {
        let plan = codec(spec).plan_checked(&[shard], &[shard]).unwrap();
        assert_eq!(plan.reads().len(), reads, "{spec}");
    }
}

#[test]
fn corruption_within_the_distance_is_located_and_corrected_if_a_spare_confirms_it() {
    let strategy = (
        assorted(&["20+10", "96+4+4"]),
        picks(0..=10),
        0..=5usize,
        0..3,
    );
    proptest!(cases(340), |((codec, hit, corrupt, kind) in strategy)| {
        let (n, spare) = (codec.code().n(), codec.code().distance().at_least() - 1);
        let mut random = Random::new(44);
        let shards = random.stripe(&codec, 1100usize.next_multiple_of(codec.unit()));
        let corrupt = corrupt.min(spare / 2);
        let mut hit = hit.at_most(spare - corrupt, n);
        let lost = hit.split_off(corrupt.min(hit.len()));
        let mut damaged = shards.clone();
        for &shard in &hit {
            match kind {
                0 => damaged[shard] = random.bytes(shards[0].len()),
                1 => flip(&mut random, &mut damaged[shard]),
                // The same error in the same place cancels in every XOR.
                _ => damaged[shard][1050] ^= 1,
            }
        }
        lost.iter().for_each(|&shard| damaged[shard].fill(0xFF));
        hit.sort_unstable();
        let diagnosis = codec.locate(&damaged, &lost).unwrap();
        prop_assert_eq!(diagnosis.corrupt(), &hit);
        let has_spare = 2 * hit.len() + lost.len() < spare;
        prop_assert!(diagnosis.is_confirmed() || !has_spare);
        if kind == 2 && !hit.is_empty() {
            prop_assert_eq!(diagnosis.is_confirmed(), has_spare);
        }
        let before = damaged.clone();
        let outcome = codec.correct(&mut damaged, &lost);
        if diagnosis.is_confirmed() {
            prop_assert_eq!(outcome, Ok(diagnosis));
        } else {
            let is_refused = matches!(outcome, Err(Error::Unconfirmed { corrupt, .. }) if corrupt == hit);
            prop_assert!(is_refused && damaged == before);
            codec.reconstruct(&mut damaged, &[lost, hit].concat()).unwrap();
        }
        prop_assert!(damaged == shards);
    });
}

#[test]
fn many_overwritten_shards_of_a_wide_code_are_found_without_searching() {
    let (codec, mut random) = (codec("100+28"), Random::new(45));
    let mut shards = random.stripe(&codec, 256);
    let mut hit = random.subset(128, 14);
    hit.iter()
        .for_each(|&shard| shards[shard] = random.bytes(256));
    hit.sort_unstable();
    assert_eq!(codec.locate(&shards, &[]).unwrap().corrupt(), hit);
}

#[test]
fn two_overwritten_shards_of_8_3_are_located_or_ambiguous_but_never_mistaken() {
    let (codec, mut random) = (codec("8+3"), Random::new(46));
    let shards = random.stripe(&codec, 300);
    for pair in subsets(11, 2) {
        let overwrite = |second_start: usize| {
            let mut damaged = shards.clone();
            damaged[pair[0]][..100]
                .iter_mut()
                .for_each(|byte| *byte ^= 0x5A);
            damaged[pair[1]][second_start..]
                .iter_mut()
                .for_each(|byte| *byte = byte.wrapping_add(77));
            damaged
        };
        let mut apart = overwrite(100);
        assert_eq!(codec.correct(&mut apart, &[]).unwrap().corrupt(), pair);
        assert_eq!(apart, shards);
        let mut overlapping = overwrite(99);
        assert_eq!(codec.correct(&mut overlapping, &[]), Err(Error::Ambiguous));
        assert_eq!(overlapping, overwrite(99));
    }
}

#[test]
fn beyond_the_distance_no_more_is_claimed_than_is_known() {
    let mut random = Random::new(47);
    // Nearly every syndrome of this code looks like one error in some shard.
    let wide = codec("254+2");
    let mut shards = random.stripe(&wide, 64);
    (shards[3], shards[4]) = (random.bytes(64), random.bytes(64));
    assert_eq!(wide.locate(&shards, &[]), Err(Error::Ambiguous));

    let codec = codec("4+2");
    let mut shards = random.stripe(&codec, 64);
    shards[3][0] ^= 1;
    assert_eq!(codec.locate(&shards, &[0]), Err(Error::Ambiguous));
    let blind = codec.locate(&shards, &[0, 1]).unwrap();
    assert_eq!(
        (blind.corrupt(), blind.unchecked()),
        (&[][..], &[2, 3, 4, 5][..])
    );
}

/// Both shards are wrong by the same bytes, as one third shard could be.
#[test]
fn two_swapped_shards_can_pass_for_one_corrupt_shard_but_never_as_confirmed() {
    let is_misread = |spec: &str| {
        let codec = codec(spec);
        let shards = Random::new(9).stripe(&codec, 1000);
        let mut is_misread = false;
        for pair in subsets(shards.len(), 2) {
            let mut swapped = shards.clone();
            swapped.swap(pair[0], pair[1]);
            if let Ok(diagnosis) = codec.locate(&swapped, &[]) {
                let trusted = others(shards.len(), diagnosis.corrupt());
                assert_eq!(diagnosis.unchecked(), trusted);
                is_misread = true;
            }
            assert!(codec.correct(&mut swapped, &[]).is_err());
            swapped.swap(pair[0], pair[1]);
            assert_eq!(swapped, shards);
        }
        is_misread
    };
    // A distance of 4 notices two errors while it corrects one. A distance of 3 cannot.
    assert_eq!(["12+2+2", "10+2"].map(is_misread), [false, true]);
}

#[test]
fn lost_shards_are_corrected_only_from_survivors_that_a_spare_checks() {
    let codec = codec("12+2+2");
    let shards = Random::new(48).stripe(&codec, 10);
    let correct = |lost: &[usize]| codec.correct(&mut shards.clone(), lost);
    assert!(correct(&[0, 1]).unwrap().is_confirmed());
    assert!(matches!(
        correct(&[0, 1, 2]),
        Err(Error::Unconfirmed { .. })
    ));
    assert!(matches!(
        correct(&[0, 1, 2, 3]),
        Err(Error::Unrecoverable { .. })
    ));
}
