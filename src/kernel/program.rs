//! Checks a listing and binds it to a kernel's loops and tables.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;
use core::{fmt, mem};

use super::backend::Backend;
use super::cache::LINE;
use super::job::{Details, Entry, Operand, ZERO};
use super::memory::{self, WINDOW, ZERO_BYTES};
use super::pass::{Listing, MAX_ROWS, MAX_SOURCES, Pass, Shape, Slot};
use super::planes::MAX_PLANES;
use super::tables::{Format, PLANE_TABLE, Tables, push_planes};
use crate::field::{ByteLayout, Element};

/// What may be read between two reads of the same tile: half of a
/// small second-level cache.
const REUSE_BYTES: usize = 256 * 1024;
/// Below this, starting a pass costs more than missing the cache.
const MIN_REUSE_TILE: usize = 1024;

/// The most operands of a pass.
pub(super) const MAX_OPERANDS: usize = MAX_SOURCES + 2 * (MAX_ROWS + 1);

/// A pass with its loop.
pub(super) struct LinkedPass {
    pub entry: Entry,
    /// Where its operands and its tables start.
    pub operands: u32,
    pub tables: u32,
    /// A bit for each source that is an input which no earlier step reads.
    pub fresh: u32,
    /// A bit for each target that is an output.
    pub outputs: u8,
    pub details: Details,
}

/// Consecutive steps whose buffers fit in the table of addresses together.
pub(super) struct Window {
    pub steps: Range<usize>,
    /// In the order of the table. The outputs are numbered first, then the inputs.
    pub buffers: Vec<u32>,
}

/// Passes that are ready to run.
pub(crate) struct Program {
    pub(super) steps: Vec<LinkedPass>,
    pub(super) operands: Vec<Operand>,
    /// Empty if the table holds every buffer, in the order of their numbers.
    pub(super) windows: Vec<Window>,
    pub(super) tables: Tables,
    pub(super) layout: ByteLayout,
    pub(super) modulus: u32,
    /// Inputs and outputs together.
    pub(super) shards: usize,
    pub(super) outputs: usize,
    pub(super) scratch: usize,
    pub(super) table_bytes: usize,
    /// A multiple of the layout's stride. The largest stack holds the table and
    /// a tile for each scratch slot.
    pub(super) tile: usize,
    /// Whether any store may go past the caches.
    pub(super) streams: bool,
    /// Whether the loops prefetch cold sources.
    pub(super) takes_hints: bool,
    /// Whether running twice over the same bytes does no harm.
    pub(super) repeatable: bool,
    /// Whether every output is written, and none is read before that.
    pub(super) fills_outputs: bool,
}

impl Program {
    /// Unless `streams` is set, no store goes past the caches.
    ///
    /// # Panics
    ///
    /// If the CPU does not run the back end, or the listing breaks a rule of
    /// [`Pass`] or has too much scratch.
    pub(super) fn link(
        listing: &Listing,
        layout: ByteLayout,
        modulus: u32,
        backend: &Backend,
        streams: bool,
    ) -> Program {
        assert!((backend.detect)());
        if let ByteLayout::Planes(degree) = layout {
            assert!((1..=MAX_PLANES as u32).contains(&degree) && modulus >> degree == 1);
        }
        let mut usage = Usage::new(listing);
        for pass in &listing.passes {
            check(listing, pass);
            usage.record(listing, pass);
        }
        let takes_hints = (backend.takes_hints)();
        let tile = memory::tile(listing, layout, usage.longest_tile(), takes_hints);
        let tile = tile.expect("the scratch fits on the stack");
        let format = backend.format;
        let size = match layout {
            ByteLayout::Bytes => listing.coefficients.len() * format.size(),
            ByteLayout::Pairs => listing.coefficients.len() * format.size() * 4,
            ByteLayout::Planes(_) => listing.passes.len() * PLANE_TABLE,
        };
        let mut program = Program {
            steps: Vec::with_capacity(listing.passes.len()),
            operands: Vec::with_capacity(listing.sources.len() + 2 * listing.targets.len()),
            windows: Vec::new(),
            tables: Tables::with_capacity(LINE, size),
            layout,
            modulus,
            shards: listing.inputs + listing.outputs,
            outputs: listing.outputs,
            scratch: listing.scratch,
            table_bytes: memory::table_bytes(listing),
            tile,
            streams,
            takes_hints,
            repeatable: !usage.reads_old_output,
            fills_outputs: !usage.reads_old_output && !usage.touches.contains(&0),
        };
        // The place of each buffer in the last window, if there are windows.
        let mut places = vec![
            ZERO;
            if program.shards > WINDOW {
                program.shards
            } else {
                0
            }
        ];
        let (mut before, mut tables, mut read) = (None, 0, 0);
        for pass in &listing.passes {
            // The passes of one layer of butterflies have the same twiddles.
            let coefficients = listing.coefficients(pass);
            let rows = pass.shape.rows();
            if before.replace((rows, coefficients)) != Some((rows, coefficients)) {
                tables = program.tables.len();
                program.push_tables(format, coefficients, rows);
            }
            let entry = (backend.entry)(layout, pass.shape, pass.has_total());
            // Butterflies store one register at a time, and half a line streams badly.
            let is_halved = matches!(pass.shape, Shape::Butterflies(_)) && backend.width < LINE;
            let streams_rows = program.takes_hints && !is_halved;
            let step = LinkedPass {
                entry: entry.expect("the kernel has a loop for this shape"),
                operands: program
                    .operands
                    .len()
                    .try_into()
                    .expect("below 2^32 operands"),
                tables: (tables / TABLE_GRAIN)
                    .try_into()
                    .expect("below 32 GiB of tables"),
                fresh: usage.fresh(listing.sources(pass), &mut read),
                outputs: listing.targets(pass).iter().rfold(0, |bits, target| {
                    bits << 1 | u8::from(matches!(target.slot, Slot::Output(_)))
                }),
                details: usage.details(listing, pass, streams_rows),
            };
            program.push_operands(listing, pass, &mut places);
            program.steps.push(step);
        }
        program
    }

