//! MinIO's `format.json`, which marks the top folder of a drive and gives its place among the others.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::read_whole;
use crate::pipeline::lock;

const FORMAT: &str = ".minio.sys/format.json";
const MAX_LEN: u64 = 16 << 20;

pub struct Drive {
    /// Its position in its erasure set.
    pub position: usize,
    /// Its own erasure set and all of its pool's, each known by the id of its first drive.
    pub set: String,
    pub sets: Vec<String>,
}

/// Whether a folder is the top of a drive, even if its `format.json` is damaged.
pub fn is_drive(folder: &Path) -> bool {
    folder.join(FORMAT).is_file()
}

/// The drive that a real path lies on, and its path below that.
pub fn locate(path: &Path) -> Option<(&Path, Arc<Drive>)> {
    // Each drive's file is read only once.
    static DRIVES: Mutex<BTreeMap<PathBuf, Arc<Drive>>> = Mutex::new(BTreeMap::new());
    let drives = &mut *lock(&DRIVES);
    let known = path
        .ancestors()
        .find_map(|top| Some((top, Arc::clone(drives.get(top)?))));
    let found = || {
        path.ancestors()
            .find_map(|top| Some((top, Arc::new(read(top)?))))
    };
    let (top, drive) = known.or_else(found)?;
    drives.insert(top.to_owned(), Arc::clone(&drive));
    Some((path.strip_prefix(top).ok()?, drive))
}

fn read(top: &Path) -> Option<Drive> {
    let bytes = read_whole(&top.join(FORMAT), MAX_LEN).ok()?;
    let format = &serde_json::from_slice::<Value>(&bytes).ok()?["xl"];
    let sets = format["sets"].as_array()?;
    sets.iter().find_map(|set| {
        Some(Drive {
            position: set
                .as_array()?
                .iter()
                .position(|id| *id == format["this"])?,
            set: set[0].to_string(),
            sets: sets.iter().map(|set| set[0].to_string()).collect(),
        })
    })
}
