//! Checking stripes, and finding corruption from parity alone.

use lrcodec::{Assurance, Error};

use crate::repair::assorted_codecs;
use crate::support::{Random, codec, gather, subsets};

fn flip(random: &mut Random, shard: &mut [u8]) {
    shard[random.below(shard.len())] ^= 1 << random.below(8);
}

#[test]
fn a_check_notices_a_flipped_bit_anywhere() {
    let mut random = Random::new(41);
    for codec in assorted_codecs()
        .into_iter()
        .chain([codec("40+20+2"), codec("20+40")])
    {
        let shards = random.stripe(&codec, 20_001usize.next_multiple_of(codec.unit()));
        assert_eq!(codec.check(&shards), Ok(()));
        let mut damaged = shards.clone();
        for shard in 0..shards.len() {
            let at = random.pick(&[0, shards[0].len() - 1, 8192, 12_345]);
            damaged[shard][at] ^= 0x10;
            assert_eq!(codec.check(&damaged), Err(Error::Inconsistent));
            damaged[shard][at] ^= 0x10;
        }
    }
}

#[test]
fn a_check_of_some_shards_covers_exactly_those_that_the_rest_determine() {
    let mut random = Random::new(42);
    for codec in assorted_codecs() {
        let n = codec.code().n();
        let shards = random.stripe(&codec, codec.unit());
        for _ in 0..30 {
            let count = random.between(0, n);
            let at_hand = random.subset(n, count);
            let check = codec.plan_check(&at_hand).unwrap();
            assert_eq!(check.run(&gather(&shards, check.reads())), Ok(()));
            for &shard in &at_hand {
                let lost: Vec<usize> = (0..n)
                    .filter(|s| *s == shard || !at_hand.contains(s))
                    .collect();
                let is_covered = codec.plan(&lost, &[shard]).is_ok();
                assert_eq!(check.reads().contains(&shard), is_covered);
                let mut damaged = shards.clone();
                flip(&mut random, &mut damaged[shard]);
                assert_eq!(
                    check.run(&gather(&damaged, check.reads())).is_err(),
                    is_covered
                );
            }
        }
    }
}

#[test]
fn a_checked_repair_notices_any_corrupt_source_or_says_that_it_cannot() {
    let mut random = Random::new(43);
    for codec in assorted_codecs() {
        let code = codec.code();
        let shards = random.stripe(&codec, codec.unit());
        for count in (1..code.distance().at_least()).cycle().take(20) {
            let lost = random.subset(code.n(), count);
            let plan = codec.plan_checked(&lost, &lost).unwrap();
            assert!(plan.unchecked().is_empty() || count + 1 == code.distance().at_least());
            let mut rebuilt = vec![vec![0; codec.unit()]; count];
            let assurance = plan
                .run(&gather(&shards, plan.reads()), &mut rebuilt)
                .unwrap();
            assert_eq!(rebuilt, gather(&shards, &lost));
            assert_eq!(assurance == Assurance::Checked, plan.unchecked().is_empty());

            for &source in plan
                .reads()
                .iter()
                .filter(|source| !plan.unchecked().contains(source))
            {
                let mut damaged = shards.clone();
                flip(&mut random, &mut damaged[source]);
                assert_eq!(
                    plan.run(&gather(&damaged, plan.reads()), &mut rebuilt),
                    Err(Error::Inconsistent)
                );
                assert_eq!(rebuilt, gather(&shards, &lost), "nothing is written");
            }
        }
    }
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
fn corruption_within_the_distance_is_corrected_together_with_losses() {
    let mut random = Random::new(44);
    for codec in assorted_codecs()
        .into_iter()
        .chain([codec("20+10"), codec("96+4+4")])
    {
        let (n, spare) = (codec.code().n(), codec.code().distance().at_least() - 1);
        let shards = random.stripe(&codec, 1100usize.next_multiple_of(codec.unit()));
        for round in 0..24 {
            let corrupt = random.between(0, spare / 2);
            let count = corrupt + random.between(0, spare - 2 * corrupt);
            let mut hit = random.subset(n, count);
            let lost = hit.split_off(corrupt);
            let mut damaged = shards.clone();
            for &shard in &hit {
                match round % 3 {
                    0 => damaged[shard] = random.bytes(shards[0].len()),
                    1 => flip(&mut random, &mut damaged[shard]),
                    // The same error in the same place cancels in every XOR.
                    _ => damaged[shard][1050] ^= 1,
                }
            }
            lost.iter().for_each(|&shard| damaged[shard].fill(0xFF));
            hit.sort_unstable();
            assert_eq!(
                codec.correct(&mut damaged, &lost).unwrap().corrupt(),
                hit,
                "{codec:?}"
            );
            assert_eq!(damaged, shards);
        }
    }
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
        assert_eq!(codec.locate(&overwrite(100), &[]).unwrap().corrupt(), pair);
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

/// The manual warns of this: both shards are wrong by the same bytes, as one third shard could be.
#[test]
fn two_swapped_shards_can_pass_for_one_corrupt_shard() {
    let is_misread = |spec: &str| {
        let codec = codec(spec);
        let shards = Random::new(9).stripe(&codec, 1000);
        subsets(shards.len(), 2).any(|pair| {
            let mut swapped = shards.clone();
            swapped.swap(pair[0], pair[1]);
            codec.locate(&swapped, &[]).is_ok()
        })
    };
    // A distance of 4 notices two errors while it corrects one. A distance of 3 cannot.
    assert_eq!(["12+2+2", "10+2"].map(is_misread), [false, true]);
}
