//! Points of a field, numbered so that neighbours fill the blocks of an additive FFT.
//!
//! A point is the origin plus a sum of basis vectors, and its *place* has a bit
//! for each of those. A *block* is the 2^t places that agree above bit t. W_l is
//! the polynomial whose roots are the sums of the first l vectors. It is linear
//! over GF(2), so it is constant on each block of 2^l.

use alloc::vec;
use alloc::vec::Vec;

use crate::field::{Element, Field};

#[derive(Debug)]
pub(crate) struct Subspace {
    field: Field,
    origin: Element,
    /// W_l at each basis vector. W_0 is x, so the first row is the basis.
    vanishing: Vec<Vec<Element>>,
    /// The derivative of each W_l, which is a constant.
    slopes: Vec<Element>,
    /// The inverse of each W_l at basis vector l.
    scales: Vec<Element>,
}

impl Subspace {
    /// A subspace that holds the points, and their places, unless two are equal.
    ///
    /// Codes list their points in order, with some left out. So each basis vector
    /// is the commonest step from one point to the next, modulo those before it.
    pub fn holding(field: &Field, points: &[Element]) -> Option<(Self, Vec<usize>)> {
        let origin = *points.first()?;
        let mut rests: Vec<Element> = points.iter().map(|point| point ^ origin).collect();
        let (mut basis, mut places) = (Vec::new(), vec![0; points.len()]);
        while let Some((step, _)) = commonest(
            rests
                .windows(2)
                .map(|pair| usize::from(pair[0] ^ pair[1]))
                .filter(|&step| step != 0)
                .collect(),
        ) {
            let step = step as Element;
            for (rest, place) in rests.iter_mut().zip(&mut places) {
                if *rest >> step.ilog2() & 1 == 1 {
                    (*rest, *place) = (*rest ^ step, *place | 1 << basis.len());
                }
            }
            basis.push(step);
        }
        if commonest(places.clone())?.1 > 1 {
            return None;
        }
        Some((Self::new(field, origin, basis), places))
    }

    /// The elements below 2^bits, each of which is its own place.
    pub fn of_integers(field: &Field, bits: usize) -> Self {
        Self::new(field, 0, (0..bits).map(|bit| 1 << bit).collect())
    }

    pub fn new(field: &Field, origin: Element, basis: Vec<Element>) -> Self {
        let (mut vanishing, mut slopes) = (vec![basis], vec![1]);
        for layer in 0..vanishing[0].len() {
            let (values, own) = (&vanishing[layer], vanishing[layer][layer]);
            slopes.push(field.mul(slopes[layer], own));
            vanishing.push(values.iter().map(|&w| field.mul(w, w ^ own)).collect());
        }
        Subspace {
            field: field.clone(),
            origin,
            scales: (0..vanishing.len() - 1)
                .map(|l| field.inv(vanishing[l][l]))
                .collect(),
            vanishing,
            slopes,
        }
    }

    pub fn point(&self, place: usize) -> Element {
        self.origin ^ self.vanishing(0, place)
    }

    /// W_l of the sum of the basis vectors in `place`.
    fn vanishing(&self, layer: usize, place: usize) -> Element {
        let (values, mut value, mut rest) = (&self.vanishing[layer], 0, place);
        while rest != 0 {
            value ^= values[rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
        value
    }

    /// W_l at a place, scaled to be 1 at basis vector l.
    pub fn twiddle(&self, layer: usize, place: usize) -> Element {
        self.field
            .mul(self.vanishing(layer, place), self.scales[layer])
    }

    /// The derivative of that scaled polynomial.
    pub fn twiddle_slope(&self, layer: usize) -> Element {
        self.field.mul(self.slopes[layer], self.scales[layer])
    }

    /// For values d on one block of 2^bits, and y in another, Σ d(x) / (x + y)
    /// is this times the polynomial through d, moved from its block to y's.
    pub fn coupling(&self, bits: usize, a: usize, b: usize) -> Element {
        self.field
            .div(self.slopes[bits], self.vanishing(bits, a ^ b))
    }

    /// 1 / (x + y), for two places.
    pub fn reciprocal(&self, a: usize, b: usize) -> Element {
        self.coupling(0, a, b)
    }
}

/// The item that occurs most often, the least of those, and how often.
pub(crate) fn commonest(mut items: Vec<usize>) -> Option<(usize, usize)> {
    items.sort_unstable();
    let runs = items.chunk_by(usize::eq).map(|run| (run[0], run.len()));
    runs.rev().max_by_key(|&(_, count)| count)
}
