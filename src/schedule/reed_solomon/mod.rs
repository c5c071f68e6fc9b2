//! The forms for Reed-Solomon, whose every job is a Cauchy matrix with known points.
//!
//! Nothing is solved or searched for. [`dense`] writes the coefficients down. With many
//! sums a [`convolution`] needs fewer products, and [`count`] says whether and how.

mod convolution;
mod count;
mod dense;

use alloc::vec::Vec;

use count::Prices;
use smallvec::SmallVec;

use crate::algebra::Cauchy;
use crate::algebra::cauchy::{INFINITY, Weighted};
use crate::algebra::subspace::Subspace;
use crate::field::{Element, Field};
use crate::kernel::{Kernel, Listing, STREAMS, Shape, Slot, Target};
use crate::planner::{LinearMap, Wide};

/// A map that overwrites, and whose outputs are each a row of a Cauchy matrix or a copy.
pub(super) struct Problem<'a> {
    map: &'a LinearMap,
    kernel: Kernel,
    field: &'a Field,
    matrix: &'a Cauchy,
    /// For each row, its output, and the input that is added to it if it is a check.
    homes: SmallVec<[Target; 16]>,
}

impl<'a> Problem<'a> {
    /// Nothing, if the map is of another kind.
    #[inline]
    pub fn of(map: &'a LinearMap, kernel: Kernel) -> Option<Self> {
        let Wide::Cauchy(matrix) = &map.wide else {
            return None;
        };
        let mut homes = SmallVec::with_capacity(matrix.rows().len());
        for (index, output) in (0..).zip(map.outputs.iter()) {
            let carry = match *output.inputs {
                [] => Slot::Zero,
                [input] if input.coefficient == 1 => Slot::Input(input.index),
                _ => return None,
            };
            match *output.wide {
                [] => {}
                [sum] if (sum.index as usize, sum.coefficient) == (homes.len(), 1) => {
                    let slot = Slot::Output(index);
                    homes.push(Target { slot, carry });
                }
                _ => return None,
            }
        }
        (homes.len() == matrix.rows().len()).then_some(Self {
            map,
            kernel,
            field: &map.field,
            matrix,
            homes,
        })
    }

    /// Whether the first row may be a plain XOR, which needs no products. That of a
    /// matrix such as Jerasure's is, and so is the repair of one shard from it.
    #[inline]
    pub fn may_have_xor(&self) -> bool {
        let (Some(row), columns) = (self.matrix.rows().first(), self.matrix.columns()) else {
            return false;
        };
        let is_one = |x: &Weighted| {
            let sum = Element::try_from(x.point ^ row.point).unwrap_or(1);
            x.factor == 0 || self.field.mul(x.factor, row.factor) == sum
        };
        columns.iter().take(3).all(is_one)
    }

    #[inline]
    pub fn dense_listing(&self) -> Listing {
        let (rows, columns) = (self.homes.len(), self.matrix.columns().len());
        let passes = rows.div_ceil(4) * columns.div_ceil(STREAMS);
        let mut listing = Listing::new(columns, self.map.outputs.len());
        listing.reserve(
            passes,
            rows.div_ceil(4) * columns,
            4 * passes,
            rows * columns,
        );
        self.write_densely(&mut listing, &SmallVec::<[usize; 16]>::from_iter(0..rows));
        self.write_copies(&mut listing);
        listing
    }

    /// Writes the outputs that no row goes to.
    fn write_copies(&self, listing: &mut Listing) {
        if self.homes.len() == self.map.outputs.len() {
            return;
        }
        for (index, output) in (0..).zip(self.map.outputs.iter()) {
            if output.wide.is_empty() {
                let copied = output.inputs.iter().map(|term| Slot::Input(term.index));
                let shape = Shape::Xor {
                    sources: output.inputs.len(),
                };
                listing.push(shape, copied, [Target::fresh(Slot::Output(index))], []);
            }
        }
    }
}

/// The finite points of a Reed-Solomon code have at most this many bits.
const POINT_BITS: usize = 8;
const POINTS: usize = 1 << POINT_BITS;

/// What all the convolutions of one field and kernel share.
#[derive(Debug)]
pub(super) struct Convolver {
    prices: Prices,
    /// [`Subspace::twiddle`] for each layer l at each multiple of 2^l, layer after layer.
    twiddles: Vec<Element>,
    /// [`Subspace::twiddle_slope`] for each layer.
    slopes: [Element; POINT_BITS],
}

impl Convolver {
    /// Nothing, if the kernel has no butterflies over this field.
    pub fn new(field: &Field, kernel: Kernel) -> Option<Self> {
        let prices = Prices::new(kernel, field.byte_layout()?)?;
        let space = Subspace::of_integers(field, POINT_BITS);
        let mut twiddles = Vec::with_capacity(2 * POINTS);
        for layer in 0..POINT_BITS {
            let start = twiddles.len();
            twiddles.push(0);
            for bit in layer..POINT_BITS {
                let (known, step) = (twiddles.len(), space.twiddle(layer, 1 << bit));
                twiddles.extend_from_within(start..);
                twiddles[known..].iter_mut().for_each(|sum| *sum ^= step);
            }
        }
        Some(Self {
            prices,
            twiddles,
            slopes: core::array::from_fn(|layer| space.twiddle_slope(layer)),
        })
    }

    #[inline]
    fn twiddle(&self, layer: usize, point: usize) -> Element {
        self.twiddles[2 * POINTS - ((2 * POINTS) >> layer) + (point >> layer)]
    }

    /// The convolution, if that should cost less than `limit`.
    pub fn listing(&self, problem: &Problem, limit: usize) -> Option<Listing> {
        let cut = self
            .prices
            .cheapest_cut(problem.map, problem.matrix, limit)?;
        Some(convolution::listing(self, problem, cut))
    }

    /// A convolution for each size of block, whatever it costs.
    #[cfg(any(test, feature = "internals"))]
    pub fn every_listing(&self, problem: &Problem) -> Vec<Listing> {
        let listings = (self.prices.cuts()).map(|cut| convolution::listing(self, problem, cut));
        (listings.filter(|listing| self.prices.costs.tile(listing).is_some())).collect()
    }
}

/// The lines that take part in a transform, each with its index.
fn finite(lines: &[Weighted]) -> impl Iterator<Item = (usize, &Weighted)> {
    (lines.iter().enumerate()).filter(|(_, line)| line.point != INFINITY && line.factor != 0)
}
