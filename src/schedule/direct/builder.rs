//! Collects passes, and hands out scratch tiles.

use core::mem;

use smallvec::SmallVec;

use crate::field::{ByteLayout, Element};
use crate::kernel::{Costs, Kernel, Listing, MAX_ROWS, MAX_XOR_SOURCES, Pass, Shape, Slot, Target};
use crate::planner::LinearMap;

/// What a run does to its outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    /// `output ^= result`
    Xor,
}

/// One source's coefficients in the rows of a pass.
pub(super) type Column = [Element; MAX_ROWS];

pub(super) struct Builder {
    pub kernel: Kernel,
    pub layout: ByteLayout,
    pub listing: Listing,
    pub costs: Costs,
    /// The outputs whose bytes are part of the result.
    started: SmallVec<[bool; 32]>,
    /// A bit for each scratch slot that is taken, and for each that has a value.
    taken: u32,
    filled: u32,
}

impl Builder {
    #[inline]
    pub fn new(map: &LinearMap, kernel: Kernel, write: Write) -> Builder {
        let layout = map.field.byte_layout().expect("the field carries bytes");
        let (inputs, outputs) = (map.inputs(), map.outputs.len());
        let mut listing = Listing::new(inputs, outputs);
        let (passes, sums) = (inputs / 8 + outputs, map.wide.rows().min(16));
        listing.reserve(passes, 3 * inputs / 2, 4 * passes, inputs * sums);
        Builder {
            kernel,
            layout,
            listing,
            costs: kernel.costs(layout),
            started: SmallVec::from_elem(write == Write::Xor, map.outputs.len()),
            taken: 0,
            filled: 0,
        }
    }

    pub fn take_scratch(&mut self) -> Slot {
        let slot = self.taken.trailing_ones();
        self.taken |= 1 << slot;
        self.listing.scratch = self.listing.scratch.max(slot as usize + 1);
        self.filled &= !(1 << slot);
        Slot::Scratch(slot)
    }

    /// Frees a slot, if it is scratch.
    pub fn release(&mut self, slot: Slot) {
        if let Slot::Scratch(slot) = slot {
            self.taken &= !(1 << slot);
        }
    }

    pub fn has_value(&self, slot: Slot) -> bool {
        match slot {
            Slot::Output(output) => self.started[output as usize],
            Slot::Scratch(slot) => self.filled >> slot & 1 == 1,
            Slot::Zero | Slot::Input(_) => false,
        }
    }

    /// A target that adds a sum to whatever the slot holds.
    fn add_to(&mut self, slot: Slot) -> Target {
        let carry = if self.has_value(slot) {
            slot
        } else {
            Slot::Zero
        };
        match slot {
            Slot::Output(output) => self.started[output as usize] = true,
            Slot::Scratch(slot) => self.filled |= 1 << slot,
            Slot::Zero | Slot::Input(_) => {}
        }
        Target { slot, carry }
    }

    /// The target for the next part of a sum. Until its last part, a sum bound
    /// for an untouched output waits in scratch, so that the output is written
    /// once and can be streamed.
    pub fn advance(&mut self, sum: &mut Partial, last: bool) -> Target {
        let fresh = matches!(sum.home, Slot::Output(_)) && !self.has_value(sum.home);
        if !last && fresh && sum.waiting == Slot::Zero {
            sum.waiting = self.take_scratch();
        }
        match sum.waiting {
            Slot::Zero => self.add_to(sum.home),
            waiting if !last => self.add_to(waiting),
            carry => Target {
                carry,
                ..self.add_to(sum.home)
            },
        }
    }

    /// Ends a sum whose last part is in the listing.
    pub fn finish(&mut self, sum: &mut Partial) {
        self.release(mem::replace(&mut sum.waiting, Slot::Zero));
    }

    /// Adds the XOR of `count` sources to `home`, in passes of near-equal size.
    pub fn add_xor(&mut self, home: Slot, count: usize, mut sources: impl Iterator<Item = Slot>) {
        let mut sum = Partial::new(home);
        let passes = count.div_ceil(MAX_XOR_SOURCES).max(1);
        for pass in 0..passes {
            let count = (count + pass) / passes;
            let shape = Shape::Xor { sources: count };
            let target = self.advance(&mut sum, pass + 1 == passes);
            self.listing
                .push(shape, sources.by_ref().take(count), [target], []);
        }
        self.finish(&mut sum);
    }

    /// The price of the passes so far, in XORs for each register of a shard.
    pub fn price(&self) -> usize {
        let passes = self.listing.passes.iter();
        let price =
            |pass: &Pass| (self.costs).carried(pass.shape, pass.sources.len(), pass.has_total());
        passes.map(price).sum()
    }
}

/// A sum that takes one or more passes.
#[derive(Clone, Copy)]
pub(super) struct Partial {
    home: Slot,
    waiting: Slot,
}

impl Partial {
    /// With [`Slot::Zero`], the sum goes nowhere.
    pub fn new(home: Slot) -> Partial {
        Partial {
            home,
            waiting: Slot::Zero,
        }
    }
}
