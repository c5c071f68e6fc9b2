//! Holds every form, on every kernel, to the reference, whatever it costs.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::cell::RefCell;

use proptest::prelude::*;
use proptest::sample::select;

use super::graph::Circuit;
use super::subspace::Subspace;
use super::transform::{self, Node};
use super::{Form, allocate};
use crate::Code;
use crate::algebra::Matrix;
use crate::field::{Element, Field};
use crate::kernel::{Direction, Kernel, Listing, Shape, Slot};
use crate::planner::{self, LinearMap};
use crate::random::Random;
use crate::schedule::tests::{assert_agrees, assert_all_agree, for_all, matrix_map};
use crate::schedule::{Schedule, Write, cheapest, direct};

/// What each kernel has run, by field.
#[derive(Default)]
struct Reached(RefCell<Vec<(Kernel, u32, Form, Shape)>>);

impl Reached {
    fn check(&self, map: &LinearMap, len: usize, random: &mut Random) {
        let mut schedules = Vec::new();
        for (kernel, form) in Kernel::with_models().flat_map(|k| Form::ALL.map(|form| (k, form))) {
            if let Some((listing, _)) = form.listing(map, kernel, usize::MAX) {
                let mut reached = self.0.borrow_mut();
                for pass in &listing.passes {
                    let entry = (kernel, map.field.order(), form, pass.shape);
                    if !reached.contains(&entry) {
                        reached.push(entry);
                    }
                }
                let schedule = Schedule(kernel.link(&listing, &map.field));
                schedules.push((schedule, kernel, Write::Overwrite));
            }
        }
        assert_all_agree(map, &schedules, &[len], random);
    }

