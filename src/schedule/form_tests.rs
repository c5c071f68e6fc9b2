//! Holds every form to the reference, whatever it costs, and the choice between forms to
//! their prices. Nothing checks a form as it is written, so this is their proof.

use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::cell::RefCell;

use proptest::prelude::*;
use proptest::sample::select;

use super::circuit::Form;
use super::tests::{assert_all_agree, compiler_for_any_code, for_all, matrix_map};
use super::{Compiler, Problem, Write, direct, other_form_names};
use crate::Code;
use crate::algebra::Matrix;
use crate::field::{Element, Field};
use crate::kernel::{Kernel, Listing, Shape, Slot, Target};
use crate::planner::{self, LinearMap, ShardJob};
use crate::random::Random;

/// The code of a spec, over the field of its bytes.
fn code(spec: &str) -> Arc<Code> {
    Arc::new(spec.parse::<Code>().unwrap().over_bytes().into_owned())
}

fn scalar() -> Kernel {
    "scalar".parse().unwrap()
}

/// What each kernel has run: the order of the field, the form and the shape of a pass.
#[derive(Default)]
struct Reached(RefCell<Vec<(Kernel, u32, String, Shape)>>);

impl Reached {
    fn check_with(&self, compilers: &[Compiler], map: &LinearMap, len: usize, random: &mut Random) {
        let mut schedules = Vec::new();
        for compiler in compilers {
            let (kernel, mut reached) = (compiler.kernel, self.0.borrow_mut());
            let counted = (
                String::from("Counted"),
                compiler.counted(map, Write::Overwrite),
            );
            for (form, listing) in compiler.other_listings(map).into_iter().chain([counted]) {
                for pass in &listing.passes {
                    let entry = (kernel, map.field.order(), form.clone(), pass.shape);
                    if !reached.contains(&entry) {
                        reached.push(entry);
                    }
                }
                schedules.push((compiler.link(&listing, map), kernel, Write::Overwrite));
            }
        }
        assert_all_agree(map, &schedules, &[len], random);
    }

    /// For a map that belongs to no code.
    fn check(&self, map: &LinearMap, len: usize, random: &mut Random) {
        let compilers = Kernel::with_models().map(|kernel| compiler_for_any_code(map, kernel));
        self.check_with(&Vec::from_iter(compilers), map, len, random);
    }

    fn assert(&self, order: u32, what: String, is_it: impl Fn(&str, Shape) -> bool) {
        for kernel in Kernel::with_models() {
            let reached = self.0.borrow();
            let mut own = (reached.iter()).filter(|entry| (entry.0, entry.1) == (kernel, order));
            assert!(
                own.any(|entry| is_it(&entry.2, entry.3)),
                "{kernel} ran no {what} over GF({order})"
            );
        }
    }
}

fn compilers(code: &Arc<Code>) -> Vec<Compiler> {
    Vec::from_iter(Kernel::with_models().map(|kernel| Compiler::for_code(code, kernel)))
}

const KINDS_OF_JOB: usize = 7;

/// A job of each kind that a codec compiles, unless the loss that was drawn is fatal.
fn job(code: &Code, kind: usize, random: &mut Random) -> Option<ShardJob> {
    let (n, most) = (code.n(), code.distance().at_least() - 1);
    let mut shards = Vec::from_iter(0..n);
    let count = match kind {
        0 => return Some(planner::encoding(code)),
        1 | 2 => most,
        _ => 1 + random.below(n - code.k()),
    };
    let lost = match kind {
        1 | 3 => code.shards_by_position()[random.below(n - count + 1)..][..count].to_vec(),
        _ => random.sample(&mut shards, count).to_vec(),
    };
    match kind {
        4 => {
            let wanted = random.sample(&mut shards, n / 2);
            let costs = Vec::from_iter((0..n).map(|_| random.below(4) as u32));
            planner::repair(code, &lost, wanted, Some(&costs)).ok()
        }
        5 => {
            let job = planner::repair(code, &lost, &lost, None).ok()?;
            let mut reads = job.reads.clone();
            reads.retain(|_| random.below(4) > 0);
            Some(job.part(reads))
        }
        6 => {
            let at_hand = Vec::from_iter((0..n).map(|shard| !lost[..count / 2].contains(&shard)));
            let checks = planner::spare_checks(code, &at_hand);
            Some(ShardJob::of_outputs(&checks, 0..checks.outputs.len()))
        }
        _ => planner::repair(code, &lost, &lost, None).ok(),
    }
}

