//! Programs that copy a tile of each shard into working memory, and compute there.
//!
//! A long code has too many values for the stack, and too many coefficients for a table
//! each. So its program is a list of [`Instruction`]s on numbered *slots*, which lie end to
//! end on the heap, and each instruction puts its tables together as it starts.
//!
//! A slot holds 16-bit symbols, with a register of low bytes before each register of high
//! ones. Loading and storing convert from and to the shards' layout, and may change the basis.

mod edges;
#[allow(unsafe_op_in_unsafe_fn)]
mod loops;
mod memory;
mod products;
mod run;

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

pub(super) use loops::{Job, play};
use memory::Pool;
use products::Products;
pub(crate) use products::{Images, Route};

use super::Kernel;
use super::backend::Backend;
use crate::field::{ByteLayout, Element};

/// With `adds`, a result is added to its slot. Otherwise it replaces it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    /// A multiple of the sum of the next `count` of the program's sources.
    Load {
        to: u32,
        count: u32,
        factor: Element,
        adds: bool,
    },
    /// Writes a multiple of a slot to an output.
    Store {
        from: u32,
        output: u32,
        factor: Element,
    },
    Multiply {
        to: u32,
        from: u32,
        factor: Element,
        adds: bool,
    },
    /// Copies `count` slots.
    Copy {
        to: u32,
        from: u32,
        count: u32,
        adds: bool,
    },
    Zero {
        to: u32,
        count: u32,
    },
    /// Layers of an additive FFT, in place, on runs of 2^`bits` slots from `first`.
    Butterflies {
        first: u32,
        bits: u8,
        is_inverse: bool,
        layers: Layers,
        twiddles: [Element; 3],
    },
    /// To slot j of the 2^`bits` from `first`, adds slot j + 2^l for each bit l that j lacks.
    Derivative {
        first: u32,
        bits: u8,
    },
}

/// One layer has one twiddle, and two runs of slots. Two layers have four runs, and the
/// twiddles of the upper layer, of the first pair of runs and of the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layers {
    One,
    Two,
    /// The twiddles are in GF(2^8), so each byte of a symbol is multiplied separately.
    /// That takes half the work.
    OneBytewise,
    TwoBytewise,
    /// The first two twiddles are zero.
    TwoAtOrigin,
}

/// What a run does with the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Overwrite,
    Xor,
    /// There are no output buffers. The run says whether all the outputs are zero.
    Test,
}

/// What the buffered programs of one codec share: its tables, and its working memory.
pub(crate) struct Machine {
    backend: &'static Backend,
    layout: ByteLayout,
    products: Products,
    shears: bool,
    pool: Pool,
}

impl Machine {
    /// `images(route, c)` is the product of c with each bit of a symbol. It is called only
    /// for constants c with a single bit set.
    pub fn new(
        kernel: Kernel,
        layout: ByteLayout,
        images: &dyn Fn(Route, Element) -> Images,
    ) -> Arc<Self> {
        let backend = kernel.backend;
        assert!((backend.detect)(), "the CPU runs the kernel");
        Arc::new(Self {
            backend,
            layout,
            products: Products::new(backend.format, images),
            shears: [Route::ShardToSlot, Route::SlotToShard]
                .into_iter()
                .all(|route| is_shear(images(route, 1))),
            pool: Pool::new(),
        })
    }
}

/// Whether a linear map has the form (low, high) to (low + f(high), high), on a symbol's bytes.
fn is_shear(images: Images) -> bool {
    (0..8).all(|bit| images[bit] == 1 << bit && images[8 + bit] >> 8 == 1 << bit)
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Machine").field(&self.backend.name).finish()
    }
}

/// Instructions that are ready to run.
#[derive(Debug)]
pub(crate) struct BufferedProgram {
    machine: Arc<Machine>,
    instructions: Vec<Instruction>,
    /// The inputs that the loads take, in their order.
    sources: Vec<u32>,
    inputs: usize,
    outputs: usize,
    slots: usize,
    effect: Effect,
}

impl BufferedProgram {
    /// Finds the slots that the instructions need, and checks all their other numbers.
    ///
    /// # Panics
    ///
    /// If an input or a source is missing, a copy overlaps itself, or some output is not
    /// stored exactly once.
    pub fn link(
        machine: &Arc<Machine>,
        instructions: Vec<Instruction>,
        sources: Vec<u32>,
        (inputs, outputs): (usize, usize),
        effect: Effect,
    ) -> Self {
        assert!(sources.iter().all(|&source| (source as usize) < inputs));
        let mut is_stored = alloc::vec![false; outputs];
        let (mut slots, mut loaded) = (0, 0);
        for &instruction in &instructions {
            let (first, count) = match instruction {
                Instruction::Load { to, count, .. } => {
                    assert!(count > 0);
                    loaded += u64::from(count);
                    (to, 1)
                }
                Instruction::Store { from, output, .. } => {
                    assert!(!core::mem::replace(&mut is_stored[output as usize], true));
                    (from, 1)
                }
                Instruction::Multiply { to, from, .. } => (to.max(from), 1),
                Instruction::Copy {
                    to, from, count, ..
                } => {
                    assert!(to.abs_diff(from) >= count);
                    (to.max(from), u64::from(count))
                }
                Instruction::Zero { to, count } => (to, u64::from(count)),
                Instruction::Butterflies {
                    first,
                    bits,
                    layers,
                    ..
                } => {
                    let is_one = matches!(layers, Layers::One | Layers::OneBytewise);
                    (first, if is_one { 2 } else { 4 } << bits.min(32))
                }
                Instruction::Derivative { first, bits } => (first, 1 << bits.min(32)),
            };
            slots = slots.max(u64::from(first) + count);
        }
        assert!(loaded == sources.len() as u64 && slots <= memory::MAX_SLOTS);
        assert!(is_stored.iter().all(|&is_stored| is_stored));
        Self {
            machine: Arc::clone(machine),
            instructions,
            sources,
            inputs,
            outputs,
            slots: slots as usize,
            effect,
        }
    }
}
