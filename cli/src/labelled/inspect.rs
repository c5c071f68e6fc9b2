//! What the labels of some files say.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::sync::Arc;

pub use lrcodec_shards::batch::Ends;

use crate::disk::{CandidateFile, Handle, names};
use lrcodec_shards::batch::vote::commonest;
use lrcodec_shards::batch::{SetEncoding, ShardMap, join_runs};

pub type Inspected<'a> = (&'a CandidateFile, Ends);

/// A function that reads the file at any offset, as the shard crate takes it.
pub fn reading(path: &Path) -> impl FnMut(&mut [u8], u64) -> io::Result<usize> + use<> {
    let handle = Handle::reading(path.to_owned());
    move |buffer, offset| handle.read_at(buffer, offset)
}

pub fn ends_of(path: &Path, len: u64) -> Ends {
    let file = &mut reading(path);
    let mut ends = Ends::read(len, file);
    ends.ignore_leftovers(file);
    ends
}

pub fn ends_at(path: &Path) -> Ends {
    ends_of(path, path.metadata().map_or(0, |file| file.len()))
}

/// Whether a file is too short for a label, or begins with more zeros than any shard does.
pub fn is_wiped(file: &CandidateFile, ends: &Ends) -> bool {
    const SHORTEST_LABEL: u64 = 118;
    let mut opening = [0; 8192];
    let is_read = ends.failure.is_none() && reading(&file.path)(&mut opening, 0).is_ok();
    ends.len < SHORTEST_LABEL || is_read && opening == [0; 8192]
}

/// Gives the runs that encoded the same bytes in the same way, and under the same name, one encoding.
///
/// A run's name is the one that most of its files have, or failing that, most of all files.
pub fn join_runs_by_name(files: &mut [Inspected], is_preferred: impl Fn(&SetEncoding) -> bool) {
    let mut stems = BTreeMap::<_, Vec<_>>::new();
    for (file, ends) in &*files {
        for (name, label) in file.name.iter().zip(ends.labels()) {
            (stems.entry(label.id).or_default()).push(names::stem(&name.name));
        }
    }
    let of_all = commonest(stems.values().flatten());
    let usual = BTreeMap::from_iter(stems.iter().map(|(id, stems)| (id, commonest(stems))));
    let name_of = |id: &[u8; 16]| usual.get(id).copied().unwrap_or(of_all);
    let all_ends = files.iter_mut().map(|(_, ends)| ends);
    join_runs(all_ends, name_of, is_preferred);
}

/// Looks for displaced labels in files that have none at their ends: near the ends, or `thoroughly`
/// in all of a file that is named like a shard.
pub fn look_inside<'f, 'a: 'f>(
    files: impl Iterator<Item = &'f mut Inspected<'a>>,
    thoroughly: bool,
) {
    let (blank, labelled): (Vec<_>, Vec<_>) = files.partition(|(_, ends)| ends.is_blank());
    let labels = labelled.iter().flat_map(|(_, ends)| ends.labels());
    let known = BTreeSet::from_iter(labels.map(|label| &label.encoding));
    let reach = Ends::reach_among(blank.len());
    for (file, ends) in blank {
        let reach = if thoroughly && file.name.is_some() {
            ends.len
        } else {
            reach
        };
        ends.look_inside(reach, &mut reading(&file.path));
        // If the file is itself a shard, labels inside it are only bytes of the encoded file.
        let is_anothers =
            |name: &names::ShardName| ends.labels().any(|label| label.shard != name.shard);
        if file.name.as_ref().is_some_and(is_anothers)
            || !ends.inner.is_empty() && known.iter().any(|encoding| has_blocks_of(file, encoding))
        {
            ends.inner.clear();
        }
    }
}

fn has_blocks_of(file: &CandidateFile, encoding: &Arc<SetEncoding>) -> bool {
    const PROBES: u64 = 16;
    let (len, shards) = (file.len(), Vec::from_iter(0..encoding.n));
    let found = ShardMap::new(encoding).identify(len, &shards, PROBES, &mut reading(&file.path));
    !found.is_empty()
}
