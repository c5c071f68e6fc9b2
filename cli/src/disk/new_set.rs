//! Putting a new set of shards in place, so that a crash at any moment leaves one set whole.
//!
//! 1. The shards are written and synced as hidden drafts, and so is a journal if they replace any.
//! 2. They take staged names, beside the old set. Shard 0 goes last, and commits the new set.
//! 3. Old files that step 4 will not replace are removed.
//! 4. The shards take their final names. Shard 0 goes last again, so that it marks unfinished work
//!    for as long as there is any.
//!
//! After a crash, a repair takes the last two steps through [`finish_round`], as `encode` does.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use lrcodec::Code;
use lrcodec_shards::batch::label::MAGIC;

use super::names::{self, ShardName};
use super::placement::{self, Device, Domains, Tolerance};
use super::{
    Access, Claim, DraftFile, Fate, Handle, Input, Journal, paths, platform, remove, seal_drafts,
    sync_folders,
};
use crate::error::{Context, Error, Result};
use crate::output::show;

pub struct NewSet {
    /// One for each shard.
    pub drafts: Vec<DraftFile>,
    /// For each shard, its final path, and where that leads if it is a link.
    homes: Vec<(PathBuf, PathBuf)>,
    name: OsString,
    /// Files of this name that were there before.
    old: Vec<(PathBuf, ShardName)>,
    access: Access,
    force: bool,
    is_end_proven: bool,
    // Last, so that it outlives the drafts.
    claim: Claim,
}

impl NewSet {
    pub fn begin(
        folders: &[PathBuf],
        name: &OsStr,
        code: &Code,
        input: &Input,
        force: bool,
    ) -> Result<Self> {
        let folders = create_folders(folders)?;
        let dealt = Domains::of(&folders).deal(code, &BTreeSet::new())?;
        let home = |(shard, folder): (usize, usize)| {
            let path = names::final_path(folders[folder], name, shard);
            let home = paths::shard_home(path.clone(), |target| is_shard_or_free(target, name));
            (path, home)
        };
        let homes: Vec<_> = dealt.into_iter().enumerate().map(home).collect();
        ensure_distinct(&homes)?;
        let linked = homes.iter().map(|(_, home)| names::folder_of(home));
        let linked: BTreeSet<_> = linked.filter(|folder| !folders.contains(folder)).collect();
        let claim = Claim::take(folders.iter().chain(&linked).copied(), name)?;
        claim.remove_leftovers();

        let mut old = Vec::new();
        for folder in folders {
            old.extend(files_named(folder, name, code.n())?);
        }
        for folder in linked {
            let files = files_named(folder, name, 0)?.into_iter();
            old.extend(files.filter(|(_, name)| name.round.is_some()));
        }
        if let Some((path, _)) = old.iter().find(|(path, _)| input.is_at(path)) {
            return Err(Error::usage(format_args!(
                "the input is {}, which its own shards would replace; choose another --name or --out",
                show(path)
            )));
        }
        // A link that leads nowhere only says where its shard belongs.
        old.retain(|(path, _)| !paths::dangles(path));
        let unfinished = claim.follows_a_crash || old.iter().any(|(_, name)| name.round.is_some());
        // Without --force, only an unfinished run's files are replaced, and by the same content.
        let is_end_proven = input.proves_its_end();
        let force = force && is_end_proven;
        if let Some((path, _)) = old.first()
            && !(force || unfinished)
        {
            return Err(refusal(path, is_end_proven));
        }

        let source = input.access();
        let mut old_access = HashMap::new();
        for (path, name) in old.iter().rev() {
            if let Some(metadata) = fs::metadata(path).ok().filter(fs::Metadata::is_file) {
                old_access.insert(name.shard, Access::of(path, &metadata));
            }
        }
        // A shard that is new to the set is no easier to read than the others.
        let any_old = old
            .iter()
            .find_map(|(_, name)| old_access.get(&name.shard))
            .cloned();
        let draft = |(shard, (_, home)): (usize, &(PathBuf, PathBuf))| {
            ensure_usable(home)?;
            let access = source.derive(old_access.remove(&shard).or(any_old.clone()));
            claim.draft(names::folder_of(home), shard, access)
        };
        Ok(Self {
            drafts: homes.iter().enumerate().map(draft).collect::<Result<_>>()?,
            access: source.derive(any_old).derive(None),
            homes,
            name: name.to_owned(),
            old,
            force,
            is_end_proven,
            claim,
        })
    }

