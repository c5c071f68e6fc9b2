//! The loop of each instruction, generic over the SIMD [`Multiplier`].
//!
//! # Safety
//!
//! Every function here, and in the modules below, needs a CPU that runs its multiplier, and
//! addresses that come from a valid [`Job`].

mod butterflies;
mod shards;
mod symbols;

use butterflies::butterflies;
use shards::{load, store};
use symbols::{Constant, Symbols};

use super::{Effect, Instruction, Route};
use crate::field::ByteLayout;
use crate::kernel::cache::LINE;
use crate::kernel::vector::{Multiplier, Register, Twice};

/// The length of a slot is a multiple of this: two of the widest registers.
pub(super) const STRIDE: usize = 2 * LINE;

/// The same range of every shard.
#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub start: usize,
    pub len: usize,
    /// How many of its bytes the loops can use without conversion, a multiple of [`STRIDE`].
    pub direct: usize,
    /// At least `len`, and a multiple of [`STRIDE`].
    pub slot_len: usize,
}

/// One program on one tile. It is *valid* if the program was linked, `tables` are its
/// machine's, each buffer is good to the tile's end, and `slots` and both of `spare` are
/// initialised memory that only this job uses. `slots` must have room for all the program's
/// slots, and each `spare` for one.
pub(in crate::kernel) struct Job<'a> {
    pub(super) instructions: &'a [Instruction],
    pub(super) sources: &'a [u32],
    pub(super) tables: *const u64,
    pub(super) inputs: &'a [*mut u8],
    pub(super) outputs: &'a [*mut u8],
    pub(super) slots: *mut u8,
    pub(super) spare: [*mut u8; 2],
    pub(super) tile: Tile,
    pub(super) layout: ByteLayout,
    pub(super) effect: Effect,
    /// Whether converting between shard and slot only adds a function of the high byte to the low.
    pub(super) shears: bool,
}

impl Job<'_> {
    #[inline(always)]
    fn slot(&self, slot: u32) -> *mut u8 {
        (self.slots).wrapping_add((slot as usize).wrapping_mul(self.tile.slot_len))
    }

    /// The tile of the source at this place in the list, or of the last one.
    #[inline(always)]
    fn source(&self, place: usize) -> *const u8 {
        let input = self.sources[place.min(self.sources.len() - 1)];
        self.inputs[input as usize].wrapping_add(self.tile.start)
    }
}

/// Runs a job, and returns false as soon as a test fails.
#[cfg_attr(optimized, inline(always))]
pub(in crate::kernel) unsafe fn play<M: Multiplier>(job: &Job) -> bool {
    let (len, mut source) = (job.tile.slot_len, 0);
    for instruction in job.instructions {
        match *instruction {
            Instruction::Load {
                to,
                count,
                factor,
                adds,
            } => {
                load::<M>(job, source, count as usize, factor, job.slot(to), adds);
                source += count as usize;
            }
            Instruction::Store {
                from,
                output,
                factor,
            } => {
                if !store::<M>(job, job.slot(from), factor, output as usize) {
                    return false;
                }
            }
            Instruction::Multiply {
                to,
                from,
                factor,
                adds,
            } => {
                let factor = Constant::<M>::new(job, Route::SlotToSlot, factor);
                let (to, from, mut at) = (job.slot(to), job.slot(from), 0);
                while at < len {
                    let product = factor.times::<false>(Symbols::load(from.wrapping_add(at)));
                    product.put(to.wrapping_add(at), adds);
                    at += size_of::<Symbols<M::Register>>();
                }
            }
            Instruction::Copy {
                to,
                from,
                count,
                adds,
            } => match adds {
                true => add::<M::Register>(
                    job.slot(to),
                    job.slot(to),
                    job.slot(from),
                    count as usize * len,
                ),
                false => job
                    .slot(to)
                    .copy_from_nonoverlapping(job.slot(from), count as usize * len),
            },
            Instruction::Zero { to, count } => job.slot(to).write_bytes(0, count as usize * len),
            Instruction::Butterflies {
                first,
                bits,
                is_inverse,
                layers,
                ref twiddles,
            } => {
                let (first, run) = (job.slot(first), len << bits);
                match is_inverse {
                    true => butterflies::<M, true>(job, first, run, layers, twiddles),
                    false => butterflies::<M, false>(job, first, run, layers, twiddles),
                }
            }
            Instruction::Derivative { first, bits } => match len % (2 * STRIDE) {
                0 => derivative::<Twice<M::Register>>(job.slot(first), len, bits),
                _ => derivative::<M::Register>(job.slot(first), len, bits),
            },
        }
    }
    true
}

/// Writes the sum of two runs of bytes, which are whole registers.
#[cfg_attr(optimized, inline(always))]
unsafe fn add<R: Register>(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
    let mut at = 0;
    while at < len {
        let sum = Symbols::<R>::load(a.wrapping_add(at)).xor(Symbols::load(b.wrapping_add(at)));
        sum.store(to.wrapping_add(at));
        at += size_of::<Symbols<R>>();
    }
}

/// Works in place, in ascending order: a slot reads only later slots, which are unchanged so far.
#[cfg_attr(optimized, inline(always))]
unsafe fn derivative<R: Register>(first: *mut u8, len: usize, bits: u8) {
    let all = (1usize << bits) - 1;
    for index in 0..all {
        let (slot, mut at) = (first.wrapping_add(index * len), 0);
        while at < len {
            let (place, mut lacking) = (slot.wrapping_add(at), all & !index);
            let mut sum = Symbols::<R>::load(place);
            while lacking != 0 {
                sum = sum.xor(Symbols::load(
                    place.wrapping_add(len << lacking.trailing_zeros()),
                ));
                lacking &= lacking - 1;
            }
            sum.store(place);
            at += size_of::<Symbols<R>>();
        }
    }
}
