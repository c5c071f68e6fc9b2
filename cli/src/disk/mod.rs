//! Files: reading them, naming them, and replacing them so that a crash loses nothing.

mod access;
mod claim;
mod draft;
mod folders;
mod handle;
mod input;
mod journal;
pub mod names;
mod new_set;
pub mod paths;
pub mod placement;
pub mod platform;
mod replace;
mod search;
mod sink;
mod tree;
pub mod walk;

pub use access::Access;
pub use claim::Claim;
pub use draft::{DraftFile, create_folder, seal_drafts, sync_folders};
pub use folders::Folders;
pub use handle::{Handle, read_whole};
pub use input::Input;
pub use journal::{Journal, Round, rounds};
pub use new_set::{NewSet, Step, finish_round};
pub use replace::{Fate, Placed, place, remove};
pub use search::{CandidateFile, Search};
pub use sink::FileSink;
pub use tree::FileTree;
