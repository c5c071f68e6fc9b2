//! What the C test cannot see: Rust's allocations, and panics.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ffi::CStr;
use std::ptr;

use crate::codec::*;
use crate::parameters::*;
use crate::plan::*;
use crate::status::*;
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

/// Counts the allocations of two rounds of encoding, checking, repairing and updating.
fn allocations_of_two_rounds(spec: &CStr) -> [usize; 2] {
    const LEN: usize = 128;
    let (mut codec, mut plan, mut update) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
    // SAFETY: every array has the length that the header asks for, and every buffer LEN bytes.
    unsafe {
        assert_eq!(lrcodec_new(spec.as_ptr(), &mut codec), LRCODEC_OK);
        assert_eq!(lrcodec_plan_new(codec, &0, 1, &0, 1, &mut plan), LRCODEC_OK);
        assert_eq!(lrcodec_update_new(codec, 0, &mut update), LRCODEC_OK);
        let (n, k) = (lrcodec_total_shards(codec), lrcodec_data_shards(codec));
        let mut stripe: Vec<u8> = (0..n * LEN).map(|i| (i % 251) as u8).collect();
        let base = stripe.as_mut_ptr();
        let shards: Vec<*mut u8> = (0..n).map(|shard| base.add(shard * LEN)).collect();
        let pick = |list: &[usize]| list.iter().map(|&i| shards[i]).collect::<Vec<_>>();
        let (sources, parities) = (pick((*plan).reads()), pick((*update).parities()));

        let counts = [(); 2].map(|()| {
            let before = ALLOCATIONS.get();
            let statuses = [
                lrcodec_encode(codec, shards.as_ptr().cast(), shards[k..].as_ptr(), LEN),
                lrcodec_plan_run(plan, sources.as_ptr().cast(), shards.as_ptr(), LEN),
                lrcodec_check(codec, shards.as_ptr().cast(), LEN),
                lrcodec_update_run(update, shards[0], shards[1], parities.as_ptr(), LEN),
                lrcodec_update_run_delta(update, shards[2], parities.as_ptr(), LEN),
            ];
            assert_eq!(statuses, [LRCODEC_OK; 5]);
            ALLOCATIONS.get() - before
        });
        lrcodec_update_free(update);
        lrcodec_plan_free(plan);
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
    let spec = c"lrc:k=600,groups=20,globals=2,q=65536";
    assert_eq!(allocations_of_two_rounds(spec), [1, 0]);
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
