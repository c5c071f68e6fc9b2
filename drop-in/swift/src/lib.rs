//! The seven functions that liberasurecode loads from `liberasurecode_rs_vand.so.1`.
//!
//! liberasurecode heeds a null matrix, but ignores the status of the three functions that
//! code. After a failure it would put a valid header and checksum on a buffer of zeros,
//! and Swift would store or serve that. So those three never return a failure: they say
//! why on standard error, and abort the process.
//!
//! # Safety
//!
//! The three have the same contract. `matrix` is a live result of [`make_systematic_matrix`].
//! `data` holds `k` pointers and `parity` holds `m`, each to `blocksize` bytes that overlap
//! no others. The fragments that are read are initialised, and `missing` ends with a negative
//! number.

#![allow(unsafe_code)]

use std::error::Error;
use std::ffi::c_int;
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::{process, slice};

use lrcodec::{Codec, Kernel, RsBuilder, RsMatrix};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// What liberasurecode takes for a matrix. It never looks inside.
pub struct Matrix {
    k: usize,
    m: usize,
    /// liberasurecode allows a code without parities, which needs none.
    codec: Option<Codec>,
}

impl Matrix {
    fn new(k: c_int, m: c_int) -> Result<Self> {
        let (k, m) = (k.try_into()?, m.try_into()?);
        if k > 0 && m == 0 {
            return Ok(Self { k, m, codec: None });
        }
        let code = RsBuilder::new(k, m).matrix(RsMatrix::LiberasurecodeVandermonde);
        // The caller checksums or copies each fragment next, so it should stay in the cache.
        let codec = Codec::with_kernel(code.build()?, Kernel::best().without_streaming())?;
        let codec = Some(codec);
        Ok(Self { k, m, codec })
    }
}

/// The arguments of a call that codes.
struct Stripe<'a> {
    matrix: &'a Matrix,
    data: *const *mut u8,
    parity: *const *mut u8,
    len: usize,
}

impl<'a> Stripe<'a> {
    /// # Safety
    ///
    /// The crate's contract must hold for as long as the result lives.
    unsafe fn new(
        matrix: Option<&'a Matrix>,
        (data, parity): (*const *mut u8, *const *mut u8),
        (k, m): (c_int, c_int),
        blocksize: c_int,
    ) -> Result<Self> {
        let matrix = matrix.ok_or("the matrix is null")?;
        if (k.try_into(), m.try_into()) != (Ok(matrix.k), Ok(matrix.m)) {
            return Err(format!("the matrix is for {}+{}, not {k}+{m}", matrix.k, matrix.m).into());
        }
        let len = usize::try_from(blocksize).map_err(|_| "the block size is negative")?;
        Ok(Self {
            matrix,
            data,
            parity,
            len,
        })
    }

    fn address(&self, index: usize) -> Result<*mut u8> {
        let (list, place) = match index.checked_sub(self.matrix.k) {
            None => (self.data, index),
            Some(place) if place < self.matrix.m => (self.parity, place),
            Some(_) => return Err(format!("there is no fragment {index}").into()),
        };
        // SAFETY: by the contract, the list has this place.
        let address = (!list.is_null()).then(|| unsafe { *list.add(place) });
        let address = address.filter(|address| !address.is_null());
        address.ok_or_else(|| format!("fragment {index} is null").into())
    }

    fn inputs(&self, indices: impl Iterator<Item = usize>) -> Result<Vec<&[u8]>> {
        // SAFETY: by the contract, a fragment that is read has `len` initialised bytes.
        let input = |index| Ok(unsafe { slice::from_raw_parts(self.address(index)?, self.len) });
        indices.map(input).collect()
    }

    /// # Safety
    ///
    /// No index may be repeated, or be that of an input which is in use.
    unsafe fn outputs(
        &self,
        indices: impl Iterator<Item = usize>,
    ) -> Result<Vec<&'a mut [MaybeUninit<u8>]>> {
        let output = |index| {
            // SAFETY: by the contract it has `len` bytes, and the caller borrows them once.
            Ok(unsafe { slice::from_raw_parts_mut(self.address(index)?.cast(), self.len) })
        };
        indices.map(output).collect()
    }

    fn encode(&self) -> Result<()> {
        let Matrix { k, m, ref codec } = *self.matrix;
        if let Some(codec) = codec {
            // SAFETY: the two ranges are apart.
            let mut parity = unsafe { self.outputs(k..k + m) }?;
            codec.encode_uninit(&self.inputs(0..k)?, &mut parity)?;
        }
        Ok(())
    }

    /// Rebuilds those of the `missing` fragments that are wanted.
    fn rebuild(&self, missing: &[usize], is_wanted: impl Fn(usize) -> bool) -> Result<()> {
        let wanted = Vec::from_iter(missing.iter().copied().filter(|&index| is_wanted(index)));
        if wanted.is_empty() {
            return Ok(());
        }
        let codec = (self.matrix.codec.as_ref()).ok_or("there is no parity to rebuild from")?;
        let plan = codec.plan_cache().plan(missing, &wanted)?;
        // SAFETY: the planner has refused a repeated index, and reads no missing fragment.
        let mut outputs = unsafe { self.outputs(wanted.into_iter()) }?;
        plan.run_uninit(&self.inputs(plan.reads().iter().copied())?, &mut outputs)?;
        Ok(())
    }
}

