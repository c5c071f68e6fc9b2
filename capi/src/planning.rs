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

/// Says whether the shards that are not `lost` determine the `wanted` ones, without planning. Pass
/// the same list twice to ask about the whole stripe.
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

/// Plans how to get the `wanted` shards without reading the `lost` ones. A wanted shard that is not
/// lost is copied.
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

/// The same, preferring cheap sources. `costs` has the price of reading each of the n shards.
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

/// Like lrcodec_plan_new(), but also reads spare shards. Its run first checks the sources, and
/// gives LRCODEC_ERROR_INCONSISTENT if they disagree. There may be too few spares to check them
/// all: ask lrcodec_plan_unchecked().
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

/// Plans the check of some `shards` against each other: of one group, say. The plan has no outputs,
/// and its run gives LRCODEC_OK or LRCODEC_ERROR_INCONSISTENT. It reads only the shards that some
/// check covers, which may be none; lrcodec_plan_unchecked() lists the rest.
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

/// Plans the parities of a `wide` stripe whose data is that of `count` older `stripes`, end to end.
/// The plan's reads are numbered through those stripes, all n shards of each: at most 2^20 in all.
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
