//! Coverage, repair cost and durability, each against a slower, plainer method.

use lrcodec::analysis::{Coverage, Disks, RepairReads};
use lrcodec::{Codec, Error};

use crate::support::{Random, code, codec, subsets};

const YEAR: f64 = 365.25 * 86_400.0;

fn percent(fraction: f64) -> String {
    format!("{:.2}", 100.0 * fraction)
}

#[test]
fn two_global_parities_recover_the_maximum() {
    for (spec, expected) in [
        ("LRC(6,2,2)", ["85.71", "0.00"]),
        ("LRC(12,2,2)", ["86.15", "0.00"]),
        ("LRC(13,3,2)", ["95.42", "61.86"]),
        ("LRC(24,4,2)", ["98.16", "82.32"]),
        ("LRC(48,4,2)", ["98.27", "82.11"]),
        ("LRC(96,4,2)", ["98.35", "82.05"]),
        ("12+2+2", ["92.31", "0.00"]),
        ("26+4+2", ["99.22", "87.21"]),
    ] {
        let code = code(spec);
        let coverage = Coverage::new(&code).unwrap();
        assert_eq!(coverage.rows()[0].losses(), 4);
        for (row, expected) in coverage.rows().iter().zip(expected) {
            assert_eq!(percent(row.fraction()), expected, "{spec}");
        }
        for row in coverage.rows() {
            assert!(row.is_exact() && row.fraction() == row.maximum(), "{spec}");
        }
    }
}

#[test]
fn maxima_match_the_known_counts() {
    for (spec, expected) in [
        ("LRC(12,2,3)", ["91.86", "0.00"]),
        ("LRC(10,2,4)", ["94.76", "0.00"]),
        ("LRC(24,4,3)", ["99.41", "90.14"]),
        (
            "lrc:k=12,groups=2,globals=2,delta=3,layout=azure",
            ["94.12", "76.02"],
        ),
    ] {
        let code = code(spec);
        let coverage = Coverage::new(&code).unwrap();
        let maxima = [0, 1].map(|row| percent(coverage.rows()[row].maximum()));
        assert_eq!(maxima, expected, "{spec}");
    }
}

const SMALL_CODES: &[&str] = &[
    "1+1",
    "10+4",
    "9+3+3",
    "4+6+2",
    "lrc:k=9,groups=2,globals=0",
    "lrc:k=10,groups=3,globals=3,layout=azure",
    "lrc:k=7,groups=3,globals=2,delta=3",
    "rs:k=8,m=3,groups=2,matrix=backblaze",
    "rs:k=6,m=6,matrix=isal-vandermonde",
    "tamo-barg:n=16,k=12,r=7",
    "gao-yang-b:q=16,n=14,k=7,r=3",
    "perfect:q=2,m=4",
    "extended:q=16,r=3,groups=3,t=2",
    "roth-lempel:q=16,r=3,groups=3,t=2",
    "grid:q=5,r=3,groups=4,w=2",
];

#[test]
fn coverage_equals_trying_every_pattern() {
    for spec in SMALL_CODES {
        let code = code(spec);
        let coverage = Coverage::new(&code).unwrap();
        let losses: Vec<usize> = coverage.rows().iter().map(|row| row.losses()).collect();
        let expected = code.distance().at_least()..=code.n() - code.k() + 1;
        assert_eq!(losses, Vec::from_iter(expected), "{spec}");
        for row in coverage.rows() {
            let outcomes: Vec<bool> = subsets(code.n(), row.losses())
                .map(|lost| code.can_recover(&lost).unwrap())
                .collect();
            let recovered = outcomes.iter().filter(|&&recovered| recovered).count();
            let error = row.fraction() - recovered as f64 / outcomes.len() as f64;
            assert!(row.is_exact() && error.abs() < 1e-12, "{spec}: {row:?}");
            assert!(row.fraction() <= row.maximum());
        }
    }
}

#[test]
fn a_wide_code_is_sampled_and_says_so() {
    let code = code("96+4+4");
    let coverage = Coverage::new(&code).unwrap();
    let (row, mut random) = (coverage.rows()[2], Random::new(1));
    assert!(!row.is_exact() && row.interval().contains(&row.fraction()));
    assert!(row.interval().end() - row.interval().start() < 1e-3);

    let trials = 40_000;
    let is_recovered = |_: &u32| code.can_recover(&random.subset(104, 8)).unwrap();
    let plain = (0..trials).filter(is_recovered).count() as f64 / f64::from(trials);
    assert!((plain - row.fraction()).abs() < 0.01, "{plain}: {row:?}");
}

