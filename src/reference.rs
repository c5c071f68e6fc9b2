//! The exact path: one symbol at a time, with no tables and no SIMD.
//!
//! It is slow and obvious, and every kernel is tested against it. It is also the
//! only way to run a code over a field of odd characteristic.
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

use crate::algebra::Matrix;
use crate::code::Code;
use crate::error::Result;
use crate::field::{Element, Field};
use crate::planner::{self, LinearMap, Term};
use crate::stripe;

/// Computes the parity shards, exactly as [`Codec::encode`](crate::Codec::encode) does.
pub fn encode(
    code: &Code,
    data: &[impl AsRef<[u8]>],
    parity: &mut [impl AsMut<[u8]>],
) -> Result<()> {
    let layout = code.byte_layout()?;
    stripe::measure_encoding(code, data, parity, layout.unit())?;
    apply(&planner::encoding(&code.over_bytes()).map, data, parity);
    Ok(())
}

/// Rebuilds the `lost` shards in place, exactly as
/// [`Codec::reconstruct`](crate::Codec::reconstruct) does.
pub fn reconstruct(code: &Code, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<()> {
    let layout = code.byte_layout()?;
    let mut shards: Vec<&mut [u8]> = shards.iter_mut().map(AsMut::as_mut).collect();
    let len = stripe::measure_stripe(code, &shards, layout.unit())?;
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

/// Applies a map over a field of characteristic 2 to shards of equal length.
pub(crate) fn apply(
    map: &LinearMap,
    inputs: &[impl AsRef<[u8]>],
    outputs: &mut [impl AsMut<[u8]>],
) {
    let (Some(layout), Some(first)) = (map.field.byte_layout(), outputs.first_mut()) else {
        return;
    };
    let wide = map.wide.to_matrix(&map.field);
    for start in (0..first.as_mut().len()).step_by(layout.unit()) {
        let unit = start..start + layout.unit();
        for index in 0..layout.symbols_per_unit() {
            let symbols: Vec<Element> = inputs
                .iter()
                .map(|input| layout.read(&input.as_ref()[unit.clone()], index))
                .collect();
            for (output, symbol) in outputs.iter_mut().zip(evaluate(map, &wide, &symbols)) {
                layout.write(&mut output.as_mut()[unit.clone()], index, symbol);
            }
        }
    }
}

fn apply_to_symbols(map: &LinearMap, inputs: &[Element]) -> Vec<Element> {
    evaluate(map, &map.wide.to_matrix(&map.field), inputs)
}

/// The outputs for one symbol of each input. `wide` holds the rows of the map's wide sums.
fn evaluate(map: &LinearMap, wide: &Matrix, inputs: &[Element]) -> Vec<Element> {
    let field = &map.field;
    let sum = |products: &mut dyn Iterator<Item = (Element, Element)>| {
        products.fold(0, |sum, (a, b)| add(field, sum, multiply(field, a, b)))
    };
    let combine = |terms: &[Term], values: &[Element]| {
        sum(&mut terms
            .iter()
            .map(|term| (term.coefficient, values[term.index as usize])))
    };
    let wide: Vec<Element> = (wide.iter_rows())
        .map(|row| sum(&mut row.iter().copied().zip(inputs.iter().copied())))
        .collect();
    (map.outputs.iter())
        .map(|output| {
            add(
                field,
                combine(output.inputs, inputs),
                combine(output.wide, &wide),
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
    let (mut a, mut b, mut product) = (u32::from(a), u32::from(b), 0);
    let Some(modulus) = field.modulus() else {
        return (a * b % p) as Element;
    };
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
