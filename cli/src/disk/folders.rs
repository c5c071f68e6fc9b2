//! The folders among the PATH arguments.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use super::placement::Device;
use super::{CandidateFile, paths};

#[derive(Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub real_path: PathBuf,
    pub device: Device,
    /// Whether it was named itself, and not only through a file in it.
    pub is_listed: bool,
    /// Its pool: the folders that share a set with it, directly or through others, have the same
    /// number. `None` if it holds nothing like a shard.
    pub pool: Option<usize>,
}

/// The folders of a search, indexed so that the work for one set does not grow with their number.
#[derive(Clone, Default)]
pub struct Folders {
    all: Vec<Folder>,
    by_real_path: HashMap<PathBuf, usize>,
    by_name: HashMap<OsString, Vec<usize>>,
    by_pool: HashMap<Option<usize>, Vec<usize>>,
    /// The folder of each link whose file is gone, by the link's name.
    pub(super) empty_links: HashMap<OsString, usize>,
    /// A path that was named, is not there, and is not named like a shard.
    pub absent: Option<PathBuf>,
}

impl Deref for Folders {
    type Target = [Folder];

    fn deref(&self) -> &[Folder] {
        &self.all
    }
}

impl Folders {
    /// Returns the folder's index, which is the same however its path is spelled.
    pub(super) fn add(&mut self, path: &Path, is_listed: bool) -> usize {
        let real_path = paths::real(path);
        let index = *(self.by_real_path.entry(real_path.clone())).or_insert(self.all.len());
        if index == self.all.len() {
            let name = real_path.file_name().unwrap_or_default().to_owned();
            self.by_name.entry(name).or_default().push(index);
            self.all.push(Folder {
                path: path.to_owned(),
                device: Device::of(&real_path),
                real_path,
                is_listed,
                pool: None,
            });
        }
        self.all[index].is_listed |= is_listed;
        index
    }

    /// The folders whose last name this is.
    pub fn named(&self, name: &OsStr) -> &[usize] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    /// The folders of a pool, ordered so that no device has a second before each has had one.
    pub fn in_pool(&self, pool: Option<usize>) -> &[usize] {
        self.by_pool.get(&pool).map_or(&[], Vec::as_slice)
    }

    /// The folder with a link of this name whose file is gone.
    pub fn with_empty_link(&self, file_name: &OsStr) -> Option<usize> {
        self.empty_links.get(file_name).copied()
    }

    pub(super) fn find_pools(&mut self, files: &[CandidateFile]) {
        let mut parents = Vec::from_iter(0..self.all.len());
        let mut first_folders = HashMap::new();
        for file in files {
            if let Some(series) = file.series() {
                let first = *first_folders.entry(series).or_insert(file.folder);
                let joining = root(&mut parents, file.folder);
                parents[joining] = root(&mut parents, first);
                self.all[file.folder].pool = Some(first);
            }
        }
        let (mut counts, mut ranked) = (HashMap::new(), Vec::new());
        for (index, folder) in self.all.iter_mut().enumerate() {
            folder.pool = folder.pool.map(|pool| root(&mut parents, pool));
            let count = counts.entry((folder.pool, folder.device)).or_insert(0);
            *count += 1;
            ranked.push((*count, index));
        }
        ranked.sort_unstable();
        for (_, index) in ranked {
            (self.by_pool.entry(self.all[index].pool).or_default()).push(index);
        }
    }
}

/// The root of a tree of joined folders. It shortens the path as it goes.
fn root(parents: &mut [usize], mut folder: usize) -> usize {
    while parents[folder] != folder {
        parents[folder] = parents[parents[folder]];
        folder = parents[folder];
    }
    folder
}
