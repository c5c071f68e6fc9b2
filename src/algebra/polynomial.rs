//! Polynomials in one variable.

use alloc::vec;
use alloc::vec::Vec;

use crate::field::{Element, Field};

/// Coefficients, constant term first, with no leading zero. Operations take
/// the field as an argument.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Polynomial(Vec<Element>);

impl Polynomial {
    pub fn new(mut coefficients: Vec<Element>) -> Self {
        while coefficients.last() == Some(&0) {
            coefficients.pop();
        }
        Self(coefficients)
    }

    /// `coefficient · x^degree`.
    pub fn monomial(coefficient: Element, degree: usize) -> Self {
        let mut coefficients = vec![0; degree + 1];
        coefficients[degree] = coefficient;
        Self::new(coefficients)
    }

    /// The product of `x - root` over the roots.
    pub fn from_roots(field: &Field, roots: &[Element]) -> Self {
        roots.iter().fold(Self::monomial(1, 0), |product, &root| {
            Self(vec![field.neg(root), 1]).mul(field, &product)
        })
    }

    pub fn coefficients(&self) -> &[Element] {
        &self.0
    }

    /// The coefficient of `x^power`.
    pub fn coefficient(&self, power: usize) -> Element {
        self.0.get(power).copied().unwrap_or(0)
    }

    /// The degree, unless the polynomial is zero.
    pub fn degree(&self) -> Option<usize> {
        self.0.len().checked_sub(1)
    }

    pub fn evaluate(&self, field: &Field, x: Element) -> Element {
        self.0
            .iter()
            .rev()
            .fold(0, |value, &next| field.add(field.mul(value, x), next))
    }

    /// `self + factor · other`.
    pub fn add_multiple(&self, field: &Field, factor: Element, other: &Self) -> Self {
        let mut sum = self.0.clone();
        sum.resize(self.0.len().max(other.0.len()), 0);
        field.add_multiple(&mut sum, factor, &other.0);
        Self::new(sum)
    }

    pub fn mul(&self, field: &Field, other: &Self) -> Self {
        let mut product = vec![0; self.0.len() + other.0.len()];
        for (shift, &factor) in self.0.iter().enumerate() {
            field.add_multiple(&mut product[shift..], factor, &other.0);
        }
        Self::new(product)
    }

    /// The quotient and remainder. Dividing by zero leaves everything as the remainder.
    pub fn div_rem(&self, field: &Field, divisor: &Self) -> (Self, Self) {
        let Some(degree) = divisor.degree() else {
            return (Self::default(), self.clone());
        };
        let mut remainder = self.0.clone();
        let mut quotient = vec![0; self.0.len().saturating_sub(degree)];
        for (shift, digit) in quotient.iter_mut().enumerate().rev() {
            *digit = field.div(remainder[shift + degree], divisor.0[degree]);
            field.add_multiple(&mut remainder[shift..], field.neg(*digit), &divisor.0);
        }
        (Self::new(quotient), Self::new(remainder))
    }

    pub fn derivative(&self, field: &Field) -> Self {
        let p = field.characteristic() as usize;
        let term = |(power, &coefficient)| field.mul(coefficient, (power % p) as Element);
        Self::new(self.0.iter().enumerate().skip(1).map(term).collect())
    }

    /// `self`, `self · x`, `self · x²`, … modulo `modulus`. `self` is already reduced.
    pub fn shifts_mod(self, field: &Field, modulus: &Self) -> impl Iterator<Item = Self> {
        core::iter::successors(Some(self), |last| {
            let shifted = Self::new([&[0], last.coefficients()].concat());
            Some(shifted.div_rem(field, modulus).1)
        })
    }

    /// The sums of the residues of 1, x, x², … over this polynomial, which is not constant.
    /// Each is the top coefficient of a remainder.
    pub fn residues(&self, field: &Field) -> impl Iterator<Item = Element> {
        let degree = self.0.len() - 1;
        let remainders = Self::monomial(field.inv(self.0[degree]), 0).shifts_mod(field, self);
        remainders.map(move |remainder| remainder.coefficient(degree - 1))
    }

    /// `self^exponent` modulo `modulus`.
    pub fn pow_mod(&self, field: &Field, exponent: u64, modulus: &Self) -> Self {
        let times = |a: &Self, b: &Self| a.mul(field, b).div_rem(field, modulus).1;
        (0..u64::BITS - exponent.leading_zeros())
            .rev()
            .fold(Self::monomial(1, 0), |power, bit| {
                let square = times(&power, &power);
                if exponent >> bit & 1 == 1 {
                    times(&square, self)
                } else {
                    square
                }
            })
    }
}
