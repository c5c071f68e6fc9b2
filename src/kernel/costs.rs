//! What the loops cost, so that a compiler can choose between them.
//!
//! Prices are in XORs for each register of a shard. Both the AVX2 and the
//! AVX-512 cores that we know do four XORs in the time of two loads or one
//! store, and do most of their arithmetic and their accesses side by side.

use super::backend::Backend;
use super::cache::LINE;
use super::listing::Listing;
use super::memory::{Footprint, ZERO_BYTES};
use super::pass::{Direction, MAX_ROWS, MAX_XOR_SOURCES, Pass, Shape, Slot};
use super::tables::Format;
use crate::field::ByteLayout;

const LOAD: usize = 2;
const STORE: usize = 4;
/// What a load costs more, once a pass has more sources than a cache has ways.
const CROWDED: usize = 10;
/// What a butterfly's store costs more, where no slow products hide the wait for its line.
const BARE_STORE: usize = 3;
/// Starting a pass, once for each tile, and each operand's share in that.
const START: usize = 64;
const OPERAND: usize = 3;

/// The prices of one kernel in one layout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    layout: ByteLayout,
    width: usize,
    widest_fold: usize,
    widest_sum: usize,
    takes_hints: bool,
    /// Going from a shard's order of bytes to the multiplier's, or back.
    reorder: usize,
    /// Making a value ready to be multiplied.
    operand: usize,
    /// Adding one multiple of it to a sum.
    product: usize,
    /// Storing one value of a pass of butterflies.
    butterfly_store: usize,
}

impl Costs {
    pub(super) fn new(backend: &Backend, layout: ByteLayout) -> Costs {
        let (operand, product, butterfly_store) = match backend.format {
            Format::Words => (24, 16, STORE),
            Format::Nibbles => (3, 4, STORE),
            // Two instructions, but the matrices' loads and the multiplier's ports hold it to three.
            Format::Matrix => (0, 3, STORE + BARE_STORE),
        };
        let (reorder, operand, product) = match layout {
            ByteLayout::Bytes => (0, operand, product),
            ByteLayout::Pairs | ByteLayout::Halves => (3, operand, 2 * product),
            ByteLayout::Planes(degree) => (0, 0, degree as usize),
        };
        let takes_hints = (backend.takes_hints)();
        // A Zen 3 with AVX2 cannot follow as many streams as the others.
        let (widest_fold, widest_sum) = match backend.width == LINE / 2 && !takes_hints {
            true => (16, 12),
            false => (backend.widest_fold, 16),
        };
        Costs {
            layout,
            width: backend.width,
            widest_fold,
            widest_sum,
            takes_hints,
            reorder,
            operand,
            product,
            butterfly_store,
        }
    }

    /// About what a dense matrix costs, in passes of `at_once` sources over long tiles.
    pub fn dense(self, rows: usize, sources: usize, at_once: usize) -> usize {
        let batch = |rows| {
            let shape = Shape::Dense { rows };
            self.work(shape, at_once, false, rows, self.crowding(at_once)) * sources / at_once
        };
        let rest = rows % MAX_ROWS;
        rows / MAX_ROWS * batch(MAX_ROWS) + if rest > 0 { batch(rest) } else { 0 }
    }

    /// A pass without carries, over a long tile.
    pub fn shape(self, shape: Shape, sources: usize, total: bool) -> usize {
        self.work(shape, sources, total, 0, self.crowding(sources))
    }

    /// A pass of the direct form, where a sum has a carry as a rule. Crowding is left
    /// out: narrower folds would gain on page-aligned shards, and lose on all others.
    pub fn carried(self, shape: Shape, sources: usize, total: bool) -> usize {
        self.work(shape, sources, total, shape.rows() + usize::from(total), 0)
    }

