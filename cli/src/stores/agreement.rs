//! Sorting files into sets, where no file says which object it is of.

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
pub struct FileHint<'a, Kind> {
    pub file: &'a CandidateFile,
    /// The set's name, and what else its files' names share.
    pub series: Option<(OsString, Vec<u8>)>,
    pub header: Option<(Kind, usize)>,
}

/// Sorts files by their names. One without such a name joins the only set of its kind and length
/// that lacks its shard; with `admits_nameless`, it may also start a set. Otherwise, if it has the
/// code of some set, it may be of another version: it joins the only such set, or is a stray.
///
/// `code_of` gives `k`, and `n` if the headers have it.
pub fn sort_into_sets<'a, Kind: Ord + Copy>(
    hints: Vec<FileHint<'a, Kind>>,
    admits_nameless: bool,
    code_of: impl Fn(Kind) -> (usize, Option<usize>),
) -> Vec<SetEntry<'a>> {
    let kind_and_len = |hint: &FileHint<Kind>| Some((hint.header?.0, hint.file.len()));
    let mut by_series = grouped(hints, |hint| hint.series.clone());
    let mut loose = by_series.remove(&None).unwrap_or_default();
    loose.retain(|hint| hint.header.is_some());
    let named = by_series.into_iter();
    let mut sets = Vec::from_iter(named.filter_map(|(series, hints)| Some((series?.0, hints))));
    let code = |hint: &FileHint<Kind>| {
        hint.header
            .map(|it| code_of(it.0))
            .filter(|it| it.1.is_some())
    };
    let mut sets_like = BTreeMap::<_, BTreeSet<_>>::new();
    let mut sets_of_code = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, (_, hints)) in sets.iter().enumerate() {
        for hint in hints {
            sets_like
                .entry(kind_and_len(hint))
                .or_default()
                .insert(number);
            sets_of_code.entry(code(hint)).or_default().insert(number);
        }
    }
    let mut nameless = BTreeMap::<_, Vec<_>>::new();
    for hint in loose {
        let kind_and_len = kind_and_len(&hint);
        match sets_like
            .get(&kind_and_len)
            .map(|alike| (alike.first(), alike.len()))
        {
            Some((Some(&only), 1))
                if sets[only].1.iter().all(|other| other.header != hint.header) =>
            {
                sets[only].1.push(hint);
            }
            None if admits_nameless => nameless.entry(kind_and_len).or_default().push(hint),
            _ => match code(&hint).and_then(|code| sets_of_code.get(&Some(code))) {
                Some(only) if only.len() == 1 => sets[*only.first().expect("one")].1.push(hint),
                Some(_) => sets.push((
                    platform::os_string(file_name(hint.file).to_vec()),
                    vec![hint],
                )),
                None => {}
            },
        }
    }
    let all_nameless = nameless.values().flatten();
    let loose_names = BTreeSet::from_iter(all_nameless.map(|hint| file_name(hint.file)));
    for hints in nameless.into_values() {
        let names = Vec::from_iter(hints.iter().map(|hint| file_name(hint.file)));
        let is_own = |&stem: &&[u8]| {
            let later = loose_names.range(stem..);
            let mut sharers = later.take_while(|name| name.starts_with(stem));
            !stem.is_empty() && sharers.all(|name| names.contains(name))
        };
        let stem = Some(common_stem(&names)).filter(|stem| names.len() > 1 && is_own(stem));
        let name = platform::os_string(stem.unwrap_or(names[0]).to_vec());
        sets.push((name, hints));
    }
    let entry = |(name, hints): (OsString, Vec<FileHint<'a, Kind>>)| {
        let headers = || hints.iter().filter_map(|hint| hint.header);
        Some(SetEntry {
            name,
            k: code_of(commonest(headers().map(|header| header.0))?).0,
            shards: count_distinct(headers().map(|header| header.1)),
            is_set: hints.len() > 1 || hints[0].series.is_some(),
            is_folder: false,
            time: None,
            files: hints.iter().map(|hint| hint.file).collect(),
        })
    };
    sets.into_iter().filter_map(entry).collect()
}

/// The prefix that all the names share, without digits and separators at its end.
fn common_stem<'a>(names: &[&'a [u8]]) -> &'a [u8] {
    let is_shared = |&at: &usize| names.iter().map(|name| name.get(at)).all_equal();
    let prefix = &names[0][..(0..names[0].len()).take_while(is_shared).count()];
    // It must not end within a character.
    let text = prefix.utf8_chunks().next().map_or("", |it| it.valid());
    let stem = text.trim_end_matches(|last: char| last.is_ascii_digit());
    stem.trim_end_matches(['.', '_', '-', ' ']).as_bytes()
}