    fn assert(&self, order: u32, what: String, is_it: impl Fn(Form, Shape) -> bool) {
        for kernel in Kernel::with_models() {
            let reached = self.0.borrow();
            let mut own = reached
                .iter()
                .filter(|entry| (entry.0, entry.1) == (kernel, order));
            assert!(
                own.any(|entry| is_it(entry.2, entry.3)),
                "{kernel} ran no {what} over GF({order})"
            );
        }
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
fn encoding_and_repair_agree_in_every_form_and_reach_each() {
    let reached = Reached::default();
    for_all(
        60,
        (specs(), 0..3, 0..700usize, any::<u64>()),
        |(spec, kind, len, seed)| {
            let (code, mut random): (Code, _) = (spec.parse().unwrap(), Random::new(seed));
            let mut shards: Vec<usize> = (0..code.n()).collect();
            let count = code.distance().at_least() - 1;
            let lost = match kind {
                0 => &shards[code.k()..],
                1 => &code.shards_by_position()[..count],
                _ => random.sample(&mut shards, count),
            };
            let job = planner::repair(&code, lost, lost, None).unwrap();
            reached.check(&job.map, len, &mut random);
        },
    );
    for q in [256, 65536] {
        let spec = format!("lrc:k=96,groups=2,globals=33,q={q},method=intervals");
        reached.check(
            &planner::encoding(&spec.parse().unwrap()).map,
            300,
            &mut Random::new(1),
        );
    }
    for (order, form) in [256, 65536]
        .into_iter()
        .flat_map(|order| Form::ALL.map(|form| (order, form)))
    {
        reached.assert(order, format!("{form:?}"), |own, _| own == form);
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

/// Takes the first two blocks of 2^bits to the third, with no choice left to the prices.
fn three_blocks(map: &LinearMap, kernel: Kernel, space: &Subspace, bits: usize) -> Listing {
    let (mut circuit, size) = (Circuit::new(map, kernel).unwrap(), 1 << bits);
    let node = |place: usize| Node {
        place,
        factor: 1,
        value: if place < 2 * size {
            Slot::Input(place as u32)
        } else {
            Slot::Zero
        },
    };
    let nodes: Vec<Node> = (0..3 * size).map(node).collect();
    let mut sum = vec![Slot::Zero; size];
    for block in nodes.chunks(size).take(2) {
        let factor = space.coupling(bits, block[0].place, 2 * size);
        sum = transform::inverse(&mut circuit, space, block, map.field.div(factor, 7), &sum);
    }
    let outputs = transform::forward(&mut circuit, space, sum, &nodes[2 * size..], 7);
    allocate::listing(&mut circuit, outputs).unwrap()
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn every_loop_of_butterflies_agrees() {
    let mut random = Random::new(8);
    for (order, fewest) in [(256, 2), (65536, 1)] {
        let field = Field::new(order).unwrap();
        let (space, _) = Subspace::holding(&field, &Vec::from_iter(0..128)).unwrap();
        let mut shapes = Vec::new();
        for bits in 1..=5 {
            let entry = |y: usize, x: usize| field.inv((x ^ ((2 << bits) + y)) as Element);
            let map = matrix_map(&field, Matrix::from_fn(1 << bits, 2 << bits, entry));
            let schedule = |kernel| {
                let listing = three_blocks(&map, kernel, &space, bits);
                shapes.extend(listing.passes.iter().map(|pass| (kernel, pass.shape)));
                (
                    Schedule(kernel.link(&listing, &field)),
                    kernel,
                    Write::Overwrite,
                )
            };
            let schedules: Vec<_> = Kernel::with_models().map(schedule).collect();
            assert_all_agree(&map, &schedules, &[2, 192, 2100], &mut random);
        }
        let loops = |kernel: Kernel| {
            let has_room = order == 256 || kernel.name().starts_with("avx512");
            (fewest..=if has_room { 3 } else { 2 }).map(move |layers| (kernel, layers))
        };
        for (kernel, layers) in Kernel::with_models().flat_map(loops) {
            for direction in [
                Direction::Forward,
                Direction::Inverse,
                Direction::InverseAtOrigin,
            ] {
                let is_it = |&(own, shape): &(Kernel, Shape)| match shape {
                    Shape::Butterflies(shape) => {
                        (own, shape.layers, shape.direction) == (kernel, layers, direction)
                    }
                    _ => false,
                };
                assert!(
                    shapes.iter().any(is_it),
                    "{kernel}, GF({order}): {layers} {direction:?}"
                );
            }
        }
    }
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn a_wrong_coefficient_or_hint_never_changes_the_bytes() {
    let mut random = Random::new(6);
    for spec in [
        "24+8",
        "tamo-barg:n=64,k=42,r=7",
        "rational:r=3,groups=12,t=8",
        "96+6+8",
    ] {
        let honest = planner::encoding(&spec.parse().unwrap()).map;
        let has_form = |map: &LinearMap| {
            (Form::ALL.iter()).any(|form| form.listing(map, Kernel::best(), usize::MAX).is_some())
        };
        assert!(has_form(&honest), "{spec}");

        let mut map = honest.clone();
        map.wide[(3, 5)] ^= 0x35;
        assert!(!has_form(&map), "{spec}");

        let mut map = honest.clone();
        if let Some(origin) = map
            .factors
            .as_mut()
            .and_then(|factors| factors.origin.as_mut())
        {
            origin.shards.swap(1, 2);
            assert!(!has_form(&map), "{spec}");
            assert_agrees(&map, &[100], &mut random);
        }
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
        let (code, lost): (Code, Vec<usize>) = (spec.parse().unwrap(), (0..lost).collect());
        let job = match lost[..] {
            [] => planner::encoding(&code),
            _ => planner::repair(&code, &lost, &lost, None).unwrap(),
        };
        for kernel in Kernel::with_models() {
            let costs = kernel.costs(code.byte_layout().unwrap());
            let price = |listing: &Listing| costs.listing(listing).unwrap() as f64;
            let (listing, chosen) = cheapest(&job.map, kernel);
            let ratio =
                price(&direct::listing(&job.map, kernel, Write::Overwrite)) / price(&listing);
            // With AVX-512 and GFNI, dense passes are cheap and butterflies wait for their stores.
            let gain = match (spec, kernel.name().starts_with("avx512-gfni")) {
                ("rs:k=29,m=51,matrix=backblaze", true) => 1.8,
                ("rs:k=128,m=128,matrix=zfec", true) => 1.1,
                _ => gain,
            };
            assert!(ratio >= gain, "{spec} on {kernel}: {chosen:?}, {ratio}");
        }
    }
}

/// Too long for the reference, so the direct form stands in for it.
#[test]
fn sums_that_outgrow_the_stack_wait_in_the_outputs() {
    let code: Code = "hermitian:q=256,r=15,groups=72,t=36".parse().unwrap();
    let (map, kernel) = (planner::encoding(&code).map, Kernel::best());
    let (listing, form) = cheapest(&map, kernel);
    let is_in_output = |slot| matches!(slot, Slot::Output(_));
    assert_eq!(form, Some(Form::Stages));
    assert!(
        listing
            .targets
            .iter()
            .any(|target| is_in_output(target.carry))
    );

    let mut random = Random::new(7);
    let noise = |_| (0..333).map(|_| random.next_u64() as u8).collect();
    let data: Vec<Vec<u8>> = (0..code.k()).map(noise).collect();
    for len in [33, 333] {
        let [ours, direct] =
            [&listing, &direct::listing(&map, kernel, Write::Overwrite)].map(|listing| {
                let mut parity = vec![vec![0xFF; len]; code.n() - code.k()];
                let schedule = Schedule(kernel.link(listing, &map.field));
                schedule.run(&|shard| &data[shard][..], &mut parity, len);
                parity
            });
        assert!(ours == direct);
    }
}
