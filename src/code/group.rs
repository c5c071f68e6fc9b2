//! A repair group and its local checks.

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::hint::select_unpredictable;
use core::ops::Deref;

use crate::algebra::Matrix;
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

    /// The local checks, solved for the shards with the lowest turns.
    #[inline]
    pub(crate) fn reduce(
        &self,
        field: &Field,
        turn: impl Fn(usize) -> u64,
    ) -> (Cow<'_, Matrix>, Pivots) {
        if self.checks.rows() == 1 {
            let check = self.checks.row(0);
            let mut first = (u64::MAX, 0);
            for (place, (&shard, &entry)) in self.shards.iter().zip(check).enumerate() {
                let turn = if entry == 0 { u64::MAX } else { turn(shard) };
                first = select_unpredictable(turn < first.0, (turn, place), first);
            }
            if check[first.1] == 1 {
                return (Cow::Borrowed(&self.checks), Pivots::One([first.1]));
            }
        }
        let order = order::by_key(0..self.shards.len(), |place| turn(self.shards[place]));
        let mut rows = self.checks.clone();
        let pivots = rows.reduce(field, order);
        (Cow::Owned(rows), Pivots::Many(pivots))
    }

    /// Makes `rows`, which are over all shards, zero at one place of the group. It adds
    /// multiples of a local `check` that is 1 there.
    pub(crate) fn eliminate(
        &self,
        field: &Field,
        check: &[Element],
        place: usize,
        rows: &mut Matrix,
    ) {
        let is_sum = field.characteristic() == 2 && check.iter().all(|&entry| entry == 1);
        for row in 0..rows.rows() {
            let row = rows.row_mut(row);
            match field.neg(row[self.shards[place]]) {
                0 => {}
                factor if is_sum => self.shards.iter().for_each(|&shard| row[shard] ^= factor),
                factor => (self.shards.iter().zip(check)).for_each(|(&shard, &entry)| {
                    row[shard] = field.add(row[shard], field.mul(factor, entry));
                }),
            }
        }
    }
}

/// For each reduced local check, the place of its pivot in the group. Most groups have
/// one check, and then nothing is allocated.
pub(crate) enum Pivots {
    One([usize; 1]),
    Many(Vec<usize>),
}

impl Deref for Pivots {
    type Target = [usize];

    fn deref(&self) -> &[usize] {
        match self {
            Self::One(place) => place,
            Self::Many(places) => places,
        }
    }
}
