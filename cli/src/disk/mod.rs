//! Files: reading them, naming them, and replacing them so that a crash loses nothing.

mod claim;
mod handle;
mod input;
pub mod names;
mod new_set;
pub mod placement;
pub mod platform;
mod search;
mod sink;

pub use claim::{Claim, Draft, sync_drafts, sync_folders};
pub use handle::Handle;
pub use input::Input;
pub use new_set::NewSet;
pub use search::{Candidate, Search};
pub use sink::Sink;
