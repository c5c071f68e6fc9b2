//! A field's log and antilog tables, and the search for its modulus.

use alloc::borrow::Cow;
use alloc::vec;
use alloc::vec::Vec;
use core::hint::select_unpredictable;

use super::{BitMap, ByteLayout, Cantor, gf256};

/// A field element: the integer whose base-p digits are its coefficients.
pub type Element = u16;

/// The modulus that other GF(2^16) codecs use, though 0x1002D is smaller.
const GF65536_MODULUS: u32 = 0x1100B;

pub(super) struct LogTables {
    pub characteristic: u32,
    pub degree: u32,
    pub order: u32,
    pub modulus: Option<u32>,
    pub cantor: Option<&'static Cantor>,
    pub layout: Option<ByteLayout>,
    pub is_gf256: bool,
    /// Zero gets a logarithm so large that any sum with it is past `antilog`.
    log: Cow<'static, [u32]>,
    /// Two periods, so that a sum of two logarithms needs no reduction.
    antilog: Cow<'static, [Element]>,
    /// Zech's logarithms, of 1 plus each power of γ. Only odd extension fields have them.
    zech: Vec<u32>,
}

const LOG_OF_ZERO: u32 = 1 << 20;

static GF256: ([u32; 256], [Element; 510]) = {
    let (mut log, mut antilog) = ([LOG_OF_ZERO; 256], [0; 510]);
    let mut exponent = 0;
    while exponent < antilog.len() {
        antilog[exponent] = gf256::ANTILOG[exponent] as Element;
        log[antilog[exponent] as usize] = exponent as u32 % 255;
        exponent += 1;
    }
    (log, antilog)
};

impl LogTables {
    pub fn new(characteristic: u32, degree: u32) -> Self {
        if (characteristic, degree) == (2, 8) {
            return Self {
                characteristic,
                degree,
                order: 256,
                modulus: Some(gf256::MODULUS.into()),
                cantor: None,
                layout: Some(ByteLayout::Bytes),
                is_gf256: true,
                log: Cow::Borrowed(&GF256.0),
                antilog: Cow::Borrowed(&GF256.1),
                zech: Vec::new(),
            };
        }
        let (modulus, powers) = primitive_powers(characteristic, degree);
        Self::of_powers(characteristic, degree, modulus, &powers)
    }

    pub fn in_cantor_basis(cantor: &'static Cantor, layout: ByteLayout) -> Self {
        let (degree, modulus) = (cantor.basis.len() as u32, cantor.modulus);
        let mut powers = full_cycle(1 << degree, |a| times_x(a, 2, 1 << degree, modulus))
            .expect("the modulus is primitive");
        let coordinates = BitMap::to_coordinates(cantor.basis);
        (powers.iter_mut()).for_each(|power| *power = coordinates.apply(*power));
        Self {
            cantor: Some(cantor),
            layout: Some(layout),
            ..Self::of_powers(2, degree, Some(modulus), &powers)
        }
    }

    fn of_powers(
        characteristic: u32,
        degree: u32,
        modulus: Option<u32>,
        powers: &[Element],
    ) -> Self {
        let mut log = vec![LOG_OF_ZERO; powers.len() + 1];
        for (exponent, &power) in (0..).zip(powers) {
            log[usize::from(power)] = exponent;
        }
        let mut zech = Vec::new();
        if characteristic > 2 && degree > 1 {
            // Adding 1 touches only the lowest digit.
            let plus_one = |a: u32| a - a % characteristic + (a + 1) % characteristic;
            zech.extend((powers.iter()).map(|&power| log[plus_one(power.into()) as usize]));
        }
        Self {
            zech,
            characteristic,
            degree,
            order: log.len() as u32,
            modulus,
            cantor: None,
            layout: (characteristic == 2).then(|| ByteLayout::of_degree(degree)),
            is_gf256: false,
            log: log.into(),
            antilog: powers.repeat(2).into(),
        }
    }

    #[inline]
    pub fn log(&self, a: Element) -> u32 {
        self.log.get(usize::from(a)).copied().unwrap_or(LOG_OF_ZERO)
    }

    #[inline]
    pub fn antilog(&self, log: u32) -> Element {
        self.antilog.get(log as usize).copied().unwrap_or(0)
    }

    /// Addition in odd characteristic.
    #[inline]
    pub fn add_odd(&self, a: Element, b: Element) -> Element {
        if self.degree == 1 {
            return fold(u32::from(a) + u32::from(b), self.characteristic) as Element;
        }
        self.add_power(a, self.log(b))
    }

    /// `a` plus the antilog of `log`, in an odd extension field: a + b = a·(1 + b/a).
    #[inline]
    pub fn add_power(&self, a: Element, log: u32) -> Element {
        let (period, own) = (self.order - 1, self.log(a));
        let ratio = fold(log, period) + period.saturating_sub(own);
        // If b is zero, the logarithm of the ratio is past the table.
        let factor = self
            .zech
            .get(fold(ratio, period) as usize)
            .map_or(0, |&log| log);
        self.antilog(select_unpredictable(a == 0, log, own + factor))
    }
}

/// A number below twice the modulus, reduced. A branch would be mispredicted half the time.
#[inline]
fn fold(number: u32, modulus: u32) -> u32 {
    select_unpredictable(number < modulus, number, number.wrapping_sub(modulus))
}

/// The modulus, and every power of the primitive element in order.
fn primitive_powers(p: u32, degree: u32) -> (Option<u32>, Vec<Element>) {
    let order = p.pow(degree);
    let found = if degree == 1 {
        (1..p).find_map(|root| Some((None, full_cycle(order, |a| a * root % p)?)))
    } else {
        let first = if order == 1 << 16 {
            GF65536_MODULUS
        } else {
            order + 1
        };
        (first..2 * order)
            .filter(|modulus| modulus % p != 0)
            .find_map(|modulus| {
                Some((
                    Some(modulus),
                    full_cycle(order, |a| times_x(a, p, order, modulus))?,
                ))
            })
    };
    found.expect("every finite field has a primitive element")
}

/// The orbit of 1 under `step`, if it holds every non-zero element.
fn full_cycle(order: u32, step: impl Fn(u32) -> u32) -> Option<Vec<Element>> {
    let mut powers = vec![1];
    let mut power = step(1);
    while power != 1 {
        powers.push(power as Element);
        power = step(power);
    }
    (powers.len() == order as usize - 1).then_some(powers)
}

/// `a · x` modulo a monic polynomial with a constant term.
fn times_x(a: u32, p: u32, order: u32, modulus: u32) -> u32 {
    if p == 2 {
        return if 2 * a >= order {
            (2 * a) ^ modulus
        } else {
            2 * a
        };
    }
    let (overflow, shifted) = (a * p / order, a * p % order);
    let mut product = 0;
    let mut place = 1;
    while place < order {
        product += (shifted / place + (p - overflow) * (modulus / place % p)) % p * place;
        place *= p;
    }
    product
}
