//! The families on curves, against distances that are found by search.

use std::cell::RefCell;
use std::collections::BTreeMap;

use lrcodec::{Code, Error, Field, custom};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::claims::{assert_bytes_survive, searched_distance};
use crate::strategies::one_of;
use crate::support::{Random, cases, code, codec, gather};

fn builds(spec: &str) -> bool {
    match spec.parse::<Code>() {
        Ok(_) => true,
        Err(Error::InvalidSpec { .. }) => false,
        Err(error) => panic!("{spec}: {error}"),
    }
}

/// Checks that `most` groups build and that one more does not. Less than 2 means none.
#[track_caller]
fn assert_most_groups(prefix: &str, most: usize) {
    let spec = |groups: usize| format!("{prefix},groups={groups},t={groups}");
    assert!(most < 2 || builds(&spec(most)), "{}", spec(most));
    assert!(!builds(&spec(most.max(1) + 1)), "{prefix} passes {most}");
}

#[test]
fn the_line_has_the_tabled_numbers_of_groups() {
    let localities = [
        1, 2, 3, 4, 5, 7, 9, 11, 14, 15, 16, 29, 31, 33, 6, 8, 10, 12, 13,
    ];
    let gf256 = [128, 85, 64, 51, 42, 32, 25, 21, 17, 16, 15, 8, 8, 7];
    for (q, counts) in [(256, &gf256[..]), (16, &[8, 5, 4, 3, 2, 2]), (4, &[2])] {
        for (index, r) in localities.into_iter().enumerate() {
            let most = counts.get(index).copied().unwrap_or(0);
            assert_most_groups(&format!("rational:q={q},r={r}"), most);
        }
    }
    for (r, most) in [(6, 9), (8, 7), (12, 5), (13, 4), (17, 3), (20, 3), (10, 0)] {
        assert_most_groups(&format!("rational:q=64,r={r}"), most);
    }
}

#[test]
fn elliptic_curves_have_the_tabled_numbers_of_groups() {
    // For r = 2, 3, 5, 7, 11 and 23: the most groups, and those that delta = 3 must reach.
    let table = [
        (4, [(2, 2), (2, 0), (0, 0), (0, 0), (0, 0), (0, 0)]),
        (16, [(8, 8), (6, 5), (4, 2), (3, 0), (0, 0), (0, 0)]),
        (64, [(26, 26), (20, 18), (13, 12), (10, 9), (6, 4), (3, 0)]),
        (
            256,
            [(96, 96), (72, 70), (48, 46), (36, 34), (23, 22), (12, 10)],
        ),
        (25, [(11, 11), (8, 8), (5, 4), (4, 3), (2, 2), (0, 0)]),
        (49, [(20, 20), (15, 15), (10, 9), (7, 6), (4, 4), (2, 0)]),
        (81, [(33, 33), (24, 24), (16, 16), (12, 11), (8, 8), (3, 2)]),
    ];
    let tabled = table.into_iter().flat_map(|(q, cells)| {
        let localities = [2, 3, 5, 7, 11, 23].into_iter().zip(cells);
        localities.map(move |(r, cell)| (q, r, cell))
    });
    let on_bytes = [
        (9, (27, 26)),
        (13, (19, 18)),
        (15, (17, 16)),
        (17, (15, 14)),
    ];
    for (q, r, (most, extended)) in tabled.chain(on_bytes.map(|(r, cell)| (256, r, cell))) {
        assert_most_groups(&format!("elliptic:q={q},r={r}"), most);
        if extended > 0 {
            let code = code(&format!(
                "elliptic-extended:q={q},r={r},groups={extended},t=2,delta=3"
            ));
            assert_eq!(code.verify_within(1 << 20).locality_holds(), Some(true));
        }
    }
}

