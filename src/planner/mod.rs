//! Exact algebra decides which shards to read, and what to do with them.

mod arrivals;
mod errors;
mod hasty;
mod job;
mod map;
mod merge;
mod repair;
mod spare;

pub(crate) use arrivals::Tracker;
pub(crate) use errors::Locator;
pub(crate) use job::Job;
pub(crate) use map::{Equations, Factors, LinearMap, Origin, Output, Term};
pub(crate) use merge::merge;
pub(crate) use repair::{encoding, repair};
pub(crate) use spare::{checks_covering, spare_checks};
