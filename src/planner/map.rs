//! The linear map that every job comes down to.

use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::outputs::terms;
use super::{Output, Outputs, Term, Wide};
use crate::field::{Element, Field};

/// A linear map from input shards to output shards, in the shape of an LRC: a
/// few sums over all inputs, and sparse outputs that share them.
#[derive(Clone, Debug)]
pub(crate) struct LinearMap {
    pub field: Field,
    pub wide: Wide,
    pub outputs: Outputs,
}

impl LinearMap {
    #[inline]
    pub fn new(field: &Field, wide: Wide, outputs: Outputs) -> Self {
        Self {
            field: field.clone(),
            wide,
            outputs,
        }
    }

    pub fn inputs(&self) -> usize {
        self.wide.columns()
    }

    /// The inputs that some outputs over this map's sums depend on, ascending.
    pub fn support(&self, outputs: &Outputs) -> Vec<usize> {
        let is_sparse = |output: &Output| output.wide.is_empty();
        if outputs.iter().all(|output| is_sparse(&output)) {
            let mut support = Vec::with_capacity(outputs.term_count());
            for output in outputs.iter() {
                support.extend(output.inputs.iter().map(|term| term.index as usize));
            }
            support.sort_unstable();
            support.dedup();
            return support;
        }

        if let Wide::Staged(staged) = &self.wide {
            let is_read = staged.support(&self.field, outputs);
            return places_where(is_read.len(), |input| is_read[input]);
        }

        // A wide sum may cancel an input, so outputs are expanded. Once those show every
        // input that a sum reads, which one or two do as a rule, nothing is left to cancel.
        let inputs = self.inputs();
        let mut room = SmallVec::<[Element; 3 * 128]>::from_elem(0, 3 * inputs);
        let (is_read, rest) = room.split_at_mut(inputs);
        let (in_sums, row) = rest.split_at_mut(inputs);
        self.wide.mark_columns(in_sums);
        let mut may_cancel = true;
        for output in outputs.iter() {
            if is_sparse(&output) || !may_cancel {
                (output.inputs.iter()).for_each(|term| is_read[term.index as usize] = 1);
                continue;
            }
            expand(&self.field, &self.wide, output, row);
            may_cancel = false;
            for ((is_read, entry), in_sums) in is_read.iter_mut().zip(&*row).zip(&*in_sums) {
                *is_read |= entry;
                may_cancel |= (*is_read == 0) & (*in_sums != 0);
            }
        }
        places_where(inputs, |input| is_read[input] != 0)
    }

    /// Visits the non-zero coefficients of the expanded map, output by output.
    pub fn for_each_coefficient(&self, mut visit: impl FnMut(usize, Term)) {
        let wide = Wide::Dense(self.wide.to_matrix(&self.field).into_owned());
        let mut row = Vec::new();
        for (index, output) in self.outputs.iter().enumerate() {
            if output.wide.is_empty() {
                output.inputs.iter().for_each(|&term| visit(index, term));
            } else {
                row.resize(self.inputs(), 0);
                expand(&self.field, &wide, output, &mut row);
                terms(0.., &row).for_each(|term| visit(index, term));
            }
        }
    }

    /// For each input, the outputs that depend on it, with their coefficients.
    pub fn columns(&self) -> Vec<Vec<Term>> {
        let mut columns = vec![Vec::new(); self.inputs()];
        self.for_each_coefficient(|output, term| {
            columns[term.index as usize].push(Term {
                index: output as u32,
                ..term
            });
        });
        columns
    }
}

/// Writes the coefficient of every input in one output.
fn expand(field: &Field, wide: &Wide, output: Output, row: &mut [Element]) {
    row.fill(0);
    for term in output.inputs {
        row[term.index as usize] = term.coefficient;
    }
    wide.add_rows(field, output.wide, row);
}

/// The numbers below `count` that pass a test, ascending.
#[inline]
pub(super) fn places_where(count: usize, test: impl Fn(usize) -> bool) -> Vec<usize> {
    // Losses are random, so a branch here would be mispredicted.
    let (mut places, mut found) = (Vec::from_iter(0..count), 0);
    for place in 0..count {
        places[found] = place;
        found += usize::from(test(place));
    }
    places.truncate(found);
    places
}
