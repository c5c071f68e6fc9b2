//! What a schedule asks of the kernels: passes, run in order over each tile.

use alloc::vec::Vec;
use core::ops::Range;

use super::fold::monomials;
use crate::field::Element;

/// The most sources of one pass.
pub(crate) const MAX_SOURCES: usize = 32;
/// The most sources of a plain XOR: the ways of a first-level cache. With more,
/// page-aligned shards evict each other's prefetched lines.
pub(crate) const MAX_XOR_SOURCES: usize = 8;
/// The most sums of products in one pass: what sixteen registers hold.
pub(crate) const MAX_ROWS: usize = 4;
/// The most scratch tiles of one program.
pub(crate) const MAX_SCRATCH: usize = 29;

/// One tile of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    /// Zeros as a source, and nothing as a carry or a target.
    Zero,
    Input(u32),
    Output(u32),
    /// On the stack. It must be written before it is read.
    Scratch(u32),
}

/// Where a pass puts one sum: `slot = carry ^ sum`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Target {
    pub slot: Slot,
    /// Nothing, scratch, or `slot` itself.
    pub carry: Slot,
}

impl Target {
    pub const NONE: Target = Target {
        slot: Slot::Zero,
        carry: Slot::Zero,
    };

    pub fn is_used(self) -> bool {
        self.slot != Slot::Zero
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Only the total, of at most [`MAX_XOR_SOURCES`].
    Xor { sources: usize },
    /// A coefficient for each source and row.
    Dense { rows: usize },
    /// A coefficient for each monomial and row; see [`super::fold`].
    Fold(FoldShape),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FoldShape {
    /// There are exactly 2^bits sources.
    pub bits: usize,
    pub rows: usize,
    /// How many rows, from the first, have terms of degree two.
    pub quadratic: usize,
    /// Whether any row has a constant term.
    pub constant: bool,
}

impl Shape {
    pub fn rows(self) -> usize {
        match self {
            Shape::Xor { .. } => 0,
            Shape::Dense { rows } | Shape::Fold(FoldShape { rows, .. }) => rows,
        }
    }

    /// How many coefficients a pass with this many sources has.
    pub fn coefficients(self, sources: usize) -> usize {
        match self {
            Shape::Fold(fold) => monomials(fold.bits) * fold.rows,
            _ => sources * self.rows(),
        }
    }
}

/// One trip through some sources. An output may appear in it only once.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    pub shape: Shape,
    /// A range of [`Draft::sources`].
    pub sources: Range<usize>,
    pub rows: [Target; MAX_ROWS],
    /// Takes the XOR of all sources.
    pub total: Target,
    /// Whether the total also takes the XOR of what the rows store.
    pub closing: bool,
}

impl Pass {
    pub fn targets(&self) -> impl Iterator<Item = Target> {
        let rows = self.rows[..self.shape.rows()].iter().copied();
        rows.chain(self.total.is_used().then_some(self.total))
    }
}

/// Passes that are not yet bound to a kernel.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    pub inputs: usize,
    pub outputs: usize,
    pub passes: Vec<Pass>,
    pub sources: Vec<Slot>,
    /// Those of each pass in turn, with the row varying fastest.
    pub coefficients: Vec<Element>,
}
