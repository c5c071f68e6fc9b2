//! Handles, lists and results that cross the boundary as pointers.

use std::ffi::c_int;
use std::{ptr, slice};

use crate::status::{Failure, Result, status_of, value_of};

/// # Safety
/// `pointer` is null, or valid for as long as the result is used.
pub unsafe fn borrow<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    // SAFETY: the caller's duty.
    unsafe { pointer.as_ref() }.ok_or_else(|| Failure::null(name))
}

/// # Safety
/// `first` is null, or points to `count` elements that stay as they are while the result is used.
pub unsafe fn array<'a, T>(name: &str, first: *const T, count: usize) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    if first.is_null() {
        return Err(Failure::null(name));
    }
    // SAFETY: not null, and otherwise the caller's duty.
    Ok(unsafe { slice::from_raw_parts(first, count) })
}

/// Stores a new handle in `out`, or null if building it fails.
///
/// # Safety
/// `out` is null or writable.
pub unsafe fn create<T>(out: *mut *mut T, build: impl FnOnce() -> Result<T>) -> c_int {
    status_of(|| {
        if out.is_null() {
            return Err(Failure::null("out"));
        }
        // SAFETY: not null, so writable.
        unsafe { out.write(ptr::null_mut()) };
        let handle = Box::into_raw(Box::new(build()?));
        // SAFETY: as above.
        unsafe { out.write(handle) };
        Ok(())
    })
}

/// # Safety
/// `handle` is null, or comes from [`create`] and is never used again.
pub unsafe fn destroy<T>(handle: *mut T) {
    value_of(|| {
        if !handle.is_null() {
            // SAFETY: `create` made it from a box, and the caller gives it up.
            drop(unsafe { Box::from_raw(handle) });
        }
        Ok(())
    })
}

/// Returns the length of a list of shards, and stores its address in `out` unless that is null.
///
/// # Safety
/// `out` is null or writable.
pub unsafe fn lend<'a>(
    out: *mut *const usize,
    list: impl FnOnce() -> Result<&'a [usize]>,
) -> usize {
    let list = value_of(|| list().map(Some));
    if !out.is_null() {
        // SAFETY: not null, so writable.
        unsafe { out.write(list.map_or(ptr::null(), <[usize]>::as_ptr)) };
    }
    list.map_or(0, <[usize]>::len)
}