fn specs() -> impl Strategy<Value = String> {
    let q = || select(&[256, 65536]);
    let matrices = select(&[
        "isal-cauchy",
        "backblaze",
        "jerasure-vandermonde",
        "isal-vandermonde",
        "zfec",
        "isal-vandermonde-inverse",
        "liberasurecode-vandermonde",
        "isal-lrc,groups=2",
    ]);
    let curves = select(&["rational", "extended-r3", "elliptic", "curve-product"]);
    prop_oneof![
        (2..30, 2..20, matrices)
            .prop_map(|(k, m, matrix)| format!("rs:k={k},m={m},matrix={matrix}")),
        (
            20..40,
            1..3,
            5..10,
            2..4,
            q(),
            select(&["intervals", "cauchy"])
        )
            .prop_map(|(k, groups, globals, delta, q, method)| format!(
                "lrc:k={k},groups={groups},globals={globals},delta={delta},q={q},method={method}"
            )),
        (select(&[3, 4, 7]), 5..8, 7..12, q()).prop_map(|(r, groups, k, q)| {
            format!("tamo-barg:q={q},n={},k={k},r={r}", groups * (r + 1))
        }),
        (curves, 2..8, 2..5, q()).prop_map(|(family, t, spare, q)| {
            // The search for an elliptic curve is long in the large field.
            let q = if family == "elliptic" { 256 } else { q };
            format!("{family}:q={q},r=3,groups={},t={t}", t + spare)
        }),
    ]
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn every_job_agrees_in_every_form_and_reaches_each_on_every_kernel() {
    let reached = Reached::default();
    let cases = (specs(), 0..KINDS_OF_JOB, 0..700usize, any::<u64>());
    for_all(60, cases, |(spec, kind, len, seed)| {
        let (code, mut random) = (code(&spec), Random::new(seed));
        if let Some(job) = job(&code, kind, &mut random) {
            reached.check_with(&compilers(&code), &job.map, len, &mut random);
        }
    });
    for spec in [
        "lrc:k=96,groups=2,globals=33,q=256,method=intervals",
        "lrc:k=96,groups=2,globals=33,q=65536,method=intervals",
        "rational:q=65536,r=3,groups=8,t=5",
        "rs:k=12,m=10,matrix=liberasurecode-vandermonde",
    ] {
        let (code, mut random) = (code(spec), Random::new(1));
        reached.check_with(
            &compilers(&code),
            &planner::encoding(&code).map,
            300,
            &mut random,
        );
    }
    for order in [256, 65536] {
        for form in other_form_names() {
            reached.assert(order, form.clone(), |own, _| own == form);
        }
    }
}

/// The forms rest on what each family says of its code, so every family is tried, and shortened.
#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn every_job_of_the_released_codes_agrees_in_every_form() {
    let (reached, mut random, mut tried) = (Reached::default(), Random::new(9), 0);
    let released = include_str!("../../tests/data/fingerprints.tsv").lines();
    let is_short = |spec: &&str| {
        let mut numbers = spec.split(',').filter_map(|pair| pair.split_once('='));
        numbers.all(|(key, value)| key == "q" || !value.parse().is_ok_and(|value: u32| value > 128))
    };
    let further = [
        "tamo-barg:n=128,k=75,r=15",
        "tamo-barg:n=120,k=70,r=4",
        "tamo-barg:n=128,k=60,r=6,delta=3",
        "gao-yang-b:n=123,k=70,r=7",
        "gao-yang-c:n=122,k=70,r=4",
        "lrc:k=80,groups=4,globals=25,delta=3,method=intervals",
        "lrc:k=80,groups=14,globals=26,method=good-polynomial",
    ];
    let released = released.filter_map(|line| line.split('\t').nth(1));
    for spec in released.filter(is_short).chain(further) {
        let whole: Code = spec.parse().unwrap();
        let has_passes = whole.carries_bytes() && whole.field().cantor().is_none();
        if !has_passes || whole.n() > 128 || whole.global_parities().len() < 5 {
            continue;
        }
        let shortened = whole.shortened(whole.k() / 3).unwrap();
        for code in [whole, shortened] {
            let code = Arc::new(code.over_bytes().into_owned());
            let compiler = [Compiler::for_code(&code, scalar())];
            for job in
                Vec::from_iter((0..KINDS_OF_JOB).flat_map(|kind| job(&code, kind, &mut random)))
            {
                reached.check_with(&compiler, &job.map, 66, &mut random);
                tried += 1;
            }
        }
    }
    assert!(tried > 500, "{tried}");
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn wide_reed_solomon_agrees_with_every_size_of_block() {
    let (reached, mut random) = (Reached::default(), Random::new(10));
    // The second has three layers of butterflies over GF(2^16) too.
    let kernels = [scalar(), Kernel::tunings().last().unwrap()];
    for (k, m, matrix) in [
        (128, 128, "backblaze"),
        (200, 56, "jerasure-vandermonde"),
        (31, 97, "isal-cauchy"),
        (90, 40, "zfec"),
        (70, 30, "liberasurecode-vandermonde"),
    ] {
        let code = code(&format!("rs:k={k},m={m},matrix={matrix}"));
        let compilers = kernels.map(|kernel| Compiler::for_code(&code, kernel));
        for kind in 0..KINDS_OF_JOB {
            let job = job(&code, kind, &mut random).unwrap();
            reached.check_with(&compilers, &job.map, 2 * random.below(200), &mut random);
        }
    }
}

/// Runs of points with gaps, or scattered ones, with factors or without.
fn cauchy_map(field: &Field, inputs: usize, outputs: usize, random: &mut Random) -> LinearMap {
    let mut all: Vec<usize> = (0..(inputs + outputs) * (4 + random.below(2)) / 4).collect();
    let mut places = random.sample(&mut all, inputs + outputs).to_vec();
    match random.below(4) {
        0 => places[..inputs].sort_unstable(),
        _ => places.sort_unstable(),
    }
    let (is_scaled, stretch) = (random.below(2) == 0, 1 + random.below(field.size() - 1));
    let mut factor = |_| {
        if is_scaled {
            field.exp(random.below(field.size()))
        } else {
            1
        }
    };
    let factors: Vec<Element> = places.iter().map(&mut factor).collect();
    let entry = |row: usize, x: usize| {
        let y = inputs + row;
        let sum = field.mul((places[x] ^ places[y]) as Element, stretch as Element);
        field.div(field.mul(factors[x], factors[y]), sum)
    };
    matrix_map(field, Matrix::from_fn(outputs, inputs, entry))
}

#[test]
fn cauchy_matrices_agree_and_reach_every_paired_loop() {
    let fields = [256, 65536].map(|order| Field::new(order).unwrap());
    let reached = Reached::default();
    let size = || prop_oneof![2..=4usize, select(&[2, 4, 6, 8, 16, 32]), 5..40usize];
    for_all(
        80,
        (0..2usize, size(), size(), 0..600usize, any::<u64>()),
        |(field, inputs, outputs, len, seed)| {
            let mut random = Random::new(seed);
            let map = cauchy_map(&fields[field], inputs, outputs, &mut random);
            reached.check(&map, len, &mut random);
        },
    );
    for spec in ["4+2", "6+3", "10+4"] {
        let job = planner::encoding(&spec.parse().unwrap());
        reached.check(&job.map, 600, &mut Random::new(1));
    }
    for rows in 2..=4 {
        let paired = Shape::Paired { rows };
        reached.assert(256, format!("{paired:?}"), |_, shape| shape == paired);
    }
}

/// Prices are counts, so this cannot be noisy.
#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn many_parities_cost_a_fraction_of_the_direct_form() {
    for (spec, lost, gain) in [
        ("rs:k=12,m=4,matrix=backblaze", 0, 1.1),
        ("rs:k=29,m=51,matrix=backblaze", 0, 2.0),
        ("rs:k=200,m=56,matrix=backblaze", 56, 4.0),
        ("rs:k=64,m=64,matrix=jerasure-vandermonde", 0, 2.0),
        ("rs:k=128,m=128,matrix=zfec", 0, 1.2),
        ("rs:k=128,m=127,matrix=isal-vandermonde-inverse", 0, 1.1),
        ("rs:k=128,m=126,matrix=isal-lrc,groups=8", 0, 1.1),
        ("rs:k=16,m=16,matrix=liberasurecode-vandermonde", 0, 1.5),
        ("tamo-barg:n=256,k=180,r=15", 0, 4.0),
        ("tamo-barg:n=255,k=160,r=4", 0, 1.8),
        ("rational:r=7,groups=32,t=24", 0, 2.2),
        ("elliptic:r=7,groups=36,t=30", 0, 1.8),
        ("curve-product:r=3,groups=100,t=80", 0, 3.5),
        (
            "lrc:k=300,groups=6,globals=20,q=65536,method=intervals",
            0,
            2.0,
        ),
    ] {
        let (code, lost) = (code(spec), Vec::from_iter(0..lost));
        let job = match lost[..] {
            [] => planner::encoding(&code),
            _ => planner::repair(&code, &lost, &lost, None).unwrap(),
        };
        for kernel in Kernel::tunings() {
            let costs = kernel.costs(code.byte_layout().unwrap());
            let price = |listing: &Listing| costs.listing(listing).unwrap() as f64;
            let listing = Compiler::for_code(&code, kernel).cheapest(&job.map);
            let ratio = price(&direct::cheapest(&job.map, kernel)) / price(&listing);
            // With AVX-512 and GFNI, dense passes are cheap and butterflies wait for their stores.
            let gain = match (spec, kernel.name().starts_with("avx512-gfni")) {
                ("rs:k=29,m=51,matrix=backblaze", true) => 1.8,
                ("rs:k=128,m=128,matrix=zfec", true) => 1.1,
                _ => gain,
            };
            assert!(ratio >= gain, "{spec} on {kernel}: {ratio}");
        }
    }
}

