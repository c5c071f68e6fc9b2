//! Many specs of each family, with every claim confirmed by search.

use std::collections::BTreeSet;

use lrcodec::{Code, Error};

use crate::claims::{
    assert_bytes_survive, assert_canonical_spec_rebuilds, refusal, searched_distance,
};
use crate::support::{Random, code};

const ORDERS: &[usize] = &[4, 5, 7, 8, 9, 11, 13, 16, 17, 23, 25, 27, 32, 49, 64, 256];

/// Confirms `count` of the drawn specs that are valid, each also shortened.
/// Returns the methods that they used.
fn confirm(count: usize, mut draw: impl FnMut(&mut Random) -> String) -> Vec<String> {
    let mut random = Random::new(count as u64);
    let (mut specs, mut methods) = (BTreeSet::new(), BTreeSet::new());
    for _ in 0..100 * count {
        let spec = draw(&mut random);
        let whole = match spec.parse::<Code>() {
            Ok(code) => code,
            Err(error @ Error::InvalidSpec { .. }) => {
                assert!(!error.to_string().contains("promised"), "{spec}: {error}");
                continue;
            }
            Err(error) => panic!("{spec}: {error}"),
        };
        if !specs.insert(spec.clone()) {
            continue;
        }
        // Only a part of a perfect code has a distance that is not known in advance.
        let claimed = whole.distance();
        assert!(claimed.is_exact() || whole.family() == Some("perfect"));
        assert!(claimed.at_least() >= 5 || whole.family() != Some("perfect"));
        let cut = random.below(whole.k());
        let short = code(&format!("{spec},shorten={cut}"));
        assert_eq!((short.k(), short.delta()), (whole.k() - cut, whole.delta()));
        assert!(short.r() <= whole.r(), "{short:?}");
        assert!(searched_distance(&short) >= searched_distance(&whole));
        for code in [&whole, &short] {
            assert_canonical_spec_rebuilds(code);
            assert_within_bounds(code);
            assert_bytes_survive(code, &mut random);
        }
        let mut pairs = whole.spec().unwrap().split(',');
        methods.extend(pairs.find_map(|pair| Some(pair.strip_prefix("method=")?.to_string())));
        if specs.len() == count {
            return methods.into_iter().collect();
        }
    }
    panic!("only {} specs were valid", specs.len());
}

fn assert_within_bounds(code: &Code) {
    let (bounds, d) = (code.bounds(), code.distance().at_least());
    assert!(d <= bounds.singleton().value(), "{code:?}");
    assert!(bounds.gao_yang().is_none_or(|b| d <= b.value()), "{code:?}");
    assert!(bounds.hamming().is_none_or(|b| code.k() <= b.value()));
}

#[test]
fn the_long_codes_carry_bytes() {
    let mut random = Random::new(3);
    for spec in [
        "cyclic:n=771",
        "perfect:q=8,m=4",
        "gao-yang-c:n=257,k=197,r=4",
    ] {
        let code = code(spec);
        assert!(code.carries_bytes());
        (0..20).for_each(|_| assert_bytes_survive(&code, &mut random));
    }
}

#[test]
fn good_polynomial_codes() {
    let methods = confirm(600, |random| {
        let (q, r, delta) = (
            random.pick(ORDERS),
            random.between(1, 6),
            random.between(2, 4),
        );
        let size = r + delta - 1;
        let (family, short, form) = match random.below(5) {
            0 => ("tamo-barg", 0, ""),
            1 => ("gao-yang-a", random.below(size), ""),
            2 => ("gao-yang-b", random.below(size), ""),
            3 => ("gao-yang-c", delta, ""),
            _ => ("gao-yang-c", delta, ",form=factor-free"),
        };
        let n = random.between(1, ((16 - short) / size).max(1)) * size + short;
        let k = random.between(r, n);
        format!("{family}:q={q},n={n},k={k},r={r},delta={delta}{form}")
    });
    let all = "additive cubic dickson mixed multiplicative searched single";
    assert_eq!(methods.join(" "), all);
}

#[test]
fn cyclic_codes() {
    let methods = confirm(80, |random| {
        let q = random.pick(ORDERS);
        let n = 3 * random.between(2, 30.min(q + 1));
        format!(
            "cyclic:q={q},n={n}{}",
            random.pick(&["", ",method=shortened"])
        )
    });
    assert_eq!(methods, ["direct", "shortened"]);
}

#[test]
fn perfect_codes() {
    let methods = confirm(80, |random| {
        let (q, m) = (
            random.pick(&[2, 5, 8, 11, 17, 32]),
            2 * random.between(1, 3),
        );
        let (groups, method) = (
            random.between(2, 7),
            random.pick(&["", ",method=constacyclic"]),
        );
        format!("perfect:q={q},m={m},groups={groups}{method}")
    });
    assert_eq!(methods, ["constacyclic", "cyclic"]);
}

#[test]
fn grid_codes() {
    let methods = confirm(250, |random| {
        let (q, r, delta) = (
            random.pick(ORDERS),
            random.between(1, 6),
            random.between(2, 3),
        );
        let (groups, w) = (random.between(1, 8), random.below(r));
        let method = random.pick(&["", "", ",method=packing", ",method=planes"]);
        format!("grid:q={q},r={r},delta={delta},groups={groups},w={w}{method}")
    });
    assert_eq!(methods, ["packing", "planes", "repeated", "sunflower"]);
}

