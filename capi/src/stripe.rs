//! Encoding, checking and mending a whole stripe where it lies.

use std::ffi::c_int;

use lrcodec::{Codec, Diagnosis, bindings};

use crate::buffers::{Pointers, raw_shards, run_in_place, with_buffers};
use crate::codec::CodecHandle;
use crate::pointers::{OutList, borrow, shard_list};
use crate::status::{Result, status_of};

/// The arguments that these calls share. The library's public calls take a slice of every shard,
/// which a lost one cannot give: it may be uninitialised, or null.
struct StripeArguments<'a> {
    codec: &'a Codec,
    shards: Pointers<'a>,
    lost: &'a [usize],
    len: usize,
}

impl StripeArguments<'_> {
    /// # Safety
    /// The contract, with n buffers, for as long as the result is used.
    unsafe fn new(
        codec: *const CodecHandle,
        shards: *const *const u8,
        lost: *const usize,
        lost_count: usize,
        len: usize,
    ) -> Result<Self> {
        // SAFETY: the caller's duty.
        unsafe {
            let codec = &borrow("codec", codec)?.codec;
            Ok(Self {
                codec,
                shards: Pointers::from_raw("shards", shards, codec.code().n())?,
                lost: shard_list(codec, "lost", lost, lost_count)?,
                len,
            })
        }
    }

    fn locate(&self) -> Result<Diagnosis> {
        // SAFETY: the duty of whoever called `new`.
        let survivors = unsafe { self.shards.survivors(self.lost, self.len) }?;
        Ok(bindings::locate(self.codec, &survivors, self.lost)?)
    }

    /// # Safety
    /// The `lost` shards are writable.
    unsafe fn reconstruct(&self, lost: &[usize]) -> Result<()> {
        let plan = self.codec.plan_cache().plan(lost, lost)?;
        // SAFETY: the caller's duty, and that of whoever called `new`.
        unsafe { run_in_place(&plan, self.shards, self.len) }
    }
}

/// Stores the lists of the diagnosis that `body` gives.
///
/// # Safety
/// As for [`OutList::new`], with room for n shards.
unsafe fn report(
    corrupt: *mut usize,
    corrupt_count: *mut usize,
    unchecked: *mut usize,
    unchecked_count: *mut usize,
    body: impl FnOnce() -> Result<Diagnosis>,
) -> c_int {
    // SAFETY: the caller's duty.
    status_of(|| unsafe {
        let corrupt = OutList::new(corrupt, "corrupt_count", corrupt_count);
        let unchecked = OutList::new(unchecked, "unchecked_count", unchecked_count);
        let (corrupt, unchecked, diagnosis) = (corrupt?, unchecked?, body()?);
        corrupt.set(diagnosis.corrupt());
        unchecked.set(diagnosis.unchecked());
        Ok(())
    })
}

/// Computes the n - k `parity` shards from the k `data` shards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encode(
    codec: *const CodecHandle,
    data: *const *const u8,
    parity: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the counts that the header gives.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let (n, k) = (codec.code().n(), codec.code().k());
        let shards = raw_shards(&["data", "parity"], (data, k), (parity.cast(), n - k), len)?;
        Ok(bindings::encode(codec, shards)?)
    })
}

/// Checks all n `shards` against each other: LRCODEC_OK, or LRCODEC_ERROR_INCONSISTENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_check(
    codec: *const CodecHandle,
    shards: *const *const u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the count that the header gives.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let shards = Pointers::from_raw("shards", shards, codec.code().n())?;
        with_buffers::<u8, _>(shards, Pointers::NONE, len, |shards, _| codec.check(shards))
    })
}

/// Rebuilds the `lost` ones among all n `shards`, in place. The others are only read. The codec
/// keeps the plans of the last 128 losses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_reconstruct(
    codec: *const CodecHandle,
    shards: *const *mut u8,
    len: usize,
    lost: *const usize,
    lost_count: usize,
) -> c_int {
    // SAFETY: the contract.
    status_of(|| unsafe {
        let stripe = StripeArguments::new(codec, shards.cast(), lost, lost_count, len)?;
        stripe.reconstruct(stripe.lost)
    })
}

/// Lists the `corrupt` ones among all n `shards`, and the `unchecked` survivors, in which an error
/// could have gone unnoticed. Both lists ascend. A `lost` shard is not read, and may be NULL.
/// Finding corruption is LRCODEC_OK; damage that has no light explanation is
/// LRCODEC_ERROR_AMBIGUOUS.
///
/// With e lost and t corrupt, the answer is right if 2t + e < lrcodec_distance(). It is confirmed
/// if `unchecked_count` is 0. One that took the last spare lists every other survivor as unchecked.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_locate(
    codec: *const CodecHandle,
    shards: *const *const u8,
    len: usize,
    lost: *const usize,
    lost_count: usize,
    corrupt: *mut usize,
    corrupt_count: *mut usize,
    unchecked: *mut usize,
    unchecked_count: *mut usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        report(corrupt, corrupt_count, unchecked, unchecked_count, || {
            StripeArguments::new(codec, shards, lost, lost_count, len)?.locate()
        })
    }
}

/// The same, and rebuilds the corrupt and the lost shards in place. All n are outputs. It writes
/// only what is confirmed, and otherwise gives LRCODEC_ERROR_UNCONFIRMED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_correct(
    codec: *const CodecHandle,
    shards: *const *mut u8,
    len: usize,
    lost: *const usize,
    lost_count: usize,
    corrupt: *mut usize,
    corrupt_count: *mut usize,
    unchecked: *mut usize,
    unchecked_count: *mut usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        report(corrupt, corrupt_count, unchecked, unchecked_count, || {
            let stripe = StripeArguments::new(codec, shards.cast(), lost, lost_count, len)?;
            // Any shard may become an output, and a refusal should not wait for the day it does.
            stripe.shards.refuse_aliases(len)?;
            let diagnosis = stripe.locate()?;
            let wanted = bindings::shards_to_correct(stripe.codec, &diagnosis, stripe.lost)?;
            stripe.reconstruct(&wanted)?;
            Ok(diagnosis)
        })
    }
}
