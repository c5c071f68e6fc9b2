//! From the PATH arguments to the files that may be shards.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::handle::Stamp;
use super::names::{self, ShardName};
use super::{Access, Folders, Handle, paths};
use crate::error::{Context, Error, Result};
use crate::output::show;

/// A regular file.
#[derive(Clone)]
pub struct CandidateFile {
    /// As the user would write it.
    pub path: PathBuf,
    /// With links resolved: the file that a repair replaces.
    pub real_path: PathBuf,
    pub is_link: bool,
    /// Its index in [`Search::folders`].
    pub folder: usize,
    pub metadata: Metadata,
    pub name: Option<ShardName>,
}

impl CandidateFile {
    /// A file below one of the folders, which the search itself does not list.
    pub fn at(path: PathBuf, folder: usize, metadata: Metadata) -> Self {
        Self {
            real_path: paths::real(&path),
            path,
            is_link: false,
            folder,
            metadata,
            name: None,
        }
    }

    pub fn len(&self) -> u64 {
        self.metadata.len()
    }

    /// Opens it when it is first read.
    pub fn reader(&self) -> Handle {
        Handle::reading(self.path.clone())
    }

    /// The shard in its name, if it is named like one of ours.
    pub fn named_shard(&self) -> Option<usize> {
        self.name.as_ref().map(|name| name.shard)
    }

    /// The round in its name, if it is staged.
    pub fn round(&self) -> Option<u32> {
        self.name.as_ref()?.round
    }

    /// The part of its name that the other shards of its set would share, if it has a number.
    pub(super) fn series(&self) -> Option<&[u8]> {
        if let Some(shard) = &self.name {
            return Some(shard.name.as_encoded_bytes());
        }
        let file_name = self.path.file_name()?.as_encoded_bytes();
        Some(&file_name[..names::last_number(file_name)?.start])
    }

    /// The folder that holds its bytes, which for a link may be another than its own.
    pub fn real_folder(&self) -> &Path {
        names::folder_of(&self.real_path)
    }

    pub fn access(&self) -> Access {
        Access::of(&self.path, &self.metadata)
    }

    /// Whether its path still leads to the file that was found there.
    pub fn is_unchanged(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| Stamp::of(&now) == Stamp::of(&self.metadata))
    }
}

#[derive(Default)]
pub struct Search {
    pub paths: Vec<PathBuf>,
    /// Each file once, however often it was named.
    pub files: Vec<CandidateFile>,
    /// The folders that were named, and those of the files that were named.
    pub folders: Arc<Folders>,
    /// Paths that cannot be read. Their shards count as lost.
    pub failures: Vec<Error>,
    /// The errors of listed files that are named like shards, by the stem of their set's name.
    failed_shards: BTreeMap<OsString, Vec<Error>>,
    /// The prefixes of the hidden files that were seen.
    hidden: HashSet<String>,
    /// For each folder that links lead into: the stems of those links, and the folder of each.
    linked: BTreeMap<PathBuf, HashMap<OsString, usize>>,
    /// For each name of a subfolder, the folders that have one.
    subfolders: HashMap<OsString, Vec<usize>>,
    file_indexes: HashMap<PathBuf, usize>,
}

impl Search {
    pub fn new(paths: &[PathBuf]) -> Result<Self> {
        let mut search = Self {
            paths: paths.to_vec(),
            ..Self::default()
        };
        for path in paths {
            if path.as_os_str() == "-" {
                return Err(Error::usage(
                    "shards cannot come from standard input; name their files or folders",
                ));
            }
            if let Err(failure) = search.add(path).cannot("read", path) {
                search.failures.push(failure);
                if !path.exists() && ShardName::parse(path).is_none() {
                    search.folders().absent.get_or_insert(path.clone());
                }
            }
        }
        search.add_staged_behind_links();
        Arc::make_mut(&mut search.folders).find_pools(&search.files);
        Ok(search)
    }

    /// The files of this name that were listed but cannot be read.
    pub fn failures_of(&self, name: &OsStr) -> &[Error] {
        (self.failed_shards.get(&names::stem(name))).map_or(&[], Vec::as_slice)
    }

    /// The folders that have a subfolder of this name.
    pub fn folders_with(&self, name: &OsStr) -> &[usize] {
        self.subfolders.get(name).map_or(&[], Vec::as_slice)
    }

    /// The names that have files which cannot be read, ascending.
    pub fn failed_names(&self) -> impl Iterator<Item = &OsString> {
        self.failed_shards.keys()
    }

    /// Whether a run that writes this name is under way, or has left anything behind.
    pub fn saw_a_run_of(&self, name: &OsStr) -> bool {
        self.hidden.contains(&names::hidden_prefix(name))
    }

