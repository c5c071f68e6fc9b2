//! A [`Subspace`] for a long additive FFT (Lin, Chung and Han), with its constants in tables.
//!
//! Here W_l is scaled to be 1 at basis vector l. Polynomials are written in the products of
//! the W_l, one for each set of bits l.

use alloc::vec;
use alloc::vec::Vec;
use core::iter::successors;

use super::subspace::Subspace;
use crate::field::{BitMap, Element, Field};

#[derive(Debug)]
pub(crate) struct Domain {
    space: Subspace,
    coordinates: BitMap,
    /// At the place of the middle of a block of 2^(l+1), W_l on its lower half.
    twiddles: Vec<Element>,
    /// The derivative of each W_l, which is a constant.
    slopes: Vec<Element>,
}

impl Domain {
    /// The elements below 2^`bits`, each at the place of its own number.
    pub fn natural(field: &Field, bits: u32) -> Self {
        Self::new(field, &Vec::from_iter((0..bits).map(|bit| 1 << bit)))
    }

    /// `basis` must span the elements below some power of two.
    pub fn new(field: &Field, basis: &[Element]) -> Self {
        let space = Subspace::new(field, 0, basis.to_vec());
        let mut twiddles = vec![0; 1 << basis.len()];
        for layer in 0..basis.len() {
            for bit in layer + 1..basis.len() {
                let step = space.twiddle(layer, 1 << bit);
                for middle in (1 << layer..1 << bit).step_by(2 << layer) {
                    twiddles[middle + (1 << bit)] = twiddles[middle] ^ step;
                }
            }
        }
        Self {
            coordinates: BitMap::to_coordinates(basis),
            twiddles,
            slopes: (0..basis.len())
                .map(|layer| space.twiddle_slope(layer))
                .collect(),
            space,
        }
    }

    pub fn len(&self) -> usize {
        self.twiddles.len()
    }

    #[inline]
    pub fn place(&self, point: Element) -> usize {
        self.coordinates.apply(point).into()
    }

    /// The constant of the butterflies between the halves of the block that has this middle.
    #[inline]
    pub fn twiddle(&self, middle: usize) -> Element {
        self.twiddles[middle]
    }

    /// Whether every slope is 1, as in a Cantor basis. The derivative then takes only sums.
    pub fn is_cantor(&self) -> bool {
        self.slopes.iter().all(|&slope| slope == 1)
    }

    /// The product of the slopes for the bits of each index below 2^`bits`. Coefficients
    /// that are scaled by these have a derivative that takes only sums.
    pub fn slope_products(&self, field: &Field, bits: u32) -> Vec<Element> {
        let mut products = vec![1];
        for &slope in &self.slopes[..bits as usize] {
            let known = products.len();
            products.extend_from_within(..);
            field.scale(&mut products[known..], slope);
        }
        products
    }

    /// See [`Subspace::coupling`].
    pub fn coupling(&self, bits: u32, a: usize, b: usize) -> Element {
        self.space.coupling(bits as usize, a, b)
    }

    /// Replaces the value v(w) at each place by Σ v(x) / (x + w), wherever v(w) is zero.
    /// That sum is the derivative of the polynomial through the values.
    pub fn convolve(&self, field: &Field, values: &mut [Element]) {
        let layers = 0..self.slopes.len();
        let each_block = |values: &mut [Element], layer: usize, is_inverse: bool| {
            for (index, block) in values.chunks_mut(2 << layer).enumerate() {
                let twiddle = self.twiddles[(2 * index + 1) << layer];
                let (lower, upper) = block.split_at_mut(1 << layer);
                for (a, b) in lower.iter_mut().zip(upper) {
                    *b ^= if is_inverse { *a } else { 0 };
                    *a ^= field.mul(twiddle, *b);
                    *b ^= if is_inverse { 0 } else { *a };
                }
            }
        };
        (layers.clone()).for_each(|layer| each_block(values, layer, true));
        let coefficients = values.to_vec();
        values.fill(0);
        for (layer, &slope) in self.slopes.iter().enumerate() {
            let blocks = values.chunks_mut(2 << layer);
            for (sums, block) in blocks.zip(coefficients.chunks(2 << layer)) {
                field.add_multiple(&mut sums[..1 << layer], slope, &block[1 << layer..]);
            }
        }
        (layers.rev()).for_each(|layer| each_block(values, layer, false));
    }
}

/// A basis with b_0 = 1 and b_i² + b_i = b_(i−1), if the field's degree is a power of two.
/// The first 2, 4 and 8 of them span its subfields. In a field that is numbered by such a
/// basis, it is that one.
pub(crate) fn cantor_basis(field: &Field) -> Option<Vec<Element>> {
    let degree = field.degree() as usize;
    (0..degree).rev().find_map(|bit| {
        let chain = successors(Some(1 << bit), |&b| Some(field.mul(b, b) ^ b));
        let mut basis = Vec::from_iter(chain.take(degree));
        basis.reverse();
        (degree.is_power_of_two() && basis[0] == 1).then_some(basis)
    })
}