#[test]
fn the_grid_reaches_the_papers_q_groups() {
    for (spec, n, d) in [
        ("grid:q=16,r=3,groups=16,w=2,method=planes", 64, 4),
        ("grid:q=64,r=7,groups=64,w=3", 512, 5),
        ("grid:q=64,r=7,groups=64,w=4", 512, 6),
    ] {
        let code = code(spec);
        assert!(code.is_optimal() && code.spec().unwrap().contains("planes"));
        let found = code.verify();
        assert_eq!((code.n(), found.distance()), (n, d..=d));
        assert_bytes_survive(&code, &mut Random::new(5));
    }
    assert!(refusal("grid:r=15,groups=257,w=4").contains("use groups <= 256"));
}

/// Builds each uniform shape with each method on power rows that accepts it,
/// and returns how many codes that gave.
fn sweep_power_rows(most_shards: usize, check: impl Fn(&Code)) -> usize {
    let mut built = 0;
    for (delta, groups) in (2..=4).flat_map(|delta| (1..=18).map(move |groups| (delta, groups))) {
        for members in groups..=most_shards.saturating_sub(groups * (delta - 1)) {
            for globals in 0..members.min(25) {
                let k = members - globals;
                let shape = format!("lrc:k={k},groups={groups},globals={globals},delta={delta}");
                let r = members.div_ceil(groups);
                let n = groups * (r + delta - 1);
                let on_fibres = format!("tamo-barg:n={n},k={},r={r},delta={delta}", groups * r);
                let gain = globals / r * (delta - 1);
                let has_fibres = on_fibres.parse::<Code>().is_ok();
                let least = globals + delta;
                for (method, promised) in [
                    (
                        "good-polynomial",
                        least + if has_fibres { gain } else { delta - 1 },
                    ),
                    ("subspaces", least),
                    ("intervals", least),
                ] {
                    match format!("{shape},method={method}").parse::<Code>() {
                        Ok(code) => {
                            assert!(code.distance().at_least() >= promised, "{code:?}");
                            check(&code);
                            built += 1;
                        }
                        Err(error) => {
                            assert!(error.to_string().contains("needs"), "{shape}: {error}")
                        }
                    }
                }
            }
        }
    }
    built
}

#[test]
fn lrc_on_power_rows_keeps_its_distance() {
    let built = sweep_power_rows(14, |code| _ = searched_distance(code));
    assert!(built > 500, "{built}");
}

#[test]
#[ignore = "takes a minute"]
fn lrc_on_power_rows_keeps_its_distance_and_rank_in_longer_codes() {
    let searched = sweep_power_rows(19, |code| _ = searched_distance(code));
    let ranked = sweep_power_rows(64, |code| assert!(code.verify_within(0).holds()));
    println!("{searched} codes were searched, and {ranked} had full rank");
}

#[test]
fn lrc_has_the_distance_of_the_best_known_code() {
    for (k, r, globals, delta, n, d) in [
        (6, 3, 2, 2, 11, 4),
        (6, 3, 3, 2, 12, 6),
        (10, 5, 4, 2, 17, 6),
        (10, 5, 5, 2, 18, 8),
        (12, 6, 2, 2, 17, 4),
        (12, 7, 2, 2, 16, 4),
        (12, 6, 2, 3, 20, 5),
        (24, 6, 2, 2, 31, 4),
        (48, 12, 2, 2, 55, 4),
        (96, 25, 2, 2, 102, 4),
        (96, 31, 2, 2, 102, 4),
    ] {
        for q in [256, 65536] {
            let code = code(&format!(
                "lrc:k={k},r={r},globals={globals},delta={delta},q={q}"
            ));
            assert_eq!((code.n(), code.distance().at_least()), (n, d), "{code:?}");
            assert_eq!(searched_distance(&code), d);
        }
    }

    // No polynomial of degree 7 is known with five full fibres, but one of degree 8 serves.
    let code = code("lrc:k=23,groups=5,globals=7");
    assert_eq!(
        (
            code.bounds().singleton().value(),
            code.distance().at_least()
        ),
        (10, 10)
    );
    assert!(code.verify_within(1 << 20).holds());
}

#[test]
fn long_codes_are_small() {
    for spec in [
        "cyclic:n=771",
        "perfect:q=8,m=4",
        "perfect:q=5,m=6",
        "elliptic:r=7,groups=36,t=35",
        "cyclic:q=65536,n=196611",
        "perfect:q=2,m=18",
    ] {
        let peak = allocation_counter::measure(|| drop(code(spec))).bytes_max;
        assert!(peak < 100 << 20, "{spec} took {peak} bytes");
    }
}

#[test]
fn a_spec_past_a_limit_is_refused_before_it_allocates() {
    for spec in [
        "tamo-barg:q=65536,n=65536,k=3,r=3",
        "tamo-barg:q=59049,n=500,k=499,r=499",
        "gao-yang-c:q=65536,n=65537,k=4,r=4",
        "perfect:q=8,m=8",
        "perfect:q=2,m=262144,groups=200000",
        "perfect:q=5,m=26,groups=87381",
        "grid:r=262144,delta=262144,groups=262144,w=0",
        "grid:q=65536,r=60000,groups=1,w=50000",
    ] {
        let attempt = || {
            assert!(
                matches!(spec.parse::<Code>(), Err(Error::Limit { .. })),
                "{spec}"
            )
        };
        assert!(
            allocation_counter::measure(attempt).bytes_max < 2 << 20,
            "{spec}"
        );
    }
}