    /// How many buffers the table of addresses holds.
    pub(super) fn window(&self) -> usize {
        self.shards.min(WINDOW)
    }

    fn push_tables(&mut self, format: Format, coefficients: &[Element], rows: usize) {
        let tables = &mut self.tables;
        match self.layout {
            ByteLayout::Bytes => {
                for &coefficient in coefficients {
                    format.push_byte(coefficient as u8, tables);
                }
            }
            ByteLayout::Pairs => {
                for &coefficient in coefficients {
                    format.push_pair(self.modulus, coefficient, tables);
                }
            }
            ByteLayout::Planes(_) => {
                for row in 0..rows {
                    push_planes(coefficients.iter().copied().skip(row).step_by(rows), tables);
                }
            }
        }
    }

    fn push_operands(&mut self, listing: &Listing, pass: &Pass, places: &mut [Operand]) {
        if !places.is_empty() {
            let step = self.steps.len();
            match self.windows.last_mut() {
                Some(last) if last.buffers.len() + MAX_OPERANDS <= WINDOW => last.steps.end += 1,
                last => {
                    let buffers = last.iter().flat_map(|last| &last.buffers);
                    buffers.for_each(|&buffer| places[buffer as usize] = ZERO);
                    self.windows.push(Window {
                        steps: step..step + 1,
                        buffers: Vec::new(),
                    });
                }
            }
        }
        let first_scratch = 1 + self.window();
        let mut operand = |slot: Slot| {
            let buffer = match slot {
                Slot::Zero => return ZERO,
                Slot::Scratch(slot) => return (first_scratch + slot as usize) as Operand,
                Slot::Output(output) => output,
                Slot::Input(input) => self.outputs as u32 + input,
            };
            let Some(window) = self.windows.last_mut() else {
                return 1 + buffer as Operand;
            };
            if places[buffer as usize] == ZERO {
                window.buffers.push(buffer);
                places[buffer as usize] = window.buffers.len() as Operand;
            }
            places[buffer as usize]
        };
        (self.operands).extend(listing.sources(pass).iter().map(|&slot| operand(slot)));
        for target in listing.targets(pass) {
            (self.operands).extend([operand(target.slot), operand(target.carry)]);
        }
    }
}

/// Every table is a multiple of this, and a step counts in these.
pub(super) const TABLE_GRAIN: usize = Format::Matrix.size();

