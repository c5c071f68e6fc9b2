//! Sets of lrcodec's own shard files, which say what they are.

mod catalogue;
mod create;
mod gather;
mod inspect;
mod reader;
mod survey;
mod versions;

use std::collections::HashSet;
use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::disk::{DraftFile, Fate, Handle, names};
use crate::error::Result;
use crate::set::{Holes, Member, Roster, Set, WriteBytes};
use lrcodec_shards::batch::{SetEncoding, ShardMap};

pub use catalogue::{Filter, LabelledCatalogue};
pub use create::create;

struct LabelledSet {
    roster: Roster,
    encoding: Arc<SetEncoding>,
    /// Where to look for blocks: in the members, in their order, and then in the other sources.
    map: ShardMap,
    /// Other files that may hold blocks. They are searched if a stripe is lost, and are never written.
    other_sources: Vec<Handle>,
    other_bytes_read: AtomicU64,
    /// The real paths of members that hold parts of several shards.
    spliced: HashSet<PathBuf>,
    /// Likewise for those that are not known to hold only this shard, or an older one.
    unproven: HashSet<PathBuf>,
}

impl Set for LabelledSet {
    fn roster(&self) -> &Roster {
        &self.roster
    }

    fn survey(&self) -> Result<()> {
        self.check_everything()
    }

    fn file_len(&self) -> Option<u64> {
        Some(self.encoding.file_len)
    }

    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        holes: Option<Holes>,
    ) -> Result<()> {
        self.write_file(range, write, holes)
    }

    fn rebuild(&self, drafts: &[(usize, &DraftFile)], is_surveyed: bool) -> Result<()> {
        self.write_shards(drafts, is_surveyed)
    }

    fn bytes_read(&self) -> u64 {
        self.roster.bytes_read() + self.other_bytes_read.load(Relaxed)
    }

    /// The checksums vouch for a rebuilt shard, so only what else a file holds needs keeping.
    fn fate_of(&self, member: &Member, rebuilt: &Handle, mends_all: bool) -> Fate {
        let path = &member.file.real_path;
        let holds_more = self.unproven.contains(path) || !mends_all && self.spliced.contains(path);
        match holds_more && !member.handle.adds_nothing_to(rebuilt) {
            true => Fate::SetAside,
            false => Fate::Discard,
        }
    }

    fn fate_of_stranger(&self, path: &Path, shard: usize) -> Fate {
        let ends = inspect::ends_at(path);
        let is_this_shard = |label: &lrcodec_shards::batch::Label| {
            label.shard == shard && label.encoding.content() == self.encoding.content()
        };
        match ends.is_blank() {
            _ if ends.failure.is_some() || ends.refusal().is_some() => Fate::Stay,
            true if ends.len > 0 => Fate::SetAside,
            _ if ends.len <= self.encoding.shard_file_len() && ends.labels().all(is_this_shard) => {
                Fate::Discard
            }
            _ => Fate::Stay,
        }
    }

    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString> {
        let (here, name) = (Path::new(""), &self.roster.name);
        let path = match attempt {
            0 => names::final_path(here, name, shard),
            _ => names::spare_path(here, name, shard, attempt),
        };
        Some(path.into())
    }
}
