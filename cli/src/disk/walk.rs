//! Going down several folders in step, as the drives of one store are read.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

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
    pub fn new<'a>(tops: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let real = HashSet::from_iter(tops.into_iter().map(|top| paths::real(top)));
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

/// Whether a folder is a store's own, and holds no sets. The flag says if it is at the top.
pub type IsReserved = fn(&Path, bool) -> bool;

/// Visits every level that holds any file, or cannot be listed, after all those below it. `tops`
/// has the PATH arguments. Each key is put in front of the paths of the sets that they hold.
pub fn walk(
    tops: BTreeMap<PathBuf, Vec<PathBuf>>,
    is_reserved: IsReserved,
    visit: &mut dyn FnMut(Level),
) {
    let all = Tops::new(tops.values().flatten());
    for (below, folders) in tops.into_iter().rev() {
        descend(below, folders, &all, is_reserved, visit);
    }
}

fn descend(
    below: PathBuf,
    folders: Vec<PathBuf>,
    tops: &Tops,
    is_reserved: IsReserved,
    visit: &mut dyn FnMut(Level),
) {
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
        let is_at_top = below.as_os_str().is_empty();
        paths.retain(|path| !is_reserved(path, is_at_top));
        if is_at_top && name == "lost+found" {
            paths.retain(|path| fs::read_dir(path).is_ok());
        }
        descend(below.join(name), paths, tops, is_reserved, visit);
    }
    if needs_visit {
        visit(Level {
            below,
            paths: folders,
            links,
        });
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
