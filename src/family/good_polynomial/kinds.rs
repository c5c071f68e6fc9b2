//! The known good polynomials.

use alloc::vec;
use alloc::vec::Vec;

use super::fibres::{Sparse, check_evaluation};
use crate::algebra::Polynomial;
use crate::error::Result;
use crate::field::primes::gcd;
use crate::field::{Element, Field};

/// The polynomials of one kind and degree that may have `count` full fibres.
pub(super) type PolynomialKind =
    fn(field: &Field, degree: usize, count: usize) -> Result<Vec<Sparse>>;

/// In order of preference. A new kind goes last, so that no spec changes its matrix.
pub(super) const KINDS: &[(&str, PolynomialKind)] = &[
    ("multiplicative", |field, degree, _| {
        Ok(subgroup(field, degree, |f| f.power == degree))
    }),
    ("additive", |field, degree, _| {
        Ok(subgroup(field, degree, |f| f.power == 1))
    }),
    ("mixed", |field, degree, _| {
        Ok(subgroup(field, degree, |f| (2..degree).contains(&f.power)))
    }),
    ("cubic", cubic),
    ("dickson", dickson),
    ("searched", searched),
    ("single", single),
];

/// Z^e for the degree e·p^a, where Z vanishes on a subspace of p^a elements that
/// the e-th roots of unity map to itself.
fn subgroup(field: &Field, degree: usize, is_wanted: impl Fn(&Sparse) -> bool) -> Vec<Sparse> {
    let p = field.characteristic() as usize;
    let (mut power, mut dimension) = (degree, 0);
    while power % p == 0 {
        (power, dimension) = (power / p, dimension + 1);
    }
    let common = gcd(dimension, field.degree() as usize);
    let units = |subdegree: usize| p.pow(subdegree as u32) - 1;
    let subdegree = (1..=common).find(|&e| common.is_multiple_of(e) && units(e) % power == 0);
    let Some(subdegree) = subdegree.filter(|_| degree <= field.size()) else {
        return Vec::new();
    };

    // Each basis vector b turns Z into Z^p − Z(b)^(p−1)·Z.
    let step = (field.size() - 1) / units(subdegree);
    let mut z = Sparse::new([(1, 1)]);
    for index in 0..dimension {
        let vector = field.exp(index / subdegree + index % subdegree * step);
        let factor = field.neg(field.pow(z.evaluate(field, vector), p - 1));
        let mut carry = 0;
        for (_, coefficient) in &mut z.terms {
            let next = field.add(carry, field.mul(factor, *coefficient));
            carry = field.pow(core::mem::replace(coefficient, next), p);
        }
        z.terms.push((p.pow(index as u32 + 1), carry));
    }
    z.power = power;
    Vec::from_iter(Some(z).filter(is_wanted))
}

/// x³ + x, which has (q + 1)/6 full fibres when q ≡ 5 (mod 6).
fn cubic(field: &Field, degree: usize, _: usize) -> Result<Vec<Sparse>> {
    let applies = degree == 3 && field.size() % 6 == 5;
    Ok(Vec::from_iter(
        applies.then(|| Sparse::new([(1, 1), (3, 1)])),
    ))
}

/// D(x, 1), then D(x, γ). About half of the field lies in their full fibres.
fn dickson(field: &Field, degree: usize, count: usize) -> Result<Vec<Sparse>> {
    let q = field.size();
    let divides = (q - 1).is_multiple_of(degree) || (q + 1).is_multiple_of(degree);
    if degree < 3 || !divides || count > (q + 1) / (2 * degree) {
        return Ok(Vec::new());
    }
    check_evaluation(field, degree / 2 + 1)?;
    let with_parameter = |a| {
        let x = Polynomial::monomial(1, 1);
        let first = (Polynomial::monomial(field.add(1, 1), 0), x.clone());
        let (_, last) = (1..degree).fold(first, |(before, last), _| {
            let next = x.mul(field, &last);
            (last, next.add_multiple(field, field.neg(a), &before))
        });
        Sparse::from_dense(&last)
    };
    Ok([1, field.exp(1)].map(with_parameter).into())
}

/// Polynomials over GF(256) for degrees that no subgroup has. Each comment gives
/// the number of full fibres, the most that a short search found.
#[rustfmt::skip]
const SEARCHED: &[&[(usize, Element)]] = &[
    &[(6, 1), (5, 1), (3, 1), (1, 1)], // 21
    &[(7, 1), (3, 1), (1, 10)], // 4
    &[(9, 1), (6, 1), (3, 41)], // 4
    &[(10, 1), (5, 2)], // 6
    &[(11, 1), (2, 1), (1, 1)], // 2
    &[(13, 1), (9, 1), (8, 1), (7, 1), (6, 1), (5, 1), (4, 1)], // 2
    &[(14, 1), (11, 1), (7, 1), (6, 1), (5, 1), (3, 1)], // 2
    &[(18, 1), (15, 123), (12, 93), (9, 149), (6, 62), (3, 255)], // 3
    &[(20, 1), (17, 102), (16, 206), (12, 231), (9, 166), (8, 130), (6, 120), (5, 59), (4, 180),
      (3, 221), (2, 152), (1, 111)], // 4
    &[(21, 1), (18, 111), (15, 12), (12, 175), (9, 14), (6, 234), (3, 122)], // 2
    &[(22, 1), (21, 1), (18, 1), (15, 1), (14, 1), (13, 1), (12, 1), (11, 1), (10, 1), (6, 1),
      (5, 1)], // 2
    &[(24, 1), (20, 89), (18, 237), (17, 181), (16, 131), (12, 192), (10, 103), (9, 166),
      (8, 148), (6, 236), (5, 117), (4, 138), (3, 102), (2, 136), (1, 235)], // 5
    &[(25, 1), (20, 1), (10, 1)], // 2
];

