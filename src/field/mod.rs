//! Exact arithmetic in GF(p^m).

mod bit_map;
mod cantor;
pub(crate) mod gf256;
mod layout;
pub(crate) mod primes;
mod tables;
#[cfg(test)]
mod tests;

use alloc::sync::Arc;
use core::fmt;

pub(crate) use bit_map::BitMap;
use bit_map::byte_images;
use cantor::Cantor;
pub(crate) use layout::ByteLayout;
pub use tables::Element;
use tables::LogTables;

use crate::error::{Result, invalid_argument};

/// The number of elements in the largest field.
pub(crate) const MAX_ORDER: usize = 1 << 16;

/// A finite field of at most 2^16 elements. Cloning is cheap.
///
/// The modulus is the smallest primitive polynomial, except `0x1100B` for
/// GF(2^16). Arithmetic on an integer that is not below [`order`](Self::order)
/// does not panic, but its result means nothing.
///
/// The fields of `matrix=reed-solomon-simd` and `matrix=leopard` have those libraries'
/// moduli. They number an element as its symbols do, by its coordinates in a Cantor basis.
///
/// ```
/// let field = lrcodec::Field::new(256)?;
/// assert_eq!(field.modulus(), Some(0x11D));
/// assert_eq!(field.mul(0x80, 2), 0x1D);
/// assert_eq!(field.checked_inv(2), Some(0x8E));
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct Field(Arc<LogTables>);

impl Field {
    /// The field with `order` elements, which must be a prime power up to 65,536.
    pub fn new(order: u32) -> Result<Self> {
        if order as usize > MAX_ORDER {
            return Err(invalid_argument!(
                "q={order} is above the largest field, q={MAX_ORDER}"
            ));
        }
        let (characteristic, degree) = primes::prime_power(order).ok_or_else(|| {
            invalid_argument!("q={order} is not a prime power, so no such field exists")
        })?;
        Ok(Self(Arc::new(LogTables::new(characteristic, degree))))
    }

    /// GF(2^8) or GF(2^16) as Leopard numbers it, for symbols that lie in this way.
    pub(crate) fn in_cantor_basis(layout: ByteLayout) -> Self {
        let cantor = match layout {
            ByteLayout::Bytes => &cantor::GF256,
            _ => &cantor::GF65536,
        };
        Self(Arc::new(LogTables::in_cantor_basis(cantor, layout)))
    }

