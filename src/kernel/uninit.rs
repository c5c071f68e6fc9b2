//! Outputs that need no zeroing: memory that becomes bytes by being written.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem::MaybeUninit;
use core::{fmt, slice};

use aligned_vec::{AVec, ConstAlign};

use super::cache::LINE;
use crate::error::{Error, Result, past_limit};

/// An output that need not be initialised, for
/// [`Codec::encode_uninit`](crate::Codec::encode_uninit) and
/// [`Plan::run_uninit`](crate::Plan::run_uninit).
///
/// - A `Vec<u8>` has the shard appended. It grows only if it lacks the capacity.
/// - A slice of `MaybeUninit<u8>`, borrowed or boxed, must have the shard's
///   length. A call that succeeds has initialised all of it, and unsafe code,
///   such as a call of `BytesMut::set_len`, may rely on that.
///
/// The trait is sealed.
#[allow(private_bounds, reason = "it seals the trait, and hides its methods")]
pub trait Uninit: Room {}

/// Memory to write into. Only this file implements it, so that the room is
/// known to stay where it is until it is claimed.
pub(crate) trait Room {
    /// The length that a shard must have, unless the buffer grows.
    fn fixed_len(&self) -> Option<usize> {
        None
    }

    fn make_room(&mut self, _len: usize) -> Result<()> {
        Ok(())
    }

    fn room(&mut self) -> &mut [MaybeUninit<u8>];

    /// # Safety
    ///
    /// The first `len` bytes of the room must be initialised.
    unsafe fn claim(&mut self, _len: usize) {}

    /// # Safety
    ///
    /// The last thing done to the buffer must be a claim of `len` bytes.
    unsafe fn claimed(&mut self, len: usize) -> &mut [u8] {
        let bytes = &mut self.room()[..len];
        // SAFETY: a claim does not move fixed room, and vouches for these bytes.
        unsafe { slice::from_raw_parts_mut(bytes.as_mut_ptr().cast(), len) }
    }
}

impl Uninit for &mut [MaybeUninit<u8>] {}

impl Room for &mut [MaybeUninit<u8>] {
    #[inline]
    fn fixed_len(&self) -> Option<usize> {
        Some(self.len())
    }

    #[inline]
    fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        self
    }
}

impl Uninit for Box<[MaybeUninit<u8>]> {}

impl Room for Box<[MaybeUninit<u8>]> {
    #[inline]
    fn fixed_len(&self) -> Option<usize> {
        Some(self.len())
    }

    #[inline]
    fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        self
    }
}

impl Uninit for Vec<u8> {}

impl Room for Vec<u8> {
    #[inline]
    fn make_room(&mut self, len: usize) -> Result<()> {
        self.try_reserve(len).map_err(|_| out_of_memory(len))
    }

    #[inline]
    fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        self.spare_capacity_mut()
    }

    #[inline]
    unsafe fn claim(&mut self, len: usize) {
        // SAFETY: the bytes are spare capacity, and the caller has written them.
        unsafe { self.set_len(self.len() + len) };
    }

    #[inline]
    unsafe fn claimed(&mut self, len: usize) -> &mut [u8] {
        let start = self.len() - len;
        &mut self[start..]
    }
}

/// Fills `room` with `start`, and then zeros.
pub(crate) fn write_padded<'a>(room: &'a mut [MaybeUninit<u8>], start: &[u8]) -> &'a [u8] {
    room[start.len()..].fill(MaybeUninit::new(0));
    let first = room.as_mut_ptr().cast::<u8>();
    // SAFETY: the line above shows that `start` fits, and wrote all that it does not cover.
    unsafe {
        first.copy_from_nonoverlapping(start.as_ptr(), start.len());
        slice::from_raw_parts(first, room.len())
    }
}

/// Bytes that start on a cache line, and share their last line with nothing.
pub(crate) struct AlignedBytes(AVec<u8, ConstAlign<LINE>>);

impl AlignedBytes {
    pub fn empty() -> Self {
        Self(AVec::new(LINE))
    }

    /// `len` bytes: those of `start`, and then zeros.
    pub fn padded(start: &[u8], len: usize) -> Result<Self> {
        let mut bytes = Self::empty();
        bytes.make_room(len)?;
        bytes.append_padded(start, len);
        Ok(bytes)
    }

    fn append_padded(&mut self, start: &[u8], len: usize) {
        write_padded(&mut self.room()[..len], start);
        // SAFETY: those bytes were just written.
        unsafe { self.claim(len) };
    }

    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        &self.0
    }

    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl Clone for AlignedBytes {
    fn clone(&self) -> Self {
        let len = self.0.len();
        let mut copy = Self(AVec::with_capacity(LINE, len.next_multiple_of(LINE)));
        copy.append_padded(&self.0, len);
        copy
    }
}

impl Uninit for AlignedBytes {}

impl Room for AlignedBytes {
    fn make_room(&mut self, len: usize) -> Result<()> {
        if len > isize::MAX as usize / 2 {
            return Err(out_of_memory(len));
        }
        (self.0.try_reserve_exact(len.next_multiple_of(LINE))).map_err(|_| out_of_memory(len))
    }

    #[inline]
    fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        let (len, capacity) = (self.0.len(), self.0.capacity());
        // SAFETY: the allocation holds `capacity` bytes, and is borrowed with `self`.
        unsafe { slice::from_raw_parts_mut(self.0.as_mut_ptr().add(len).cast(), capacity - len) }
    }

    #[inline]
    unsafe fn claim(&mut self, len: usize) {
        // SAFETY: the bytes are spare capacity, and the caller has written them.
        unsafe { self.0.set_len(self.0.len() + len) };
    }

    unsafe fn claimed(&mut self, len: usize) -> &mut [u8] {
        let start = self.0.len() - len;
        &mut self.0[start..]
    }
}

#[cold]
fn out_of_memory(len: usize) -> Error {
    past_limit!("cannot allocate a shard of {len} bytes")
}

/// The shards that a call has written into [`Uninit`] outputs, in their order.
pub struct Written<'a, O> {
    outputs: slice::IterMut<'a, O>,
    len: usize,
}

impl<'a, O: Uninit> Written<'a, O> {
    /// # Safety
    ///
    /// The first `len` bytes of each output's room must be initialised.
    #[inline]
    pub(super) unsafe fn new(outputs: &'a mut [O], len: usize) -> Self {
        for output in outputs.iter_mut() {
            // SAFETY: the caller's duty.
            unsafe { output.claim(len) };
        }
        let outputs = outputs.iter_mut();
        Self { outputs, len }
    }
}

impl<'a, O: Uninit> Iterator for Written<'a, O> {
    type Item = &'a mut [u8];

    fn next(&mut self) -> Option<&'a mut [u8]> {
        // SAFETY: `new` made the claim, and the output has been borrowed since.
        Some(unsafe { self.outputs.next()?.claimed(self.len) })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.outputs.size_hint()
    }
}

impl<O: Uninit> ExactSizeIterator for Written<'_, O> {}

impl<O> fmt::Debug for Written<'_, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Written")
            .field("shards", &self.outputs.len())
            .field("len", &self.len)
            .finish()
    }
}
