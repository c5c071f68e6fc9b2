//! The layer under [`Reader`](crate::Reader) and the `lrcodec` command, for a caller that brings
//! its own files and threads. It changes with the command, so depend on an exact version to use it.
//!
//! A *batch* is a run of stripes, about 64 KiB of each shard, that one thread codes in memory. To
//! write, fill a [`BatchEncoder`]. To read:
//!
//! 1. [`Ends`] reads the labels of each file, and [`join_runs`] groups them into versions.
//! 2. [`newest`] chooses the version.
//! 3. A [`ShardMap`] records which file should hold which shard.
//! 4. For each batch, [`ShardMap::recover`] reads and solves blocks into a [`StripeWindow`], which
//!    then gives the object's bytes or a rebuilt shard's.

mod encode;
mod find;
mod version;
mod window;

pub use crate::format::*;
pub use encode::BatchEncoder;
pub use find::{Ends, Files, ReadAt, ShardMap, View, join_runs, piece_together};
pub use version::{Ambiguity, newest};
pub use window::{Request, StripeWindow, Want};
