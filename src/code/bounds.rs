//! Upper bounds on the distance of a locally repairable code.

use super::Locality;

/// The Singleton-type bound, n − k + 1 − (⌈k/r⌉ − 1)(δ − 1).
pub(crate) fn singleton(n: usize, k: usize, Locality { r, delta }: Locality) -> usize {
    (n - k + 1).saturating_sub((k.div_ceil(r) - 1).saturating_mul(delta - 1))
}
