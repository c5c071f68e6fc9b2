//! From the PATH arguments to the files that may be shards.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use super::handle::Stamp;
use super::names::{self, ShardName};
use super::{Access, paths};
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
    /// Its place in [`Search::folders`].
    pub folder: usize,
    pub metadata: Metadata,
    pub name: Option<ShardName>,
}

impl CandidateFile {
    pub fn round(&self) -> Option<u32> {
        self.name.as_ref()?.round
    }

    /// What its name has in common with its siblings', if it may be a shard of any kind.
    fn series(&self) -> Option<&[u8]> {
        let file_name = self.path.file_name()?.as_encoded_bytes();
        let name = self
            .name
            .as_ref()
            .map(|shard| shard.name.as_encoded_bytes());
        name.or_else(|| Some(&file_name[..names::last_number(file_name)?.start]))
    }

    pub fn access(&self) -> Access {
        Access::of(&self.path, &self.metadata)
    }

    /// Whether its path still leads to the file that was found there.
    pub fn is_unchanged(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| Stamp::of(&now) == Stamp::of(&self.metadata))
    }
}

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub real_path: PathBuf,
    /// Whether it was named itself, and not only as the place of a file.
    pub is_listed: bool,
    /// Folders that share a set, directly or through others, have the same number here. One
    /// that holds nothing like a shard has none.
    pub pool: Option<usize>,
}

