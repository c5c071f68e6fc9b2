//! The field that these curves lie over.

use alloc::vec;
use alloc::vec::Vec;

use crate::field::{Element, Field};

/// GF(ℓ²), with its two maps onto GF(ℓ).
#[derive(Clone)]
pub(crate) struct SquareField {
    pub field: Field,
    pub ell: usize,
}

impl SquareField {
    /// The field, if its order is a square.
    pub fn new(field: &Field) -> Option<Self> {
        field.degree().is_multiple_of(2).then(|| Self {
            field: field.clone(),
            ell: field.size().isqrt(),
        })
    }

    /// y^ℓ + y.
    pub fn trace(&self, y: Element) -> Element {
        self.field.add(self.field.pow(y, self.ell), y)
    }

    /// x^(ℓ+1).
    pub fn norm(&self, x: Element) -> Element {
        self.field.pow(x, self.ell + 1)
    }

    /// For each element, those that `map` takes to it, ascending.
    pub fn preimages(&self, map: fn(&Self, Element) -> Element) -> Vec<Vec<Element>> {
        let mut preimages = vec![Vec::new(); self.field.size()];
        for x in self.field.elements() {
            preimages[usize::from(map(self, x))].push(x);
        }
        preimages
    }
}
