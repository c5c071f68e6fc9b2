//! Every case in tests/data/vectors, with its figures taken from the built matrix.

use std::collections::BTreeSet;
use std::io::Write;

use lrcodec::custom::{self, ShortGroup};
use lrcodec::{Code, Element, Error, Field};
use serde_json::{Value, json};

use crate::claims::{assert_canonical_spec_rebuilds, assert_generates, searched_distance};
use crate::support::code;

const GOOD_POLYNOMIAL: &str = include_str!("../data/vectors/good-polynomial.json");

/// The work that one case's search may take.
const STEPS: u64 = 1 << 26;

#[test]
fn good_polynomial() {
    run(GOOD_POLYNOMIAL);
}

#[test]
fn cyclic() {
    run(include_str!("../data/vectors/cyclic.json"));
}

#[test]
fn grid() {
    run(include_str!("../data/vectors/grid.json"));
}

#[test]
fn extended() {
    run(include_str!("../data/vectors/extended.json"));
}

#[test]
fn elliptic() {
    run(include_str!("../data/vectors/elliptic.json"));
}

#[test]
fn high_genus() {
    run(include_str!("../data/vectors/high-genus.json"));
}

#[test]
fn more_groups() {
    run(include_str!("../data/vectors/more-groups.json"));
}

#[test]
#[ignore = "takes about 15 seconds"]
fn a_longer_search_settles_five_more_cases() {
    for spec in [
        "gao-yang-b:q=27,n=27,k=12,r=5",
        "gao-yang-c:n=258,k=222,r=15,delta=3",
        "perfect:q=5,m=6",
        "elliptic:q=25,r=5,groups=5,t=4",
        "curve-product:q=32,r=3,groups=44,t=40",
    ] {
        let code = code(spec);
        assert_eq!(searched_distance(&code), code.distance().at_least());
    }
}

fn cases(file: &str) -> Vec<Value> {
    serde_json::from_str(file).unwrap()
}

fn matrix(case: &Value) -> Option<Vec<Vec<Element>>> {
    serde_json::from_value(case["generator"].clone()).unwrap()
}

fn run(file: &str) {
    for case in cases(file) {
        let spec = case["spec"].as_str().unwrap();
        if let Some(reason) = case.get("invalid") {
            let outcome = spec.parse::<Code>();
            let is_refused = matches!(outcome, Err(Error::InvalidSpec { .. }));
            assert!(is_refused, "{spec} gave {outcome:?}, though {reason}");
            continue;
        }
        let code = code(spec);
        check_parameters(&case, &code);
        check_distance(&case, &code);
        check_generator(&case, &code);
        assert_canonical_spec_rebuilds(&code);
    }
}

fn check_parameters(case: &Value, code: &Code) {
    let field = code.field();
    let built = json!({
        "family": code.family(),
        "field": {"p": field.characteristic(), "m": field.degree(), "modulus": field.modulus()},
        "n": code.n(), "k": code.k(), "r": code.r(), "delta": code.delta(),
    });
    for (key, value) in built.as_object().unwrap() {
        assert_eq!(*value, case[key], "{key} of {code:?}");
    }

    let params = &case["params"];
    let defect = params.get("defect").unwrap_or(&params["singleton_defect"]);
    match defect.as_u64() {
        Some(defect) => {
            let bound = case["d"].as_u64().unwrap() + defect;
            assert_eq!(code.bounds().singleton().value() as u64, bound, "{code:?}");
        }
        None => assert_eq!(case["d_at_least"], true, "{code:?}"),
    }
    if let Some(layout) = params["layout"].as_str() {
        assert!(code.spec().unwrap().contains(layout), "{code:?}");
    }
}

fn check_distance(case: &Value, code: &Code) {
    let d = case["d"].as_u64().unwrap() as usize;
    let (claimed, found) = (code.distance(), code.verify_within(STEPS));
    assert!(found.holds(), "{code:?}: {found:?}");
    assert!(!code.can_recover(found.witness()).unwrap(), "{code:?}");
    if let Some(exact) = case["params"]["sample_distance"].as_u64() {
        assert!(found.distance().contains(&(exact as usize)), "{code:?}");
        assert!(claimed.at_least() as u64 <= exact, "{code:?}");
    }
    if case["d_at_least"] == true {
        assert!(claimed.at_least() >= d, "{code:?}");
    } else {
        assert_eq!(claimed.at_least(), d, "{code:?}");
        assert!(claimed.is_exact(), "{code:?}");
        assert_eq!(found.witness().len(), d, "{code:?}");
    }
    if !found.is_complete() {
        // Written past the harness's capture, so that a passing run shows it.
        let note = format!(
            "note: {}: d = {d} rests on its proof; the search established {:?}\n",
            case["name"],
            found.distance()
        );
        std::io::stderr().write_all(note.as_bytes()).unwrap();
    }
}

