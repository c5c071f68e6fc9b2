//! What an engine calls: a [`Codec`], and the plans that it prepares.
//!
//! A codec is built from `engine`, `plan`, `check` and `cache`, which do not know it.
//! `prepared` defines it, and each of the other jobs adds its own methods.

mod arrivals;
mod buffer;
mod cache;
pub(crate) mod check;
mod checked;
mod encoder;
mod engine;
mod held;
mod incremental;
mod increments;
mod locate;
mod merge;
mod object;
mod plan;
mod prepared;
mod reconstruct;
mod uninit;
mod update;

pub use arrivals::Arrivals;
pub use buffer::{Shard, Shards};
pub use cache::PlanCache;
pub use check::CheckPlan;
pub use checked::{Assurance, CheckedPlan};
pub use encoder::Encoder;
pub use incremental::{Encoding, IncrementalEncoder};
pub use locate::Diagnosis;
pub use plan::Plan;
pub use prepared::Codec;
pub use update::UpdatePlan;
