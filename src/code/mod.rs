//! A code as exact algebra: its checks, repair groups and proven distance.

pub mod bounds;
mod budget;
mod bytes;
mod checks;
mod distance;
mod draft;
mod echelon;
mod equality;
mod fingerprint;
mod group;
pub(crate) mod limits;
pub(crate) mod long;
mod loss;
mod parities;
mod places;
mod power_sums;
mod recovery;
mod shorten;
mod turns;
mod verify;

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::fmt;
use core::ops::Range;

pub(crate) use budget::{Budget, Exhausted};
pub(crate) use checks::{Blocks, Checks};
pub use distance::Distance;
use distance::LazyDistance;
pub(crate) use draft::Draft;
pub(crate) use echelon::{Echelon, Role};
pub use group::Group;
pub(crate) use loss::Loss;
pub(crate) use power_sums::{Exception, PowerSums};
pub(crate) use turns::{Turns, turn};
pub use verify::Verification;
pub(crate) use verify::local_distances;

use crate::error::{Error, Result};
use crate::field::{Element, Field};

/// Each group has rank at most `r` and repairs `delta - 1` losses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Locality {
    pub r: usize,
    pub delta: usize,
}

/// A systematic linear code over any [`Field`], with its repair groups.
///
/// Shards `0..k` are the data. The global parities follow, then the local ones.
/// Parse a spec to get one, or see [`custom`](crate::custom). To run it on
/// bytes, put it in a [`Codec`](crate::Codec).
///
/// ```
/// let code: lrcodec::Code = "12+2+2".parse()?;
/// assert_eq!((code.n(), code.k(), code.r()), (16, 12, 7));
/// assert_eq!(code.distance().at_least(), 4);
/// assert!(code.is_optimal());
/// assert!(code.can_recover(&[0, 1, 2, 8])?);
/// assert!(!code.can_recover(&[0, 1, 2, 3])?);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct Code {
    /// One column for each shard.
    pub(crate) checks: Checks,
    k: usize,
    locality: Locality,
    distance: LazyDistance,
    shard_at: Vec<usize>,
    pub(crate) spec: Option<String>,
    weak_below: usize,
    /// Whether it was built as a *plain* code: Reed-Solomon over GF(2^8), without groups.
    /// It only lets the linker drop what other codes need; see [`Codec::new`](crate::Codec::new).
    pub(crate) is_known_plain: bool,
}

impl Code {
    /// The canonical spec, which names this matrix for ever. A caller's own code has none.
    pub fn spec(&self) -> Option<&str> {
        self.spec.as_deref()
    }

    /// The family that the spec names, such as `"lrc"`.
    pub fn family(&self) -> Option<&str> {
        Some(self.spec()?.split_once(':')?.0)
    }

    /// The field that the code is defined over.
    pub fn field(&self) -> &Field {
        self.checks.field()
    }

    /// The number of shards.
    pub fn n(&self) -> usize {
        self.checks.len()
    }

    /// The number of data shards.
    pub fn k(&self) -> usize {
        self.k
    }

    /// The locality: a shard in a group is rebuilt from at most this many
    /// others. It is `k` for a code without groups.
    pub fn r(&self) -> usize {
        self.locality.r
    }

    /// The local distance: each group repairs `delta - 1` losses by itself.
    pub fn delta(&self) -> usize {
        self.locality.delta
    }

    /// The distance: a proven lower bound, and whether it is exact.
    ///
    /// Where the construction leaves it open, the first call makes a bounded search. That
    /// takes about a millisecond, and up to a quarter of a second for a caller's own
    /// matrix or a [weak](Self::is_weak) one.
    pub fn distance(&self) -> Distance {
        self.distance.get_or(|| self.search_for_distance())
    }

    /// A lower bound on the distance that takes no search.
    pub(crate) fn claimed_distance(&self) -> usize {
        self.distance.proven.at_least
    }

    /// Lets [`distance`](Self::distance) spend this much work on raising an inexact bound,
    /// or on proving it exact.
    pub(crate) fn allow_search(&mut self, steps: u64) {
        self.distance.steps = steps;
    }

    /// The repair groups. Plain Reed-Solomon has none.
    pub fn groups(&self) -> &[Group] {
        self.checks.groups()
    }