/// A new loss gets its form by counting. Writing every form must find none much cheaper.
#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn the_form_that_is_counted_is_nearly_the_cheapest() {
    let mut random = Random::new(11);
    for (k, m) in [
        (32, 32),
        (48, 16),
        (64, 64),
        (96, 32),
        (192, 64),
        (128, 128),
        (100, 27),
    ] {
        let code = code(&format!("rs:k={k},m={m},matrix=backblaze"));
        for (kernel, kind) in Kernel::tunings().flat_map(|kernel| [(kernel, 1), (kernel, 2)]) {
            let (compiler, costs) = (
                Compiler::for_code(&code, kernel),
                kernel.costs_for(code.field()),
            );
            let map = job(&code, kind, &mut random).unwrap().map;
            let price = |listing: &Listing| costs.listing(listing).unwrap() as f64;
            let problem = Problem::of(&map, kernel).unwrap();
            let dense = price(&problem.dense_listing());
            let counted = price(&compiler.counted(&map, Write::Overwrite));
            let others = compiler.convolver.as_ref().unwrap().every_listing(&problem);
            let ratio = counted / others.iter().map(price).fold(dense, f64::min);
            assert!(ratio < 1.25, "{k}+{m}, kind {kind}, on {kernel}: {ratio}");
        }
    }
}

