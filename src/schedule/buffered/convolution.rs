//! A Cauchy matrix times some values, as additive FFTs on a [`Domain`].
//!
//! Row w is a factor times Σ v(x) / (x + w), where v(x) is the value in column x times
//! that column's factor. Cut the domain into blocks, as small as they can be while one holds
//! all the rows or all the columns. An inverse FFT gives the polynomial through the v of a
//! block. On any other block the sum is a [constant](Domain::coupling) times that polynomial,
//! and on its own it is the derivative. A forward FFT evaluates it.
//!
//! So a Reed-Solomon encoder, whose data and parities are in different blocks, takes no
//! derivative, and a random loss takes one block of all the points. Both FFTs work depth
//! first, so that most layers run in the cache, and skip the parts that nothing lies in.

use alloc::vec;
use alloc::vec::Vec;

use super::values::Writer;
use crate::algebra::cauchy::Weighted;
use crate::algebra::{Domain, Product};
use crate::field::Element;
use crate::kernel::{Instruction, Layers};

/// The relative costs of a butterfly in a Cantor basis, of one in another, and of
/// a product that is loaded.
const COSTS: (u64, u64, u64) = (3, 4, 5);

/// A row or a column of the matrix, with the index of the value that it gives or multiplies.
#[derive(Clone, Copy)]
struct Line {
    point: Element,
    factor: Element,
    value: u32,
}

impl Line {
    fn new(&Weighted { point, factor }: &Weighted, value: u32) -> Self {
        let point = Element::try_from(point).expect("no point is ∞");
        Self {
            point,
            factor,
            value,
        }
    }
}

/// The rows or the columns, sorted by *place*: the index of a line's point in the domain.
struct Side {
    lines: Vec<Line>,
    /// Entry p counts the lines at places below p, for p up to the domain's length.
    before: Vec<u32>,
}

impl Side {
    fn new(domain: &Domain, unsorted: &[Line]) -> Self {
        let mut before = vec![0; domain.len() + 1];
        (unsorted.iter()).for_each(|line| before[domain.place(line.point) + 1] = 1);
        (0..domain.len()).fold(0, |count, place| {
            before[place + 1] += count;
            before[place + 1]
        });
        let mut lines = unsorted.to_vec();
        for &line in unsorted {
            lines[before[domain.place(line.point)] as usize] = line;
        }
        Self { lines, before }
    }

    #[inline]
    fn within(&self, block: Block) -> &[Line] {
        let end = block.place + (1 << block.bits);
        &self.lines[self.before[block.place] as usize..self.before[end] as usize]
    }

    #[inline]
    fn touches(&self, block: Block) -> bool {
        self.before[block.place] != self.before[block.place + (1 << block.bits)]
    }
}

/// 2^`bits` places of the domain, and the slots that hold them.
#[derive(Clone, Copy)]
struct Block {
    place: usize,
    bits: u32,
    slot: u32,
}

impl Block {
    /// One of its 2^`layers` parts.
    #[inline]
    fn part(self, layers: u32, index: u32) -> Self {
        let bits = self.bits - layers;
        Self {
            place: self.place + ((index as usize) << bits),
            bits,
            slot: self.slot + (index << bits),
        }
    }
}

/// A domain, the size 2^`bits` of the blocks to split it into, and the estimated cost.
struct Cut<'a> {
    domain: &'a Domain,
    bits: u32,
    /// Whether one block holds all the rows. If not, one holds all the columns.
    gathers: bool,
    cost: u64,
}

impl<'a> Cut<'a> {
    fn new(domain: &'a Domain, rows: &[Line], columns: &[Line]) -> Self {
        let bits_to_hold = |lines: &[Line]| {
            let differences = lines
                .iter()
                .map(|line| domain.place(line.point ^ lines[0].point));
            usize::BITS - differences.fold(0, |all, own| all | own).leading_zeros()
        };
        let (for_rows, for_columns) = (bits_to_hold(rows), bits_to_hold(columns));
        let (bits, gathers) = (for_rows.min(for_columns), for_rows <= for_columns);
        // An upper bound: layer l has 2^l butterflies for each line, up to half the places.
        let butterflies = |lines: &[Line], is_one_block: bool| -> u64 {
            let places = if is_one_block {
                1 << bits
            } else {
                domain.len() as u64
            };
            let layer = |layer: u32| ((lines.len() as u64) << layer).min(places / 2);
            (0..bits).map(layer).sum()
        };
        let butterflies = butterflies(rows, gathers) + butterflies(columns, !gathers);
        let price = if domain.is_cantor() { COSTS.0 } else { COSTS.1 };
        Self {
            domain,
            bits,
            gathers,
            cost: price * butterflies + (COSTS.2 + 1) * (rows.len() + columns.len()) as u64,
        }
    }
}

