//! Which file a path means, as the file system sees it.

use std::ffi::{OsStr, OsString};
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::{names, platform};

/// The one spelling of a path: without links, and in the case in which its folders list it.
/// A path that leads nowhere stays as it is.
pub fn real(path: &Path) -> PathBuf {
    let Ok(canonical) = fs::canonicalize(path) else {
        return path.to_owned();
    };
    let mut real = PathBuf::new();
    for part in &canonical {
        real.push(as_listed(&real, part).as_deref().unwrap_or(part));
    }
    real
}

/// How `folder` spells `name`, if it ignores case and spells it otherwise.
fn as_listed(folder: &Path, name: &OsStr) -> Option<OsString> {
    let cases = match name.to_str().filter(|name| !name.is_ascii()) {
        Some(name) => [name.to_lowercase().into(), name.to_uppercase().into()],
        None => [name.to_ascii_lowercase(), name.to_ascii_uppercase()],
    };
    // List the folder only if the name in another case exists too, as it does where case is
    // ignored.
    let other = cases.into_iter().find(|other| other != name)?;
    fs::symlink_metadata(folder.join(other)).ok()?;
    let entries = fs::read_dir(folder).ok()?.flatten();
    let mut alike: Vec<_> = (entries.map(|entry| entry.file_name()))
        .filter(|entry| differ_only_in_case(entry, name))
        .collect();
    alike.pop().filter(|_| alike.is_empty())
}

pub fn differ_only_in_case(a: &OsStr, b: &OsStr) -> bool {
    match (a.to_str(), b.to_str()) {
        (Some(a), Some(b)) => a.to_lowercase() == b.to_lowercase(),
        _ => a.eq_ignore_ascii_case(b),
    }
}

pub fn is_same_file(a: (&Path, &Metadata), b: (&Path, &Metadata)) -> bool {
    let id = platform::file_id(a.1);
    a.1.len() == b.1.len()
        && (id.is_some() && id == platform::file_id(b.1) || real(a.0) == real(b.0))
}

/// Where a write to `path` lands: at the end of its links, even if nothing is there yet. If the
/// folder there is gone too, it is `path` itself.
pub fn through_links(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut end = path.to_owned();
    for _ in 0..MAX_LINKS {
        match fs::read_link(&end) {
            Ok(target) => end = real(names::folder_of(&end)).join(target),
            Err(_) if names::folder_of(&end).is_dir() => return end,
            Err(_) => break,
        }
    }
    path.to_owned()
}

/// Where to write a shard called `path`. If that is a link whose target `may_go`, it is the target.
/// Otherwise it is `path`, so that a link is replaced and its target kept.
pub fn shard_home(path: PathBuf, may_go: impl FnOnce(&Path) -> bool) -> PathBuf {
    let target = through_links(&path);
    if target != path && may_go(&target) {
        target
    } else {
        path
    }
}

/// Whether it is a link that leads nowhere.
pub fn dangles(path: &Path) -> bool {
    path.is_symlink() && !path.exists()
}

/// The path, and then ever shorter ends of it, down to its last name.
pub fn ends(path: &Path) -> impl Iterator<Item = &Path> {
    let mut parts = path.iter();
    std::iter::from_fn(move || {
        let end = parts.as_path();
        parts.next().map(|_| end)
    })
}

/// How many names all of the paths begin with.
pub fn shared_depth<'a>(paths: impl Iterator<Item = &'a Path> + Clone) -> usize {
    let is_shared = |&depth: &usize| {
        let mut names = paths.clone().map(|path| path.iter().nth(depth));
        matches!(names.all_equal_value(), Ok(Some(_)))
    };
    (0..).take_while(is_shared).count()
}
