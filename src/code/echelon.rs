//! The checks, solved for a chosen set of shards.
//!
//! This one elimination places a code's parities, encodes, repairs and finds
//! spare checks. Only the order in which it tries the shards differs.

use alloc::vec;
use alloc::vec::Vec;

use super::checks::{Checks, Tier, turn};
use crate::algebra::Matrix;
use crate::field::Element;
use crate::order;

/// What became of a shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// It is part of the information set.
    Free,
    /// It is the pivot of a block's local row.
    Local { block: u32, row: u32 },
    /// It is the pivot of a reduced global row.
    Global { row: u32 },
}

/// Each row is 1 at its pivot, and zero at every shard tried before that.
pub(crate) struct Echelon<'a> {
    pub checks: &'a Checks,
    pub roles: Vec<Role>,
    /// For each block, rows over its shards. They may involve global pivots.
    pub locals: Vec<Matrix>,
    /// The global rows, with the local pivots eliminated and no more.
    pub syndromes: Matrix,
    /// Rows over all shards that involve no other pivot. Further columns say
    /// which combination of `syndromes` each row is.
    augmented: Matrix,
    /// The pivot of each reduced global row.
    pub global_pivots: Vec<usize>,
}

impl<'a> Echelon<'a> {
    /// Solves for the last shards that the rank allows.
    pub fn from_the_end(checks: &'a Checks) -> Self {
        Self::new(checks, &|_| 0)
    }

    /// Solves for the shards in the lowest tiers, as far as the rank allows, and
    /// within a tier for the last. The cost is linear in the length of the code.
    pub fn new(checks: &'a Checks, tier: Tier<'_>) -> Self {
        let (field, n) = (checks.field(), checks.len());
        let mut roles = vec![Role::Free; n];
        let mut syndromes = checks.globals().clone();
        let mut locals = Vec::with_capacity(checks.blocks().len());
        let mut entries = Vec::new();
        for (block, group) in (0..).zip(checks.blocks()) {
            let (rows, pivots) = group.reduce(field, tier);
            for (row, &place) in (0..).zip(&pivots) {
                roles[group.shards[place]] = Role::Local { block, row };
            }
            for global in 0..syndromes.rows() {
                let global = syndromes.row_mut(global);
                entries.clear();
                entries.extend(group.shards.iter().map(|&shard| global[shard]));
                for (local, &place) in rows.iter_rows().zip(&pivots) {
                    let factor = field.neg(entries[place]);
                    field.add_multiple(&mut entries, factor, local);
                }
                (group.shards.iter().zip(&entries)).for_each(|(&shard, &e)| global[shard] = e);
            }
            locals.push(rows);
        }

        let free = (0..n).filter(|&shard| roles[shard] == Role::Free);
        let order = order::by_key(free, |shard| turn(tier, shard));
        let mut augmented = Matrix::zero(syndromes.rows(), n + syndromes.rows());
        for (row, entries) in syndromes.iter_rows().enumerate() {
            augmented.row_mut(row)[..n].copy_from_slice(entries);
            augmented[(row, n + row)] = 1;
        }
        let global_pivots = augmented.reduce(field, order);
        for (row, &pivot) in (0..).zip(&global_pivots) {
            roles[pivot] = Role::Global { row };
        }
        Self {
            checks,
            roles,
            locals,
            syndromes,
            augmented,
            global_pivots,
        }
    }

    /// The dimension of the code.
    pub fn dimension(&self) -> usize {
        self.roles
            .iter()
            .filter(|&&role| role == Role::Free)
            .count()
    }

    /// A reduced global row.
    pub fn global(&self, row: usize) -> &[Element] {
        &self.augmented.row(row)[..self.roles.len()]
    }

    /// The combination of `syndromes` that gives a reduced global row.
    pub fn combination(&self, row: usize) -> &[Element] {
        &self.augmented.row(row)[self.roles.len()..]
    }

    /// The free shards that a shard's symbol depends on, each with its coefficient.
    pub fn dependence(&self, shard: usize) -> Vec<(usize, Element)> {
        let field = self.checks.field();
        let solved = |check: &mut dyn Iterator<Item = (usize, &Element)>| {
            (check.filter(|&(shard, &entry)| entry != 0 && self.roles[shard] == Role::Free))
                .map(|(shard, &entry)| (shard, field.neg(entry)))
                .collect()
        };
        let (block, row) = match self.roles[shard] {
            Role::Free => return vec![(shard, 1)],
            Role::Global { row } => {
                return solved(&mut self.global(row as usize).iter().enumerate());
            }
            Role::Local { block, row } => (block as usize, row as usize),
        };
        let shards = self.checks.blocks()[block].shards.iter().copied();
        let mut terms = shards.zip(self.locals[block].row(row));
        if !terms
            .clone()
            .any(|(shard, _)| matches!(self.roles[shard], Role::Global { .. }))
        {
            return solved(&mut terms);
        }
        // Global pivots in the block may cancel its free shards, or each other.
        let mut sum = vec![0; self.roles.len()];
        for (shard, &entry) in terms {
            sum[shard] = field.add(sum[shard], entry);
            if let Role::Global { row } = self.roles[shard] {
                field.add_multiple(&mut sum, field.neg(entry), self.global(row as usize));
            }
        }
        solved(&mut sum.iter().enumerate())
    }

    /// Turns a word that is zero at every pivot into a codeword.
    pub fn complete(&self, word: &mut [Element]) {
        let field = self.checks.field();
        for (row, &pivot) in self.global_pivots.iter().enumerate() {
            word[pivot] = field.neg(field.dot(self.global(row), word));
        }
        for shard in 0..word.len() {
            word[shard] = self.local_value(shard, word).unwrap_or(word[shard]);
        }
    }

    /// The symbol that its block gives a local pivot, if `word` is zero there.
    fn local_value(&self, shard: usize, word: &[Element]) -> Option<Element> {
        let Role::Local { block, row } = self.roles[shard] else {
            return None;
        };
        let field = self.checks.field();
        let shards = &self.checks.blocks()[block as usize].shards;
        let entries = self.locals[block as usize].row(row as usize);
        let products =
            (shards.iter().zip(entries)).map(|(&shard, &entry)| field.mul(entry, word[shard]));
        Some(products.fold(0, |value, product| field.sub(value, product)))
    }
}
