//! Where Zhu and Zhao's paper is wrong, shown by search.

use std::collections::BTreeSet;

use lrcodec::{Code, Element, Field, custom};

use crate::support::{code, subsets};

/// The distance that a complete search finds. The code must claim no more.
#[track_caller]
fn searched_distance(code: &Code) -> usize {
    let found = code.verify();
    assert!(found.holds() && found.is_complete(), "{code:?}");
    found.witness().len()
}

#[track_caller]
fn assert_parameters(spec: &str, expected: [usize; 3]) {
    let code = code(spec);
    assert_eq!(
        [code.n(), code.k(), searched_distance(&code)],
        expected,
        "{spec}"
    );
}

/// Checks `[n, k, d]` for each t from 2 up. The degree bound proves that d is no
/// smaller, and a fatal loss that it is no larger.
#[track_caller]
fn assert_series(family: &str, r: usize, groups: usize, expected: impl Fn(usize) -> [usize; 3]) {
    for t in 2..=groups {
        let spec = format!("{family}:q=64,r={r},groups={groups},t={t}");
        let code = code(&spec);
        let distance = code.distance().at_least();
        assert_eq!([code.n(), code.k(), distance], expected(t), "{spec}");

        // A lightest word vanishes on the group that differs from the others.
        let special = usize::from(family == "extended-r3");
        let loss: Vec<usize> = (0..groups)
            .filter(|&group| group != special)
            .flat_map(|group| code.groups()[group].shards()[..=r].to_vec())
            .take(distance)
            .collect();
        assert!(!code.can_recover(&loss).unwrap(), "{spec}");
    }
}

/// Theorems 5, 6 and 11, and Corollaries 9 and 10, each print one more.
#[test]
fn extra_symbols_in_one_group_add_no_distance() {
    assert_parameters("extended:q=5,r=1,groups=2,t=2", [5, 2, 2]);
    assert_parameters("extended:q=9,r=2,groups=2,t=2", [7, 4, 2]);
    assert_parameters("extended:q=3,r=1,groups=2,t=2", [5, 2, 2]);
    assert_parameters("extended:q=5,r=2,groups=2,t=1", [7, 2, 5]);
    assert_parameters("roth-lempel:q=9,r=2,groups=2,t=2", [8, 4, 2]);
    assert_parameters("elliptic-extended:q=9,r=2,groups=2,t=2", [7, 3, 3]);
}

#[test]
fn the_examples_have_other_parameters() {
    assert_series("extended", 3, 14, |t| [57, 3 * t, 58 - 4 * t]);
    assert_series("extended", 4, 11, |t| [56, 4 * t, 57 - 5 * t]);
    assert_series("extended", 5, 9, |t| [55, 5 * t, 56 - 6 * t]);
    assert_series("extended", 3, 16, |t| [65, 3 * t, 66 - 4 * t]);
    assert_series("extended", 4, 13, |t| [66, 4 * t, 67 - 5 * t]);
    assert_series("extended-r3", 3, 16, |t| [80, 3 * t, 67 - 4 * t]);
    assert_series("extended-r3", 4, 13, |t| [78, 4 * t, 68 - 5 * t]);
    assert_series("elliptic-extended", 2, 26, |t| [79, 2 * t - 1, 81 - 3 * t]);
    assert_series("elliptic-extended", 3, 18, |t| [73, 3 * t - 2, 76 - 4 * t]);
}

#[test]
fn example_1_needs_subgroups_that_the_theorem_leaves_out() {
    for (r, method) in [
        (4, "nonsplit-cyclic"),
        (12, "nonsplit-cyclic"),
        (5, "split-dihedral"),
        (9, "nonsplit-dihedral"),
        (13, "split-dihedral"),
        (17, "split-dihedral"),
    ] {
        let code = code(&format!("extended:q=64,r={r},groups=3,t=2"));
        assert!(
            code.spec().unwrap().contains(&format!("={method},")),
            "{code:?}"
        );
    }
}