#[test]
fn too_large_a_code_is_refused() {
    for (spec, limit) in [
        (
            "lrc:k=1,groups=1,globals=0,delta=700,q=65536",
            "limit is 640",
        ),
        (
            "lrc:k=200,groups=200,globals=300,q=65536,layout=azure",
            "2^24 counts",
        ),
        ("grid:q=1009,r=301,delta=300,groups=3,w=300", "one repair"),
    ] {
        let error = Coverage::new(&code(spec)).unwrap_err();
        assert!(matches!(error, Error::Limit { .. }), "{spec}");
        assert!(error.to_string().contains(limit), "{spec}: {error}");
    }
}

/// One loss in each of two large groups is planned across them, at the full price.
#[test]
fn dear_repairs_are_sampled() {
    let code = code("lrc:k=150,groups=2,globals=100,q=65536");
    let reads = RepairReads::two_losses(&code).unwrap();
    assert!(!reads.is_exact() && reads.worst() <= code.k());
}

/// The search for fatal losses would reach each of its few cores through hundreds of others.
#[test]
fn groups_of_many_parities_are_analyzed() {
    let code = code("lrc:k=4,groups=4,globals=1,delta=150,q=65536");
    let coverage = Coverage::new(&code).unwrap();
    assert!(coverage.rows()[0].fraction() > 0.99);
}

/// Few losses can use few of the global parities, so the others take no room.
#[test]
fn a_long_code_of_many_global_parities_is_analyzed() {
    let code = code("curve-product:r=2,groups=4097,t=4001,method=hermitian");
    assert_eq!(Coverage::new(&code).unwrap().rows()[0].losses(), 28);
}

#[test]
fn repair_reads_equal_planning_every_loss() {
    for spec in SMALL_CODES.iter().chain(&["LRC(12,2,2)", "6+1+2"]) {
        let Ok(codec) = Codec::new(code(spec)) else {
            assert!(!code(spec).carries_bytes());
            continue;
        };
        let reads = |losses| {
            let plans = subsets(codec.code().n(), losses).map(|lost| codec.plan(&lost, &lost));
            let reads: Vec<usize> = plans.flatten().map(|plan| plan.reads().len()).collect();
            let mean = reads.iter().sum::<usize>() as f64 / reads.len() as f64;
            Some((mean, *reads.iter().max()?, true))
        };
        let figures = |reads: RepairReads| (reads.mean(), reads.worst(), reads.is_exact());
        let one = RepairReads::one_loss(codec.code());
        assert_eq!(Some(figures(one)), reads(1), "{spec}");
        let two = RepairReads::two_losses(codec.code());
        assert_eq!(two.map(figures), reads(2), "{spec}");
    }
}

#[test]
fn sampled_pairs_keep_the_rare_dear_ones() {
    let reads = RepairReads::two_losses(&code("lrc:k=1998,r=4,globals=2,q=65536")).unwrap();
    assert!(!reads.is_exact() && reads.worst() > 1900);
    let same_group = 4.0 / 2499.0;
    let expected = 8.0 * (1.0 - same_group) + 1998.0 * same_group;
    assert!((reads.mean() / expected - 1.0).abs() < 0.01, "{reads:?}");
}

/// Disks that fail once a year, and take `years_to_read` to read.
fn frail_disks(years_to_read: f64) -> Disks {
    Disks::new(1.0, years_to_read * YEAR, 1.0).unwrap()
}

#[test]
fn reed_solomon_matches_the_closed_form() {
    for (k, m, years_to_read) in [(10, 4, 1e-6), (10, 4, 0.01), (1, 2, 1e-3), (200, 20, 1e-6)] {
        // The time to go from i losses to i + 1 is Σ_j μ^(i−j) / (λ_j ⋯ λ_i).
        let repair_rate = 1.0 / (k as f64 * years_to_read);
        let term = |j: usize, i: usize| -> f64 {
            let ratios = (j..=i).map(|losses| repair_rate / (k + m - losses) as f64);
            ratios.product::<f64>() / repair_rate
        };
        let expected: f64 = (0..=m).flat_map(|i| (0..=i).map(move |j| term(j, i))).sum();

        let code = code(&format!("{k}+{m}"));
        let coverage = Coverage::new(&code).unwrap();
        let found = coverage.durability(&frail_disks(years_to_read));
        assert!((found.mean_years_to_loss() / expected - 1.0).abs() < 1e-9);
        let yearly = -(-1.0 / expected).exp_m1();
        assert!((found.yearly_loss_probability() / yearly - 1.0).abs() < 1e-9);
    }
}

