//! Locally repairable erasure codes.

#![no_std]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod algebra;
mod code;
mod codec;
mod error;
mod family;
mod field;
mod kernel;
mod planner;
mod random;
pub mod reference;
mod schedule;
mod stripe;

pub use code::bounds::{Bound, Bounds};
pub use code::{Code, Distance, Group, Verification};
pub use codec::{
    Assurance, CheckPlan, CheckedPlan, Codec, Diagnosis, Encoding, IncrementalEncoder, Plan, Shard,
    Shards, UpdatePlan,
};
pub use error::{Error, Result};
pub use family::GeneratorPolynomial;
pub use family::custom;
pub use field::{Element, Field};
pub use kernel::Kernel;