#[test]
fn subfields_and_triples_give_the_tabled_numbers_of_groups() {
    for (q, r, most) in [(256, 59, 4), (81, 23, 3), (128, 59, 0), (16, 59, 0)] {
        assert_most_groups(&format!("rational:q={q},r={r}"), most);
    }
    for (q, counts) in [
        (16, &[2][..]),
        (64, &[8, 2, 2]),
        (128, &[]),
        (256, &[30, 12, 8, 6, 4, 2, 2]),
    ] {
        for (index, r) in [8, 20, 26, 38, 62, 74, 116, 14].into_iter().enumerate() {
            let most = counts.get(index).copied().unwrap_or(0);
            assert_most_groups(&format!("elliptic:q={q},r={r}"), most);
        }
    }
    assert_most_groups("elliptic:q=1024,r=8", 120);
}

const LINE_FAMILIES: [&str; 4] = ["rational:", "extended:", "extended-r3:", "roth-lempel:"];
const ELLIPTIC_FAMILIES: [&str; 3] = [
    "elliptic:",
    "elliptic-extended:",
    "elliptic-extended:delta=3,",
];

/// The codes of these families with up to `most` groups, as far as they exist.
fn members(families: &[&str], keys: &str, most: usize) -> Vec<Code> {
    let shapes = (2..=most).flat_map(|groups| (1..=groups).map(move |t| (groups, t)));
    let specs = shapes.flat_map(|(groups, t)| {
        (families.iter()).map(move |family| format!("{family}{keys},groups={groups},t={t}"))
    });
    specs.filter_map(|spec| spec.parse().ok()).collect()
}

#[test]
fn small_codes_on_subfields_and_triples_have_their_distance() {
    let mut codes = members(&LINE_FAMILIES, "q=16,r=5,method=subfield", 2);
    codes.extend(members(&LINE_FAMILIES, "q=32,r=5,method=subfield", 3));
    assert_eq!(codes.len(), 8 + 20);
    for q in [16, 19, 25, 31, 37, 49, 64, 256] {
        codes.extend(members(&ELLIPTIC_FAMILIES, &format!("q={q},r=8"), 2));
    }
    assert!(codes.len() >= 28 + 8 * 4, "{}", codes.len());
    for code in &codes {
        searched_distance(code);
    }
}

/// These are too long to search through, so the search only finds a lightest word.
#[test]
fn large_codes_on_subfields_and_triples_have_a_word_of_their_distance() {
    let mut codes = members(&LINE_FAMILIES, "r=59", 4);
    codes.extend(members(&LINE_FAMILIES, "q=81,r=23", 3));
    codes.extend(members(&ELLIPTIC_FAMILIES, "r=8", 4));
    codes.extend(members(&ELLIPTIC_FAMILIES[..2], "r=20", 3));
    assert_eq!(codes.len(), 36 + 20 + 27 + 10);
    let mut random = Random::new(6);
    for code in &codes {
        let (found, claimed) = (code.verify_within(1 << 21), code.distance());
        assert!(
            found.holds() && found.locality_holds() == Some(true),
            "{code:?}"
        );
        let is_met = found.witness().len() == claimed.at_least();
        assert!(is_met || !claimed.is_exact(), "{code:?}: {found:?}");
        assert_bytes_survive(code, &mut random);
    }
}

/// A spec of one of the families, which may be invalid.
fn any_spec() -> impl Strategy<Value = String> {
    let families = one_of(&[
        "rational:",
        "extended:",
        "extended-r3:",
        "roth-lempel:",
        "elliptic:",
        "elliptic-extended:",
        "elliptic-extended:delta=3,",
        "curve-product:",
        "curve-product:delta=3,",
    ]);
    families.prop_flat_map(spec_of)
}

