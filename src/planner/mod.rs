//! Exact algebra decides which shards to read, and what to do with them.

mod arrivals;
mod job;
mod locate;
mod map;
mod merge;
mod outputs;
mod repair;
mod solve;
mod spare;
mod staged;
mod wide;

pub(crate) use arrivals::Tracker;
pub(crate) use job::ShardJob;
pub(crate) use locate::CorruptionLocator;
pub(crate) use map::LinearMap;
pub(crate) use merge::merge;
pub(crate) use outputs::{Output, Outputs};
pub(crate) use repair::{encoding, repair};
pub(crate) use solve::MANY_GLOBALS;
pub(crate) use spare::{checks_covering, spare_basis, spare_checks};
pub(crate) use staged::Staged;
pub(crate) use wide::{Equations, Factors, Origin, Wide};

pub(crate) use crate::algebra::Term;
