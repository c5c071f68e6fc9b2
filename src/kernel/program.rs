//! Checks a draft and binds it to a kernel's loops and tables.

use alloc::vec;
use alloc::vec::Vec;
use core::{fmt, mem};

use super::Kernel;
use super::cache::LINE;
use super::job::Entry;
use super::pass::{Draft, MAX_ROWS, MAX_SCRATCH, MAX_SOURCES, Pass, Shape, Slot};
use super::planes::MAX_PLANES;
use super::tables::{PLANE_TABLE, push_planes};
use crate::field::{ByteLayout, Element, Field};

/// The longest tile. A page keeps the hardware prefetcher at full speed.
pub(super) const MAX_TILE: usize = 4096;
/// The stack that scratch tiles share.
pub(super) const SCRATCH_BYTES: usize = 28 * 1024;
/// What the tiles of all inputs may take if some are read twice: half of a
/// small second-level cache.
const REUSE_BYTES: usize = 256 * 1024;
/// Below this, starting a pass costs more than missing the cache.
const MIN_REUSE_TILE: usize = 1024;

const _: () = assert!(SCRATCH_BYTES / MAX_SCRATCH >= MAX_PLANES * LINE);

/// A pass with its loop.
pub(super) struct Step {
    pub pass: Pass,
    pub entry: Entry,
    /// Where its tables start.
    pub tables: usize,
    /// The next step that is the first to read some input, if this one is too.
    pub ahead: Option<usize>,
    /// Which rows, and last the total, go to an output that nothing else touches.
    pub streams: [bool; MAX_ROWS + 1],
}

/// Passes that are ready to run.
pub(crate) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) sources: Vec<Slot>,
    pub(super) tables: Vec<u8>,
    pub(super) layout: ByteLayout,
    pub(super) modulus: u32,
    /// Inputs and outputs together.
    pub(super) shards: usize,
    /// A multiple of the layout's stride. Every scratch slot has room for one.
    pub(super) tile: usize,
    /// Whether running twice over the same bytes does no harm.
    pub(super) repeatable: bool,
}

/// The loops of a layout cover multiples of this.
pub(super) fn stride(layout: ByteLayout) -> usize {
    match layout {
        ByteLayout::Bytes => LINE,
        ByteLayout::Pairs => 2 * LINE,
        ByteLayout::Planes(degree) => degree as usize * LINE,
    }
}

impl Program {
    /// # Panics
    ///
    /// If the field carries no bytes, or the draft breaks a rule of [`Pass`].
    pub fn link(draft: Draft, field: &Field, kernel: Kernel) -> Program {
        let layout = field.byte_layout().expect("the field carries bytes");
        let modulus = field.modulus().unwrap_or(0);
        if let ByteLayout::Planes(degree) = layout {
            assert!((1..=MAX_PLANES as u32).contains(&degree) && modulus >> degree == 1);
        }
        let mut usage = Usage::new(&draft);
        let mut tables = Vec::with_capacity(match layout {
            ByteLayout::Bytes => draft.coefficients.len() * kernel.0.format.size(),
            ByteLayout::Pairs => draft.coefficients.len() * kernel.0.format.size() * 4,
            ByteLayout::Planes(_) => draft.passes.len() * PLANE_TABLE,
        });
        let mut coefficients = draft.coefficients.as_slice();
        let mut steps = Vec::with_capacity(draft.passes.len());
        for pass in draft.passes {
            let sources = &draft.sources[pass.sources.clone()];
            check(&pass, sources);
            let entry = (kernel.0.entry)(layout, pass.shape, pass.total.is_used());
            steps.push(Step {
                entry: entry.expect("the kernel has a loop for this shape"),
                tables: tables.len(),
                ahead: usage.record(&pass, sources).then_some(0),
                streams: [false; MAX_ROWS + 1],
                pass: pass.clone(),
            });
            let own;
            (own, coefficients) = coefficients.split_at(pass.shape.coefficients(sources.len()));
            push_tables(kernel, field, layout, own, pass.shape.rows(), &mut tables);
        }
        plan_traffic(&mut steps, &usage);
        Program {
            steps,
            sources: draft.sources,
            tables,
            layout,
            modulus,
            shards: draft.inputs + draft.outputs,
            tile: usage.tile() / stride(layout) * stride(layout),
            repeatable: !usage.reads_old_output,
        }
    }
}

