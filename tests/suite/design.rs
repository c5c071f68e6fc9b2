//! The search for a code keeps its promises, and overlooks nothing.

use lrcodec::analysis::{Choice, RepairReads, Requirements};
use lrcodec::{Code, Error};

use crate::support::{Random, codec, gather};

fn figures(code: &Code) -> (usize, f64, usize) {
    let reads = RepairReads::one_loss(code).mean();
    (code.n(), reads, code.distance().at_least())
}

fn is_no_worse(a: (usize, f64, usize), b: (usize, f64, usize)) -> bool {
    a.0 <= b.0 && a.1 <= b.1 && a.2 >= b.2
}

/// Rebuilds the code from its spec, and returns the most that a single repair reads.
fn exercise(choice: &Choice, random: &mut Random) -> usize {
    let spec = choice.code().spec().unwrap();
    let codec = codec(spec);
    let (n, d) = (codec.code().n(), choice.code().distance().at_least());
    assert_eq!(codec.code().fingerprint(), choice.code().fingerprint());
    assert!(codec.code().verify_within(1 << 18).holds(), "{spec}");

    let shards = random.stripe(&codec, codec.unit());
    let lost = random.subset(n, d - 1);
    let plan = codec.plan(&lost, &lost).unwrap();
    let mut rebuilt = vec![vec![0; codec.unit()]; lost.len()];
    plan.run(&gather(&shards, plan.reads()), &mut rebuilt)
        .unwrap();
    assert_eq!(rebuilt, gather(&shards, &lost), "{spec}");

    let reads = (0..n).map(|shard| codec.plan(&[shard], &[shard]).unwrap().reads().len());
    let reads: Vec<usize> = reads.collect();
    let mean = reads.iter().sum::<usize>() as f64 / n as f64;
    assert_eq!(mean, choice.repair_reads().mean(), "{spec}");
    reads.into_iter().max().unwrap()
}

#[test]
fn every_choice_builds_and_keeps_its_promises() {
    let (mut random, mut exercised) = (Random::new(6), 0);
    for _ in 0..40 {
        let (k, survive) = (random.between(1, 30), random.between(1, 10));
        let max_reads = random.between(1, k + 1);
        let max_overhead = random.pick(&[1.25, 1.5, 2.0, 2.5, f64::INFINITY]);
        let need = Requirements::new(k, survive).max_reads(max_reads);
        let design = need.max_overhead(max_overhead).design().unwrap();
        let all: Vec<_> = design.choices().iter().map(|c| figures(c.code())).collect();
        assert!(all.is_sorted_by_key(|&(n, reads, _)| (n, reads)));
        for (choice, &own) in design.choices().iter().zip(&all) {
            let code = choice.code();
            assert!(code.k() == k && code.distance().at_least() > survive);
            assert!(code.n() as f64 / k as f64 <= max_overhead);
            assert!(code.n() >= design.fewest_shards(), "{code:?}");
            assert!(exercise(choice, &mut random) <= max_reads, "{code:?}");
            let as_good = all.iter().filter(|&&other| is_no_worse(other, own));
            assert_eq!(as_good.count(), 1, "{code:?}");
            exercised += 1;
        }
    }
    assert!(exercised > 200, "{exercised}");
}

/// Every spec of these forms that builds, with no formula to narrow them down.
fn specs_by_brute_force(k: usize) -> Vec<String> {
    let mut specs = Vec::new();
    for a in 1..=k + 6 {
        specs.push(format!("{k}+{a}"));
        for b in 0..=6 {
            specs.extend([format!("{k}+{a}+{b}"), format!("LRC({k},{a},{b})")]);
            specs.push(format!("rs:k={k},groups={a},m={b}"));
        }
    }
    for r in 1..=k {
        for family in ["tamo-barg", "gao-yang-a", "gao-yang-b", "gao-yang-c"] {
            specs.extend((k..3 * k).map(|n| format!("{family}:n={n},k={k},r={r}")));
        }
    }
    let mut longer = Vec::new();
    for groups in 2..=k {
        longer.push(format!("cyclic:n={}", 3 * groups));
        longer.push(format!("perfect:q=32,m=2,groups={groups}"));
        for r in (1..k).filter(|r| r * groups <= 2 * k) {
            let shape = format!("r={r},groups={groups}");
            longer.extend((0..r).map(|w| format!("grid:{shape},w={w}")));
            for family in ["rational", "extended", "elliptic", "curve-product"] {
                let dimensions = k.div_ceil(r)..=groups;
                longer.extend(dimensions.map(|t| format!("{family}:{shape},t={t}")));
            }
        }
    }
    specs.extend(longer.iter().filter_map(|spec| {
        let surplus = spec.parse::<Code>().ok()?.k().checked_sub(k)?;
        Some(format!("{spec},shorten={surplus}"))
    }));
    specs
}

#[test]
fn no_spec_beats_the_choices() {
    for (k, survive) in [(5, 2), (8, 4), (12, 3)] {
        let design = Requirements::new(k, survive).design().unwrap();
        let choices: Vec<_> = design.choices().iter().map(|c| figures(c.code())).collect();
        let specs = specs_by_brute_force(k);
        for code in specs.iter().filter_map(|spec| spec.parse::<Code>().ok()) {
            let (n, reads, distance) = figures(&code);
            let counted = (n, reads, distance.min(survive + 4));
            let is_matched = choices.iter().any(|&choice| is_no_worse(choice, counted));
            assert!(
                code.k() != k || distance <= survive || is_matched,
                "{code:?}"
            );
        }
    }
}

#[test]
fn reed_solomon_leads_until_reads_are_limited() {
    let need = Requirements::new(12, 3);
    let design = need.design().unwrap();
    assert_eq!(design.choices()[0].code().family(), Some("rs"));
    assert_eq!(
        design.choices()[0].code().spec(),
        design.baseline().code().spec()
    );
    assert_eq!(
        need.max_reads(7).design().unwrap().choices()[0].code().n(),
        16
    );

    let wide = Requirements::new(300, 3)
        .max_overhead(1.01)
        .design()
        .unwrap();
    assert_eq!(figures(wide.baseline().code()), (303, 300.0, 4));
}

#[test]
fn when_nothing_fits_it_says_what_would() {
    let need = Requirements::new(12, 3).max_reads(4).max_overhead(1.35);
    let design = need.design().unwrap();
    assert!(design.choices().is_empty());
    assert_eq!(design.fewest_shards(), 18);
    assert_eq!(design.with_more_overhead().unwrap().code().n(), 18);
    assert_eq!(design.with_more_reads().unwrap().repair_reads().worst(), 7);

    let design = need.max_overhead(1.2).design().unwrap();
    assert!(design.with_more_reads().is_none());
}

#[test]
fn bad_requirements_are_refused() {
    let need = Requirements::new(12, 3);
    for bad in [
        Requirements::new(0, 3),
        Requirements::new(12, 0),
        need.max_reads(0),
        need.max_overhead(0.5),
        need.max_overhead(f64::NAN),
    ] {
        assert!(matches!(bad.design(), Err(Error::InvalidArgument { .. })));
    }
    let huge = Requirements::new(usize::MAX, usize::MAX).design();
    assert!(matches!(huge, Err(Error::Limit { .. })));
}
