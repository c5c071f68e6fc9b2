//! A drive's `format.json`, which marks its top folder and gives its place among the drives.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde_json::Value;

use crate::pipeline::lock;
use crate::stores::parse_file;

const MAX_LEN: u64 = 16 << 20;

/// The position of each drive that was found so far, so that its file is read only once.
static POSITIONS: Mutex<BTreeMap<PathBuf, usize>> = Mutex::new(BTreeMap::new());

/// For an object's folder: its path below its drive, and the drive's position in its erasure set.
pub fn locate(folder: &Path) -> Option<(&Path, usize)> {
    let positions = &mut *lock(&POSITIONS);
    let known = |drive| Some((drive, *positions.get(drive)?));
    let (drive, position) = folder
        .ancestors()
        .find_map(known)
        .or_else(|| (folder.ancestors()).find_map(|drive| Some((drive, read_position(drive)?))))?;
    positions.insert(drive.to_owned(), position);
    Some((folder.strip_prefix(drive).ok()?, position))
}

fn read_position(drive: &Path) -> Option<usize> {
    let path = drive.join(".minio.sys/format.json");
    let parse = |bytes: &[u8]| Ok(serde_json::from_slice::<Value>(bytes).ok());
    let format = parse_file(&path, MAX_LEN, parse).ok()??;
    let mut sets = format["xl"]["sets"].as_array()?.iter();
    sets.find_map(|set| (set.as_array()?.iter()).position(|id| *id == format["xl"]["this"]))
}
