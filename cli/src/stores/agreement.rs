//! Which files belong together, and which to believe, where no file says what object it is of.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::ops::Range;

use lrcodec::Codec;

use super::file_name;
use crate::disk::{CandidateFile, Handle, platform};
use crate::error::{Error, Result};
use crate::output::show;
use crate::parity::looks_unrelated;
use crate::set::SetEntry;

/// How many bytes of a file show whether it is a copy of a shard.
const SAMPLE: u64 = 4096;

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
        let kinds = crate::format::salvage::by_frequency(headers().map(|header| header.0));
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

/// Two files that cannot be of one object, where neither can be taken for damaged.
pub fn rivalry(a: &CandidateFile, b: &CandidateFile, difference: &str) -> Error {
    Error::unrecoverable(format_args!(
        "{} and {} differ in their {difference}, and nothing shows which is right; move the files \
         of one kind away, or list those of the other",
        show(&a.path),
        show(&b.path)
    ))
}

/// The length of shards that do not record it, given each file's shard. Their pieces begin at `start`.
///
/// It is the greatest that enough shards have. Enough shorter ones must be its truncations. A longer
/// one may be all that was not cut short, so it must be alone, and outvoted with shards to spare.
pub fn agreed_len(
    files: &[(usize, &CandidateFile)],
    codec: &Codec,
    start: u64,
) -> Result<Option<u64>> {
    let groups: Vec<_> = by_len(files).into_iter().rev().collect();
    let has_enough = |files: &BTreeMap<_, _>| files.len() >= codec.code().k().max(2);
    let Some(best) = groups.iter().position(|(_, files)| has_enough(files)) else {
        let commonest = groups.iter().rev().max_by_key(|(_, files)| files.len());
        return Ok(commonest.map(|group| group.0));
    };
    let (len, whole) = &groups[best];
    let tolerated = usize::from(whole.len() > codec.code().k() && codec.code().k() > 1);
    let longer = groups[..best]
        .iter()
        .find(|(_, files)| files.len() > tolerated);
    let mut shorter = groups[best + 1..]
        .iter()
        .filter(|(_, files)| has_enough(files));
    let rival =
        longer.or_else(|| shorter.find(|(end, cut)| !is_cut(whole, cut, codec, start, *end)));
    match rival.and_then(|(_, other)| whole.values().zip(other.values()).next()) {
        Some((ours, theirs)) => Err(rivalry(ours, theirs, "length")),
        None => Ok(Some(*len)),
    }
}

/// A doubt if `fewest` files agree on another length than `len`, and are not copies of their shards
/// that were cut or extended. Nothing shows whether such a version is the newer.
pub fn other_version(
    files: &[(usize, &CandidateFile)],
    len: u64,
    codec: &Codec,
    start: u64,
    fewest: usize,
) -> Option<String> {
    let mut groups = by_len(files);
    let whole = groups.remove(&len)?;
    groups.retain(|_, group| group.len() >= fewest);
    let spans = |end: u64| [start + SAMPLE, end].map(|at| last_bytes(start, at.min(end).min(len)));
    let mut samples = groups
        .iter()
        .flat_map(|(&end, group)| spans(end).map(|span| (span, group)));
    samples.find_map(|(span, group)| {
        let stripe = stripe_at(&whole, codec, &span)?;
        let mut others = group.iter();
        let (_, file) =
            others.find(|&(&shard, file)| looks_unrelated(&read(file, &span), &stripe[shard]))?;
        Some(may_be_newer(file))
    })
}

pub fn may_be_newer(file: &CandidateFile) -> String {
    format!(
        "{} seems to be of another version, which may be the newer; move away the files of the one \
         that you do not want",
        show(&file.path)
    )
}

type ByShard<'a> = BTreeMap<usize, &'a CandidateFile>;

pub fn by_len<'a>(files: &[(usize, &'a CandidateFile)]) -> BTreeMap<u64, ByShard<'a>> {
    let mut groups = BTreeMap::<_, ByShard>::new();
    for &(shard, file) in files {
        groups
            .entry(file.metadata.len())
            .or_default()
            .insert(shard, file);
    }
    groups
}

/// Whether the files that `end` early end as the whole ones would there.
fn is_cut(whole: &ByShard, cut: &ByShard, codec: &Codec, start: u64, end: u64) -> bool {
    // The same bytes appended to every shard pass any parity check.
    let rests: BTreeSet<_> = whole
        .values()
        .map(|file| read(file, &(end..end + SAMPLE)))
        .collect();
    let span = last_bytes(start, end);
    let is_copy = |stripe: Vec<Vec<u8>>| {
        cut.iter()
            .all(|(&shard, file)| read(file, &span) == stripe[shard])
    };
    rests.len() > 1 && stripe_at(whole, codec, &span).is_some_and(is_copy)
}

fn last_bytes(start: u64, end: u64) -> Range<u64> {
    end - end.saturating_sub(start).min(SAMPLE)..end
}

/// These bytes of every shard's file, if those that are `whole` determine them.
pub fn stripe_at(whole: &ByShard, codec: &Codec, span: &Range<u64>) -> Option<Vec<Vec<u8>>> {
    let (n, unit) = (codec.code().n(), codec.unit() as u64);
    let units = span.start / unit * unit..span.end.next_multiple_of(unit);
    let blank = || vec![0; (units.end - units.start) as usize];
    let mut stripe: Vec<_> = (0..n)
        .map(|shard| {
            whole
                .get(&shard)
                .map_or_else(blank, |file| read(file, &units))
        })
        .collect();
    let lost: Vec<_> = (0..n).filter(|shard| !whole.contains_key(shard)).collect();
    codec.reconstruct(&mut stripe, &lost).ok()?;
    let within = (span.start - units.start) as usize..(span.end - units.start) as usize;
    stripe
        .iter()
        .map(|bytes| Some(bytes.get(within.clone())?.to_vec()))
        .collect()
}

fn read(file: &CandidateFile, span: &Range<u64>) -> Vec<u8> {
    let bytes =
        Handle::reading(file.path.clone()).read_vec(span.start, (span.end - span.start) as usize);
    bytes.unwrap_or_default()
}
