//! Sets of lrcodec's own shard files, which say what they are.

mod catalogue;
mod create;
mod gather;
mod groups;
mod inspect;
mod reader;
mod set;
mod versions;

use std::sync::Arc;

use lrcodec_shards::batch::{SetEncoding, ShardMap};

use crate::disk::Handle;
use crate::set::Roster;

pub use catalogue::LabelledCatalogue;
pub use create::create;
pub use gather::NO_LABELS;

struct LabelledSet {
    roster: Roster,
    encoding: Arc<SetEncoding>,
    /// Where to look for blocks: in the members, in their order, and then in the other sources.
    map: ShardMap,
    /// Other files that may hold blocks. They are searched if a stripe is lost, and are never written.
    other_sources: Vec<Handle>,
}
