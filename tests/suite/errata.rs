//! The errors in three of the papers, shown by computation. docs/errata.md tells them in words.

use lrcodec::{Code, Element, Field, custom};

use crate::claims::{evaluate, multiply, refusal, searched_distance, with_roots};
use crate::support::code;

fn field(order: u32) -> Field {
    Field::new(order).unwrap()
}

fn fibre_sizes(field: &Field, polynomial: &[Element]) -> Vec<usize> {
    let mut sizes = vec![0; field.order() as usize];
    for x in 0..field.order() as Element {
        sizes[usize::from(evaluate(field, polynomial, x))] += 1;
    }
    sizes
}

fn parameters(code: &Code) -> [usize; 3] {
    [code.n(), code.k(), searched_distance(code)]
}

#[test]
fn gao_yang_understate_two_distances() {
    let corollary_2 = code("gao-yang-b:q=8,n=5,k=2,r=2,method=dickson");
    assert_eq!(parameters(&corollary_2), [5, 2, 3]);
    let theorem_4 = code("gao-yang-c:q=17,n=18,k=10,r=3");
    assert_eq!(parameters(&theorem_4), [18, 10, 6]);
}

#[test]
fn gao_yang_example_has_locality_5() {
    let example = code("gao-yang-b:q=27,n=27,k=12,r=5");
    assert_eq!(example.verify_within(1 << 16).locality_holds(), Some(true));
    assert_eq!(example.r(), 5);
}

#[test]
fn gao_yang_quartic_has_fibres_of_two_points() {
    for q in [11, 19, 27, 43, 59, 67, 83] {
        let sizes = fibre_sizes(&field(q), &[0, 0, 1, 0, 1]);
        let pairs = sizes.iter().filter(|&&size| size == 2).count();
        assert_eq!(pairs as u32, (q + 1) / 4);
    }
}

#[test]
fn gao_yang_are_beaten_by_overlapping_groups() {
    let checks = [
        [1, 1, 1, 1, 0, 0, 0, 0, 0, 0],
        [1, 0, 0, 0, 1, 1, 1, 0, 0, 0],
        [1, 0, 0, 0, 0, 0, 0, 1, 1, 1],
        [3, 5, 9, 3, 10, 16, 13, 16, 6, 9],
        [9, 15, 16, 12, 1, 15, 7, 12, 13, 5],
    ];
    let groups = [vec![0, 1, 2, 3], vec![0, 4, 5, 6], vec![0, 7, 8, 9]];
    let overlapping = custom::from_checks(&field(17), &checks, &groups).unwrap();
    assert_eq!((parameters(&overlapping), overlapping.r()), ([10, 5, 5], 3));
    let theirs = code("gao-yang-a:q=17,n=10,k=5,r=3");
    assert_eq!(parameters(&theirs), [10, 5, 4]);
}

#[test]
fn gao_yang_subtract_the_wrong_dickson_value() {
    // Over GF(8), D₃(x, 1) = x³ + x, D₃(0, 1) = 0 and D₃(x, 0) = x³. Two roots are claimed.
    assert_eq!(fibre_sizes(&field(8), &[0, 1, 0, 1])[0], 2);
    assert_eq!(fibre_sizes(&field(8), &[0, 1, 0, 0])[0], 1);
}

#[test]
fn gao_yang_lemma_1_need_not_vanish_on_the_subspace() {
    let (field, units) = (field(16), [1, 6, 7]);
    let subspace = [0, 1, 6, 7].map(|x| field.mul(2, x));
    let roots = units.map(|unit| subspace.map(|h| h ^ unit)).concat();
    let g = with_roots(&field, &roots);
    assert!(subspace.iter().all(|&h| evaluate(&field, &g, h) != 0));
}

#[test]
fn fang_example_4_needs_other_roots() {
    let field = field(4096);
    let is_over_gf8 = |alpha, last| {
        let g = with_roots(&field, &[1, 8, 64, last].map(|e| field.pow(alpha, e)));
        g.iter().all(|&c| field.pow(c, 8) == c)
    };
    let (primitive, alpha) = (2, field.pow(2, 7));
    assert!(!is_over_gf8(primitive, 256) && !is_over_gf8(alpha, 256));
    assert!(is_over_gf8(alpha, 512));
    assert_ne!(field.pow(primitive, 585), 1);
    assert_eq!(field.pow(alpha, 585), 1);
}

