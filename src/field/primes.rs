//! Small number theory.

/// The distinct primes that divide `number`, ascending.
pub(crate) fn prime_factors(mut number: u64) -> impl Iterator<Item = u64> {
    let mut divisor = 2;
    core::iter::from_fn(move || {
        if number < 2 {
            return None;
        }
        while !number.is_multiple_of(divisor) {
            divisor = if divisor > number / divisor {
                number
            } else {
                divisor + 1
            };
        }
        while number.is_multiple_of(divisor) {
            number /= divisor;
        }
        Some(divisor)
    })
}

/// The prime p and exponent m with p^m = `number`, if there are any.
pub(crate) fn prime_power(number: u32) -> Option<(u32, u32)> {
    let mut primes = prime_factors(number.into());
    let p = primes.next()? as u32;
    primes.next().is_none().then(|| (p, number.ilog(p)))
}

pub(crate) fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
