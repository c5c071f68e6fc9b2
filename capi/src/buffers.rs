//! Turns C's arrays of pointers into the slices of shards that the library takes.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::{iter, ptr, slice};

use lrcodec::Plan;
use lrcodec::bindings::{Buffer, Overlap, find_overlap};

use crate::pointers::{array, can_exist};
use crate::status::{Failure, Result};
use crate::table::{SliceSlot, fill, with_table};

/// What an output holds before the call: `u8` if the call adds to it, and `MaybeUninit<u8>` if it
/// overwrites it, since C need not have initialised it then.
pub trait Byte {}

impl Byte for u8 {}

impl Byte for MaybeUninit<u8> {}

/// What error messages call the buffers.
#[derive(Clone, Copy)]
enum ArgumentNames {
    Array(&'static str),
    Separate(&'static [&'static str]),
}

/// The inputs or the outputs of a call, not yet checked.
#[derive(Clone, Copy)]
pub struct Pointers<'a> {
    names: ArgumentNames,
    starts: &'a [*const u8],
}

impl<'a> Pointers<'a> {
    pub const NONE: Self = Self::separate(&[], &[]);

    /// Buffers that are each an argument of their own.
    pub const fn separate<const N: usize>(
        names: &'static [&'static str; N],
        starts: &'a [*const u8; N],
    ) -> Self {
        let names = ArgumentNames::Separate(names);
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
        let names = ArgumentNames::Array(name);
        Ok(Self { names, starts })
    }

    fn validate(self, len: usize) -> Result<()> {
        let bad = self.starts.iter().position(|&start| !can_exist(start, len));
        bad.map_or(Ok(()), |index| Err(self.impossible(index, len)))
    }

    #[cold]
    fn impossible(self, index: usize, len: usize) -> Failure {
        match self.starts[index].is_null() {
            true => Failure::null(&self.element(index)),
            false => Failure::argument(format!("no buffer can hold `len` = {len} bytes")),
        }
    }

    fn element(self, index: usize) -> String {
        match self.names {
            ArgumentNames::Array(name) => format!("{name}[{index}]"),
            ArgumentNames::Separate(names) => names[index].to_owned(),
        }
    }

    fn addresses(self, len: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        self.starts.iter().map(move |&start| addresses(start, len))
    }

    /// Refuses buffers that share a byte with the `size` bytes of an object.
    pub fn refuse_sharing(self, len: usize, bytes: *const u8, size: usize) -> Result<()> {
        let (object, mut room) = (iter::once(addresses(bytes, size)), [Range::default()]);
        // A buffer that cannot exist, such as the null of a lost shard, covers nothing.
        let covered = |&start| addresses(start, if can_exist(start, len) { len } else { 0 });
        match find_overlap(self.starts.iter().map(covered), object, &mut room)
            .map(|found| found.other)
        {
            Some(Buffer::Input(index)) => Err(Failure::argument(format!(
                "`bytes` overlaps `{}`",
                self.element(index)
            ))),
            _ => Ok(()),
        }
    }

    /// Refuses buffers that could not all be outputs of one call.
    pub fn refuse_aliases(self, len: usize) -> Result<()> {
        with_table(self.starts.len(), |table| {
            refuse_unsound(Self::NONE, self, len, table)
        })
    }

    /// The buffers of a stripe, with nothing for the `lost` shards, which may be null.
    ///
    /// # Safety
    /// Every other pointer is null, or points to `len` initialised bytes that stay as they are
    /// while the result is used.
    pub unsafe fn survivors(self, lost: &[usize], len: usize) -> Result<Vec<Option<&'a [u8]>>> {
        let mut survivors: Vec<Option<&[u8]>> = vec![Some(&[]); self.starts.len()];
        for &shard in lost {
            // The library refuses a number that is out of range.
            survivors.get_mut(shard).map(Option::take);
        }
        for (shard, survivor) in survivors.iter_mut().enumerate() {
            if let Some(bytes) = survivor {
                if !can_exist(self.starts[shard], len) {
                    return Err(self.impossible(shard, len));
                }
                // SAFETY: it can exist, and the rest is the caller's duty.
                *bytes = unsafe { slice::from_raw_parts(self.starts[shard], len) };
            }
        }
        Ok(survivors)
    }

    pub fn nulls(self) -> impl Iterator<Item = usize> {
        (0..self.starts.len()).filter(move |&index| self.starts[index].is_null())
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
            refuse_unsound(inputs, outputs, len, table)?;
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

/// Checks the buffers of a whole stripe, and runs a plan whose reads and wanted shards are
/// distinct shards of it.
///
/// # Safety
/// As for [`with_buffers`], where the wanted shards are the outputs.
pub unsafe fn run_in_place(plan: &Plan, shards: Pointers, len: usize) -> Result<()> {
    let (starts, wanted) = (shards.starts, plan.wanted());
    shards.validate(len)?;
    with_table(starts.len() + wanted.len(), |table| {
        let (front, back) = table.split_at_mut(starts.len());
        // A survivor that the plan does not read must not be overwritten either.
        let survivors = fill(front, starts, |start| addresses(start, len));
        wanted.iter().for_each(|&shard| survivors[shard] = 0..0);
        let outputs = wanted.iter().map(|&shard| addresses(starts[shard], len));
        let room = fill(back, wanted, |_| 0..0);
        if let Some(found) = find_overlap(survivors.iter().cloned(), outputs, room) {
            let other = match found.other {
                Buffer::Input(shard) => shard,
                Buffer::Output(index) => wanted[index],
            };
            let output = shards.element(wanted[found.output]);
            return Err(overlap(&output, &shards.element(other), len));
        }
        // SAFETY: all can exist, and no output overlaps another buffer. The rest is the
        // caller's duty.
        let (sources, outputs) = unsafe {
            let room = |shard: usize| starts[shard].cast_mut().cast::<MaybeUninit<u8>>();
            (
                fill(front, plan.reads(), |shard| {
                    slice::from_raw_parts(starts[shard], len)
                }),
                fill(back, wanted, |shard| {
                    slice::from_raw_parts_mut(room(shard), len)
                }),
            )
        };
        Ok(plan.run_uninit(sources, outputs).map(drop)?)
    })
}

/// Fills the table with pointers to the inputs and then the outputs, as slices.
///
/// Returns whether they are plainly sound: all can exist, the outputs ascend with room for each,
/// and no input lies among them. Most calls are like that, and a short one would spend as long on
/// the full checks as on its bytes.
#[inline(always)]
fn lay_out(inputs: Pointers, outputs: Pointers, len: usize, table: &mut [SliceSlot]) -> bool {
    let (front, back) = table.split_at_mut(inputs.starts.len());
    let (mut is_plain, mut end) = (true, 1);
    fill(back, outputs.starts, |start| {
        is_plain &= can_exist(start, len) & (start.addr() >= end);
        end = start.addr().wrapping_add(len);
        ptr::slice_from_raw_parts(start, len)
    });
    let first = outputs.starts.first().map_or(0, |first| first.addr());
    fill(front, inputs.starts, |start| {
        let is_apart = (start.addr().wrapping_add(len) <= first) | (start.addr() >= end);
        is_plain &= can_exist(start, len) & is_apart;
        ptr::slice_from_raw_parts(start, len)
    });
    is_plain
}

#[inline]
fn addresses(start: *const u8, len: usize) -> Range<usize> {
    start.addr()..start.addr().wrapping_add(len)
}

#[inline(never)]
fn refuse_unsound(
    inputs: Pointers,
    outputs: Pointers,
    len: usize,
    table: &mut [SliceSlot],
) -> Result<()> {
    inputs.validate(len)?;
    outputs.validate(len)?;
    let room = fill(table, outputs.starts, |_| 0..0);
    let found = find_overlap(inputs.addresses(len), outputs.addresses(len), room);
    let Some(Overlap { output, other }) = found else {
        return Ok(());
    };
    let other = match other {
        Buffer::Input(index) => inputs.element(index),
        Buffer::Output(index) => outputs.element(index),
    };
    Err(overlap(&outputs.element(output), &other, len))
}

fn overlap(output: &str, other: &str, len: usize) -> Failure {
    Failure::argument(format!(
        "`{output}` overlaps `{other}`: each output needs {len} bytes of its own"
    ))
}
