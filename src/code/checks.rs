//! Parity checks in the shape of an LRC: small local blocks and a few dense rows.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Deref;

use super::{Group, PowerSums};
use crate::algebra::Matrix;
use crate::field::{Element, Field};
use crate::order;

/// Where a shard lies: its block, and its place among that block's shards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seat {
    pub block: u32,
    pub place: u32,
}

/// A code's disjoint groups, which its plans share.
#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    /// The blocks, and then the groups that overlap them.
    groups: Arc<[Group]>,
    count: usize,
}

impl From<Vec<Group>> for Blocks {
    fn from(groups: Vec<Group>) -> Self {
        let count = groups.len();
        let groups = groups.into();
        Self { groups, count }
    }
}

impl Deref for Blocks {
    type Target = [Group];

    #[inline]
    fn deref(&self) -> &[Group] {
        &self.groups[..self.count]
    }
}

/// Every check of a code.
///
/// The first groups are the *blocks*, which are disjoint. Their local checks and
/// the global rows span all checks. Only a caller's own code has further
/// groups, which overlap the blocks and add nothing to that span.
#[derive(Clone, Debug)]
pub(crate) struct Checks {
    field: Field,
    blocks: Blocks,
    seats: Vec<Option<Seat>>,
    globals: Matrix,
    power_sums: Option<PowerSums>,
}

impl Checks {
    /// `globals` has one column for each shard, even if it has no rows.
    pub fn new(field: Field, groups: Vec<Group>, globals: Matrix) -> Self {
        let mut seats = vec![None; globals.columns()];
        let (mut blocks, mut overlapping) = (Vec::new(), Vec::new());
        for group in groups {
            if group.shards.iter().any(|&shard| seats[shard].is_some()) {
                overlapping.push(group);
                continue;
            }
            for (place, &shard) in (0..).zip(&group.shards) {
                seats[shard] = Some(Seat {
                    block: blocks.len() as u32,
                    place,
                });
            }
            blocks.push(group);
        }
        let count = blocks.len();
        blocks.append(&mut overlapping);
        let groups = blocks.into();
        Self {
            field,
            blocks: Blocks { groups, count },
            seats,
            globals,
            power_sums: None,
        }
    }

    /// Notes the power sums that these checks make zero. The field must carry bytes for
    /// them to be of use.
    pub fn with_power_sums(self, power_sums: PowerSums) -> Self {
        debug_assert_eq!(power_sums.shards.len(), self.len());
        debug_assert_eq!(power_sums.exponents.len(), self.globals.rows());
        Self {
            power_sums: self.field.byte_layout().map(|_| power_sums),
            ..self
        }
    }

    /// The checks with some of the global rows, on some of the shards in a new order. The
    /// `groups` are numbered in that order.
    pub fn select(&self, groups: Vec<Group>, rows: &[usize], shards: &[usize]) -> Self {
        let globals = self.globals.select(rows, shards);
        Self {
            power_sums: (self.power_sums.as_ref()).map(|sums| sums.select(rows, shards)),
            ..Self::new(self.field.clone(), groups, globals)
        }
    }

    pub fn power_sums(&self) -> Option<&PowerSums> {
        self.power_sums.as_ref()
    }

