//! The length of shards that do not record it, and what files of other lengths may mean.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use lrcodec::Codec;

use crate::disk::CandidateFile;
use crate::output::show;
use crate::parity::looks_unrelated;

/// How many bytes of a file show whether it is a copy of a shard.
const SAMPLE: u64 = 4096;

/// The files of one length, by shard.
type Group<'a> = BTreeMap<usize, &'a CandidateFile>;

pub struct Lengths<'a> {
    groups: BTreeMap<u64, Group<'a>>,
    codec: &'a Codec,
    /// Where the pieces begin in a file.
    start: u64,
}

impl<'a> Lengths<'a> {
    /// Takes each file with its shard.
    pub fn new(files: &[(usize, &'a CandidateFile)], codec: &'a Codec, start: u64) -> Self {
        let mut groups = BTreeMap::<_, BTreeMap<_, _>>::new();
        for &(shard, file) in files.iter().filter(|file| file.1.len() > 0) {
            let group = groups.entry(file.len()).or_default();
            group.insert(shard, file);
        }
        Self {
            groups,
            codec,
            start,
        }
    }

    /// The shards' length. Among lengths that enough files share to give the data, it is the
    /// `expected`, or else the greatest, since files are cut far more often than they grow. If
    /// there are none, it is the most common.
    pub fn usual(&self, expected: Option<u64>) -> Option<u64> {
        let gives_the_data = |&len: &u64| {
            self.is_shared(len) && self.codec.code().can_recover(&self.lost(len)) == Ok(true)
        };
        let lens = || self.groups.keys().copied();
        let enough = lens().filter(gives_the_data);
        let best = enough.max_by_key(|&len| Some(len) == expected);
        best.or_else(|| lens().max_by_key(|len| self.groups[len].len()))
    }

    /// A reason why the files of length `len` may be old or cut short. A lesser length counts only
    /// if at least `fewest` files have it, so that raw shards can take one short file for junk.
    pub fn doubt(&self, len: u64, fewest: usize) -> Option<String> {
        let whole = self.groups.get(&len)?;
        let is_open = |&(end, _): &(u64, _)| {
            // The same bytes appended to every shard pass any parity check.
            let rests = whole.values().map(|it| read(it, &(end..end + SAMPLE)));
            end > len || self.is_shared(end) && rests.dedup().count() == 1
        };
        self.other_version(len, fewest).or_else(|| {
            let (_, group) = self.others(len, fewest).find(is_open)?;
            Some(format!(
                "{} differs in its length, and nothing shows whether the longer files were \
                 extended or the shorter cut short; move the wrong ones away",
                show(&group.values().next()?.path)
            ))
        })
    }

    /// The same, but only for files of another length that hold other bytes too.
    pub fn other_version(&self, len: u64, fewest: usize) -> Option<String> {
        self.others(len, fewest).find_map(|(end, group)| {
            let (start, common) = (self.start.min(end), end.min(len));
            let first = start..common.min(start + SAMPLE);
            let last = common.saturating_sub(SAMPLE).max(start)..common;
            [first, last].into_iter().find_map(|span| {
                let stripe = self.stripe_at(len, &span)?;
                let mut files = group.iter();
                let other = files.find(|it| looks_unrelated(&read(it.1, &span), &stripe[*it.0]));
                other.map(|(_, file)| may_be_newer(file))
            })
        })
    }

    fn others(&self, len: u64, fewest: usize) -> impl Iterator<Item = (u64, &Group<'a>)> {
        let groups = self.groups.iter().rev().map(|(&end, group)| (end, group));
        groups.filter(move |&(end, group)| end > len || end < len && group.len() >= fewest)
    }

    /// These bytes of every shard's file, if those of length `len` determine them.
    pub fn stripe_at(&self, len: u64, span: &Range<u64>) -> Option<Vec<Vec<u8>>> {
        let unit = self.codec.unit() as u64;
        let units = span.start / unit * unit..span.end.next_multiple_of(unit);
        let mut stripe = vec![None; self.codec.code().n()];
        for (&shard, file) in self.groups.get(&len)? {
            stripe[shard] = Some(read(file, &units));
        }
        self.codec.reconstruct_missing(&mut stripe).ok()?;
        let within = (span.start - units.start) as usize..(span.end - units.start) as usize;
        let part = |bytes: &Vec<u8>| Some(bytes.get(within.clone())?.to_vec());
        stripe.iter().flatten().map(part).collect()
    }

    fn is_shared(&self, len: u64) -> bool {
        self.groups[&len].len() >= self.codec.code().k().max(2)
    }

    fn lost(&self, len: u64) -> Vec<usize> {
        let shards = 0..self.codec.code().n();
        Vec::from_iter(shards.filter(|s| !self.groups[&len].contains_key(s)))
    }
}

pub fn may_be_newer(file: &CandidateFile) -> String {
    format!(
        "{} seems to be of another version, which may be the newer; move away the files of the one \
         that you do not want",
        show(&file.path)
    )
}

fn read(file: &CandidateFile, span: &Range<u64>) -> Vec<u8> {
    let len = (span.end - span.start) as usize;
    let bytes = file.reader().read_vec(span.start, len);
    bytes.unwrap_or_default()
}
