//! The API for coding bytes: a [`Codec`], and the plans that it prepares.
//!
//! `prepared.rs` defines `Codec` from the types in `engine.rs`, `plan.rs`, `check.rs` and
//! `cache.rs`, which do not import it. Most other files add the methods for one task.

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
