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
    reduced: Vec<Element>,
    pivots: Vec<Pivot>,
}

struct Pivot {
    place: usize,
    /// Minus the inverse of the entry at `place`.
    factor: Element,
    /// The block that it acts on, or none for all.
    block: Option<u32>,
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
        Self {
            checks,
            locals,
            width,
            columns,
            reduced: Vec::new(),
            pivots: Vec::new(),
        }
    }

    /// About the field operations that adding one shard takes.
    pub fn step_cost(&self) -> usize {
        (self.width + 4) * (self.width + 4) / 2
    }

    /// Adds a shard, unless that would make the loss fatal.
    pub fn push(&mut self, shard: usize) -> bool {
        let (field, width) = (self.checks.field(), self.width);
        let block = self.checks.seat(shard).map(|seat| seat.block);
        let start = self.pivots.len() * width;
        if self.reduced.len() < start + width {
            self.reduced.resize(start + width, 0);
        }
        let (earlier, column) = self.reduced[..start + width].split_at_mut(start);
        column.copy_from_slice(&self.columns[shard * width..][..width]);
        for (index, pivot) in self.pivots.iter().enumerate() {
            if pivot.block.is_none() || pivot.block == block {
                let factor = field.mul(column[pivot.place], pivot.factor);
                let other = &earlier[index * width..][pivot.place..width];
                field.add_multiple(&mut column[pivot.place..], factor, other);
            }
        }
        let Some(place) = column.iter().position(|&entry| entry != 0) else {
            return false;
        };
        self.pivots.push(Pivot {
            place,
            factor: field.neg(field.inv(column[place])),
            block: block.filter(|_| place < self.locals),
        });
        true
    }

    /// Takes back the shard that was added last.
    pub fn pop(&mut self) {
        self.pivots.pop();
    }

    /// Whether the loss of just these shards is recovered.
    pub fn recovers(&mut self, lost: &[usize]) -> bool {
        let recovered = lost.iter().all(|&shard| self.push(shard));
        self.pivots.clear();
        recovered
    }
}

fn fill(entries: &mut [Element], values: impl Iterator<Item = Element>) {
    for (entry, value) in entries.iter_mut().zip(values) {
        *entry = value;
    }
}
