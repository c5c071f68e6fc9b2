//! The right to write the files of one name, and files that are not yet in their place.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File, Metadata, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Handle, names, platform};
use crate::error::{Context, Result};
use crate::output::{note, show};
use crate::pipeline;

/// Keeps other runs of lrcodec from writing files of the same name in the same folders.
///
/// Each folder gets a lock file, which only a run that dies leaves behind.
pub struct Claim {
    prefix: String,
    /// Keeps drafts apart even on a file system that has no locks.
    run: u64,
    locks: Vec<(PathBuf, File)>,
    /// Whether the previous run died.
    pub follows_a_crash: bool,
}

impl Claim {
    /// Waits for the locks, then removes the drafts of runs that died.
    pub fn take(folders: &[PathBuf], name: &OsStr) -> Result<Self> {
        let mut claim = Self {
            prefix: format!(".{}.", names::stand_in(&names::stem(name))),
            run: u64::from_le_bytes(platform::random_bytes()?),
            locks: Vec::new(),
            follows_a_crash: false,
        };
        // One order for all runs rules out deadlock.
        let folders: BTreeSet<_> = folders.iter().flat_map(fs::canonicalize).collect();
        for folder in folders.iter().take(platform::open_file_limit() / 8) {
            // A folder that takes no lock file takes no draft either, and that is reported then.
            let _ = claim.lock(folder.join(format!("{}lock", claim.prefix)));
        }
        for entry in folders.iter().flat_map(fs::read_dir).flatten().flatten() {
            let file_name = entry.file_name();
            let file_name = file_name.to_string_lossy();
            if file_name.starts_with(&claim.prefix) && file_name.ends_with(".tmp") {
                let _ = fs::remove_file(entry.path());
            }
        }
        Ok(claim)
    }

    fn lock(&mut self, path: PathBuf) -> io::Result<()> {
        loop {
            let (file, existed) = match File::create_new(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => match open_lock(&path) {
                    Err(error) if error.kind() == ErrorKind::NotFound => continue,
                    file => (file?, true),
                },
                file => (file?, false),
            };
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                let folder = show(names::folder_of(&path));
                note(format_args!("waiting for another lrcodec in {folder}"));
                file.lock()?;
            }
            // A run that ends well removes its lock file before it lets go.
            let held = file.metadata()?;
            if fs::metadata(&path).is_ok_and(|named| platform::is_same_file(&named, &held)) {
                self.follows_a_crash |= existed;
                self.locks.push((path, file));
                return Ok(());
            }
        }
    }

    /// Creates a hidden, empty file. `number` tells the drafts of this run apart.
    pub fn draft<'a>(
        &self,
        folder: &Path,
        number: usize,
        sources: impl IntoIterator<Item = &'a Metadata>,
    ) -> Result<Draft> {
        let path = folder.join(format!("{}{:016x}.{number}.tmp", self.prefix, self.run));
        let mut options = OpenOptions::new();
        platform::inherit_privacy(&mut options, sources.into_iter());
        let file = options.read(true).write(true).create_new(true).open(&path);
        Ok(Draft {
            file: Handle::writing(path, file.cannot("write in", folder)?),
            kept: false,
        })
    }
}

fn open_lock(path: &Path) -> io::Result<File> {
    if !fs::symlink_metadata(path)?.is_file() {
        return Err(ErrorKind::InvalidInput.into());
    }
    // NFS locks only what is open for writing, but another user's lock file may not allow that.
    let writable = OpenOptions::new().write(true).open(path);
    writable.or_else(|_| File::open(path))
}

impl Drop for Claim {
    fn drop(&mut self) {
        for (path, _) in &self.locks {
            let _ = fs::remove_file(path);
        }
    }
}

/// A new file, which is removed again unless it is kept.
pub struct Draft {
    pub(super) file: Handle,
    kept: bool,
}

impl Draft {
    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        let written = (self.file).with(|file| platform::write_all_at(file, bytes, offset));
        written.cannot("write in", self.folder())
    }

    pub fn folder(&self) -> &Path {
        names::folder_of(&self.file.path)
    }

    pub fn rename(&mut self, to: PathBuf) -> Result<()> {
        fs::rename(&self.file.path, &to).cannot("create", &to)?;
        self.file.path = to;
        Ok(())
    }

    pub fn keep(&mut self) {
        self.kept = true;
    }

    /// Puts the draft, which must be synced, in its place for good.
    pub fn install(&mut self, to: PathBuf) -> Result<()> {
        self.rename(to)?;
        self.keep();
        Ok(())
    }

    /// Whether the file at `path` holds the same bytes.
    pub fn equals(&self, path: &Path) -> bool {
        self.file.equals(&Handle::reading(path.to_owned()))
    }

    /// Whether it holds all the bytes of another file, and perhaps more after them.
    pub fn starts_with(&self, other: &Handle) -> bool {
        self.file.starts_with(other)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.kept {
            let _ = fs::remove_file(&self.file.path);
        }
    }
}

pub fn sync_drafts(drafts: &[Draft]) -> Result<()> {
    let sync = |(): &mut (), draft: &Draft| {
        let synced = draft.file.with(File::sync_all);
        synced.cannot("write in", draft.folder())
    };
    pipeline::map(pipeline::threads(0), || (), drafts.iter(), sync, Ok)
}

pub fn sync_folders<'a>(folders: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    (BTreeSet::from_iter(folders).into_iter())
        .try_for_each(|folder| platform::sync_folder(folder).cannot("sync", folder))
}