impl Writer<'_> {
    /// Makes the rows that are needed. Their values are numbered from `first`.
    pub(super) fn multiply(&mut self, first: usize, product: &Product) {
        let rows = (product.matrix.rows().iter().zip(first as u32..))
            .map(|(row, value)| Line::new(row, value))
            .filter(|row| self.is_needed(row.value as usize));
        let rows = Vec::from_iter(rows);
        let columns = (product.matrix.columns().iter().zip(&product.sources))
            .map(|(column, &value)| Line::new(column, value))
            .filter(|column| column.factor != 0 && !self.is_zero(column.value as usize));
        let columns = Vec::from_iter(columns);
        if rows.is_empty() || columns.is_empty() {
            return;
        }
        let cuts = (self.domains.iter()).map(|domain| Cut::new(domain, &rows, &columns));
        let dense = COSTS.2 * rows.len() as u64 * (columns.len() as u64 + 1);
        let Some(cut) = cuts
            .min_by_key(|cut| cut.cost)
            .filter(|cut| cut.cost < dense)
        else {
            return self.multiply_densely(&rows, &columns);
        };
        let mut transforms = Transforms {
            rows: &Side::new(cut.domain, &rows),
            columns: &Side::new(cut.domain, &columns),
            domain: cut.domain,
            has_bytewise_twiddles: cut.domain.is_cantor() && self.field.degree().is_multiple_of(8),
            writer: self,
        };
        match cut.gathers {
            true => transforms.gather(cut.bits),
            false => transforms.scatter(cut.bits),
        }
    }

    fn multiply_densely(&mut self, rows: &[Line], columns: &[Line]) {
        let (field, first) = (self.field, self.allocate(rows.len()));
        let mut is_written = false;
        for column in columns {
            let mut is_added = false;
            for (slot, row) in (first..).zip(rows) {
                let factor = field.div(column.factor, row.point ^ column.point);
                is_added = self.add(slot, column.value as usize, factor, is_written);
            }
            is_written |= is_added;
        }
        for (slot, row) in (first..).zip(rows).filter(|_| is_written) {
            self.settle(row.value as usize, slot, row.factor);
        }
    }
}

struct Transforms<'w, 'a> {
    writer: &'w mut Writer<'a>,
    domain: &'w Domain,
    rows: &'w Side,
    columns: &'w Side,
    has_bytewise_twiddles: bool,
}

impl Transforms<'_, '_> {
    /// Each block of this size, in slots that are still to be chosen.
    fn blocks(&self, bits: u32) -> impl Iterator<Item = Block> + use<> {
        let block = move |place| Block {
            place,
            bits,
            slot: 0,
        };
        (0..self.domain.len()).step_by(1 << bits).map(block)
    }

    /// Allocates slots for the block of 2^`bits` places that contains all of `side`.
    fn holder(&mut self, side: &Side, bits: u32) -> Block {
        let place = self.domain.place(side.lines[0].point) >> bits << bits;
        let slot = self.writer.allocate(1 << bits);
        Block { place, bits, slot }
    }

    /// Adds up the polynomials of all blocks, and evaluates them on the one that has the rows.
    fn gather(&mut self, bits: u32) {
        let (columns, own) = (self.columns, self.holder(self.rows, bits));
        let mut is_written = columns.touches(own);
        if is_written {
            self.interpolate(own, 1);
            self.differentiate(own);
        }
        let mut spare = None;
        for block in self.blocks(bits) {
            if block.place == own.place || !columns.touches(block) {
                continue;
            }
            let slot = match core::mem::replace(&mut is_written, true) {
                true => *spare.get_or_insert_with(|| self.writer.allocate(1 << bits)),
                false => own.slot,
            };
            let coupling = self.domain.coupling(bits, block.place, own.place);
            self.interpolate(Block { slot, ..block }, coupling);
            if slot != own.slot {
                self.copy(own.slot, slot, bits, true);
            }
        }
        self.evaluate(own, 1);
    }

