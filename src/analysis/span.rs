//! A loss that grows and shrinks one shard at a time, with its rank at hand.

use alloc::vec;
use alloc::vec::Vec;

use crate::code::Checks;
use crate::field::Element;

/// The independent check columns of some lost shards, in echelon form.
///
/// A column is its block's local entries followed by the global ones. All
/// blocks share the local places, so a local pivot acts on its own block only.
pub(super) struct Span<'a> {
    checks: &'a Checks,
    locals: usize,
    width: usize,
    columns: Vec<Element>,
    /// A column for each slot: the global places, and then each block's local ones.
    reduced: Vec<Element>,
    /// For each slot, minus the inverse of its pivot, or zero while it is empty.
    factors: Vec<Element>,
    /// The slots that are taken, oldest first.
    taken: Vec<usize>,
    column: Vec<Element>,
}

impl<'a> Span<'a> {
    pub fn new(checks: &'a Checks) -> Self {
        let rows = checks.blocks().iter().map(|block| block.checks.rows());
        let locals = rows.max().unwrap_or(0);
        let width = locals + checks.globals().rows();
        let mut columns = vec![0; checks.len() * width];
        for shard in 0..checks.len() {
            let (local, global) = columns[shard * width..][..width].split_at_mut(locals);
            if let Some(seat) = checks.seat(shard) {
                let block = &checks.blocks()[seat.block as usize];
                fill(local, block.checks.column(seat.place as usize));
            }
            fill(global, checks.globals().column(shard));
        }
        let slots = checks.globals().rows() + checks.blocks().len() * locals;
        Self {
            checks,
            locals,
            width,
            columns,
            reduced: vec![0; slots * width],
            factors: vec![0; slots],
            taken: Vec::new(),
            column: vec![0; width],
        }
    }

    /// About the field operations that adding one shard takes.
    pub fn step_cost(&self) -> usize {
        (self.width + 4) * (self.width + 4) / 2
    }

    /// Adds a shard, unless that would make the loss fatal.
    pub fn push(&mut self, shard: usize) -> bool {
        let (field, width, locals) = (self.checks.field(), self.width, self.locals);
        let block = self.checks.seat(shard).map_or(0, |seat| seat.block);
        let column = &mut self.column[..];
        column.copy_from_slice(&self.columns[shard * width..][..width]);
        for place in 0..width {
            if column[place] == 0 {
                continue;
            }
            let slot = match place.checked_sub(locals) {
                Some(global) => global,
                None => width - locals + block as usize * locals + place,
            };
            let reduced = &mut self.reduced[slot * width..][place..width];
            if self.factors[slot] == 0 {
                self.factors[slot] = field.neg(field.inv(column[place]));
                reduced.copy_from_slice(&column[place..]);
                self.taken.push(slot);
                return true;
            }
            let factor = field.mul(column[place], self.factors[slot]);
            field.add_multiple(&mut column[place..], factor, reduced);
        }
        false
    }

    /// Takes back the shard that was added last.
    pub fn pop(&mut self) {
        if let Some(slot) = self.taken.pop() {
            self.factors[slot] = 0;
        }
    }

    /// Whether the loss of just these shards is recovered.
    pub fn recovers(&mut self, lost: &[usize]) -> bool {
        let recovered = lost.iter().all(|&shard| self.push(shard));
        while !self.taken.is_empty() {
            self.pop();
        }
        recovered
    }
}

fn fill(entries: &mut [Element], values: impl Iterator<Item = Element>) {
    for (entry, value) in entries.iter_mut().zip(values) {
        *entry = value;
    }
}
