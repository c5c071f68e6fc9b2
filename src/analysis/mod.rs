//! Choosing a code: what it survives, what its repairs read, and how long data lasts.
//!
//! Every search and sample is seeded and limited by steps, so a call gives the
//! same answer each time. A later release may sample better or find more codes.
//!
//! ```
//! use lrcodec::analysis::{Coverage, Disks, RepairReads, Requirements};
//!
//! let design = Requirements::new(12, 3).max_reads(7).design()?;
//! let code = design.choices()[0].code();
//! assert_eq!(code.n(), 16);
//! assert_eq!(RepairReads::one_loss(code).worst(), 7);
//!
//! let coverage = Coverage::new(code)?;
//! assert_eq!(coverage.rows()[0].fraction(), 1680.0 / 1820.0);
//!
//! // 2% of disks fail in a year, each holds 16 TB, and a repair reads 1 GB/s.
//! let durability = coverage.durability(&Disks::new(0.02, 16e12, 1e9)?);
//! assert!(durability.yearly_loss_probability() < 1e-9);
//! # Ok::<(), lrcodec::Error>(())
//! ```

mod census;
mod cores;
mod coverage;
mod design;
mod durability;
mod float;
mod placement;
mod repair;
mod span;

pub use coverage::{Coverage, CoverageRow};
pub use design::{Choice, Design, Requirements};
pub use durability::{Disks, Durability};
pub use placement::Placement;
pub use repair::RepairReads;

const SEED: u64 = 1;
