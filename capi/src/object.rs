//! From an object's bytes to shards, and back.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use crate::buffers::{Pointers, with_buffers};
use crate::codec::CodecHandle;
use crate::pointers::{array, borrow, raw_array};
use crate::status::{Failure, status_of, value_of};

/// The `len` of the shards of an object of `size` bytes; 0 if `size` is above PTRDIFF_MAX.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_shard_len(codec: *const CodecHandle, size: usize) -> usize {
    value_of(|| {
        // SAFETY: the contract.
        let codec = &unsafe { borrow("codec", codec) }?.codec;
        if isize::try_from(size).is_err() {
            return Err(Failure::argument(format!(
                "no buffer can hold `size` = {size} bytes"
            )));
        }
        Ok(codec.shard_len(size))
    })
}

/// Cuts `size` bytes into k consecutive pieces, padded with zeros, and writes all n `shards`. Their
/// `len` must be lrcodec_shard_len(). Store `size` with them. A matrix that does not survive any m
/// losses as Reed-Solomon should is LRCODEC_ERROR_SPEC.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encode_bytes(
    codec: *const CodecHandle,
    bytes: *const u8,
    size: usize,
    shards: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the count that the header gives. No shard overlaps the bytes.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let object = array("bytes", bytes, size)?;
        let shards = Pointers::from_raw("shards", shards.cast(), codec.code().n())?;
        shards.refuse_sharing(len, bytes, size)?;
        with_buffers::<MaybeUninit<u8>, _>(Pointers::NONE, shards, len, |_, shards| {
            codec.encode_bytes_into(object, shards).map(drop)
        })
    })
}

/// Writes the `size` bytes of that object. `shards` has n entries, NULL for a lost one, and `len`
/// must be lrcodec_shard_len(). Spare shards and the padding are checked, and a contradiction is
/// LRCODEC_ERROR_INCONSISTENT. With no spare left, only a checksum can show a corrupt shard.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_decode_bytes(
    codec: *const CodecHandle,
    shards: *const *const u8,
    len: usize,
    bytes: *mut u8,
    size: usize,
) -> c_int {
    // SAFETY: the contract, with the count that the header gives. No shard overlaps the bytes.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let object = raw_array("bytes", bytes.cast::<MaybeUninit<u8>>(), size)?;
        let shards = Pointers::from_raw("shards", shards, codec.code().n())?;
        let survivors = shards.survivors(&Vec::from_iter(shards.nulls()), len)?;
        shards.refuse_sharing(len, bytes, size)?;
        codec.decode_bytes_into(&survivors, size, &mut &mut *object)?;
        Ok(())
    })
}
