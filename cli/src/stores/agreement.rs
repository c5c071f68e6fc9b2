//! Which files belong together, and which to believe, where no file says what object it is of.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;

use itertools::Itertools;
use lrcodec_shards::batch::vote::commonest;

use super::file_name;
use crate::disk::{CandidateFile, platform};
use crate::grouping::grouped;
use crate::set::SetEntry;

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
    let look = |clue: &Clue<Kind>| Some((clue.header?.0, clue.file.len()));
    let mut by_series = grouped(clues, |clue| clue.series.clone());
    let mut loose = by_series.remove(&None).unwrap_or_default();
    loose.retain(|clue| clue.header.is_some());
    let named = by_series.into_iter();
    let mut sets = Vec::from_iter(named.filter_map(|(series, clues)| Some((series?.0, clues))));
    let mut by_look = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, (_, clues)) in sets.iter().enumerate() {
        for look in clues.iter().map(look) {
            by_look.entry(look).or_default().insert(number);
        }
    }
    let mut nameless = BTreeMap::<_, Vec<_>>::new();
    for clue in loose {
        let look = look(&clue);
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
    let all_nameless = nameless.values().flatten();
    let loose_names = BTreeSet::from_iter(all_nameless.map(|clue| file_name(clue.file)));
    for clues in nameless.into_values() {
        let names = Vec::from_iter(clues.iter().map(|clue| file_name(clue.file)));
        let is_own = |&stem: &&[u8]| {
            let later = loose_names.range(stem..);
            let mut sharers = later.take_while(|name| name.starts_with(stem));
            !stem.is_empty() && sharers.all(|name| names.contains(name))
        };
        let stem = Some(common_stem(&names)).filter(|stem| names.len() > 1 && is_own(stem));
        let name = platform::os_string(stem.unwrap_or(names[0]).to_vec());
        sets.push((name, clues));
    }
    let entry = |(name, clues): (OsString, Vec<Clue<'a, Kind>>)| {
        let headers = || clues.iter().filter_map(|clue| clue.header);
        Some(SetEntry {
            name,
            k: k_of(commonest(headers().map(|header| header.0))?),
            shards: count_distinct(headers().map(|header| header.1)),
            is_set: clues.len() > 1 || clues[0].series.is_some(),
            files: clues.iter().map(|clue| clue.file).collect(),
        })
    };
    sets.into_iter().filter_map(entry).collect()
}

/// What all the names begin with, less any start of a number.
fn common_stem<'a>(names: &[&'a [u8]]) -> &'a [u8] {
    let is_shared = |&at: &usize| names.iter().map(|name| name.get(at)).all_equal();
    let prefix = &names[0][..(0..names[0].len()).take_while(is_shared).count()];
    // It must not end within a character.
    let text = prefix.utf8_chunks().next().map_or("", |it| it.valid());
    let stem = text.trim_end_matches(|last: char| last.is_ascii_digit());
    stem.trim_end_matches(['.', '_', '-', ' ']).as_bytes()
}
