//! The jobs of a long code, whose wide sums are values of a [`Solution`].

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Outputs, Term};
use crate::algebra::{Matrix, Stages};
use crate::field::{Element, Field};
use crate::random::Random;

/// Wide sums that some stages make.
#[derive(Clone, Debug)]
pub(crate) struct Staged {
    /// Their inputs are all the shards.
    pub stages: Arc<Stages>,
    /// The input of the map that each shard is. Any other shard counts as zero.
    pub input_of: Vec<Option<u32>>,
    pub inputs: usize,
    /// The value that each wide sum is.
    pub rows: Vec<u32>,
}

impl Staged {
    pub fn new(stages: Stages, rows: Vec<u32>) -> Self {
        Self {
            input_of: (0..stages.inputs() as u32).map(Some).collect(),
            inputs: stages.inputs(),
            stages: Arc::new(stages),
            rows,
        }
    }

    /// Each shard that is an input, and that input.
    fn shards(&self) -> impl Iterator<Item = (usize, usize)> {
        let shards = self.input_of.iter().enumerate();
        shards.filter_map(|(shard, input)| Some((shard, (*input)? as usize)))
    }

    /// Marks the inputs that the stages touch on their way to the sums. Some may cancel.
    pub(super) fn touched(&self) -> Vec<bool> {
        let mut is_needed = vec![false; self.stages.len()];
        (self.rows.iter()).for_each(|&value| is_needed[value as usize] = true);
        self.stages.visit_sources(&mut is_needed, |_| {});
        let mut is_touched = vec![false; self.inputs];
        (self.shards()).for_each(|(shard, input)| is_touched[input] = is_needed[shard]);
        is_touched
    }

    /// The sums, for one symbol of each input.
    pub fn evaluate(&self, field: &Field, inputs: &[Element]) -> Vec<Element> {
        let symbol = |input: &Option<u32>| input.map_or(0, |input| inputs[input as usize]);
        let values =
            (self.stages).evaluate(field, &Vec::from_iter(self.input_of.iter().map(symbol)));
        self.rows
            .iter()
            .map(|&value| values[value as usize])
            .collect()
    }

    /// Adds a combination of rows to `sum`.
    pub(super) fn add_rows(&self, field: &Field, terms: &[Term], sum: &mut [Element]) {
        let values = terms.iter().map(|&term| Term {
            index: self.rows[term.index as usize],
            ..term
        });
        let on_shards = self.stages.expand(field, values);
        (self.shards()).for_each(|(shard, input)| sum[input] ^= on_shards[shard]);
    }

    /// Row by row or column by column, whichever are fewer.
    pub(super) fn to_matrix(&self, field: &Field) -> Matrix {
        let mut matrix = Matrix::zero(self.rows.len(), self.inputs);
        if self.rows.len() <= self.inputs {
            for row in 0..self.rows.len() {
                self.add_rows(field, &[Term::unit(row)], matrix.row_mut(row));
            }
            return matrix;
        }
        for input in 0..self.inputs {
            let unit = Vec::from_iter((0..self.inputs).map(|other| Element::from(other == input)));
            for (row, entry) in self.evaluate(field, &unit).into_iter().enumerate() {
                matrix[(row, input)] = entry;
            }
        }
        matrix
    }

    /// Marks the inputs that some outputs depend on: those in random combinations of them.
    pub(super) fn support(&self, field: &Field, outputs: &Outputs) -> Vec<bool> {
        let (mut is_read, mut is_open) = (vec![false; self.inputs], self.touched());
        let mut random = Random::new(0);
        for trial in 0..field.trials() {
            let (mut sum, mut wide) = (vec![0; self.inputs], Vec::new());
            for output in outputs.iter() {
                let factor = random.below(field.size()) as Element;
                let scaled = |term: &Term| Term {
                    coefficient: field.mul(factor, term.coefficient),
                    ..*term
                };
                for term in output.inputs.iter().map(scaled) {
                    sum[term.index as usize] ^= term.coefficient;
                    is_open[term.index as usize] |= trial == 0;
                }
                wide.extend(output.wide.iter().map(scaled));
            }
            self.add_rows(field, &wide, &mut sum);
            for ((is_read, is_open), entry) in is_read.iter_mut().zip(&mut is_open).zip(sum) {
                *is_read |= entry != 0;
                *is_open &= !*is_read;
            }
            if !is_open.contains(&true) {
                break;
            }
        }
        is_read
    }
}
