//! Hedged reads.

use std::ffi::c_int;
use std::sync::Mutex;

use lrcodec::Arrivals;

use crate::codec::CodecHandle;
use crate::plan::PlanHandle;
use crate::pointers::{OutList, answer, borrow, create, destroy, lock, shard_list};
use crate::status::status_of;

pub type ArrivalsHandle = Mutex<Arrivals>;

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_new(
    codec: *const CodecHandle,
    wanted: *const usize,
    wanted_count: usize,
    out: *mut *mut ArrivalsHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            let wanted = shard_list(codec, "wanted", wanted, wanted_count)?;
            Ok(Mutex::new(codec.arrivals(wanted)?))
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_free(arrivals: *mut ArrivalsHandle) {
    // SAFETY: the contract.
    unsafe { destroy(arrivals) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_add(
    arrivals: *mut ArrivalsHandle,
    shard: usize,
    enough: *mut bool,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        answer("enough", enough, || {
            Ok(lock("arrivals", arrivals)?.add(shard)?)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_helpful(
    arrivals: *const ArrivalsHandle,
    shards: *mut usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the contract; the list has at most n shards.
    status_of(|| unsafe {
        let out = OutList::new(shards, "count", count)?;
        out.set(&lock("arrivals", arrivals)?.helpful());
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_plan(
    arrivals: *const ArrivalsHandle,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            Ok(PlanHandle::Plain(lock("arrivals", arrivals)?.plan()?))
        })
    }
}
