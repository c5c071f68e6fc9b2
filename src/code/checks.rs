//! Parity checks in the shape of an LRC: small local blocks and a few dense rows.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Deref;

use super::{Exception, Group, PowerSums, limits, long};
use crate::algebra::Matrix;
use crate::error::{Result, past_limit};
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
///
/// A [long](Self::long) code is solved from its power sums. It has dense global rows only
/// if they are within the limits, for the jobs that need them.
#[derive(Clone, Debug)]
pub(crate) struct Checks {
    field: Field,
    blocks: Blocks,
    seats: Vec<Option<Seat>>,
    globals: Option<Matrix>,
    global_rows: usize,
    power_sums: Option<PowerSums>,
    is_long: bool,
}

/// Up to this many shards, and with fewer global rows, no code gains from being long.
const LONG_ABOVE: (usize, usize) = (256, 32);

impl Checks {
    /// `globals` has one column for each shard, even if it has no rows.
    pub fn new(field: Field, groups: Vec<Group>, globals: Matrix) -> Self {
        let local = Self::of_groups(field, groups, globals.columns(), globals.rows());
        Self {
            globals: Some(globals),
            ..local
        }
    }

    /// The checks of a code that its groups and these sums define. Its `rows` global rows may be
    /// left out, if the field carries bytes and the repeated points are not [many](Exception::Many).
    pub fn of_power_sums(
        field: Field,
        groups: Vec<Group>,
        rows: usize,
        globals: Option<Matrix>,
        sums: PowerSums,
    ) -> Self {
        let local = Self::of_groups(field, groups, sums.shards.len(), rows);
        Self { globals, ..local }.with_power_sums(sums)
    }

    fn of_groups(field: Field, groups: Vec<Group>, n: usize, global_rows: usize) -> Self {
        let mut seats = vec![None; n];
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
            globals: None,
            global_rows,
            power_sums: None,
            is_long: false,
        }
    }

    /// Notes the power sums that these checks make zero. The field must carry bytes for
    /// them to be of use.
    fn with_power_sums(self, power_sums: PowerSums) -> Self {
        debug_assert_eq!(power_sums.shards.len(), self.len());
        if self.field.byte_layout().is_none() {
            return self;
        }
        let (n, rows) = (self.len(), self.global_rows);
        let is_faster = || {
            // Bit-sliced symbols are dear to convert, and scattered points make long FFTs.
            let is_sliced = self.field.degree() < Element::BITS;
            let least = if is_sliced {
                4 * LONG_ABOVE.1
            } else {
                LONG_ABOVE.1
            };
            rows as u64 * n as u64 > limits::MAX_PAIR_TABLES
                || (rows >= least && 1 << power_sums.point_bits() <= 4 * n)
        };
        let may_be_long = n > LONG_ABOVE.0
            && self.field.order() > 256
            && !matches!(power_sums.exception, Exception::Many);
        Self {
            is_long: !self.has_rows() || (may_be_long && is_faster()),
            power_sums: Some(power_sums),
            ..self
        }
    }

    /// The checks with some of the global rows, on some of the shards in a new order. The
    /// `groups` are numbered in that order.
    pub fn select(&self, groups: Vec<Group>, rows: &[usize], shards: &[usize]) -> Self {
        let checks = Self {
            globals: (self.globals.as_ref()).map(|globals| globals.select(rows, shards)),
            ..Self::of_groups(self.field.clone(), groups, shards.len(), rows.len())
        };
        match &self.power_sums {
            Some(sums) => checks.with_power_sums(sums.select(rows, shards)),
            None => checks,
        }
    }

    /// The power sums, if losses are solved from them rather than by elimination.
    pub fn long(&self) -> Option<&PowerSums> {
        self.power_sums().filter(|_| self.is_long)
    }

    /// Makes sure that the limits let a long code make its parities from its first `k` shards.
    /// If they do not, but it has rows, it is long no more.
    pub(super) fn ensure_encodable(&mut self, k: usize) -> Result<()> {
        if let Some(sums) = self.long() {
            let is_parity = Vec::from_iter((0..self.len()).map(|shard| shard >= k));
            match long::dependent(self, sums, &is_parity) {
                Err(_) if self.has_rows() => self.is_long = false,
                found => drop(found?),
            }
        }
        Ok(())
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

    pub fn global_rows(&self) -> usize {
        self.global_rows
    }

    pub fn has_rows(&self) -> bool {
        self.globals.is_some()
    }

    /// Refuses a `job` that needs dense global rows, if there are none.
    pub fn require_rows(&self, job: &str) -> Result<()> {
        let (rows, n) = (self.global_rows, self.len());
        self.has_rows().then_some(()).ok_or_else(|| {
            past_limit!(
                "{job} needs {rows} dense rows over {n} shards; the limits are 2^23 for \
                 rows × shards and 2^29 for rows² × shards"
            )
        })
    }

    /// # Panics
    ///
    /// Unless the checks [have rows](Self::has_rows).
    #[inline]
    pub fn globals(&self) -> &Matrix {
        self.globals
            .as_ref()
            .expect("the caller has asked for rows")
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
            ..Self::new(field, groups, self.globals().map(&convert))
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
        let scaled = factors
            .iter()
            .enumerate()
            .filter(|(_, factor)| **factor != 1);
        if let Some(globals) = &mut self.globals {
            scaled.for_each(|(shard, &factor)| globals.scale_column(&self.field, shard, factor));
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
        let mut syndromes = Matrix::zero(0, self.global_rows);
        for run in shards.chunk_by(|&a, &b| block_of(a) == block_of(b)) {
            let places: Vec<usize> = run
                .iter()
                .filter_map(|&shard| Some(self.seats[shard]?.place as usize))
                .collect();
            let local = match block_of(run[0]) {
                Some(block) => self.blocks[block].checks.select_columns(&places),
                None => Matrix::zero(0, run.len()),
            };
            if syndromes.rows() + run.len() > local.rows() + self.global_rows {
                return None;
            }
            let columns = self.globals().select_columns(run);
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
        let mut spare = self.global_rows + 1;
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
