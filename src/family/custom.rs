//! Codes from the caller's own matrix, polynomial or outer code.
//!
//! Such a code has no spec, so keep what you built it from. Its columns are its
//! *positions*; [`Code::shards_by_position`] says which shard each became.
//!
//! ```
//! use lrcodec::{Field, custom};
//!
//! // Ceph's `lrc` with k=4, m=2, l=3, whose data lies at positions 0, 1, 4 and 5.
//! let generator = [
//!     [1, 0, 1, 0, 0, 0, 1, 1],
//!     [0, 1, 1, 0, 0, 0, 70, 70],
//!     [0, 0, 1, 1, 1, 0, 143, 142],
//!     [0, 0, 1, 1, 0, 1, 200, 201],
//! ];
//! let groups = [vec![0, 1, 2, 3], vec![4, 5, 6, 7]];
//! let code = custom::from_generator(&Field::new(256)?, &generator, &groups)?;
//! assert_eq!(code.shards_by_position(), [0, 1, 4, 6, 2, 3, 5, 7]);
//! assert_eq!(code.distance().at_least(), 3);
//! # Ok::<(), lrcodec::Error>(())
//! ```

pub use super::curve_product::curve_product;
pub use super::good_polynomial::{ShortGroup, from_good_polynomial, full_fibres};
pub use super::own_matrix::{from_checks, from_generator};

#[cfg(doc)]
use crate::Code;