    /// The files that it will replace.
    pub fn old_paths(&self) -> impl Iterator<Item = &Path> {
        self.old.iter().map(|(path, _)| path.as_path())
    }

    /// How many disks may fail once it is in place.
    pub fn tolerance(&self, code: &Code) -> Result<Tolerance> {
        let mut devices = HashMap::new();
        let folders = self.drafts.iter().map(DraftFile::folder);
        let placed =
            folders.map(|folder| *devices.entry(folder).or_insert_with(|| Device::of(folder)));
        placement::tolerance(code, placed.enumerate(), [])
    }

    /// Unless forced, this replaces only the files of an unfinished run, and only those of which
    /// `is_same_content` holds.
    pub fn commit(mut self, is_same_content: impl Fn(&Path, &DraftFile) -> bool) -> Result<()> {
        for (path, name) in self.old.iter().filter(|_| !self.force) {
            let draft = self.drafts.get(name.shard);
            if !draft.is_some_and(|draft| is_same_content(path, draft)) {
                return Err(refusal(path, self.is_end_proven));
            }
        }
        Result::<()>::from_iter(seal_drafts(self.drafts.iter_mut()))?;

        let rounds = self.old.iter().filter_map(|(_, name)| name.round);
        let round = rounds.max().map_or(1, |last| last.wrapping_add(1));
        let mut journals = Vec::new();
        if !self.old.is_empty() {
            let old = self.old_paths();
            journals = Journal::write(&self.name, round, &self.drafts, old, &self.access)?;
        }
        for shard in (0..self.drafts.len()).rev() {
            if shard == 0 {
                sync_folders(self.drafts.iter().map(DraftFile::folder))?;
            }
            let staged = names::staged_path(self.drafts[shard].folder(), &self.name, shard, round);
            self.drafts[shard].rename_or_fail(&staged, Fate::Stay)?;
        }
        sync_folders([self.drafts[0].folder()])?;
        self.drafts
            .iter_mut()
            .chain(&mut journals)
            .for_each(DraftFile::keep);

        let mut surplus: HashSet<_> = self.old.iter().map(|(path, _)| path).collect();
        let fate_at = |(path, home): &(PathBuf, PathBuf)| {
            Fate::discard_if(surplus.remove(path) || paths::dangles(home))
        };
        let fates = Vec::from_iter(self.homes.iter().map(fate_at));
        let staged = self.homes.iter().map(|(_, home)| names::folder_of(home));
        let staged = Vec::from_iter(staged.enumerate());
        let errors = finish_round(&self.name, round, surplus, &staged, |step| match step {
            Step::Remove(path) => remove(path, Fate::Discard).map(drop),
            Step::Rename(shard) => {
                let draft = &mut self.drafts[shard];
                draft
                    .rename_or_fail(&self.homes[shard].1, fates[shard])
                    .map(drop)
            }
        });
        if let Some(error) = errors.into_iter().next() {
            return Err(error
                .followed_by("the new shards are whole, and `lrcodec repair` finishes the job"));
        }
        if !self.old.is_empty() {
            self.claim.remove_leftovers();
        }
        Ok(())
    }
}

pub enum Step<Old> {
    Remove(Old),
    /// Give the staged file with this index its final name.
    Rename(usize),
}