    /// Whether the shard files of this name, or with `None` of any name, are as they were
    /// `earlier`.
    pub fn shows_the_same(&self, earlier: &Self, name: Option<&OsStr>) -> bool {
        let is_named = |shard: &ShardName| name.is_none_or(|name| shard.belongs_to(name));
        let [now, before] = [self, earlier].map(|search| {
            let files = search.files.iter();
            let named = files.filter(|file| file.name.as_ref().is_some_and(is_named));
            named.map(|file| (&file.path, Stamp::of(&file.metadata)))
        });
        now.eq(before)
    }

    /// The error for a search that turned up no shard.
    pub fn nothing_found(&self, advice: &str) -> Error {
        let listed = self.failed_shards.values().flatten();
        let mut paths = show(&self.paths[0]);
        if self.paths.len() > 1 {
            paths += " or elsewhere";
        }
        let hint = if self.subfolders.is_empty() {
            ""
        } else {
            "; subfolders are searched only with --all"
        };
        let none =
            || Error::unrecoverable(format_args!("found no shards in {paths}; {advice}{hint}"));
        let failure = self.failures.iter().chain(listed).next();
        failure.cloned().unwrap_or_else(none)
    }

    fn add(&mut self, path: &Path) -> io::Result<()> {
        if !path.is_dir() {
            if !path.is_symlink() {
                fs::metadata(path)?;
            }
            let folder = self.folders().add(names::folder_of(path), false);
            return self.add_file(path.to_owned(), folder, Some(paths::real(path)));
        }
        let entries = self.list(path)?;
        let folder = self.folders().add(path, true);
        for entry in entries {
            let Err(cause) = self.add_file(entry.clone(), folder, None) else {
                continue;
            };
            // Any other file may be a store's, unless it is gone or a link that leads nowhere.
            let failures = match ShardName::parse(&entry) {
                Some(name) => self
                    .failed_shards
                    .entry(names::stem(&name.name))
                    .or_default(),
                None if cause.kind() == io::ErrorKind::NotFound || entry.is_symlink() => continue,
                None => &mut self.failures,
            };
            failures.extend(Err::<(), _>(cause).cannot("read", &entry).err());
        }
        Ok(())
    }

    /// All but our hidden files, in order.
    fn list(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(folder)? {
            let listed = entry.cannot("list all of", folder);
            let Ok(entry) = listed.map_err(|failure| self.failures.push(failure)) else {
                break;
            };
            match entry.file_name().to_str().and_then(names::hidden_owner) {
                Some(prefix) => _ = self.hidden.insert(prefix.to_owned()),
                None => entries.push(entry.path()),
            }
        }
        entries.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Ok(entries)
    }

    fn folders(&mut self) -> &mut Folders {
        Arc::make_mut(&mut self.folders)
    }

    /// `real` is the file's real path, if the caller knows it.
    fn add_file(&mut self, path: PathBuf, folder: usize, real: Option<PathBuf>) -> io::Result<()> {
        let name = ShardName::parse(&path);
        let mut metadata = fs::symlink_metadata(&path)?;
        let is_link = metadata.is_symlink();
        if is_link {
            let target = paths::through_links(&path);
            if target != path && !target.exists() {
                let file_name = path.file_name().unwrap_or_default().to_owned();
                self.folders()
                    .empty_links
                    .entry(file_name)
                    .or_insert(folder);
            }
            if let Some(name) = &name {
                let stems = self.linked.entry(paths::real(names::folder_of(&target)));
                stems.or_default().insert(names::stem(&name.name), folder);
            }
            metadata = fs::metadata(&path)?;
        }
        if let Some(name) = path.file_name().filter(|_| metadata.is_dir()) {
            self.subfolders
                .entry(name.to_owned())
                .or_default()
                .push(folder);
        }
        // Opening a named pipe would wait for ever.
        if !metadata.is_file() || names::is_set_aside(&path) {
            return Ok(());
        }
        let real_path = real.unwrap_or_else(|| match path.file_name() {
            Some(entry) if !is_link => self.folders[folder].real_path.join(entry),
            _ => paths::real(&path),
        });
        let index = *self
            .file_indexes
            .entry(real_path.clone())
            .or_insert(self.files.len());
        let file = CandidateFile {
            path,
            real_path,
            is_link,
            folder,
            metadata,
            name,
        };
        match self.files.get_mut(index) {
            Some(first) if first.is_link && !is_link => *first = file,
            Some(_) => {}
            None => self.files.push(file),
        }
        Ok(())
    }

    /// An `encode` through links stages its shards where the links lead.
    fn add_staged_behind_links(&mut self) {
        for (target_folder, stems) in std::mem::take(&mut self.linked) {
            for entry in self.list(&target_folder).unwrap_or_default() {
                let name = ShardName::parse(&entry).filter(|name| name.round.is_some());
                if let Some(&folder) = name.and_then(|name| stems.get(&name.name)) {
                    // If it has gone since the listing, the `encode` has given it its final name.
                    let _ = self.add_file(entry.clone(), folder, Some(entry));
                }
            }
        }
    }
}
