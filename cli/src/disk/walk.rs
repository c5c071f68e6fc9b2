//! Going down several folders in step, as the drives of one store are read.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use itertools::Itertools;

use super::{drive, names, paths};
use crate::grouping::grouped;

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

/// The PATH arguments, and the MinIO drives that lie up to two folders below them.
pub fn with_drives(paths: &[PathBuf]) -> Vec<PathBuf> {
    let (mut all, mut outside) = (paths.to_vec(), paths.to_vec());
    outside.retain(|path| drive::locate(&paths::real(path)).is_none());
    for _ in 0..2 {
        let entries = outside.iter().flat_map(fs::read_dir).flatten().flatten();
        let folders = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        let drives: Vec<_>;
        (drives, outside) = folders
            .map(|it| it.path())
            .sorted()
            .partition(|it| drive::is_drive(it));
        all.extend(drives);
    }
    all
}

/// How many of MinIO's erasure sets have no drive among the drives and buckets that are given.
pub fn absent_erasure_sets(tops: &[PathBuf]) -> usize {
    let (mut all, mut given) = (HashSet::new(), HashSet::new());
    for top in tops.iter().map(|top| paths::real(top)) {
        if let Some((below, drive)) = drive::locate(&top) {
            // A prefix need not have objects in every set.
            all.extend(
                drive
                    .sets
                    .iter()
                    .filter(|_| below.iter().count() < 2)
                    .cloned(),
            );
            given.insert(drive.set.clone());
        }
    }
    all.difference(&given).count()
}

/// Visits every level that holds any file, or cannot be listed, after all those below it.
///
/// If the `tops` are several buckets or prefixes of MinIO's drives, each keeps its own name.
pub fn walk(tops: &[PathBuf], visit: &mut dyn FnMut(Level)) {
    let folder_of = |top: &PathBuf| {
        paths::real(if top.is_file() {
            names::folder_of(top)
        } else {
            top
        })
    };
    let folders = Vec::from_iter(tops.iter().map(folder_of));
    let keys = folders
        .iter()
        .filter_map(|folder| Some(drive::locate(folder)?.0));
    let keys = HashSet::<_>::from_iter(keys);
    let is_shared = |&depth: &usize| {
        let mut parts = keys.iter().map(|key| key.iter().nth(depth));
        matches!(parts.all_equal_value(), Ok(Some(_)))
    };
    let shared = (0..).take_while(is_shared).count();
    let groups = grouped(tops.iter().zip(&folders), |(_, folder)| {
        // A drive that has lost its `format.json` has the same buckets as the others.
        let located = drive::locate(folder).map(|(key, _)| key);
        let key = located.or_else(|| paths::ends(folder).find(|end| keys.contains(end)));
        PathBuf::from_iter(key.into_iter().flatten().skip(shared))
    });
    let all = Tops::new(tops);
    for (below, group) in groups.into_iter().rev() {
        descend(
            below,
            group.into_iter().map(|(top, _)| top.clone()).collect(),
            &all,
            visit,
        );
    }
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
