//! What the C tests cannot see: Rust's allocations, and panics.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::CStr;
use std::ptr;

use crate::arrivals::*;
use crate::codec::*;
use crate::encoder::*;
use crate::object::*;
use crate::parameters::*;
use crate::plan::*;
use crate::planning::*;
use crate::status::*;
use crate::stripe::*;
use crate::update::*;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller has the same duties.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller has the same duties.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Counts the allocations of two rounds of every call that runs a prepared job.
fn allocations_of_two_rounds(spec: &CStr) -> [usize; 2] {
    const LEN: usize = 128;
    let (mut codec, mut update, mut encoder) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
    let (mut plans, mut arrivals) = ([ptr::null_mut(); 3], ptr::null_mut());
    // SAFETY: every array has the length that the header asks for, and every buffer LEN bytes.
    unsafe {
        assert_eq!(lrcodec_new(spec.as_ptr(), &mut codec), LRCODEC_OK);
        let (n, k) = (lrcodec_total_shards(codec), lrcodec_data_shards(codec));
        let object: Vec<u8> = (0..k * LEN).map(|i| (i % 251) as u8).collect();
        let (mut stripe, all) = (vec![0; n * LEN], Vec::from_iter(0..n));
        let base = stripe.as_mut_ptr();
        let shards: Vec<*mut u8> = (0..n).map(|shard| base.add(shard * LEN)).collect();
        let (stripe, parity) = (shards.as_ptr(), shards[k..].as_ptr());
        let statuses = [
            lrcodec_plan_new(codec, &0, 1, &0, 1, &mut plans[0]),
            lrcodec_plan_new_checked(codec, &0, 1, &0, 1, &mut plans[1]),
            lrcodec_check_new(codec, all.as_ptr(), n, &mut plans[2]),
            lrcodec_update_new(codec, 0, &mut update),
            lrcodec_arrivals_new(codec, &0, 1, &mut arrivals),
            lrcodec_encoder_new(codec, LEN, &mut encoder),
        ];
        assert_eq!(statuses, [LRCODEC_OK; 6]);
        let pick = |list: &[usize]| list.iter().map(|&i| shards[i]).collect::<Vec<_>>();
        let sources = plans.map(|plan| pick((*plan).reads()));
        let parities = pick((*update).parities());

        // These prepare on first use: the plan for a loss, and the encoder's copies.
        (*codec).codec.plan_cache().plan(&[1], &[1]).unwrap();
        let add_all = || {
            (0..k)
                .map(|i| lrcodec_encoder_add(encoder, i, 0, shards[i], LEN))
                .sum()
        };
        assert_eq!(
            [add_all(), lrcodec_encoder_seal(encoder, parity, LEN)],
            [LRCODEC_OK; 2]
        );

        let counts = [1, 2].map(|round| {
            let before = ALLOCATIONS.get();
            let statuses = [
                lrcodec_encode_bytes(codec, object.as_ptr(), object.len(), stripe, LEN),
                lrcodec_encode(codec, stripe.cast(), parity, LEN),
                lrcodec_plan_run(plans[0], sources[0].as_ptr().cast(), stripe, LEN),
                lrcodec_plan_run(plans[1], sources[1].as_ptr().cast(), stripe, LEN),
                lrcodec_plan_run(plans[2], sources[2].as_ptr().cast(), ptr::null(), LEN),
                lrcodec_reconstruct(codec, stripe, LEN, &1, 1),
                add_all(),
                lrcodec_encoder_finish(encoder, parity, LEN),
                lrcodec_check(codec, stripe.cast(), LEN),
                lrcodec_update_run(update, shards[0], shards[1], parities.as_ptr(), LEN),
                lrcodec_update_run_delta(update, shards[2], parities.as_ptr(), LEN),
                lrcodec_arrivals_add(arrivals, round, &mut false),
            ];
            assert_eq!(statuses, [LRCODEC_OK; 12]);
            ALLOCATIONS.get() - before
        });
        plans.into_iter().for_each(|plan| lrcodec_plan_free(plan));
        lrcodec_encoder_free(encoder);
        lrcodec_arrivals_free(arrivals);
        lrcodec_update_free(update);
        lrcodec_free(codec);
        counts
    }
}

#[test]
fn running_allocates_nothing() {
    for spec in [c"12+2+2", c"rs:k=250,m=6"] {
        assert_eq!(allocations_of_two_rounds(spec), [0, 0], "{spec:?}");
    }
}

#[test]
fn a_long_code_allocates_one_table_for_each_thread() {
    // It grows once, since reconstruction takes an entry more for each lost shard.
    let spec = c"lrc:k=600,groups=20,globals=2,q=65536";
    assert_eq!(allocations_of_two_rounds(spec), [2, 0]);
}

#[test]
fn a_handle_that_a_panic_has_spoiled_is_refused() {
    let (mut codec, mut encoder) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: the handles are live, and the one buffer has its one byte.
    unsafe {
        assert_eq!(lrcodec_new(c"2+1".as_ptr(), &mut codec), LRCODEC_OK);
        assert_eq!(lrcodec_encoder_new(codec, 8, &mut encoder), LRCODEC_OK);
        assert_eq!(lrcodec_encoder_add(encoder, 0, 0, &7, 1), LRCODEC_OK);
        status_of(|| (*encoder).with(|_| panic!("a bug")));
        assert_eq!(
            lrcodec_encoder_add(encoder, 0, 1, &7, 1),
            LRCODEC_ERROR_INTERNAL
        );
        lrcodec_encoder_free(encoder);
        lrcodec_free(codec);
    }
}

#[test]
fn a_panic_becomes_a_status_and_a_message() {
    // SAFETY: the message lasts until this thread's next failure.
    let message = || unsafe { CStr::from_ptr(lrcodec_error_message()) }.to_owned();
    assert_eq!(status_of(|| panic!("literal")), LRCODEC_ERROR_INTERNAL);
    assert_eq!(message(), c"bug in lrcodec: literal");
    let shard = std::hint::black_box(7);
    assert_eq!(value_of::<usize>(|| panic!("shard\0{shard}")), 0);
    assert_eq!(message(), c"bug in lrcodec: shard 7");
}
