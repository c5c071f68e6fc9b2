//! Sorts the rows of a matrix into XORs and products of up to four.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::builder::{Builder, Column};
use super::product::{Product, Summand};
use crate::field::Element;
use crate::kernel::{MAX_ROWS, Slot};
use crate::planner::LinearMap;

/// A sum to add to `home`, with a coefficient for each source.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub coefficients: &'a [Element],
    pub home: Slot,
}

/// The repair groups among a map's inputs.
pub(super) struct Groups<'a> {
    positions: &'a [Vec<Option<u32>>],
    /// The group of each input.
    of_input: Vec<Option<u32>>,
    /// For each group, an output that still needs the XOR of all its inputs.
    totals: Vec<Option<u32>>,
    /// The outputs whose terms over the inputs are in the listing.
    pub served: Vec<bool>,
    /// An output that needs the XOR of all the rows, until a pass gives it that.
    pub closing: Option<u32>,
}

impl<'a> Groups<'a> {
    pub fn new(map: &'a LinearMap) -> Groups<'a> {
        let mut of_input = vec![None; map.inputs()];
        for (group, positions) in map.groups.iter().enumerate() {
            for &input in positions.iter().flatten() {
                of_input[input as usize] = Some(group as u32);
            }
        }
        let mut totals = vec![None; map.groups.len()];
        for (index, output) in map.outputs.iter().enumerate() {
            let terms = &output.inputs;
            let Some(group) = terms.first().and_then(|t| of_input[t.index as usize]) else {
                continue;
            };
            if (terms.iter())
                .all(|t| t.coefficient == 1 && of_input[t.index as usize] == Some(group))
                && terms.len() == map.groups[group as usize].iter().flatten().count()
            {
                totals[group as usize].get_or_insert(index as u32);
            }
        }
        Groups {
            positions: &map.groups,
            of_input,
            totals,
            served: vec![false; map.outputs.len()],
            closing: None,
        }
    }

    /// Adds every input to a product. With `close`, the group of the closing
    /// output comes last, and the result says whether there is one.
    fn add_to(
        &mut self,
        builder: &Builder,
        product: &mut Product,
        rows: &[Row],
        close: bool,
    ) -> bool {
        let closing = self.closing.filter(|_| close);
        let last = closing.and_then(|_| self.totals.iter().position(|&total| total == closing));
        for (input, group) in self.of_input.iter().enumerate() {
            if group.is_none() {
                product.add_loose((Slot::Input(input as u32), column(rows, input)));
            }
        }
        let mut entries: Vec<Option<Summand>> = Vec::new();
        let others = (0..self.positions.len()).filter(|&group| Some(group) != last);
        for group in others.chain(last) {
            let entry = |input: u32| (Slot::Input(input), column(rows, input as usize));
            entries.clear();
            entries.extend(self.positions[group].iter().map(|input| input.map(entry)));
            if Some(group) == last {
                product.flush_loose();
            } else if entries.iter().flatten().all(|e| e.1 == Column::default()) {
                continue;
            }
            let total = self.totals[group].take();
            if let Some(output) = total {
                self.served[output as usize] = true;
            }
            let total = total.map_or(Slot::Zero, Slot::Output);
            if Some(group) == last {
                product.add_whole_group(builder, &entries, total);
            } else {
                product.add_group(builder, &entries, total);
            }
        }
        last.and_then(|_| self.closing.take()).is_some()
    }
}

fn column(rows: &[Row], source: usize) -> Column {
    let mut column = Column::default();
    for (coefficient, row) in column.iter_mut().zip(rows) {
        *coefficient = row.coefficients[source];
    }
    column
}

/// Adds sums over all the inputs, one repair group at a time.
pub(super) fn add_by_groups(builder: &mut Builder, mut rows: Vec<Row>, groups: &mut Groups) {
    if groups.positions.is_empty() {
        return add(builder, rows, &|input| Slot::Input(input as u32));
    }
    let count = rows.len();
    let binary: Vec<Row> = rows.extract_if(.., |row| is_binary(row)).collect();
    for batch in rows.chunks(MAX_ROWS) {
        let mut product = Product::new(batch.len(), groups.of_input.len());
        let closing = groups.add_to(builder, &mut product, batch, batch.len() == count);
        product.emit(builder, &homes(batch), closing);
    }
    for row in binary {
        add_xor(builder, row, &|input| Slot::Input(input as u32));
    }
}

/// Adds sums over sources that have no known structure.
pub(super) fn add(builder: &mut Builder, mut rows: Vec<Row>, source: &dyn Fn(usize) -> Slot) {
    let mut binary: Vec<Row> = rows.extract_if(.., |row| is_binary(row)).collect();
    // A row of ones rides along with the first product, for one XOR a source.
    let mut total = (binary.iter())
        .position(|row| !rows.is_empty() && !row.coefficients.contains(&0))
        .map_or(Slot::Zero, |ones| binary.remove(ones).home);
    for batch in rows.chunks(MAX_ROWS) {
        let count = batch[0].coefficients.len();
        let entries = (0..count).map(|index| (source(index), column(batch, index)));
        let mut product = Product::new(batch.len(), count);
        match mem::replace(&mut total, Slot::Zero) {
            Slot::Zero => entries.for_each(|entry| product.add_loose(entry)),
            total => product.add_dense(entries, count, total),
        }
        product.emit(builder, &homes(batch), false);
    }
    for row in binary {
        add_xor(builder, row, source);
    }
}

fn add_xor(builder: &mut Builder, row: Row, source: &dyn Fn(usize) -> Slot) {
    let ones = (0..row.coefficients.len()).filter(|&index| row.coefficients[index] == 1);
    builder.add_xor(row.home, ones.clone().count(), ones.map(source));
}

fn is_binary(row: &Row) -> bool {
    row.coefficients.iter().all(|&coefficient| coefficient <= 1)
}

fn homes(rows: &[Row]) -> [Slot; MAX_ROWS] {
    core::array::from_fn(|row| rows.get(row).map_or(Slot::Zero, |row| row.home))
}
