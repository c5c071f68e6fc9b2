//! The wide sums of a map, in the form in which the planner found them. Dense rows are
//! made only for whoever asks.

use alloc::borrow::Cow;
use alloc::sync::Arc;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::{Staged, Term};
use crate::algebra::{Cauchy, Matrix};
use crate::code::{Blocks, Group, Role};
use crate::field::{Element, Field};

/// A matrix with one row for each wide sum, and one column for each input.
#[derive(Clone, Debug)]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost each plan an allocation"
)]
pub(crate) enum Wide {
    Dense(Matrix),
    /// What Reed-Solomon needs, for any job.
    Cauchy(Cauchy),
    /// What elimination gives.
    Product(Factors),
    /// What a long code needs.
    Staged(Staged),
}

/// The matrix `solve × syndromes`, in the columns of the shards that are inputs.
///
/// The syndromes are the code's own global checks, so they keep structure
/// (ones, zeros, low degree in the bits of a position) that solving blurs.
#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub solve: Matrix,
    /// One column for each shard of the code.
    pub syndromes: Matrix,
    /// The input that each shard is, if the sums read it.
    pub input_of: SmallVec<[Option<u32>; 16]>,
    pub inputs: usize,
    /// The code's disjoint repair groups.
    pub blocks: Blocks,
    /// Kept only where there are enough syndromes for it to matter.
    pub origin: Option<Origin>,
}

/// The elimination that some [`Factors`] came from. Each sum is one of its global pivots,
/// as the free shards that are inputs determine it.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub equations: Arc<Equations>,
    /// The shard that each wide sum is.
    pub pivots: Vec<usize>,
}

/// The parts of an [`Echelon`](crate::code::Echelon), over all shards.
#[derive(Debug)]
pub(crate) struct Equations {
    pub roles: Vec<Role>,
    pub locals: Vec<Matrix>,
}

impl Wide {
    /// No sums, over this many inputs.
    pub fn none(inputs: usize) -> Self {
        Self::Dense(Matrix::zero(0, inputs))
    }

