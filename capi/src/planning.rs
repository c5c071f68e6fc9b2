//! Asking a codec what can be recovered, and for plans.

use std::ffi::c_int;

use crate::codec::Handle;
use crate::plan::PlanHandle;
use crate::pointers::{answer, array, borrow, create, list_among, shard_list};
use crate::status::{Failure, Result};

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_can_recover(
    codec: *const Handle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut bool,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        answer("out", out, || {
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            Ok(match lost == wanted {
                true => codec.code().can_recover(lost)?,
                false => codec.code().can_recover_wanted(lost, wanted)?,
            })
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new(
    codec: *const Handle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            Ok(PlanHandle::Plain(codec.plan(lost, wanted)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new_with_costs(
    codec: *const Handle,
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
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            let costs = array("costs", costs, codec.code().n())?;
            Ok(PlanHandle::Plain(
                codec.plan_with_costs(lost, wanted, costs)?,
            ))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new_checked(
    codec: *const Handle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            Ok(PlanHandle::Checked(codec.plan_checked(lost, wanted)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_check_new(
    codec: *const Handle,
    shards: *const usize,
    count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let mut unchecked = shard_list(codec, "shards", shards, count)?.to_vec();
            let plan = codec.plan_check(&unchecked)?;
            unchecked.retain(|shard| plan.reads().binary_search(shard).is_err());
            unchecked.sort_unstable();
            Ok(PlanHandle::Check { plan, unchecked })
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_merge_new(
    wide: *const Handle,
    stripes: *const *const Handle,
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
