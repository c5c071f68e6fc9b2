//! Checks a draft and binds it to a kernel's loops and tables.

use alloc::vec;
use alloc::vec::Vec;
use core::{fmt, mem};

use super::Kernel;
use super::cache::LINE;
use super::job::Entry;
use super::pass::{Draft, MAX_ROWS, MAX_SCRATCH, MAX_SOURCES, Pass, Shape, Slot, Target};
use super::planes::MAX_PLANES;
use super::tables::{PLANE_TABLE, Tables, push_planes};
use crate::field::{ByteLayout, Element, Field};

/// The longest tile of a program that reads zeros, and the length of those.
pub(super) const ZERO_BYTES: usize = 8 << 10;
/// Hardware prefetchers work within a page, so longer tiles are whole pages.
const PAGE: usize = 4 << 10;
/// The stack that scratch tiles share.
pub(super) const SCRATCH_BYTES: usize = 28 * 1024;
/// What may be read between two reads of the same tile: half of a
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
    /// Which rows, and last the total, may be stored past the caches.
    pub streams: [bool; MAX_ROWS + 1],
}

/// Passes that are ready to run.
pub(crate) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) sources: Vec<Slot>,
    pub(super) tables: Tables,
    pub(super) layout: ByteLayout,
    pub(super) modulus: u32,
    /// Inputs and outputs together.
    pub(super) shards: usize,
    pub(super) outputs: usize,
    /// A multiple of the layout's stride. Every scratch slot has room for one.
    pub(super) tile: usize,
    /// Whether running twice over the same bytes does no harm.
    pub(super) repeatable: bool,
    /// Whether every output is written, and none is read before that.
    pub(super) fills_outputs: bool,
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
        let size = match layout {
            ByteLayout::Bytes => draft.coefficients.len() * kernel.0.format.size(),
            ByteLayout::Pairs => draft.coefficients.len() * kernel.0.format.size() * 4,
            ByteLayout::Planes(_) => draft.passes.len() * PLANE_TABLE,
        };
        let mut tables = Tables::with_capacity(LINE, size);
        let mut coefficients = draft.coefficients.as_slice();
        let mut steps = Vec::with_capacity(draft.passes.len());
        for pass in draft.passes {
            let sources = &draft.sources[pass.sources.clone()];
            check(&pass, sources);
            usage.record(&pass, sources);
            let entry = (kernel.0.entry)(layout, pass.shape, pass.total.is_used());
            steps.push(Step {
                entry: entry.expect("the kernel has a loop for this shape"),
                tables: tables.len(),
                streams: [false; MAX_ROWS + 1],
                pass: pass.clone(),
            });
            let own;
            (own, coefficients) = coefficients.split_at(pass.shape.coefficients(sources.len()));
            push_tables(kernel, field, layout, own, pass.shape.rows(), &mut tables);
        }
        mark_streams(&mut steps, &usage, kernel);
        let tile = usage.tile(steps.len());
        Program {
            steps,
            sources: draft.sources,
            tables,
            layout,
            modulus,
            shards: draft.inputs + draft.outputs,
            outputs: draft.outputs,
            tile: tile - tile % stride(layout),
            repeatable: !usage.reads_old_output,
            fills_outputs: !usage.reads_old_output && !usage.touches.contains(&0),
        }
    }
}

/// Asserts what the loops rely on.
fn check(pass: &Pass, sources: &[Slot]) {
    assert!(sources.len() <= MAX_SOURCES);
    match pass.shape {
        Shape::Xor { sources: count } => assert!(pass.total.is_used() && sources.len() == count),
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
    tables: &mut Tables,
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

/// A store may stream if nothing else touches its output.
fn mark_streams(steps: &mut [Step], usage: &Usage, kernel: Kernel) {
    let alone =
        |target: Target| matches!(target.slot, Slot::Output(o) if usage.touches[o as usize] == 1);
    for step in steps {
        for (streams, row) in step.streams.iter_mut().zip(step.pass.rows) {
            *streams = kernel.0.whole_lines && alone(row);
        }
        step.streams[MAX_ROWS] = alone(step.pass.total);
    }
}

/// What the passes so far have read and written.
struct Usage {
    /// For each input that has been read, how many others were read before it.
    order: Vec<Option<u32>>,
    read: u32,
    /// The most inputs that come between the first read of one and a later one.
    reuse: u32,
    reads_zeros: bool,
    /// How often each output is read or written.
    touches: Vec<u8>,
    reads_old_output: bool,
    /// A bit for each scratch slot that holds a value.
    scratch: u32,
}

impl Usage {
    fn new(draft: &Draft) -> Usage {
        Usage {
            order: vec![None; draft.inputs],
            read: 0,
            reuse: 0,
            reads_zeros: false,
            touches: vec![0; draft.outputs],
            reads_old_output: false,
            scratch: 0,
        }
    }

    fn record(&mut self, pass: &Pass, sources: &[Slot]) {
        self.reads_zeros |= sources.contains(&Slot::Zero);
        for slot in sources
            .iter()
            .copied()
            .chain(pass.targets().map(|t| t.carry))
        {
            match slot {
                Slot::Zero => {}
                Slot::Input(input) => match &mut self.order[input as usize] {
                    Some(before) => self.reuse = self.reuse.max(self.read - *before),
                    unread => {
                        *unread = Some(self.read);
                        self.read += 1;
                    }
                },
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
    }

    /// Returns the count before.
    fn touch(&mut self, output: u32) -> u8 {
        let touches = &mut self.touches[output as usize];
        mem::replace(touches, touches.saturating_add(1))
    }

    /// As long as the scratch, the zeros and the caches allow: every start of a
    /// pass costs some time, and restarts the hardware prefetcher.
    fn tile(&self, passes: usize) -> usize {
        let slots = (u32::BITS - self.scratch.leading_zeros()) as usize;
        let mut tile = match (passes, slots) {
            (1, 0) => usize::MAX,
            _ => SCRATCH_BYTES / slots.max(1),
        };
        if self.reads_zeros {
            tile = tile.min(ZERO_BYTES);
        }
        if let Some(room) = REUSE_BYTES.checked_div(self.reuse as usize) {
            tile = tile.min(room.max(MIN_REUSE_TILE));
        }
        if tile > PAGE {
            tile - tile % PAGE
        } else {
            tile
        }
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
