//! A linear map as a chain of sparse sums and Cauchy matrices.
//!
//! That is the form in which a long code is solved. It takes room linear in the number of
//! values, where the matrix of the map would take their square.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::Cauchy;
use crate::field::{Element, Field};

/// A coefficient, never zero, and the index of the value that it multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Term {
    pub index: u32,
    pub coefficient: Element,
}

impl Term {
    /// The value with this index, as it is.
    pub fn unit(index: usize) -> Term {
        Term {
            index: index as u32,
            coefficient: 1,
        }
    }
}

/// Numbered values over a field of characteristic 2: the inputs, and then those that the
/// stages make from earlier ones.
#[derive(Clone, Debug)]
pub(crate) struct Stages {
    inputs: usize,
    len: usize,
    /// Each with the number of its first value.
    stages: Vec<(u32, Step)>,
    terms: Vec<Term>,
    products: Vec<Product>,
}

#[derive(Clone, Debug)]
enum Step {
    Sum(Range<u32>),
    Product(u32),
}

/// A Cauchy matrix times some values. It makes a value for each row.
#[derive(Clone, Debug)]
pub(crate) struct Product {
    /// The value in each column.
    pub sources: Vec<u32>,
    pub matrix: Cauchy,
}

#[derive(Clone, Copy)]
pub(crate) enum Stage<'a> {
    Sum(&'a [Term]),
    Product(&'a Product),
}

impl Stages {
    pub fn new(inputs: usize) -> Self {
        Self {
            inputs,
            len: inputs,
            stages: Vec::new(),
            terms: Vec::new(),
            products: Vec::new(),
        }
    }

    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of values, inputs included.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds the sum of multiples of some values, and returns its number.
    pub fn sum(&mut self, terms: impl IntoIterator<Item = (u32, Element)>) -> u32 {
        let start = self.terms.len() as u32;
        let terms = terms.into_iter().filter(|term| term.1 != 0);
        (self.terms).extend(terms.map(|(index, coefficient)| Term { index, coefficient }));
        self.push(Step::Sum(start..self.terms.len() as u32), 1)
    }

    /// Adds a value for each row of a matrix without ∞, and returns the number of the first.
    pub fn product(&mut self, matrix: Cauchy, sources: Vec<u32>) -> u32 {
        debug_assert_eq!(matrix.columns().len(), sources.len());
        let first = self.push(
            Step::Product(self.products.len() as u32),
            matrix.rows().len(),
        );
        self.products.push(Product { sources, matrix });
        first
    }

    fn push(&mut self, step: Step, values: usize) -> u32 {
        let first = self.len as u32;
        self.stages.push((first, step));
        self.len += values;
        first
    }

    /// The stages in order, each with the number of its first value.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (usize, Stage<'_>)> {
        self.stages.iter().map(|(first, step)| {
            let stage = match step {
                Step::Sum(terms) => {
                    Stage::Sum(&self.terms[terms.start as usize..terms.end as usize])
                }
                Step::Product(index) => Stage::Product(&self.products[*index as usize]),
            };
            (*first as usize, stage)
        })
    }

    /// Every value, for these inputs.
    pub fn evaluate(&self, field: &Field, inputs: &[Element]) -> Vec<Element> {
        let mut values = inputs.to_vec();
        for (_, stage) in self.iter() {
            match stage {
                Stage::Sum(terms) => {
                    let product =
                        |term: &Term| field.mul(term.coefficient, values[term.index as usize]);
                    values.push(terms.iter().map(product).fold(0, |sum, term| sum ^ term));
                }
                Stage::Product(Product { sources, matrix }) => {
                    let column =
                        Vec::from_iter(sources.iter().map(|&source| values[source as usize]));
                    values.extend(matrix.times(field, &column));
                }
            }
        }
        values
    }

    /// The coefficient of each input in a sum of multiples of values.
    pub fn expand(&self, field: &Field, terms: impl IntoIterator<Item = Term>) -> Vec<Element> {
        let mut weights = vec![0; self.len];
        (terms.into_iter()).for_each(|term| weights[term.index as usize] ^= term.coefficient);
        for (first, stage) in self.iter().rev() {
            match stage {
                Stage::Sum(_) if weights[first] == 0 => {}
                Stage::Sum(terms) => terms.iter().for_each(|term| {
                    weights[term.index as usize] ^= field.mul(term.coefficient, weights[first]);
                }),
                Stage::Product(Product { sources, matrix }) => {
                    let row = matrix.combine(field, &weights[first..][..matrix.rows().len()]);
                    (sources.iter().zip(row))
                        .for_each(|(&at, weight)| weights[at as usize] ^= weight);
                }
            }
        }
        weights.truncate(self.inputs);
        weights
    }

    /// Marks every value that a marked one is made from, and visits it for each such use.
    pub fn visit_sources(&self, is_needed: &mut [bool], mut visit: impl FnMut(usize)) {
        for (first, stage) in self.iter().rev() {
            let (sources, is_needed) = is_needed.split_at_mut(first);
            let mut mark = |value: u32| {
                sources[value as usize] = true;
                visit(value as usize);
            };
            match stage {
                Stage::Sum(terms) if is_needed[0] => terms.iter().for_each(|term| mark(term.index)),
                Stage::Product(Product { sources, matrix })
                    if is_needed[..matrix.rows().len()].contains(&true) =>
                {
                    sources.iter().copied().for_each(mark);
                }
                _ => {}
            }
        }
    }
}
