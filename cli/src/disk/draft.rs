//! A new file that is not yet in its place.

use std::collections::BTreeSet;
use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::{Access, Fate, Handle, Placed, names, place, platform};
use crate::error::{Context, Error, Result};
use crate::pipeline;

/// A hidden file that is being written. Dropping it removes the file, unless it was kept.
pub struct DraftFile {
    pub file: Handle,
    access: Access,
    /// `Some` if errors are deferred. It then holds the error of the first write that failed.
    failure: Option<OnceLock<Error>>,
    kept: bool,
}

impl DraftFile {
    pub(super) fn create(path: PathBuf, access: Access) -> Result<Self> {
        let mut options = OpenOptions::new();
        Access::withhold(&mut options);
        let file = options.read(true).write(true).create_new(true).open(&path);
        let file = file.cannot("write in", names::folder_of(&path))?;
        Ok(Self {
            file: Handle::writing(path, file),
            access,
            failure: None,
            kept: false,
        })
    }

    /// Leaves the errors of writing to [`Self::seal`], so that a full disk stops no other draft.
    pub fn deferring_errors(mut self) -> Self {
        self.failure = Some(OnceLock::new());
        self
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        if self.failure().is_some() {
            return Ok(());
        }
        let written = (self.file).with(|file| platform::write_all_at(file, bytes, offset));
        match (written.cannot("write in", self.folder()), &self.failure) {
            (Err(error), Some(failure)) => {
                // Free its space, which may be enough for another draft on this disk.
                let _ = (failure.set(error), self.file.with(|file| file.set_len(0)));
                Ok(())
            }
            (written, _) => written,
        }
    }

    pub fn set_access(&mut self, access: Access) {
        self.access = access;
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()?.get()
    }

    /// Ends the writing: gives the file its owner and mode, syncs it and closes it.
    pub fn seal(&mut self) -> Result<()> {
        if let Some(failure) = self.failure() {
            return Err(failure.clone());
        }
        let synced = self.file.with(|file| {
            self.access.grant(file)?;
            platform::sync(file)
        });
        (synced.and_then(|()| self.file.close())).cannot("write in", self.folder())
    }

    pub fn folder(&self) -> &Path {
        names::folder_of(&self.file.path)
    }

    /// Gives a sealed draft another name, as [`place`] does. It is still not kept.
    pub fn rename(&mut self, to: &Path, fate: impl FnOnce() -> Fate) -> Result<Placed> {
        let placed = place(&self.file.path, to, fate)?;
        if placed != Placed::No {
            self.file.path = to.to_owned();
        }
        Ok(placed)
    }

    /// Like [`Self::rename`], but it is an error if a file that must stay has the name.
    pub fn rename_or_fail(&mut self, to: &Path, fate: Fate) -> Result<Placed> {
        match self.rename(to, || fate)? {
            Placed::No => Err(Error::exists(to)),
            placed => Ok(placed),
        }
    }

    pub fn keep(&mut self) {
        self.kept = true;
    }
}

impl Drop for DraftFile {
    fn drop(&mut self) {
        if !self.kept {
            let _ = fs::remove_file(&self.file.path);
        }
    }
}

/// Seals many drafts at once, and returns the outcome for each.
pub fn seal_drafts<'a>(drafts: impl Iterator<Item = &'a mut DraftFile>) -> Vec<Result<()>> {
    let mut pairs = Vec::from_iter(drafts.map(|draft| (draft, Ok(()))));
    let seal = |(): &mut (), (draft, outcome): &mut (&mut DraftFile, _), _| {
        *outcome = draft.seal();
        Ok(())
    };
    pipeline::for_each(pipeline::threads(0), || (), pairs.iter_mut(), seal).expect("no job fails");
    pairs.into_iter().map(|(_, outcome)| outcome).collect()
}

/// Creates a folder and those above it, so that they outlive a crash.
pub fn create_folder(folder: &Path) -> Result<()> {
    let is_new = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let created: Vec<_> = folder.ancestors().take_while(is_new).collect();
    fs::create_dir_all(folder).cannot("create the folder", folder)?;
    sync_folders(created.into_iter().map(names::folder_of))
}

pub fn sync_folders<'a>(folders: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    (BTreeSet::from_iter(folders).into_iter())
        .try_for_each(|folder| platform::sync_folder(folder).cannot("sync", folder))
}
