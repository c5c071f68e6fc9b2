//! Parity checks in the shape of an LRC: small local blocks and a few dense rows.

use alloc::vec;
use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::error::{Error, Result};
use crate::field::{Element, Field};
use crate::order;

/// Shards that repair each other without reading any other.
#[derive(Clone, Debug)]
pub struct Group {
    pub(crate) shards: Vec<usize>,
    /// Independent rows, with one column for each of `shards`.
    pub(crate) checks: Matrix,
}

impl Group {
    pub(crate) fn new(shards: Vec<usize>, checks: Matrix) -> Self {
        debug_assert_eq!(shards.len(), checks.columns());
        Self { shards, checks }
    }

    /// Groups that take consecutive positions from 0, one for each matrix of local checks.
    pub(crate) fn consecutive(checks: impl IntoIterator<Item = Matrix>) -> Vec<Self> {
        let mut end = 0;
        let group = |checks: Matrix| {
            let start = end;
            end += checks.columns();
            Self::new((start..end).collect(), checks)
        };
        checks.into_iter().map(group).collect()
    }

    /// The group's shard numbers, parities included, in the order of their positions.
    pub fn shards(&self) -> &[usize] {
        &self.shards
    }

    /// The number of shards that determine the rest.
    pub(crate) fn capacity(&self) -> usize {
        self.shards.len() - self.checks.rows()
    }

    /// The local checks, solved for the shards that come first by [`turn`]. Each
    /// pivot is a place in `shards`.
    pub(crate) fn reduce(&self, field: &Field, tier: Tier<'_>) -> (Matrix, Vec<usize>) {
        let order = order::by_key(0..self.shards.len(), |place| turn(tier, self.shards[place]));
        let mut rows = self.checks.clone();
        let pivots = rows.reduce(field, order);
        (rows, pivots)
    }
}

/// Gives each shard a number below 2^40. An elimination tries the lowest first.
pub(crate) type Tier<'a> = &'a dyn Fn(usize) -> u64;

/// Orders shards by tier, and within one from the last to the first.
pub(super) fn turn(tier: Tier<'_>, shard: usize) -> u64 {
    tier(shard) << 24 | !(shard as u64) & 0xFF_FFFF
}

/// Where a shard lies: its block, and its place among that block's shards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seat {
    pub block: u32,
    pub place: u32,
}

/// Every check of a code.
///
/// The first groups are the *blocks*, which are disjoint. Their local checks and
/// the global rows span all checks. Only a caller's own code has further
/// groups, which overlap the blocks and add nothing to that span.
#[derive(Clone, Debug)]
pub(crate) struct Checks {
    field: Field,
    groups: Vec<Group>,
    blocks: usize,
    seats: Vec<Option<Seat>>,
    globals: Matrix,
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
        let mut checks = Self {
            field,
            blocks: blocks.len(),
            groups: blocks,
            seats,
            globals,
        };
        checks.groups.append(&mut overlapping);
        checks
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The number of shards.
    pub fn len(&self) -> usize {
        self.seats.len()
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub fn blocks(&self) -> &[Group] {
        &self.groups[..self.blocks]
    }

    pub fn globals(&self) -> &Matrix {
        &self.globals
    }

    pub fn seat(&self, shard: usize) -> Option<Seat> {
        self.seats[shard]
    }

    /// Marks the listed shards, after checking that each exists and is listed once.
    pub fn mask(&self, shards: &[usize]) -> Result<Vec<bool>> {
        let count = self.len();
        let mut mask = vec![false; count];
        for &shard in shards {
            let seen = mask
                .get_mut(shard)
                .ok_or(Error::NoSuchShard { shard, count })?;
            if core::mem::replace(seen, true) {
                return Err(Error::RepeatedShard { shard });
            }
        }
        Ok(mask)
    }

    /// The indices of the groups that hold a shard.
    pub fn groups_of(&self, shard: usize) -> impl Iterator<Item = usize> {
        let overlapping = (self.blocks..self.groups.len())
            .filter(move |&group| self.groups[group].shards.contains(&shard));
        self.seats[shard]
            .map(|seat| seat.block as usize)
            .into_iter()
            .chain(overlapping)
    }

    /// The same checks with every coefficient converted into another field.
    pub fn map(&self, field: Field, convert: impl Fn(Element) -> Element) -> Self {
        let group = |group: &Group| Group::new(group.shards.clone(), group.checks.map(&convert));
        Self::new(
            field,
            self.groups.iter().map(group).collect(),
            self.globals.map(&convert),
        )
    }

    /// Multiplies each shard's column by its factor.
    pub fn scale_columns(&mut self, factors: &[Element]) {
        for group in &mut self.groups {
            for (place, &shard) in group.shards.iter().enumerate() {
                group
                    .checks
                    .scale_column(&self.field, place, factors[shard]);
            }
        }
        for (shard, &factor) in factors.iter().enumerate() {
            self.globals.scale_column(&self.field, shard, factor);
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
                Some(block) => self.groups[block].checks.select_columns(&places),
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
