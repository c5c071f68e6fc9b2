//! `tamo-barg` and `gao-yang-a/b/c`: codes on the fibres of a good polynomial.

mod checks;
mod fibres;
mod kinds;
mod supplied;

use alloc::format;
use alloc::vec::Vec;
use core::iter::repeat_n;

pub(super) use checks::Exponents;
use checks::{FibreShape, Short};
use fibres::Sparse;
pub(super) use fibres::group_points;
use kinds::KINDS;
pub(super) use kinds::known_fibres;
pub use supplied::{ShortGroup, from_good_polynomial, full_fibres};

use super::{Family, Keys};
use crate::algebra::Polynomial;
use crate::code::{Draft, Locality};
use crate::error::{Result, invalid_spec, require};
use crate::field::Element;

const KEYS: &[&str] = &["q", "n", "k", "r", "delta", "method"];

pub(super) const TAMO_BARG: Family = Family {
    name: "tamo-barg",
    keys: KEYS,
    build: |keys| build(keys, &[Construction::TamoBarg]),
};

pub(super) const GAO_YANG_A: Family = Family {
    name: "gao-yang-a",
    keys: KEYS,
    build: |keys| build(keys, &[Construction::A]),
};

pub(super) const GAO_YANG_B: Family = Family {
    name: "gao-yang-b",
    keys: KEYS,
    build: |keys| build(keys, &[Construction::B]),
};

pub(super) const GAO_YANG_C: Family = Family {
    name: "gao-yang-c",
    keys: &["q", "n", "k", "r", "delta", "method", "form"],
    build: |keys| match keys.peek_choice("form", FORMS)? {
        Some((_, form)) => build(keys, &[form]),
        None => build(keys, &[Construction::C, Construction::FactorFree]),
    },
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Construction {
    TamoBarg,
    A,
    B,
    C,
    FactorFree,
}

const FORMS: &[(&str, Construction)] = &[
    ("factor", Construction::C),
    ("factor-free", Construction::FactorFree),
];

/// Takes the first polynomial that suits one of the constructions, which share their shapes.
fn build(keys: &mut Keys, constructions: &[Construction]) -> Result<Draft> {
    let shape = read_shape(keys, constructions[0])?;
    let (field, degree, count) = (&shape.field, shape.degree(), shape.full_groups);
    let method = keys.peek_choice("method", KINDS)?;
    let kinds = method.as_ref().map_or(KINDS, core::slice::from_ref);
    for &(name, kind) in kinds {
        for polynomial in kind(field, degree, count)? {
            let fibres = polynomial.fibres(field);
            for &construction in constructions {
                if let Some(draft) = arrange(&shape, construction, &polynomial, &fibres) {
                    keys.record("method", name);
                    if let Some((form, _)) = FORMS.iter().find(|form| form.1 == construction) {
                        keys.record("form", form);
                    }
                    return Ok(draft);
                }
            }
        }
    }

    let size = shape.short_size;
    let short = match constructions {
        [Construction::A] => format!(" and another with {size} simple roots"),
        [Construction::B] => format!(" and another with {size} points"),
        [Construction::C] => format!(" and another with a factor of degree {size}"),
        _ => "".into(),
    };
    let (kind, advice) = match method {
        Some((name, _)) => (name, "leave method out to have one chosen"),
        None => ("known", "use another r or q, or the lrc or grid family"),
    };
    Err(invalid_spec!(
        "no {kind} polynomial of degree r + delta - 1 = {degree} over {field} has a full fibre \
         for each group ({count}){short}; {advice}"
    ))
}

fn read_shape(keys: &mut Keys, construction: Construction) -> Result<FibreShape> {
    let (field, n, k) = (keys.field()?, keys.positive("n")?, keys.positive("k")?);
    let (r, delta) = (keys.positive("r")?, keys.delta()?);
    let size = r + delta - 1;
    let short = n % size;
    let (fits, rule) = match construction {
        Construction::TamoBarg => (short == 0, "0; gao-yang-b allows a short group"),
        Construction::A | Construction::B => (short >= delta, "at least delta; tamo-barg allows 0"),
        Construction::C | Construction::FactorFree => (short == delta, "delta, with r at least 2"),
    };
    require!(
        fits,
        "n={n} leaves {short} after whole groups of r + delta - 1 = {size}, and it must leave {rule}"
    );
    FibreShape::new(field, n, k, Locality { r, delta })
}

/// The short group takes the first fibre that suits it and can be spared, and
/// the full groups take the first full fibres that remain.
fn arrange(
    shape: &FibreShape,
    construction: Construction,
    polynomial: &Sparse,
    fibres: &[Vec<Element>],
) -> Option<Draft> {
    let degree = shape.degree();
    let is_full = |fibre: &&Vec<Element>| fibre.len() == degree;
    let spare = (fibres.iter().filter(is_full).count()).checked_sub(shape.full_groups)?;
    let (taken, short) = match construction {
        Construction::TamoBarg => (None, Short::None),
        Construction::FactorFree => (None, Short::LastSymbol),
        _ => (fibres.iter())
            .filter(|fibre| spare > 0 || !is_full(fibre))
            .find_map(|fibre| {
                let short = short_group(shape, construction, polynomial, fibre)?;
                Some((Some(fibre), short))
            })?,
    };
    let groups = (fibres.iter().filter(is_full))
        .filter(|&fibre| Some(fibre) != taken)
        .take(shape.full_groups)
        .map(|fibre| group_points(fibre, degree));
    Some(shape.draft(groups.collect(), short))
}

/// The short group of A, B or C on one fibre, if that has the roots for it.
fn short_group(
    shape: &FibreShape,
    construction: Construction,
    polynomial: &Sparse,
    fibre: &[Element],
) -> Option<Short> {
    let (field, size) = (&shape.field, shape.short_size);
    let uses = |x| match (construction, polynomial.multiplicity(field, x)) {
        (Construction::A, multiplicity) => usize::from(multiplicity == 1),
        (Construction::C, multiplicity) => multiplicity,
        _ => 1,
    };
    let roots: Vec<Element> = (fibre.iter())
        .flat_map(|&x| repeat_n(x, uses(x)))
        .take(size)
        .collect();
    if construction != Construction::C {
        return (roots.len() == size).then(|| Short::Points(group_points(&roots, size)));
    }
    if roots.len() == size {
        return Some(Short::Remainder(Polynomial::from_roots(field, &roots)));
    }
    let cofactor = Polynomial::from_roots(field, roots.get(..shape.locality.r - 1)?);
    let (factor, _) = polynomial.to_dense(field).div_rem(field, &cofactor);
    Some(Short::Remainder(factor))
}
