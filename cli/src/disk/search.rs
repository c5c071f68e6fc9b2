//! From the PATH arguments to the files that may be shards.

use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use super::names::{self, ShardName};
use crate::error::{Context, Error, Result};
use crate::output::show;

/// A regular file.
pub struct Candidate {
    /// As the user would write it.
    pub path: PathBuf,
    /// With links resolved: the file that a repair replaces.
    pub real_path: PathBuf,
    /// Its place in [`Search::folders`].
    pub folder: usize,
    pub metadata: Metadata,
    pub name: Option<ShardName>,
}

#[derive(Default)]
pub struct Search {
    /// Each file once, however often it was named.
    pub files: Vec<Candidate>,
    /// The folders that were named, and those of the files that were named.
    pub folders: Vec<PathBuf>,
    /// Paths that cannot be read. Their shards count as lost.
    pub failures: Vec<Error>,
    file_places: HashMap<PathBuf, usize>,
    folder_places: HashMap<PathBuf, usize>,
}

impl Search {
    pub fn new(paths: &[PathBuf]) -> Result<Self> {
        let mut search = Self::default();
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
        Ok(search)
    }

    /// The error for a search that turned up no shard.
    pub fn nothing_found(failures: Vec<Error>, paths: &[PathBuf], advice: &str) -> Error {
        failures.into_iter().next().unwrap_or_else(|| {
            let more = if paths.len() > 1 { " or elsewhere" } else { "" };
            let path = show(&paths[0]);
            Error::unrecoverable(format_args!("found no shards in {path}{more}; {advice}"))
        })
    }

    fn add(&mut self, path: &Path) -> io::Result<()> {
        if !fs::metadata(path)?.is_dir() {
            let folder = self.add_folder(names::folder_of(path))?;
            return self.add_file(path.to_owned(), folder);
        }
        let entries = fs::read_dir(path)?.map(|entry| entry.map(|entry| entry.path()));
        let mut entries: Vec<_> = entries.flatten().collect();
        entries.sort();
        let folder = self.add_folder(path)?;
        for entry in entries.into_iter().filter(|entry| !is_ours(entry)) {
            if let Err(failure) = self.add_file(entry.clone(), folder).cannot("read", &entry)
                && ShardName::parse(&entry).is_some()
            {
                self.failures.push(failure);
            }
        }
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path) -> io::Result<usize> {
        let place = self.folder_places.entry(fs::canonicalize(folder)?);
        Ok(*place.or_insert_with(|| {
            self.folders.push(folder.to_owned());
            self.folders.len() - 1
        }))
    }

    fn add_file(&mut self, path: PathBuf, folder: usize) -> io::Result<()> {
        let metadata = fs::metadata(&path)?;
        // Opening a named pipe would wait for ever.
        if metadata.is_file() {
            let real_path = fs::canonicalize(&path)?;
            let place = self.file_places.entry(real_path.clone());
            place.or_insert_with(|| {
                self.files.push(Candidate {
                    name: ShardName::parse(&path),
                    path,
                    real_path,
                    folder,
                    metadata,
                });
                self.files.len() - 1
            });
        }
        Ok(())
    }
}

/// Whether this is a draft or a lock file.
fn is_ours(path: &Path) -> bool {
    let file_name = path.file_name().unwrap_or_default().as_encoded_bytes();
    file_name.starts_with(b".lrcodec-")
        && (file_name.ends_with(b".tmp") || file_name.ends_with(b".lock"))
}
