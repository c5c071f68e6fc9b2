//! The loop for bit-sliced fields, which needs only XOR.
//!
//! A unit of GF(2^e) is e planes of 64 bytes, and plane p holds bit p of 512
//! symbols. Multiplying by x^b moves every plane up by b. So a sum of products
//! is a polynomial of 2e - 1 planes, which is reduced once at the end.

use core::marker::PhantomData;

use super::cache::LINE;
use super::job::{Job, Loop, Sources};
use super::tables::PLANE_TABLE;
use super::vector::Register;

/// The highest degree of a bit-sliced field.
pub(super) const MAX_PLANES: usize = 15;

/// As [`super::dense::Dense`], with one table for each row. `R` is one plane.
pub(super) struct Planes<R>(PhantomData<R>);

impl<R: Register> Loop for Planes<R> {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn run(job: &Job) {
        const { assert!(R::BYTES == LINE) };
        let degree = job.modulus.ilog2() as usize;
        let mut product = [R::zero(); 2 * MAX_PLANES - 1];
        let mut room = Sources::uninit();
        let sources = job.all_sources(&mut room);
        let (rows, mut unit) = (job.details.rows as usize, 0);
        while unit < job.len {
            let mut closure = [R::zero(); MAX_PLANES];
            for row in 0..rows {
                let sink = job.sink(row);
                let masks = job.tables.add(row * PLANE_TABLE).cast();
                multiply(
                    sources,
                    job.modulus,
                    unit,
                    masks,
                    &mut product[..2 * degree - 1],
                );
                for plane in 0..degree {
                    let stored = sink.put(unit + plane * LINE, product[plane]);
                    if job.details.closing {
                        closure[plane] = closure[plane].xor(stored);
                    }
                }
            }
            if job.details.total {
                for plane in 0..degree {
                    let (at, mut total) = (unit + plane * LINE, closure[plane]);
                    for source in sources {
                        total = total.xor(R::load(source.add(at)));
                    }
                    job.sink(rows).put(at, total);
                }
            }
            unit += degree * LINE;
        }
    }
}

/// Leaves one row's sum over the unit at `unit` in the lower planes of `product`.
///
/// # Safety
///
/// The CPU must run `R`. `masks` must be a row's table, and each source that it
/// selects must hold that unit.
#[cfg_attr(optimized, inline(always))]
unsafe fn multiply<R: Register>(
    sources: &[*const u8],
    modulus: u32,
    unit: usize,
    masks: *const u32,
    product: &mut [R],
) {
    let degree = product.len().div_ceil(2);
    product.fill(R::zero());
    for shift in 0..degree {
        let mask = masks.add(shift).read_unaligned();
        if mask == 0 {
            continue;
        }
        for (plane, sum) in product[shift..shift + degree].iter_mut().enumerate() {
            let (mut rest, mut value) = (mask, *sum);
            while rest != 0 {
                let source = sources[rest.trailing_zeros() as usize];
                value = value.xor(R::load(source.add(unit + plane * LINE)));
                rest &= rest - 1;
            }
            *sum = value;
        }
    }
    for top in (degree..product.len()).rev() {
        let mut rest = modulus ^ (1 << degree);
        while rest != 0 {
            let plane = top - degree + rest.trailing_zeros() as usize;
            product[plane] = product[plane].xor(product[top]);
            rest &= rest - 1;
        }
    }
}
