//! Encoding bytes as they come.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::Mutex;

use lrcodec::{Encoder, Shards};

use crate::buffers::{Pointers, with_buffers};
use crate::codec::CodecHandle;
use crate::pointers::{array, borrow, create, destroy, lock};
use crate::status::{Failure, status_of};

pub type EncoderHandle = Mutex<OpenStripe>;

pub struct OpenStripe {
    encoder: Encoder,
    parities: usize,
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_new(
    codec: *const CodecHandle,
    len: usize,
    out: *mut *mut EncoderHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let parities = codec.code().n() - codec.code().k();
            let mut encoder = codec.encoder(len)?;
            // So a length that memory cannot hold fails here, and not amid a stripe.
            encoder.recycle(Shards::new(parities, len)?);
            Ok(Mutex::new(OpenStripe { encoder, parities }))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_free(encoder: *mut EncoderHandle) {
    // SAFETY: the contract.
    unsafe { destroy(encoder) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_add(
    encoder: *mut EncoderHandle,
    data_shard: usize,
    offset: usize,
    bytes: *const u8,
    size: usize,
) -> c_int {
    // SAFETY: the contract.
    status_of(|| unsafe {
        let encoder = &mut lock("encoder", encoder)?.encoder;
        Ok(encoder.add(data_shard, offset, array("bytes", bytes, size)?)?)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_finish(
    encoder: *mut EncoderHandle,
    parity: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe { close(encoder, parity, len, Encoder::finish) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_seal(
    encoder: *mut EncoderHandle,
    parity: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe { close(encoder, parity, len, Encoder::seal) }
}

/// Ends the stripe only once the buffers are known to be sound, so that a refusal loses nothing.
///
/// # Safety
/// The contract, with n - k buffers.
unsafe fn close(
    encoder: *mut EncoderHandle,
    parity: *const *mut u8,
    len: usize,
    end: fn(&mut Encoder) -> lrcodec::Result<Shards>,
) -> c_int {
    // SAFETY: the caller's duty. Each sum has `len` bytes, as each output has.
    status_of(|| unsafe {
        let OpenStripe { encoder, parities } = &mut *lock("encoder", encoder)?;
        if len != encoder.shard_len() {
            return Err(Failure::argument(format!(
                "`len` is {len}, but the encoder's shards have {} bytes",
                encoder.shard_len()
            )));
        }
        let parity = Pointers::from_raw("parity", parity.cast(), *parities)?;
        with_buffers::<MaybeUninit<u8>, _>(Pointers::NONE, parity, len, |_, parity| {
            let sums = end(encoder)?;
            for (output, sum) in parity.iter_mut().zip(&sums) {
                output
                    .as_mut_ptr()
                    .copy_from_nonoverlapping(sum.as_ptr().cast(), len);
            }
            encoder.recycle(sums);
            Ok(())
        })
    })
}
