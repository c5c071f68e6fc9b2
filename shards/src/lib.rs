//! Objects as checksummed, erasure-coded shards: the `.lrc` files of the `lrcodec` command.
//!
//! [`Writer`] streams an object to `n` sinks. [`Reader`] reads any range of it from any shards
//! that suffice, checks every block, and decodes around damage.
//!
//! ```
//! use std::io::{Cursor, Read, Write};
//! use lrcodec_shards::{Reader, Writer};
//!
//! let codec: lrcodec::Codec = "12+2+2".parse()?;
//! let mut writer = Writer::new(&codec, vec![Cursor::new(Vec::new()); 16])?;
//! writer.write_all(b"the only copy")?;
//! let mut shards = writer.finish()?;
//!
//! shards.drain(..3);
//! let mut text = String::new();
//! Reader::open(shards)?.read_to_string(&mut text)?;
//! assert_eq!(text, "the only copy");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Both are loops over a layer that does no I/O, which an async engine can drive itself:
//! [`ObjectEncoder`] says what to write, and an [`Object`] starts a [`Fetch`], which says what to
//! read for a range or for a lost shard, or a [`Verifier`]. All of these own their state, and are
//! `Send + 'static`.

mod encoder;
mod error;
mod fetch;
mod object;
mod reader;
mod seek;
mod verifier;
mod writer;

#[allow(missing_docs)]
pub mod batch;
// It is public only through `batch`.
#[allow(missing_docs)]
mod format;

pub use batch::Request;
pub use encoder::{Extent, ObjectEncoder};
pub use error::{Error, Result};
pub use fetch::{Fetch, Step};
pub use object::Object;
pub use reader::Reader;
pub use verifier::Verifier;
pub use writer::Writer;

/// Runs the examples in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Manual;
