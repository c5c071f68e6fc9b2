//! The numbering of elements that Leopard and reed-solomon-simd store.
//!
//! A symbol with the bits b_i stands for Σ b_i·β_i, where β_0 = 1 and
//! β_i² + β_i = β_(i−1). Such a basis is named after Cantor.

use super::Element;

/// A field's modulus, and its Cantor basis as polynomials.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cantor {
    pub modulus: u32,
    pub basis: &'static [Element],
    /// The other way round: 1, x, x², … as symbols.
    pub coordinates: &'static [Element],
}

pub(super) static GF256: Cantor = Cantor {
    modulus: 0x11D,
    basis: &[1, 214, 152, 146, 86, 200, 88, 230],
    coordinates: &[1, 104, 92, 100, 114, 240, 86, 18],
};

pub(super) static GF65536: Cantor = Cantor {
    modulus: 0x1002D,
    basis: &[
        0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72,
        0xB900, 0xFDB8, 0xFB34, 0xFF38, 0x991E,
    ],
    coordinates: &[
        0x0001, 0x4690, 0x65D8, 0x62D0, 0x5734, 0x45F0, 0x53B8, 0x1E38, 0x7CAE, 0x4E38, 0x6708,
        0xC25C, 0x7A64, 0x9EAC, 0x1124, 0x523A,
    ],
};