/// Too long for the reference, so the direct form stands in for it.
#[test]
fn sums_that_outgrow_the_stack_wait_in_the_outputs() {
    let code = code("hermitian:q=256,r=15,groups=72,t=36");
    let (map, compiler) = (
        planner::encoding(&code).map,
        Compiler::for_code(&code, scalar()),
    );
    let in_stages = |kernel| {
        let listing = Form::Stages.listing(&map, compiler.structure.as_ref(), kernel, usize::MAX);
        listing.map(|(listing, _)| listing)
    };
    for kernel in Kernel::tunings() {
        let is_waiting = |target: &Target| matches!(target.carry, Slot::Output(_));
        let waits = in_stages(kernel).map(|listing| listing.targets.iter().any(is_waiting));
        // A Zen 3's narrower passes keep more sums under way than even the outputs hold.
        let fits = kernel.name() != "avx2 on Zen 3";
        assert_eq!(waits, fits.then_some(true), "{kernel}");
    }

    let mut random = Random::new(7);
    let noise = |_| (0..133).map(|_| random.next_u64() as u8).collect();
    let data: Vec<Vec<u8>> = (0..code.k()).map(noise).collect();
    let listings = [
        in_stages(scalar()).unwrap(),
        direct::cheapest(&map, scalar()),
    ];
    let schedules = listings.map(|listing| compiler.link(&listing, &map));
    for len in [33, 133] {
        let [ours, direct] = schedules.each_ref().map(|schedule| {
            let mut parity = vec![vec![0xFF; len]; code.n() - code.k()];
            schedule.run(&|shard| &data[shard][..], &mut parity, len);
            parity
        });
        assert!(ours == direct);
    }
}