    /// The basis that numbers the elements, unless their digits are their coefficients.
    pub(crate) fn cantor(&self) -> Option<&'static Cantor> {
        self.0.cantor
    }

    /// Whether it is the field of [`gf256`]'s static tables.
    #[inline]
    pub(crate) fn is_gf256(&self) -> bool {
        self.0.is_gf256
    }

    /// A linear form that is not zero vanishes on this many random words with a
    /// probability of at most 2^−96.
    pub(crate) fn trials(&self) -> u32 {
        96u32.div_ceil(self.order().ilog2())
    }

    /// The number of elements, q = p^m.
    pub fn order(&self) -> u32 {
        self.0.order
    }

    /// The prime p.
    pub fn characteristic(&self) -> u32 {
        self.0.characteristic
    }

    /// The exponent m.
    pub fn degree(&self) -> u32 {
        self.0.degree
    }

    /// The modulus, with its coefficients as digits. A prime field has none.
    pub fn modulus(&self) -> Option<u32> {
        self.0.modulus
    }

    /// `a + b`.
    #[inline]
    pub fn add(&self, a: Element, b: Element) -> Element {
        if self.characteristic() == 2 {
            a ^ b
        } else {
            self.0.add_odd(a, b)
        }
    }

    /// `-a`.
    #[inline]
    pub fn neg(&self, a: Element) -> Element {
        match self.characteristic() {
            2 => a,
            p => self.mul(a, (p - 1) as Element),
        }
    }

    /// `a - b`.
    #[inline]
    pub fn sub(&self, a: Element, b: Element) -> Element {
        self.add(a, self.neg(b))
    }

    /// `a · b`.
    #[inline]
    pub fn mul(&self, a: Element, b: Element) -> Element {
        self.0.antilog(self.0.log(a) + self.0.log(b))
    }

    /// `1 / a`, unless `a` is zero.
    #[inline]
    pub fn checked_inv(&self, a: Element) -> Option<Element> {
        let log = (self.order() - 1).checked_sub(self.0.log(a))?;
        Some(self.0.antilog(log))
    }

    /// `a` to the power `exponent`, with 0⁰ = 1.
    pub fn pow(&self, a: Element, exponent: usize) -> Element {
        let Some(log) = self.log(a) else {
            return Element::from(exponent == 0);
        };
        let period = u64::from(self.order() - 1);
        self.0
            .antilog((log as u64 * (exponent as u64 % period) % period) as u32)
    }

    /// `1 / a`, where the caller knows that `a` is not zero.
    #[inline]
    pub(crate) fn inv(&self, a: Element) -> Element {
        debug_assert_ne!(a, 0, "zero has no inverse");
        self.checked_inv(a).unwrap_or(0)
    }

    /// `a / b`, where the caller knows that `b` is not zero.
    #[inline]
    pub(crate) fn div(&self, a: Element, b: Element) -> Element {
        self.mul(a, self.inv(b))
    }

    /// A power of the primitive element γ: the class of x, or in a prime field
    /// the smallest primitive root.
    pub(crate) fn exp(&self, exponent: usize) -> Element {
        self.0.antilog((exponent % (self.size() - 1)) as u32)
    }

    /// The logarithm to the base γ, unless `a` is zero.
    pub(crate) fn log(&self, a: Element) -> Option<usize> {
        let log = self.0.log(a);
        (log < self.order() - 1).then_some(log as usize)
    }

    /// The order, as a count.
    pub(crate) fn size(&self) -> usize {
        self.order() as usize
    }

    /// Checks that a caller's integers are elements.
    pub(crate) fn check_elements(&self, integers: &[Element]) -> Result<()> {
        match integers
            .iter()
            .find(|&&integer| u32::from(integer) >= self.order())
        {
            Some(integer) => Err(invalid_argument!("{integer} is not an element of {self}")),
            None => Ok(()),
        }
    }

    /// Every element, ascending.
    pub(crate) fn elements(&self) -> impl Iterator<Item = Element> + Clone + use<> {
        0..=(self.order() - 1) as Element
    }

    /// `row += factor · other`.
    pub(crate) fn add_multiple(&self, row: &mut [Element], factor: Element, other: &[Element]) {
        if factor == 0 {
            return;
        }
        let tables = &*self.0;
        if tables.is_gf256 && factor != 1 {
            let shift = gf256::wide_log(factor as u8);
            for (sum, &entry) in row.iter_mut().zip(other) {
                *sum ^= Element::from(gf256::wide_antilog(shift + gf256::wide_log(entry as u8)));
            }
            return;
        }
        let shift = tables.log(factor);
        let times = |entry| tables.antilog(shift + tables.log(entry));
        let is_long = row.len().min(other.len()) >= SHORTEST_TABLED_ROW;
        let pairs = row.iter_mut().zip(other);
        if tables.characteristic != 2 && tables.degree > 1 {
            pairs
                .for_each(|(sum, &entry)| *sum = tables.add_power(*sum, shift + tables.log(entry)));
        } else if tables.characteristic != 2 {
            pairs.for_each(|(sum, &entry)| *sum = tables.add_odd(*sum, times(entry)));
        } else if factor == 1 {
            pairs.for_each(|(sum, &entry)| *sum ^= entry);
        } else if !is_long {
            pairs.for_each(|(sum, &entry)| *sum ^= times(entry));
        } else if tables.degree <= 8 {
            let products = byte_images(times);
            pairs.for_each(|(sum, &entry)| *sum ^= products[usize::from(entry as u8)]);
        } else {
            let (low, high) = (byte_images(times), byte_images(|byte| times(byte << 8)));
            pairs.for_each(|(sum, &entry)| {
                *sum ^= low[usize::from(entry as u8)] ^ high[usize::from(entry >> 8)];
            });
        }
    }

    /// `row *= factor`.
    pub(crate) fn scale(&self, row: &mut [Element], factor: Element) {
        if factor != 1 && self.is_gf256() {
            let shift = gf256::wide_log(factor as u8);
            for entry in row {
                *entry = gf256::wide_antilog(shift + gf256::wide_log(*entry as u8)).into();
            }
        } else if factor != 1 {
            row.iter_mut()
                .for_each(|entry| *entry = self.mul(*entry, factor));
        }
    }

    /// The sum of the products of `a` and `b`, entry by entry.
    pub(crate) fn dot(&self, a: &[Element], b: &[Element]) -> Element {
        a.iter()
            .zip(b)
            .fold(0, |sum, (&a, &b)| self.add(sum, self.mul(a, b)))
    }
}

/// From this length, a table of one factor's products pays for itself.
const SHORTEST_TABLED_ROW: usize = 192;

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        let parts = |field: &Self| (field.order(), field.cantor(), field.byte_layout());
        parts(self) == parts(other)
    }
}

impl Eq for Field {}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GF({})", self.order())
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
