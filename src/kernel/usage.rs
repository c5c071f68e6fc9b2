//! Numbers the operands of a listing, and checks that it reads and writes only what it may.

use smallvec::SmallVec;

use super::job::{Operand, ZERO};
use super::listing::Listing;
use super::memory::ZERO_BYTES;
use super::pass::{Pass, Shape, Slot, Target};

/// What may be read between two reads of the same tile: half of a
/// small second-level cache.
const REUSE_BYTES: usize = 256 * 1024;
/// Below this, starting a pass costs more than missing the cache.
const MIN_REUSE_TILE: usize = 1024;

/// Room for the counts of a [`Usage`].
pub(super) type Counts = SmallVec<[u32; 128]>;

/// What the passes so far have read and written.
///
/// The zeros are operand 0. The outputs follow, then the inputs, and then the scratch.
pub(super) struct Usage<'a> {
    /// How often each output is read or written.
    touches: &'a mut [u32],
    /// For each input that has been read, one more than the number read before it.
    order: &'a mut [u32],
    /// Whether each scratch slot holds a value.
    filled: &'a mut [u32],
    read: u32,
    /// The most inputs that come between the first read of one and a later one.
    reuse: u32,
    /// The most tiles of zeros that one pass reads side by side.
    zeros: usize,
    pub reads_old_output: bool,
}

/// What one pass does to the caller's buffers.
#[derive(Default)]
pub(super) struct Touched {
    /// A bit for each source that is an input which no earlier pass reads.
    pub fresh: u32,
    /// A bit for each target that is an output.
    pub outputs: u8,
    pub has_carries: bool,
}

impl<'a> Usage<'a> {
    #[inline]
    pub fn new(listing: &Listing, room: &'a mut Counts) -> Self {
        let count = listing.outputs + listing.inputs + listing.scratch;
        assert!(count < Operand::MAX as usize);
        *room = Counts::from_elem(0, count);
        let (touches, rest) = room.split_at_mut(listing.outputs);
        let (order, filled) = rest.split_at_mut(listing.inputs);
        Usage {
            touches,
            order,
            filled,
            read: 0,
            reuse: 0,
            zeros: 0,
            reads_old_output: false,
        }
    }

    /// Writes the operands of the next pass over zeros: its sources, and each target's slot
    /// and carry.
    ///
    /// # Panics
    ///
    /// If a slot does not exist, a target is not writable, scratch is read before it is
    /// written, or the pass spans anything but scratch and zeros.
    #[inline]
    pub fn record(&mut self, listing: &Listing, pass: &Pass, operands: &mut [Operand]) -> Touched {
        let (sources, targets, span) = (listing.sources(pass), listing.targets(pass), pass.span);
        let (of_sources, of_targets) = operands.split_at_mut(sources.len());
        let (of_targets, _) = of_targets.as_chunks_mut::<2>();
        assert!(span > 0 && of_targets.len() == targets.len());
        let mut touched = Touched::default();
        // Nearly every pass has the first span, which then costs no test for each operand.
        match span {
            1 => self.number(sources, targets, (of_sources, of_targets), 1, &mut touched),
            _ => self.number(
                sources,
                targets,
                (of_sources, of_targets),
                span,
                &mut touched,
            ),
        }
        // Butterflies load every carry or none.
        if self.zeros < span
            && (matches!(pass.shape, Shape::Butterflies(_)) || of_sources.contains(&ZERO))
        {
            self.zeros = span;
        }
        touched
    }

    #[inline(always)]
    fn number(
        &mut self,
        sources: &[Slot],
        targets: &[Target],
        (of_sources, of_targets): (&mut [Operand], &mut [[Operand; 2]]),
        span: usize,
        touched: &mut Touched,
    ) {
        let mut bit = 1u32;
        for (operand, &source) in of_sources.iter_mut().zip(sources) {
            *operand = self.load(source, span, &mut || touched.fresh |= bit);
            bit = bit.rotate_left(1);
        }
        for ([_, carry], target) in of_targets.iter_mut().zip(targets) {
            if target.carry != Slot::Zero {
                *carry = self.load(target.carry, span, &mut || {});
                touched.has_carries = true;
            }
        }
        for (index, ([operand, _], target)) in of_targets.iter_mut().zip(targets).enumerate() {
            *operand = match target.slot {
                Slot::Scratch(first) => {
                    self.filled[first as usize..][..span].fill(1);
                    self.first_scratch() + first
                }
                Slot::Output(output) if span == 1 => {
                    touched.outputs |= 1 << (index % 8);
                    self.touch(output)
                }
                _ => panic!("a target is neither scratch nor one tile of an output"),
            };
        }
    }

    #[inline(always)]
    fn first_scratch(&self) -> Operand {
        (1 + self.touches.len() + self.order.len()) as Operand
    }

    #[inline(always)]
    fn load(&mut self, slot: Slot, span: usize, on_first_read: &mut impl FnMut()) -> Operand {
        match slot {
            Slot::Zero => ZERO,
            Slot::Scratch(first) => {
                let tiles = &self.filled[first as usize..][..span];
                assert!(tiles.iter().fold(1, |all, tile| all & tile) == 1);
                self.first_scratch() + first
            }
            _ if span > 1 => panic!("only scratch lies side by side"),
            Slot::Input(input) => {
                match &mut self.order[input as usize] {
                    unread @ 0 => {
                        self.read += 1;
                        *unread = self.read;
                        on_first_read();
                    }
                    before => self.reuse = self.reuse.max(self.read + 1 - *before),
                }
                1 + self.touches.len() as Operand + input
            }
            Slot::Output(output) => {
                self.reads_old_output |= self.touches[output as usize] == 0;
                self.touch(output)
            }
        }
    }

    #[inline(always)]
    fn touch(&mut self, output: u32) -> Operand {
        let touches = &mut self.touches[output as usize];
        *touches = touches.saturating_add(1);
        1 + output
    }

    pub fn touches_every_output(&self) -> bool {
        self.touches.iter().all(|&touches| touches > 0)
    }

    /// Whether an operand is an output that is written once, and never read.
    #[inline]
    pub fn is_lone_output(&self, operand: Operand) -> bool {
        self.touches.get((operand as usize).wrapping_sub(1)) == Some(&1)
    }

    /// What the zeros and the second-level cache allow.
    pub fn longest_tile(&self) -> usize {
        let zeros = ZERO_BYTES.checked_div(self.zeros).unwrap_or(usize::MAX);
        let reuse = REUSE_BYTES.checked_div(self.reuse as usize);
        reuse.map_or(zeros, |room| zeros.min(room.max(MIN_REUSE_TILE)))
    }
}
