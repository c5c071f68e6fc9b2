//! Turns C's arrays of pointers into the slices of shards that the library takes.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::{iter, ptr, slice};

use lrcodec::Plan;
use lrcodec::bindings::{Buffer, Overlap, RawShards, find_overlap};

use crate::pointers::{array, can_exist};
use crate::status::{Failure, Result};
use crate::table::{fill, with_table};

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
        refuse_unsound(Self::NONE, self, len)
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
    refuse_unsound(inputs, outputs, len)?;
    with_table(inputs.starts.len() + outputs.starts.len(), |table| {
        let (front, back) = table.split_at_mut(inputs.starts.len());
        let as_slice = |start| ptr::slice_from_raw_parts(start, len);
        fill(front, inputs.starts, as_slice);
        fill(back, outputs.starts, as_slice);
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

/// An array of pointers as C gives it: its start, and a count that a code can have.
type RawArray = (*const *const u8, usize);

/// Checks the buffers of a call that overwrites its outputs. The library takes the
/// caller's own arrays then. Messages call the two by these `names`.
///
/// # Safety
/// As for [`array`] and [`with_buffers`], while the result is used. The outputs need not be
/// initialised.
#[inline(always)]
pub unsafe fn raw_shards<'a>(
    names: &[&'static str; 2],
    inputs: RawArray,
    outputs: RawArray,
    len: usize,
) -> Result<RawShards<'a>> {
    // An array that starts in the lower half of memory, and not at null, can exist.
    let signs = inputs.0.addr().wrapping_sub(1) | outputs.0.addr().wrapping_sub(1);
    // SAFETY: each array is made a slice only if it can exist. No pointer in them is null and no
    // output overlaps another buffer once a test has passed. The rest is the caller's duty.
    unsafe {
        let (inputs, outputs) = match signs.cast_signed() >= 0 {
            true => (
                slice::from_raw_parts(inputs.0, inputs.1),
                slice::from_raw_parts(outputs.0, outputs.1),
            ),
            false => (
                array(names[0], inputs.0, inputs.1)?,
                array(names[1], outputs.0, outputs.1)?,
            ),
        };
        if !are_plainly_sound(inputs, outputs, len) {
            search_arrays_for_overlap(names, inputs, outputs, len)?;
        }
        let outputs = slice::from_raw_parts(outputs.as_ptr().cast(), outputs.len());
        Ok(RawShards::new(inputs, outputs, len))
    }
}

/// Out of line, so that only a call that needs the names pays for passing them.
#[inline(never)]
fn search_arrays_for_overlap(
    names: &[&'static str; 2],
    inputs: &[*const u8],
    outputs: &[*const u8],
    len: usize,
) -> Result<()> {
    let [inputs, outputs] = [(names[0], inputs), (names[1], outputs)].map(|(name, starts)| {
        let names = ArgumentNames::Array(name);
        Pointers { names, starts }
    });
    search_for_overlap(inputs, outputs, len)
}

/// Refuses buffers that cannot exist, and an output that overlaps another buffer.
#[inline(always)]
fn refuse_unsound(inputs: Pointers, outputs: Pointers, len: usize) -> Result<()> {
    match are_plainly_sound(inputs.starts, outputs.starts, len) {
        true => Ok(()),
        false => search_for_overlap(inputs, outputs, len),
    }
}

/// Whether all can exist, the outputs ascend with room for each, and no input lies among them.
/// Most calls are like that, and a short one would spend as long on the full search as on its
/// bytes.
///
/// It passes only addresses in the lower half of memory. Each comparison is then the sign of a
/// difference, which the optimiser finds for two pointers at a time.
#[inline(always)]
fn are_plainly_sound(inputs: &[*const u8], outputs: &[*const u8], len: usize) -> bool {
    let (mut end, mut signs) = (1usize, len);
    for start in outputs.iter().map(|start| start.addr()) {
        signs |= start | start.wrapping_sub(end);
        end = start.wrapping_add(len);
        signs |= end;
    }
    // An input must end by the first output, or start from the last one's end.
    let before = outputs
        .first()
        .map_or(0, |first| first.addr().saturating_sub(len));
    for start in inputs.iter().map(|start| start.addr()) {
        signs |= start.wrapping_sub(1) | before.wrapping_sub(start) & start.wrapping_sub(end);
    }
    signs.cast_signed() >= 0
}

#[inline]
fn addresses(start: *const u8, len: usize) -> Range<usize> {
    start.addr()..start.addr().wrapping_add(len)
}

#[inline(never)]
fn search_for_overlap(inputs: Pointers, outputs: Pointers, len: usize) -> Result<()> {
    inputs.validate(len)?;
    outputs.validate(len)?;
    let found = with_table(outputs.starts.len(), |table| {
        let room = fill(table, outputs.starts, |_| 0..0);
        Ok(find_overlap(
            inputs.addresses(len),
            outputs.addresses(len),
            room,
        ))
    })?;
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
