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

/// Makes a cache of the `capacity` plans that were used last. A plan counts once for every 2,048 of
/// its reads times its outputs.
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

/// Frees a cache. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_cache_free(cache: *mut CacheHandle) {
    // SAFETY: the contract.
    unsafe { destroy(cache) }
}

/// What lrcodec_plan_new() gives, without planning if the same lists were seen lately. Free the
/// plan as any other: it stays valid whatever the cache drops.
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
