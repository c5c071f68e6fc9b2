//! Updating the parities after a change to one data shard.

use std::ffi::c_int;

use lrcodec::UpdatePlan;

use crate::buffers::{Pointers, with_buffers};
use crate::codec::CodecHandle;
use crate::pointers::{borrow, create, destroy, lend};
use crate::status::status_of;

/// Plans the parity updates for changes to `data_shard`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_update_new(
    codec: *const CodecHandle,
    data_shard: usize,
    out: *mut *mut UpdatePlan,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            Ok(borrow("codec", codec)?.codec.plan_update(data_shard)?)
        })
    }
}

/// Frees an update. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_update_free(update: *mut UpdatePlan) {
    // SAFETY: the contract.
    unsafe { destroy(update) }
}

/// Returns how many parities change. Unless `shards` is NULL, points it at their shard numbers,
/// which last as long as the update.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_update_parities(
    update: *const UpdatePlan,
    shards: *mut *const usize,
) -> usize {
    // SAFETY: the contract.
    unsafe { lend(shards, || Ok(borrow("update", update)?.parities())) }
}

/// Changes the `parities`, in the order of that list, from matching `old_data` to matching
/// `new_data`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_update_run(
    update: *const UpdatePlan,
    old_data: *const u8,
    new_data: *const u8,
    parities: *const *mut u8,
    len: usize,
) -> c_int {
    let starts = [old_data, new_data];
    let data = Pointers::separate(&["old_data", "new_data"], &starts);
    // SAFETY: the contract, with the count that the header gives.
    status_of(|| unsafe {
        let update = borrow("update", update)?;
        let parities = Pointers::from_raw("parities", parities.cast(), update.parities().len())?;
        with_buffers::<u8, _>(data, parities, len, |data, parities| {
            update.run(data[0], data[1], parities)
        })
    })
}

/// The same, given the XOR of the old and the new data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_update_run_delta(
    update: *const UpdatePlan,
    delta: *const u8,
    parities: *const *mut u8,
    len: usize,
) -> c_int {
    let starts = [delta];
    let delta = Pointers::separate(&["delta"], &starts);
    // SAFETY: the contract, with the count that the header gives.
    status_of(|| unsafe {
        let update = borrow("update", update)?;
        let parities = Pointers::from_raw("parities", parities.cast(), update.parities().len())?;
        with_buffers::<u8, _>(delta, parities, len, |delta, parities| {
            update.run_delta(delta[0], parities)
        })
    })
}
