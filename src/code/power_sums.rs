//! What a family knows of a code whose checks are powers of a point for each shard.

use alloc::vec;
use alloc::vec::Vec;

use crate::algebra::cauchy::{Cauchy, INFINITY, Lines, Point, Weighted};
use crate::algebra::{Polynomial, scale_by_locator};
use crate::field::{Element, Field};

/// Each shard has a point x and a weight u, and every stripe c has Σ u·c·x^j = 0 for
/// all j below `degree`. Any `degree` shards at distinct points then follow from the
/// others by [a formula](Cauchy::solving), without elimination.
///
/// These sums and the groups' own checks are all the checks of the code.
#[derive(Clone, Debug)]
pub(crate) struct PowerSums {
    /// The point and the weight of each shard. A shard that is in no sum has the weight zero.
    pub shards: Vec<Weighted>,
    pub degree: usize,
    pub exception: Exception,
    /// Each group's own checks make the sums below this exponent zero.
    pub local_degree: usize,
    /// The exponent j of each global row, if those are u·x^j. Otherwise it is empty.
    pub exponents: Vec<usize>,
}

/// The shards that have no finite point of their own.
#[derive(Clone, Debug)]
pub(crate) enum Exception {
    /// Those at ∞, if any, are in the last sum alone.
    Infinity,
    /// Those at ∞ have, in place of x^j, the sum of the residues of x^j over this polynomial.
    /// None of its roots is a shard's point.
    Residues(Polynomial),
    /// Several shards have this point.
    Repeated(Element),
    /// Several points are repeated, and only elimination solves the code.
    Many,
}

impl PowerSums {
    /// For a code whose global rows only span these sums, together with the local ones.
    pub fn new(shards: Vec<Weighted>, degree: usize) -> Self {
        Self {
            shards,
            degree,
            exception: Exception::Infinity,
            local_degree: 0,
            exponents: Vec::new(),
        }
    }

    /// For the Reed-Solomon code whose parities are this matrix times its data.
    pub fn of_encoding(field: &Field, encoding: &Cauchy) -> Self {
        // This undoes `Cauchy::solving`, with the parities as the unknown shards.
        let (data, parities) = (encoding.columns(), encoding.rows());
        let inverted = data.iter().map(|&line| Weighted {
            factor: field.inv(line.factor),
            ..line
        });
        let mut shards = Vec::from_iter(inverted.chain(parities.iter().copied()));
        scale_by_locator(field, parities.iter().map(|row| row.point), &mut shards);
        for shard in &mut shards {
            shard.factor = field.inv(shard.factor);
        }
        Self::new(shards, parities.len())
    }

    /// The matrix that makes the `wanted` shards from the `inputs`, without the `unknown`
    /// shards. Those number `degree`, and include the wanted. An input that is unknown gets
    /// a column of zeros, and a known shard that is no input counts as zero.
    #[inline]
    pub fn solve(
        &self,
        field: &Field,
        unknown: &[usize],
        wanted: &[usize],
        inputs: &[usize],
        is_unknown: impl Fn(usize) -> bool,
    ) -> Cauchy {
        debug_assert_eq!(unknown.len(), self.degree);
        let mut lines = Lines::with_capacity(wanted.len() + inputs.len());
        lines.extend(wanted.iter().map(|&shard| self.shards[shard]));
        lines.extend(inputs.iter().map(|&shard| Weighted {
            factor: self.shards[shard].factor * Element::from(!is_unknown(shard)),
            ..self.shards[shard]
        }));
        let roots = unknown.iter().map(|&shard| self.shards[shard].point);
        Cauchy::solving(field, roots, lines, wanted.len())
    }

    /// Whether a shard has a finite point that no other has, and a weight.
    #[inline]
    pub fn is_regular(&self, shard: usize) -> bool {
        let Weighted { point, factor } = self.shards[shard];
        let is_repeated =
            matches!(self.exception, Exception::Repeated(x) if point == Point::from(x));
        factor != 0 && point != INFINITY && !is_repeated
    }

    /// How many bits the finite points have.
    pub fn point_bits(&self) -> u32 {
        let bits = (self.shards.iter()).fold(0, |bits, shard| bits | shard.point as Element);
        Element::BITS - bits.leading_zeros()
    }

    /// Whether `roots` are so few among the points that FFTs of their own length are the
    /// cheapest, and more are `wanted` than a dense matrix should make.
    pub fn gains_from_a_block(&self, roots: usize, wanted: usize) -> bool {
        let bits = roots.next_power_of_two().ilog2();
        2 * wanted > bits as usize + 2 && bits + 3 <= self.point_bits()
    }

    /// What stands in the formula for Λ(x) / (x + y), where x is the exception, for each
    /// root y of the locator Λ.
    pub(super) fn exception_column(&self, field: &Field, roots: &[Element]) -> Vec<Element> {
        let divisor = match &self.exception {
            Exception::Residues(divisor) => divisor.clone(),
            Exception::Repeated(point) => Polynomial::from_roots(field, &[*point]),
            _ => return vec![(roots.len() == self.degree).into(); roots.len()],
        };
        // The residues of Λ(z) / ((z + y)·divisor(z)) depend on Λ modulo the divisor alone.
        let (&leading, lower) = divisor.coefficients().split_last().expect("it is not zero");
        let mut remainder = vec![0; lower.len()];
        remainder[0] = 1;
        for &root in roots {
            let (overflow, mut below) = (field.div(remainder[lower.len() - 1], leading), 0);
            for (own, &term) in remainder.iter_mut().zip(lower) {
                let next = below ^ field.mul(root, *own) ^ field.mul(overflow, term);
                below = core::mem::replace(own, next);
            }
        }
        let remainder = Polynomial::new(remainder);
        let entry =
            |&y: &Element| field.div(remainder.evaluate(field, y), divisor.evaluate(field, y));
        roots.iter().map(entry).collect()
    }

    pub(super) fn select(&self, rows: &[usize], shards: &[usize]) -> Self {
        let exponents = rows.iter().filter_map(|&row| self.exponents.get(row));
        Self {
            shards: shards.iter().map(|&shard| self.shards[shard]).collect(),
            exception: self.exception.clone(),
            exponents: exponents.copied().collect(),
            ..*self
        }
    }

    /// The same in a field that holds this one.
    pub(super) fn map(&self, convert: impl Fn(Element) -> Element) -> Self {
        let shard = |&Weighted { point, factor }: &Weighted| Weighted {
            point: match point {
                INFINITY => INFINITY,
                finite => Point::from(convert(finite as Element)),
            },
            factor: convert(factor),
        };
        let exception = match &self.exception {
            Exception::Residues(divisor) => {
                let coefficients = divisor.coefficients().iter().map(|&own| convert(own));
                Exception::Residues(Polynomial::new(coefficients.collect()))
            }
            Exception::Repeated(point) => Exception::Repeated(convert(*point)),
            other => other.clone(),
        };
        Self {
            shards: self.shards.iter().map(shard).collect(),
            exception,
            exponents: self.exponents.clone(),
            ..*self
        }
    }
}
