//! Many specs of each family, with every claim confirmed by search.

use std::cell::RefCell;
use std::collections::BTreeSet;

use lrcodec::{Code, Error};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::claims::{
    assert_bytes_survive, assert_canonical_spec_rebuilds, refusal, searched_distance,
};
use crate::strategies::one_of;
use crate::support::{Random, cases, code};

const ORDERS: &[usize] = &[4, 5, 7, 8, 9, 11, 13, 16, 17, 23, 25, 27, 32, 49, 64, 256];

/// Confirms `count` valid specs, each also shortened. Returns the methods that they used.
fn confirm(count: u32, specs: impl Strategy<Value = String>) -> Vec<String> {
    let is_valid = |spec: &String| match spec.parse::<Code>() {
        // Any other refusal is a fault, for the test to report.
        Err(error @ Error::InvalidSpec { .. }) => error.to_string().contains("promised"),
        _ => true,
    };
    let methods = RefCell::new(BTreeSet::new());
    proptest!(cases(count), |(spec in specs.prop_filter("invalid", is_valid), cut: Index)| {
        let whole = code(&spec);
        // Only a part of a perfect code has a distance that is not known in advance.
        let claimed = whole.distance();
        assert!(claimed.is_exact() || whole.family() == Some("perfect"));
        assert!(claimed.at_least() >= 5 || whole.family() != Some("perfect"));
        let cut = cut.index(whole.k());
        let short = code(&format!("{spec},shorten={cut}"));
        assert_eq!((short.k(), short.delta()), (whole.k() - cut, whole.delta()));
        assert!(short.r() <= whole.r(), "{short:?}");
        assert!(searched_distance(&short) >= searched_distance(&whole));
        for code in [&whole, &short] {
            assert_canonical_spec_rebuilds(code);
            assert_within_bounds(code);
            assert_bytes_survive(code, &mut Random::new(code.fingerprint()));
        }
        let mut pairs = whole.spec().unwrap().split(',');
        let method = pairs.find_map(|pair| pair.strip_prefix("method="));
        methods.borrow_mut().extend(method.map(String::from));
    });
    methods.into_inner().into_iter().collect()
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
    let keys = (
        one_of(ORDERS),
        1..=6usize,
        2..=4usize,
        0..5,
        any::<[Index; 3]>(),
    );
    let specs = keys.prop_map(|(q, r, delta, kind, [short, groups, k])| {
        let size = r + delta - 1;
        let (family, short, form) = match kind {
            0 => ("tamo-barg", 0, ""),
            1 => ("gao-yang-a", short.index(size), ""),
            2 => ("gao-yang-b", short.index(size), ""),
            3 => ("gao-yang-c", delta, ""),
            _ => ("gao-yang-c", delta, ",form=factor-free"),
        };
        let n = (1 + groups.index(((16 - short) / size).max(1))) * size + short;
        let k = r + k.index(n - r + 1);
        format!("{family}:q={q},n={n},k={k},r={r},delta={delta}{form}")
    });
    let all = "additive cubic dickson mixed multiplicative searched single";
    assert_eq!(confirm(800, specs).join(" "), all);
}

#[test]
fn cyclic_codes() {
    let keys = (
        one_of(ORDERS),
        any::<Index>(),
        one_of(&["", ",method=shortened"]),
    );
    let specs = keys.prop_map(|(q, groups, method)| {
        let n = 3 * (2 + groups.index(29.min(q)));
        format!("cyclic:q={q},n={n}{method}")
    });
    assert_eq!(confirm(120, specs), ["direct", "shortened"]);
}

#[test]
fn perfect_codes() {
    let methods = one_of(&["", ",method=constacyclic"]);
    let keys = (
        one_of(&[2, 5, 8, 11, 17, 32]),
        one_of(&[2, 4, 6]),
        2..=7,
        methods,
    );
    let specs = keys
        .prop_map(|(q, m, groups, method)| format!("perfect:q={q},m={m},groups={groups}{method}"));
    assert_eq!(confirm(120, specs), ["constacyclic", "cyclic"]);
}

#[test]
fn grid_codes() {
    let methods = one_of(&["", "", ",method=packing", ",method=planes"]);
    let keys = (
        one_of(ORDERS),
        1..=6usize,
        2..=3,
        1..=8,
        any::<Index>(),
        methods,
    );
    let specs = keys.prop_map(|(q, r, delta, groups, w, method)| {
        let w = w.index(r);
        format!("grid:q={q},r={r},delta={delta},groups={groups},w={w}{method}")
    });
    assert_eq!(
        confirm(300, specs),
        ["packing", "planes", "repeated", "sunflower"]
    );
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
        "tamo-barg:q=65536,n=65536,k=3,r=3",
        "32768+32768",
        "perfect:q=2,m=18",
    ] {
        let peak = allocation_counter::measure(|| drop(code(spec))).bytes_max;
        assert!(peak < 100 << 20, "{spec} took {peak} bytes");
    }
}

#[test]
fn a_spec_past_a_limit_is_refused_before_it_allocates() {
    for spec in [
        "tamo-barg:q=59049,n=59049,k=2,r=2",
        "tamo-barg:q=59049,n=500,k=499,r=499",
        "gao-yang-c:q=65536,n=65280,k=257,r=257,delta=256",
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
