//! Handles, lists and results that cross the boundary as pointers.

use std::ffi::c_int;
use std::ptr;

use lrcodec::Codec;
use lrcodec::bindings::MAX_SHARDS;

use crate::status::{Failure, LRCODEC_ERROR_LIMIT, Result, status_of, value_of};

/// # Safety
/// `pointer` is null, or valid for as long as the result is used.
#[inline]
pub unsafe fn borrow<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    // SAFETY: the caller's duty.
    unsafe { pointer.as_ref() }.ok_or_else(|| Failure::null(name))
}

/// Whether a buffer is not null, and ends within the address space.
#[inline(always)]
pub fn can_exist(start: *const u8, len: usize) -> bool {
    start.addr().wrapping_sub(1) < isize::try_from(len).map_or(0, |_| usize::MAX - len)
}

/// # Safety
/// `first` is null, or points to `count` elements that stay as they are while the result is used.
#[inline]
pub unsafe fn array<'a, T>(name: &str, first: *const T, count: usize) -> Result<&'a [T]> {
    // SAFETY: it can exist, and the rest is the caller's duty.
    Ok(unsafe { &*raw_array(name, first.cast_mut(), count)? })
}

/// Refuses an array that cannot exist. One of no elements may be null.
#[inline]
pub fn raw_array<T>(name: &str, first: *mut T, count: usize) -> Result<*mut [T]> {
    if count == 0 {
        return Ok(ptr::slice_from_raw_parts_mut(ptr::dangling_mut(), 0));
    }
    if can_exist(first.cast(), count.saturating_mul(size_of::<T>())) {
        return Ok(ptr::slice_from_raw_parts_mut(first, count));
    }
    Err(match first.is_null() {
        true => Failure::null(name),
        false => Failure::argument(format!("`{name}` cannot have {count} elements")),
    })
}

/// Refuses a count that no list of distinct shards can have, before reading that far.
///
/// # Safety
/// As for [`array`].
pub unsafe fn shard_list<'a>(
    codec: &Codec,
    name: &str,
    first: *const usize,
    count: usize,
) -> Result<&'a [usize]> {
    // SAFETY: the caller's duty.
    unsafe { list_among(codec.code().n(), name, first, count) }
}

/// The same, where there are `total` shards to choose from.
///
/// # Safety
/// As for [`array`].
pub unsafe fn list_among<'a, T>(
    total: usize,
    name: &str,
    first: *const T,
    count: usize,
) -> Result<&'a [T]> {
    if count > total {
        let message = format!("`{name}` lists {count}, but there can be at most {total}");
        return Err(Failure::argument(message));
    }
    // SAFETY: the caller's duty.
    unsafe { array(name, first, count) }
}

/// Reads `count` lists of distinct numbers below `total`, whose lengths are in `sizes`.
///
/// # Safety
/// As for [`array`], for both arrays and for each list.
pub unsafe fn lists<'a>(
    total: usize,
    name: &str,
    first: *const *const usize,
    sizes: *const usize,
    count: usize,
) -> Result<Vec<&'a [usize]>> {
    if count > MAX_SHARDS {
        let message = format!("there are {count} {name}; the limit is {MAX_SHARDS}");
        return Err(Failure::new(LRCODEC_ERROR_LIMIT, message));
    }
    // SAFETY: the caller's duty.
    unsafe {
        let lists = array(name, first, count)?
            .iter()
            .zip(array("sizes", sizes, count)?);
        (lists.enumerate())
            .map(|(i, (&list, &size))| list_among(total, &format!("{name}[{i}]"), list, size))
            .collect()
    }
}

/// Where a call stores one result.
pub struct Out<T>(*mut T);

impl<T: Default> Out<T> {
    /// Clears the result, so that a call that fails leaves zero, false or null.
    ///
    /// # Safety
    /// `pointer` is null, or writable for as long as the result is used.
    pub unsafe fn new(name: &str, pointer: *mut T) -> Result<Self> {
        if pointer.is_null() {
            return Err(Failure::null(name));
        }
        let out = Self(pointer);
        out.set(T::default());
        Ok(out)
    }

    pub fn set(&self, value: T) {
        // SAFETY: `new` was given a writable pointer.
        unsafe { self.0.write(value) }
    }
}

/// Where a call stores a list of shards: its length, and its numbers unless they are not wanted.
pub struct OutList {
    shards: *mut usize,
    count: Out<usize>,
}

impl OutList {
    /// # Safety
    /// As for [`Out::new`], and `shards` is null or has room for the list that is stored.
    pub unsafe fn new(shards: *mut usize, count_name: &str, count: *mut usize) -> Result<Self> {
        // SAFETY: the caller's duty.
        let count = unsafe { Out::new(count_name, count) }?;
        Ok(Self { shards, count })
    }

    pub fn set(&self, list: &[usize]) {
        if !self.shards.is_null() {
            // SAFETY: `new` was given room for the list.
            unsafe { self.shards.copy_from(list.as_ptr(), list.len()) };
        }
        self.count.set(list.len());
    }
}

/// Stores what `body` gives in `out`, which is called `name`.
///
/// # Safety
/// `out` is null or writable.
pub unsafe fn answer<T: Default>(
    name: &str,
    out: *mut T,
    body: impl FnOnce() -> Result<T>,
) -> c_int {
    status_of(|| {
        // SAFETY: the caller's duty.
        let out = unsafe { Out::new(name, out) }?;
        out.set(body()?);
        Ok(())
    })
}

/// Stores a new handle in `out`, or null if building it fails.
///
/// # Safety
/// `out` is null or writable.
pub unsafe fn create<T>(out: *mut *mut T, build: impl FnOnce() -> Result<T>) -> c_int {
    // SAFETY: the caller's duty.
    unsafe { answer("out", out, || Ok(Box::into_raw(Box::new(build()?)))) }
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

/// Stores the address and the length of one of the `lists`, each of which is a `what`.
///
/// # Safety
/// `shards` and `count` are null or writable.
pub unsafe fn lend_one_of(
    lists: &[Vec<usize>],
    what: &str,
    index: usize,
    shards: *mut *const usize,
    count: *mut usize,
) -> Result<()> {
    let list = lists.get(index).ok_or_else(|| {
        let total = lists.len();
        Failure::argument(format!("there is no {what} {index}: there are {total}"))
    })?;
    // SAFETY: the caller's duty.
    let (shards, count) = unsafe { (Out::new("shards", shards)?, Out::new("count", count)?) };
    shards.set(list.as_ptr());
    count.set(list.len());
    Ok(())
}
