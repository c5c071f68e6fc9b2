//! The commands that report on codes, and touch no shard.

pub mod analyze;
mod chart;
pub mod check;
pub mod describe;
pub mod design;
mod facts;
mod groups;
pub mod place;
