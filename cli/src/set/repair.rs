//! Repair: which files to write, and putting them in place. If one disk fails, the rest go on.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::file_names::FileNames;
use super::roster::OtherFile;
use super::{Member, Set, SetDisks, Verdict};
use crate::disk::placement::Device;
use crate::disk::{
    Claim, DraftFile, Fate, Placed, Step, finish_round, names, remove, seal_drafts, sync_folders,
};
use crate::error::{Error, Result};

/// What a repair did.
#[derive(Default)]
pub struct Repaired {
    pub rebuilt: Vec<(usize, PathBuf)>,
    /// Whole shards that went to another disk.
    pub moved: Vec<(usize, PathBuf)>,
    /// Where the files that were replaced, and not discarded, are now.
    pub kept: Vec<PathBuf>,
    /// Whether it gave the shards of an unfinished `encode` their final names.
    pub finished_an_encode: bool,
    /// The shards that could not be written or named.
    pub failed: BTreeSet<usize>,
    pub errors: Vec<Error>,
    pub disks: SetDisks,
}

/// One file to write.
struct Task<'a> {
    shard: usize,
    disk: usize,
    home: PathBuf,
    /// The shard's old file, at `home` or on another disk, and what becomes of it.
    old: Option<(&'a Member, Fate)>,
    is_repair: bool,
}

impl Task<'_> {
    fn is_in_place(&self) -> bool {
        self.old
            .is_some_and(|(old, _)| old.file.real_path == self.home)
    }
}

/// Rebuilds the shards `wanted`, ascending, or with `None` all that a survey found missing or
/// damaged. Unless `unchecked`, nothing changes if the new shards are unconfirmed.
pub fn repair_set(
    set: &dyn Set,
    claim: &Claim,
    wanted: Option<&[usize]>,
    unchecked: bool,
) -> Result<Repaired> {
    let roster = set.roster();
    let mut repair = Repair {
        set,
        claim,
        file_names: FileNames::new(set, wanted.is_none()),
        repaired: Repaired {
            disks: SetDisks::sound(roster),
            ..Repaired::default()
        },
    };
    let tasks = repair.plan(wanted)?;
    let written = repair.write(tasks, wanted.is_none(), unchecked)?;
    let (replacing, creating): (Vec<_>, Vec<_>) = written
        .into_iter()
        .partition(|(task, _)| task.is_in_place());

    // Files that are replaced in place are synced before any file is renamed or removed.
    repair.install(replacing);
    if wanted.is_none() && roster.is_unfinished() {
        repair.finish_encode();
    }
    let created = repair.install(creating);
    repair.end_moves(&created)?;
    if roster.is_unfinished() {
        claim.remove_leftovers();
    }
    let mut repaired = repair.repaired;
    repaired.rebuilt.sort();
    Ok(repaired)
}

struct Repair<'a> {
    set: &'a dyn Set,
    claim: &'a Claim,
    file_names: FileNames<'a>,
    repaired: Repaired,
}

