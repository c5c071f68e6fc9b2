//! How a code's parities follow from its data, on single symbols.

use alloc::vec::Vec;

use super::long::Solution;
use super::{Code, Echelon};
use crate::algebra::Term;
use crate::field::{Element, Field};

#[allow(
    clippy::large_enum_variant,
    reason = "there is only ever one, on the stack"
)]
pub(super) enum Parities<'a> {
    Dense(Echelon<'a>),
    Long(&'a Field, Solution),
}

impl Code {
    pub(super) fn parities(&self) -> Parities<'_> {
        match self.checks.long() {
            Some(sums) => {
                Parities::Long(self.field(), Solution::encoding(&self.checks, sums, self.k))
            }
            None => Parities::Dense(self.systematic_form()),
        }
    }
}

impl Parities<'_> {
    /// Turns a word that is zero at every parity into a codeword.
    pub fn complete(&self, word: &mut [Element]) {
        match self {
            Self::Dense(form) => form.complete(word),
            Self::Long(field, solution) => solution.complete(field, word),
        }
    }

    /// The data shards that a shard's symbol depends on, each with its coefficient.
    pub fn dependence(&self, shard: usize) -> Vec<(usize, Element)> {
        match self {
            Self::Dense(form) => form.dependence(shard),
            Self::Long(field, solution) => {
                let value = Term::unit(solution.values[shard] as usize);
                let row = solution.stages.expand(field, [value]).into_iter();
                row.enumerate().filter(|term| term.1 != 0).collect()
            }
        }
    }
}
