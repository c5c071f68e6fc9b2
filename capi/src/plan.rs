//! Planning and running repairs.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use lrcodec::{Codec, Plan};

use crate::buffers::{Pointers, with_buffers};
use crate::codec::Handle;
use crate::pointers::{array, borrow, create, destroy, lend};
use crate::status::{Failure, Result, status_of};

/// Refuses a count that no list of distinct shards can have, before reading that far.
///
/// # Safety
/// As for [`array`].
unsafe fn shard_list<'a>(
    codec: &Codec,
    name: &str,
    first: *const usize,
    count: usize,
) -> Result<&'a [usize]> {
    let n = codec.code().n();
    if count > n {
        let message = format!("`{name}` lists {count} shards, but the code has {n}");
        return Err(Failure::argument(message));
    }
    // SAFETY: the caller's duty.
    unsafe { array(name, first, count) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_new(
    codec: *const Handle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut Plan,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            Ok(codec.plan(lost, wanted)?)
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
    out: *mut *mut Plan,
) -> c_int {
    // SAFETY: the contract, with the count of costs that the header gives.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let lost = shard_list(codec, "lost", lost, lost_count)?;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            let costs = array("costs", costs, codec.code().n())?;
            Ok(codec.plan_with_costs(lost, wanted, costs)?)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_free(plan: *mut Plan) {
    // SAFETY: the contract.
    unsafe { destroy(plan) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_reads(plan: *const Plan, shards: *mut *const usize) -> usize {
    // SAFETY: the contract.
    unsafe { lend(shards, || Ok(borrow("plan", plan)?.reads())) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_run(
    plan: *const Plan,
    sources: *const *const u8,
    outputs: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the counts that the header gives.
    status_of(|| unsafe {
        let plan = borrow("plan", plan)?;
        let sources = Pointers::from_raw("sources", sources, plan.reads().len())?;
        let outputs = Pointers::from_raw("outputs", outputs.cast(), plan.wanted().len())?;
        with_buffers::<MaybeUninit<u8>, _>(sources, outputs, len, |sources, outputs| {
            plan.run_uninit(sources, outputs).map(drop)
        })
    })
}
