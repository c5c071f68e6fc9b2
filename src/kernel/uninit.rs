//! Outputs that need no zeroing: memory that becomes bytes by being written.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem::MaybeUninit;
use core::{fmt, mem, slice};

use super::cache::{Aligned, LINE};
use crate::error::{Error, Result, past_limit};

/// An output that need not be initialised, for
/// [`Codec::encode_uninit`](crate::Codec::encode_uninit),
/// [`Plan::run_uninit`](crate::Plan::run_uninit) and the like.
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

/// Writes `len` bytes to an output that has room for them: the `pieces`, as far as
/// they fit, and then zeros.
pub(crate) fn write_padded<'a, 'p>(
    output: &'a mut impl Uninit,
    pieces: impl IntoIterator<Item = &'p [u8]>,
    len: usize,
) -> &'a mut [u8] {
    fill(&mut output.room()[..len], pieces);
    // SAFETY: those bytes were just written.
    unsafe {
        output.claim(len);
        output.claimed(len)
    }
}

/// Initialises all of `room`, with as much of the `pieces` as fits, and then zeros.
fn fill<'p>(mut room: &mut [MaybeUninit<u8>], pieces: impl IntoIterator<Item = &'p [u8]>) {
    for piece in pieces {
        let start;
        (start, room) = room.split_at_mut(piece.len().min(room.len()));
        let to = start.as_mut_ptr().cast::<u8>();
        // SAFETY: both have that many bytes, and a mutable borrow overlaps nothing.
        unsafe { to.copy_from_nonoverlapping(piece.as_ptr(), start.len()) };
    }
    room.fill(MaybeUninit::new(0));
}

/// Bytes that start on a cache line, and share their last line with nothing.
pub(crate) struct AlignedBytes {
    /// Only its capacity is used.
    lines: Vec<Aligned<[u8; LINE]>>,
    /// That many bytes of the capacity are initialised.
    len: usize,
}

impl AlignedBytes {
    pub fn empty() -> Self {
        let lines = Vec::new();
        Self { lines, len: 0 }
    }

    /// `len` bytes: those of `start`, and then zeros.
    pub fn padded(start: &[u8], len: usize) -> Result<Self> {
        let mut bytes = Self::empty();
        bytes.make_room(len)?;
        write_padded(&mut bytes, [start], len);
        Ok(bytes)
    }

    pub fn copy_of(bytes: &[u8]) -> Self {
        let lines = Vec::with_capacity(bytes.len().div_ceil(LINE));
        let mut copy = Self { lines, len: 0 };
        write_padded(&mut copy, [bytes], bytes.len());
        copy
    }

    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        // SAFETY: those bytes are initialised, and borrowed with `self`.
        unsafe { slice::from_raw_parts(self.lines.as_ptr().cast(), self.len) }
    }

    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [u8] {
        // SAFETY: the same.
        unsafe { slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), self.len) }
    }
}

impl Clone for AlignedBytes {
    fn clone(&self) -> Self {
        Self::copy_of(self.as_slice())
    }
}

impl Uninit for AlignedBytes {}

/// It is written once, while it is empty.
impl Room for AlignedBytes {
    fn make_room(&mut self, len: usize) -> Result<()> {
        assert_eq!(self.len, 0);
        (self.lines.try_reserve_exact(len.div_ceil(LINE))).map_err(|_| out_of_memory(len))
    }

    #[inline]
    fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        let lines = self.lines.spare_capacity_mut();
        // SAFETY: it is the same memory, and a line has no padding.
        unsafe { slice::from_raw_parts_mut(lines.as_mut_ptr().cast(), size_of_val(lines)) }
    }

    #[inline]
    unsafe fn claim(&mut self, len: usize) {
        self.len = len;
    }
}

#[cold]
fn out_of_memory(len: usize) -> Error {
    past_limit!("cannot allocate {len} bytes")
}

/// The shards that a call has written into [`Uninit`] outputs, in their order.
pub struct Written<'a, O> {
    /// The last thing done to each output in these lists was a claim of `len` bytes.
    outputs: &'a mut [O],
    later: &'a mut [O],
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
        Self {
            outputs,
            later: &mut [],
            len,
        }
    }

    /// Cuts `bytes` into pieces of `len`, padded with zeros, for outputs that have the room.
    pub(crate) fn pieces_of(bytes: &[u8], outputs: &'a mut [O], len: usize) -> Self {
        let mut pieces = bytes.chunks(len.max(1));
        for output in outputs.iter_mut() {
            fill(&mut output.room()[..len], pieces.next());
        }
        // SAFETY: those bytes were just written.
        unsafe { Self::new(outputs, len) }
    }

    /// The same shards, without using these up.
    pub(crate) fn reborrow(&mut self) -> Written<'_, O> {
        Written {
            outputs: self.outputs,
            later: self.later,
            len: self.len,
        }
    }

    /// These shards, and then others of the same length. Neither list may be joined already.
    pub(crate) fn followed_by(self, others: Self) -> Self {
        assert!(self.len == others.len && self.later.is_empty() && others.later.is_empty());
        let later = others.outputs;
        Self { later, ..self }
    }
}

impl<'a, O: Uninit> Iterator for Written<'a, O> {
    type Item = &'a mut [u8];

    fn next(&mut self) -> Option<&'a mut [u8]> {
        if self.outputs.is_empty() {
            mem::swap(&mut self.outputs, &mut self.later);
        }
        // SAFETY: `new` made the claim, and the output has been borrowed since.
        Some(unsafe { self.outputs.split_off_first_mut()?.claimed(self.len) })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let count = self.outputs.len() + self.later.len();
        (count, Some(count))
    }
}

impl<O: Uninit> ExactSizeIterator for Written<'_, O> {}

impl<O> fmt::Debug for Written<'_, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Written")
            .field("shards", &(self.outputs.len() + self.later.len()))
            .field("len", &self.len)
            .finish()
    }
}
