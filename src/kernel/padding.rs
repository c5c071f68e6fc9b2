//! Copies of the ends of buffers, padded so that the loops can run on them.

use core::marker::PhantomData;
use core::mem::MaybeUninit;

use super::cache::{Aligned, LINE};
use super::program::MAX_OPERANDS;

/// The longest stride that is longer than its layout's unit.
pub(super) const MAX_PADDED: usize = 2 * LINE;

type Padded = [u8; MAX_PADDED];
type PaddedRoom = MaybeUninit<Aligned<[Padded; MAX_OPERANDS]>>;

/// Copies that stand in for their originals in a run's table of addresses.
pub(super) struct Copies<'a> {
    first: *mut Padded,
    room: PhantomData<&'a mut PaddedRoom>,
    /// For each copy, its place in the table and the address that was there.
    originals: [MaybeUninit<(*mut *mut u8, *mut u8)>; MAX_OPERANDS],
    count: usize,
    /// A bit for each copy that is written to.
    written: u64,
    len: usize,
}

impl<'a> Copies<'a> {
    /// For `len` bytes of each buffer.
    pub fn new(room: &'a mut PaddedRoom, len: usize) -> Self {
        assert!(len <= MAX_PADDED);
        Copies {
            first: room.as_mut_ptr().cast(),
            room: PhantomData,
            originals: [MaybeUninit::uninit(); MAX_OPERANDS],
            count: 0,
            written: 0,
            len,
        }
    }

    /// Sees to it that this many more copies fit.
    ///
    /// # Safety
    ///
    /// As for [`swap_out`](Self::swap_out).
    pub unsafe fn make_room(&mut self, count: usize) {
        if self.count + count > MAX_OPERANDS {
            // SAFETY: the caller has the same duties.
            unsafe { self.swap_out() };
        }
    }

    /// Puts the address of a copy at `place`, unless one is there.
    ///
    /// # Safety
    ///
    /// `place` must be writable, and hold the address of a copy or of `len`
    /// bytes. Those may be uninitialised, which an untyped copy allows.
    #[inline]
    pub unsafe fn swap_in(&mut self, place: *mut *mut u8, is_written: bool) {
        // SAFETY: the caller vouches for `place`, and `originals` is as long as the room.
        unsafe {
            let mut index = (*place).addr().wrapping_sub(self.first.addr()) / MAX_PADDED;
            if index >= self.count {
                (index, self.count) = (self.count, self.count + 1);
                self.originals[index].write((place, *place));
                let copy = self.first.add(index);
                copy.write([0; MAX_PADDED]);
                copy.cast::<u8>().copy_from_nonoverlapping(*place, self.len);
                *place = copy.cast();
            }
            self.written |= u64::from(is_written) << index;
        }
    }

    /// Copies back what was written, and restores the table.
    ///
    /// # Safety
    ///
    /// The places must still be writable, and so must the originals of the written copies.
    pub unsafe fn swap_out(&mut self) {
        for (index, original) in self.originals[..self.count].iter().enumerate() {
            // SAFETY: `swap_in` made these entries, and the caller vouches for what they point to.
            unsafe {
                let (place, bytes) = original.assume_init();
                if self.written >> index & 1 == 1 {
                    bytes.copy_from_nonoverlapping(self.first.add(index).cast(), self.len);
                }
                *place = bytes;
            }
        }
        (self.count, self.written) = (0, 0);
    }
}
