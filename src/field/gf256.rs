//! GF(2^8) at compile time, so that no code or kernel has to build its tables.

pub(super) const MODULUS: u16 = 0x11D;

/// Two periods of the powers of 2.
pub(crate) const ANTILOG: [u8; 510] = {
    let mut table = [0; 510];
    let mut power: u16 = 1;
    let mut exponent = 0;
    while exponent < table.len() {
        table[exponent] = power as u8;
        power <<= 1;
        if power > 0xFF {
            power ^= MODULUS;
        }
        exponent += 1;
    }
    table
};

/// Logarithms to the base 2, with 0 for zero.
pub(crate) const LOG: [u8; 256] = {
    let mut table = [0; 256];
    let mut exponent = 0;
    while exponent < 255 {
        table[ANTILOG[exponent] as usize] = exponent as u8;
        exponent += 1;
    }
    table
};

pub(crate) const fn mul(a: u8, b: u8) -> u8 {
    if a == 0 || b == 0 {
        return 0;
    }
    ANTILOG[LOG[a as usize] as usize + LOG[b as usize] as usize]
}

/// `SHIFTED_LOGS[low][high][i]` is the logarithm of 64·high + (low ⊕ i). So the
/// logarithms of sixty-four neighbours' sums with any element lie side by side.
static SHIFTED_LOGS: [[[u8; 64]; 4]; 64] = {
    let mut table = [[[0; 64]; 4]; 64];
    let mut entry = 0;
    while entry < 64 * 256 {
        let (low, element) = (entry / 256, entry % 256);
        table[low][element / 64][element % 64] = LOG[element ^ low];
        entry += 1;
    }
    table
};

/// For each x up to `bound`, the sum of the logarithms of x + root over the other
/// `roots`, which must be distinct.
#[inline]
pub(crate) fn logs_of_products(roots: impl Iterator<Item = u8> + Clone, bound: u8) -> [u16; 256] {
    let mut logs = [0; 256];
    // Sixty-four sums stay in registers while the roots go by.
    let (parts, _) = logs.as_chunks_mut::<64>();
    for (part, logs) in parts[..=usize::from(bound / 64)].iter_mut().enumerate() {
        let mut sums = [0; 64];
        for root in roots.clone().map(usize::from) {
            let terms = &SHIFTED_LOGS[root % 64][(part ^ (root / 64)) % 4];
            sums = core::array::from_fn(|i| sums[i] + u16::from(terms[i]));
        }
        *logs = sums;
    }
    logs
}

/// What [`wide_log`] gives for zero: more than any sum that stands for a product.
const LOG_OF_ZERO: usize = 3 * 255;
const WIDE_LOGS: usize = 2048;

static WIDE_LOG: [u16; 256] = {
    let (mut table, mut element) = ([LOG_OF_ZERO as u16; 256], 1);
    while element < 256 {
        table[element] = LOG[element] as u16;
        element += 1;
    }
    table
};

static WIDE_ANTILOG: [u8; WIDE_LOGS] = {
    let (mut table, mut log) = ([0; WIDE_LOGS], 0);
    while log < LOG_OF_ZERO {
        table[log] = ANTILOG[log % 255];
        log += 1;
    }
    table
};

/// The logarithm of each element's inverse. Zero and what lies past the field count as 1.
static INVERSE_LOG: [u8; 512] = {
    let (mut table, mut element) = ([0; 512], 1);
    while element < 256 {
        table[element] = (255 - LOG[element]) % 255;
        element += 1;
    }
    table
};

/// A logarithm that zero has too, so that products need no branch.
#[inline(always)]
pub(crate) fn wide_log(element: u8) -> usize {
    WIDE_LOG[usize::from(element)].into()
}

/// The product of up to three elements, from the sum of their [`wide_log`]s. At most
/// two of them may be zero.
#[inline(always)]
pub(crate) fn wide_antilog(log: usize) -> u8 {
    WIDE_ANTILOG[log % WIDE_LOGS]
}

/// The product of two elements, given as for [`wide_antilog`], over a `divisor` below 512.
/// One that is zero or no element counts as 1.
#[inline(always)]
pub(crate) fn quotient(log: usize, divisor: usize) -> u8 {
    wide_antilog(log + usize::from(INVERSE_LOG[divisor % 512]))
}
