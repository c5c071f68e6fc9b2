//! Which numbered files belong together.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::path::Path;

use lrcodec::Codec;

use super::RawFile;
use super::gather::{are_labelled, describe};
use super::pattern::{Numbered, Pattern};
use crate::disk::{CandidateFile, Search, names};
use crate::error::Result;
use crate::parity::ParitySet;
use crate::set::{Catalogue, Set, SetEntry, Spellings, listing};
use crate::stores::leave_out;

pub struct RawCatalogue<'a> {
    search: &'a Search,
    codec: Codec,
    file: Option<RawFile>,
    series: Vec<Vec<Numbered<'a>>>,
    entries: Vec<SetEntry<'a>>,
    /// The files that have no entry and are of no other set, by their length.
    loose_by_len: BTreeMap<u64, Vec<&'a CandidateFile>>,
}

impl<'a> RawCatalogue<'a> {
    pub fn new(
        search: &'a Search,
        name: Option<&OsStr>,
        codec: Codec,
        file: Option<RawFile>,
    ) -> Result<Self> {
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        let mut loose_by_len = BTreeMap::<_, Vec<_>>::new();
        for file in &search.files {
            match Numbered::of(file) {
                Some(numbered) => by_key
                    .entry(numbered.pattern.key())
                    .or_default()
                    .push(numbered),
                None => loose_by_len
                    .entry(file.metadata.len())
                    .or_default()
                    .push(file),
            }
        }
        let mut series: Vec<_> = by_key.into_values().collect();
        let k = codec.code().k();
        if series.is_empty() {
            let advice = "raw shards have their numbers in their names, such as NAME.0";
            return Err(search.nothing_found(advice));
        }
        if let Some(name) = name {
            let rank = ranking(name, search);
            let Some(best) = series
                .iter()
                .filter_map(|files| rank(&files[0].pattern))
                .min()
            else {
                let all = series.iter().map(|files| entry(files, k));
                return Err(listing("no shards match --name. There are", all));
            };
            let others;
            (series, others) =
                (series.into_iter()).partition(|files| rank(&files[0].pattern) == Some(best));
            let others = others.iter().map(|files| entry(files, k));
            for file in others
                .filter(|other| !other.is_set)
                .flat_map(|other| other.files)
            {
                loose_by_len
                    .entry(file.metadata.len())
                    .or_default()
                    .push(file);
            }
        }
        let raw_entry = |files: &Vec<Numbered<'a>>| {
            let entry = entry(files, k);
            SetEntry {
                is_set: entry.is_set && !are_labelled(files),
                ..entry
            }
        };
        Ok(Self {
            entries: series.iter().map(raw_entry).collect(),
            search,
            codec,
            file,
            series,
            loose_by_len,
        })
    }
}

impl Catalogue for RawCatalogue<'_> {
    fn entries(&self) -> &[SetEntry<'_>] {
        &self.entries
    }

    fn open(&self, entry: usize) -> Result<Box<dyn Set>> {
        let mut raw = describe(&self.series[entry], self.search, &self.codec, self.file)?;
        let shard_len = raw.layouts[0].part_lens()[0];
        let alike = self.loose_by_len.get(&shard_len).filter(|_| shard_len > 0);
        let why = "as long as a shard, but not named like one";
        leave_out(&mut raw.roster, alike.into_iter().flatten().copied(), why);
        Ok(Box::new(ParitySet::new(raw)?))
    }
}

/// How likely it is that `typed` means a pattern, the lower the likelier.
fn ranking(typed: &OsStr, search: &Search) -> impl Fn(&Pattern) -> Option<(u8, usize)> + use<> {
    let spellings = Spellings::new(typed, search);
    let as_a_shard = Path::new(typed).file_name().and_then(Pattern::of);
    move |pattern| {
        let by_name = spellings.rank(&pattern.name()).map(|rank| (0, rank));
        let is_of_it = as_a_shard
            .as_ref()
            .is_some_and(|(typed, _)| typed.key() == pattern.key());
        let by_short_name = || Some((2, spellings.rank(&pattern.short_name()?)?));
        by_name
            .or(is_of_it.then_some((1, 0)))
            .or_else(by_short_name)
    }
}

fn entry<'a>(files: &[Numbered<'a>], k: usize) -> SetEntry<'a> {
    let shards: BTreeSet<_> = files.iter().map(|numbered| numbered.shard).collect();
    let lens: BTreeSet<_> = files
        .iter()
        .map(|numbered| numbered.file.metadata.len())
        .collect();
    let names = files.iter().map(|numbered| numbered.pattern.name());
    SetEntry {
        // A staged shard has only a stand-in for a very long name.
        name: names
            .max_by_key(|name| *name != names::stem(name))
            .unwrap_or_default(),
        files: files.iter().map(|numbered| numbered.file).collect(),
        shards: shards.len(),
        k,
        is_set: files[0].file.name.is_some() || lens.len() < files.len() && lens.last() > Some(&0),
    }
}
