//! The outputs of a linear map, each a short list of terms.

use core::ops::Range;

use smallvec::SmallVec;

use crate::algebra::Term;
use crate::field::Element;

/// The non-zero coefficients, each with its index.
pub(super) fn terms(
    indices: impl IntoIterator<Item = usize>,
    coefficients: &[Element],
) -> impl Iterator<Item = Term> {
    (indices.into_iter().zip(coefficients))
        .filter(|&(_, &coefficient)| coefficient != 0)
        .map(|(index, &coefficient)| Term {
            index: index as u32,
            coefficient,
        })
}

/// One output: a few inputs plus a few wide sums. With no terms it is zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Output<'a> {
    /// Terms over the inputs, as a rule within one repair group.
    pub inputs: &'a [Term],
    /// Terms over the rows of [`LinearMap::wide`](super::LinearMap::wide).
    pub wide: &'a [Term],
}

/// A list of outputs, whose terms lie end to end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outputs {
    terms: SmallVec<[Term; 16]>,
    /// For each output, where its terms start, where its wide ones do, and where they end.
    bounds: SmallVec<[[u32; 3]; 4]>,
}

impl Outputs {
    #[inline]
    pub fn with_capacity(outputs: usize, terms: usize) -> Self {
        Self {
            terms: SmallVec::with_capacity(terms),
            bounds: SmallVec::with_capacity(outputs),
        }
    }

    /// One output for each of this many wide sums.
    pub fn of_sums(count: usize) -> Self {
        let mut outputs = Self::with_capacity(count, count);
        (0..count).for_each(|sum| outputs.push([], [Term::unit(sum)]));
        outputs
    }

    #[inline]
    pub fn push(
        &mut self,
        inputs: impl IntoIterator<Item = Term>,
        wide: impl IntoIterator<Item = Term>,
    ) {
        let start = self.terms.len() as u32;
        inputs.into_iter().for_each(|term| self.terms.push(term));
        let middle = self.terms.len() as u32;
        wide.into_iter().for_each(|term| self.terms.push(term));
        self.bounds.push([start, middle, self.terms.len() as u32]);
    }

    pub fn len(&self) -> usize {
        self.bounds.len()
    }

    pub fn term_count(&self) -> usize {
        self.terms.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Output<'_> {
        output(&self.terms, self.bounds[index])
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Output<'_>> + Clone {
        let terms = &self.terms[..];
        self.bounds.iter().map(move |&bounds| output(terms, bounds))
    }

    /// A copy of some of the outputs.
    pub fn part(&self, range: Range<usize>) -> Self {
        range.map(|index| self.get(index)).collect()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.terms.shrink_to_fit();
    }

    /// Gives each input and wide sum a new index. Terms that get none are dropped.
    #[inline]
    pub(super) fn renumber(
        &mut self,
        mut input: impl FnMut(usize) -> Option<usize>,
        mut wide: impl FnMut(usize) -> Option<usize>,
    ) {
        let (terms, mut kept) = (&mut self.terms[..], 0);
        for bounds in &mut self.bounds {
            let [start, middle, end] = *bounds;
            *bounds = [kept; 3];
            for place in start..end {
                let term = terms[place as usize];
                let index = match place < middle {
                    true => input(term.index as usize),
                    false => wide(term.index as usize),
                };
                if let Some(index) = index.map(|index| index as u32) {
                    terms[kept as usize] = Term { index, ..term };
                    kept += 1;
                    bounds[1] += u32::from(place < middle);
                }
            }
            bounds[2] = kept;
        }
        self.terms.truncate(kept as usize);
    }
}

#[inline]
fn output(terms: &[Term], [start, middle, end]: [u32; 3]) -> Output<'_> {
    let (inputs, wide) = terms[start as usize..end as usize].split_at((middle - start) as usize);
    Output { inputs, wide }
}

impl<'a> FromIterator<Output<'a>> for Outputs {
    fn from_iter<I: IntoIterator<Item = Output<'a>>>(outputs: I) -> Self {
        let mut list = Self::default();
        for Output { inputs, wide } in outputs {
            list.push(inputs.iter().copied(), wide.iter().copied());
        }
        list
    }
}