#[derive(Default)]
pub struct Search {
    pub paths: Vec<PathBuf>,
    /// Each file once, however often it was named.
    pub files: Vec<CandidateFile>,
    /// The folders that were named, and those of the files that were named.
    pub folders: Vec<Folder>,
    /// Paths that cannot be read. Their shards count as lost.
    pub failures: Vec<Error>,
    /// Likewise for what the folders list, by the stem of its name.
    failed_shards: BTreeMap<OsString, Vec<Error>>,
    /// The prefixes of the hidden files that were seen.
    hidden: HashSet<String>,
    /// The real folders that links lead into: the stems of the links, and where each was found.
    linked: BTreeMap<PathBuf, HashMap<OsString, usize>>,
    file_places: HashMap<PathBuf, usize>,
    folder_places: HashMap<PathBuf, usize>,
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
            }
        }
        search.add_staged_behind_links();
        search.find_pools();
        Ok(search)
    }

    /// The files of this name that were listed but cannot be read.
    pub fn failures_of(&self, name: &OsStr) -> &[Error] {
        (self.failed_shards.get(&names::stem(name))).map_or(&[], Vec::as_slice)
    }

    /// The names that have files which cannot be read, ascending.
    pub fn failed_names(&self) -> impl Iterator<Item = &OsString> {
        self.failed_shards.keys()
    }

    /// Whether a run that writes this name is under way, or has left anything behind.
    pub fn saw_a_run_of(&self, name: &OsStr) -> bool {
        self.hidden.contains(&names::hidden_prefix(name))
    }

    /// Whether `encode` cannot have touched the files of this name, or any, since `earlier`.
    pub fn shows_the_same(&self, earlier: &Self, name: Option<&OsStr>) -> bool {
        fn files<'a>(
            search: &'a Search,
            name: Option<&OsStr>,
        ) -> impl Iterator<Item = (&'a PathBuf, Stamp)> {
            let is_named = move |shard: &ShardName| name.is_none_or(|name| shard.belongs_to(name));
            let files = search
                .files
                .iter()
                .filter(move |file| file.name.as_ref().is_some_and(is_named));
            files.map(|file| (&file.path, Stamp::of(&file.metadata)))
        }
        files(self, name).eq(files(earlier, name))
    }

    /// The error for a search that turned up no shard.
    pub fn nothing_found(&self, advice: &str) -> Error {
        let mut failures = self
            .failures
            .iter()
            .chain(self.failed_shards.values().flatten());
        failures.next().cloned().unwrap_or_else(|| {
            let more = if self.paths.len() > 1 {
                " or elsewhere"
            } else {
                ""
            };
            let path = show(&self.paths[0]);
            Error::unrecoverable(format_args!("found no shards in {path}{more}; {advice}"))
        })
    }

    fn add(&mut self, path: &Path) -> io::Result<()> {
        if !path.is_dir() {
            if !path.is_symlink() {
                fs::metadata(path)?;
            }
            let folder = self.add_folder(names::folder_of(path));
            return self.add_file(path.to_owned(), folder, Some(paths::real(path)));
        }
        let entries = self.list(path)?;
        let folder = self.add_folder(path);
        self.folders[folder].is_listed = true;

        for entry in entries {
            if let Err(failure) = self
                .add_file(entry.clone(), folder, None)
                .cannot("read", &entry)
                && let Some(name) = ShardName::parse(&entry)
            {
                let failures = self.failed_shards.entry(names::stem(&name.name));
                failures.or_default().push(failure);
            }
        }
        Ok(())
    }

    /// All but our hidden files, in order.
    fn list(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(folder)?.flatten() {
            match entry.file_name().to_str().and_then(names::hidden_owner) {
                Some(prefix) => _ = self.hidden.insert(prefix.to_owned()),
                None => entries.push(entry.path()),
            }
        }
        entries.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Ok(entries)
    }

    fn add_folder(&mut self, path: &Path) -> usize {
        let real_path = paths::real(path);
        let place = self.folder_places.entry(real_path.clone());
        *place.or_insert_with(|| {
            self.folders.push(Folder {
                path: path.to_owned(),
                real_path,
                is_listed: false,
                pool: None,
            });
            self.folders.len() - 1
        })
    }

    /// A folder's own entry needs no `real_path`, unless it is a link.
    fn add_file(&mut self, path: PathBuf, folder: usize, real: Option<PathBuf>) -> io::Result<()> {
        let name = ShardName::parse(&path);
        let mut metadata = fs::symlink_metadata(&path)?;
        let is_link = metadata.is_symlink();
        if is_link {
            if let Some(name) = &name {
                let target = paths::through_links(&path);
                let stems = self.linked.entry(paths::real(names::folder_of(&target)));
                stems.or_default().insert(names::stem(&name.name), folder);
            }
            metadata = fs::metadata(&path)?;
        }
        // Opening a named pipe would wait for ever.
        if !metadata.is_file() || names::is_set_aside(&path) {
            return Ok(());
        }
        let real_path = real.unwrap_or_else(|| match path.file_name() {
            Some(entry) if !is_link => self.folders[folder].real_path.join(entry),
            _ => paths::real(&path),
        });
        let place = *self
            .file_places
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
        match self.files.get_mut(place) {
            Some(first) if first.is_link && !is_link => *first = file,
            Some(_) => {}
            None => self.files.push(file),
        }
        Ok(())
    }

    fn find_pools(&mut self) {
        let mut first_folders = HashMap::new();
        for file in &self.files {
            let Some(series) = file.series() else {
                continue;
            };
            let first = *first_folders.entry(series).or_insert(file.folder);
            let [ours, theirs] =
                [file.folder, first].map(|folder| *self.folders[folder].pool.get_or_insert(folder));
            if ours != theirs {
                let joining = self
                    .folders
                    .iter_mut()
                    .filter(|folder| folder.pool == Some(ours));
                joining.for_each(|folder| folder.pool = Some(theirs));
            }
        }
    }

    /// An `encode` through links stages its shards where the links lead.
    fn add_staged_behind_links(&mut self) {
        for (target_folder, stems) in std::mem::take(&mut self.linked) {
            for entry in self.list(&target_folder).unwrap_or_default() {
                let name = ShardName::parse(&entry).filter(|name| name.round.is_some());
                if let Some(&folder) = name.and_then(|name| stems.get(&name.name)) {
                    // One that has gone since has its final name now.
                    let _ = self.add_file(entry.clone(), folder, Some(entry));
                }
            }
        }
    }
}
