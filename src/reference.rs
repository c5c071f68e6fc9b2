//! The exact path: one symbol at a time, with no tables and no SIMD.
//!
//! It is slow and obvious, and every kernel is tested against it. It is also the
//! only way to run a code over a field of odd characteristic.
//!
//! The matrix of a long code is out of its reach. For those it takes a plain FFT on single
//! symbols, with tables, and [`check_symbols`] holds that to the code's own checks.
//!
//! ```
//! use lrcodec::{Code, reference};
//!
//! let code: Code = "rs:k=2,m=2".parse()?;
//! let word = reference::encode_symbols(&code, &[7, 12])?;
//! let mut damaged = vec![0, 0, word[2], word[3]];
//! reference::reconstruct_symbols(&code, &mut damaged, &[0, 1])?;
//! assert_eq!(damaged, word);
//! # Ok::<(), lrcodec::Error>(())
//! ```

use alloc::vec::Vec;

use crate::algebra::cauchy::INFINITY;
use crate::code::{Code, Exception, Group, PowerSums};
use crate::error::{Error, Result};
use crate::field::{Element, Field};
use crate::planner::{self, LinearMap, Term, Wide};
use crate::random::Random;
use crate::stripe;

/// Computes the parity shards, exactly as [`Codec::encode`](crate::Codec::encode) does.
pub fn encode(
    code: &Code,
    data: &[impl AsRef<[u8]>],
    parity: &mut [impl AsMut<[u8]>],
) -> Result<()> {
    let layout = code.byte_layout()?;
    stripe::measure_encoding(code, data, parity, layout.length_step())?;
    apply(&planner::encoding(&code.over_bytes()).map, data, parity);
    Ok(())
}

