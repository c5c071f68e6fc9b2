//! The shard file, as docs/format.md specifies it. Nothing here does I/O, and the fuzz target
//! compiles this module by itself.
//!
//! A shard file is a label, one record for each stripe, and the label again.

mod encoding;
pub mod label;
pub mod salvage;

pub use encoding::{Batch, CHECKSUM_LEN, Encoding, Stripe};
pub use label::{Label, Rejection};
