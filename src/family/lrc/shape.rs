//! What an `lrc` spec asks of a construction.

use alloc::vec::Vec;

use crate::code::Locality;
use crate::field::Field;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// The global parities lie inside the groups, so every shard repairs locally.
    Uniform,
    /// The groups hold only data.
    Azure,
}

/// Positions run group after group: its members, then its local parities. In
/// the Azure layout the global parities come last.
pub(super) struct LrcShape {
    pub field: Field,
    pub layout: Layout,
    pub k: usize,
    pub n: usize,
    pub globals: usize,
    pub delta: usize,
    /// The members of each group, larger groups first.
    pub capacities: Vec<usize>,
}

impl LrcShape {
    pub fn r(&self) -> usize {
        self.capacities[0]
    }

    pub fn locality(&self) -> Locality {
        Locality {
            r: self.r(),
            delta: self.delta,
        }
    }

    /// The shards of each group.
    pub fn sizes(&self) -> impl Iterator<Item = usize> {
        self.capacities
            .iter()
            .map(|capacity| capacity + self.delta - 1)
    }

    pub fn largest_size(&self) -> usize {
        self.r() + self.delta - 1
    }
}