/// # Safety
///
/// The list must end with a negative number.
unsafe fn indices(list: *const c_int) -> Result<Vec<usize>> {
    if list.is_null() {
        return Err("the list of missing fragments is null".into());
    }
    // SAFETY: nothing is read after the first negative number.
    let index = |place| usize::try_from(unsafe { *list.add(place) }).ok();
    Ok((0..).map_while(index).collect())
}

fn report(job: &str, error: &dyn Error) {
    // There is nowhere else to say it, if this fails.
    let _ = writeln!(io::stderr(), "lrcodec's rs_vand cannot {job}: {error}");
}

/// The status of success. A panic aborts too, since it cannot leave an `extern "C"` function.
fn succeed_or_abort(job: &str, run: impl FnOnce() -> Result<()>) -> c_int {
    if let Err(error) = run() {
        report(job, &*error);
        process::abort();
    }
    0
}

/// There is no state to set up.
#[unsafe(no_mangle)]
pub extern "C" fn init_liberasurecode_rs_vand(_k: c_int, _m: c_int) {}

/// There is no state to take down.
#[unsafe(no_mangle)]
pub extern "C" fn deinit_liberasurecode_rs_vand() {}

/// Prepares a code of at most 256 fragments, or returns null.
#[unsafe(no_mangle)]
pub extern "C" fn make_systematic_matrix(k: c_int, m: c_int) -> Option<Box<Matrix>> {
    let matrix = Matrix::new(k, m).inspect_err(|error| report("make a code", &**error));
    matrix.ok().map(Box::new)
}

/// Frees a matrix, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn free_systematic_matrix(_matrix: Option<Box<Matrix>>) {}

/// Writes the parity fragments.
///
/// # Safety
///
/// See the crate's contract.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn liberasurecode_rs_vand_encode(
    matrix: Option<&Matrix>,
    data: *const *mut u8,
    parity: *const *mut u8,
    k: c_int,
    m: c_int,
    blocksize: c_int,
) -> c_int {
    succeed_or_abort("encode", || {
        // SAFETY: the contract.
        unsafe { Stripe::new(matrix, (data, parity), (k, m), blocksize) }?.encode()
    })
}

/// Rebuilds the missing data fragments, and with `rebuild_parity` the others too.
///
/// # Safety
///
/// See the crate's contract.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn liberasurecode_rs_vand_decode(
    matrix: Option<&Matrix>,
    data: *const *mut u8,
    parity: *const *mut u8,
    k: c_int,
    m: c_int,
    missing: *const c_int,
    blocksize: c_int,
    rebuild_parity: c_int,
) -> c_int {
    // SAFETY: the contract.
    succeed_or_abort("decode", || unsafe {
        let stripe = Stripe::new(matrix, (data, parity), (k, m), blocksize)?;
        let is_wanted = |index| rebuild_parity != 0 || index < stripe.matrix.k;
        stripe.rebuild(&indices(missing)?, is_wanted)
    })
}

/// Rebuilds the missing fragment `destination`.
///
/// # Safety
///
/// See the crate's contract.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn liberasurecode_rs_vand_reconstruct(
    matrix: Option<&Matrix>,
    data: *const *mut u8,
    parity: *const *mut u8,
    k: c_int,
    m: c_int,
    missing: *const c_int,
    destination: c_int,
    blocksize: c_int,
) -> c_int {
    // SAFETY: the contract.
    succeed_or_abort("reconstruct", || unsafe {
        let stripe = Stripe::new(matrix, (data, parity), (k, m), blocksize)?;
        let missing = indices(missing)?;
        let wanted = usize::try_from(destination).ok();
        let wanted = wanted.filter(|index| missing.contains(index));
        let wanted = wanted.ok_or_else(|| format!("fragment {destination} is not missing"))?;
        stripe.rebuild(&missing, |index| index == wanted)
    })
}
