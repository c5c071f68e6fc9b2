//! MinIO's drives. A `format.json` marks the top folder of each, and gives its place among the others.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use serde_json::Value;

use crate::disk::{names, paths, read_whole};
use crate::grouping::grouped;
use crate::output::counted;
use crate::pipeline::lock;

const FORMAT: &str = ".minio.sys/format.json";
const MAX_LEN: u64 = 16 << 20;

pub struct Drive {
    /// Its position in its erasure set.
    pub position: usize,
    /// Its own erasure set and all of its pool's, each known by the id of its first drive.
    set: String,
    sets: Vec<String>,
}

/// Whether a folder is the top of a drive, even if its `format.json` is damaged.
fn is_drive(folder: &Path) -> bool {
    folder.join(FORMAT).is_file()
}

pub fn is_on_drive(real_path: &Path) -> bool {
    real_path.ancestors().any(is_drive)
}

/// The drive that a real path lies on, and its path below that.
pub fn locate(path: &Path) -> Option<(&Path, Arc<Drive>)> {
    // Each drive's file is read only once.
    static DRIVES: Mutex<BTreeMap<PathBuf, Arc<Drive>>> = Mutex::new(BTreeMap::new());
    let drives = &mut *lock(&DRIVES);
    let known = (path.ancestors()).find_map(|top| Some((top, Arc::clone(drives.get(top)?))));
    let (top, drive) = known.or_else(|| {
        let (top, drive) = path
            .ancestors()
            .find_map(|top| Some((top, Arc::new(read(top)?))))?;
        drives.insert(top.to_owned(), Arc::clone(&drive));
        Some((top, drive))
    })?;
    Some((path.strip_prefix(top).ok()?, drive))
}

fn read(top: &Path) -> Option<Drive> {
    let bytes = read_whole(&top.join(FORMAT), MAX_LEN).ok()?;
    let format = &serde_json::from_slice::<Value>(&bytes).ok()?["xl"];
    let sets = format["sets"].as_array()?;
    sets.iter().find_map(|set| {
        let mut ids = set.as_array()?.iter();
        Some(Drive {
            position: ids.position(|id| *id == format["this"])?,
            set: set[0].to_string(),
            sets: sets.iter().map(|set| set[0].to_string()).collect(),
        })
    })
}

/// The PATH arguments, and the drives that lie up to two folders below them.
pub fn with_drives(paths: &[PathBuf]) -> Vec<PathBuf> {
    let (mut all, mut outside) = (paths.to_vec(), paths.to_vec());
    outside.retain(|path| locate(&paths::real(path)).is_none());
    for _ in 0..2 {
        let entries = outside.iter().flat_map(fs::read_dir).flatten().flatten();
        let folders = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        outside = folders.map(|entry| entry.path()).sorted().collect();
        all.extend(outside.extract_if(.., |folder| is_drive(folder)));
    }
    all
}

/// A warning, if some erasure sets have no drive among the drives and buckets that are given.
pub fn absent_sets(tops: &[PathBuf]) -> Option<String> {
    let (mut all, mut given) = (HashSet::new(), HashSet::new());
    for top in tops.iter().map(|top| paths::real(top)) {
        if let Some((below, drive)) = locate(&top) {
            // A prefix need not have objects in every set.
            if below.iter().count() < 2 {
                all.extend(drive.sets.clone());
            }
            given.insert(drive.set.clone());
        }
    }
    let absent = all.difference(&given).count();
    let sets = (absent > 0).then(|| counted(absent, "erasure set"))?;
    Some(format!(
        "no drive is given of {sets} that format.json lists, so the objects there are not seen"
    ))
}

/// Groups paths by their place within their drive, such as a bucket or a prefix. The names that all
/// of those places begin with are left out.
pub fn by_prefix(tops: &[PathBuf]) -> BTreeMap<PathBuf, Vec<PathBuf>> {
    let folder_of = |top: &PathBuf| match top.is_file() {
        true => paths::real(names::folder_of(top)),
        false => paths::real(top),
    };
    let folders = Vec::from_iter(tops.iter().map(folder_of));
    let keys = folders.iter().filter_map(|folder| Some(locate(folder)?.0));
    let keys = HashSet::<_>::from_iter(keys);
    let shared = paths::shared_depth(keys.iter().copied());
    let groups = grouped(tops.iter().zip(&folders), |(_, folder)| {
        // A drive that has lost its `format.json` has the same buckets as the others.
        let located = locate(folder).map(|(key, _)| key);
        let key = located.or_else(|| paths::ends(folder).find(|end| keys.contains(end)));
        PathBuf::from_iter(key.into_iter().flatten().skip(shared))
    });
    let tops_of = |group: Vec<(&PathBuf, _)>| group.into_iter().map(|it| it.0.clone()).collect();
    (groups
        .into_iter()
        .map(|(prefix, group)| (prefix, tops_of(group))))
    .collect()
}

/// Whether a folder is the server's own. Within a drive, a key may have the same name.
pub fn is_reserved(folder: &Path, is_at_top: bool) -> bool {
    let Some(name @ (".minio.sys" | ".rustfs.sys")) = folder.file_name().and_then(OsStr::to_str)
    else {
        return false;
    };
    let real = paths::real(folder);
    let is_in_drive = real.ancestors().skip(2).any(|it| it.join(name).is_dir());
    folder.join("format.json").is_file() || is_at_top && !is_in_drive
}

/// MinIO keeps the key `photos/`, which stands for a folder, under the name `photos__XLDIR__`.
pub fn folder_of_key(key: &OsStr) -> Option<&str> {
    key.to_str()?.strip_suffix("__XLDIR__")
}
