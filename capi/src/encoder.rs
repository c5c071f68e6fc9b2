//! Encoding bytes as they come.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use lrcodec::{Encoder, Shards};

use crate::buffers::{Pointers, with_buffers};
use crate::codec::CodecHandle;
use crate::lock::Lock;
use crate::pointers::{array, borrow, create, destroy};
use crate::status::{Failure, status_of};

pub type EncoderHandle = Lock<OpenStripe>;

pub struct OpenStripe {
    encoder: Encoder,
    parities: usize,
}

/// Makes an encoder for stripes whose shards have `len` bytes. It holds n - k such buffers, and up
/// to three more if `len` is at most 256 KiB. Keep it for many stripes.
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
            Ok(Lock::new(OpenStripe { encoder, parities }))
        })
    }
}

/// Frees an encoder, and drops its open stripe. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_free(encoder: *mut EncoderHandle) {
    // SAFETY: the contract.
    unsafe { destroy(encoder) }
}

/// Adds the `size` bytes that start at `offset` in a data shard. Pieces may have any size and come
/// in any order. Bytes that were added before are refused.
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
        let encoder = borrow("encoder", encoder)?;
        let bytes = array("bytes", bytes, size)?;
        encoder.with(|stripe| Ok(stripe.encoder.add(data_shard, offset, bytes)?))
    })
}

/// Writes the n - k `parity` shards, of the encoder's `len`, and starts the next stripe. It is
/// refused if a data shard lacks any byte, and the stripe can then go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encoder_finish(
    encoder: *mut EncoderHandle,
    parity: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe { close(encoder, parity, len, Encoder::finish) }
}

/// The same for a short stripe. Each byte that was not added counts as zero, and must read as zero
/// in a repair.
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
        borrow("encoder", encoder)?.with(|OpenStripe { encoder, parities }| {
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
    })
}
