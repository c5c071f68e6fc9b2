//! GF(2^8), with the modulus x^8 + x^4 + x^3 + x^2 + 1.

use lrcodec::{Codec, Plan, UpdatePlan, custom};
use spin::Once;

/// The field GF(2^8).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Field;

/// A Reed-Solomon code over GF(2^8).
pub type ReedSolomon = crate::ReedSolomon<Field>;

/// An encoding over GF(2^8) that takes one data shard at a time.
pub type ShardByShard<'a> = crate::ShardByShard<'a, Field>;

impl crate::field::Sealed for Field {}

impl crate::Field for Field {
    const ORDER: usize = 256;

    type Elem = u8;

    #[inline]
    fn add(a: u8, b: u8) -> u8 {
        add(a, b)
    }

    #[inline]
    fn mul(a: u8, b: u8) -> u8 {
        mul(a, b)
    }

    fn div(a: u8, b: u8) -> u8 {
        div(a, b)
    }

    fn exp(a: u8, n: usize) -> u8 {
        exp(a, n)
    }

    #[inline]
    fn zero() -> u8 {
        0
    }

    #[inline]
    fn one() -> u8 {
        1
    }

    #[inline]
    fn nth_internal(n: usize) -> u8 {
        n as u8
    }

    fn mul_slice(c: u8, input: &[u8], out: &mut [u8]) {
        mul_slice(c, input, out);
    }

    fn mul_slice_add(c: u8, input: &[u8], out: &mut [u8]) {
        mul_slice_xor(c, input, out);
    }
}

/// The powers of 2, twice over, so that the sum of two logarithms is an index.
pub static EXP_TABLE: [u8; 510] = {
    let mut table = [1; 510];
    let mut power = 1;
    while power < table.len() {
        let last = table[power - 1];
        table[power] = last << 1 ^ if last < 0x80 { 0 } else { 0x1D };
        power += 1;
    }
    table
};

/// The logarithm of each element to the base 2. Zero has the entry 0.
pub static LOG_TABLE: [u8; 256] = {
    let mut table = [0; 256];
    let mut power = 0;
    while power < 255 {
        table[EXP_TABLE[power] as usize] = power as u8;
        power += 1;
    }
    table
};

/// The product of each two elements.
pub static MUL_TABLE: [[u8; 256]; 256] = products(0);

/// The product of each element with each low half of a byte.
#[cfg(feature = "simd-accel")]
pub static MUL_TABLE_LOW: [[u8; 16]; 256] = products(0);

/// The product of each element with each high half of a byte.
#[cfg(feature = "simd-accel")]
pub static MUL_TABLE_HIGH: [[u8; 16]; 256] = products(4);

/// Entry `[a][b]` is the product of `a` and `b << shift`.
const fn products<const COLUMNS: usize>(shift: usize) -> [[u8; COLUMNS]; 256] {
    let mut table = [[0; COLUMNS]; 256];
    let mut a = 1;
    while a < 256 {
        let mut b = 1;
        while b < COLUMNS {
            table[a][b] = EXP_TABLE[LOG_TABLE[a] as usize + LOG_TABLE[b << shift] as usize];
            b += 1;
        }
        a += 1;
    }
    table
}

fn log(a: u8) -> usize {
    LOG_TABLE[usize::from(a)].into()
}

/// The sum.
#[inline]
pub fn add(a: u8, b: u8) -> u8 {
    a ^ b
}

/// The product.
#[inline]
pub fn mul(a: u8, b: u8) -> u8 {
    MUL_TABLE[usize::from(a)][usize::from(b)]
}

/// The quotient. It panics if `b` is zero and `a` is not.
pub fn div(a: u8, b: u8) -> u8 {
    match (a, b) {
        (0, _) => 0,
        (_, 0) => panic!("Divisor is 0"),
        _ => EXP_TABLE[255 + log(a) - log(b)],
    }
}

/// `a` to the power `n`.
pub fn exp(a: u8, n: usize) -> u8 {
    match a {
        0 => u8::from(n == 0),
        _ => EXP_TABLE[log(a) * (n % 255) % 255],
    }
}

/// Writes `c` times `input` to `out`. It panics if their lengths differ.
pub fn mul_slice(c: u8, input: &[u8], out: &mut [u8]) {
    assert_eq!(input.len(), out.len());
    match Multiplier::by(c) {
        Some(multiplier) => multiplier.write.run(&[input], &mut [out]).expect(EQUAL),
        None => out.fill(0),
    }
}

/// Adds `c` times `input` to `out`. It panics if their lengths differ.
pub fn mul_slice_xor(c: u8, input: &[u8], out: &mut [u8]) {
    assert_eq!(input.len(), out.len());
    if let Some(multiplier) = Multiplier::by(c) {
        multiplier.add.run_delta(input, &mut [out]).expect(EQUAL);
    }
}

const EQUAL: &str = "the lengths are equal";

/// The plans that multiply a slice by one constant.
struct Multiplier {
    write: Plan,
    add: UpdatePlan,
}

impl Multiplier {
    /// Zero has none.
    fn by(c: u8) -> Option<&'static Self> {
        static ALL: [Once<Multiplier>; 255] = [const { Once::new() }; 255];
        let slot = &ALL[usize::from(c).checked_sub(1)?];
        Some(slot.call_once(|| Self::new(c).expect("any constant makes a code")))
    }

    /// They are those of the code whose one parity is `c` times its one data shard.
    fn new(c: u8) -> lrcodec::Result<Self> {
        let field = lrcodec::Field::new(256)?;
        let codec = Codec::new(custom::from_generator(&field, &[[1, c.into()]], &[])?)?;
        Ok(Self {
            write: codec.plan(&[1], &[1])?,
            add: codec.plan_update(0)?,
        })
    }
}
