//! An erasure codec for storage engines: locally repairable codes and
//! Reed-Solomon, on SIMD kernels chosen at run time.
//!
//! ```
//! let codec: lrcodec::Codec = "12+2+2".parse()?;
//! let data = b"the only copy of something that matters";
//! let shards = codec.encode_bytes(data)?; // 16 shards, one for each disk
//!
//! let mut left: Vec<_> = shards.iter().map(Some).collect();
//! (left[0], left[5], left[9]) = (None, None, None); // any three may be lost
//! assert_eq!(codec.decode_bytes(&left, data.len())?, data);
//! # Ok::<(), lrcodec::Error>(())
//! ```
//!
//! With Reed-Solomon, rebuilding one lost shard reads `k` others. A locally
//! repairable code (LRC) reads only a small group: 7 shards for this one.
//!
//! # Where to look
//!
//! - [`Codec`] encodes, and prepares the other jobs: a [`Plan`] repairs or merges
//!   stripes, [`Arrivals`] follows a hedged read, an [`Encoder`] takes bytes as they
//!   come, an [`UpdatePlan`] follows a write, and a [`CheckPlan`] scrubs.
//! - The crate `lrcodec-shards` adds striping, checksums and range reads for whole objects.
//! - [`Code`] is the exact algebra behind a codec: its groups, its proven
//!   [`Distance`] and its [`Bounds`]. [`custom`] builds one from your own matrix.
//! - [`analysis`] compares codes, finds one for your limits, and places its
//!   shards on failure domains.
//! - [`reference`](mod@reference) is the slow, exact path that the kernels are held to.
//!
//! # Specs
//!
//! A spec, `family:key=value,...`, names one mapping from data bytes to parity
//! bytes for ever, on every CPU. Store the canonical form, [`Code::spec`].
//!
//! | Spec | Code |
//! |---|---|
//! | `12+2+2` | 12 data shards in 2 groups, with 2 global parities inside the groups |
//! | `LRC(12,2,2)` | the same in Azure's layout, with the global parities outside |
//! | `10+4` | Reed-Solomon, with ISA-L's Cauchy matrix |
//! | `rs:k=10,m=4,matrix=backblaze,groups=2` | MinIO's Reed-Solomon, and two local parities |
//! | `1000+200` | Reed-Solomon past 256 shards, with the bytes of reed-solomon-simd |
//! | `cyclic:q=256,n=771` | 511 data shards; any 5 may be lost, and one is rebuilt from 2 |
//!
//! The package's `docs/families.md` lists all seventeen families.
//!
//! # Features
//!
//! The library is `no_std` with `alloc`. It does no I/O and starts no threads.
//! The default feature `std` lets a [`PlanCache`] keep plans, and turns an
//! [`Error`] into an `io::Error`.

#![no_std]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod algebra;
pub mod analysis;
#[doc(hidden)]
pub mod bindings;
mod code;
mod codec;
mod error;
mod family;
mod field;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod kernel;
mod order;
mod planner;
mod random;
pub mod reference;
mod schedule;
mod stripe;

pub use code::bounds::{Bound, Bounds};
pub use code::{Code, Distance, Group, Verification};
pub use codec::{
    Arrivals, Assurance, CheckPlan, CheckedPlan, Codec, Diagnosis, Encoder, Encoding,
    IncrementalEncoder, Plan, PlanCache, Shard, Shards, UpdatePlan,
};
pub use error::{Error, Result};
pub use family::{GeneratorPolynomial, LrcBuilder, LrcLayout, RsBuilder, RsMatrix, custom};
pub use field::{Element, Field};
pub use kernel::{Kernel, Uninit, Written};

/// Runs the examples in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/engines.md")]
#[doc = include_str!("../docs/migrating.md")]
struct Manual;
