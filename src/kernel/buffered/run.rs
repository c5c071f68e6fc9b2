//! Takes the addresses of the caller's buffers, and runs a buffered program tile by tile.

use super::edges::UNIT_IN_HALVES;
use super::loops::{Job, STRIDE, Tile};
use super::{BufferedProgram, Effect};
use crate::field::ByteLayout;
use crate::kernel::raw::RawShards;
use crate::kernel::tables::Format;
use crate::kernel::uninit::{Uninit, Written};

/// The slots should fit in the L2 cache, but each has a least length: in a shorter one, building
/// an instruction's table takes as long as its loop. GFNI's tables are a quarter of the size of
/// nibble tables, so its slots may be shorter.
const CACHED_BYTES: usize = 512 << 10;
const SHORTEST_WITH_MATRICES: usize = 512;
const SHORTEST: usize = 1024;
const LONGEST: usize = 2048;

impl BufferedProgram {
    /// Runs over the first `len` bytes of every buffer.
    ///
    /// # Panics
    ///
    /// If a buffer is missing or shorter, or `len` does not suit the layout.
    pub fn run<'a>(
        &self,
        input: &dyn Fn(usize) -> &'a [u8],
        outputs: &mut [impl AsMut<[u8]>],
        len: usize,
    ) {
        let mut outputs = outputs
            .iter_mut()
            .map(|output| output.as_mut()[..len].as_mut_ptr());
        // SAFETY: each address is that of `len` initialised bytes of a buffer that is borrowed.
        unsafe { self.run_at(&|index| input(index)[..len].as_ptr(), &mut outputs, len) };
    }

    /// Like [`run`](Self::run), into the room that the outputs have. It must overwrite.
    pub fn run_uninit<'a, 'o, O: Uninit>(
        &self,
        input: &dyn Fn(usize) -> &'a [u8],
        outputs: &'o mut [O],
        len: usize,
    ) -> Written<'o, O> {
        assert_eq!(self.effect, Effect::Overwrite);
        let mut rooms = (outputs.iter_mut()).map(|output| output.room()[..len].as_mut_ptr().cast());
        // SAFETY: as in `run`. No output is read, and linking has checked that each is stored.
        unsafe {
            self.run_at(&|index| input(index)[..len].as_ptr(), &mut rooms, len);
            Written::new(outputs, len)
        }
    }

    /// Like [`run_uninit`](Self::run_uninit), on pointers that have been checked.
    pub fn run_raw(&self, shards: RawShards) {
        assert_eq!(self.effect, Effect::Overwrite);
        let mut outputs = shards.outputs().iter().copied();
        // SAFETY: whoever made `shards` vouches for every pointer, and no output is read.
        unsafe { self.run_at(&|index| shards.inputs()[index], &mut outputs, shards.len()) };
    }

    /// Whether every output of a [test](Effect::Test) is zero.
    pub fn vanishes<'a>(&self, input: &dyn Fn(usize) -> &'a [u8], len: usize) -> bool {
        // SAFETY: as in `run`, with no output buffer.
        unsafe {
            self.run_at(
                &|index| input(index)[..len].as_ptr(),
                &mut core::iter::empty(),
                len,
            )
        }
    }

    /// Returns false if a test finds a byte that is not zero.
    ///
    /// # Safety
    ///
    /// Each address must be good for `len` bytes until this returns. The inputs must be
    /// initialised, and so must outputs that are added to. Nothing else may touch an output.
    unsafe fn run_at(
        &self,
        input: &dyn Fn(usize) -> *const u8,
        outputs: &mut dyn Iterator<Item = *mut u8>,
        len: usize,
    ) -> bool {
        let machine = &*self.machine;
        assert!(len.is_multiple_of(machine.layout.length_step()));
        let mut memory = machine.pool.take();
        memory.addresses.clear();
        (memory.addresses).extend((0..self.inputs).map(|index| input(index).cast_mut()));
        memory.addresses.extend(outputs);
        let buffers = if self.effect == Effect::Test {
            0
        } else {
            self.outputs
        };
        assert_eq!(memory.addresses.len(), self.inputs + buffers);

        let (step, longest) = self.tiling(len);
        let slots = memory.reserve((self.slots + 2) * longest);
        let (inputs, outputs) = memory.addresses.split_at(self.inputs);
        let holds = (0..len).step_by(step).all(|start| {
            let job = Job {
                instructions: &self.instructions,
                sources: &self.sources,
                tables: machine.products.words().as_ptr(),
                inputs,
                outputs,
                slots,
                spare: [self.slots, self.slots + 1].map(|slot| slots.wrapping_add(slot * longest)),
                tile: self.tile(start, step.min(len - start)),
                layout: machine.layout,
                effect: self.effect,
                shears: machine.shears,
            };
            // SAFETY: `Machine::new` has checked the CPU's features, and `link` every index. No
            // tile is longer than `longest`, and the caller vouches for the buffers.
            unsafe { (machine.backend.play)(&job) }
        });
        machine.pool.keep(memory);
        holds
    }

    /// The bytes of each shard in a tile, and those that a slot needs for them.
    fn tiling(&self, len: usize) -> (usize, usize) {
        if let layout @ ByteLayout::Planes(_) = self.machine.layout {
            return (layout.unit(), UNIT_IN_HALVES);
        }
        let shortest = match self.machine.backend.format {
            Format::Matrix => SHORTEST_WITH_MATRICES,
            _ => SHORTEST,
        };
        let most = (CACHED_BYTES / self.slots.max(1)).clamp(shortest, LONGEST) / STRIDE * STRIDE;
        let step = len
            .div_ceil(len.div_ceil(most).max(1))
            .max(1)
            .next_multiple_of(STRIDE);
        (step, step)
    }

    fn tile(&self, start: usize, len: usize) -> Tile {
        let (direct, slot_len) = match self.machine.layout {
            ByteLayout::Planes(_) => (0, UNIT_IN_HALVES),
            _ => (len - len % STRIDE, len.next_multiple_of(STRIDE)),
        };
        Tile {
            start,
            len,
            direct,
            slot_len,
        }
    }
}
