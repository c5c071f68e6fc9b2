//! Shards without labels or checksums, as other systems write them.
//!
//! Only spare parity can check a shard, and only if the code and the numbering are right.

mod create;
mod gather;
mod layout;
mod pattern;
mod series;
mod staging;

pub use create::create;
pub use layout::RawFile;
pub use series::RawCatalogue;
