//! A Cauchy matrix as an additive FFT.
//!
//! Apart from the factors of its rows and columns, the matrix gives Σ d(x) / (x + y)
//! at each point y. Cut the points into *blocks* of 2^b neighbours, and let p be the
//! polynomial through one block's d, which an inverse transform finds. That block's
//! share of the sum is a constant times p in any other block, and the derivative of p
//! in its own. So each block with outputs takes one forward transform, of a mixture of
//! the blocks' coefficients.
//!
//! The lowest layers of the transforms work on *units* of four or eight neighbours, and
//! touch the shards. A unit's coefficients lie side by side in scratch, and every layer
//! above treats them alike, so one pass there spans them all. Within a unit the matrix
//! is applied as it stands.

use alloc::vec::Vec;
use core::{array, mem};

use super::count::Cut;
use super::dense::Summand;
use super::{Convolver, POINTS, Problem, finite};
use crate::algebra::cauchy::{INFINITY, Weighted};
use crate::field::{Element, Field};
use crate::kernel::{
    ButterflyShape, Direction, Listing, MAX_LAYERS, MAX_ROWS, STREAMS, Shape, Slot, Target,
};

/// The most points in a unit.
const UNIT: usize = 1 << MAX_LAYERS;
/// The most units in a block.
const UNITS: usize = 16;

/// A block's polynomial, or its values on the way to one.
#[derive(Clone, Copy)]
struct Block {
    first_point: usize,
    /// The factors of its lines are multiplied by this, and the mixture makes up for it.
    scale: Element,
    /// For each unit, the first of its tiles, or [`Slot::Zero`].
    units: [Slot; UNITS],
}

/// The rows or the columns of the matrix, by their points.
struct Lines<'a> {
    lines: &'a [Weighted],
    /// One more than the index of the line at each point, or zero.
    numbers: [u16; POINTS],
}

impl<'a> Lines<'a> {
    fn new(lines: &'a [Weighted]) -> Self {
        let mut numbers = [0; POINTS];
        finite(lines).for_each(|(index, line)| numbers[line.point as usize] = index as u16 + 1);
        Self { lines, numbers }
    }

    #[inline]
    fn at(&self, point: usize) -> Option<usize> {
        usize::from(self.numbers[point]).checked_sub(1)
    }

    /// The indices of the lines at `count` points from `first` on.
    #[inline]
    fn within(&self, first: usize, count: usize) -> impl Iterator<Item = usize> {
        let numbers = self.numbers[first..first + count].iter();
        numbers.filter_map(|&number| usize::from(number).checked_sub(1))
    }

    fn at_infinity(&self) -> Option<usize> {
        (self.lines.iter()).position(|line| line.point == INFINITY && line.factor != 0)
    }

    /// The blocks that hold any line, scaled so that the first line of each has the factor 1.
    fn blocks(&self, field: &Field, size: usize) -> Vec<Block> {
        let block = |first_point: usize| {
            let first = self.within(first_point, size).next()?;
            Some(Block {
                first_point,
                scale: field.inv(self.lines[first].factor),
                units: [Slot::Zero; UNITS],
            })
        };
        (0..POINTS).step_by(size).filter_map(block).collect()
    }
}

pub(super) fn listing(convolver: &Convolver, problem: &Problem, cut: Cut) -> Listing {
    let Problem {
        map, field, matrix, ..
    } = *problem;
    let lines = map.inputs() + map.outputs.len();
    let mut writer = Writer {
        convolver,
        field,
        cut,
        columns: Lines::new(matrix.columns()),
        rows: Lines::new(matrix.rows()),
        problem,
        listing: Listing::new(map.inputs(), map.outputs.len()),
        free: Vec::with_capacity(UNITS),
        origin: 0,
    };
    (writer.listing).reserve(lines / 2, 4 * lines, 3 * lines, 10 * lines);
    let size = 1 << cut.block_bits;
    let mut sources = writer.columns.blocks(field, size);
    let mut targets = writer.rows.blocks(field, size);
    writer.origin = sources.first().map_or(0, |first| first.first_point);
    if let [target] = &mut targets[..] {
        writer.gather_into(target, &mut sources);
    } else {
        for source in &mut sources {
            source.units = writer.inverse(source, [Slot::Zero; UNITS]);
        }
        writer.mix(&mut sources, &mut targets);
    }
    let infinite_column = writer.columns.at_infinity();
    for target in &mut targets {
        writer.forward(target, infinite_column);
    }
    if let Some(row) = writer.rows.at_infinity() {
        problem.write_densely(&mut writer.listing, &[row]);
    }
    problem.write_copies(&mut writer.listing);
    writer.listing
}

