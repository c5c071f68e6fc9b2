//! The generator polynomials of `cyclic` and `perfect`.

use lrcodec::{Code, Element, Field, custom};

use crate::claims::{assert_generates, is_codeword, searched_distance, shifts};
use crate::support::code;

fn dense_generator(code: &Code) -> Vec<Element> {
    let mut dense = Vec::new();
    for &(exponent, coefficient) in code.generator_polynomial().unwrap().terms() {
        dense.resize(exponent as usize, 0);
        dense.push(coefficient);
    }
    dense
}

#[test]
fn a_whole_code_is_the_ideal_of_its_polynomial() {
    for (spec, lambda) in [
        ("cyclic:q=16,n=51", 1),
        ("cyclic:q=7,n=24", 1),
        ("cyclic:q=19,n=15", 1),
        ("perfect:q=2,m=6", 1),
        ("perfect:q=32,m=2", 1),
        ("perfect:q=5,m=2", 2),
        ("perfect:q=8,m=2,method=constacyclic", 3),
    ] {
        let code = code(spec);
        let g = code.generator_polynomial().unwrap();
        assert_eq!(
            (g.length(), g.lambda()),
            (code.n() as u64, lambda),
            "{spec}"
        );
        let mut rows = shifts(&dense_generator(&code), code.n());
        assert_generates(&code, &rows);
        let mut wrapped = rows.pop().unwrap();
        wrapped.rotate_right(1);
        wrapped[0] = code.field().mul(wrapped[0], lambda);
        assert!(is_codeword(&code, &wrapped), "{spec}");
    }
}

#[test]
fn a_part_has_the_polynomial_of_the_whole() {
    let whole = code("cyclic:n=771").generator_polynomial().unwrap();
    assert_eq!(
        whole.terms()[4..],
        [(257, 215), (258, 103), (259, 212), (260, 1)]
    );
    assert_eq!(code("cyclic:n=18").generator_polynomial(), Some(whole));
    assert_eq!(code("cyclic:n=18,shorten=1").generator_polynomial(), None);
    assert_eq!(code("12+2+2").generator_polynomial(), None);
}

#[test]
fn the_papers_polynomials_give_its_codes() {
    let example_1 = [3, 0, 3, 1, 0, 3, 0, 3, 1];
    assert_eq!(dense_generator(&code("cyclic:q=4,n=15")), example_1);

    let example_2: &[Element] = &[4, 1, 4, 6, 0, 0, 0, 0, 3, 6, 3, 1];
    let example_3: &[Element] = &[3, 10, 4, 12, 0, 0, 0, 10, 3, 9, 1];
    for (q, n, g, d) in [(7, 24, example_2, 5), (13, 21, example_3, 6)] {
        let groups: Vec<Vec<usize>> = (0..n / 3)
            .map(|j| (j..n).step_by(n / 3).collect())
            .collect();
        let printed = custom::from_generator(&Field::new(q).unwrap(), &shifts(g, n), &groups);
        for code in [printed.unwrap(), code(&format!("cyclic:q={q},n={n}"))] {
            assert_eq!((code.k(), code.r()), (2 * n / 3 - 3, 2));
            assert_eq!(searched_distance(&code), d);
        }
    }
}