/// Asserts what the loops rely on.
fn check(pass: &Pass, sources: &[Slot]) {
    assert!(sources.len() <= MAX_SOURCES);
    match pass.shape {
        Shape::Xor => assert!(pass.total.is_used()),
        Shape::Dense { .. } => {}
        Shape::Fold(fold) => assert_eq!(sources.len(), 1 << fold.bits),
    }
    for (index, target) in pass.targets().enumerate() {
        assert!(matches!(target.slot, Slot::Output(_) | Slot::Scratch(_)));
        assert!(
            matches!(target.carry, Slot::Zero | Slot::Scratch(_)) || target.carry == target.slot
        );
        assert!(pass.targets().take(index).all(|t| t.slot != target.slot));
    }
    // Asking the caller for an output again would end the first borrow.
    for (index, source) in sources.iter().enumerate() {
        if matches!(source, Slot::Output(_)) {
            assert!(!sources[..index].contains(source));
            assert!(pass.targets().all(|target| target.slot != *source));
        }
    }
}

fn push_tables(
    kernel: Kernel,
    field: &Field,
    layout: ByteLayout,
    coefficients: &[Element],
    rows: usize,
    tables: &mut Vec<u8>,
) {
    let format = kernel.0.format;
    match layout {
        ByteLayout::Bytes => {
            for &coefficient in coefficients {
                format.push_byte(coefficient as u8, tables);
            }
        }
        ByteLayout::Pairs => {
            for &coefficient in coefficients {
                format.push_pair(field, coefficient, tables);
            }
        }
        ByteLayout::Planes(_) => {
            for row in 0..rows {
                push_planes(coefficients.iter().copied().skip(row).step_by(rows), tables);
            }
        }
    }
}

/// Chains the steps that first read inputs, and marks the stores that may stream.
fn plan_traffic(steps: &mut [Step], usage: &Usage) {
    let mut next = steps.iter().position(|step| step.ahead.is_some());
    for (index, step) in steps.iter_mut().enumerate().rev() {
        if step.ahead.is_some() {
            step.ahead = next.replace(index);
        }
        let targets = step.pass.rows.iter().chain([&step.pass.total]);
        for (streams, target) in step.streams.iter_mut().zip(targets) {
            *streams = matches!(target.slot, Slot::Output(o) if usage.touches[o as usize] == 1);
        }
    }
}

/// What the passes so far have read and written.
struct Usage {
    read: Vec<bool>,
    rereads: bool,
    /// How often each output is read or written.
    touches: Vec<u8>,
    reads_old_output: bool,
    /// A bit for each scratch slot that holds a value.
    scratch: u32,
}

impl Usage {
    fn new(draft: &Draft) -> Usage {
        Usage {
            read: vec![false; draft.inputs],
            rereads: false,
            touches: vec![0; draft.outputs],
            reads_old_output: false,
            scratch: 0,
        }
    }

    /// Returns whether the pass is the first to read some input.
    fn record(&mut self, pass: &Pass, sources: &[Slot]) -> bool {
        let mut first = false;
        for slot in sources
            .iter()
            .copied()
            .chain(pass.targets().map(|t| t.carry))
        {
            match slot {
                Slot::Zero => {}
                Slot::Input(input) => {
                    let again = mem::replace(&mut self.read[input as usize], true);
                    self.rereads |= again;
                    first |= !again;
                }
                Slot::Output(output) => self.reads_old_output |= self.touch(output) == 0,
                Slot::Scratch(slot) => assert!(self.scratch & scratch_bit(slot) != 0),
            }
        }
        for target in pass.targets() {
            match target.slot {
                Slot::Output(output) => _ = self.touch(output),
                Slot::Scratch(slot) => self.scratch |= scratch_bit(slot),
                Slot::Zero | Slot::Input(_) => {}
            }
        }
        first
    }

    /// Returns the count before.
    fn touch(&mut self, output: u32) -> u8 {
        let touches = &mut self.touches[output as usize];
        mem::replace(touches, touches.saturating_add(1))
    }

    fn tile(&self) -> usize {
        let slots = (u32::BITS - self.scratch.leading_zeros()) as usize;
        let mut tile = MAX_TILE.min(SCRATCH_BYTES / slots.max(1));
        if self.rereads {
            tile = tile.min(MIN_REUSE_TILE.max(REUSE_BYTES / self.read.len()));
        }
        tile
    }
}

fn scratch_bit(slot: u32) -> u32 {
    assert!((slot as usize) < MAX_SCRATCH);
    1 << slot
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("passes", &self.steps.len())
            .field("tile", &self.tile)
            .finish_non_exhaustive()
    }
}
