//! Asking a codec what can be recovered, and for plans.

use std::ffi::c_int;

use lrcodec::Codec;

use crate::codec::CodecHandle;
use crate::plan::PlanHandle;
use crate::pointers::{answer, array, borrow, create, list_among, shard_list};
use crate::status::{Failure, Result};

/// The codec, and its lists of lost and wanted shards.
///
/// # Safety
/// The contract, for as long as the result is used.
unsafe fn read_loss<'a>(
    codec: *const CodecHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
) -> Result<(&'a Codec, &'a [usize], &'a [usize])> {
    // SAFETY: the caller's duty.
    unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let lost = shard_list(codec, "lost", lost, lost_count)?;
        let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
        Ok((codec, lost, wanted))
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_can_recover(
    codec: *const CodecHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut bool,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        answer("out", out, || {
            let (codec, lost, wanted) = read_loss(codec, lost, lost_count, wanted, wanted_count)?;
            Ok(codec.code().can_recover_wanted(lost, wanted)?)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new(
    codec: *const CodecHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let (codec, lost, wanted) = read_loss(codec, lost, lost_count, wanted, wanted_count)?;
            Ok(PlanHandle::Plain(codec.plan(lost, wanted)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new_with_costs(
    codec: *const CodecHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    costs: *const u32,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract, with the count of costs that the header gives.
    unsafe {
        create(out, || {
            let (codec, lost, wanted) = read_loss(codec, lost, lost_count, wanted, wanted_count)?;
            let costs = array("costs", costs, codec.code().n())?;
            Ok(PlanHandle::Plain(
                codec.plan_with_costs(lost, wanted, costs)?,
            ))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new_checked(
    codec: *const CodecHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let (codec, lost, wanted) = read_loss(codec, lost, lost_count, wanted, wanted_count)?;
            Ok(PlanHandle::Checked(codec.plan_checked(lost, wanted)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_check_new(
    codec: *const CodecHandle,
    shards: *const usize,
    count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let shards = shard_list(codec, "shards", shards, count)?;
            Ok(PlanHandle::Check(codec.plan_check(shards)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_merge_new(
    wide: *const CodecHandle,
    stripes: *const *const CodecHandle,
    count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let wide = &borrow("wide", wide)?.codec;
            // Every stripe has a data shard.
            let stripes = list_among(wide.code().k(), "stripes", stripes, count)?;
            let stripes = stripes.iter().enumerate().map(|(index, stripe)| {
                let null = || Failure::null(&format!("stripes[{index}]"));
                Ok(&stripe.as_ref().ok_or_else(null)?.codec)
            });
            let stripes = stripes.collect::<Result<Vec<_>>>()?;
            Ok(PlanHandle::Plain(wide.plan_merge(&stripes)?))
        })
    }
}
