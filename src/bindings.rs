//! What the C and Python bindings share. None of it is covered by any promise.

use alloc::vec::Vec;
use core::ops::Range;
#[cfg(target_has_atomic = "64")]
use core::sync::atomic::{AtomicU64, Ordering::SeqCst};

use crate::code::limits;
pub use crate::codec::check::is_zero;
pub use crate::kernel::RawShards;
use crate::{Codec, Diagnosis, Plan, Result};

/// The most shards in a code, and the most domains in a placement.
pub const MAX_SHARDS: usize = limits::MAX_SHARDS;

/// Refuses a matrix that [`custom`](crate::custom) would find too large, before it is read.
pub fn check_matrix_size(rows: usize, columns: usize) -> Result<()> {
    limits::check_elimination(rows, columns)
}

/// [`Codec::encode`] on pointers, whose outputs need not be initialised.
///
/// # Panics
///
/// If there are not k inputs and n − k outputs.
#[inline]
pub fn encode(codec: &Codec, shards: RawShards) -> Result<()> {
    codec.encode_raw(shards)
}

/// [`Plan::run`] on pointers, whose outputs need not be initialised.
///
/// # Panics
///
/// If there is not one for each shard that is read or wanted.
#[inline]
pub fn run(plan: &Plan, shards: RawShards) -> Result<()> {
    plan.run_raw(shards)
}

/// [`Codec::locate`], where a shard that is listed as `lost` needs no buffer.
pub fn locate(codec: &Codec, shards: &[Option<&[u8]>], lost: &[usize]) -> Result<Diagnosis> {
    codec.locate_with_gaps(shards, lost)
}

/// The shards that [`Codec::correct`] rebuilds after this diagnosis, or its refusal.
pub fn shards_to_correct(codec: &Codec, found: &Diagnosis, lost: &[usize]) -> Result<Vec<usize>> {
    found.shards_to_correct(codec.code(), lost)
}

/// Counts the threads that hold a lock or wait for it, and notes their process. The child
/// of a `fork` can then tell that those threads are gone, and will never release it.
#[cfg(target_has_atomic = "64")]
#[derive(Debug, Default)]
pub struct LockUsers(
    /// The process in the high half, and the count in the low.
    AtomicU64,
);

#[cfg(target_has_atomic = "64")]
impl LockUsers {
    /// Calls `use_lock`, unless threads of another process were using the lock.
    /// `process` is any number that differs between a parent and its child.
    pub fn enter<T>(&self, process: u32, use_lock: impl FnOnce() -> T) -> Option<T> {
        struct Leave<'a>(&'a AtomicU64);
        impl Drop for Leave<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, SeqCst);
            }
        }

        let unused = u64::from(process) << 32;
        let join = |users: u64| {
            let count = users & u64::from(u32::MAX);
            (count == 0 || users - count == unused).then_some(unused + count + 1)
        };
        self.0.fetch_update(SeqCst, SeqCst, join).ok()?;
        let _leave = Leave(&self.0);
        Some(use_lock())
    }
}

/// One of a call's buffers, by its place among the inputs or the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Buffer {
    /// One that is only read.
    Input(usize),
    /// One that is written.
    Output(usize),
}

/// An output that shares a byte with another buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overlap {
    /// Its place among the outputs.
    pub output: usize,
    /// The other buffer.
    pub other: Buffer,
}

/// Finds an output that overlaps an input or another output, given their addresses.
/// Inputs may overlap each other, and an empty buffer overlaps nothing.
///
/// The outputs are sorted in `room`, which must have an entry for each, so that
/// nothing is allocated and long codes do not pay for comparing every pair.
pub fn find_overlap(
    inputs: impl Iterator<Item = Range<usize>>,
    outputs: impl Iterator<Item = Range<usize>> + Clone,
    room: &mut [Range<usize>],
) -> Option<Overlap> {
    let mut count = 0;
    for output in outputs.clone().filter(|output| !output.is_empty()) {
        room[count] = output;
        count += 1;
    }
    let sorted = &mut room[..count];
    sorted.sort_unstable_by_key(|output| output.start);
    // Two outputs may be the very same range, so one is sought from each end.
    let places = |range: &Range<usize>| {
        let (range, outputs) = (range.clone(), outputs.clone().enumerate());
        outputs.filter_map(move |(place, output)| (output == range).then_some(place))
    };

    if let Some(pair) = sorted.windows(2).find(|pair| pair[1].start < pair[0].end) {
        return Some(Overlap {
            output: places(&pair[1]).last()?,
            other: Buffer::Output(places(&pair[0]).next()?),
        });
    }
    inputs.enumerate().find_map(|(place, input)| {
        let next = sorted.get(sorted.partition_point(|output| output.end <= input.start))?;
        if input.is_empty() || input.end <= next.start {
            return None;
        }
        Some(Overlap {
            output: places(next).next()?,
            other: Buffer::Input(place),
        })
    })
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::*;

    #[test]
    fn a_lock_passes_to_another_process_only_while_unused() {
        let users = LockUsers::default();
        let nested = |outer, inner| users.enter(outer, || users.enter(inner, || ()));
        assert_eq!(nested(1, 1), Some(Some(())));
        assert_eq!(nested(1, 2), Some(None));
        assert_eq!(nested(2, 2), Some(Some(())));
    }

    #[test]
    fn overlaps_are_found_exactly_where_a_byte_is_shared() {
        let ranges: Vec<_> = (0..5).flat_map(|a| (a..5).map(move |b| a..b)).collect();
        let share = |a: &Range<usize>, b: &Range<usize>| a.clone().any(|byte| b.contains(&byte));
        for choice in 0..ranges.len().pow(4) {
            let pick = |place: u32| ranges[choice / ranges.len().pow(place) % ranges.len()].clone();
            let (input, outputs) = (pick(0), [pick(1), pick(2), pick(3)]);
            let mut real = Vec::new();
            for (output, range) in outputs.iter().enumerate() {
                let others = (0..3).filter(|&i| i != output && share(range, &outputs[i]));
                let others = others.map(Buffer::Output);
                let others = others.chain(share(range, &input).then_some(Buffer::Input(0)));
                real.extend(others.map(|other| Overlap { output, other }));
            }
            let room = &mut vec![0..0; 3];
            match find_overlap([input].into_iter(), outputs.into_iter(), room) {
                Some(found) => assert!(real.contains(&found), "{choice}"),
                None => assert_eq!(real, []),
            }
        }
    }
}
