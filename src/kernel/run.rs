//! Takes the addresses of the caller's buffers, and finds stack for a run.
//!
//! Asking for a buffer's address runs the caller's code, which must never come
//! between a streaming store and its fence. So the addresses are taken first,
//! once. Only a code too long for that asks as it goes, and fences before it does.

use core::mem::MaybeUninit;

use super::cache::Aligned;
use super::memory::STACKS;
use super::padding::MAX_PADDED;
use super::program::Program;
use super::raw::RawShards;
use super::tiles::{Ask, Run, Traffic};
use super::uninit::{Uninit, Written};

impl Program {
    /// Runs over the first `len` bytes of every buffer. Without `traffic`, that is
    /// guessed from the length.
    ///
    /// # Panics
    ///
    /// If a buffer is missing or shorter, or `len` is not whole units.
    #[inline]
    pub fn run<'a>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [impl AsMut<[u8]>],
        len: usize,
        traffic: Option<Traffic>,
    ) {
        // SAFETY: the address is that of `len` initialised bytes of the output's own.
        unsafe {
            self.run_on(input, outputs, len, traffic, |output| {
                output.as_mut()[..len].as_mut_ptr()
            });
        }
    }

    /// Like [`run`](Self::run), into the room that the outputs have.
    ///
    /// # Panics
    ///
    /// Also if the program adds to its outputs.
    #[inline]
    pub fn run_uninit<'a, 'o, O: Uninit>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &'o mut [O],
        len: usize,
    ) -> Written<'o, O> {
        assert!(self.fills_outputs);
        // SAFETY: the program reads only what it has written, and the room is
        // the same at each call. It then has written all `len` bytes of each.
        unsafe {
            self.run_on(input, outputs, len, None, |output| {
                output.room()[..len].as_mut_ptr().cast()
            });
            Written::new(outputs, len)
        }
    }

    /// Like [`run_uninit`](Self::run_uninit), on pointers that have been checked.
    ///
    /// # Panics
    ///
    /// If there are not as many as the program has buffers, or as `run_uninit` does.
    #[inline(always)]
    pub fn run_raw(&self, shards: RawShards) {
        let (inputs, outputs) = (shards.inputs(), shards.outputs());
        assert!(self.fills_outputs);
        assert!(outputs.len() == self.outputs && outputs.len() + inputs.len() == self.shards);
        // SAFETY: whoever made `shards` vouches for every pointer, and the program reads
        // no output that it has not written. The indices are below the counts just checked.
        unsafe {
            let input = move |index: usize| inputs.get_unchecked(index).cast_mut();
            let output = move |index: usize| *outputs.get_unchecked(index);
            self.run_at(input, output, shards.len(), None);
        }
    }

    /// # Safety
    ///
    /// `address` must give `len` writable bytes that are borrowed from its
    /// argument. Those that the program reads must be initialised by then.
    #[inline]
    unsafe fn run_on<'a, O>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
        traffic: Option<Traffic>,
        address: impl Fn(&mut O) -> *mut u8 + Copy,
    ) {
        assert_eq!(outputs.len(), self.outputs);
        let first = outputs.as_mut_ptr();
        let input = move |index: usize| input(index)[..len].as_ptr().cast_mut();
        // SAFETY: every index is that of an output, and `outputs` is borrowed until the
        // run ends. Borrowing one element leaves the others' bytes valid, and none is
        // asked for again while its address is in use.
        let output = move |index: usize| address(unsafe { &mut *first.add(index) });
        // SAFETY: both have checked every length.
        unsafe { self.run_at(input, output, len, traffic) }
    }

    /// # Safety
    ///
    /// The closures must give the address of each input and output, as [`Run::cover`]
    /// needs them. They are called with no other index.
    #[inline(always)]
    unsafe fn run_at(
        &self,
        input: impl Fn(usize) -> *mut u8 + Copy,
        output: impl Fn(usize) -> *mut u8 + Copy,
        len: usize,
        traffic: Option<Traffic>,
    ) {
        let count = self.outputs;
        let fill = move |table: &mut [MaybeUninit<*mut u8>]| {
            let (outputs, inputs) = table.split_at_mut(count);
            for (index, address) in outputs.iter_mut().enumerate() {
                address.write(output(index));
            }
            for (index, address) in inputs.iter_mut().enumerate() {
                address.write(input(index));
            }
        };
        if self.is_short(len) && traffic.is_none_or(|traffic| traffic == Traffic::Cached) {
            // SAFETY: the caller vouches for the addresses.
            return unsafe { self.run_short(fill, len) };
        }
        let ask = move |buffers: Option<&[u32]>, table: &mut [MaybeUninit<*mut u8>]| {
            let Some(buffers) = buffers else {
                return fill(table);
            };
            for (address, &buffer) in table.iter_mut().zip(buffers) {
                address.write(match (buffer as usize).checked_sub(count) {
                    Some(index) => input(index),
                    None => output(buffer as usize),
                });
            }
        };
        // SAFETY: the same.
        unsafe { self.run_long(&ask, len, traffic) }
    }

    /// One tile, which needs no guess at traffic, no choice of stack and no alignment.
    ///
    /// # Safety
    ///
    /// The program must [be short](Self::is_short) for `len`, and `fill` write every address.
    #[inline(never)]
    unsafe fn run_short(&self, fill: impl Fn(&mut [MaybeUninit<*mut u8>]), len: usize) {
        let mut stack = MaybeUninit::<Aligned<[u8; STACKS[0]]>>::uninit();
        // SAFETY: the smallest stack holds a short run, and the caller vouches for the rest.
        unsafe {
            let mut run = Run::new(self, stack.as_mut_ptr().cast());
            fill(run.table(self.shards));
            run.cover_short(len);
        }
    }

    /// # Safety
    ///
    /// As for [`Run::cover`].
    unsafe fn run_long(&self, ask: Ask, len: usize, traffic: Option<Traffic>) {
        if len == 0 || self.steps.is_empty() {
            return;
        }
        let traffic = traffic.unwrap_or_else(|| Traffic::guess(self.shards, len));
        // A short run needs less scratch than whole tiles.
        let longest_tile = self.tile.min(len.next_multiple_of(MAX_PADDED));
        let bytes = self.table_bytes + self.scratch * longest_tile;
        let on_stack = if bytes <= STACKS[0] {
            Self::on_stack::<{ STACKS[0] }>
        } else if bytes <= STACKS[1] {
            Self::on_stack::<{ STACKS[1] }>
        } else {
            assert!(bytes <= STACKS[2]);
            Self::on_stack::<{ STACKS[2] }>
        };
        // SAFETY: that stack is large enough, and the caller vouches for `ask`.
        unsafe { on_stack(self, ask, len, traffic) }
    }

    /// # Safety
    ///
    /// As for [`Run::cover`], and `BYTES` must be as many as [`Run::new`] needs.
    #[inline(never)]
    unsafe fn on_stack<const BYTES: usize>(&self, ask: Ask, len: usize, traffic: Traffic) {
        let mut stack = MaybeUninit::<Aligned<[u8; BYTES]>>::uninit();
        // SAFETY: the caller has the same duties.
        unsafe { Run::new(self, stack.as_mut_ptr().cast()).cover(ask, len, traffic) }
    }
}
