//! Keeping the plans that were used last.

use std::ffi::c_int;

use lrcodec::PlanCache;

use crate::codec::CodecHandle;
use crate::plan::PlanHandle;
use crate::pointers::{borrow, create, destroy, list_among};

pub struct CacheHandle {
    plans: PlanCache,
    total_shards: usize,
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_cache_new(
    codec: *const CodecHandle,
    capacity: usize,
    out: *mut *mut CacheHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            Ok(CacheHandle {
                plans: PlanCache::new(codec, capacity),
                total_shards: codec.code().n(),
            })
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_cache_free(cache: *mut CacheHandle) {
    // SAFETY: the contract.
    unsafe { destroy(cache) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_cache_plan(
    cache: *mut CacheHandle,
    lost: *const usize,
    lost_count: usize,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let cache = borrow("cache", cache)?;
            let lost = list_among(cache.total_shards, "lost", lost, lost_count)?;
            let wanted = list_among(cache.total_shards, "wanted", wanted, wanted_count)?;
            Ok(PlanHandle::Plain(cache.plans.plan(lost, wanted)?))
        })
    }
}