/// Rebuilds the `lost` shards in place, exactly as
/// [`Codec::reconstruct`](crate::Codec::reconstruct) does.
pub fn reconstruct(code: &Code, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<()> {
    let layout = code.byte_layout()?;
    let mut shards: Vec<&mut [u8]> = shards.iter_mut().map(AsMut::as_mut).collect();
    let len = stripe::measure_stripe(code, &shards, layout.length_step())?;
    let job = planner::repair(&code.over_bytes(), lost, lost, None)?;
    let sources: Vec<&[u8]> = job.reads.iter().map(|&shard| &*shards[shard]).collect();
    let mut rebuilt = alloc::vec![alloc::vec![0; len]; lost.len()];
    apply(&job.map, &sources, &mut rebuilt);
    for (&shard, bytes) in lost.iter().zip(&rebuilt) {
        shards[shard].copy_from_slice(bytes);
    }
    Ok(())
}

/// The codeword of `n` symbols that starts with these `k`.
pub fn encode_symbols(code: &Code, data: &[Element]) -> Result<Vec<Element>> {
    stripe::expect_count("data symbols", code.k(), data.len())?;
    code.field().check_elements(data)?;
    let parity = apply_to_symbols(&planner::encoding(code).map, data);
    Ok([data, &parity].concat())
}

/// Rebuilds the `lost` symbols of a codeword in place. Their old values are ignored.
pub fn reconstruct_symbols(code: &Code, word: &mut [Element], lost: &[usize]) -> Result<()> {
    stripe::expect_count("symbols", code.n(), word.len())?;
    let job = planner::repair(code, lost, lost, None)?;
    let sources: Vec<Element> = job.reads.iter().map(|&shard| word[shard]).collect();
    code.field().check_elements(&sources)?;
    for (&shard, symbol) in lost.iter().zip(apply_to_symbols(&job.map, &sources)) {
        word[shard] = symbol;
    }
    Ok(())
}

/// Checks `n` symbols against the code's own checks, with no planner in between, and fails
/// with [`Error::Inconsistent`] unless they are a codeword.
///
/// A long code has too many global checks for that, so four seeded sums of all of them are
/// taken. A wrong word passes each with a probability of about 1/q.
///
/// ```
/// use lrcodec::{Code, reference};
///
/// let code: Code = "12+2+2".parse()?;
/// let mut word = reference::encode_symbols(&code, &[7; 12])?;
/// reference::check_symbols(&code, &word)?;
/// word[3] = 8;
/// assert!(reference::check_symbols(&code, &word).is_err());
/// # Ok::<(), lrcodec::Error>(())
/// ```
pub fn check_symbols(code: &Code, word: &[Element]) -> Result<()> {
    let (checks, field) = (&code.checks, code.field());
    stripe::expect_count("symbols", code.n(), word.len())?;
    field.check_elements(word)?;
    let is_sound = |group: &Group| {
        let symbols = || group.shards.iter().map(|&shard| word[shard]);
        (group.checks.iter_rows())
            .all(|check| dot(field, check.iter().copied().zip(symbols())) == 0)
    };
    let mut random = Random::new(0);
    let globals_hold = match checks.long() {
        Some(sums) => (0..4).all(|_| {
            let ratio = 1 + random.below(field.size() - 1) as Element;
            sum_of_power_sums(field, sums, ratio, word) == 0
        }),
        None => (checks.globals().iter_rows())
            .all(|row| dot(field, row.iter().copied().zip(word.iter().copied())) == 0),
    };
    let holds = globals_hold && checks.groups().iter().all(is_sound);
    holds.then_some(()).ok_or(Error::Inconsistent)
}

/// The sum over j of `ratio`^j times the power sum of x^j, in characteristic 2.
fn sum_of_power_sums(field: &Field, sums: &PowerSums, ratio: Element, word: &[Element]) -> Element {
    let times = |a, b| multiply(field, a, b);
    // The sum of a^j for j below the degree, by the bits of the degree.
    let series = |a: Element| {
        let bits = (0..usize::BITS - sums.degree.leading_zeros()).rev();
        let step = |(sum, power): (Element, Element), bit: u32| {
            let (sum, power) = (sum ^ times(sum, power), times(power, power));
            match sums.degree >> bit & 1 {
                1 => (sum ^ power, times(power, a)),
                _ => (sum, power),
            }
        };
        bits.fold((0, 1), step).0
    };
    let powers = core::iter::successors(Some(1), |&power| Some(times(power, ratio)));
    let powers = powers.take(sums.degree);
    let at_infinity = match &sums.exception {
        Exception::Residues(divisor) => dot(field, powers.zip(divisor.residues(field))),
        _ => powers.last().unwrap_or(0),
    };
    let entries = sums.shards.iter().map(|shard| match shard.point {
        INFINITY => times(shard.factor, at_infinity),
        point => times(shard.factor, series(times(ratio, point as Element))),
    });
    dot(field, entries.zip(word.iter().copied()))
}

/// Applies a map over a field of characteristic 2 to shards of equal length.
pub(crate) fn apply(
    map: &LinearMap,
    inputs: &[impl AsRef<[u8]>],
    outputs: &mut [impl AsMut<[u8]>],
) {
    let (Some(layout), Some(first)) = (map.field.byte_layout(), outputs.first_mut()) else {
        return;
    };
    let (wide, len) = (wide_sums(map), first.as_mut().len());
    for start in (0..len).step_by(layout.unit()) {
        let unit = start..len.min(start + layout.unit());
        for index in 0..layout.symbols_in(unit.len()) {
            let symbols: Vec<Element> = inputs
                .iter()
                .map(|input| layout.read(&input.as_ref()[unit.clone()], index))
                .collect();
            for (output, symbol) in outputs
                .iter_mut()
                .zip(evaluate(map, &wide(&symbols), &symbols))
            {
                layout.write(&mut output.as_mut()[unit.clone()], index, symbol);
            }
        }
    }
}

fn apply_to_symbols(map: &LinearMap, inputs: &[Element]) -> Vec<Element> {
    evaluate(map, &wide_sums(map)(inputs), inputs)
}

/// From this many entries, a Cauchy matrix is not written out.
const MOST_ENTRIES: u64 = 1 << 20;

/// What makes a map's wide sums from one symbol of each input.
fn wide_sums(map: &LinearMap) -> impl Fn(&[Element]) -> Vec<Element> {
    let (field, wide) = (&map.field, &map.wide);
    let is_long = match wide {
        Wide::Cauchy(_) => wide.rows() as u64 * wide.columns() as u64 > MOST_ENTRIES,
        _ => matches!(wide, Wide::Staged(_)),
    };
    let matrix = (!is_long).then(|| wide.to_matrix(field));
    move |inputs| match (wide, &matrix) {
        (Wide::Staged(staged), _) => staged.evaluate(field, inputs),
        (Wide::Cauchy(cauchy), None) => cauchy.times(field, inputs),
        _ => (matrix.iter().flat_map(|matrix| matrix.iter_rows()))
            .map(|row| dot(field, row.iter().copied().zip(inputs.iter().copied())))
            .collect(),
    }
}

fn dot(field: &Field, pairs: impl Iterator<Item = (Element, Element)>) -> Element {
    pairs.fold(0, |sum, (a, b)| add(field, sum, multiply(field, a, b)))
}

/// The outputs for one symbol of each input, given the `wide` sums of those.
fn evaluate(map: &LinearMap, wide: &[Element], inputs: &[Element]) -> Vec<Element> {
    let field = &map.field;
    let combine = |terms: &[Term], values: &[Element]| {
        dot(
            field,
            terms
                .iter()
                .map(|term| (term.coefficient, values[term.index as usize])),
        )
    };
    (map.outputs.iter())
        .map(|output| {
            add(
                field,
                combine(output.inputs, inputs),
                combine(output.wide, wide),
            )
        })
        .collect()
}

pub(crate) fn add(field: &Field, a: Element, b: Element) -> Element {
    add_digits(field.characteristic(), a.into(), 1, b.into()) as Element
}

/// Long multiplication of polynomials, reduced by the modulus at each step.
pub(crate) fn multiply(field: &Field, a: Element, b: Element) -> Element {
    let (p, order) = (field.characteristic(), field.order());
    let Some(modulus) = field.modulus() else {
        return (u32::from(a) * u32::from(b) % p) as Element;
    };
    let Some(cantor) = field.cantor() else {
        return multiply_polynomials(p, order, modulus, a, b);
    };
    let polynomial = |symbol: Element| {
        let terms = (0..)
            .zip(cantor.basis)
            .filter(|(bit, _)| symbol >> bit & 1 == 1);
        terms.fold(0, |sum, (_, term)| sum ^ term)
    };
    let product = multiply_polynomials(p, order, modulus, polynomial(a), polynomial(b));
    let bits = (0..cantor.basis.len()).filter(|bit| product >> bit & 1 == 1);
    bits.fold(0, |symbol, bit| symbol ^ cantor.coordinates[bit])
}

fn multiply_polynomials(p: u32, order: u32, modulus: u32, a: Element, b: Element) -> Element {
    let (mut a, mut b, mut product) = (u32::from(a), u32::from(b), 0);
    while b > 0 {
        product = add_digits(p, product, b % p, a);
        b /= p;
        a *= p;
        a = add_digits(p, a, (p - a / order) % p, modulus);
    }
    product as Element
}

/// `a + factor · b`, digit by digit in base `p`, with no carries.
fn add_digits(p: u32, mut a: u32, factor: u32, mut b: u32) -> u32 {
    if p == 2 {
        return a ^ (factor * b);
    }
    let (mut sum, mut place) = (0, 1);
    while a > 0 || b > 0 {
        sum += (a % p + factor * (b % p)) % p * place;
        (a, b, place) = (a / p, b / p, place.saturating_mul(p));
    }
    sum
}