    /// A pass of a listing, over tiles of this length.
    pub fn pass(self, listing: &Listing, pass: &Pass, tile: usize) -> usize {
        let targets = listing.targets(pass).iter();
        let carries = targets.filter(|target| target.carry != Slot::Zero).count();
        let (sources, total) = (pass.sources.len(), pass.has_total());
        pass.span * self.work(pass.shape, sources, total, carries, self.crowding(sources))
            + self.start(sources + pass.targets.len(), tile)
    }

    /// Starting a pass with this many sources and targets, on each tile of this length.
    pub fn start(self, operands: usize, tile: usize) -> usize {
        (START + OPERAND * operands) * self.width / tile
    }

    /// The tile that a listing's scratch allows, unless that does not fit on the stack.
    pub fn tile(self, listing: &Listing) -> Option<usize> {
        Footprint::of(listing).tile(self.layout, ZERO_BYTES, self.takes_hints)
    }

    /// The same for an FFT that is not written yet.
    pub fn tile_for(self, inputs: usize, outputs: usize, scratch: usize) -> Option<usize> {
        let footprint = Footprint {
            inputs,
            outputs,
            scratch,
            has_butterflies: true,
            has_one_pass: false,
        };
        footprint.tile(self.layout, ZERO_BYTES, self.takes_hints)
    }

    /// A whole listing, unless its scratch does not fit on the stack.
    pub fn listing(self, listing: &Listing) -> Option<usize> {
        let tile = self.tile(listing)?;
        let passes = listing.passes.iter();
        Some(passes.map(|pass| self.pass(listing, pass, tile)).sum())
    }

    /// The most sources that a fold should have.
    pub fn widest_fold(self) -> usize {
        self.widest_fold
    }

    /// The most sources that a circuit's dense pass should have.
    pub fn widest_sum(self) -> usize {
        self.widest_sum
    }

    /// It costs too little to count where a register is a whole line.
    fn crowding(self, sources: usize) -> usize {
        match self.width < LINE {
            true => CROWDED * sources.saturating_sub(MAX_XOR_SOURCES),
            false => 0,
        }
    }

    fn work(
        self,
        shape: Shape,
        sources: usize,
        total: bool,
        carries: usize,
        crowding: usize,
    ) -> usize {
        let multiply = |rows: usize| match rows {
            0 => 0,
            _ => self.operand + rows * self.product,
        };
        let arithmetic = match shape {
            Shape::Xor { .. } => sources,
            Shape::Dense { rows } => {
                sources * (multiply(rows) + usize::from(total)) + (sources + rows) * self.reorder
            }
            Shape::Paired { rows } => {
                sources / 2 * (1 + multiply(rows) + multiply(rows.div_ceil(2))) + rows / 2
            }
            Shape::Fold(fold) => {
                let linear = (fold.bits + usize::from(fold.constant)) * multiply(fold.rows);
                let quadratic = fold.bits * (fold.bits - 1) / 2 * multiply(fold.quadratic);
                2 * sources - fold.bits + linear + quadratic
            }
            Shape::Butterflies(shape) => {
                let butterflies = shape.layers * sources / 2;
                let at_origin = shape.direction == Direction::InverseAtOrigin;
                let free = if at_origin { sources - 1 } else { 0 };
                let scales = if shape.scaled { sources } else { 0 };
                let reorders = usize::from(!shape.raw_sources) + usize::from(!shape.raw_rows);
                butterflies
                    + (butterflies - free) * multiply(1)
                    + scales * (multiply(1) - 1)
                    + reorders * sources * self.reorder
            }
        } + carries;
        let store = match shape {
            Shape::Butterflies(_) => self.butterfly_store,
            _ => STORE,
        };
        let accesses =
            LOAD * (sources + carries) + crowding + store * (shape.rows() + usize::from(total));
        arithmetic.max(accesses) + arithmetic.min(accesses) / 4
    }
}

/// What a form must cost less than to replace a plainer one of this price. Prices are
/// estimates, and plain passes are the kinder to short shards.
pub(crate) fn with_margin(price: usize) -> usize {
    price - price / 20
}
