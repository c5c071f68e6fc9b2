//! What a schedule asks of the kernels: passes, run in order over each tile.

use core::ops::Range;

/// The most sources of one pass.
pub(crate) const MAX_SOURCES: usize = 32;
/// The most sources of a plain XOR: the ways of a first-level cache. With more,
/// page-aligned shards evict each other's prefetched lines.
pub(crate) const MAX_XOR_SOURCES: usize = 8;
/// The most sources of a pass that could take any number. With more streams at
/// once, prefetchers lose track and page-aligned shards evict each other.
pub(crate) const STREAMS: usize = 16;
/// The most sums of products in one pass: what sixteen registers hold.
pub(crate) const MAX_ROWS: usize = 4;
/// The most layers of butterflies in one pass, for the same reason.
pub(crate) const MAX_LAYERS: usize = 3;

/// How many monomials of degree at most two there are in `bits` bits.
pub(crate) const fn monomials(bits: usize) -> usize {
    1 + bits * (bits + 1) / 2
}

/// Those of five bits, as sets of bits, ascending. A fold over fewer bits has
/// the first few.
pub(crate) const MONOMIALS: [u8; monomials(5)] = {
    let mut list = [0; monomials(5)];
    let (mut count, mut bits) = (0, 0u8);
    while count < list.len() {
        if bits.count_ones() <= 2 {
            list[count] = bits;
            count += 1;
        }
        bits += 1;
    }
    list
};

/// One tile of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    /// Zeros as a source, and nothing as a carry.
    Zero,
    Input(u32),
    Output(u32),
    /// On the stack. It must be written before it is read.
    Scratch(u32),
}

/// Where a pass puts one result: `slot = carry ^ result`.
///
/// A pass loads all its sources before it stores, so `slot` may be one of them.
/// It must not be another target's slot or carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Target {
    pub slot: Slot,
    pub carry: Slot,
}

impl Target {
    /// A target without a carry.
    pub fn fresh(slot: Slot) -> Target {
        let carry = Slot::Zero;
        Target { slot, carry }
    }
}

/// Which loop a pass runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Only the total, of at most [`MAX_XOR_SOURCES`].
    Xor { sources: usize },
    /// A coefficient for each source and row.
    Dense { rows: usize },
    /// Half as many again for each pair of sources; see [`super::paired`].
    Paired { rows: usize },
    /// A coefficient for each monomial and row; see [`super::fold`].
    Fold(FoldShape),
    /// A twiddle for each part of each layer; see [`super::butterfly`].
    Butterflies(ButterflyShape),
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ButterflyShape {
    /// There are exactly 2^layers sources, and as many rows.
    pub layers: usize,
    pub direction: Direction,
    /// Whether each value has a factor too: a source before inverse
    /// butterflies, and a row after forward ones.
    pub scaled: bool,
    /// Whether the sources are in the multiplier's own order of bytes, not a shard's.
    pub raw_sources: bool,
    /// The same for the rows and their carries.
    pub raw_rows: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    /// From coefficients to values.
    Forward,
    /// From values to coefficients.
    Inverse,
    /// The same, where the first twiddle of each layer is zero.
    InverseAtOrigin,
}

impl ButterflyShape {
    /// Which coefficient is the twiddle of the butterfly on this value in this layer.
    pub const fn twiddle(layer: usize, value: usize) -> usize {
        ((value >> layer | 1) << layer) - 1
    }
}

impl Shape {
    pub fn rows(self) -> usize {
        match self {
            Shape::Xor { .. } => 0,
            Shape::Dense { rows }
            | Shape::Paired { rows }
            | Shape::Fold(FoldShape { rows, .. }) => rows,
            Shape::Butterflies(shape) => 1 << shape.layers,
        }
    }

    /// How many coefficients a pass with this many sources has.
    pub fn coefficients(self, sources: usize) -> usize {
        match self {
            Shape::Xor { .. } | Shape::Dense { .. } => sources * self.rows(),
            Shape::Paired { rows } => sources / 2 * (rows + rows.div_ceil(2)),
            Shape::Fold(fold) => monomials(fold.bits) * fold.rows,
            Shape::Butterflies(shape) => sources - 1 + if shape.scaled { sources } else { 0 },
        }
    }
}

/// One trip through some sources. Its ranges are parts of a [`Listing`](super::Listing).
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    pub shape: Shape,
    pub sources: Range<usize>,
    /// One for each row. One more takes the *total*, the XOR of all sources.
    pub targets: Range<usize>,
    /// The row varies fastest. Twiddles come before factors.
    pub coefficients: Range<usize>,
    /// Whether the total also takes the XOR of what the rows store.
    pub closing: bool,
    /// How many tiles, side by side, each slot stands for. With more than one, every
    /// slot must be scratch or zeros.
    pub span: usize,
}

impl Pass {
    pub fn has_total(&self) -> bool {
        self.targets.len() > self.shape.rows()
    }
}