    /// The power sums of a Reed-Solomon code, which are all its checks.
    pub fn reed_solomon(&self) -> Option<&PowerSums> {
        self.power_sums().filter(|_| self.blocks.is_empty())
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The number of shards.
    pub fn len(&self) -> usize {
        self.seats.len()
    }

    pub fn groups(&self) -> &[Group] {
        &self.blocks.groups
    }

    pub fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    pub fn globals(&self) -> &Matrix {
        &self.globals
    }

    pub fn seat(&self, shard: usize) -> Option<Seat> {
        self.seats[shard]
    }

    /// The indices of the groups that hold a shard.
    pub fn groups_of(&self, shard: usize) -> impl Iterator<Item = usize> {
        let overlapping = (self.blocks.len()..self.groups().len())
            .filter(move |&group| self.groups()[group].shards.contains(&shard));
        self.seats[shard]
            .map(|seat| seat.block as usize)
            .into_iter()
            .chain(overlapping)
    }

    /// The same checks with every coefficient converted into another field.
    pub fn map(&self, field: Field, convert: impl Fn(Element) -> Element) -> Self {
        let group = |group: &Group| Group::new(group.shards.clone(), group.checks.map(&convert));
        let groups = self.groups().iter().map(group).collect();
        Self {
            power_sums: self.power_sums.as_ref().map(|sums| sums.map(&convert)),
            ..Self::new(field, groups, self.globals.map(&convert))
        }
    }

    /// Multiplies each shard's column by its factor.
    pub fn scale_columns(&mut self, factors: &[Element]) {
        for group in Arc::make_mut(&mut self.blocks.groups) {
            for (place, &shard) in group.shards.iter().enumerate() {
                group
                    .checks
                    .scale_column(&self.field, place, factors[shard]);
            }
        }
        for (shard, &factor) in factors.iter().enumerate() {
            self.globals.scale_column(&self.field, shard, factor);
        }
        let weights = self.power_sums.iter_mut().flat_map(|sums| &mut sums.shards);
        for (weight, &factor) in weights.zip(factors) {
            weight.factor = self.field.mul(weight.factor, factor);
        }
    }

    /// Whether the columns of these distinct shards are independent, so that
    /// their loss is recovered. The cost does not grow with the code's length.
    pub fn solves(&self, lost: &[usize]) -> bool {
        self.hidden_syndromes(lost)
            .is_some_and(|syndromes| syndromes.rank(&self.field) == syndromes.rows())
    }

    /// The global syndromes of a basis of the words on `shards` that pass every
    /// local check, or nothing if there are more such words than global rows.
    fn hidden_syndromes(&self, shards: &[usize]) -> Option<Matrix> {
        let block_of = |shard: usize| self.seats[shard].map(|seat| seat.block as usize);
        let key = |shard| block_of(shard).map_or(0, |block| block as u64 + 1);
        let shards = order::by_key(shards.iter().copied(), key);
        let mut syndromes = Matrix::zero(0, self.globals.rows());
        for run in shards.chunk_by(|&a, &b| block_of(a) == block_of(b)) {
            let places: Vec<usize> = run
                .iter()
                .filter_map(|&shard| Some(self.seats[shard]?.place as usize))
                .collect();
            let local = match block_of(run[0]) {
                Some(block) => self.blocks[block].checks.select_columns(&places),
                None => Matrix::zero(0, run.len()),
            };
            if syndromes.rows() + run.len() > local.rows() + self.globals.rows() {
                return None;
            }
            let columns = self.globals.select_columns(run);
            for word in local.null_space(&self.field).iter_rows() {
                let syndrome: Vec<Element> = columns
                    .iter_rows()
                    .map(|row| self.field.dot(row, word))
                    .collect();
                syndromes.push_row(&syndrome);
            }
        }
        Some(syndromes)
    }

    /// The blocks by falling capacity, and then by rising number of checks.
    pub fn weakest_blocks_first(&self) -> impl Iterator<Item = &Group> {
        let blocks = self.blocks();
        let key =
            |block: &Group| order::descending(block.capacity()) << 32 | block.checks.rows() as u64;
        let order = order::by_key(0..blocks.len(), |block| key(&blocks[block]));
        order.into_iter().map(|block| &blocks[block])
    }

    /// A loss that no code with these blocks and this many global rows recovers:
    /// it has more shards than there are checks on them.
    pub fn outnumbering_loss(&self) -> Vec<usize> {
        let mut spare = self.globals.rows() + 1;
        let mut loss: Vec<usize> = (0..self.len())
            .filter(|&shard| self.seats[shard].is_none())
            .take(spare)
            .collect();
        spare -= loss.len();
        for block in self.weakest_blocks_first() {
            if spare == 0 {
                break;
            }
            let taken = spare.min(block.capacity());
            loss.extend(&block.shards[..block.checks.rows() + taken]);
            spare -= taken;
        }
        loss
    }
}
