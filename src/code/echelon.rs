//! The checks, solved for a chosen set of shards.
//!
//! This one elimination places a code's parities, encodes, repairs and finds
//! spare checks. Only the order in which it tries the shards differs. It works on
//! the columns that it tries and no others, and leaves its answer as a product.

use alloc::borrow::Cow;
use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::checks::Checks;
use super::turns::Turns;
use crate::algebra::Matrix;
use crate::field::Element;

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
    pub roles: SmallVec<[Role; 16]>,
    /// For each block, rows over its shards. They may involve global pivots.
    pub locals: Vec<Cow<'a, Matrix>>,
    /// The global rows, with the local pivots eliminated and no more.
    pub syndromes: Matrix,
    /// The *reduced* global rows, which involve no other pivot, as combinations of those.
    pub combinations: Matrix,
    /// The pivot of each reduced global row.
    pub global_pivots: Vec<usize>,
}

impl<'a> Echelon<'a> {
    /// Solves for the last shards that the rank allows.
    pub fn from_the_end(checks: &'a Checks) -> Self {
        Self::new(checks, |_| 0)
    }

    /// Solves for the shards in the lowest tiers, as far as the rank allows, and
    /// within a tier for the last. The cost is linear in the length of the code.
    #[inline]
    pub fn new(checks: &'a Checks, tier: impl Fn(usize) -> u64) -> Self {
        Self::in_turn(checks, Turns::new(checks.len(), tier))
    }

    fn in_turn(checks: &'a Checks, mut turns: Turns) -> Self {
        let field = checks.field();
        let mut roles = SmallVec::from_elem(Role::Free, checks.len());
        let mut syndromes = checks.globals().clone();
        let mut locals = Vec::with_capacity(checks.blocks().len());
        for (block, group) in (0..).zip(checks.blocks().iter()) {
            let (rows, pivots) = group.reduce(field, |shard| turns.of(shard));
            for (row, &place) in (0..).zip(pivots.iter()) {
                roles[group.shards[place]] = Role::Local { block, row };
                group.eliminate(field, rows.row(row as usize), place, &mut syndromes);
            }
            locals.push(rows);
        }

        // A few more shards than rows nearly always have full rank.
        let known = &roles[..];
        turns.retain(|shard| known[shard] == Role::Free);
        let rows = syndromes.rows();
        let mut count = match rows {
            ..8 => rows + 1,
            _ => (2 * rows + 2).next_multiple_of(16) - rows,
        };
        let (combinations, global_pivots) = loop {
            let tried = turns.first(count);
            let (combinations, pivots) = syndromes.solve_for(field, &tried);
            if pivots.len() == rows || tried.len() < count {
                break (combinations, pivots);
            }
            count += (count + rows).next_multiple_of(16);
        };
        for (row, &pivot) in (0..).zip(&global_pivots) {
            roles[pivot] = Role::Global { row };
        }
        Self {
            checks,
            roles,
            locals,
            syndromes,
            combinations,
            global_pivots,
        }
    }

    /// The dimension of the code.
    #[cfg(test)]
    pub fn dimension(&self) -> usize {
        self.roles
            .iter()
            .filter(|&&role| role == Role::Free)
            .count()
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
                let check = (self.syndromes).combine(field, self.combinations.row(row as usize));
                return solved(&mut check.iter().enumerate());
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
        let mut factors = vec![0; self.syndromes.rows()];
        for (shard, &entry) in terms.clone() {
            if let Role::Global { row } = self.roles[shard] {
                let combination = self.combinations.row(row as usize);
                field.add_multiple(&mut factors, field.neg(entry), combination);
            }
        }
        let mut check = self.syndromes.combine(field, &factors);
        terms.for_each(|(shard, &entry)| check[shard] = field.add(check[shard], entry));
        solved(&mut check.iter().enumerate())
    }

    /// Turns a word that is zero at every pivot into a codeword.
    pub fn complete(&self, word: &mut [Element]) {
        let field = self.checks.field();
        let sums = Vec::from_iter((self.syndromes.iter_rows()).map(|row| field.dot(row, word)));
        for (combination, &pivot) in self.combinations.iter_rows().zip(&self.global_pivots) {
            word[pivot] = field.neg(field.dot(combination, &sums));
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