    #[inline]
    pub fn rows(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.rows(),
            Self::Cauchy(cauchy) => cauchy.rows().len(),
            Self::Product(factors) => factors.solve.rows(),
            Self::Staged(staged) => staged.rows.len(),
        }
    }

    #[inline]
    pub fn columns(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.columns(),
            Self::Cauchy(cauchy) => cauchy.columns().len(),
            Self::Product(factors) => factors.inputs,
            Self::Staged(staged) => staged.inputs,
        }
    }

    pub fn to_matrix(&self, field: &Field) -> Cow<'_, Matrix> {
        match self {
            Self::Dense(matrix) => Cow::Borrowed(matrix),
            Self::Cauchy(cauchy) => Cow::Owned(cauchy.to_matrix(field)),
            Self::Staged(staged) => Cow::Owned(staged.to_matrix(field)),
            Self::Product(factors) => {
                // A few inputs of a long code should cost no more than their columns.
                let (shards, inputs): (Vec<usize>, Vec<usize>) = factors.read_shards().unzip();
                let product =
                    (factors.solve).times(field, &factors.syndromes.select_columns(&shards));
                let mut matrix = Matrix::zero(product.rows(), factors.inputs);
                for (row, entries) in product.iter_rows().enumerate() {
                    (inputs.iter().zip(entries))
                        .for_each(|(&at, &entry)| matrix[(row, at)] = entry);
                }
                Cow::Owned(matrix)
            }
        }
    }

    /// Adds a combination of a few rows to `sum`.
    pub(super) fn add_rows(&self, field: &Field, terms: &[Term], sum: &mut [Element]) {
        let rows = (terms.iter()).map(|term| (term.index as usize, term.coefficient));
        match self {
            Self::Dense(matrix) => {
                rows.for_each(|(row, factor)| field.add_multiple(sum, factor, matrix.row(row)));
            }
            Self::Cauchy(cauchy) => {
                rows.for_each(|(row, factor)| cauchy.add_row(field, row, factor, sum));
            }
            Self::Staged(staged) => staged.add_rows(field, terms, sum),
            Self::Product(factors) => {
                let mut on_shards =
                    SmallVec::<[Element; 128]>::from_elem(0, factors.input_of.len());
                for (check, syndrome) in factors.syndromes.iter_rows().enumerate() {
                    let factor = rows.clone().fold(0, |total, (row, factor)| {
                        field.add(total, field.mul(factor, factors.solve.row(row)[check]))
                    });
                    field.add_multiple(&mut on_shards, factor, syndrome);
                }
                for (input, &entry) in factors.input_of.iter().zip(&on_shards) {
                    if let &Some(input) = input {
                        sum[input as usize] = field.add(sum[input as usize], entry);
                    }
                }
            }
        }
    }

    /// Makes each input's mark non-zero, unless the sums plainly do not read it.
    pub(super) fn mark_columns(&self, marks: &mut [Element]) {
        match self {
            Self::Dense(_) | Self::Staged(_) => marks.fill(1),
            Self::Cauchy(cauchy) => {
                (marks.iter_mut().zip(cauchy.columns())).for_each(|(mark, x)| *mark = x.factor);
            }
            Self::Product(factors) => factors
                .read_shards()
                .for_each(|(_, input)| marks[input] = 1),
        }
    }

    /// A copy that is right in these columns, which ascend. If they are few, it may drop
    /// the others, so that each small part of a long plan stays small.
    pub(super) fn around(&self, columns: &[usize]) -> Self {
        match self {
            Self::Product(factors) if 3 * columns.len() <= factors.inputs => {
                Self::Product(factors.around(columns))
            }
            whole => whole.clone(),
        }
    }

    /// Keeps only some rows and columns. `place` finds a column among those.
    pub(super) fn restrict(
        &mut self,
        rows: &[usize],
        columns: &[usize],
        mut place: impl FnMut(usize) -> Option<usize>,
    ) {
        let mut renumber = |input_of: &mut [Option<u32>]| {
            for input in input_of {
                *input = input.and_then(|input| Some(place(input as usize)? as u32));
            }
        };
        match self {
            _ if rows.is_empty() => *self = Self::none(columns.len()),
            Self::Dense(matrix) => *matrix = matrix.select(rows, columns),
            Self::Cauchy(cauchy) => *cauchy = cauchy.select(rows, columns),
            Self::Staged(staged) => {
                staged.rows = rows.iter().map(|&row| staged.rows[row]).collect();
                staged.inputs = columns.len();
                renumber(&mut staged.input_of);
            }
            Self::Product(factors) => {
                factors.solve = factors.solve.select_rows(rows);
                factors.inputs = columns.len();
                renumber(&mut factors.input_of);
                if let Some(origin) = &mut factors.origin {
                    origin.pivots = rows.iter().map(|&row| origin.pivots[row]).collect();
                }
            }
        }
    }
}

impl Factors {
    /// The same for a shorter code: the shards that are these inputs, and their groups.
    fn around(&self, inputs: &[usize]) -> Self {
        let is_listed = |input: u32| inputs.binary_search(&(input as usize)).is_ok();
        let mut is_left = Vec::from_iter(
            self.input_of
                .iter()
                .map(|input| input.is_some_and(is_listed)),
        );
        let (mut shards, mut blocks) = (Vec::new(), Vec::new());
        for block in self.blocks.iter() {
            if block.shards.iter().any(|&shard| is_left[shard]) {
                let places = shards.len()..shards.len() + block.shards.len();
                blocks.push(Group::new(places.collect(), block.checks.clone()));
                shards.extend(&block.shards);
                (block.shards.iter()).for_each(|&shard| is_left[shard] = false);
            }
        }
        shards.extend((0..is_left.len()).filter(|&shard| is_left[shard]));
        Self {
            solve: self.solve.clone(),
            syndromes: self.syndromes.select_columns(&shards),
            input_of: shards.iter().map(|&shard| self.input_of[shard]).collect(),
            inputs: self.inputs,
            blocks: blocks.into(),
            origin: None,
        }
    }

    /// Each shard that the sums read, and the input that it is.
    pub fn read_shards(&self) -> impl Iterator<Item = (usize, usize)> {
        let shards = self.input_of.iter().enumerate();
        shards.filter_map(|(shard, input)| Some((shard, (*input)? as usize)))
    }
}
