//! What a family knows of a code whose checks are powers of a point for each shard.

use alloc::vec::Vec;

use crate::algebra::cauchy::{Cauchy, INFINITY, Lines, Weighted, scale_by_locator};
use crate::field::{Element, Field};

/// Each shard has a point x and a weight u, and every stripe c has Σ u·c·x^j = 0 for
/// all j below `degree`. Any `degree` shards at distinct points then follow from the
/// others by [a formula](Cauchy::solving), without elimination.
#[derive(Clone, Debug)]
pub(crate) struct PowerSums {
    /// The point and the weight of each shard.
    pub shards: Vec<Weighted>,
    pub degree: usize,
    /// Each group's own checks make the sums below this exponent zero.
    pub local_degree: usize,
    /// In a code with groups, each global row is u·x^j for its exponent j. In
    /// Reed-Solomon those rows only span the global ones.
    pub exponents: Vec<usize>,
}

impl PowerSums {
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
        Self {
            shards,
            degree: parities.len(),
            local_degree: 0,
            exponents: (0..parities.len()).collect(),
        }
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

    pub(super) fn select(&self, rows: &[usize], shards: &[usize]) -> Self {
        Self {
            shards: shards.iter().map(|&shard| self.shards[shard]).collect(),
            exponents: rows.iter().map(|&row| self.exponents[row]).collect(),
            ..*self
        }
    }

    /// The same in a field that holds this one.
    pub(super) fn map(&self, convert: impl Fn(Element) -> Element) -> Self {
        let shard = |&Weighted { point, factor }: &Weighted| Weighted {
            point: match point {
                INFINITY => INFINITY,
                finite => convert(finite as Element).into(),
            },
            factor: convert(factor),
        };
        Self {
            shards: self.shards.iter().map(shard).collect(),
            exponents: self.exponents.clone(),
            ..*self
        }
    }
}