#[test]
fn theorem_7_is_optimal_only_without_global_parities() {
    for t in 1..=4 {
        let code = code(&format!("extended-r3:q=16,r=3,groups=4,t={t}"));
        assert_eq!(
            code.bounds().singleton().value() - searched_distance(&code),
            4 - t
        );
        assert_eq!(code.global_parities().is_empty(), t == 4);
    }
}

#[test]
fn table_1_misstates_the_elliptic_code_with_two_local_parities() {
    let code = code("elliptic-extended:q=16,r=2,groups=5,t=2,delta=3");
    assert_eq!(
        (searched_distance(&code), code.bounds().singleton().value()),
        (15, 16)
    );
}

/// The distance of the code with these columns. With t = s, a code on the line
/// is the direct sum of its groups, so one group shows what happens.
fn distance_of_columns<const R: usize>(field: &Field, columns: &[[Element; R]]) -> usize {
    let row = |row: usize| columns.iter().map(|column| column[row]).collect();
    let rows: Vec<Vec<Element>> = (0..R).map(row).collect();
    searched_distance(&custom::from_generator(field, &rows, &[]).unwrap())
}

/// Over GF(5) the group with ∞ is {∞, 1, 2}, up to a shift of the coordinate.
#[test]
fn corollary_8_needs_a_condition_on_its_extra_symbol() {
    let field = Field::new(5).unwrap();
    let distances = [0, 1, 2, 3, 4].map(|shift| {
        let [a, b] = [1, 2].map(|x| [1, field.add(x, shift)]);
        distance_of_columns(&field, &[[0, 1], a, b, [1, 0]])
    });
    assert_eq!(distances, [3, 3, 3, 2, 2]);
}

#[test]
fn remark_2_has_neither_its_locality_nor_its_bound() {
    let group = |field: &Field, points: [Element; 4]| {
        let columns = points.map(|x| [1, x, field.mul(x, x)]);
        [&[[0, 1, 0], [0, 0, 1]], &columns[..]].concat()
    };

    // No r + 2 symbols that include the first extra one repair two losses.
    let field = Field::new(13).unwrap();
    let columns = group(&field, [1, 5, 8, 12]);
    for chosen in subsets(6, 5).filter(|chosen| chosen[0] == 0) {
        let chosen: Vec<_> = chosen.iter().map(|&place| columns[place]).collect();
        assert_eq!(distance_of_columns(&field, &chosen), 2);
    }

    // The remark bounds the distance of these two groups by 3.
    let field = Field::new(16).unwrap();
    for points in [[0, 1, 6, 7], [2, 3, 4, 5]] {
        assert_eq!(distance_of_columns(&field, &group(&field, points)), 4);
    }
}

/// Example 4 lists r = 11. A subgroup of order 12 has index 2, so it holds every square.
#[test]
fn the_24_automorphisms_have_no_subgroup_of_order_12() {
    let f = Field::new(4).unwrap();
    let points: Vec<(Element, Element)> = (0..16)
        .map(|bits| (bits / 4, bits % 4))
        .filter(|&(x, y)| f.mul(y, y) ^ y == f.pow(x, 3))
        .collect();
    let automorphism = |u: Element, (s, t): (Element, Element)| -> Vec<usize> {
        let image = |&(x, y): &(Element, Element)| {
            let x = f.mul(u, x);
            let image = (x ^ s, y ^ f.mul(f.mul(s, s), x) ^ t);
            points.iter().position(|&point| point == image).unwrap()
        };
        points.iter().map(image).collect()
    };
    let all: BTreeSet<Vec<usize>> = (0..24)
        .map(|i| automorphism(i as Element / 8 + 1, points[i % 8]))
        .collect();
    assert_eq!(all.len(), 24);

    let compose = |a: &[usize], b: &[usize]| -> Vec<usize> { b.iter().map(|&i| a[i]).collect() };
    let squares: BTreeSet<_> = all.iter().map(|a| compose(a, a)).collect();
    let products: BTreeSet<_> = (squares.iter())
        .flat_map(|a| squares.iter().map(|b| compose(a, b)))
        .collect();
    assert!(products.len() > 12 && products.is_subset(&all));
}