    /// Evaluates the polynomial of the one block that has the columns on each block with rows.
    fn scatter(&mut self, bits: u32) {
        let (rows, own) = (self.rows, self.holder(self.columns, bits));
        self.interpolate(own, 1);
        let mut spare = None;
        let is_other = |block: &Block| block.place != own.place && rows.touches(*block);
        let mut others = self.blocks(bits).filter(is_other).peekable();
        while let Some(block) = others.next() {
            let mut slot = own.slot;
            if others.peek().is_some() || rows.touches(own) {
                slot = spare
                    .take()
                    .unwrap_or_else(|| self.writer.allocate(1 << bits));
                self.copy(slot, own.slot, bits, false);
                let is_used = |row: &Line| self.writer.is_used(row.value as usize);
                spare = (!rows.within(block).iter().any(is_used)).then_some(slot);
            }
            let coupling = self.domain.coupling(bits, block.place, own.place);
            self.evaluate(Block { slot, ..block }, coupling);
        }
        if rows.touches(own) {
            self.differentiate(own);
            self.evaluate(own, 1);
        }
    }

    fn copy(&mut self, to: u32, from: u32, bits: u32, adds: bool) {
        let count = 1 << bits;
        self.writer.push(Instruction::Copy {
            to,
            from,
            count,
            adds,
        });
    }

    /// Two layers at a time, unless `block.bits` is odd or one of its halves is empty.
    fn layers(side: &Side, block: Block) -> u32 {
        let is_full = side.touches(block.part(1, 0)) && side.touches(block.part(1, 1));
        1 + u32::from(block.bits.is_multiple_of(2) && is_full)
    }

    /// Makes the coefficients of the polynomial through `scale` times the columns of a block.
    fn interpolate(&mut self, block: Block, scale: Element) {
        if !self.columns.touches(block) {
            let (to, count) = (block.slot, 1 << block.bits);
            return self.writer.push(Instruction::Zero { to, count });
        }
        if block.bits == 0 {
            let Line { value, factor, .. } = self.columns.within(block)[0];
            let factor = self.writer.field.mul(factor, scale);
            return self.writer.fetch(block.slot, value as usize, factor);
        }
        let layers = Self::layers(self.columns, block);
        (0..1 << layers).for_each(|index| self.interpolate(block.part(layers, index), scale));
        self.butterflies(block, layers, true);
    }

    /// Makes the rows of a block, from coefficients that are still to be multiplied by `scale`.
    fn evaluate(&mut self, block: Block, scale: Element) {
        if !self.rows.touches(block) {
            return;
        }
        if block.bits == 0 {
            let Line { value, factor, .. } = self.rows.within(block)[0];
            let factor = self.writer.field.mul(factor, scale);
            return self.writer.settle(value as usize, block.slot, factor);
        }
        let layers = Self::layers(self.rows, block);
        self.butterflies(block, layers, false);
        (0..1 << layers).for_each(|index| self.evaluate(block.part(layers, index), scale));
    }

    #[inline]
    fn butterflies(&mut self, block: Block, layers: u32, is_inverse: bool) {
        let twiddle = |block: Block| self.domain.twiddle(block.part(1, 1).place);
        let part = block.part(layers, 1);
        let mut twiddles = [twiddle(block), 0, 0];
        if layers == 2 {
            [twiddles[1], twiddles[2]] = [0, 1].map(|half| twiddle(block.part(1, half)));
        }
        // In a Cantor basis, the twiddle of layer l at a place is the point at that place / 2^l.
        let is_bytewise = self.has_bytewise_twiddles && block.place >> part.bits < 256;
        let layers = match (layers, block.place, is_bytewise) {
            (1, 0, _) => return self.copy(part.slot, block.slot, part.bits, true),
            (1, _, true) => Layers::OneBytewise,
            (1, _, false) => Layers::One,
            (_, 0, _) => Layers::TwoAtOrigin,
            (_, _, true) => Layers::TwoBytewise,
            (_, _, false) => Layers::Two,
        };
        self.writer.push(Instruction::Butterflies {
            first: block.slot,
            bits: part.bits as u8,
            is_inverse,
            layers,
            twiddles,
        });
    }

    /// Adds its derivative to a polynomial. At the rows, the polynomial itself is zero.
    fn differentiate(&mut self, block: Block) {
        let field = self.writer.field;
        let scales = match self.domain.is_cantor() {
            true => Vec::new(),
            false => self.domain.slope_products(field, block.bits),
        };
        let scale = |writer: &mut Writer, factors: &mut dyn Iterator<Item = Element>| {
            for (to, factor) in (block.slot..).zip(factors).filter(|own| own.1 != 1) {
                writer.push(Instruction::Multiply {
                    to,
                    from: to,
                    factor,
                    adds: false,
                });
            }
        };
        scale(self.writer, &mut scales.iter().copied());
        self.writer.push(Instruction::Derivative {
            first: block.slot,
            bits: block.bits as u8,
        });
        scale(
            self.writer,
            &mut scales.iter().map(|&scale| field.inv(scale)),
        );
    }
}
