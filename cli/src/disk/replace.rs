//! The only code that replaces, renames or removes a file which this run did not create.
//!
//! The file system says whether a name is taken, since it may ignore case.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{names, platform};
use crate::error::{Context, Result};

/// What becomes of a file that is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It holds nothing that is not known to exist elsewhere, or the user gave it up.
    Discard,
    /// It is kept under another name, such as `FILE.replaced`.
    SetAside,
    Stay,
}

impl Fate {
    pub fn discard_if(may_go: bool) -> Self {
        if may_go { Self::Discard } else { Self::Stay }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Placed {
    Yes,
    /// Yes, and the file that had the name is now here.
    Beside(PathBuf),
    /// The name is taken by something that stays.
    No,
}

/// Renames `from`. If `to` is taken, `fate` is asked first; a folder always stays.
pub fn place(from: &Path, to: &Path, fate: impl FnOnce() -> Fate) -> Result<Placed> {
    let fate = match fs::symlink_metadata(to) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return match platform::rename(from, to, false) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(Placed::No),
                renamed => renamed.map(|()| Placed::Yes).cannot("create", to),
            };
        }
        found if found.as_ref().is_ok_and(fs::Metadata::is_dir) => Fate::Stay,
        found => found.cannot("create", to).map(|_| fate())?,
    };
    let placed = match fate {
        Fate::Stay => return Ok(Placed::No),
        Fate::SetAside => Placed::Beside(set_aside(to)?),
        Fate::Discard => Placed::Yes,
    };
    platform::rename(from, to, true).cannot("create", to)?;
    Ok(placed)
}

/// Deletes a file or sets it aside, as `fate` says. Returns its new path if it was set aside.
pub fn remove(path: &Path, fate: Fate) -> Result<Option<PathBuf>> {
    let kept = match fate {
        Fate::Stay => return Ok(None),
        Fate::SetAside => Some(set_aside(path)?),
        Fate::Discard => None,
    };
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error).cannot("remove", path),
        _ => Ok(kept),
    }
}

/// Gives a file a spare name. A hard link is tried first, so that a crash leaves the old name too.
fn set_aside(path: &Path) -> Result<PathBuf> {
    let mut attempts = (1..).map(|attempt| names::aside_path(path, attempt));
    let moved = attempts.find_map(|aside| -> Option<io::Result<PathBuf>> {
        match fs::hard_link(path, &aside).or_else(|_| platform::rename(path, &aside, false)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => None,
            moved => Some(moved.map(|()| aside)),
        }
    });
    let aside = moved.expect("a folder is finite").cannot("keep", path)?;
    let folder = names::folder_of(path);
    platform::sync_folder(folder).cannot("sync", folder)?;
    Ok(aside)
}
