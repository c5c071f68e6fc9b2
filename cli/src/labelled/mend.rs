//! Rebuilding shards, and finding each a name without overwriting anything of value.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::inspect::ends_of;
use super::{Member, Set};
use crate::disk::{Claim, Draft, names, placement, sync_drafts, sync_folders};
use crate::error::{Context, Result};

/// The files to write.
struct Work<'a> {
    /// Files to replace, then shards that have none. One draft for each, in that order.
    replaced: Vec<&'a Member>,
    created: Vec<usize>,
    drafts: Vec<Draft>,
}

impl Work<'_> {
    fn shards(&self) -> impl Iterator<Item = usize> {
        let replaced = self.replaced.iter().map(|member| member.shard);
        replaced.chain(self.created.iter().copied())
    }
}

impl Set {
    /// Checks everything and mends what it finds, from data that passes the file's hash.
    /// Returns each shard that was written, and where.
    pub fn mend_all(&self, claim: &Claim) -> Result<Vec<(usize, PathBuf)>> {
        self.survey()?;
        let replaced = self.members.iter().filter(|m| m.damage().is_some());
        let work = self.prepare(claim, replaced.collect(), self.missing())?;
        self.install(work, true)
    }

    /// Rebuilds `wanted`, which is ascending, from as few others as will do.
    pub fn mend(&self, claim: &Claim, wanted: &[usize]) -> Result<Vec<(usize, PathBuf)>> {
        let is_wanted = |shard: &usize| wanted.binary_search(shard).is_ok();
        let replaced = self.members.iter().filter(|m| is_wanted(&m.shard));
        let created = self.missing().into_iter().filter(is_wanted);
        let work = self.prepare(claim, replaced.collect(), created.collect())?;
        self.install(work, false)
    }

    fn prepare<'a>(
        &self,
        claim: &Claim,
        replaced: Vec<&'a Member>,
        created: Vec<usize>,
    ) -> Result<Work<'a>> {
        let placed = self.members.iter().map(|m| (m.shard, m.file.folder));
        let placed: Vec<_> = placed.collect();
        let disks = placement::refill(self.codec.code(), self.folders.len(), &placed, &created);
        let folders = (replaced.iter().map(|m| names::folder_of(&m.file.real_path)))
            .chain(disks.into_iter().map(|disk| self.folders[disk].as_path()));
        let sibling = self.members.first().map(|member| &member.file.metadata);
        let drafts = (folders.enumerate())
            .map(|(number, folder)| claim.draft(folder, number, sibling))
            .collect::<Result<_>>()?;
        Ok(Work {
            replaced,
            created,
            drafts,
        })
    }

    fn install(&self, mut work: Work, all_checked: bool) -> Result<Vec<(usize, PathBuf)>> {
        let drafts: Vec<_> = work.shards().zip(&work.drafts).collect();
        self.rebuild(&drafts, all_checked)?;
        sync_drafts(&work.drafts)?;

        let mut written = Vec::new();
        let (replacing, creating) = work.drafts.split_at_mut(work.replaced.len());
        for (member, draft) in work.replaced.iter().zip(&mut *replacing) {
            draft.install(member.file.real_path.clone())?;
            written.push((member.shard, member.file.path.clone()));
        }
        sync_folders(replacing.iter().map(Draft::folder))?;

        let mut places = Places::new(self, all_checked);
        if all_checked && self.is_unfinished() {
            places.finish_staging()?;
        }
        for (&shard, draft) in work.created.iter().zip(creating) {
            let path = places.make_room(draft.folder(), shard)?;
            draft.install(path.clone())?;
            places.held.insert(real(&path), shard);
            written.push((shard, path));
        }
        sync_folders(self.folders.iter().map(PathBuf::as_path))?;
        written.sort();
        Ok(written)
    }
}

/// Which file holds what, as the files are renamed.
struct Places<'a> {
    set: &'a Set,
    /// The shard in each of the set's files, by real path.
    held: HashMap<PathBuf, usize>,
    stale: HashSet<&'a PathBuf>,
    /// Whether every file in `held` is known to be whole.
    all_checked: bool,
}

impl<'a> Places<'a> {
    fn new(set: &'a Set, all_checked: bool) -> Self {
        let held = (set.members.iter()).map(|m| (m.file.real_path.clone(), m.shard));
        Self {
            set,
            held: held.collect(),
            stale: set.stale.iter().collect(),
            all_checked,
        }
    }

    /// Does what the run that staged the shards had left to do, in the same order.
    fn finish_staging(&mut self) -> Result<()> {
        // That run did not mean to replace a version in some other folder.
        let folders: HashSet<_> = self.held.keys().map(|path| path.parent()).collect();
        let is_old =
            |&path: &&PathBuf| folders.contains(&path.parent()) && !self.held.contains_key(path);
        for path in self.stale.drain().filter(is_old) {
            fs::remove_file(path).cannot("remove", path)?;
        }
        let mut staged: Vec<_> = self.set.members.iter().filter(|m| m.is_staged()).collect();
        staged.sort_by_key(|member| member.shard);
        for member in staged.into_iter().rev() {
            self.move_home(&member.file.path, member.shard)?;
        }
        Ok(())
    }

    /// The shard's usual name if that is free or can be freed, or else a spare one.
    fn make_room(&mut self, folder: &Path, shard: usize) -> Result<PathBuf> {
        let home = names::final_path(folder, &self.set.name, shard);
        if let Some(&occupant) = self.held.get(&real(&home)) {
            self.move_home(&home, occupant)?;
        }
        if self.may_replace(&home, shard) {
            return Ok(home);
        }
        let mut spares = (1..).map(|n| names::spare_path(folder, &self.set.name, shard, n));
        let is_free = |path: &PathBuf| fs::symlink_metadata(path).is_err();
        Ok(spares.find(is_free).expect("a folder is finite"))
    }

    /// Gives a shard's file its usual name, unless that would lose something.
    fn move_home(&mut self, path: &Path, shard: usize) -> Result<()> {
        let home = names::final_path(names::folder_of(path), &self.set.name, shard);
        if !path.is_symlink() && self.may_replace(&home, shard) {
            self.held.remove(&real(path));
            fs::rename(path, &home).cannot("create", &home)?;
            self.held.insert(real(&home), shard);
        }
        Ok(())
    }

    fn may_replace(&self, path: &Path, shard: usize) -> bool {
        let metadata = match fs::metadata(path) {
            Ok(metadata) if metadata.is_file() => metadata,
            Ok(_) => return false,
            Err(error) => return error.kind() == ErrorKind::NotFound,
        };
        let real = real(path);
        if let Some(&held) = self.held.get(&real) {
            return held == shard && self.all_checked;
        }
        if self.set.foreign.contains(&real) {
            return false;
        }
        let ends = ends_of(path, metadata.len());
        let is_this_shard = (ends.labels())
            .any(|label| label.shard == shard && label.encoding == self.set.encoding);
        is_this_shard || self.stale.contains(&real) || ends.is_blank() && ends.failure.is_none()
    }
}

fn real(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}
