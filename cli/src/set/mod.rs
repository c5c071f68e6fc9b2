//! What every kind of shard set has, and the rules that hold for them all.
//!
//! A kind of set says which files belong together ([`Catalogue`]), and how to check, decode and
//! rebuild their bytes ([`Set`]). Choosing a set, placing shards and replacing files is done here.

mod catalogue;
mod disks;
mod file_names;
mod repair;
mod roster;
mod verdict;

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use crate::disk::{Access, DraftFile, Fate, Handle};
use crate::error::{Error, Result};

pub use catalogue::{Catalogue, SetEntry, Spellings, choose, listing};
pub use disks::SetDisks;
pub use repair::{Repaired, repair_set};
pub use roster::{Deletions, Member, Roster};
pub use verdict::{Doubts, Verdict};

/// Takes a file's bytes in order.
pub type WriteBytes<'a> = &'a mut (dyn FnMut(&[u8]) -> Result<()> + Send);
/// Takes the ranges of a file that are lost, in order.
pub type Holes<'a> = &'a mut (dyn FnMut(Range<u64>) + Send);

pub fn replaced() -> Error {
    Error::io("another run replaced the shards while they were read; run the command again")
}

pub trait Set {
    fn roster(&self) -> &Roster;

    /// Reads everything, so that the roster knows all damage. Fails if the data cannot be recovered.
    fn survey(&self) -> Result<()>;

    /// The length of what [`Self::decode`] gives.
    fn file_len(&self) -> u64;

    /// Finds the doubts that decoding `range` would raise, without writing anything.
    fn check_ahead(&self, _range: Option<Range<u64>>) -> Result<()> {
        Ok(())
    }

    /// Writes the file, or a `range` within it. With `holes`, what is lost is written as zeros.
    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        holes: Option<Holes>,
    ) -> Result<()>;

    /// Writes whole shard files. Unless `is_surveyed`, it reads no more than that takes.
    fn rebuild(&self, drafts: &[(usize, &DraftFile)], is_surveyed: bool) -> Result<()>;

    /// What becomes of a member's file when `rebuilt` takes its place. `repairs_all` is whether the
    /// set will be whole afterwards.
    fn fate_of(&self, member: &Member, rebuilt: &Handle, repairs_all: bool) -> Fate;

    /// Whether a member's file was once the shard that is `rebuilt`, and so may pass its access on.
    fn was_shard(&self, _member: &Member, _rebuilt: &Handle) -> bool {
        true
    }

    /// What becomes of a file under a shard's name that the roster does not know.
    fn fate_of_unknown(&self, path: &Path, shard: usize) -> Fate;

    /// A shard's file name. Each `attempt` from 1 gives another, for when that name is taken,
    /// unless this kind of set would not find the shard under it.
    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString>;

    /// Who may read the file.
    fn access(&self) -> Access {
        self.roster().access()
    }

    /// Whether the set's own hash proves that `file` is what it decodes to. No shard is read.
    fn is_copy(&self, file: &Handle) -> bool;
}
