//! Solving the quadratics whose roots are the points of a curve.

use alloc::vec;
use alloc::vec::Vec;

use crate::field::{Element, Field};

/// The affine plane over a field, with the table that finds a curve's points.
pub(crate) struct Plane {
    pub(super) field: Field,
    /// For each c, a solution of y² + y = c in characteristic 2, and of y² = c otherwise.
    roots: Vec<Option<Element>>,
}

impl Plane {
    pub fn new(field: &Field) -> Self {
        let linear = Element::from(field.characteristic() == 2);
        let mut roots = vec![None; field.size()];
        for y in field.elements() {
            roots[usize::from(field.mul(y, field.add(y, linear)))] = Some(y);
        }
        Self {
            field: field.clone(),
            roots,
        }
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    /// In characteristic 2, the least element of trace 1.
    pub fn trace_one(&self) -> Element {
        let rootless = self.roots.iter().position(Option::is_none);
        rootless.unwrap_or(0) as Element
    }

    /// The solutions of y² + by = c, ascending. In odd characteristic b is zero.
    pub(super) fn solve(&self, b: Element, c: Element) -> impl Iterator<Item = Element> + use<> {
        let f = &self.field;
        let root = match (f.characteristic(), b) {
            (2, 0) => Some(f.pow(c, f.size() / 2)),
            (2, _) => self.roots[usize::from(f.div(c, f.mul(b, b)))].map(|y| f.mul(y, b)),
            _ => self.roots[usize::from(c)],
        };
        let (count, pair) = root.map_or((0, [0, 0]), |y| {
            let other = f.neg(f.add(y, b));
            (1 + usize::from(y != other), [y.min(other), y.max(other)])
        });
        pair.into_iter().take(count)
    }
}
