//! Passes that are not yet bound to a kernel.

use core::ops::Range;

use smallvec::{Array, SmallVec};

use super::pass::{MAX_ROWS, Pass, Shape, Slot, Target};
use crate::field::Element;

/// The passes of a narrow code need no allocation.
#[derive(Clone, Debug)]
pub(crate) struct Listing {
    pub inputs: usize,
    pub outputs: usize,
    /// How many scratch slots the passes use.
    pub scratch: usize,
    pub passes: SmallVec<[Pass; 4]>,
    pub sources: SmallVec<[Slot; 24]>,
    pub targets: SmallVec<[Target; 16]>,
    pub coefficients: SmallVec<[Element; 64]>,
}

#[inline(always)]
fn append<A: Array>(
    list: &mut SmallVec<A>,
    items: impl IntoIterator<Item = A::Item>,
) -> Range<usize> {
    let start = list.len();
    list.extend(items);
    start..list.len()
}

#[inline(always)]
fn append_slice<A: Array<Item: Copy>>(list: &mut SmallVec<A>, items: &[A::Item]) -> Range<usize> {
    let start = list.len();
    list.extend_from_slice(items);
    start..start + items.len()
}

impl Listing {
    #[inline]
    pub fn new(inputs: usize, outputs: usize) -> Self {
        Listing {
            inputs,
            outputs,
            scratch: 0,
            passes: SmallVec::new(),
            sources: SmallVec::new(),
            targets: SmallVec::new(),
            coefficients: SmallVec::new(),
        }
    }

    #[inline]
    pub fn reserve(&mut self, passes: usize, sources: usize, targets: usize, coefficients: usize) {
        self.passes.reserve_exact(passes);
        self.sources.reserve_exact(sources);
        self.targets.reserve_exact(targets);
        self.coefficients.reserve_exact(coefficients + MAX_ROWS);
    }

    #[inline]
    pub fn push(
        &mut self,
        shape: Shape,
        sources: impl IntoIterator<Item = Slot>,
        targets: impl IntoIterator<Item = Target>,
        coefficients: impl IntoIterator<Item = Element>,
    ) -> &mut Pass {
        let sources = append(&mut self.sources, sources);
        let targets = append(&mut self.targets, targets);
        let coefficients = append(&mut self.coefficients, coefficients);
        self.push_pass(shape, sources, targets, coefficients)
    }

    /// The same from slices, which is faster.
    pub fn push_slices(
        &mut self,
        shape: Shape,
        sources: &[Slot],
        targets: &[Target],
        coefficients: &[Element],
    ) -> &mut Pass {
        let sources = append_slice(&mut self.sources, sources);
        let targets = append_slice(&mut self.targets, targets);
        let coefficients = append_slice(&mut self.coefficients, coefficients);
        self.push_pass(shape, sources, targets, coefficients)
    }

    /// The same, with the coefficients in columns, of which the shape's rows count.
    #[inline]
    pub fn push_columns(
        &mut self,
        shape: Shape,
        sources: impl IntoIterator<Item = Slot>,
        targets: &[Target],
        columns: impl ExactSizeIterator<Item = [Element; MAX_ROWS]>,
    ) -> &mut Pass {
        // Whole columns are copied, each over the unused end of the one before.
        let (rows, start) = (shape.rows(), self.coefficients.len());
        let end = start + columns.len() * rows;
        self.grow_coefficients(end + MAX_ROWS);
        let room = &mut self.coefficients[start..];
        for (index, column) in columns.enumerate() {
            room[index * rows..][..MAX_ROWS].copy_from_slice(&column);
        }
        self.coefficients.truncate(end);
        let sources = append(&mut self.sources, sources);
        let targets = append_slice(&mut self.targets, targets);
        self.push_pass(shape, sources, targets, start..end)
    }

    /// Adds a dense pass, from each source and its coefficients.
    pub fn push_dense(
        &mut self,
        rows: usize,
        terms: &[(Slot, [Element; MAX_ROWS])],
        targets: &[Target],
    ) -> &mut Pass {
        let (sources, columns) = (
            terms.iter().map(|term| term.0),
            terms.iter().map(|term| term.1),
        );
        self.push_columns(Shape::Dense { rows }, sources, targets, columns)
    }

    /// Gives a pass that was added without targets its own.
    pub fn set_targets(&mut self, pass: usize, targets: &[Target]) -> &mut Pass {
        self.passes[pass].targets = append_slice(&mut self.targets, targets);
        &mut self.passes[pass]
    }

    /// `resize` would write the zeros one by one.
    fn grow_coefficients(&mut self, len: usize) {
        const ZEROS: [Element; 72] = [0; 72];
        while let missing @ 1.. = len.saturating_sub(self.coefficients.len()) {
            (self.coefficients).extend_from_slice(&ZEROS[..missing.min(ZEROS.len())]);
        }
    }

    fn push_pass(
        &mut self,
        shape: Shape,
        sources: Range<usize>,
        targets: Range<usize>,
        coefficients: Range<usize>,
    ) -> &mut Pass {
        let index = self.passes.len();
        self.passes.push(Pass {
            shape,
            sources,
            targets,
            coefficients,
            closing: false,
            span: 1,
        });
        &mut self.passes[index]
    }

    #[inline]
    pub fn sources(&self, pass: &Pass) -> &[Slot] {
        &self.sources[pass.sources.clone()]
    }

    #[inline]
    pub fn targets(&self, pass: &Pass) -> &[Target] {
        &self.targets[pass.targets.clone()]
    }

    #[inline]
    pub fn coefficients(&self, pass: &Pass) -> &[Element] {
        &self.coefficients[pass.coefficients.clone()]
    }

    /// What a pass reads: its sources, then its carries.
    #[inline]
    pub fn reads(&self, pass: &Pass) -> impl Iterator<Item = Slot> + Clone {
        let carries = self.targets(pass).iter().map(|target| target.carry);
        self.sources(pass).iter().copied().chain(carries)
    }
}
