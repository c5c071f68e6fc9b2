//! Placing shards in failure domains.

use std::ffi::c_int;

use lrcodec::analysis::Placement;

use crate::codec::CodecHandle;
use crate::pointers::{Out, answer, borrow, create, destroy, lend_one_of, lists, raw_array};
use crate::status::{Failure, status_of, value_of};

/// Seeks the most domains that may fail together, and then the fewest reads between domains when
/// one shard is repaired. A later release may place otherwise, so store where the shards went.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_place(
    codec: *const CodecHandle,
    domain_count: usize,
    out: *mut *mut Placement,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let code = borrow("codec", codec)?.codec.code();
            Ok(Placement::new(code, domain_count)?)
        })
    }
}

/// The same tolerance without gathering groups, for the disks of one machine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_place_spread(
    codec: *const CodecHandle,
    domain_count: usize,
    out: *mut *mut Placement,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let code = borrow("codec", codec)?.codec.code();
            Ok(Placement::spread(code, domain_count)?)
        })
    }
}

/// Judges your own placement, in which domain i lists sizes[i] shards. A shard may be in several
/// domains. One in none is lost already, which may be LRCODEC_ERROR_UNRECOVERABLE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_place_as_given(
    codec: *const CodecHandle,
    domains: *const *const usize,
    sizes: *const usize,
    domain_count: usize,
    out: *mut *mut Placement,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let code = borrow("codec", codec)?.codec.code();
            let domains = lists(code.n(), "domains", domains, sizes, domain_count)?;
            Ok(Placement::judge(code, &domains)?)
        })
    }
}

/// Frees a placement. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_free(placement: *mut Placement) {
    // SAFETY: the contract.
    unsafe { destroy(placement) }
}

/// Lists the shards of one domain, ascending.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_domain(
    placement: *const Placement,
    domain: usize,
    shards: *mut *const usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the contract.
    status_of(|| unsafe {
        let domains = borrow("placement", placement)?.domains();
        lend_one_of(domains, "domain", domain, shards, count)
    })
}

/// Gives the first domain that holds a shard. A shard in none is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_domain_of(
    placement: *const Placement,
    shard: usize,
    out: *mut usize,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        answer("out", out, || {
            (borrow("placement", placement)?.domain_of(shard))
                .ok_or_else(|| Failure::argument(format!("no domain holds shard {shard}")))
        })
    }
}

/// A proven number of domains that may fail together, whichever they are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_survives(placement: *const Placement) -> usize {
    // SAFETY: the contract.
    value_of(|| unsafe { borrow("placement", placement) }.map(Placement::survives))
}

/// Whether some failure of one more is proven to be fatal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_is_exact(placement: *const Placement) -> bool {
    // SAFETY: the contract.
    value_of(|| unsafe { borrow("placement", placement) }.map(Placement::is_exact))
}

/// No placement of one copy of each shard on this many domains survives more than this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_bound(placement: *const Placement) -> usize {
    // SAFETY: the contract.
    value_of(|| unsafe { borrow("placement", placement) }.map(Placement::bound))
}

/// Fills the n `costs` for lrcodec_plan_new_with_costs() of a repair that runs in `domain`: 0 for a
/// shard that lies there, and 1 for any other.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_costs(
    placement: *const Placement,
    domain: usize,
    costs: *mut u32,
) -> c_int {
    // SAFETY: the contract, with the count that the header gives.
    status_of(|| unsafe {
        let own = borrow("placement", placement)?.costs(domain)?;
        let costs = raw_array("costs", costs, own.len())?.cast::<u32>();
        costs.copy_from(own.as_ptr(), own.len());
        Ok(())
    })
}

/// Gives the `mean` and the `worst` number of shards that the repair of one reads from other
/// domains. They are `exact` unless the code is so long that its shards were sampled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_placement_cross_domain_reads(
    placement: *const Placement,
    mean: *mut f64,
    worst: *mut usize,
    exact: *mut bool,
) -> c_int {
    // SAFETY: the contract.
    status_of(|| unsafe {
        let outs = (
            Out::new("mean", mean),
            Out::new("worst", worst),
            Out::new("exact", exact),
        );
        let (mean, worst, exact) = (outs.0?, outs.1?, outs.2?);
        let reads = borrow("placement", placement)?.cross_domain_reads();
        mean.set(reads.mean());
        worst.set(reads.worst());
        exact.set(reads.is_exact());
        Ok(())
    })
}