/// One stripe's life, shard by shard. Unlike the model it knows which shards are
/// lost, so each repair takes as long as its own plan does.
fn simulate_years(codec: &Codec, years_to_read: f64, random: &mut Random) -> f64 {
    let (n, mut lost, mut years) = (codec.code().n(), Vec::new(), 0.0);
    let wait = |random: &mut Random| -(random.between(1, 1 << 30) as f64 / 2f64.powi(30)).ln();
    while codec.code().can_recover(&lost).unwrap() {
        let failure = wait(random) / (n - lost.len()) as f64;
        let repair = lost.first().map_or(f64::INFINITY, |&oldest| {
            let reads = codec.plan(&lost, &[oldest]).unwrap().reads().len();
            wait(random) * reads as f64 * years_to_read
        });
        years += failure.min(repair);
        if repair < failure {
            lost.remove(0);
        } else {
            let alive: Vec<usize> = (0..n).filter(|shard| !lost.contains(shard)).collect();
            lost.push(random.pick(&alive));
        }
    }
    years
}

#[test]
fn durability_is_near_a_simulation() {
    const LIVES: u32 = 1500;
    // The model is exact for Reed-Solomon. Otherwise it gives each repair the mean
    // time for its number of losses, though the riskiest are the slowest.
    for (spec, years_to_read, tolerated) in [
        ("10+4", 0.004, 0.92..1.08),
        ("12+2+2", 0.003, 0.92..1.2),
        ("LRC(12,2,2)", 0.003, 0.92..1.2),
    ] {
        let (codec, mut random) = (codec(spec), Random::new(7));
        let lives = (0..LIVES).map(|_| simulate_years(&codec, years_to_read, &mut random));
        let simulated = lives.sum::<f64>() / f64::from(LIVES);
        let coverage = Coverage::new(codec.code()).unwrap();
        let model = coverage.durability(&frail_disks(years_to_read));
        let ratio = model.mean_years_to_loss() / simulated;
        println!("{spec}: the model gives {ratio:.3} times the simulated {simulated:.2} years");
        assert!(tolerated.contains(&ratio), "{spec}: {ratio}");
    }
}

#[test]
fn durability_stays_finite_and_refuses_nonsense() {
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(Disks::new(bad, 1.0, 1.0).is_err());
        assert!(Disks::new(1.0, bad, 1.0).is_err());
        assert!(Disks::new(1.0, 1.0, bad).is_err());
    }
    for spec in ["1+200", "12+2+2"] {
        let code = code(spec);
        let coverage = Coverage::new(&code).unwrap();
        for (risk, speed) in [(1e-30, 1e30), (1e30, 1e-30)] {
            let found = coverage.durability(&Disks::new(risk, risk, speed).unwrap());
            assert!(found.mean_years_to_loss().is_normal(), "{spec}: {found:?}");
            assert!((0.0..=1.0).contains(&found.yearly_loss_probability()));
        }
    }
}

#[test]
fn the_manual_has_the_current_figures() {
    let page = include_str!("../../docs/choosing.md");
    let table = page.split("\n\n").find(|text| text.starts_with("| Code"));
    let lines: Vec<&str> = table.unwrap().lines().skip(2).collect();
    assert!(lines.len() >= 5);
    for line in lines {
        let code = code(line.split('`').nth(1).unwrap());
        let coverage = Coverage::new(&code).unwrap();
        let (row, one) = (coverage.rows()[0], RepairReads::one_loss(&code));
        let risk = coverage.durability(&Disks::new(0.02, 16e12, 1e9).unwrap());
        let figures = format!(
            "` | {:.3} | {} | {}{}% | {:.2} / {} | {:.1} | {:.0e} |",
            code.n() as f64 / code.k() as f64,
            row.losses() - 1,
            if row.is_exact() { "" } else { "~" },
            percent(row.fraction()),
            one.mean(),
            one.worst(),
            RepairReads::two_losses(&code).unwrap().mean(),
            risk.yearly_loss_probability(),
        );
        assert!(line.ends_with(&figures), "{line} should end in {figures}");
    }
}
