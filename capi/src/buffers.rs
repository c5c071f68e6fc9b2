//! Turns C's arrays of pointers into the slices of shards that the library takes.
//!
//! The library wants each pointer paired with its length, so the pairs are built in a table on
//! the stack. Calls with more buffers than fit there share one table for each thread.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use crate::pointers::array;
use crate::status::{Failure, LRCODEC_ERROR_LIMIT, Result};

/// Takes 8 KiB, and holds a plan that reads 256 shards and writes 256.
const STACK_BUFFERS: usize = 512;

thread_local! {
    /// Always empty: only its capacity is used.
    static LONG_TABLE: Cell<Vec<[usize; 2]>> = const { Cell::new(Vec::new()) };
}

/// Room for one slice of any kind.
type Entry = MaybeUninit<[usize; 2]>;

/// What an output holds before the call: `u8` if the call adds to it, and `MaybeUninit<u8>` if it
/// overwrites it, since C need not have initialised it then.
pub trait Byte {}

impl Byte for u8 {}

impl Byte for MaybeUninit<u8> {}

/// What error messages call the buffers.
#[derive(Clone, Copy)]
enum Names {
    Array(&'static str),
    Separate(&'static [&'static str]),
}

/// The inputs or the outputs of a call, not yet checked.
#[derive(Clone, Copy)]
pub struct Pointers<'a> {
    names: Names,
    starts: &'a [*const u8],
}

impl<'a> Pointers<'a> {
    pub const NONE: Self = Self::separate(&[], &[]);

    /// Buffers that are each an argument of their own.
    pub const fn separate<const N: usize>(
        names: &'static [&'static str; N],
        starts: &'a [*const u8; N],
    ) -> Self {
        let names = Names::Separate(names);
        Self { names, starts }
    }

    /// Buffers that come as an array of pointers.
    ///
    /// # Safety
    /// As for [`array`].
    pub unsafe fn from_raw(
        name: &'static str,
        first: *const *const u8,
        count: usize,
    ) -> Result<Self> {
        // SAFETY: the caller's duty.
        let starts = unsafe { array(name, first, count) }?;
        let names = Names::Array(name);
        Ok(Self { names, starts })
    }

    fn validate(self, len: usize) -> Result<()> {
        match self.starts.iter().position(|&start| !can_exist(start, len)) {
            None => Ok(()),
            Some(index) if self.starts[index].is_null() => Err(Failure::null(&self.element(index))),
            Some(_) => Err(Failure::argument(format!(
                "no buffer can hold `len` = {len} bytes"
            ))),
        }
    }

    fn element(self, index: usize) -> String {
        match self.names {
            Names::Array(name) => format!("{name}[{index}]"),
            Names::Separate(names) => names[index].to_owned(),
        }
    }

    /// Puts something for each buffer at the start of the table.
    #[inline(always)]
    fn fill<T>(self, table: &mut [Entry], mut make: impl FnMut(*const u8) -> T) -> &mut [T] {
        const { assert!(size_of::<T>() <= size_of::<Entry>() && align_of::<T>() <= align_of::<Entry>()) };
        let first = table[..self.starts.len()].as_mut_ptr().cast::<T>();
        // SAFETY: the entries have the size and alignment for as many values, and all are written.
        unsafe {
            for (index, &start) in self.starts.iter().enumerate() {
                first.add(index).write(make(start));
            }
            slice::from_raw_parts_mut(first, self.starts.len())
        }
    }
}

