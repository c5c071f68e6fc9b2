//! The folder of `decode --all`, which is filled under names from the user's drives.
//!
//! No name leads outside it: a path has only plain parts, and no link in the folder is followed.
//! Nothing records what is done, since a file can be compared with what it should hold.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use twox_hash::XxHash3_64;

use super::walk::Tops;
use super::{Access, Claim, DraftFile, Fate, names, paths, platform, seal_drafts, sync_folders};
use crate::error::{Context, Error, Result};
use crate::output::{note, show};

/// Files are synced and renamed together, once they are this many or this long.
const BATCH_FILES: usize = 256;
const BATCH_LEN: u64 = 32 << 20;

pub struct FileTree {
    /// Its real path.
    top: PathBuf,
    sources: Tops,
    force: bool,
    /// Complete drafts, each with its path below the top.
    batch: Vec<(DraftFile, PathBuf)>,
    batch_len: u64,
    draft_count: usize,
    /// The identities of this run's files, and the hashes of their paths in lower case.
    own_ids: HashSet<(u64, u64)>,
    own_paths: HashSet<u64>,
    // Last, so that it outlives the drafts.
    claim: Claim,
}

impl FileTree {
    /// Nothing is ever written among the `sources`, or in a folder that `is_in_store`.
    pub fn open(
        top: &Path,
        sources: &[PathBuf],
        is_in_store: fn(&Path) -> bool,
        force: bool,
    ) -> Result<Self> {
        let sources = Tops::new(sources);
        let is_source = |path: PathBuf| sources.cover(&path) || is_in_store(&path);
        let ensure_outside = || {
            let absolute = std::path::absolute(top).cannot("create", top)?;
            let existing = absolute.ancestors().find(|folder| folder.exists());
            match top.as_os_str() == "-" || existing.map(paths::real).is_some_and(is_source) {
                true => Err(Error::usage(
                    "with --all, --out names a folder that lies outside the paths that are searched, and their drives",
                )),
                false => Ok(()),
            }
        };
        // Where `new/../drive` leads shows only once it exists.
        ensure_outside().and_then(|()| super::create_folder(top))?;
        ensure_outside()?;
        let top = paths::real(top);
        let claim = Claim::take([&*top], "".as_ref())?;
        claim.ensure_locked(&top)?;
        claim.remove_leftovers();
        Ok(Self {
            top,
            sources,
            force,
            batch: Vec::new(),
            batch_len: 0,
            draft_count: 0,
            own_ids: HashSet::new(),
            own_paths: HashSet::new(),
            claim,
        })
    }

    /// Whether the file is there already, as `is_right` judges. Fails if another is in its way.
    pub fn has(
        &mut self,
        below: &Path,
        is_right: impl FnOnce(&Path) -> Result<bool>,
    ) -> Result<bool> {
        let (path, Some(found)) = self.locate(below, false)? else {
            return Ok(false);
        };
        if found.is_file() && is_right(&path)? {
            self.note_own(&path, &found);
            return Ok(true);
        }
        match self.force {
            true => Ok(false),
            false => Err(Error::usage(format_args!(
                "{} exists, and is something else; add --force to replace it",
                show(&path)
            ))),
        }
    }

    /// `source` is who may read what the bytes come from.
    pub fn draft(&mut self, below: &Path, source: &Access) -> Result<DraftFile> {
        let (path, found) = self.locate(below, false)?;
        let old = found
            .filter(Metadata::is_file)
            .map(|old| Access::of(&path, &old));
        self.draft_count += 1;
        (self.claim).draft(&self.top, self.draft_count, source.derive(old))
    }

    /// Takes a complete draft of `len` bytes. Returns whether it is time to [`Self::commit`].
    pub fn add(&mut self, draft: DraftFile, below: &Path, len: u64) -> bool {
        self.batch.push((draft, below.to_owned()));
        self.batch_len += len;
        self.batch.len() >= BATCH_FILES || self.batch_len >= BATCH_LEN
    }

