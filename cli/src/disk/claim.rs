//! The right to write the files of one name.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::handle::{return_descriptors, take_descriptor};
use super::names::{self, ShardName};
use super::{Access, DraftFile, paths, platform};
use crate::error::{Context, Error, Result};
use crate::output::{note, show};

const TOO_MANY: &str = "each folder needs an open file; raise `ulimit -n`, or give fewer folders";

/// Keeps other runs of lrcodec from writing files of the same name in the same folders.
///
/// Each folder gets a lock file, which only a run that dies leaves behind.
pub struct Claim {
    name: OsString,
    /// A random number for the names of drafts, which keeps runs apart even without a lock.
    run: u64,
    /// Each folder by its real path, with the error if it could not be locked.
    folders: BTreeMap<PathBuf, Result<()>>,
    locks: Vec<(PathBuf, File)>,
    /// How many of the locks use descriptors that shards would otherwise have.
    borrowed: usize,
    /// Whether the previous run died.
    pub follows_a_crash: bool,
}

impl Claim {
    /// Waits for the locks. A folder that cannot be locked fails later, if it is written in.
    pub fn take<'a>(folders: impl IntoIterator<Item = &'a Path>, name: &OsStr) -> Result<Self> {
        let mut claim = Self {
            name: name.to_owned(),
            run: getrandom::u64()
                .map_err(|cause| Error::io(format!("no random bytes: {cause}")))?,
            folders: BTreeMap::new(),
            locks: Vec::new(),
            borrowed: 0,
            follows_a_crash: false,
        };
        // One order for all runs rules out deadlock.
        let mut by_real_path = BTreeMap::new();
        for folder in folders {
            by_real_path.entry(paths::real(folder)).or_insert(folder);
        }
        for (real, folder) in by_real_path {
            let is_reserved = claim.folders.len() < platform::open_file_limit() / 8;
            let is_borrowed = !is_reserved && take_descriptor();
            claim.borrowed += usize::from(is_borrowed);
            let locked = match is_reserved || is_borrowed {
                true => claim.lock(folder),
                false => Err(io::Error::other(TOO_MANY)).cannot("lock", folder),
            };
            claim.folders.insert(real, locked);
        }
        Ok(claim)
    }

    fn lock(&mut self, folder: &Path) -> Result<()> {
        let path = folder.join(names::lock(&self.name));
        loop {
            let (file, existed) = match File::create_new(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => match open_lock(&path) {
                    Err(error) if error.kind() == ErrorKind::NotFound => continue,
                    file => (file.cannot("lock", &path)?, true),
                },
                file => (
                    file.inspect(Access::publish).cannot("write in", folder)?,
                    false,
                ),
            };
            match wait_for(&file, folder) {
                // Where the file system has no locks, the file itself is one.
                Err(error) if platform::is_unsupported(&error) && !existed => {}
                Err(error) if existed => {
                    let advice = "if no other lrcodec is running, remove it";
                    return (Err(error).cannot("lock", &path))
                        .map_err(|error: Error| error.followed_by(advice));
                }
                Err(error) => {
                    let _ = fs::remove_file(&path);
                    return Err(error).cannot("lock", folder);
                }
                Ok(()) => {}
            }
            // The last holder removes the file before unlocking it. Start again if it is gone.
            let held = file.metadata().cannot("lock", &path)?;
            if fs::metadata(&path).is_ok_and(|named| platform::may_be_same_file(&named, &held)) {
                self.follows_a_crash |= existed;
                self.locks.push((path, file));
                return Ok(());
            }
        }
    }

    /// Removes the drafts of runs that died, and journals whose staged shards are gone.
    pub fn remove_leftovers(&self) {
        let prefix = names::hidden_prefix(&self.name);
        for (folder, _) in self.folders.iter().filter(|(_, locked)| locked.is_ok()) {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten();
            let entries: Vec<_> = entries.map(|entry| entry.file_name()).collect();
            let shards = entries
                .iter()
                .filter_map(|entry| ShardName::parse(entry.as_ref()));
            let rounds = shards.filter(|shard| shard.belongs_to(&self.name));
            let journals =
                rounds.filter_map(|shard| Some(names::journal(&self.name, shard.round?)));
            let needed = BTreeSet::from_iter(journals.chain([names::lock(&self.name)]));
            for entry in entries.iter().filter_map(|entry| entry.to_str()) {
                if names::hidden_owner(entry) == Some(&prefix) && !needed.contains(entry) {
                    let _ = fs::remove_file(folder.join(entry));
                }
            }
        }
    }

    /// Fails if the lock of `folder` could not be taken.
    pub fn ensure_locked(&self, folder: &Path) -> Result<()> {
        if self.folders.values().all(Result::is_ok) {
            return Ok(());
        }
        let locked = self.folders.get(&paths::real(folder));
        locked.cloned().unwrap_or(Ok(()))
    }

    /// Creates a hidden, empty file. `number` tells the drafts of this run apart.
    pub fn draft(&self, folder: &Path, number: usize, access: Access) -> Result<DraftFile> {
        self.ensure_locked(folder)?;
        let name = names::draft(&self.name, self.run, number);
        DraftFile::create(folder.join(name), access)
    }
}

fn wait_for(lock: &File, folder: &Path) -> io::Result<()> {
    match lock.try_lock() {
        Ok(()) => Ok(()),
        Err(TryLockError::Error(error)) => Err(error),
        Err(TryLockError::WouldBlock) => {
            note(format_args!(
                "waiting for another lrcodec in {}",
                show(folder)
            ));
            lock.lock()
        }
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
        return_descriptors(self.borrowed);
    }
}