    /// The shard numbers of the global parities.
    pub fn global_parities(&self) -> Range<usize> {
        self.k..self.k + self.checks.global_rows()
    }

    /// The shard numbers of the local parities.
    pub fn local_parities(&self) -> Range<usize> {
        self.global_parities().end..self.n()
    }

    /// The shard number of each position: of each column of the caller's
    /// matrix, or of the construction that the spec names.
    pub fn shards_by_position(&self) -> &[usize] {
        &self.shard_at
    }

    /// Whether a [`Codec`](crate::Codec) can run this code: its field has characteristic 2.
    pub fn carries_bytes(&self) -> bool {
        self.field().byte_layout().is_some()
    }

    /// Whether this is a Reed-Solomon shape whose matrix is not known to
    /// survive any `m` losses. Such a code is for reading old data, not for writing new.
    pub fn is_weak(&self) -> bool {
        self.claimed_distance() < self.weak_below && self.distance().at_least < self.weak_below
    }

    /// The dense generator matrix: `k` rows of `n` elements, the identity first.
    ///
    /// It is computed on each call, and refused past 2^26 entries.
    pub fn generator(&self) -> Result<Vec<Vec<Element>>> {
        limits::check_dense_output(self.k, self.n())?;
        let parities = self.parities();
        let mut rows = vec![vec![0; self.n()]; self.k];
        for (shard, column) in (0..self.n()).map(|shard| (shard, parities.dependence(shard))) {
            for (data, coefficient) in column {
                rows[data][shard] = coefficient;
            }
        }
        Ok(rows)
    }

    /// The dense check matrix: `n - k` independent rows of `n` elements, to which
    /// every stripe is orthogonal. The groups' checks come first, then the global ones.
    ///
    /// It is computed on each call, and refused past 2^26 entries.
    ///
    /// ```
    /// let code: lrcodec::Code = "LRC(4,2,1)".parse()?;
    /// let checks = code.check_matrix()?;
    /// assert_eq!(checks[..2], [[1, 1, 0, 0, 0, 1, 0], [0, 0, 1, 1, 0, 0, 1]]);
    /// assert_eq!(checks.len(), 3);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn check_matrix(&self) -> Result<Vec<Vec<Element>>> {
        limits::check_dense_output(self.n() - self.k, self.n())?;
        let mut rows = Vec::with_capacity(self.n() - self.k);
        for block in self.checks.blocks().iter() {
            for check in block.checks.iter_rows() {
                let mut row = vec![0; self.n()];
                (block.shards.iter().zip(check)).for_each(|(&shard, &entry)| row[shard] = entry);
                rows.push(row);
            }
        }
        if self.checks.has_rows() {
            rows.extend(self.checks.globals().iter_rows().map(<[_]>::to_vec));
            return Ok(rows);
        }
        let parities = self.parities();
        for parity in self.global_parities() {
            let mut row = vec![0; self.n()];
            row[parity] = 1;
            (parities.dependence(parity).into_iter()).for_each(|(data, entry)| row[data] = entry);
            rows.push(row);
        }
        Ok(rows)
    }

    /// The checks, solved for the parities. They must have rows.
    pub(crate) fn systematic_form(&self) -> Echelon<'_> {
        Echelon::from_the_end(&self.checks)
    }

    pub(crate) fn mask(&self, shards: &[usize]) -> Result<Vec<bool>> {
        mask(self.n(), shards)
    }
}

/// The canonical spec, which parses back to an equal code. A caller's own code
/// has none, and shows its size and field.
impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (n, k, field) = (self.n(), self.k, self.field());
        match self.spec() {
            Some(spec) => f.pad(spec),
            None => f.pad(&format!("custom [{n}, {k}] code over {field}")),
        }
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code")
            .field("spec", &self.spec)
            .field("field", self.field())
            .field("n", &self.n())
            .field("k", &self.k)
            .finish_non_exhaustive()
    }
}

/// Marks the listed shards among `count`, after checking that each exists and is listed once.
pub(crate) fn mask(count: usize, shards: &[usize]) -> Result<Vec<bool>> {
    let mut mask = vec![false; count];
    for &shard in shards {
        let seen = (mask.get_mut(shard)).ok_or(Error::NoSuchShard { shard, count })?;
        if core::mem::replace(seen, true) {
            return Err(Error::RepeatedShard { shard });
        }
    }
    Ok(mask)
}