    /// Puts the drafts in place, and returns the error of each that could not be.
    pub fn commit(&mut self) -> Vec<Error> {
        let mut batch = std::mem::take(&mut self.batch);
        self.batch_len = 0;
        let sealed = seal_drafts(batch.iter_mut().map(|(draft, _)| draft));
        let (mut errors, mut folders) = (Vec::new(), BTreeSet::new());
        for ((mut draft, below), sealed) in batch.into_iter().zip(sealed) {
            match sealed.and_then(|()| self.install(&mut draft, &below)) {
                Ok(()) => folders.extend(below.ancestors().skip(1).map(|it| self.top.join(it))),
                Err(error) => {
                    errors.push(error.followed_by(format!("{} is not written", show(below))))
                }
            }
        }
        errors.extend(sync_folders(folders.iter().map(PathBuf::as_path)).err());
        errors
    }

    pub fn create_folder(&self, below: &Path) -> Result<()> {
        self.folder(below, true).map(drop)
    }

    fn install(&mut self, draft: &mut DraftFile, below: &Path) -> Result<()> {
        let (path, _) = self.locate(below, true)?;
        draft.rename_or_fail(&path, Fate::discard_if(self.force))?;
        draft.keep();
        self.note_own(&path, &fs::symlink_metadata(&path).cannot("read", &path)?);
        if path.file_name() != below.file_name() {
            let (below, path) = (show(below), show(&path));
            note(format_args!(
                "warning: {below}: its name is taken, so it is written as {path}"
            ));
        }
        Ok(())
    }

    /// Where a file belongs, and what is there now. It gets a spare name if its own is a folder's,
    /// is like those of our hidden files, or leads to another file of this run.
    fn locate(&self, below: &Path, creates_folders: bool) -> Result<(PathBuf, Option<Metadata>)> {
        let (Some(parent), Some(name)) = (below.parent(), below.file_name()) else {
            return Err(not_plain(below));
        };
        let folder = self.folder(parent, creates_folders)?;
        let is_hidden = name.to_str().and_then(names::hidden_owner).is_some();
        for attempt in u32::from(is_hidden).. {
            let path = names::recovered_path(&folder, name, attempt);
            match fs::symlink_metadata(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok((path, None)),
                Ok(found) if found.is_dir() || self.is_own(&path, &found) => {}
                found => {
                    let found = found.cannot("create", &path)?;
                    return self.ensure_no_source(&path).map(|()| (path, Some(found)));
                }
            }
        }
        unreachable!("a folder is finite")
    }

    /// Goes down to a folder one name at a time, so that no link is followed.
    fn folder(&self, below: &Path, creates: bool) -> Result<PathBuf> {
        let mut folder = self.top.clone();
        for part in below.components() {
            let Component::Normal(name) = part else {
                return Err(not_plain(below));
            };
            folder.push(name);
            match fs::symlink_metadata(&folder) {
                Ok(found) if found.is_dir() => self.ensure_no_source(&folder)?,
                Ok(_) => {
                    return Err(Error::usage(format_args!(
                        "{} is a file or a link, where a folder is needed; move it away",
                        show(&folder)
                    )));
                }
                Err(_) if creates => fs::create_dir(&folder).cannot("create", &folder)?,
                Err(_) => {}
            }
        }
        Ok(folder)
    }

    fn ensure_no_source(&self, path: &Path) -> Result<()> {
        match self.sources.cover(path) {
            true => Err(Error::usage(format_args!(
                "{} is among the paths that are searched; choose another --out",
                show(path)
            ))),
            false => Ok(()),
        }
    }

    fn note_own(&mut self, path: &Path, file: &Metadata) {
        self.own_ids.extend(platform::file_id(file));
        self.own_paths.insert(hash_without_case(path));
    }

    /// A file system may take two names for one, and some give no identity that shows it.
    fn is_own(&self, path: &Path, file: &Metadata) -> bool {
        let id = platform::file_id(file);
        id.is_some_and(|id| self.own_ids.contains(&id))
            || self.own_paths.contains(&hash_without_case(path))
                && (id.is_none() || file.is_file() && paths::real(path) != path)
    }
}

fn hash_without_case(path: &Path) -> u64 {
    XxHash3_64::oneshot(path.to_string_lossy().to_lowercase().as_bytes())
}

fn not_plain(below: &Path) -> Error {
    let below = show(below);
    Error::usage(format!(
        "\"{below}\" is no name for a file; decode this set alone"
    ))
}
