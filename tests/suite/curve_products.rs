//! Chen, Weng and Luo's Table 2, and the defects that their Section 5 misprints.

use lrcodec::{Code, Element, Field, custom};

use crate::support::{Random, code};

/// q, r, n, k and d, the printed defect and the true one.
type Row = [usize; 7];

const ELLIPTIC_ROWS: [Row; 12] = [
    [3, 2, 21, 8, 6, 5, 5],
    [4, 2, 27, 8, 10, 7, 7],
    [8, 3, 56, 36, 4, 6, 6],
    [8, 4, 70, 48, 4, 6, 8],
    [9, 3, 64, 42, 4, 6, 6],
    [9, 3, 64, 36, 8, 10, 10],
    [16, 3, 100, 60, 10, 7, 12],
    [27, 3, 152, 90, 16, 10, 18],
    [32, 3, 176, 120, 8, 6, 10],
    // Printed with k = 232, which is no multiple of r.
    [64, 3, 324, 231, 8, 6, 10],
    [81, 3, 400, 270, 20, 12, 22],
    [128, 3, 600, 420, 20, 12, 22],
];

const HIGHER_GENUS_ROWS: [Row; 7] = [
    [3, 2, 24, 8, 6, 8, 8],
    [3, 2, 30, 8, 8, 12, 12],
    [3, 2, 36, 10, 8, 15, 15],
    [4, 2, 30, 8, 10, 16, 10],
    [8, 3, 96, 60, 4, 14, 14],
    [8, 4, 120, 80, 4, 16, 18],
    [9, 3, 112, 69, 6, 16, 16],
];

fn defect(code: &Code) -> usize {
    code.bounds().singleton().value() - code.distance().at_least()
}

#[track_caller]
fn assert_is_row(code: &Code, [_, r, n, k, d, _, true_defect]: Row) {
    assert_eq!((code.r(), code.n(), code.k()), (r, n, k));
    assert_eq!((code.distance().at_least(), defect(code)), (d, true_defect));
    assert!(code.distance().is_exact());
}

/// The distance of the code that the groups' first symbols form, which is the
/// outer code, as far as a search can tell.
fn outer_distance(product: &Code) -> std::ops::RangeInclusive<usize> {
    let firsts = |word: Vec<Element>| -> Vec<Element> {
        let symbols = product.groups().iter().map(|group| word[group.shards()[0]]);
        symbols.collect()
    };
    let mut rows: Vec<_> = product
        .generator()
        .unwrap()
        .into_iter()
        .map(firsts)
        .collect();
    rows.retain(|row| row.iter().any(|&entry| entry != 0));
    let outer = custom::from_generator(product.field(), &rows, &[]).unwrap();
    assert_eq!(outer.k() * product.r(), product.k());
    outer.distance().at_least()..=outer.verify_within(1 << 24).witness().len()
}

#[test]
fn table_2_on_elliptic_curves() {
    for row @ [q, r, n, k, d, ..] in ELLIPTIC_ROWS {
        let (groups, t) = (n / (r + 1), k / r);
        let product = code(&format!("curve-product:q={q},r={r},groups={groups},t={t}"));
        assert_is_row(&product, row);
        let found = product.verify_within(1 << 24);
        assert!(
            found.holds() && found.locality_holds() == Some(true),
            "{row:?}"
        );

        // Distances multiply. Three outer codes are too long to search through, so
        // there the search finds a lightest word and the proof bounds the rest.
        let outer = outer_distance(&product);
        assert_eq!(2 * outer.end(), d, "{row:?}");
        assert!(d > 10 || outer.start() == outer.end(), "{row:?}");
    }
}

#[test]
fn table_2_on_the_hermitian_curve() {
    let product = code("curve-product:q=9,r=3,groups=28,t=23,method=hermitian");
    assert_is_row(&product, HIGHER_GENUS_ROWS[6]);
    assert_eq!(product.verify().distance(), 6..=6);
}

#[test]
fn table_2_on_outer_codes_like_those_of_higher_genus() {
    let mut random = Random::new(2);
    for row @ [q, r, n, k, d, ..] in HIGHER_GENUS_ROWS {
        let (field, length, dimension) = (Field::new(q as u32).unwrap(), n / (r + 1), k / r);
        let random_code = |_| {
            let mut check =
                |_| -> Vec<Element> { (0..length).map(|_| random.below(q) as Element).collect() };
            let checks: Vec<_> = (dimension..length).map(&mut check).collect();
            custom::from_checks(&field, &checks, &[]).unwrap()
        };
        let outer = (0..1000)
            .map(random_code)
            .find(|outer| outer.k() == dimension && 2 * outer.distance().at_least() == d)
            .unwrap();
        let product = custom::curve_product(&outer, r, 2).unwrap();
        assert_is_row(&product, row);
        let found = product.verify();
        assert!(found.holds() && found.is_complete(), "{row:?}");
    }
}

/// Corollary 5.1 prints N − t + 2.
#[test]
fn the_defect_on_an_elliptic_curve_grows_with_r() {
    for r in 1..=5 {
        for t in [11, 12, 13] {
            let product = code(&format!("curve-product:q=8,r={r},groups=14,t={t}"));
            let found = product.verify();
            assert!(found.holds() && found.is_complete());
            assert_eq!(defect(&product), (14 - t) * (r - 1) + 2);
        }
    }
}