/// A searched polynomial. In GF(2^16) it keeps its full fibres, and may gain more.
fn searched(field: &Field, degree: usize, _: usize) -> Result<Vec<Sparse>> {
    let terms = SEARCHED.iter().find(|terms| terms[0].0 == degree);
    let Some(terms) = terms.filter(|_| matches!(field.order(), 256 | 65536)) else {
        return Ok(Vec::new());
    };
    let substitute = |bits: Element, x: Element| {
        (0..=8)
            .rev()
            .fold(0, |value, bit| field.mul(value, x) ^ (bits >> bit & 1))
    };
    let embedded = |root| {
        let term = |&(exponent, coefficient)| (exponent, substitute(coefficient, root));
        Sparse::new(terms.iter().map(term))
    };
    let root = field.elements().find(|&x| substitute(0x11D, x) == 0);
    Ok(Vec::from_iter(root.map(embedded)))
}

/// The polynomial whose roots are the first elements, for a single full group.
fn single(field: &Field, degree: usize, count: usize) -> Result<Vec<Sparse>> {
    if count > 1 || degree > field.size() {
        return Ok(Vec::new());
    }
    check_evaluation(field, degree)?;
    let roots: Vec<Element> = field.elements().take(degree).collect();
    let polynomial = Polynomial::from_roots(field, &roots);
    Ok(vec![Sparse::from_dense(&polynomial)])
}

/// `count` full fibres of the first known polynomial of this degree that has them.
///
/// `lrc` takes the least degree that succeeds here, and its spec records neither
/// degree nor kind. So this must never succeed where it once failed: it keeps to
/// the first kinds, and their tables and limits must not grow. More polynomials
/// need a new kind, and a new method of `lrc`.
pub(in crate::family) fn known_fibres(
    field: &Field,
    degree: usize,
    count: usize,
) -> Option<Vec<Vec<Element>>> {
    const FIRST_KINDS: usize = 7;
    let mut candidates =
        (KINDS[..FIRST_KINDS].iter()).flat_map(|(_, kind)| kind(field, degree, count).ok());
    candidates.find_map(|polynomials| {
        polynomials.iter().find_map(|polynomial| {
            let fibres = polynomial.fibres(field).into_iter();
            let full: Vec<_> = fibres.filter(|f| f.len() == degree).take(count).collect();
            (full.len() == count).then_some(full)
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn full_fibres(field: &Field, polynomial: &Sparse, degree: usize) -> usize {
        assert_eq!(polynomial.to_dense(field).degree(), Some(degree));
        let fibres = polynomial.fibres(field);
        fibres.iter().filter(|f| f.len() == degree).count()
    }

    fn fields() -> impl Iterator<Item = Field> {
        (2..=256).filter_map(|q| Field::new(q).ok())
    }

    #[test]
    fn subgroup_polynomials_fill_the_field() {
        let mut seen = 0;
        for field in fields() {
            for degree in 2..=field.size() {
                for f in subgroup(&field, degree, |_| true) {
                    assert_eq!(full_fibres(&field, &f, degree), field.size() / degree);
                    seen += 1;
                }
            }
        }
        assert_eq!(seen, 626);
    }

    #[test]
    fn dickson_and_cubic_polynomials_fill_half_of_it() {
        for field in fields() {
            let q = field.size();
            for degree in 3..=40 {
                for (index, f) in dickson(&field, degree, 0).unwrap().iter().enumerate() {
                    let points = match (q % 2, index) {
                        (1, 0) if q % degree == 1 => q - 3,
                        (1, 1) if q % degree == degree - 1 => q + 1,
                        _ => q,
                    };
                    assert_eq!(full_fibres(&field, f, degree), points / (2 * degree));
                }
            }
            for f in cubic(&field, 3, 0).unwrap() {
                assert_eq!(full_fibres(&field, &f, 3), (q + 1) / 6);
            }
        }
    }

    #[test]
    fn searched_polynomials_have_their_fibres_in_both_fields() {
        let counts = [21, 4, 4, 6, 2, 2, 2, 3, 4, 2, 2, 5, 2];
        let [small, large] = [256, 65536].map(|q| Field::new(q).unwrap());
        for (terms, count) in SEARCHED.iter().zip(counts) {
            let degree = terms[0].0;
            let over = |field| full_fibres(field, &searched(field, degree, 0).unwrap()[0], degree);
            assert_eq!(over(&small), count);
            assert!(over(&large) >= count);
        }
    }
}
