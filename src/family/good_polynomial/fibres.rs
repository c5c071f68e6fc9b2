//! A polynomial's fibres: the sets of points at which it takes one value.

use alloc::vec;
use alloc::vec::Vec;

use crate::algebra::Polynomial;
use crate::error::{Result, past_limit};
use crate::field::{Element, Field};

/// The most terms that are evaluated to find one polynomial's fibres.
const MAX_EVALUATIONS: u64 = 1 << 24;

/// Checks that a polynomial with this many terms can be evaluated on the whole field.
pub(super) fn check_evaluation(field: &Field, terms: usize) -> Result<()> {
    if field.size() as u64 * terms as u64 > MAX_EVALUATIONS {
        return Err(past_limit!(
            "a polynomial of {terms} terms over {field} is past the limit of 2^24 for terms × q"
        ));
    }
    Ok(())
}

/// A power of a sum of terms, so that high degrees stay cheap.
pub(super) struct Sparse {
    /// Exponents and their coefficients.
    pub terms: Vec<(usize, Element)>,
    /// Not a multiple of the characteristic.
    pub power: usize,
}

impl Sparse {
    pub fn new(terms: impl IntoIterator<Item = (usize, Element)>) -> Self {
        Self {
            terms: terms.into_iter().filter(|term| term.1 != 0).collect(),
            power: 1,
        }
    }

    pub fn from_dense(polynomial: &Polynomial) -> Self {
        Self::new(polynomial.coefficients().iter().copied().enumerate())
    }

    pub fn to_dense(&self, field: &Field) -> Polynomial {
        let degree = self.terms.iter().map(|term| term.0).max().unwrap_or(0);
        let mut base = vec![0; degree + 1];
        for &(exponent, coefficient) in &self.terms {
            base[exponent] = coefficient;
        }
        let base = Polynomial::new(base);
        (1..self.power).fold(base.clone(), |product, _| product.mul(field, &base))
    }

    pub fn evaluate(&self, field: &Field, x: Element) -> Element {
        field.pow(sum(field, self.terms.iter().copied(), x), self.power)
    }

    /// The multiplicity of `x` as a root of f − f(x). A repeated root of the
    /// sum counts as double, though it may be more.
    pub fn multiplicity(&self, field: &Field, x: Element) -> usize {
        let p = field.characteristic() as usize;
        let derivative = self.terms.iter().filter_map(|&(exponent, coefficient)| {
            let coefficient = field.mul(coefficient, (exponent % p) as Element);
            Some((exponent.checked_sub(1)?, coefficient))
        });
        let in_sum = if sum(field, derivative, x) == 0 { 2 } else { 1 };
        match self.evaluate(field, x) {
            0 => in_sum * self.power,
            _ => in_sum,
        }
    }

    /// Every fibre, ascending, in the order of their smallest points.
    pub fn fibres(&self, field: &Field) -> Vec<Vec<Element>> {
        let mut fibres: Vec<Vec<Element>> = Vec::new();
        let mut index_of = vec![None; field.size()];
        for x in field.elements() {
            let index = index_of[usize::from(self.evaluate(field, x))].get_or_insert_with(|| {
                fibres.push(Vec::new());
                fibres.len() - 1
            });
            fibres[*index].push(x);
        }
        fibres
    }
}

fn sum(field: &Field, terms: impl Iterator<Item = (usize, Element)>, x: Element) -> Element {
    terms.fold(0, |sum, (exponent, coefficient)| {
        field.add(sum, field.mul(coefficient, field.pow(x, exponent)))
    })
}

/// The points of a group of `size` shards in an ascending fibre. The smallest
/// goes last, as index 0 does in `lrc`.
pub(in crate::family) fn group_points(fibre: &[Element], size: usize) -> Vec<Element> {
    [&fibre[1..size], &fibre[..1]].concat()
}
