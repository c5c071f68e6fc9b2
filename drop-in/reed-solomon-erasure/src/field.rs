//! The trait that callers' generic code names.

use core::fmt::Debug;

pub trait Sealed {}

/// A finite field. Only [`galois_8::Field`](crate::galois_8::Field) implements it.
pub trait Field: Sized + Sealed {
    /// The number of elements, which is the most shards in a stripe.
    const ORDER: usize;

    /// An element.
    type Elem: Default + Copy + PartialEq + Debug + bytemuck::Pod;

    /// The sum.
    fn add(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// The product.
    fn mul(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// The quotient. It panics if `b` is zero and `a` is not.
    fn div(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// `a` to the power `n`.
    fn exp(a: Self::Elem, n: usize) -> Self::Elem;

    /// The identity of addition.
    fn zero() -> Self::Elem;

    /// The identity of multiplication.
    fn one() -> Self::Elem;

    /// Like [`nth`](Self::nth), without its check.
    fn nth_internal(n: usize) -> Self::Elem;

    /// Element number `n`. It panics unless `n` is below [`ORDER`](Self::ORDER).
    fn nth(n: usize) -> Self::Elem {
        let bits = Self::ORDER.ilog2();
        assert!(n < Self::ORDER, "{n} out of bounds for GF(2^{bits}) member");
        Self::nth_internal(n)
    }

    /// Writes `elem` times `input` to `out`. It panics if their lengths differ.
    fn mul_slice(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]);

    /// Adds `elem` times `input` to `out`. It panics if their lengths differ.
    fn mul_slice_add(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]);
}
