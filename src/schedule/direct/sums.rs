//! Sorts the rows of a matrix into XORs and products of up to four.

use core::mem;

use smallvec::SmallVec;

use super::builder::{Builder, Column};
use super::fit::Lanes;
use super::product::{GroupTerms, Product, Summand};
use crate::field::Element;
use crate::kernel::{MAX_ROWS, Slot};
use crate::planner::{Factors, Outputs};

/// A sum to add to `home`, with a coefficient for each source.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub coefficients: &'a [Element],
    pub home: Slot,
}

pub(super) type Rows<'a> = SmallVec<[Row<'a>; MAX_ROWS]>;

/// The repair groups of the shards that some sums are over.
pub(super) struct Groups<'a> {
    factors: &'a Factors,
    /// For each group, an output that still needs the XOR of all its inputs.
    totals: SmallVec<[Option<u32>; 8]>,
    /// The shards that are read, and are in no group.
    ungrouped: SmallVec<[usize; 4]>,
    /// An output that needs the XOR of all the rows, until a pass gives it that.
    pub closing: Option<u32>,
}

impl<'a> Groups<'a> {
    pub fn new(factors: &'a Factors, outputs: &Outputs) -> Groups<'a> {
        let (blocks, input_of) = (&factors.blocks[..], &factors.input_of[..]);
        // The group of which each input is the first, counted from 1.
        let mut leads = SmallVec::<[u32; 128]>::from_elem(0, factors.inputs);
        let mut grouped = 0;
        for (number, block) in (1..).zip(blocks) {
            if let Some(first) = block.shards.iter().find_map(|&shard| input_of[shard]) {
                leads[first as usize] = number;
            }
            grouped += block.shards.len();
        }
        let mut totals = SmallVec::<[Option<u32>; 8]>::from_elem(None, blocks.len());
        for (index, output) in (0..).zip(outputs.iter()) {
            let first = output.inputs.first();
            if let Some(group) = first.and_then(|term| leads[term.index as usize].checked_sub(1)) {
                let shards = blocks[group as usize].shards.iter();
                let inputs = shards.filter_map(|&shard| Some((input_of[shard]?, 1)));
                if inputs.eq(output
                    .inputs
                    .iter()
                    .map(|term| (term.index, term.coefficient)))
                {
                    totals[group as usize].get_or_insert(index);
                }
            }
        }

        let mut ungrouped = SmallVec::new();
        if grouped < input_of.len() {
            let mut is_left =
                SmallVec::<[bool; 128]>::from_iter(input_of.iter().map(Option::is_some));
            (blocks.iter().flat_map(|block| &block.shards)).for_each(|&s| is_left[s] = false);
            ungrouped.extend((0..is_left.len()).filter(|&shard| is_left[shard]));
        }
        Groups {
            factors,
            totals,
            ungrouped,
            closing: None,
        }
    }

    fn source(&self, shard: usize) -> Slot {
        self.factors.input_of[shard].map_or(Slot::Zero, Slot::Input)
    }

    /// Adds every input to a product. With `close`, the group of the closing output comes
    /// last, and the result says whether there is one. An output that gets its terms over
    /// the inputs on the way is marked as `served`.
    fn add_to(
        &mut self,
        product: &mut Product,
        rows: &[Row],
        close: bool,
        served: &mut [bool],
    ) -> bool {
        let closing = self.closing.filter(|_| close);
        let last = closing.and_then(|_| self.totals.iter().position(|&total| total == closing));
        for &shard in &self.ungrouped {
            product.add_loose((self.source(shard), column(rows, shard)));
        }
        let (blocks, input_of) = (&self.factors.blocks[..], &self.factors.input_of[..]);
        let mut sources = SmallVec::<[Slot; 32]>::new();
        let mut columns = SmallVec::<[Lanes; 32]>::new();
        let others = (0..blocks.len()).filter(|&group| Some(group) != last);
        for group in others.chain(last) {
            let shards = &blocks[group].shards;
            if sources.len() < shards.len() {
                sources.resize(shards.len(), Slot::Zero);
                columns.resize(shards.len(), 0);
            }
            let (sources, columns) = (&mut sources[..shards.len()], &mut columns[..shards.len()]);
            let (mut count, mut any) = (0, 0);
            for ((&shard, source), lanes) in shards.iter().zip(&mut *sources).zip(&mut *columns) {
                *source = input_of[shard].map_or(Slot::Zero, Slot::Input);
                *lanes = bytemuck::cast(column(rows, shard));
                if *source != Slot::Zero {
                    (count, any) = (count + 1, any | *lanes);
                }
            }
            if Some(group) == last {
                product.flush_loose();
            } else if any == 0 {
                continue;
            }
            let total = self.totals[group].take();
            if let Some(output) = total {
                served[output as usize] = true;
            }
            let total = total.map_or(Slot::Zero, Slot::Output);
            let terms = GroupTerms {
                sources,
                columns,
                count,
            };
            match Some(group) == last {
                true => product.add_whole_group(terms, total),
                false => product.add_group(terms, total),
            }
        }
        last.and_then(|_| self.closing.take()).is_some()
    }

    /// Adds sums with a coefficient for each shard, one repair group at a time.
    pub fn add(&mut self, builder: &mut Builder, rows: &[Row], served: &mut [bool]) {
        let source = |shard: usize| self.source(shard);
        if self.factors.blocks.is_empty() {
            return add(builder, rows, &source);
        }
        let (binary, general) = split_binary(rows, &source);
        for batch in general.chunks(MAX_ROWS) {
            let mut product = Product::new(builder, batch.len());
            let closing = self.add_to(&mut product, batch, batch.len() == rows.len(), served);
            product.finish(&homes(batch), closing);
        }
        for &row in &binary {
            add_xor(builder, row, &|shard| self.source(shard));
        }
    }
}

#[inline(always)]
fn column(rows: &[Row], source: usize) -> Column {
    core::array::from_fn(|row| rows.get(row).map_or(0, |row| row.coefficients[source]))
}

/// Adds sums over sources that have no known structure. Those that are zero are left out.
pub(super) fn add(builder: &mut Builder, rows: &[Row], source: &dyn Fn(usize) -> Slot) {
    let (mut binary, general) = split_binary(rows, source);
    // A row of ones rides along with the first product, for one XOR a source.
    let is_ones = |row: &Row| {
        let mut zeros = row
            .coefficients
            .iter()
            .enumerate()
            .filter(|(_, entry)| **entry == 0);
        !general.is_empty() && zeros.all(|(index, _)| source(index) == Slot::Zero)
    };
    let ones = binary.iter().position(is_ones);
    let mut total = ones.map_or(Slot::Zero, |ones| binary.remove(ones).home);
    for batch in general.chunks(MAX_ROWS) {
        let total = mem::replace(&mut total, Slot::Zero);
        let mut entries = SmallVec::<[Summand; 32]>::with_capacity(batch[0].coefficients.len());
        for index in 0..batch[0].coefficients.len() {
            let entry = (source(index), column(batch, index));
            if entry.0 != Slot::Zero && (total != Slot::Zero || entry.1 != Column::default()) {
                entries.push(entry);
            }
        }
        let mut product = Product::new(builder, batch.len());
        product.add_dense(&entries, total);
        product.finish(&homes(batch), false);
    }
    for &row in &binary {
        add_xor(builder, row, source);
    }
}

fn add_xor(builder: &mut Builder, row: Row, source: &dyn Fn(usize) -> Slot) {
    let ones = (0..row.coefficients.len()).filter(|&index| row.coefficients[index] == 1);
    let sources = ones.map(source).filter(|&source| source != Slot::Zero);
    builder.add_xor(row.home, sources.clone().count(), sources);
}

/// The rows whose sources all have the coefficient 0 or 1, and the others.
fn split_binary<'a>(rows: &[Row<'a>], source: &dyn Fn(usize) -> Slot) -> (Rows<'a>, Rows<'a>) {
    let (mut binary, mut general) = (Rows::new(), Rows::new());
    for &row in rows {
        match is_binary(row.coefficients, source) {
            true => binary.push(row),
            false => general.push(row),
        }
    }
    (binary, general)
}

pub(super) fn is_binary(coefficients: &[Element], source: &dyn Fn(usize) -> Slot) -> bool {
    let mut products = coefficients
        .iter()
        .enumerate()
        .filter(|(_, entry)| **entry > 1);
    products.all(|(index, _)| source(index) == Slot::Zero)
}

fn homes(rows: &[Row]) -> [Slot; MAX_ROWS] {
    core::array::from_fn(|row| rows.get(row).map_or(Slot::Zero, |row| row.home))
}