fn spec_of(family: &'static str) -> impl Strategy<Value = String> {
    let (orders, most_groups, methods): (&[usize], usize, &[&str]) = match &family[..2] {
        "cu" => (&[2, 3, 4, 5, 7, 8, 256], 11, &["line", "elliptic"]),
        "el" => (
            &[4, 7, 8, 9, 13, 16, 25, 27, 32, 256],
            6,
            &["rotation", "translation"],
        ),
        _ => (
            &[3, 4, 5, 7, 8, 9, 11, 13, 16, 19, 27, 64, 256],
            6,
            &[
                "additive",
                "mixed",
                "split-cyclic",
                "nonsplit-cyclic",
                "split-dihedral",
                "nonsplit-dihedral",
            ],
        ),
    };
    let sizes = (one_of(orders), 1..=7usize, 2..=most_groups, any::<Index>());
    let method = prop::option::of(one_of(methods));
    let shorten = prop::option::weighted(0.33, any::<Index>());
    (sizes, method, shorten).prop_map(move |((q, r, groups, t), method, shorten)| {
        let t = 1 + t.index(groups);
        let mut spec = format!("{family}q={q},r={r},groups={groups},t={t}");
        spec.extend(method.map(|method| format!(",method={method}")));
        spec.extend(shorten.map(|cut| format!(",shorten={}", 1 + cut.index(r * t))));
        spec
    })
}

#[test]
fn random_specs_have_their_claimed_distance_and_locality() {
    let counts = RefCell::new(BTreeMap::new());
    proptest!(cases(20_000), |(spec in any_spec())| {
        let Some(built) = spec.parse::<Code>().ok().filter(|built| built.n() <= 24) else {
            return Ok(());
        };
        let found = built.verify();
        assert!(found.holds() && found.is_complete(), "{spec}: {found:?}");
        assert!(!built.can_recover(found.witness()).unwrap(), "{spec}");
        let grouped: usize = built
            .groups()
            .iter()
            .map(|group| group.shards().len())
            .sum();
        assert_eq!(grouped, built.n(), "{spec}");

        let canonical = built.spec().unwrap();
        let rebuilt = code(canonical);
        assert_eq!(rebuilt.spec(), Some(canonical));
        assert_eq!(rebuilt.fingerprint(), built.fingerprint(), "{spec}");
        let method = canonical
            .split(',')
            .find(|pair| pair.starts_with("method="));
        let kind = format!("{} {}", built.family().unwrap(), method.unwrap());
        *counts.borrow_mut().entry(kind).or_insert(0) += 1;
    });
    let counts = counts.into_inner();
    assert_eq!(
        counts.len(),
        4 * 6 + 2 * 2 + 2,
        "a method was missed: {counts:?}"
    );
}

#[test]
fn refusals_name_the_cause_and_what_would_work() {
    for (spec, expected) in [
        ("rational:r=6,groups=3,t=2", "use r=5, r=7, another q"),
        ("rational:r=6,groups=3,t=2", "none are known"),
        (
            "rational:r=4,groups=52,t=2",
            "at most 51 groups of r=4 are known",
        ),
        (
            "rational:r=4,groups=3,t=2,method=additive",
            "leave method out",
        ),
        ("extended:r=3,groups=1,t=1", "groups must be at least 2"),
        ("extended-r3:r=3,groups=4,t=5", "t=5 is more than groups=4"),
        ("roth-lempel:r=1,groups=4,t=2", "r must be at least 2"),
        ("elliptic:r=4,groups=3,t=2", "no groups of r=4 are known"),
        ("elliptic:r=2,groups=97,t=2", "at most 289 points"),
        (
            "elliptic:r=11,groups=24,t=2",
            "23 such groups of r=11 are known",
        ),
        ("elliptic:q=32,r=2,groups=3,t=2", "use another r or q"),
        (
            "elliptic:r=3,groups=4,t=3,delta=3",
            "elliptic-extended also takes delta=3",
        ),
        (
            "elliptic-extended:r=3,groups=4,t=3,delta=4",
            "delta=2 or delta=3",
        ),
        ("curve-product:q=8,r=3,groups=11,t=6", "use groups=10"),
        ("curve-product:q=16,r=3,groups=99,t=6", "use groups=25"),
        (
            "curve-product:q=9,r=3,groups=16,t=16",
            "from 2 to groups - 1",
        ),
        ("curve-product:q=4,r=4,groups=3,t=2", "more than GF(4) has"),
        (
            "curve-product:r=4,groups=3,t=2,method=elliptic",
            "means method=line",
        ),
        ("extended:q=65536,r=3,groups=16384,t=2", "the limits are"),
        ("elliptic:q=65536,r=3,groups=16384,t=2", "the limits are"),
        ("rational:q=59049,r=2,groups=19683,t=19637", "sums are slow"),
        (
            "curve-product:q=65536,r=9,groups=65536,t=65535",
            "the limit is",
        ),
    ] {
        let message = spec.parse::<Code>().unwrap_err().to_string();
        assert!(message.contains(expected), "{spec}: {message}");
    }
}