/// Takes a committed round through steps 3 and 4, and returns what failed. `staged` has the shard
/// and the folder of each staged file, ascending. After any failure, shard 0 stays staged.
pub fn finish_round<Old>(
    name: &OsStr,
    round: u32,
    old: impl IntoIterator<Item = Old>,
    staged: &[(usize, &Path)],
    mut take: impl FnMut(Step<Old>) -> Result<()>,
) -> Vec<Error> {
    let folders = || staged.iter().map(|&(_, folder)| folder);
    if let Err(error) = Journal::commit(name, round, folders()) {
        return vec![error];
    }
    let removals = old.into_iter().map(|old| take(Step::Remove(old)));
    let mut errors = Vec::from_iter(removals.filter_map(Result::err));
    for (index, &(shard, _)) in staged.iter().enumerate().rev() {
        if shard == 0 {
            errors.extend(sync_folders(folders()).err());
            if !errors.is_empty() {
                return errors;
            }
        }
        errors.extend(take(Step::Rename(index)).err());
    }
    errors.extend(sync_folders(folders()).err());
    errors
}

fn refusal(old: &Path, is_end_proven: bool) -> Error {
    if is_end_proven {
        return Error::exists(old);
    }
    Error::usage(format_args!(
        "{} exists, and not even --force lets a pipe replace it, since a pipe cannot show that \
         its producer died; give the producer after --, as in \
         `lrcodec encode --name NAME --out DIR --force -- tar -c FOLDER`",
        show(old)
    ))
}

/// Whether a link leads to a shard of this name, or to nothing.
fn is_shard_or_free(target: &Path, name: &OsStr) -> bool {
    match fs::metadata(target) {
        Ok(found) if found.is_file() => match ShardName::parse(target) {
            Some(shard) => shard.belongs_to(name),
            None => (Handle::reading(target.to_owned()).read_vec(0, MAGIC.len()))
                .is_ok_and(|opening| MAGIC.starts_with(&opening)),
        },
        found => found.is_err_and(|error| error.kind() == ErrorKind::NotFound),
    }
}

fn ensure_distinct(homes: &[(PathBuf, PathBuf)]) -> Result<()> {
    if homes.iter().all(|(path, home)| path == home) {
        return Ok(());
    }
    let mut seen = HashSet::new();
    for (path, home) in homes {
        let folder = paths::real(names::folder_of(home));
        if !seen.insert(folder.join(home.file_name().unwrap_or_default())) {
            let path = show(path);
            return Err(Error::usage(format_args!(
                "links make {path} the same file as another shard; remove them"
            )));
        }
    }
    Ok(())
}

fn create_folders(folders: &[PathBuf]) -> Result<Vec<&Path>> {
    let (mut paths, mut ids) = (HashSet::new(), HashSet::new());
    for folder in folders {
        super::create_folder(folder)?;
        let id = platform::file_id(&fs::metadata(folder).cannot("open", folder)?);
        if !paths.insert(paths::real(folder)) || id.is_some_and(|id| !ids.insert(id)) {
            let folder = show(folder);
            return Err(Error::usage(format_args!(
                "--out names the folder {folder} twice; give each disk once"
            )));
        }
    }
    Ok(folders.iter().map(PathBuf::as_path).collect())
}

/// The files of a set called `name`. A file system may ignore case, so names are not compared.
/// Instead it is asked for the first `n` shards, and for every shard number that the folder lists.
fn files_named(folder: &Path, name: &OsStr, n: usize) -> Result<Vec<(PathBuf, ShardName)>> {
    let mut places: BTreeSet<_> = (0..n).map(|shard| (shard, None)).collect();
    for entry in fs::read_dir(folder).cannot("list", folder)? {
        let file_name = entry.cannot("list", folder)?.file_name();
        let name = ShardName::parse(file_name.to_ascii_lowercase().as_ref());
        places.extend(name.map(|name| (name.shard, name.round)));
    }
    let files = places.into_iter().filter_map(|(shard, round)| {
        let path = match round {
            Some(round) => names::staged_path(folder, name, shard, round),
            None => names::final_path(folder, name, shard),
        };
        let name = name.to_owned();
        let is_file = fs::symlink_metadata(&path).is_ok() && !path.is_dir();
        is_file.then_some((path, ShardName { name, shard, round }))
    });
    Ok(files.collect())
}

/// Finds out before the work, rather than after it, that a name is too long or is a folder's.
fn ensure_usable(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Ok(_) if path.is_dir() => Err(io::Error::from(ErrorKind::IsADirectory)),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
    .cannot("create", path)
}
