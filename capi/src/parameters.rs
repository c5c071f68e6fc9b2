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

/// The canonical spec. Store this one with the data. A codec from a matrix has "".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_spec(codec: *const CodecHandle) -> *const c_char {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.spec.as_ptr()) }
}

/// A hash of the matrix and the byte layout. Store it too, and compare before decoding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_fingerprint(codec: *const CodecHandle) -> u64 {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().fingerprint()) }
}

/// The name of the kernel in use, such as "avx2".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_kernel(codec: *const CodecHandle) -> *const c_char {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.kernel.as_ptr()) }
}

/// n: the number of shards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_total_shards(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().n()) }
}

/// k: the number of data shards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_data_shards(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().k()) }
}

/// The number of global parities. They follow the data; the remaining shards are local parities.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_global_parities(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().global_parities().len()) }
}

/// r: the most shards that a repair inside a group reads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_locality(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().r()) }
}

/// delta: a group repairs up to delta - 1 losses by itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_local_distance(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().delta()) }
}

/// d, a proven lower bound on the distance: any d - 1 lost shards can be rebuilt.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_distance(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().distance().at_least()) }
}

/// Whether some loss of d shards is proven to be fatal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_distance_is_exact(codec: *const CodecHandle) -> bool {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().distance().is_exact()) }
}

/// q: the number of elements of the field.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_field_order(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.code().field().order() as usize) }
}

/// Shards may be cut at any multiple of this. It is 1 over GF(2^8).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_unit(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.unit()) }
}

/// Every `len` must be a multiple of this. It is the unit, but 2 for the GF(2^16) of
/// reed-solomon-simd and Leopard, whose shards may end in a block of less than 64 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_length_step(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.codec.length_step()) }
}

/// The number of repair groups; 0 for plain Reed-Solomon.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_group_count(codec: *const CodecHandle) -> usize {
    // SAFETY: the contract.
    unsafe { read(codec, |handle| handle.groups.len()) }
}

/// Lists the shards of one group, ascending.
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

/// Returns n. Unless `shards` is NULL, points it at the shard that each column of the matrix, or
/// each position of the spec's construction, became.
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
