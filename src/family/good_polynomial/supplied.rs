//! Good-polynomial codes from the caller's own polynomial and points.

use alloc::vec;
use alloc::vec::Vec;

use super::checks::{FibreShape, Short};
use super::fibres::{Sparse, check_evaluation};
use crate::algebra::Polynomial;
use crate::code::{Code, Locality};
use crate::error::{Error, Result, invalid_argument, past_limit};
use crate::field::{Element, Field};

/// The most multiplications that are spent on the positions' weights.
const MAX_WORK: u64 = 1 << 26;

/// The short group that [`from_good_polynomial`] puts before the full ones.
///
/// The letters are Gao and Yang's constructions. Their g is the polynomial
/// less a constant, which the roots or the factor determine.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum ShortGroup<'a> {
    /// No short group: Tamo and Barg's code.
    None,
    /// Construction A, on at least `delta` simple roots of g.
    A(&'a [Element]),
    /// Construction B, on at least `delta` distinct roots of g.
    B(&'a [Element]),
    /// Construction C, with this factor of g of degree r − 1, constant term first.
    C(&'a [Element]),
    /// A code with the parameters of C that needs no factor: `delta` copies of
    /// the last message symbol.
    FactorFree,
}

/// The full fibres of a polynomial: the sets of as many points as its degree on
/// which it is constant. The constant term comes first.
///
/// Each fibre is ascending, and they are in the order of their smallest points.
pub fn full_fibres(field: &Field, polynomial: &[Element]) -> Result<Vec<Vec<Element>>> {
    let (polynomial, degree) = read_polynomial(field, polynomial)?;
    let sparse = Sparse::from_dense(&polynomial);
    check_evaluation(field, sparse.terms.len())?;
    let mut fibres = sparse.fibres(field);
    fibres.retain(|fibre| fibre.len() == degree);
    Ok(fibres)
}

/// The code of dimension `k` that evaluates messages on these full fibres of a
/// polynomial, constant term first. Its degree is r + `delta` − 1.
///
/// The positions are the short group, then each fibre's points as given. They
/// hold the symbols that the papers define, except that in characteristic 2
/// each is scaled so that a local parity is a plain XOR.
///
/// ```
/// use lrcodec::Field;
/// use lrcodec::custom::{ShortGroup, from_good_polynomial, full_fibres};
///
/// let (field, x4) = (Field::new(17)?, [0, 0, 0, 0, 1]);
/// let fibres = full_fibres(&field, &x4)?;
/// let code = from_good_polynomial(&field, &x4, &fibres, ShortGroup::C(&[0, 0, 1]), 10, 2)?;
/// assert_eq!((code.n(), code.r(), code.distance().at_least()), (18, 3, 6));
/// # Ok::<(), lrcodec::Error>(())
/// ```
pub fn from_good_polynomial(
    field: &Field,
    polynomial: &[Element],
    fibres: &[impl AsRef<[Element]>],
    short: ShortGroup<'_>,
    k: usize,
    delta: usize,
) -> Result<Code> {
    let (f, degree) = read_polynomial(field, polynomial)?;
    if !(2..=degree).contains(&delta) {
        return Err(invalid_argument!(
            "delta must be from 2 to the polynomial's degree, {degree}; it is {delta}"
        ));
    }
    let size = match short {
        ShortGroup::None => 0,
        ShortGroup::A(roots) | ShortGroup::B(roots) => roots.len(),
        ShortGroup::C(_) | ShortGroup::FactorFree => delta,
    };
    if !matches!(short, ShortGroup::None) && !(delta..degree).contains(&size) {
        return Err(invalid_argument!(
            "the short group needs at least delta={delta} shards and fewer than a full group's \
             {degree}; it has {size}"
        ));
    }
    let points = (fibres.len() as u64).saturating_mul(degree as u64);
    if points.saturating_mul(degree as u64) + (fibres.len().min(1 << 20) as u64).pow(2) > MAX_WORK {
        return Err(past_limit!(
            "{} fibres of degree {degree} are past the limit of 2^26 for fibres × (degree² + fibres)",
            fibres.len()
        ));
    }
    let r = degree + 1 - delta;
    let n = points as usize + size;
    let shape =
        FibreShape::new(field.clone(), n, k, Locality { r, delta }).map_err(|e| match e {
            Error::InvalidSpec { message } => Error::InvalidArgument { message },
            other => other,
        })?;

    let fibres: Vec<Vec<Element>> = fibres.iter().map(|f| f.as_ref().to_vec()).collect();
    let mut values = Vec::new();
    for fibre in &fibres {
        if fibre.len() != degree {
            return Err(invalid_argument!(
                "a full fibre has {degree} points, but {fibre:?} has {}",
                fibre.len()
            ));
        }
        values.push(common_value(field, &f, fibre)?);
    }
    let (short, short_value, mut divisors) = read_short(&shape, &f, short)?;
    values.extend(short_value);
    if let Some(value) = repeated(&values) {
        return Err(invalid_argument!(
            "the polynomial takes the value {value} on two groups"
        ));
    }

    // A check is the sum of the residues of x^e·F / ∏(f − value), where F is the
    // message polynomial. So each symbol is divided by that product's derivative.
    if let Some(value) = short_value {
        field.scale(&mut divisors, differences(field, value, &values));
    }
    let derivative = f.derivative(field);
    for (fibre, &value) in fibres.iter().zip(&values) {
        let others = differences(field, value, &values);
        divisors.extend((fibre.iter()).map(|&x| field.mul(others, derivative.evaluate(field, x))));
    }
    let weights: Vec<Element> = divisors.iter().map(|&d| field.inv(d)).collect();
    let mut draft = shape.draft(fibres, short);
    draft.checks.scale_columns(&weights);
    draft.into_code()
}

/// The short group, the value of `f` on it, and its own share of each symbol's divisor.
fn read_short(
    shape: &FibreShape,
    f: &Polynomial,
    short: ShortGroup<'_>,
) -> Result<(Short, Option<Element>, Vec<Element>)> {
    let (field, Locality { r, delta }) = (&shape.field, shape.locality);
    Ok(match short {
        ShortGroup::None => (Short::None, None, Vec::new()),
        ShortGroup::A(roots) => {
            let value = common_value(field, f, roots)?;
            let derivative = f.derivative(field);
            let slopes: Vec<Element> = (roots.iter())
                .map(|&x| derivative.evaluate(field, x))
                .collect();
            if let Some(place) = slopes.iter().position(|&slope| slope == 0) {
                return Err(invalid_argument!(
                    "{} is a repeated root, which construction B allows and A does not",
                    roots[place]
                ));
            }
            (Short::Points(roots.to_vec()), Some(value), slopes)
        }
        ShortGroup::B(roots) => {
            let value = common_value(field, f, roots)?;
            let divisors = roots.iter().map(|&x| differences(field, x, roots));
            (
                Short::Points(roots.to_vec()),
                Some(value),
                divisors.collect(),
            )
        }
        ShortGroup::C(factor) => {
            let (factor, degree) = read_polynomial(field, factor)?;
            let (cofactor, remainder) = (degree == r - 1)
                .then(|| f.div_rem(field, &factor))
                .filter(|(_, remainder)| remainder.coefficients().len() <= 1)
                .ok_or_else(|| {
                    invalid_argument!(
                        "the factor must have degree r - 1 = {} and divide the polynomial less a \
                         constant",
                        r - 1
                    )
                })?;
            let value = remainder.coefficient(0);
            (Short::Remainder(cofactor), Some(value), vec![1; delta])
        }
        ShortGroup::FactorFree => {
            let leading = f.coefficient(shape.degree());
            let divisor = field.pow(leading, shape.full_groups - (shape.k - 1) / r);
            (Short::LastSymbol, None, vec![field.neg(divisor); delta])
        }
    })
}

/// A polynomial that is not constant, and its degree.
fn read_polynomial(field: &Field, coefficients: &[Element]) -> Result<(Polynomial, usize)> {
    field.check_elements(coefficients)?;
    let polynomial = Polynomial::new(coefficients.to_vec());
    match polynomial.degree() {
        Some(degree @ 1..) => Ok((polynomial, degree)),
        _ => Err(invalid_argument!("a polynomial here must not be constant")),
    }
}

/// The one value that `f` takes on these distinct points, of which there is at least one.
fn common_value(field: &Field, f: &Polynomial, points: &[Element]) -> Result<Element> {
    field.check_elements(points)?;
    if let Some(point) = repeated(points) {
        return Err(invalid_argument!("the point {point} is given twice"));
    }
    let value = f.evaluate(field, points[0]);
    match points.iter().find(|&&x| f.evaluate(field, x) != value) {
        Some(other) => Err(invalid_argument!(
            "{} and {other} are in one group, but the polynomial differs on them",
            points[0]
        )),
        None => Ok(value),
    }
}

fn repeated(elements: &[Element]) -> Option<Element> {
    let mut sorted = elements.to_vec();
    sorted.sort_unstable();
    let pair = sorted.windows(2).find(|pair| pair[0] == pair[1])?;
    Some(pair[0])
}

/// The product of `x − other` over the others.
fn differences(field: &Field, x: Element, all: &[Element]) -> Element {
    (all.iter().filter(|&&other| other != x))
        .fold(1, |product, &other| field.mul(product, field.sub(x, other)))
}
