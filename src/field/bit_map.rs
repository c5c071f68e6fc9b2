//! Maps of elements that are linear in their bits, such as a change of basis.

use core::array;

use super::Element;

const BITS: usize = Element::BITS as usize;

/// The image of each low byte and of each high one.
#[derive(Clone, Debug)]
pub(crate) struct BitMap([[Element; 256]; 2]);

impl BitMap {
    /// Takes bit i to `images[i]`, and any further bit to zero.
    pub fn new(images: &[Element]) -> Self {
        let image = |bit: Element| images.get(bit.ilog2() as usize).copied().unwrap_or(0);
        Self([byte_images(image), byte_images(|bit| image(bit << 8))])
    }

    /// Takes `basis[i]` to bit i. The basis must span the numbers of as many bits.
    pub fn to_coordinates(basis: &[Element]) -> Self {
        // Each vector, with its coordinates. Elimination turns vector i into bit i.
        let mut pairs: [(Element, Element); BITS] =
            array::from_fn(|i| (basis.get(i).copied().unwrap_or(1 << i), 1 << i));
        for bit in 0..BITS {
            let has_bit = |pair: &(Element, Element)| pair.0 >> bit & 1 == 1;
            let found = pairs[bit..].iter().position(has_bit).expect("a basis");
            pairs.swap(bit, bit + found);
            let pivot = pairs[bit];
            for pair in pairs.iter_mut().filter(|pair| has_bit(pair)) {
                *pair = (pair.0 ^ pivot.0, pair.1 ^ pivot.1);
            }
            pairs[bit] = pivot;
        }
        Self::new(&pairs.map(|(_, coordinates)| coordinates))
    }

    #[inline]
    pub fn apply(&self, element: Element) -> Element {
        let [low, high] = element.to_le_bytes();
        self.0[0][usize::from(low)] ^ self.0[1][usize::from(high)]
    }
}

/// The image of every byte under a map that is linear over GF(2).
#[inline]
pub(super) fn byte_images(map: impl Fn(Element) -> Element) -> [Element; 256] {
    let mut images = [0; 256];
    for bit in 0..8 {
        let (known, rest) = images.split_at_mut(1 << bit);
        let image = map(1 << bit);
        (rest.iter_mut().zip(known)).for_each(|(entry, known)| *entry = *known ^ image);
    }
    images
}