#[test]
fn fang_example_5_is_2_constacyclic() {
    let (field, sextic) = (field(5), [2, 0, 1, 4, 1, 0, 1]);
    let binomial = [&[field.neg(3)][..], &[0; 1301], &[1]].concat();
    let printed = [&[4, 0, 2, 3, 2, 0, 2][..], &[0; 1295], &sextic].concat();
    assert_eq!(multiply(&field, &binomial, &sextic), printed);

    let mut power = vec![1, 0, 0, 0, 0, 0];
    for _ in 0..3906 {
        power.insert(0, 0);
        let overflow = power.pop().unwrap();
        for (entry, term) in power.iter_mut().zip(sextic) {
            *entry = field.sub(*entry, field.mul(overflow, term));
        }
    }
    assert_eq!(power, [2, 0, 0, 0, 0, 0]);
}

#[test]
fn fang_theorem_4_uses_a_false_identity() {
    for p in [5, 11, 17] {
        let field = field(p * p);
        let is_cube_root = |&x: &Element| field.pow(x, 3) == 1;
        let omega = (2..).find(is_cube_root).unwrap();
        let holds = |&a: &Element| {
            let left = evaluate(&field, &[1, a, field.neg(field.add(1, a))], omega);
            left == field.neg(field.add(a, omega))
        };
        let solutions: Vec<Element> = (0..p as Element).filter(holds).collect();
        assert_eq!(solutions, [field.neg(1)]);
    }
}

#[test]
fn chen_promises_codes_that_cannot_exist() {
    for (spec, needed) in [
        ("grid:q=8,r=4,groups=8,w=3", "needs 561 syndromes"),
        (
            "grid:q=19,r=13,delta=3,groups=16,w=4",
            "needs 131041 syndromes",
        ),
        ("grid:q=256,r=23,groups=239,w=3", "cannot exist"),
        ("grid:q=256,r=23,groups=238,w=3", "no construction is known"),
    ] {
        assert!(refusal(spec).contains(needed), "{}", refusal(spec));
    }
}

#[test]
fn chen_table_1_is_impossible_for_odd_distances() {
    for (d, least) in [(7, 17), (9, 23), (11, 41), (13, 59)] {
        for q in (least..=256).filter(|&q| Field::new(q).is_ok()) {
            let spec = format!("grid:q={q},r={},groups={q},w={}", q + 3 - d, d - 2);
            assert!(refusal(&spec).contains("cannot exist"), "{spec}");
        }
    }
}

#[test]
fn chen_subspace_fails_on_every_reading() {
    let (field, r, groups, w) = (field(8), 4, 8, 3);
    let reading = |is_restricted: fn(usize) -> bool| {
        let monomials = (0..groups).flat_map(|j| {
            let degrees = if is_restricted(j) { r - w } else { r };
            (0..degrees).map(move |h| (j, h))
        });
        let row = |(j, h)| -> Vec<Element> {
            let symbol = |at: Element| field.mul(field.pow(at / 5, j), field.pow(at % 5, h));
            (0..40).map(symbol).collect()
        };
        let rows: Vec<_> = monomials.map(row).collect();
        let sets: Vec<Vec<usize>> = (0..groups).map(|i| (5 * i..5 * i + 5).collect()).collect();
        parameters(&custom::from_generator(&field, &rows, &sets).unwrap())
    };
    assert_eq!(reading(|_| true), [40, 8, 5]);
    assert_eq!(reading(|block| block == 0), [40, 29, 2]);
    assert_eq!(reading(|block| block == 7), [40, 29, 4]);
}

#[test]
fn chen_is_not_optimal_once_w_reaches_r() {
    assert!(refusal("grid:q=3,r=1,groups=2,w=1").contains("w must be below r"));
    let better = custom::from_generator(&field(3), &[[1; 4]], &[vec![0, 1], vec![2, 3]]).unwrap();
    assert_eq!((parameters(&better), better.r()), ([4, 1, 4], 1));
}
