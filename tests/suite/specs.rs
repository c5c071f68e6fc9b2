//! Specs as people type them.

use lrcodec::{Code, Codec, Error};
use proptest::prelude::*;

use crate::strategies::one_of;
use crate::support::{cases, code};

const DEFAULT: &str =
    "lrc:k=12,groups=2,globals=2,delta=2,layout=uniform,q=256,method=cosets,shorten=0";

fn refusal(spec: &str) -> String {
    spec.parse::<Code>().expect_err(spec).to_string()
}

#[test]
fn spellings_of_one_code_have_one_canonical_form() {
    for spelling in [
        DEFAULT,
        "12+2+2",
        " 12 + 2 + 2\n",
        "LRC : Globals = 2, K=12, groups=2,",
        "lrc:k=012,r=7,globals=2",
        "lrc:k=12,r=9,globals=2",
        "lrc:k=12,r=7,groups=2,globals=2",
    ] {
        assert_eq!(code(spelling).spec(), Some(DEFAULT), "{spelling}");
    }
    assert_eq!(
        code("LRC(12, 2, 2)").spec().unwrap(),
        DEFAULT.replace("uniform", "azure")
    );
    for spelling in ["10+4", "RS(10,4)", "rs:m=4,k=10"] {
        assert_eq!(
            code(spelling).spec(),
            Some("rs:k=10,m=4,matrix=isal-cauchy,groups=0,q=256,shorten=0")
        );
    }
}

#[test]
fn a_refusal_names_the_cause() {
    for (spec, cause) in [
        ("", "empty"),
        ("lcr:k=1", "the families are lrc, rs"),
        ("12+2+2+2", "short form"),
        ("k=12,groups=2", "family:key=value"),
        ("lrc", "needs a value for k"),
        ("lrc:k=12,globals=2", "groups, or for r"),
        ("lrc:k=12,k=12,groups=2,globals=2", "k is repeated"),
        (
            "lrc:k=12,group=2,globals=2",
            "unknown key \"group\"; lrc takes k, groups",
        ),
        ("lrc:k=12,groups,globals=2", "key=value"),
        ("lrc:k=1 2,groups=2,globals=2", "whole number"),
        ("lrc:k=-1,groups=2,globals=2", "whole number"),
        ("lrc:k=0,groups=2,globals=2", "k must be at least 1"),
        (
            "lrc:k=99999999999999999999999,groups=2,globals=2",
            "past the limit",
        ),
        ("lrc:k=12,groups=15,globals=2", "empty"),
        ("lrc:k=12,groups=2,r=3,globals=2", "means r=7"),
        ("lrc:k=12,groups=2,globals=2,delta=1", "at least 2"),
        ("lrc:k=12,groups=2,globals=2,layout=ceph", "uniform, azure"),
        ("lrc:k=12,groups=2,globals=2,q=12", "not a prime power"),
        ("lrc:k=12,groups=2,globals=3,method=cosets", "globals=2"),
        ("lrc:k=300,groups=3,globals=3", "use q=65536"),
        ("lrc:k=12,groups=2,globals=2,shorten=12", "leaves no data"),
        (
            "lrc:k=30000,groups=2,globals=20000,q=65536,layout=azure",
            "limits",
        ),
        ("rs:k=250,m=7,matrix=backblaze", "at most 256"),
        ("rs:k=4,m=2,matrix=vandermonde", "isal-vandermonde"),
    ] {
        assert!(refusal(spec).contains(cause), "{spec}: {}", refusal(spec));
    }
}

#[test]
fn another_systems_notation_is_refused_with_a_form_that_builds() {
    for (spec, form) in [
        ("RS-6-3-1024k", "6+3"),
        ("RS-LEGACY-6-3-1024k", "6+3"),
        ("XOR-2-1-1024k", "2+1+0"),
        ("RS-10-4", "10+4"),
        ("RS 10+4", "10+4"),
        ("rs:10+4", "10+4"),
        ("RS(10+4)", "10+4"),
        ("EC 4+2", "4+2"),
        ("8d+2p", "8+2"),
        ("10 4", "10+4"),
        ("[14,10]", "10+4"),
        ("29/80", "29+51"),
        ("3-of-10", "3+7"),
        ("3 out of 10", "3+7"),
        ("LRC 12+2+2", "12+2+2"),
        ("lrc-12-2-2", "LRC(12,2,2)"),
        ("rs:k=4 m=2", "rs:k=4,m=2"),
        (
            "rs k = 4; m = 2; matrix=backblaze",
            "rs:k=4,m=2,matrix=backblaze",
        ),
        ("RS(k=10,m=4)", "rs:k=10,m=4"),
        ("RS(n=14, k=10)", "rs:k=10,m=4"),
        ("rs:data=10,parity=4", "rs:k=10,m=4"),
        ("k=4,m=2", "rs:k=4,m=2"),
        ("plugin=isa k=4 m=2 crush-failure-domain=host", "rs:k=4,m=2"),
        ("plugin=lrc k=4 m=2 l=3", "lrc:k=4,r=3,globals=2"),
        ("k=12 groups=2 globals=2", "lrc:k=12,groups=2,globals=2"),
        ("tamo-barg(n=15 k=8 r=4)", "tamo-barg:n=15,k=8,r=4"),
    ] {
        let message = refusal(spec);
        let mut words = message.split([' ', ';']).map(|w| w.trim_end_matches(','));
        assert!(words.any(|word| word == form), "{spec}: {message}");
        code(form);
    }
    assert!(refusal("EC:4").contains("rs:k=K,m=4,matrix=backblaze"));
    assert!(refusal("RS-LEGACY-6-3-1024k").contains("no spec has the matrix"));
}