impl<'a> Repair<'a> {
    fn plan(&self, wanted: Option<&[usize]>) -> Result<Vec<Task<'a>>> {
        let roster = self.set.roster();
        let mut arrangement = SetDisks::arrange(self.set, wanted.is_none())?;
        let is_wanted = |shard: &usize| wanted.map(|wanted| wanted.binary_search(shard).is_ok());
        let new = |shard, disk: usize, old, is_repair| Task {
            home: self.file_names.home(&roster.folders[disk].path, shard),
            shard,
            disk,
            old,
            is_repair,
        };
        let mut tasks = Vec::new();
        for member in &roster.members {
            let (shard, old) = (member.shard, Some((member, Fate::Stay)));
            let is_repair = is_wanted(&shard).unwrap_or_else(|| member.damage().is_some());
            if let Some(disk) = arrangement.moved.remove(&shard) {
                tasks.push(new(shard, disk, old, is_repair));
            } else if is_repair {
                let mut task = new(shard, member.file.folder, old, true);
                task.home = member.file.real_path.clone();
                tasks.push(task);
            }
        }
        for (shard, disk) in arrangement.created {
            // A link that has lost its file says where the shard belongs.
            let name = self.set.file_name(shard, 0).unwrap_or_default();
            let linked = roster.folders.with_empty_link(&name);
            if is_wanted(&shard) != Some(false) {
                tasks.push(new(shard, linked.unwrap_or(disk), None, true));
            }
        }
        Ok(tasks)
    }

    /// Returns the sealed drafts. An error here leaves every file as it was.
    fn write(
        &mut self,
        tasks: Vec<Task<'a>>,
        is_surveyed: bool,
        unchecked: bool,
    ) -> Result<Vec<(Task<'a>, DraftFile)>> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let (roster, mut written) = (self.set.roster(), Vec::new());
        let usual = roster.access();
        for (number, task) in tasks.into_iter().enumerate() {
            let folder = match task.old {
                Some((old, _)) if task.is_in_place() && !old.file.is_link => &old.file.path,
                _ => &task.home,
            };
            let draft = self
                .claim
                .draft(names::folder_of(folder), number, usual.clone());
            if let Some(draft) = self.attempt(task.shard, draft) {
                written.push((task, draft.deferring_errors()));
            }
        }
        if !written.is_empty() {
            let drafts = written.iter().map(|(task, draft)| (task.shard, draft));
            let rebuilt = self.set.rebuild(&drafts.collect::<Vec<_>>(), is_surveyed);
            Verdict::of(self.set, rebuilt).accept(unchecked)?;
        }
        let is_complete = |(_, draft): &(Task, DraftFile)| draft.failure().is_none();
        let repairs_all =
            is_surveyed && self.repaired.errors.is_empty() && written.iter().all(is_complete);
        for (task, draft) in written.iter_mut().filter(|pair| is_complete(pair)) {
            if let Some((old, fate)) = &mut task.old {
                if !old.is_known_by_name
                    && old.file.len() > 0
                    && self.set.was_shard(old, &draft.file)
                {
                    draft.set_access(old.file.access());
                }
                *fate = self.set.fate_of(old, &draft.file, repairs_all);
                // A file that another program wrote meanwhile is not the one that was judged.
                if *fate == Fate::Discard && !old.file.is_unchanged() {
                    *fate = Fate::SetAside;
                }
            }
        }

        let outcomes = seal_drafts(written.iter_mut().map(|(_, draft)| draft));
        let written = written.into_iter().zip(outcomes);
        let sealed =
            written.filter_map(|(pair, sealed)| self.attempt(pair.0.shard, sealed).map(|()| pair));
        Ok(sealed.collect())
    }

    /// Returns the tasks whose files are durably in place.
    fn install(&mut self, written: Vec<(Task<'a>, DraftFile)>) -> Vec<Task<'a>> {
        let mut installed = Vec::new();
        for (task, mut draft) in written {
            let outcome = match task.old {
                Some((old, fate)) if task.is_in_place() => (draft.rename_or_fail(&task.home, fate))
                    .map(|placed| (old.file.path.clone(), placed)),
                _ => self.file_names.create(&mut draft, &task.home, task.shard),
            };
            if let Some((path, placed)) = self.attempt(task.shard, outcome) {
                draft.keep();
                self.note_kept(placed);
                let repaired = &mut self.repaired;
                let device = Device::of(names::folder_of(&task.home));
                repaired.disks.add(task.shard, task.disk, device);
                match task.is_repair {
                    true => repaired.rebuilt.push((task.shard, path)),
                    false => repaired.moved.push((task.shard, path)),
                }
                installed.push(task);
            }
        }
        let folders: BTreeSet<_> = (installed.iter())
            .map(|task| names::folder_of(&task.home).to_owned())
            .collect();
        for folder in folders {
            if let Err(error) = sync_folders([&*folder]) {
                self.repaired.errors.push(error);
                installed.retain(|task| names::folder_of(&task.home) != folder);
            }
        }
        installed
    }

    /// Removes the old files of the shards that have moved. If so many moves failed that the set
    /// would then survive less than it did, it takes the new copies back instead.
    fn end_moves(&mut self, created: &[Task]) -> Result<()> {
        let roster = self.set.roster();
        let mut moves = Vec::from_iter(created.iter().filter_map(|task| Some((task, task.old?))));
        // A shard that had several copies keeps them. The count includes the new one.
        moves.retain(|(task, _)| task.is_repair || self.repaired.disks.copies(task.shard) <= 2);
        let mut after = self.repaired.disks.clone();
        for (task, (old, _)) in &moves {
            after.remove(task.shard, old.file.folder);
        }
        let is_safe =
            moves.is_empty() || after.safety(roster)? >= SetDisks::sound(roster).safety(roster)?;
        for (task, (old, fate)) in moves {
            let (path, folder, fate) = if is_safe || task.is_repair {
                (self.file_names.path_of(old), old.file.folder, fate)
            } else {
                let (path, fate) = (&task.home, Fate::Discard);
                let index = self.repaired.moved.iter().position(|(_, new)| new == path);
                let Some(index) = index else { continue };
                self.repaired.moved.remove(index);
                (path.as_path(), task.disk, fate)
            };
            let claimed = self.claim.ensure_locked(names::folder_of(path));
            let removed = claimed.and_then(|()| remove(path, fate));
            if let Some(kept) = self.attempt(task.shard, removed) {
                self.repaired.kept.extend(kept);
                self.repaired.disks.remove(task.shard, folder);
            }
        }
        Ok(())
    }

    /// Gives the shards of an unfinished `encode` their final names, and removes the old set.
    fn finish_encode(&mut self) {
        let roster = self.set.roster();
        let mut members =
            Vec::from_iter(roster.members.iter().filter(|m| m.file.round().is_some()));
        members.sort_by_key(|member| member.shard);
        let staged = Vec::from_iter(members.iter().map(|m| (m.shard, m.file.real_folder())));
        let round = members.iter().filter_map(|m| m.file.round()).max();
        let old = roster.other_files.iter().filter(|it| it.is_superseded);
        let take = |step: Step<&OtherFile>| match step {
            Step::Remove(other) => {
                let path = &other.file.real_path;
                self.claim.ensure_locked(names::folder_of(path))?;
                self.repaired.kept.extend(remove(path, other.fate)?);
                self.file_names.forget(path);
                Ok(())
            }
            Step::Rename(index) => {
                let (shard, folder) = staged[index];
                let claimed = self.claim.ensure_locked(folder);
                let placed = claimed.and_then(|()| self.file_names.unstage(members[index]));
                self.repaired
                    .failed
                    .extend(placed.is_err().then_some(shard));
                placed.map(|placed| self.note_kept(placed))
            }
        };
        let errors = finish_round(&roster.name, round.unwrap_or(0), old, &staged, take);
        self.repaired.finished_an_encode = errors.is_empty();
        self.repaired.errors.extend(errors);
    }

    fn note_kept(&mut self, placed: Placed) {
        if let Placed::Beside(path) = placed {
            self.repaired.kept.push(path);
        }
    }

    /// Notes a failure, and goes on.
    fn attempt<T>(&mut self, shard: usize, result: Result<T>) -> Option<T> {
        let failure = |error| {
            self.repaired.failed.insert(shard);
            self.repaired.errors.push(error);
        };
        result.map_err(failure).ok()
    }
}
