//! Putting a new set of shards in place, so that a crash at any moment leaves one set whole.
//!
//! 1. The shards are written and synced as hidden drafts.
//! 2. They take staged names, beside the old set. Shard 0 goes last, and commits the new set.
//! 3. Old files that step 4 will not replace are removed.
//! 4. The shards take their final names. Shard 0 goes last again, so that it marks unfinished work
//!    for as long as there is any.

use std::collections::{BTreeSet, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use lrcodec::Code;

use super::names::{self, ShardName};
use super::{Claim, Draft, placement, sync_drafts, sync_folders};
use crate::error::{Context, Error, Result};
use crate::output::show;

pub struct NewSet {
    /// One for each shard.
    pub drafts: Vec<Draft>,
    name: OsString,
    folders: Vec<PathBuf>,
    /// Files of this name that were there before.
    old: Vec<(PathBuf, ShardName)>,
    force: bool,
    // Last, so that it outlives the drafts.
    _claim: Claim,
}

impl NewSet {
    pub fn begin(
        folders: &[PathBuf],
        name: &OsStr,
        code: &Code,
        source: &Metadata,
        force: bool,
    ) -> Result<Self> {
        create_folders(folders)?;
        let claim = Claim::take(folders, name)?;
        let old = files_named(folders, name)?;
        let unfinished = claim.follows_a_crash || old.iter().any(|(_, name)| name.round.is_some());
        if let Some((path, _)) = old.first()
            && !(force || unfinished)
        {
            return Err(Error::exists(path));
        }
        let mut drafts = Vec::new();
        for (shard, disk) in placement::deal(code, folders.len()).into_iter().enumerate() {
            ensure_usable(&names::final_path(&folders[disk], name, shard))?;
            drafts.push(claim.draft(&folders[disk], shard, Some(source))?);
        }
        Ok(Self {
            drafts,
            name: name.to_owned(),
            folders: folders.to_vec(),
            old,
            force,
            _claim: claim,
        })
    }

    /// Unless forced, this replaces only the files of an unfinished run, and only those of which
    /// `is_same_content` holds.
    pub fn commit(mut self, is_same_content: impl Fn(&Path, &Draft) -> bool) -> Result<()> {
        let committed = names::committed_round(self.old.iter().map(|(_, name)| name));
        for (path, name) in &self.old {
            let is_abandoned = name.round.is_some() && name.round != committed;
            let is_redone = || {
                let draft = self.drafts.get(name.shard);
                draft.is_some_and(|draft| is_same_content(path, draft))
            };
            if !(self.force || is_abandoned || is_redone()) {
                return Err(Error::exists(path));
            }
        }
        sync_drafts(&self.drafts)?;

        let rounds = self.old.iter().filter_map(|(_, name)| name.round);
        let round = rounds.max().map_or(1, |last| last.wrapping_add(1));
        self.rename_all(|folder, name, shard| names::staged_path(folder, name, shard, round))?;
        self.drafts.iter_mut().for_each(Draft::keep);

        self.replace_old().map_err(|error| {
            let advice = "The new shards are whole; `lrcodec repair` gives them their final names.";
            Error::new(error.exit, format_args!("{error}\n{advice}"))
        })
    }

    fn replace_old(&mut self) -> Result<()> {
        let finals: HashSet<_> = (self.drafts.iter().enumerate())
            .map(|(shard, draft)| names::final_path(draft.folder(), &self.name, shard))
            .collect();
        for (path, _) in self.old.iter().filter(|(path, _)| !finals.contains(path)) {
            fs::remove_file(path).cannot("remove", path)?;
        }
        self.rename_all(names::final_path)
    }

    /// Renames shard 0 only once all else is durable.
    fn rename_all(&mut self, path: impl Fn(&Path, &OsStr, usize) -> PathBuf) -> Result<()> {
        for (shard, draft) in self.drafts.iter_mut().enumerate().rev() {
            if shard == 0 {
                sync_folders(self.folders.iter().map(PathBuf::as_path))?;
            }
            draft.rename(path(draft.folder(), &self.name, shard))?;
        }
        sync_folders([self.drafts[0].folder()])
    }
}

fn create_folders(folders: &[PathBuf]) -> Result<()> {
    let mut seen = BTreeSet::new();
    for folder in folders {
        let is_new = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
        let created: Vec<_> = folder.ancestors().take_while(is_new).collect();
        fs::create_dir_all(folder).cannot("create the folder", folder)?;
        sync_folders(created.into_iter().map(names::folder_of))?;
        if !seen.insert(fs::canonicalize(folder).cannot("open", folder)?) {
            let folder = show(folder);
            return Err(Error::usage(format_args!(
                "--out names the folder {folder} twice; give each disk once"
            )));
        }
    }
    Ok(())
}

fn files_named(folders: &[PathBuf], name: &OsStr) -> Result<Vec<(PathBuf, ShardName)>> {
    let mut files = Vec::new();
    for folder in folders {
        for entry in fs::read_dir(folder).cannot("list", folder)? {
            let path = entry.cannot("list", folder)?.path();
            if let Some(parsed) = ShardName::parse(&path).filter(|parsed| parsed.belongs_to(name))
                && !path.is_dir()
            {
                files.push((path, parsed));
            }
        }
    }
    files.sort_by(|(a, _), (b, _)| a.cmp(b));
    Ok(files)
}

/// Finds out before the work, rather than after it, that a name is too long or is a folder's.
fn ensure_usable(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_dir() => Err(io::Error::from(ErrorKind::IsADirectory)),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
    .cannot("create", path)
}
