//! GF(2^8) at compile time, for the kernels' tables.

const MODULUS: u16 = 0x11D;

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

/// Logarithms to the base 2. The entry for zero is unused.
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
