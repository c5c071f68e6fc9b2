//! Exact algebra decides which shards to read, and what to do with them.

mod arrivals;
mod hasty;
mod job;
mod locate;
mod map;
mod merge;
mod repair;
mod spare;

pub(crate) use arrivals::Tracker;
pub(crate) use job::ShardJob;
pub(crate) use locate::CorruptionLocator;
pub(crate) use map::{Equations, Factors, LinearMap, Origin, Output, Term};
pub(crate) use merge::merge;
pub(crate) use repair::{encoding, repair};
pub(crate) use spare::{checks_covering, spare_checks};
