//! The bounds, and where each applies.

use lrcodec::{Bound, Code, Field, custom};

use crate::support::code;

fn figures(bound: Option<Bound>) -> Option<(usize, usize)> {
    bound.map(|bound| (bound.value(), bound.defect()))
}

#[test]
fn the_sharper_bound_needs_exactly_one_short_group() {
    for (spec, expected) in [
        ("gao-yang-a:n=20,k=12,r=6,delta=3", Some((5, 0))),
        ("lrc:k=12,r=6,globals=2", Some((4, 0))),
        ("cyclic:n=18,shorten=1", Some((6, 0))),
        ("cyclic:q=7,n=24,shorten=1", Some((6, 1))),
        ("12+2+2", None),
        ("12+4+2", None),
        ("LRC(11,2,2)", None),
        ("10+4", None),
    ] {
        assert_eq!(figures(code(spec).bounds().gao_yang()), expected, "{spec}");
    }
}

#[test]
fn perfect_codes_meet_the_hamming_type_bound() {
    let hamming = [
        [1, 0, 1, 0, 1, 0, 1],
        [0, 1, 1, 0, 0, 1, 1],
        [0, 0, 0, 1, 1, 1, 1],
    ];
    let hamming = custom::from_checks(&Field::new(2).unwrap(), &hamming, &[]).unwrap();
    let specs = ["perfect:q=2,m=6", "perfect:q=8,m=4", "perfect:q=5,m=6"];
    for code in specs.map(code).into_iter().chain([hamming]) {
        assert!(code.bounds().is_perfect(), "{code:?}");
        assert_eq!(figures(code.bounds().hamming()), Some((code.k(), 0)));
    }
    for spec in [
        "perfect:q=8,m=4,groups=194",
        "cyclic:n=771",
        "lrc:k=4,r=2,globals=0",
    ] {
        assert!(!code(spec).bounds().is_perfect(), "{spec}");
    }
}

#[test]
fn overlapping_groups_have_only_the_singleton_type_bound() {
    let checks = [[1, 1, 1, 0, 0], [0, 0, 1, 1, 1]];
    let groups = [vec![0, 1, 2], vec![2, 3, 4]];
    let code: Code = custom::from_checks(&Field::new(2).unwrap(), &checks, &groups).unwrap();
    let bounds = code.bounds();
    assert_eq!((bounds.gao_yang(), bounds.hamming()), (None, None));
    assert_eq!(figures(Some(bounds.singleton())), Some((2, 0)));
}

#[test]
fn a_sphere_too_large_to_count_gives_no_bound() {
    assert_eq!(figures(code("10+4").bounds().hamming()), Some((11, 1)));
    assert_eq!(code("rs:k=100,m=100").bounds().hamming(), None);
}
