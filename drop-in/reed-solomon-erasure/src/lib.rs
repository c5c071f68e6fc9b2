//! Stands in for [reed-solomon-erasure] 6.0, on the kernels of [`lrcodec`]. Change one
//! line of `Cargo.toml`, and no code:
//!
//! ```toml
//! reed-solomon-erasure = { package = "lrcodec-reed-solomon-erasure", path = "lrcodec/drop-in/reed-solomon-erasure" }
//! ```
//!
//! It gives the same bytes, and the same error for the same mistake.
//!
//! ```
//! # use lrcodec_reed_solomon_erasure as reed_solomon_erasure;
//! use reed_solomon_erasure::{galois_8::ReedSolomon, shards};
//!
//! let coder = ReedSolomon::new(2, 1)?;
//! let mut stripe = shards!([1, 2], [3, 4], [0, 0]);
//! coder.encode(&mut stripe)?;
//!
//! let mut left = [None, Some(stripe[1].clone()), Some(stripe[2].clone())];
//! coder.reconstruct(&mut left)?;
//! assert_eq!(left[0], Some(vec![1, 2]));
//! # Ok::<(), reed_solomon_erasure::Error>(())
//! ```
//!
//! # What differs
//!
//! - There is no `galois_16`, and other crates cannot implement [`Field`].
//! - SIMD is chosen at run time, with or without the feature `simd-accel`, and
//!   needs no C compiler.
//! - The process keeps the codecs of up to 32 shapes, so [`ReedSolomon::new`] is
//!   cheap from its second call on.
//! - Without the feature `std`, a loss is planned anew at each call.
//! - [`ReedSolomon::codec`] gives the [`lrcodec::Codec`], which has many more calls.
//!
//! [reed-solomon-erasure]: https://docs.rs/reed-solomon-erasure/6.0.0

#![no_std]

extern crate alloc;

mod checks;
mod errors;
mod field;
pub mod galois_8;
mod macros;
mod prepared;
mod reconstruct_shard;
mod reed_solomon;
mod shard_by_shard;

pub use errors::{Error, SBSError};
pub use field::Field;
pub use lrcodec;
pub use reconstruct_shard::ReconstructShard;
pub use reed_solomon::ReedSolomon;
pub use shard_by_shard::ShardByShard;