/// Asserts what the loops rely on. [`Usage::record`] asserts that the slots exist.
fn check(listing: &Listing, pass: &Pass) {
    let (sources, targets) = (pass.sources.len(), listing.targets(pass));
    assert!(sources <= MAX_SOURCES && sources + 2 * targets.len() <= MAX_OPERANDS);
    assert!(targets.len() == pass.shape.rows() + usize::from(pass.has_total()));
    assert!(pass.coefficients.len() == pass.shape.coefficients(sources));
    assert!(match pass.shape {
        Shape::Xor { sources: count } => pass.has_total() && sources == count,
        Shape::Dense { .. } => true,
        Shape::Paired { .. } => sources.is_multiple_of(2) && !pass.has_total(),
        Shape::Fold(fold) => sources == 1 << fold.bits,
        Shape::Butterflies(_) => sources == targets.len() && !pass.has_total(),
    });
    for (index, target) in targets.iter().enumerate() {
        assert!(matches!(target.slot, Slot::Output(_) | Slot::Scratch(_)));
        for other in &targets[..index] {
            assert!(other.slot != target.slot && other.slot != target.carry);
        }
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
    /// Which scratch slots hold a value.
    filled: Vec<bool>,
}

impl Usage {
    fn new(listing: &Listing) -> Usage {
        Usage {
            order: vec![None; listing.inputs],
            read: 0,
            reuse: 0,
            reads_zeros: false,
            touches: vec![0; listing.outputs],
            reads_old_output: false,
            filled: vec![false; listing.scratch],
        }
    }

    fn record(&mut self, listing: &Listing, pass: &Pass) {
        // Butterflies load every carry or none.
        self.reads_zeros |= matches!(pass.shape, Shape::Butterflies(_))
            || listing.sources(pass).contains(&Slot::Zero);
        listing.reads(pass).for_each(|slot| match slot {
            Slot::Zero => {}
            Slot::Input(input) => match &mut self.order[input as usize] {
                Some(before) => self.reuse = self.reuse.max(self.read - *before),
                unread => {
                    *unread = Some(self.read);
                    self.read += 1;
                }
            },
            Slot::Output(output) => self.reads_old_output |= self.touch(output) == 0,
            Slot::Scratch(slot) => assert!(self.filled[slot as usize]),
        });
        for target in listing.targets(pass) {
            match target.slot {
                Slot::Output(output) => _ = self.touch(output),
                Slot::Scratch(slot) => self.filled[slot as usize] = true,
                Slot::Zero | Slot::Input(_) => {}
            }
        }
    }

    /// Returns the count before.
    fn touch(&mut self, output: u32) -> u8 {
        let touches = &mut self.touches[output as usize];
        mem::replace(touches, touches.saturating_add(1))
    }

    /// What the zeros and the second-level cache allow.
    fn longest_tile(&self) -> usize {
        let zeros = if self.reads_zeros {
            ZERO_BYTES
        } else {
            usize::MAX
        };
        let reuse = REUSE_BYTES.checked_div(self.reuse as usize);
        reuse.map_or(zeros, |room| zeros.min(room.max(MIN_REUSE_TILE)))
    }

    /// Which of a pass's sources are read for the first time, after `read` other inputs.
    fn fresh(&self, sources: &[Slot], read: &mut u32) -> u32 {
        let mut fresh = 0;
        for (index, &source) in sources.iter().enumerate() {
            if matches!(source, Slot::Input(input) if self.order[input as usize] >= Some(*read)) {
                fresh |= 1 << index;
                *read += 1;
            }
        }
        fresh
    }

    /// Once every pass is recorded.
    fn details(&self, listing: &Listing, pass: &Pass, streams_rows: bool) -> Details {
        let rows = pass.shape.rows();
        let mut details = Details {
            sources: pass.sources.len() as u8,
            rows: rows as u8,
            total: pass.has_total(),
            closing: pass.closing,
            ..Details::default()
        };
        for (index, target) in listing.targets(pass).iter().enumerate() {
            // A store may stream if nothing else touches its output.
            let alone = matches!(target.slot, Slot::Output(o) if self.touches[o as usize] == 1);
            let pays = index == rows || streams_rows;
            details.streams |= u8::from(alone && pays) << index;
            details.carries |= target.carry != Slot::Zero;
        }
        match pass.shape {
            Shape::Xor { .. } | Shape::Dense { .. } | Shape::Paired { .. } => {}
            Shape::Fold(fold) => details.scaled = fold.constant,
            Shape::Butterflies(shape) => {
                details.scaled = shape.scaled;
                (details.raw_sources, details.raw_rows) = (shape.raw_sources, shape.raw_rows);
            }
        }
        details
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("passes", &self.steps.len())
            .field("tile", &self.tile)
            .finish_non_exhaustive()
    }
}
