//! Room for a call's list of buffers.
//!
//! The library wants each pointer paired with its length, so the pairs are built in a table on
//! the stack. Calls with more buffers than fit there share one table for each thread.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::slice;

use crate::status::{Failure, LRCODEC_ERROR_LIMIT, Result};

/// Takes 4 KiB, which a check leaves of the bound on stack, and holds any stripe of Reed-Solomon.
const FEW_BUFFERS: usize = 256;
/// Takes 8 KiB, and holds a plan that reads 256 shards and writes 256.
const STACK_BUFFERS: usize = 512;

thread_local! {
    /// Always empty: only its capacity is used.
    static LONG_TABLE: Cell<Vec<[usize; 2]>> = const { Cell::new(Vec::new()) };
}

/// Room for one slice of any kind.
pub type SliceSlot = MaybeUninit<[usize; 2]>;

#[inline]
pub fn with_table<T>(count: usize, body: impl FnOnce(&mut [SliceSlot]) -> Result<T>) -> Result<T> {
    if count <= FEW_BUFFERS {
        on_stack::<FEW_BUFFERS, T>(body)
    } else if count <= STACK_BUFFERS {
        on_stack::<STACK_BUFFERS, T>(body)
    } else {
        on_heap(count, body)
    }
}

/// Inlined, each call would take the larger table's room.
#[inline(never)]
fn on_stack<const N: usize, T>(body: impl FnOnce(&mut [SliceSlot]) -> Result<T>) -> Result<T> {
    body(&mut [const { MaybeUninit::uninit() }; N])
}

#[inline(never)]
fn on_heap<T>(count: usize, body: impl FnOnce(&mut [SliceSlot]) -> Result<T>) -> Result<T> {
    let mut table = LONG_TABLE.try_with(Cell::take).unwrap_or_default();
    table.try_reserve_exact(count).map_err(|_| {
        let message = format!("out of memory for a table of {count} buffers");
        Failure::new(LRCODEC_ERROR_LIMIT, message)
    })?;
    let result = body(table.spare_capacity_mut());
    // A thread that is being torn down frees the table instead.
    let _ = LONG_TABLE.try_with(|kept| kept.set(table));
    result
}

/// Puts something for each item at the start of the table.
#[inline(always)]
pub fn fill<'t, I: Copy, T>(
    table: &'t mut [SliceSlot],
    items: &[I],
    mut make: impl FnMut(I) -> T,
) -> &'t mut [T] {
    const {
        assert!(
            size_of::<T>() <= size_of::<SliceSlot>() && align_of::<T>() <= align_of::<SliceSlot>()
        )
    };
    let first = table[..items.len()].as_mut_ptr().cast::<T>();
    // SAFETY: the entries have the size and alignment for as many values, and all are written.
    unsafe {
        for (index, &item) in items.iter().enumerate() {
            first.add(index).write(make(item));
        }
        slice::from_raw_parts_mut(first, items.len())
    }
}
