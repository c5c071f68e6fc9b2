//! The values of a polynomial with given roots, at many points at once.

use alloc::vec;
use alloc::vec::Vec;

use super::cauchy::{INFINITY, Point, Weighted};
use crate::field::{Element, Field, gf256};

/// Multiplies each line's factor by the product of its point's sums with all other
/// `roots`. That is the *locator's* value there, or at a root its derivative's.
pub(crate) fn scale_by_locator(
    field: &Field,
    roots: impl Iterator<Item = Point> + Clone,
    lines: &mut [Weighted],
) {
    let roots = roots.filter(|&root| root != INFINITY);
    if !field.is_gf256() {
        return scale_in_any_field(field, &Vec::from_iter(roots), lines);
    }
    let bound = lines.iter().fold(0, |bits, line| bits | line.point as u8);
    let logs = gf256::logs_of_products(roots.map(|root| root as u8), bound);
    for line in lines.iter_mut().filter(|line| line.point != INFINITY) {
        let log = usize::from(logs[usize::from(line.point as u8)] % 255);
        line.factor = gf256::wide_antilog(gf256::wide_log(line.factor as u8) + log).into();
    }
}

fn scale_in_any_field(field: &Field, roots: &[Point], lines: &mut [Weighted]) {
    let points = (lines.iter().map(|line| line.point)).chain(roots.iter().copied());
    let size =
        (points.fold(0, |bits, point| bits | point) as Element as usize + 1).next_power_of_two();
    let convolved = (roots.len() as u64 * lines.len() as u64 > 8 * size as u64)
        .then(|| logs_of_products(field, roots, size));
    let period = u64::from(field.order() - 1);
    for line in lines.iter_mut().filter(|line| line.point != INFINITY) {
        let log = |root: &Point| field.log((line.point ^ root) as Element).unwrap_or(0) as u64;
        let log = match &convolved {
            Some(logs) => logs[line.point as usize] as usize,
            None => (roots.iter().map(log).sum::<u64>() % period) as usize,
        };
        line.factor = field.mul(line.factor, field.exp(log));
    }
}

/// For each point x below `size`, the sum of log(x + root) over the roots, with log 0 as 0.
/// That is a convolution under XOR, which Walsh-Hadamard transforms make a product.
fn logs_of_products(field: &Field, roots: &[Point], size: usize) -> Vec<u32> {
    let mut counts = vec![0; size];
    roots.iter().for_each(|&root| counts[root as usize] += 1);
    let log = |x: usize| field.log(x as Element).unwrap_or(0) as u32;
    let mut logs = Vec::from_iter((0..size).map(log));
    let modulus = Mersenne(field.degree());
    modulus.transform(&mut counts);
    modulus.transform(&mut logs);
    // The transform is its own inverse but for the factor `size`, and q is 1.
    let undo = field.degree() - size.ilog2();
    for (log, count) in logs.iter_mut().zip(counts) {
        *log = modulus.reduce(modulus.reduce(*log * count) << undo);
    }
    modulus.transform(&mut logs);
    logs
}

/// Arithmetic modulo 2^e − 1, on numbers up to and including that.
#[derive(Clone, Copy)]
struct Mersenne(u32);

impl Mersenne {
    /// Takes a sum of two numbers to one.
    #[inline]
    fn fold(self, number: u32) -> u32 {
        (number & ((1 << self.0) - 1)) + (number >> self.0)
    }

    /// Takes a product of two numbers to one.
    #[inline]
    fn reduce(self, number: u32) -> u32 {
        self.fold(self.fold(number))
    }

    /// Each layer pairs neighbours, and parts sums from differences. So all layers run the
    /// same long loop, and after the last every number is back in its place.
    fn transform(self, numbers: &mut Vec<u32>) {
        let modulus = (1 << self.0) - 1;
        let mut next = vec![0; numbers.len()];
        for _ in 0..numbers.len().ilog2() {
            let (sums, differences) = next.split_at_mut(numbers.len() / 2);
            let pairs = numbers.as_chunks::<2>().0;
            for ((sum, difference), &[a, b]) in sums.iter_mut().zip(differences).zip(pairs) {
                (*sum, *difference) = (self.fold(a + b), self.fold(a + (modulus - b)));
            }
            core::mem::swap(numbers, &mut next);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_convolution_gives_the_plain_products() {
        let mut random = Random::new(0);
        for (order, size) in [(2, 2), (8, 8), (512, 64), (4096, 4096), (65536, 1024)] {
            let field = Field::new(order).unwrap();
            let mut points = Vec::from_iter(0..size as Point);
            let roots = random.sample(&mut points, size / 2);
            for (x, &log) in (0..).zip(&logs_of_products(&field, roots, size)) {
                let others = roots.iter().filter(|&&root| root != x);
                let product = others.fold(1, |all, root| field.mul(all, (x ^ root) as Element));
                assert_eq!(field.exp(log as usize), product, "{field} at {x}");
            }
        }
    }
}
