//! The linear map that every job comes down to.

use alloc::sync::Arc;
use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::code::{Checks, Role};
use crate::field::{Element, Field};

/// A coefficient, never zero, and the index of the value that it multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Term {
    pub index: u32,
    pub coefficient: Element,
}

/// One output: a few inputs plus a few wide sums. With no terms it is zero.
#[derive(Clone, Debug, Default)]
pub(crate) struct Output {
    /// Terms over the inputs, as a rule within one repair group.
    pub inputs: Vec<Term>,
    /// Terms over the rows of [`LinearMap::wide`].
    pub wide: Vec<Term>,
}

/// The wide sums as a product: `wide = solve × syndromes`.
///
/// The syndromes are the code's own global checks, so they keep structure
/// (ones, zeros, low degree in the bits of a position) that solving blurs.
#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub syndromes: Matrix,
    pub solve: Matrix,
    /// Kept only where there are enough syndromes for it to matter.
    pub origin: Option<Origin>,
}

/// A hint: where a map's inputs and wide sums lie in the checks that it came from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub equations: Arc<Equations>,
    /// The shard behind each input.
    pub shards: Vec<usize>,
    /// The reduced global row behind each wide sum.
    pub rows: Vec<usize>,
}

/// The parts of an [`Echelon`](crate::code::Echelon), over all shards.
#[derive(Debug)]
pub(crate) struct Equations {
    pub checks: Checks,
    pub roles: Vec<Role>,
    pub locals: Vec<Matrix>,
    pub syndromes: Matrix,
    /// Each reduced global row as a combination of the syndromes.
    pub combinations: Matrix,
    pub global_pivots: Vec<usize>,
}

/// A linear map from input shards to output shards, in the shape of an LRC: a
/// few sums over all inputs, and sparse outputs that share them.
#[derive(Clone, Debug)]
pub(crate) struct LinearMap {
    pub field: Field,
    /// One row for each wide sum, one column for each input.
    pub wide: Matrix,
    /// Another way to compute `wide`, where one is known.
    pub factors: Option<Factors>,
    pub outputs: Vec<Output>,
    /// A hint: the disjoint repair groups that hold inputs. Each lists its
    /// positions in the construction's order, with `None` for a shard that is
    /// not an input. An input may be in no group.
    pub groups: Vec<Vec<Option<u32>>>,
}

impl LinearMap {
    pub fn inputs(&self) -> usize {
        self.wide.columns()
    }

    /// Writes the coefficient of every input in one output.
    pub fn expand(&self, output: &Output, row: &mut [Element]) {
        row.fill(0);
        for term in &output.inputs {
            row[term.index as usize] = term.coefficient;
        }
        for term in &output.wide {
            let sum = self.wide.row(term.index as usize);
            self.field.add_multiple(row, term.coefficient, sum);
        }
    }
}
