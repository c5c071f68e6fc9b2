//! The shard file, as docs/format.md specifies it.
//!
//! A shard file is a label, one record for each stripe, and the label again.

mod code;
pub mod digest;
mod encoding;
mod identity;
pub mod label;
pub mod piecing;
mod record;
pub mod vote;

pub use encoding::{Batch, SetEncoding, Stripe};
pub use label::{Label, Rejection};
pub use record::{CHECKSUM_LEN, Record, ShardOrigin};
