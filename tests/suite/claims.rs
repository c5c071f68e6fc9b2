//! Assertions about codes, and the little algebra that they need.

use lrcodec::{Code, Codec, Element, Field, custom, reference};

use crate::support::{Random, code};

/// The distance that a finished search finds, after it has confirmed every claim.
#[track_caller]
pub fn searched_distance(code: &Code) -> usize {
    let found = code.verify();
    assert!(found.holds() && found.is_complete(), "{code:?}: {found:?}");
    found.witness().len()
}

#[track_caller]
pub fn assert_canonical_spec_rebuilds(built: &Code) {
    let again = code(built.spec().unwrap());
    assert_eq!(again.spec(), built.spec());
    assert_eq!(again.fingerprint(), built.fingerprint(), "{built:?}");
}

/// Loses as many shards as the code promises to survive, if it carries bytes.
pub fn assert_bytes_survive(code: &Code, random: &mut Random) {
    if !code.carries_bytes() {
        return;
    }
    let codec = Codec::new(code.clone()).unwrap();
    let stripe = random.stripe(&codec, 3 * codec.unit());
    let lost = random.subset(code.n(), code.distance().at_least() - 1);
    let mut damaged = stripe.clone();
    lost.iter().for_each(|&shard| damaged[shard].fill(0));
    codec.reconstruct(&mut damaged, &lost).unwrap();
    assert!(damaged == stripe, "{code:?} without {lost:?}");
}

/// Whether these symbols, in the order of the positions, are a codeword.
pub fn is_codeword(code: &Code, symbols: &[Element]) -> bool {
    let mut word = vec![0; code.n()];
    for (&shard, &symbol) in code.shards_by_position().iter().zip(symbols) {
        word[shard] = symbol;
    }
    reference::encode_symbols(code, &word[..code.k()]).unwrap() == word
}

/// Asserts that the rows, in the order of the positions, are a basis of the code.
#[track_caller]
pub fn assert_generates(code: &Code, rows: &[Vec<Element>]) {
    let spanned = custom::from_generator(code.field(), rows, &[]).unwrap();
    assert_eq!((spanned.n(), spanned.k()), (code.n(), code.k()), "{code:?}");
    for row in rows {
        assert!(is_codeword(code, row), "{code:?} lacks {row:?}");
    }
}

#[track_caller]
pub fn refusal(spec: &str) -> String {
    match spec.parse::<Code>() {
        Ok(code) => panic!("{spec} was built: {code:?}"),
        Err(error) => error.to_string(),
    }
}

/// A polynomial's value. The constant term comes first.
pub fn evaluate(field: &Field, polynomial: &[Element], x: Element) -> Element {
    (polynomial.iter().rev()).fold(0, |value, &next| field.add(field.mul(value, x), next))
}

pub fn multiply(field: &Field, a: &[Element], b: &[Element]) -> Vec<Element> {
    let mut product = vec![0; a.len() + b.len() - 1];
    for (shift, &factor) in a.iter().enumerate() {
        for (sum, &term) in product[shift..].iter_mut().zip(b) {
            *sum = field.add(*sum, field.mul(factor, term));
        }
    }
    product
}

pub fn with_roots(field: &Field, roots: &[Element]) -> Vec<Element> {
    (roots.iter()).fold(vec![1], |product, &root| {
        multiply(field, &product, &[field.neg(root), 1])
    })
}

/// The shifts of a polynomial that fit in `n` positions.
pub fn shifts(polynomial: &[Element], n: usize) -> Vec<Vec<Element>> {
    let last = n - polynomial.len();
    (0..=last)
        .map(|shift| [&vec![0; shift], polynomial, &vec![0; last - shift]].concat())
        .collect()
}
