//! Which files belong together, and which to believe, where no file says what object it is of.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;

use super::file_name;
use crate::disk::{CandidateFile, platform};
use crate::set::SetEntry;

/// The value that more than half of the votes have.
pub fn majority<T: Ord>(votes: impl IntoIterator<Item = T>) -> Option<T> {
    let mut votes = Vec::from_iter(votes);
    votes.sort();
    let median = votes.get(votes.len() / 2)?;
    let count = votes.iter().filter(|&vote| vote == median).count();
    (2 * count > votes.len()).then(|| votes.swap_remove(votes.len() / 2))
}

pub fn count_distinct(shards: impl IntoIterator<Item = usize>) -> usize {
    BTreeSet::from_iter(shards).len()
}

/// What a file's name and its header say.
pub struct Clue<'a, Kind> {
    pub file: &'a CandidateFile,
    /// The set's name, and what else its files' names share.
    pub series: Option<(OsString, Vec<u8>)>,
    pub header: Option<(Kind, usize)>,
}

/// Sorts files by their names. One without such a name joins the only set of its kind and length
/// that lacks its shard; with `admits_nameless`, it may also start a set.
pub fn sort_by_clues<'a, Kind: Ord + Copy>(
    clues: Vec<Clue<'a, Kind>>,
    admits_nameless: bool,
    k_of: impl Fn(Kind) -> usize,
) -> Vec<SetEntry<'a>> {
    let look = |clue: &Clue<Kind>| Some((clue.header?.0, clue.file.metadata.len()));
    let (mut named, mut loose) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for clue in clues {
        match clue.series.clone() {
            Some(series) => named.entry(series).or_default().push(clue),
            None => loose.push(clue),
        }
    }
    let mut sets: Vec<_> = named
        .into_iter()
        .map(|(series, clues)| (series.0, clues))
        .collect();
    let mut by_look = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, (_, clues)) in sets.iter().enumerate() {
        for look in clues.iter().filter_map(look) {
            by_look.entry(look).or_default().insert(number);
        }
    }
    let mut nameless = BTreeMap::<_, Vec<_>>::new();
    for (look, clue) in loose
        .into_iter()
        .filter_map(|clue| Some((look(&clue)?, clue)))
    {
        match by_look.get(&look).map(|alike| (alike.first(), alike.len())) {
            Some((Some(&only), 1))
                if sets[only].1.iter().all(|other| other.header != clue.header) =>
            {
                sets[only].1.push(clue);
            }
            None if admits_nameless => nameless.entry(look).or_default().push(clue),
            _ => {}
        }
    }
    let loose_names: BTreeSet<_> = (nameless.values().flatten())
        .map(|clue| file_name(clue.file))
        .collect();
    for clues in nameless.into_values() {
        let names = Vec::from_iter(clues.iter().map(|clue| file_name(clue.file)));
        let is_own = |&stem: &&[u8]| {
            let later = loose_names.range(stem..);
            let mut sharers = later.take_while(|name| name.starts_with(stem));
            !stem.is_empty() && sharers.all(|name| names.contains(name))
        };
        let name = (names.len() > 1)
            .then(|| common_stem(&names))
            .filter(is_own);
        sets.push((
            platform::os_string(name.unwrap_or(names[0]).to_vec()),
            clues,
        ));
    }
    let entry = |(name, clues): (OsString, Vec<Clue<'a, Kind>>)| {
        let headers = || clues.iter().filter_map(|clue| clue.header);
        let kinds = lrcodec_shards::batch::salvage::by_frequency(headers().map(|header| header.0));
        Some(SetEntry {
            name,
            k: k_of(*kinds.first()?),
            shards: count_distinct(headers().map(|header| header.1)),
            is_set: clues.len() > 1 || clues[0].series.is_some(),
            files: clues.iter().map(|clue| clue.file).collect(),
        })
    };
    sets.into_iter().filter_map(entry).collect()
}

/// What all the names begin with, less any start of a number.
fn common_stem<'a>(names: &[&'a [u8]]) -> &'a [u8] {
    let shared = |name: &&[u8]| {
        name.iter()
            .zip(names[0])
            .take_while(|(a, b)| a == b)
            .count()
    };
    let prefix = &names[0][..names.iter().map(shared).min().unwrap_or(0)];
    // It must not end within a character.
    let mut stem = prefix
        .utf8_chunks()
        .next()
        .map_or("", |chunk| chunk.valid());
    stem = stem.trim_end_matches(|last: char| last.is_ascii_digit());
    stem.trim_end_matches(['.', '_', '-', ' ']).as_bytes()
}