/// A case's generator is the spec's own code where the construction leaves no
/// choice. Elsewhere it is one instance, which must have the case's distance.
fn check_generator(case: &Value, code: &Code) {
    let Some(rows) = matrix(case) else { return };
    if matches!(code.family(), Some("cyclic" | "perfect" | "grid")) {
        return assert_generates(code, &rows);
    }
    let instance = custom::from_generator(code.field(), &rows, &[]).unwrap();
    assert_eq!((instance.n(), instance.k()), (code.n(), code.k()));
    let d = searched_distance(&instance) as u64;
    assert!(case["d"] == d || (case["d_at_least"] == true && case["d"].as_u64() < Some(d)));
}

#[test]
fn the_catalogues_examples_have_their_parameters() {
    let rows = include_str!("../../docs/families.md").lines();
    let examples = rows.filter_map(|row| row.strip_suffix("] |")?.rsplit_once("` | ["));
    let check = |(start, parameters): (&str, &str)| {
        let code = code(start.rsplit('`').next().unwrap());
        let built = format!("{}, {}, {}", code.n(), code.k(), code.distance());
        assert_eq!(built, parameters, "{code:?}");
    };
    assert_eq!(examples.map(check).count(), 11);
}

#[test]
fn the_papers_lengths_carry_bytes_at_their_distances() {
    let page = include_str!("../../docs/families.md");
    let (_, table) = page.split_once("### The papers' lengths").unwrap();
    let examples = table.lines().filter_map(|row| row.split_once("` | ["));
    let check = |(start, rest): (&str, &str)| {
        let code = code(start.rsplit('`').next().unwrap());
        let built = format!("{}, {}, {}]", code.n(), code.k(), code.distance());
        assert!(rest.starts_with(&built), "{code} is [{built}");
        lrcodec::Codec::new(code).unwrap();
    };
    assert_eq!(examples.map(check).count(), 17);
}

#[test]
fn every_spec_in_the_table_of_the_papers_builds() {
    let page = include_str!("../../docs/families.md");
    let (_, table) = page.split_once("## From the papers to the specs").unwrap();
    let specs = table.split('`').skip(1).step_by(2);
    let built = specs.filter(|text| text.contains('=')).map(code);
    let families: BTreeSet<_> = built.map(|code| code.family().map(String::from)).collect();
    assert_eq!(families.len(), 15);
}

#[test]
fn gao_and_yangs_matrices_follow_from_their_own_points() {
    let check = |name: &str, g: &[Element], fibres: &[Vec<Element>], short| {
        let cases = cases(GOOD_POLYNOMIAL);
        let case = cases.iter().find(|case| case["name"] == name).unwrap();
        let number = |key: &str| case["params"][key].as_u64().unwrap() as usize;
        let field = Field::new(number("q") as u32).unwrap();
        let (k, delta) = (number("k"), number("delta"));
        let code = custom::from_good_polynomial(&field, g, fibres, short, k, delta).unwrap();
        assert_generates(&code, &matrix(case).unwrap());
        assert_eq!(code.distance().at_least(), case["d"]);
    };

    let fibres = [vec![2, 4, 15, 17], vec![3, 7, 12, 16]];
    let short = ShortGroup::A(&[1, 18]);
    check("paper-10-4-6", &[0, 0, 18, 0, 1], &fibres, short);

    let x4 = [0, 0, 0, 0, 1];
    let fibres = [
        [1, 4, 13, 16],
        [6, 7, 10, 11],
        [3, 5, 12, 14],
        [2, 8, 9, 15],
    ]
    .map(Vec::from);
    check("paper-18-10-6", &x4, &fibres, ShortGroup::C(&[0, 0, 1]));
    check("paper-19-7-7", &x4, &fibres, ShortGroup::C(&[0, 1]));

    let field = Field::new(27).unwrap();
    let u = |exponent| field.pow(3, exponent);
    let logarithms = [
        [2, 4, 10, 15, 17, 23],
        [7, 11, 12, 20, 24, 25],
        [5, 6, 8, 18, 19, 21],
        [3, 9, 13, 16, 22, 26],
    ];
    let fibres = logarithms.map(|fibre| fibre.map(u).to_vec());
    let (g, roots) = ([0, 0, u(4), 0, u(2), 0, 1], [0, u(1), u(14)]);
    check("paper-27-12-14", &g, &fibres, ShortGroup::B(&roots));
}
