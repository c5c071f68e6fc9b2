//! Checks a listing and binds it to a kernel's loops and tables.

use alloc::vec::Vec;
use core::{fmt, iter};

use super::backend::Backend;
use super::cache::LINE;
use super::job::{Details, Operand, Step, ZERO};
use super::listing::Listing;
use super::memory::{ALIGN_FROM, Footprint, STACKS, WINDOW};
use super::pass::{MAX_ROWS, MAX_SOURCES, Pass, Shape};
use super::planes::MAX_PLANES;
use super::tables::Tables;
use super::usage::{Counts, Usage};
use super::windows::{self, Window};
use crate::field::ByteLayout;

/// The most operands of a pass.
pub(super) const MAX_OPERANDS: usize = MAX_SOURCES + 2 * (MAX_ROWS + 1);

/// Passes that are ready to run.
pub(crate) struct Program {
    pub(super) steps: Vec<Step>,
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
    /// How many lengths, from a line up, [are short](Self::is_short).
    short_lengths: usize,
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
        let (passes, takes_hints) = (&listing.passes[..], (backend.takes_hints)());
        let mut room = Counts::new();
        let mut usage = Usage::new(listing, &mut room);
        let mut steps = Vec::with_capacity(passes.len());
        let count = |pass: &Pass| pass.sources.len() + 2 * pass.targets.len();
        let mut operands = Vec::from_iter(iter::repeat_n(ZERO, passes.iter().map(count).sum()));
        assert!(u32::try_from(operands.len()).is_ok());
        let mut tables = Tables::new(
            backend.format,
            layout,
            listing.coefficients.len(),
            passes.len(),
        );

        let (mut before, mut place, mut start) = (None, 0, 0);
        for pass in passes {
            check(listing, pass);
            // The passes of one layer of butterflies have the same twiddles.
            let (rows, coefficients) = (pass.shape.rows(), listing.coefficients(pass));
            if before.replace((rows, coefficients)) != Some((rows, coefficients)) {
                place = tables.push(layout, modulus, coefficients, rows);
            }
            let entry = (backend.entry)(layout, pass.shape, pass.has_total());
            let touched = usage.record(listing, pass, &mut operands[start..start + count(pass)]);
            // Butterflies store one register at a time, and half a line streams badly.
            let is_halved = matches!(pass.shape, Shape::Butterflies(_)) && backend.width < LINE;
            let may_stream = if takes_hints && !is_halved {
                !0
            } else {
                !0u32 << rows
            };
            steps.push(Step {
                entry: entry.expect("the kernel has a loop for this shape"),
                operands: start as u32,
                tables: place,
                fresh: touched.fresh,
                outputs: touched.outputs,
                span: pass.span.try_into().expect("a span of at most 255"),
                details: details(
                    pass,
                    touched.outputs & may_stream as u8,
                    touched.has_carries,
                ),
            });
            start += count(pass);
        }
        // A store may stream only if nothing else touches its output.
        for step in steps.iter_mut().filter(|step| step.details.streams != 0) {
            let targets = &operands[step.operands()][step.details.sources.into()..];
            for (index, target) in targets.chunks(2).enumerate() {
                step.details.streams &= !(u8::from(!usage.is_lone_output(target[0])) << index);
            }
        }

        let (shards, footprint) = (listing.inputs + listing.outputs, Footprint::of(listing));
        let tile = footprint.tile(layout, usage.longest_tile(), takes_hints);
        let (tile, table_bytes) = (
            tile.expect("the scratch fits on the stack"),
            footprint.table_bytes(),
        );
        let repeatable = !usage.reads_old_output;
        let longest_short = match layout == ByteLayout::Bytes && repeatable && shards <= WINDOW {
            true => STACKS[0].saturating_sub(table_bytes) / listing.scratch.max(1),
            false => 0,
        };
        Program {
            windows: match shards > WINDOW {
                true => windows::cut(&steps, &mut operands, shards),
                false => Vec::new(),
            },
            steps,
            operands,
            tables,
            layout,
            modulus,
            shards,
            outputs: listing.outputs,
            scratch: listing.scratch,
            table_bytes,
            tile,
            short_lengths: (longest_short.min(tile).min(ALIGN_FROM - 1) + 1).saturating_sub(LINE),
            streams,
            takes_hints,
            repeatable,
            fills_outputs: repeatable && usage.touches_every_output(),
        }
    }

    /// Whether this length is one tile and its end, and the smallest stack holds the run.
    #[inline(always)]
    pub(super) fn is_short(&self, len: usize) -> bool {
        len.wrapping_sub(LINE) < self.short_lengths
    }

    /// How many buffers the table of addresses holds.
    #[inline(always)]
    pub(super) fn window(&self) -> usize {
        self.shards.min(WINDOW)
    }
}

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
    // Overlapping targets would give wrong bytes, but break no rule of memory.
    debug_assert!(targets.iter().enumerate().all(|(index, target)| {
        (targets[..index].iter())
            .all(|other| other.slot != target.slot && other.slot != target.carry)
    }));
}

/// `streams` has a bit for each target that may be stored past the caches.
fn details(pass: &Pass, streams: u8, carries: bool) -> Details {
    let mut details = Details {
        sources: pass.sources.len() as u8,
        rows: pass.shape.rows() as u8,
        streams,
        total: pass.has_total(),
        closing: pass.closing,
        carries,
        ..Details::default()
    };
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

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("passes", &self.steps.len())
            .field("tile", &self.tile)
            .finish_non_exhaustive()
    }
}
