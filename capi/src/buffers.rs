//! Turns C's arrays of pointers into the slices of shards that the library takes.
//!
//! The library wants each pointer paired with its length, so the pairs are built in a table on
//! the stack. Calls with more buffers than fit there share one table for each thread.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::slice;

use crate::pointers::array;
use crate::status::{Failure, LRCODEC_ERROR_LIMIT, Result};

/// Takes 8 KiB, and holds a plan that reads 256 shards and writes 256.
const STACK_BUFFERS: usize = 512;

thread_local! {
    /// Always empty: only its capacity is used.
    static LONG_TABLE: Cell<Vec<Buffer>> = const { Cell::new(Vec::new()) };
}

/// A buffer that has passed the checks of [`with_buffers`], which alone makes and lends them.
pub struct Buffer {
    start: *mut u8,
    len: usize,
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the buffer is valid during the loan, and no other output overlaps it.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }
}

impl AsMut<[u8]> for Buffer {
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: only outputs are lent mutably. They are writable, and overlap nothing.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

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
        for (index, start) in self.starts.iter().enumerate() {
            if start.is_null() {
                return Err(Failure::null(&self.element(index)));
            }
            if isize::try_from(len).is_err() || start.addr().checked_add(len).is_none() {
                let message = format!("no buffer can hold `len` = {len} bytes");
                return Err(Failure::argument(message));
            }
        }
        Ok(())
    }

    fn element(self, index: usize) -> String {
        match self.names {
            Names::Array(name) => format!("{name}[{index}]"),
            Names::Separate(names) => names[index].to_owned(),
        }
    }

    fn fill(self, table: &mut [MaybeUninit<Buffer>], len: usize) -> &mut [Buffer] {
        let table = &mut table[..self.starts.len()];
        for (slot, start) in table.iter_mut().zip(self.starts) {
            let start = start.cast_mut();
            slot.write(Buffer { start, len });
        }
        // SAFETY: the loop has initialised every slot.
        unsafe { slice::from_raw_parts_mut(table.as_mut_ptr().cast(), table.len()) }
    }
}

/// Checks the buffers of a call, and lends them to `body`.
///
/// # Safety
/// Each pointer is null or points to `len` bytes, writable for `outputs`. No output covers the
/// arrays of pointers. Nothing else writes to a buffer, or reads an output, during the call.
pub unsafe fn with_buffers<T>(
    inputs: Pointers,
    outputs: Pointers,
    len: usize,
    body: impl FnOnce(&[Buffer], &mut [Buffer]) -> std::result::Result<T, lrcodec::Error>,
) -> Result<T> {
    inputs.validate(len)?;
    outputs.validate(len)?;
    with_table(inputs.starts.len() + outputs.starts.len(), |table| {
        refuse_overlap(inputs, outputs, len, table)?;
        let (front, back) = table.split_at_mut(inputs.starts.len());
        Ok(body(inputs.fill(front, len), outputs.fill(back, len))?)
    })
}

fn with_table<T>(
    count: usize,
    body: impl FnOnce(&mut [MaybeUninit<Buffer>]) -> Result<T>,
) -> Result<T> {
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

/// Sorts the outputs by address, so that long codes do not pay for comparing every pair.
fn refuse_overlap(
    inputs: Pointers,
    outputs: Pointers,
    len: usize,
    table: &mut [MaybeUninit<Buffer>],
) -> Result<()> {
    let sorted = outputs.fill(table, len);
    sorted.sort_unstable_by_key(|buffer| buffer.start);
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
        if overlap(pair[0].start, pair[1].start) {
            return refuse(pair[1].start, outputs, pair[0].start);
        }
    }
    for &input in inputs.starts {
        let ended = sorted.partition_point(|output| output.start.addr() + len <= input.addr());
        if let Some(output) = sorted.get(ended)
            && overlap(output.start, input)
        {
            return refuse(output.start, inputs, input);
        }
    }
    Ok(())
}
