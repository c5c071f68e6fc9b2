//! A loss that grows and shrinks one shard at a time, with its rank at hand.

use alloc::vec;
use alloc::vec::Vec;

use super::Checks;
use crate::field::Element;

/// The independent check columns of some lost shards, in echelon form. Every
/// call takes the checks that it was made for.
///
/// A column is its block's local entries followed by the global ones. All
/// blocks share the local places, so a local pivot acts on its own block only.
#[derive(Clone)]
pub(crate) struct Loss {
    locals: usize,
    width: usize,
    /// Room for the column at hand, and then a column for each slot: the global
    /// places, and each block's local ones. In place of its pivot a column has
    /// minus the pivot's inverse, which is zero while the slot is empty.
    columns: Vec<Element>,
    /// The shards, oldest first, each with where its pivot lies in `columns`.
    taken: Vec<(usize, usize)>,
    global_rank: usize,
}

impl Loss {
    pub fn new(checks: &Checks) -> Self {
        let rows = checks.blocks().iter().map(|block| block.checks.rows());
        let (locals, globals) = (rows.max().unwrap_or(0), checks.global_rows());
        let (width, slots) = (locals + globals, globals + checks.blocks().len() * locals);
        Self {
            locals,
            width,
            columns: vec![0; (1 + slots) * width],
            taken: Vec::with_capacity(slots),
            global_rank: 0,
        }
    }

    /// About the field operations that adding one shard takes.
    pub fn step_cost(&self) -> usize {
        (self.width + 4) * (self.width + 4) / 2
    }

    /// Adds a shard, unless that would make the loss fatal.
    pub fn push(&mut self, checks: &Checks, shard: usize) -> bool {
        let (field, width, locals) = (checks.field(), self.width, self.locals);
        let (column, slots) = self.columns.split_at_mut(width);
        let seat = checks.seat(shard);
        let block = seat.map_or(0, |seat| seat.block as usize);
        for (row, entry) in column.iter_mut().enumerate() {
            *entry = match (row.checked_sub(locals), seat) {
                (Some(row), _) => checks.globals()[(row, shard)],
                (None, Some(seat)) if row < checks.blocks()[block].checks.rows() => {
                    checks.blocks()[block].checks[(row, seat.place as usize)]
                }
                (None, _) => 0,
            };
        }
        for place in 0..width {
            let (entry, rest) = (column[place], &mut column[place + 1..]);
            if entry == 0 {
                continue;
            }
            let slot = match place.checked_sub(locals) {
                Some(global) => global,
                None => width - locals + block * locals + place,
            };
            let reduced = &mut slots[slot * width..][place..width];
            if reduced[0] == 0 {
                reduced[0] = field.neg(field.inv(entry));
                reduced[1..].copy_from_slice(rest);
                self.taken.push((shard, (1 + slot) * width + place));
                self.global_rank += usize::from(place >= locals);
                return true;
            }
            field.add_multiple(rest, field.mul(entry, reduced[0]), &reduced[1..]);
        }
        false
    }

    /// Takes back the shard that was added last.
    pub fn pop(&mut self) {
        if let Some((_, pivot)) = self.taken.pop() {
            self.columns[pivot] = 0;
            self.global_rank -= usize::from(pivot < (1 + self.width - self.locals) * self.width);
        }
    }

    pub fn clear(&mut self) {
        while !self.taken.is_empty() {
            self.pop();
        }
    }

    pub fn shards(&self) -> impl Iterator<Item = usize> {
        self.taken.iter().map(|&(shard, _)| shard)
    }

    /// Whether every global check is spent, so that only local ones can take more.
    pub fn spends_all_globals(&self) -> bool {
        self.locals + self.global_rank == self.width
    }
}