#[test]
fn advice_on_notation_never_hides_another_cause() {
    for (spec, cause) in [
        ("40000+30000", "65536 points"),
        ("RS(0, 4)", "k must be at least 1"),
        ("LRC(12,13,2)", "empty"),
        ("rs: m = 07, k = 250,, q=256", "at most 256"),
        ("rs:k=10,m=4,n=15", "unknown key \"n\""),
        ("rs:k=4.5,m=2", "whole number"),
        ("rs:k=+4,m=2", "whole number"),
    ] {
        assert!(refusal(spec).contains(cause), "{spec}: {}", refusal(spec));
    }
}

#[test]
fn a_refusal_never_repeats_control_characters() {
    for spec in [
        "\x1b[2J",
        "\x1b:k=1",
        "rs:\x1b=1",
        "rs:k=\x1b,m=1",
        "rs:\x1b",
        "rs:k=1,m=1,matrix=\x1b",
    ] {
        assert!(!refusal(spec).contains('\x1b'), "{spec:?}");
    }
    assert!(matches!(
        "9".repeat(2000).parse::<Codec>(),
        Err(Error::Limit { .. })
    ));
}

#[test]
fn the_fingerprint_follows_the_matrix_and_not_the_spec() {
    let fingerprint = |spec: &str| code(spec).fingerprint();
    // Both are one XOR parity.
    assert_eq!(
        fingerprint("lrc:k=7,groups=1,globals=0"),
        fingerprint("rs:k=7,m=1,matrix=backblaze")
    );
    let mut distinct: Vec<u64> = [
        "12+2+2",
        "LRC(12,2,2)",
        "12+4",
        "rs:k=12,m=4,matrix=backblaze",
        "lrc:k=12,groups=2,globals=2,q=65536",
    ]
    .map(fingerprint)
    .into();
    distinct.sort_unstable();
    distinct.dedup();
    assert_eq!(distinct.len(), 5);
}

#[test]
fn shortening_drops_whole_groups_first_and_keeps_the_other_coefficients() {
    let parent = code("lrc:k=22,groups=4,globals=2");
    for (dropped, n, groups) in [(1, 27, 4), (6, 21, 3), (7, 20, 3), (18, 7, 1), (21, 4, 1)] {
        let short = code(&format!("lrc:k=22,groups=4,globals=2,shorten={dropped}"));
        assert_eq!(
            (short.k(), short.n(), short.groups().len()),
            (22 - dropped, n, groups)
        );
        assert!(
            short.verify().holds() && short.distance().at_least() >= parent.distance().at_least()
        );
    }
    let (long, short) = (
        code("10+4").generator().unwrap(),
        code("rs:k=10,m=4,shorten=3").generator().unwrap(),
    );
    assert!(
        short
            .iter()
            .zip(&long)
            .all(|(short, long)| short[7..] == long[10..])
    );
}

#[test]
fn shortening_by_single_shards_evens_out_the_groups() {
    let short = code("lrc:k=12,groups=2,globals=2,shorten=2");
    assert_eq!((short.n(), short.r()), (14, 6));
    let short = code("lrc:k=7,groups=2,globals=5,shorten=2");
    assert_eq!(short.verify().distance(), 8..=8);
}

#[test]
fn shortening_leaves_no_shard_that_is_always_zero() {
    for (spec, n) in [
        ("curve-product:r=4,groups=6,t=1,shorten=1", 24),
        ("cyclic:q=4,n=9,shorten=2", 6),
        ("cyclic:q=64,n=15,shorten=6", 6),
    ] {
        let short = code(spec);
        let generator = short.generator().unwrap();
        assert!(
            (0..short.n()).all(|shard| generator.iter().any(|row| row[shard] != 0)),
            "{spec}"
        );
        assert_eq!((short.n(), short.verify().holds()), (n, true), "{spec}");
    }
}

#[test]
fn a_weak_shape_is_no_longer_weak_once_shortening_makes_it_mds() {
    assert!(code("rs:k=10,m=5,matrix=isal-vandermonde,shorten=1").is_weak());
    assert!(!code("rs:k=10,m=5,matrix=isal-vandermonde,shorten=7").is_weak());
}

#[test]
fn a_codec_whose_tables_would_be_huge_is_refused() {
    let refusal = "lrc:k=60000,groups=1,globals=18,q=65536,layout=azure".parse::<Codec>();
    assert!(matches!(refusal, Err(Error::Limit { .. })));
}

#[test]
fn garbled_specs_build_or_fail_but_never_panic() {
    let pieces = [
        "lrc:", "rs:", "k=", "m=", "groups=", "globals=", "delta=", "r=", "shorten=", "0", "1",
        "3", "255", "262144", ",", ",", "+", "(", ")", "é",
    ];
    let specs = prop::collection::vec(one_of(&pieces), 1..=9).prop_map(|pieces| pieces.concat());
    let built = std::cell::Cell::new(0);
    proptest!(cases(30_000), |(spec in specs)| {
        built.update(|count| count + usize::from(spec.parse::<Code>().is_ok()));
    });
    assert!(built.get() > 0);
}
