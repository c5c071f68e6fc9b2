//! Hedged reads.

use std::ffi::c_int;

use lrcodec::Arrivals;

use crate::codec::CodecHandle;
use crate::lock::Lock;
use crate::plan::PlanHandle;
use crate::pointers::{OutList, answer, borrow, create, destroy, shard_list};
use crate::status::status_of;

pub type ArrivalsHandle = Lock<Arrivals>;

/// Starts a read of the `wanted` shards, with none arrived.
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
            Ok(Lock::new(codec.arrivals(wanted)?))
        })
    }
}

/// Frees arrivals. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_free(arrivals: *mut ArrivalsHandle) {
    // SAFETY: the contract.
    unsafe { destroy(arrivals) }
}

/// Notes that a shard has come and passed its checksum, and says whether those so far are `enough`.
/// Once they are, every later call says so too. A shard that was added before is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_add(
    arrivals: *mut ArrivalsHandle,
    shard: usize,
    enough: *mut bool,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        answer("enough", enough, || {
            borrow("arrivals", arrivals)?.with(|arrivals| Ok(arrivals.add(shard)?))
        })
    }
}

/// Lists the missing shards that are worth waiting for, ascending: none once there are enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_helpful(
    arrivals: *const ArrivalsHandle,
    shards: *mut usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the contract; the list has at most n shards.
    status_of(|| unsafe {
        let out = OutList::new(shards, "count", count)?;
        out.set(&borrow("arrivals", arrivals)?.with(|arrivals| Ok(arrivals.helpful()))?);
        Ok(())
    })
}

/// Plans the wanted shards from those that were added; LRCODEC_ERROR_UNRECOVERABLE until they are
/// enough. The plan is made in haste, for one stripe.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_arrivals_plan(
    arrivals: *const ArrivalsHandle,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            borrow("arrivals", arrivals)?.with(|arrivals| Ok(PlanHandle::Plain(arrivals.plan()?)))
        })
    }
}