/// Checks the buffers of a call, and lends them to `body`.
///
/// # Safety
/// Each pointer is null or points to `len` bytes, writable for `outputs`. The inputs are
/// initialised, and so are the outputs if `B` is `u8`. No output covers the arrays of pointers.
/// Nothing else writes to a buffer, or reads an output, during the call.
#[inline]
pub unsafe fn with_buffers<B: Byte, T>(
    inputs: Pointers,
    outputs: Pointers,
    len: usize,
    body: impl FnOnce(&[&[u8]], &mut [&mut [B]]) -> std::result::Result<T, lrcodec::Error>,
) -> Result<T> {
    with_table(inputs.starts.len() + outputs.starts.len(), |table| {
        if !lay_out(inputs, outputs, len, table) {
            inputs.validate(len)?;
            outputs.validate(len)?;
            refuse_overlap(inputs, outputs, len, table)?;
            lay_out(inputs, outputs, len, table);
        }
        let (front, back) = table.split_at_mut(inputs.starts.len());
        // SAFETY: the table holds pointers to slices, which are laid out as references are. None
        // is null and no output overlaps another buffer. The rest is the caller's duty.
        let (inputs, outputs) = unsafe {
            (
                slice::from_raw_parts(front.as_ptr().cast(), inputs.starts.len()),
                slice::from_raw_parts_mut(back.as_mut_ptr().cast(), outputs.starts.len()),
            )
        };
        Ok(body(inputs, outputs)?)
    })
}

fn with_table<T>(count: usize, body: impl FnOnce(&mut [Entry]) -> Result<T>) -> Result<T> {
    if count <= STACK_BUFFERS {
        return body(&mut [const { MaybeUninit::uninit() }; STACK_BUFFERS]);
    }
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

/// Fills the table with pointers to the inputs and then the outputs, as slices.
///
/// Returns whether they are plainly sound: all can exist, the outputs ascend with room for each,
/// and no input lies among them. Most calls are like that, and a short one would spend as long on
/// the full checks as on its bytes.
#[inline(always)]
fn lay_out(inputs: Pointers, outputs: Pointers, len: usize, table: &mut [Entry]) -> bool {
    let (front, back) = table.split_at_mut(inputs.starts.len());
    let (mut is_plain, mut end) = (true, 1);
    outputs.fill(back, |start| {
        is_plain &= can_exist(start, len) & (start.addr() >= end);
        end = start.addr().wrapping_add(len);
        ptr::slice_from_raw_parts(start, len)
    });
    let first = outputs.starts.first().map_or(0, |first| first.addr());
    inputs.fill(front, |start| {
        let is_apart = (start.addr().wrapping_add(len) <= first) | (start.addr() >= end);
        is_plain &= can_exist(start, len) & is_apart;
        ptr::slice_from_raw_parts(start, len)
    });
    is_plain
}

/// Whether a buffer is not null, and ends within the address space.
#[inline(always)]
fn can_exist(start: *const u8, len: usize) -> bool {
    start.addr().wrapping_sub(1) < isize::try_from(len).map_or(0, |_| usize::MAX - len)
}

/// Sorts the outputs by address, so that long codes do not pay for comparing every pair.
#[inline(never)]
fn refuse_overlap(
    inputs: Pointers,
    outputs: Pointers,
    len: usize,
    table: &mut [Entry],
) -> Result<()> {
    let sorted = outputs.fill(table, |start| start);
    sorted.sort_unstable();
    let overlap = |a: *const u8, b: *const u8| a.addr().abs_diff(b.addr()) < len;
    let refuse = |output: *const u8, other: Pointers, start: *const u8| {
        // Searching from both ends tells apart two outputs that have the same address.
        let first = other.starts.iter().position(|&p| p == start);
        let last = outputs.starts.iter().rposition(|&p| p == output);
        Err(Failure::argument(format!(
            "`{}` overlaps `{}`: each output needs {len} bytes of its own",
            outputs.element(last.unwrap_or_default()),
            other.element(first.unwrap_or_default()),
        )))
    };

    for pair in sorted.windows(2) {
        if overlap(pair[0], pair[1]) {
            return refuse(pair[1], outputs, pair[0]);
        }
    }
    for &input in inputs.starts {
        let ended = sorted.partition_point(|output| output.addr() + len <= input.addr());
        if let Some(&output) = sorted.get(ended)
            && overlap(output, input)
        {
            return refuse(output, inputs, input);
        }
    }
    Ok(())
}