struct Writer<'a> {
    convolver: &'a Convolver,
    field: &'a Field,
    cut: Cut,
    columns: Lines<'a>,
    rows: Lines<'a>,
    problem: &'a Problem<'a>,
    listing: Listing,
    /// Units of scratch that can be used again.
    free: Vec<Slot>,
    /// Only sums of points matter, so all are counted from a block of inputs. Many of
    /// its twiddles are then zero.
    origin: usize,
}

/// One tile of a unit of scratch.
fn tile(unit: Slot, member: usize) -> Slot {
    match unit {
        Slot::Scratch(first) => Slot::Scratch(first + member as u32),
        zero => zero,
    }
}

impl Writer<'_> {
    fn unit(&self) -> usize {
        1 << self.cut.unit_bits
    }

    fn units(&self) -> usize {
        1 << (self.cut.block_bits - self.cut.unit_bits)
    }

    fn take(&mut self) -> Slot {
        self.free.pop().unwrap_or_else(|| {
            self.listing.scratch += self.unit();
            Slot::Scratch((self.listing.scratch - self.unit()) as u32)
        })
    }

    fn release(&mut self, unit: Slot) {
        if unit != Slot::Zero {
            self.free.push(unit);
        }
    }

    /// The unit that takes a result: the one that holds its `carry`, or else its `source`.
    fn target(&mut self, source: Slot, carry: Slot) -> Target {
        let slot = match (source, carry) {
            (Slot::Zero, Slot::Zero) => self.take(),
            (_, Slot::Zero) => source,
            _ => carry,
        };
        Target { slot, carry }
    }

    /// The constant by which one block's polynomial enters another block.
    fn coupling(&self, a: &Block, b: &Block) -> Element {
        let bits = self.cut.block_bits;
        match self.convolver.twiddle(bits, a.first_point ^ b.first_point) {
            0 => 0,
            apart => self.field.div(self.convolver.slopes[bits], apart),
        }
    }

    /// The shape and the twiddles of a pass over some layers from `low` up, whose
    /// lowest point is `first`.
    fn butterflies(
        &self,
        direction: Direction,
        (low, layers): (usize, usize),
        first: usize,
    ) -> (ButterflyShape, [Element; 2 * UNIT]) {
        let (mut twiddles, first) = ([0; 2 * UNIT], first ^ self.origin);
        for member in 1..1usize << layers {
            let layer = member.trailing_zeros() as usize;
            let point = first + ((member & (member - 1)) << low);
            twiddles[member - 1] = self.convolver.twiddle(low + layer, point);
        }
        // Only dense passes need the bytes in a shard's order.
        let (is_low, is_top) = (low == 0, low + layers == self.cut.block_bits);
        let is_forward = direction == Direction::Forward;
        let shape = ButterflyShape {
            layers,
            direction: match first >> (low + layers) {
                0 if !is_forward => Direction::InverseAtOrigin,
                _ => direction,
            },
            scaled: false,
            raw_sources: !(is_low || is_forward && is_top),
            raw_rows: match is_forward {
                true => low > self.cut.unit_bits,
                false => !is_top,
            },
        };
        (shape, twiddles)
    }

    /// The polynomial of a block of inputs, added to `sums`.
    fn inverse(&mut self, block: &Block, sums: [Slot; UNITS]) -> [Slot; UNITS] {
        let (size, mut units) = (self.unit(), [Slot::Zero; UNITS]);
        let carry = if self.units() == 1 {
            sums[0]
        } else {
            Slot::Zero
        };
        for (index, unit) in units[..self.units()].iter_mut().enumerate() {
            let first = block.first_point + index * size;
            if self.columns.within(first, size).next().is_none() {
                continue;
            }
            let (mut shape, mut coefficients) =
                self.butterflies(Direction::Inverse, (0, self.cut.unit_bits), first);
            let mut sources = [Slot::Zero; UNIT];
            for member in 0..size {
                if let Some(input) = self.columns.at(first + member) {
                    let factor = self
                        .field
                        .mul(self.columns.lines[input].factor, block.scale);
                    sources[member] = Slot::Input(input as u32);
                    coefficients[size - 1 + member] = factor;
                    shape.scaled |= factor != 1;
                }
            }
            *unit = self.target(Slot::Zero, carry).slot;
            let target = |member| Target {
                slot: tile(*unit, member),
                carry: tile(carry, member),
            };
            let shape = Shape::Butterflies(shape);
            let targets: [Target; UNIT] = array::from_fn(target);
            let coefficients = &coefficients[..shape.coefficients(size)];
            (self.listing).push_slices(shape, &sources[..size], &targets[..size], coefficients);
        }
        for sweep in self.cut.sweeps() {
            let is_last = sweep.0 + sweep.1 == self.cut.block_bits;
            let carries = if is_last { sums } else { [Slot::Zero; UNITS] };
            self.sweep(Direction::Inverse, sweep, block, &mut units, &carries);
        }
        units
    }

    /// Some layers above the units, in place unless there are `carries`.
    fn sweep(
        &mut self,
        direction: Direction,
        (low, layers): (usize, usize),
        block: &Block,
        units: &mut [Slot; UNITS],
        carries: &[Slot; UNITS],
    ) {
        let (stride, size) = (1 << (low - self.cut.unit_bits), 1 << layers);
        for start in (0..self.units()).step_by(stride * size) {
            let first = block.first_point + start * self.unit();
            let lines = match direction {
                Direction::Forward => &self.rows,
                _ => &self.columns,
            };
            if lines.within(first, size << low).next().is_none() {
                continue;
            }
            let (shape, twiddles) = self.butterflies(direction, (low, layers), first);
            for lowest in start..start + stride {
                let place = |member: usize| lowest + member % size * stride;
                let sources: [Slot; UNIT] = array::from_fn(|member| units[place(member)]);
                let mut targets = [Target::fresh(Slot::Zero); UNIT];
                for member in 0..size {
                    targets[member] = self.target(sources[member], carries[place(member)]);
                    units[place(member)] = targets[member].slot;
                }
                let span = self.unit();
                let pass = self.listing.push_slices(
                    Shape::Butterflies(shape),
                    &sources[..size],
                    &targets[..size],
                    &twiddles[..size - 1],
                );
                pass.span = span;
                for member in (0..size).filter(|&member| targets[member].carry != Slot::Zero) {
                    self.release(sources[member]);
                }
            }
        }
    }

    /// With one block of outputs, the other blocks take their couplings as factors, and
    /// their polynomials add up as they are made.
    fn gather_into(&mut self, target: &mut Block, sources: &mut Vec<Block>) {
        let field = self.field;
        let own = sources
            .iter()
            .position(|own| own.first_point == target.first_point);
        let own = own.map(|own| sources.remove(own));
        if let Some(first) = sources.first() {
            target.scale = field.div(self.coupling(first, target), first.scale);
        }
        for source in sources {
            source.scale = field.div(self.coupling(source, target), target.scale);
            target.units = self.inverse(source, target.units);
        }
        if let Some(mut own) = own.filter(|_| self.units() > 1) {
            own.units = self.inverse(&own, [Slot::Zero; UNITS]);
            self.mix(&mut [own], core::slice::from_mut(target));
        }
    }

    /// Adds to each target's polynomial what the sources give it, and frees their units.
    fn mix(&mut self, sources: &mut [Block], targets: &mut [Block]) {
        if sources.is_empty() {
            return;
        }
        let field = self.field;
        let own =
            |target: &Block| (sources.iter()).position(|own| own.first_point == target.first_point);
        // Each derivative has sources of its own, so those rows could share no pass.
        let has_derivative = self.units() > 1 && targets.iter().any(|t| own(t).is_some());
        let at_once = match has_derivative {
            true => 1,
            false => targets.len().div_ceil(targets.len().div_ceil(MAX_ROWS)),
        };
        let mut weights = Vec::with_capacity(targets.len() * sources.len());
        for target in &mut *targets {
            // The outputs have factors anyway then, so one source can do without a product.
            let other = sources
                .iter()
                .find(|other| other.first_point != target.first_point);
            if let Some(other) = other.filter(|_| has_derivative) {
                target.scale = field.div(self.coupling(other, target), other.scale);
            }
            weights.extend(sources.iter().map(|source| {
                let is_own = source.first_point == target.first_point;
                let coupling = if is_own {
                    1
                } else {
                    self.coupling(source, target)
                };
                field.div(coupling, field.mul(source.scale, target.scale))
            }));
        }

        let mut terms: Vec<Summand> = Vec::with_capacity(STREAMS);
        for index in 0..self.units() {
            let batches = targets.chunks_mut(at_once);
            for (batch, weights) in batches.zip(weights.chunks(at_once * sources.len())) {
                terms.clear();
                for (place, source) in sources.iter().enumerate() {
                    let mut column = [0; MAX_ROWS];
                    for (row, target) in batch.iter().enumerate() {
                        let weight = weights[row * sources.len() + place];
                        if source.first_point != target.first_point {
                            column[row] = weight;
                            continue;
                        }
                        for layer in self.cut.unit_bits..self.cut.block_bits {
                            let higher = index | 1 << (layer - self.cut.unit_bits);
                            if higher != index {
                                let slope = field.mul(weight, self.convolver.slopes[layer]);
                                terms.push((source.units[higher], [slope, 0, 0, 0]));
                            }
                        }
                    }
                    if column != [0; MAX_ROWS] {
                        terms.push((source.units[index], column));
                    }
                }
                let is_plain = |term: &Summand| batch.len() == 1 && term.1[0] == 1;
                let mut plain = match batch[0].units[index] {
                    Slot::Zero if terms.len() > 1 => terms.iter().position(is_plain),
                    _ => None,
                }
                .map(|place| terms.swap_remove(place).0);
                for terms in terms.chunks(STREAMS) {
                    let mut sums = [Target::fresh(Slot::Zero); MAX_ROWS];
                    for (sum, target) in sums.iter_mut().zip(&mut *batch) {
                        *sum = self.target(Slot::Zero, target.units[index]);
                        target.units[index] = sum.slot;
                    }
                    sums[0].carry = plain.take().unwrap_or(sums[0].carry);
                    let span = self.unit();
                    self.listing
                        .push_dense(batch.len(), terms, &sums[..batch.len()])
                        .span = span;
                }
            }
            // A derivative reads only higher coefficients, so these are done with.
            for source in &mut *sources {
                let unit = mem::replace(&mut source.units[index], Slot::Zero);
                self.release(unit);
            }
        }
    }

    /// Takes a block's polynomial to its outputs.
    fn forward(&mut self, block: &mut Block, infinite_column: Option<usize>) {
        let mut units = block.units;
        for sweep in self.cut.sweeps().rev() {
            self.sweep(
                Direction::Forward,
                sweep,
                block,
                &mut units,
                &[Slot::Zero; UNITS],
            );
        }
        let size = self.unit();
        for (index, &unit) in units[..self.units()].iter().enumerate() {
            let first = block.first_point + index * size;
            let (mut rows, mut near) = ([0; UNIT], [0; UNIT + 1]);
            let rows = fill(&mut rows, self.rows.within(first, size));
            let columns = self.columns.within(first, size).chain(infinite_column);
            let near = fill(&mut near, columns);
            match rows.len() {
                0 => {}
                ..=MAX_ROWS if size > MAX_ROWS || rows.len() < size => {
                    self.finish_densely(rows, near, unit, block.scale);
                }
                _ => self.finish_by_butterflies(first, rows, near, unit, block.scale),
            }
            self.release(unit);
        }
    }

    /// Writes a few outputs from their unit's coefficients and from the `near` columns.
    fn finish_densely(&mut self, rows: &[usize], near: &[usize], unit: Slot, scale: Element) {
        let (field, mut terms) = (self.field, [(Slot::Zero, [0; MAX_ROWS]); 2 * UNIT]);
        let far = if unit == Slot::Zero { 0 } else { self.unit() };
        (0..far).for_each(|member| terms[member].0 = tile(unit, member));
        for (place, &row) in rows.iter().enumerate().take(MAX_ROWS) {
            // The basis polynomials at a point are the products of its twiddles.
            let Weighted { point, factor } = self.rows.lines[row];
            terms[0].1[place] = field.mul(factor, scale);
            for layer in 0..self.cut.unit_bits.min(MAX_LAYERS) {
                let twiddle = self.convolver.twiddle(layer, point as usize ^ self.origin);
                for lower in 0..1 << layer {
                    terms[lower + (1 << layer)].1[place] =
                        field.mul(terms[lower].1[place], twiddle);
                }
            }
        }
        self.problem.write_summands(rows, near, &mut terms[far..]);
        let targets = &self.problem.targets(rows)[..rows.len()];
        (self.listing).push_dense(rows.len(), &terms[..far + near.len()], targets);
    }

    /// Writes most of a unit's points as outputs. What `near` columns add waits in scratch.
    fn finish_by_butterflies(
        &mut self,
        first: usize,
        rows: &[usize],
        near: &[usize],
        unit: Slot,
        scale: Element,
    ) {
        let size = self.unit();
        // The rows that are not wanted need a place too.
        let spare = if near.is_empty() && unit != Slot::Zero {
            unit
        } else {
            self.take()
        };
        let mut targets: [Target; UNIT] = array::from_fn(|i| Target::fresh(tile(spare, i)));
        let (mut shape, mut coefficients) =
            self.butterflies(Direction::Forward, (0, self.cut.unit_bits), first);
        for rows in rows.chunks(rows.len().div_ceil(rows.len().div_ceil(MAX_ROWS))) {
            let mut waiting = [Target::fresh(Slot::Zero); MAX_ROWS];
            for (waiting, &row) in waiting.iter_mut().zip(rows) {
                let Weighted { point, factor } = self.rows.lines[row];
                let (member, home) = (point as usize - first, self.problem.homes[row]);
                coefficients[size - 1 + member] = self.field.mul(factor, scale);
                shape.scaled |= coefficients[size - 1 + member] != 1;
                (waiting.slot, waiting.carry) = (targets[member].slot, home.carry);
                targets[member] = Target {
                    slot: home.slot,
                    carry: if near.is_empty() {
                        home.carry
                    } else {
                        waiting.slot
                    },
                };
            }
            if !near.is_empty() {
                let mut terms = [(Slot::Zero, [0; MAX_ROWS]); UNIT + 1];
                self.problem.write_summands(rows, near, &mut terms);
                self.listing
                    .push_dense(rows.len(), &terms[..near.len()], &waiting[..rows.len()]);
            }
        }
        let shape = Shape::Butterflies(shape);
        let sources: [Slot; UNIT] = array::from_fn(|member| tile(unit, member));
        let coefficients = &coefficients[..shape.coefficients(size)];
        (self.listing).push_slices(shape, &sources[..size], &targets[..size], coefficients);
        if spare != unit {
            self.release(spare);
        }
    }
}

/// Puts the items at the start of `room`.
#[inline]
fn fill(room: &mut [usize], items: impl Iterator<Item = usize>) -> &[usize] {
    let mut count = 0;
    for item in items {
        room[count] = item;
        count += 1;
    }
    &room[..count]
}
