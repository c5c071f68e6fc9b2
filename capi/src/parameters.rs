//! What a codec says about its code.

use std::ffi::{c_char, c_int};

use crate::codec::CodecHandle;
use crate::pointers::{borrow, lend, lend_one_of};
use crate::status::{status_of, value_of};

/// # Safety
/// `codec` is null or a live handle.
unsafe fn read<T: Default>(codec: *const CodecHandle, field: impl FnOnce(&CodecHandle) -> T) -> T {
    // SAFETY: the caller's duty.
    value_of(|| unsafe { borrow("codec", codec) }.map(field))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_spec(codec: *const CodecHandle) -> *const c_char {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.spec.as_ptr()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_fingerprint(codec: *const CodecHandle) -> u64 {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().fingerprint()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_kernel(codec: *const CodecHandle) -> *const c_char {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.kernel.as_ptr()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_total_shards(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().n()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_data_shards(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().k()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_global_parities(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().global_parities().len()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_locality(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().r()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_local_distance(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().delta()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_distance(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().distance().at_least()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_distance_is_exact(codec: *const CodecHandle) -> bool {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().distance().is_exact()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_field_order(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().field().order() as usize) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_unit(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.unit()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_group_count(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.groups.len()) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_group(
    codec: *const CodecHandle,
    group: usize,
    shards: *mut *const usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the contract.
    status_of(|| unsafe {
        lend_one_of(
            &borrow("codec", codec)?.groups,
            "group",
            group,
            shards,
            count,
        )
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_shards_by_position(
    codec: *const CodecHandle,
    shards: *mut *const usize,
) -> usize {
    // SAFETY: the contract.
    unsafe {
        lend(shards, || {
            Ok(borrow("codec", codec)?.codec.code().shards_by_position())
        })
    }
}
