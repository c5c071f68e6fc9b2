//! Finding each shard a name without overwriting anything of value.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Member, Set};
use crate::disk::{DraftFile, Fate, Placed, names, paths, place};
use crate::error::{Context, Error, Result};
use crate::output::show;

/// Tracks which file holds which shard while a repair renames them.
pub struct FileNames<'a> {
    set: &'a dyn Set,
    /// The shard in each of the set's files, by real path.
    held: HashMap<PathBuf, usize>,
    /// The new path of each file that was renamed, by its old one.
    renamed: HashMap<PathBuf, PathBuf>,
    other_files: HashMap<&'a Path, Fate>,
    /// Whether every file in `held` is known to be whole.
    all_checked: bool,
}

impl<'a> FileNames<'a> {
    pub fn new(set: &'a dyn Set, all_checked: bool) -> Self {
        let roster = set.roster();
        let held = (roster.members.iter()).map(|m| (m.file.real_path.clone(), m.shard));
        let other_files =
            (roster.other_files.iter()).map(|other| (&*other.file.real_path, other.fate));
        Self {
            set,
            held: held.collect(),
            renamed: HashMap::new(),
            other_files: other_files.collect(),
            all_checked,
        }
    }

    /// Where a member's file is now. Its first name may be another shard's by then.
    pub fn path_of<'p>(&'p self, member: &'p Member) -> &'p Path {
        self.renamed
            .get(&member.file.real_path)
            .unwrap_or(&member.file.path)
    }

    /// Notes that one of the other files has been removed.
    pub fn forget(&mut self, real_path: &Path) {
        self.other_files.remove(real_path);
    }

    /// The path to write a shard to in `folder`: its usual name or, if that is a link to nothing
    /// that must be kept, the link's target.
    pub fn home(&self, folder: &Path, shard: usize) -> PathBuf {
        let path = folder.join(self.set.file_name(shard, 0).unwrap_or_default());
        paths::shard_home(path, |target| {
            !target.exists() || self.fate_at(target, shard) == Fate::Discard
        })
    }

    /// Installs a shard that had no file: at `home` if that is free or can be freed, or else under
    /// a spare name. Returns where, and what became of the file that was there.
    pub fn create(
        &mut self,
        draft: &mut DraftFile,
        home: &Path,
        shard: usize,
    ) -> Result<(PathBuf, Placed)> {
        self.vacate(home, self.held.len().min(256))?;
        let spares = (1..).map_while(|attempt| self.set.file_name(shard, attempt));
        let spares = spares.map(|name| home.with_file_name(name));
        for path in [home.to_owned()].into_iter().chain(spares) {
            let placed = draft.rename(&path, || match path == home {
                true => self.fate_at(home, shard),
                false => Fate::Stay,
            })?;
            if placed != Placed::No {
                draft.keep();
                self.held.insert(paths::real(&path), shard);
                return Ok((path, placed));
            }
        }
        if home.is_dir() {
            return Err(io::Error::from(ErrorKind::IsADirectory)).cannot("create", home);
        }
        Err(Error::usage(format_args!(
            "{} holds another shard, or is not among the shards given; add it or move it away",
            show(home)
        )))
    }

    /// Gives the shard at `path` its own name, which a chain of up to `most` shards may have to free.
    fn vacate(&mut self, path: &Path, most: usize) -> Result<()> {
        let occupant = self.held.get(&paths::real(path));
        if let Some(&shard) = occupant.filter(|_| most > 0 && !path.is_symlink()) {
            let home = self.home(names::folder_of(path), shard);
            self.vacate(&home, most - 1)?;
            self.move_to(path, &home, shard)?;
        }
        Ok(())
    }

    /// Gives a staged shard its final name, unless that would lose something.
    pub fn unstage(&mut self, member: &Member) -> Result<Placed> {
        let path = &member.file.real_path;
        let folder = &self.set.roster().folders[member.file.folder];
        let mut home = self.home(&folder.real_path, member.shard);
        if paths::real(names::folder_of(&home)) != names::folder_of(path) {
            home = self.home(names::folder_of(path), member.shard);
        }
        match self.move_to(path, &home, member.shard)? {
            Placed::No => Err(Error::usage(format_args!(
                "the final name of {} belongs to a file that must stay; move that away",
                show(&member.file.path)
            ))),
            placed => Ok(placed),
        }
    }

    fn move_to(&mut self, path: &Path, home: &Path, shard: usize) -> Result<Placed> {
        let from = paths::real(path);
        if from == paths::real(home)
            || paths::real(names::folder_of(home)) != names::folder_of(&from)
        {
            return Ok(Placed::No);
        }
        let placed = place(path, home, || self.fate_at(home, shard))?;
        if placed != Placed::No {
            self.held.remove(&from);
            self.renamed.insert(from, home.to_owned());
            self.held.insert(paths::real(home), shard);
        }
        Ok(placed)
    }

    fn fate_at(&self, path: &Path, shard: usize) -> Fate {
        let real = paths::real(path);
        let fate = match (self.held.get(&real), self.other_files.get(&*real)) {
            (Some(&held), _) if held == shard && self.all_checked => Fate::Discard,
            (Some(_), _) => Fate::Stay,
            (None, Some(&fate)) => fate,
            (None, None) if path.is_file() => self.set.fate_of_unknown(path, shard),
            (None, None) if paths::dangles(path) => Fate::Discard,
            (None, None) => Fate::Stay,
        };
        // Replacing a link loses nothing that needs keeping.
        if fate == Fate::SetAside && path.is_symlink() {
            Fate::Discard
        } else {
            fate
        }
    }
}
