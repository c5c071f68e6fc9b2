//! From a construction's checks, in its own order of positions, to a [`Code`].

use alloc::vec;
use alloc::vec::Vec;

use super::places::{Part, Places};
use super::{Checks, Code, Distance, Echelon, Group, LazyDistance, Locality, Role, limits};
use crate::algebra::Matrix;
use crate::error::{Result, require};
use crate::field::Field;

/// What a family hands over. Its "shards" are the construction's positions.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub checks: Checks,
    /// The dimension that the construction claims. It is checked.
    pub k: usize,
    pub locality: Locality,
    pub distance: Distance,
    /// The data positions in shard order, where they are not ours to choose.
    pub data: Option<Vec<usize>>,
    /// Whether the symbols must stay as they are, rather than be scaled to make
    /// local parities plain sums.
    pub keep_symbols: bool,
    /// The distance that the spec leads a user to expect, where that may be false.
    pub weak_below: usize,
}

impl Draft {
    /// Dependent global rows are allowed, and dropped.
    pub fn new(checks: Checks, k: usize, locality: Locality, distance: Distance) -> Self {
        Self {
            checks,
            k,
            locality,
            distance,
            data: None,
            keep_symbols: false,
            weak_below: 0,
        }
    }

    /// Numbers the shards, and makes each group's first local parity a plain sum.
    pub fn into_code(self) -> Result<Code> {
        let Self {
            mut checks,
            k,
            locality,
            mut distance,
            data,
            keep_symbols,
            weak_below,
        } = self;
        let n = checks.len();
        let places = Places::find(&checks, k, data.as_deref())?;
        let dimension = places.with(Part::Data).count();
        require!(
            dimension == k && k > 0,
            "these parameters give a code of dimension {dimension}, where {k} data shards were \
             promised"
        );

        let mut positions = data.unwrap_or_else(|| places.with(Part::Data).collect());
        positions.extend(places.with(Part::Global).chain(places.with(Part::Local)));
        let mut shard_at = vec![0; n];
        for (shard, &position) in positions.iter().enumerate() {
            shard_at[position] = shard;
        }
        if !keep_symbols && checks.field().characteristic() == 2 {
            checks.scale_columns(&places.plain_sum_factors);
        }

        let renumber = |group: &Group| {
            let shards = group
                .shards
                .iter()
                .map(|&position| shard_at[position])
                .collect();
            Group::new(shards, group.checks.clone())
        };
        let groups = checks.groups().iter().map(renumber).collect();
        let mut checks = checks.select(groups, &places.independent, &positions);
        checks.ensure_encodable(k)?;
        distance.exact |= distance.at_least == checks.outnumbering_loss().len();
        Ok(Code {
            checks,
            k,
            locality,
            distance: LazyDistance::new(distance),
            shard_at,
            spec: None,
            is_known_plain: false,
            weak_below,
        })
    }
}

impl Checks {
    /// The checks of the code that `generator` spans. Each group gets every
    /// check that lies within it.
    pub fn from_generator(
        field: &Field,
        generator: &Matrix,
        groups: Vec<Vec<usize>>,
    ) -> Result<Self> {
        let n = generator.columns();
        limits::check_elimination(generator.rows(), n)?;
        let group = |shards: Vec<usize>| {
            let mut span = generator.select_columns(&shards);
            let rank = span.reduce(field, 0..shards.len()).len();
            limits::check_elimination(shards.len() - rank, n)?;
            Ok(Group::new(shards, span.null_space(field)))
        };
        let groups = groups.into_iter().map(group).collect::<Result<_>>()?;
        let local = Self::new(field.clone(), groups, Matrix::zero(0, n));

        // The global rows can do without the shards that local checks solve for.
        let roles = Echelon::from_the_end(&local).roles;
        let members: Vec<usize> = (0..n).filter(|&shard| roles[shard] == Role::Free).collect();
        let mut span = generator.select_columns(&members);
        let rank = span.reduce(field, 0..members.len()).len();
        limits::check_elimination(members.len() - rank, n)?;
        let on_members = span.null_space(field);
        let globals = Matrix::from_fn(on_members.rows(), n, |row, shard| {
            members
                .binary_search(&shard)
                .map_or(0, |member| on_members[(row, member)])
        });
        Ok(Self::new(field.clone(), local.groups().to_vec(), globals))
    }
}