/// Loses `distance - 1` neighbouring positions, which fill whole groups.
#[test]
fn long_and_short_codes_carry_bytes_and_repair_one_shard_by_xor() {
    let mut random = Random::new(4);
    for (spec, n) in [
        ("rational:r=5,groups=4,t=3", 24),
        ("extended:q=64,r=4,groups=13,t=12", 66),
        ("extended-r3:r=3,groups=16,t=15", 80),
        ("roth-lempel:q=16,r=4,groups=3,t=2", 17),
        ("elliptic:r=7,groups=36,t=35", 288),
        ("elliptic-extended:r=13,groups=5,t=4,delta=3", 75),
        ("elliptic:r=8,groups=30,t=29", 270),
        ("hermitian:q=64,r=7,groups=64,t=60", 512),
        ("curve-product:r=3,groups=289,t=285", 1156),
        ("rational:q=65536,r=3,groups=16384,t=16383", 65536),
        ("elliptic:q=65536,r=7,groups=8256,t=8256", 66048),
    ] {
        let codec = codec(spec);
        let code = codec.code();
        assert_eq!(code.n(), n, "{spec}");
        let stripe = random.stripe(&codec, codec.unit());
        let lost = &code.shards_by_position()[1..code.distance().at_least()];
        let plan = codec.plan(lost, lost).unwrap();
        let mut rebuilt = vec![vec![0; codec.unit()]; lost.len()];
        plan.run(&gather(&stripe, plan.reads()), &mut rebuilt)
            .unwrap();
        assert_eq!(rebuilt, gather(&stripe, lost), "{spec}");

        for group in code.groups() {
            let members = gather(&stripe, &group.shards()[..=code.r()]);
            let sum = |byte: usize| members.iter().fold(0, |sum, shard| sum ^ shard[byte]);
            assert!((0..codec.unit()).all(|byte| sum(byte) == 0), "{spec}");
        }
    }
}

#[test]
fn a_product_takes_any_outer_code() {
    for (spec, r, delta) in [
        ("lrc:k=3,groups=2,globals=1", 2, 3),
        ("extended:q=9,r=2,groups=2,t=1", 3, 2),
    ] {
        let outer = code(spec);
        let product = custom::curve_product(&outer, r, delta).unwrap();
        let (size, d) = (r + delta - 1, delta * outer.distance().at_least());
        assert_eq!(
            (product.n(), product.k()),
            (size * outer.n(), r * outer.k())
        );
        assert_eq!(
            (product.r(), product.delta(), product.spec()),
            (r, delta, None)
        );
        let found = product.verify();
        assert!(found.holds() && product.distance().is_exact());
        assert_eq!(found.distance(), d..=d);

        // The groups' first symbols form a word of the outer code, position by position.
        let field = outer.field();
        for word in product.generator().unwrap() {
            let mut rows = outer.generator().unwrap();
            let mut column = vec![0; outer.n()];
            for (group, &shard) in product.groups().iter().zip(outer.shards_by_position()) {
                column[shard] = word[group.shards()[0]];
            }
            rows.push(column);
            let error = custom::from_generator(field, &rows, &[]).unwrap_err();
            assert!(error.to_string().ends_with(&format!("rank {}", outer.k())));
        }
    }
}

#[test]
fn a_product_refuses_groups_that_the_field_cannot_hold() {
    let outer = custom::from_checks(&Field::new(4).unwrap(), &[[1, 1, 1]], &[]).unwrap();
    for (r, delta) in [
        (0, 2),
        (2, 0),
        (2, 1),
        (4, 2),
        (usize::MAX, 2),
        (2, usize::MAX),
    ] {
        let error = custom::curve_product(&outer, r, delta).unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
    }
}
