//! Going down several folders in step, as the drives of one store are read.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use itertools::Itertools;

use super::paths;

/// The folders that have one path below the PATH arguments. At the top, it is those themselves.
pub struct Level {
    pub below: PathBuf,
    pub paths: Vec<PathBuf>,
    /// The links among their files that lead to folders elsewhere, which are not searched.
    pub links: Vec<PathBuf>,
}

/// The real paths of the PATH arguments, and their last names.
pub struct Tops {
    real: HashSet<PathBuf>,
    names: HashSet<OsString>,
}

impl Tops {
    pub fn new(tops: &[PathBuf]) -> Self {
        let real = HashSet::from_iter(tops.iter().map(|top| paths::real(top)));
        let names = real
            .iter()
            .filter_map(|top| Some(top.file_name()?.to_owned()));
        Self {
            names: names.collect(),
            real,
        }
    }

    /// Whether a real path is one of them, or lies below one.
    pub fn cover(&self, real_path: &Path) -> bool {
        real_path.ancestors().any(|path| self.real.contains(path))
    }
}

/// Visits every level that holds any file, or cannot be listed, after all those below it.
pub fn walk(tops: &[PathBuf], visit: &mut dyn FnMut(Level)) {
    // MinIO marks its drives, so the folder that holds them may stand for them.
    let entries = tops.iter().flat_map(fs::read_dir).flatten().flatten();
    let drives = entries
        .map(|entry| entry.path())
        .filter(|it| it.join(".minio.sys/format.json").is_file());
    let tops = Vec::from_iter(tops.iter().cloned().chain(drives.sorted()));
    descend(PathBuf::new(), tops.clone(), &Tops::new(&tops), visit);
}

fn descend(below: PathBuf, folders: Vec<PathBuf>, tops: &Tops, visit: &mut dyn FnMut(Level)) {
    let mut subfolders = BTreeMap::<OsString, Vec<usize>>::new();
    let (mut links, mut needs_visit) = (Vec::new(), false);
    for (number, folder) in folders.iter().enumerate() {
        let listed = for_each_entry(folder, |name, kind| {
            if kind.is_dir() {
                return subfolders.entry(name).or_default().push(number);
            }
            needs_visit = true;
            let path = folder.join(name);
            if kind.is_symlink() && path.is_dir() && !tops.cover(&paths::real(&path)) {
                links.push(path);
            }
        });
        needs_visit |= listed.is_err();
    }
    for (name, holders) in subfolders {
        let mut paths = Vec::from_iter(holders.iter().map(|&it| folders[it].join(&name)));
        // A folder that was named too is searched under that name alone.
        paths.retain(|path| !tops.names.contains(&name) || !tops.real.contains(&paths::real(path)));
        paths.retain(|path| !is_reserved(path, below.as_os_str().is_empty()));
        descend(below.join(name), paths, tops, visit);
    }
    if needs_visit {
        visit(Level {
            below,
            paths: folders,
            links,
        });
    }
}

/// Whether a folder is a store's or a file system's own. Keys may have the same names.
fn is_reserved(folder: &Path, is_at_top: bool) -> bool {
    match folder.file_name().and_then(|name| name.to_str()) {
        Some("lost+found") => is_at_top && fs::read_dir(folder).is_err(),
        // The top of a drive has no such folder above it.
        Some(name @ (".minio.sys" | ".rustfs.sys")) => {
            let real = paths::real(folder);
            let is_in_drive = real.ancestors().skip(2).any(|it| it.join(name).is_dir());
            folder.join("format.json").is_file() || is_at_top && !is_in_drive
        }
        _ => false,
    }
}

fn for_each_entry(folder: &Path, mut take: impl FnMut(OsString, fs::FileType)) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        take(entry.file_name(), entry.file_type()?);
    }
    Ok(())
}

/// Whether a folder holds nothing, as a disk that has just replaced another does.
pub fn is_empty(folder: &Path) -> bool {
    let mut is_used = false;
    for_each_entry(folder, |name, _| is_used |= name != "lost+found").is_ok() && !is_used
}
