//! Good-polynomial codes: the choice of polynomial, and the caller's own.

use lrcodec::custom::{ShortGroup, from_good_polynomial, full_fibres};
use lrcodec::{Element, Error, Field};

use crate::claims::{assert_generates, evaluate, multiply, refusal, searched_distance, with_roots};
use crate::support::{Random, code};

#[test]
fn the_canonical_spec_names_the_polynomial() {
    for (spec, choice) in [
        ("tamo-barg:n=15,k=8,r=4", "multiplicative"),
        ("tamo-barg:n=12,k=6,r=3", "additive"),
        ("tamo-barg:n=24,k=20,r=11", "mixed"),
        ("tamo-barg:n=18,k=10,r=5", "searched"),
        ("tamo-barg:q=65536,n=28,k=22,r=6", "searched"),
        ("tamo-barg:q=29,n=15,k=6,r=4", "dickson"),
        ("tamo-barg:n=15,k=8,r=4,method=dickson", "dickson"),
        ("tamo-barg:n=19,k=18,r=18", "single"),
        ("gao-yang-c:q=23,n=14,k=5,r=2", "cubic,form=factor"),
        (
            "gao-yang-c:q=17,n=18,k=10,r=3",
            "multiplicative,form=factor",
        ),
        ("gao-yang-c:q=16,n=14,k=7,r=3", "additive,form=factor"),
        ("gao-yang-c:q=16,n=18,k=10,r=3", "additive,form=factor-free"),
    ] {
        let code = code(spec);
        let ending = format!("method={choice},shorten=0");
        assert!(code.spec().unwrap().ends_with(&ending), "{code:?}");
        assert_eq!(searched_distance(&code), code.distance().at_least());
    }
}

#[test]
fn a_refusal_names_what_is_missing() {
    for (spec, cause) in [
        ("gao-yang-a:n=256,k=223,r=11", "4 simple roots"),
        ("gao-yang-c:q=16,n=18,k=10,r=3,form=factor", "a factor"),
        ("tamo-barg:n=12,k=6,r=3,method=mixed", "no mixed polynomial"),
        ("tamo-barg:n=35,k=24,r=6", "each group (5)"),
        ("tamo-barg:n=12,k=2,r=3", "from r=3 to 9"),
        ("gao-yang-b:n=3,k=2,r=3", "one group"),
    ] {
        assert!(refusal(spec).contains(cause), "{}", refusal(spec));
    }
}

/// The library writes checks. Here the generator is written as the papers define it.
#[test]
fn a_supplied_polynomial_gives_the_evaluation_code() {
    let mut random = Random::new(1);
    let mut built = [0; 5];
    while built.iter().any(|&count| count < 12) {
        let field = &Field::new(random.pick(&[13, 19, 25, 27, 31])).unwrap();
        let mut all: Vec<Element> = (0..field.order() as Element).collect();
        let (r, delta) = (random.between(2, 3), random.between(2, 3));
        let (m, kind) = (r + delta - 1, random.below(5));
        let s = [delta, random.between(delta, m - 1)][usize::from(matches!(kind, 1 | 2))];
        let roots: Vec<Element> = (random.subset(all.len(), s).iter())
            .map(|&x| x as Element)
            .collect();
        let mut g1: Vec<Element> = (s..m).map(|_| random.pick(&all)).collect();
        g1.push(random.pick(&all[1..]));
        let g = multiply(field, &g1, &with_roots(field, &roots));
        let mut f = g.clone();
        f[0] = random.pick(&all);
        let mut fibres = full_fibres(field, &f).unwrap();
        fibres.retain(|fibre| !fibre.contains(&roots[0]));
        let is_repeated = roots.iter().any(|&b| evaluate(field, &g1, b) == 0);
        if fibres.is_empty() || (kind == 1 && is_repeated) {
            continue;
        }
        all = fibres.concat();

        let (short, v) = match kind {
            0 => (ShortGroup::None, 0),
            1 => (ShortGroup::A(&roots), m - s),
            2 => (ShortGroup::B(&roots), m - s),
            3 => (ShortGroup::C(&g1), m - s),
            _ => (ShortGroup::FactorFree, 0),
        };
        let k = random.between(r, fibres.len() * r + if v > 0 { r - v } else { 0 });
        let row = |u: usize| -> Vec<Element> {
            let is_short = v > 0 && u < r;
            let on_full = |&x: &Element| match is_short {
                true => field.mul(field.pow(x, u), evaluate(field, &g1, x)),
                false => field.mul(
                    field.pow(x, u % r),
                    field.pow(evaluate(field, &g, x), u / r),
                ),
            };
            let on_short = |b: &Element| match short {
                ShortGroup::None => None,
                ShortGroup::FactorFree => Some(Element::from(u == k - 1)),
                _ if !is_short => Some(0),
                ShortGroup::A(_) => Some(on_full(b)),
                _ => Some(field.pow(*b, u)),
            };
            let symbols = roots.iter().filter_map(on_short);
            symbols.chain(all.iter().map(on_full)).collect()
        };
        let rows: Vec<_> = (0..r - v).chain(r..k + v).map(row).collect();
        let code = from_good_polynomial(field, &f, &fibres, short, k, delta).unwrap();
        assert_generates(&code, &rows);
        assert_eq!(searched_distance(&code), code.distance().at_least());
        built[kind] += usize::from(fibres.len() > 1);
    }
}

#[test]
fn a_supplied_polynomial_is_validated() {
    let field = Field::new(17).unwrap();
    let x4: &[Element] = &[0, 0, 0, 0, 1];
    let (a, b): (&[Element], &[Element]) = (&[1, 4, 13, 16], &[6, 7, 10, 11]);
    let refused = |f: &[Element], fibres: &[&[Element]], short, k, delta, cause| {
        let error = from_good_polynomial(&field, f, fibres, short, k, delta).unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error:?}");
        assert!(error.to_string().contains(cause), "{error}");
    };
    let none = ShortGroup::None;
    refused(&[5, 0], &[a], none, 3, 2, "constant");
    refused(&[0, 17], &[a], none, 3, 2, "not an element");
    refused(x4, &[a], none, 3, usize::MAX, "delta must");
    refused(x4, &[a], none, usize::MAX, 2, "k must");
    refused(x4, &[], none, 3, 2, "one group");
    refused(x4, &[a, &b[1..]], none, 3, 2, "has 4 points");
    refused(x4, &[&[1, 4, 13, 13]], none, 3, 2, "twice");
    refused(x4, &[&[1, 4, 13, 2]], none, 3, 2, "differs");
    refused(x4, &[a, a], none, 3, 2, "two groups");
    refused(x4, &[a, b], ShortGroup::B(&[1, 4]), 3, 2, "two groups");
    refused(x4, &[a], ShortGroup::B(&[]), 3, 2, "short group");
    refused(x4, &[a], ShortGroup::A(b), 3, 2, "short group");
    refused(x4, &[a], ShortGroup::C(&[0, 1]), 3, 2, "degree r - 1");
    refused(x4, &[a], ShortGroup::C(&[3, 1, 1]), 3, 2, "divide");

    let (field, f) = (Field::new(19).unwrap(), [0, 0, 18, 0, 1]);
    let build = |short| from_good_polynomial(&field, &f, &[[2, 4, 15, 17]], short, 3, 2);
    assert!(build(ShortGroup::B(&[0, 1])).is_ok());
    let error = build(ShortGroup::A(&[0, 1])).unwrap_err();
    assert!(error.to_string().contains("repeated root"), "{error}");
}
