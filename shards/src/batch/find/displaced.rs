//! Searching one file for blocks after any shift.
//!
//! Nothing marks where a record starts, and its checksum does not roll. So trying an offset costs a
//! hash of a block, and then a short hash for each stripe that it might belong to. But once one
//! record is found, its neighbours are cheap to follow. The search first follows the offsets that
//! labels suggest, and then probes the gaps that remain. A probe tries a *slot*: as many
//! consecutive offsets as a record has bytes, so that intact records must have a start among them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use super::ends::labels_within;
use super::gap::Gap;
use super::{ReadAt, View, read_vec};
use crate::format::{CHECKSUM_LEN, Record, SetEncoding, ShardOrigin};

/// The search has a budget of steps, each one short hash. All the files share this many.
const SHARED_STEPS: u64 = 1 << 29;
/// A file in which a label or a block turns up gets this many more for each of its bytes.
const STEPS_PER_BYTE: u64 = 8;
/// Whenever a probe finds a run, the file gets this many more for each byte of a record.
const REWARD_PER_BYTE: u64 = 256;
const BYTES_HASHED_PER_STEP: usize = 128;
const FAILED_READ_STEPS: u64 = 1 << 20;
/// A probe may try this many stripes, however little is left of the files.
const MIN_REACH: u64 = 256;
/// Up to this many gaps are each tried for every missing stripe. More gaps share that work, which
/// would otherwise grow with the square of the file's length.
const GAPS_TRIED_IN_FULL: u64 = 64;

/// Consecutive records of one shard that pass their checksums.
pub struct RecordRun {
    pub view: View,
    pub stripes: Range<u64>,
}

pub struct FoundRuns {
    /// For each shard, its runs in order. They do not overlap.
    runs: BTreeMap<usize, Vec<RecordRun>>,
    /// Whether any of them is out of its place.
    pub is_displaced: bool,
    /// Whether the file should hold a shard, and the steps ran out before every place in it was tried.
    pub was_cut: bool,
}

impl FoundRuns {
    /// The runs that have any of `stripes`.
    pub fn within(&self, stripes: Range<u64>) -> impl Iterator<Item = &RecordRun> {
        self.runs.values().flat_map(move |runs| {
            let first = runs.partition_point(|run| run.stripes.end <= stripes.start);
            let end = stripes.end;
            runs[first..]
                .iter()
                .take_while(move |run| run.stripes.start < end)
        })
    }
}

/// Searches a file of `len` bytes. It is one of `shares` files, which together have room for
/// `records`. If neither `views` nor a label says which shard it holds, the `unplaced` are tried.
pub fn search(
    encoding: &SetEncoding,
    len: u64,
    views: &[View],
    unplaced: impl FnOnce() -> Vec<ShardOrigin>,
    shares: usize,
    records: u64,
    file: ReadAt,
) -> FoundRuns {
    let steps = SHARED_STEPS / shares as u64;
    let content = encoding.content();
    let mut labelled = |reach| {
        let labels = labels_within(len, reach, file).into_iter();
        let own = labels.filter(|(_, label)| label.encoding.content() == content);
        own.flat_map(|(offset, label)| View::around_label(encoding, label.origin(), offset))
    };
    let mut seeds = BTreeSet::new();
    if !views.is_empty() || labelled(steps).next().is_some() {
        seeds.extend(labelled(len));
    }
    let has_label = !seeds.is_empty();
    seeds.extend(views);
    let origins = BTreeSet::from_iter(seeds.iter().map(|view| view.origin));
    let is_unknown = origins.is_empty();
    let mut search = Search {
        encoding,
        len,
        file,
        // Enough to follow a few views through a file that is only named like a shard.
        steps: steps + if is_unknown { 0 } else { len / 4 },
        reach: records.min(encoding.stripe_count()),
        holds_shard: false,
        suspects: match is_unknown {
            true => unplaced(),
            false => Vec::from_iter(origins),
        },
        runs: Vec::new(),
        found: BTreeMap::new(),
        found_counts: BTreeMap::new(),
    };
    if has_label {
        search.note_shard_found();
    }
    let finished = (seeds.into_iter().try_for_each(|view| search.follow(view)))
        .and_then(|()| search.probe_gaps());
    let is_displaced = search.runs.iter().any(|run| run.view.shift != 0);
    search.runs.sort_by_key(|run| run.stripes.start);
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    for run in search.runs {
        runs.entry(run.view.origin.shard).or_default().push(run);
    }
    FoundRuns {
        is_displaced,
        was_cut: finished.is_err() && (search.holds_shard || !is_unknown),
        runs,
    }
}

struct OutOfSteps;

struct Search<'a> {
    encoding: &'a SetEncoding,
    len: u64,
    file: ReadAt<'a>,
    steps: u64,
    /// How many of the missing stripes a probe tries. A label may promise any number.
    reach: u64,
    holds_shard: bool,
    suspects: Vec<ShardOrigin>,
    runs: Vec<RecordRun>,
    /// Each run's end, by its shard and its first stripe.
    found: BTreeMap<(usize, u64), u64>,
    /// For each shard, how many stripes its runs have.
    found_counts: BTreeMap<usize, u64>,
}

impl Search<'_> {
    fn note_shard_found(&mut self) {
        if !std::mem::replace(&mut self.holds_shard, true) {
            self.steps = (self.steps).saturating_add(self.len.saturating_mul(STEPS_PER_BYTE));
        }
    }

    fn spend(&mut self, steps: u64) -> Result<(), OutOfSteps> {
        self.steps = self.steps.checked_sub(steps).ok_or(OutOfSteps)?;
        Ok(())
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, OutOfSteps> {
        self.spend(64 + len as u64 / 16)?;
        read_vec(self.file, offset, len).or_else(|_| {
            self.spend(FAILED_READ_STEPS)?;
            Ok(Vec::new())
        })
    }

    /// Where a view puts a stripe's record, unless that is outside the file or the shard.
    fn place(&self, view: View, stripe: u64) -> Option<Range<u64>> {
        let encoding = self.encoding;
        let proper = (stripe < encoding.stripe_count()).then(|| encoding.record_offset(stripe))?;
        let start = proper.checked_add_signed(view.shift)?;
        let end = start.checked_add(encoding.record_len_of(stripe) as u64)?;
        (end <= self.len).then_some(start..end)
    }

    fn lacks(&self, shard: usize, stripe: u64) -> bool {
        let before = self.found.range((shard, 0)..=(shard, stripe)).next_back();
        before.is_none_or(|(_, &end)| end <= stripe)
    }

    /// Whether a stripe is still missing, and is where `view` says.
    fn gains(&mut self, view: View, stripe: u64) -> Result<bool, OutOfSteps> {
        let shard = view.origin.shard;
        let is_missing = self.lacks(shard, stripe);
        let Some(place) = self.place(view, stripe).filter(|_| is_missing) else {
            return Ok(false);
        };
        let len = (place.end - place.start) as usize;
        let bytes = self.read(place.start, len)?;
        Ok(bytes.len() == len && Record::new(&bytes).is_of(&view.origin, stripe))
    }

    /// Notes the whole run around a record that has passed, and returns its stripes.
    fn take_run(&mut self, view: View, stripe: u64) -> Result<Range<u64>, OutOfSteps> {
        self.note_shard_found();
        let mut stripes = stripe..stripe + 1;
        let mut grow = || {
            while stripes.start > 0 && self.gains(view, stripes.start - 1)? {
                stripes.start -= 1;
            }
            while self.gains(view, stripes.end)? {
                stripes.end += 1;
            }
            Ok(())
        };
        let grown = grow();
        (self.found).insert((view.origin.shard, stripes.start), stripes.end);
        *self.found_counts.entry(view.origin.shard).or_default() += stripes.end - stripes.start;
        let run = stripes.clone();
        self.runs.push(RecordRun { view, stripes });
        grown.map(|()| run)
    }

    /// Tries every record that a view puts inside the file.
    fn follow(&mut self, view: View) -> Result<(), OutOfSteps> {
        let cut_off =
            (view.shift.min(0).unsigned_abs()).saturating_sub(self.encoding.record_offset(0));
        let mut stripe = cut_off.div_ceil(self.encoding.record_len() as u64);
        while self.place(view, stripe).is_some() {
            self.spend(1)?;
            stripe = match self.gains(view, stripe)? {
                true => self.take_run(view, stripe)?.end,
                false => stripe + 1,
            };
        }
        Ok(())
    }

    fn bytes_of(&self, run: &RecordRun) -> Range<u64> {
        let place = |stripe| self.place(run.view, stripe).expect("the record was read");
        place(run.stripes.start).start..place(run.stripes.end - 1).end
    }

    /// The gaps take turns, so that one full of junk cannot use up the steps.
    fn probe_gaps(&mut self) -> Result<(), OutOfSteps> {
        let mut known: Vec<_> = (self.runs.iter())
            .map(|run| (self.bytes_of(run), run.stripes.end))
            .collect();
        known.sort_by_key(|(bytes, _)| bytes.start);
        known.push((self.len..self.len, 0));
        let (mut gaps, mut start, mut next_stripe) = (VecDeque::new(), 0, 0);
        for (bytes, end_stripe) in known {
            gaps.push_back(Gap::new(start..bytes.start, next_stripe));
            (start, next_stripe) = (bytes.end, end_stripe);
        }

        gaps.retain(|gap| !gap.bytes.is_empty());
        let shares = (gaps.len() as u64).div_ceil(GAPS_TRIED_IN_FULL).max(1);
        self.reach = (self.reach / shares).max(MIN_REACH);

        while let Some(mut gap) = gaps.pop_front() {
            match self.probe(&mut gap)? {
                Probe::Exhausted => {}
                Probe::Missed => gaps.push_back(gap),
                Probe::Hit(view, stripe) => {
                    if !self.holds_shard {
                        self.suspects = vec![view.origin];
                    }
                    let reward = REWARD_PER_BYTE * self.encoding.record_len() as u64;
                    self.steps = self.steps.saturating_add(reward);
                    let stripes = self.take_run(view, stripe)?;
                    let next_stripe = stripes.end;
                    let bytes = self.bytes_of(&RecordRun { view, stripes });
                    gaps.push_front(Gap::new(bytes.end..gap.bytes.end, next_stripe));
                    gaps.push_front(Gap::new(gap.bytes.start..bytes.start, gap.next_stripe));
                }
            }
        }
        Ok(())
    }

    /// A shard's stripes that have not been found: those from `first` on, and then those before.
    fn missing(&self, shard: usize, first: u64) -> impl Iterator<Item = Range<u64>> {
        let count = self.encoding.stripe_count();
        [first..count, 0..first].into_iter().flat_map(move |part| {
            let before = self
                .found
                .range((shard, 0)..(shard, part.start))
                .next_back();
            let mut start = before.map_or(0, |(_, &end)| end).max(part.start);
            let runs = self.found.range((shard, part.start)..(shard, part.end));
            let runs = runs.map(|(&(_, start), &end)| start..end);
            let holes = (runs.chain(std::iter::once(part.end..part.end)))
                .map(move |run| std::mem::replace(&mut start, run.end)..run.start);
            holes.filter(|hole| !hole.is_empty())
        })
    }

    fn probe(&mut self, gap: &mut Gap) -> Result<Probe, OutOfSteps> {
        let encoding = self.encoding;
        let Some(last) = encoding.stripe_count().checked_sub(1) else {
            return Ok(Probe::Exhausted);
        };
        let (full_len, last_len) = (encoding.record_len(), encoding.record_len_of(last));
        self.spend(self.suspects.len() as u64)?;
        let found = |origin: &ShardOrigin| self.found_counts.get(&origin.shard).map_or(0, |&n| n);
        let fewest_found = self.suspects.iter().map(found).min();
        let missing = fewest_found.map_or(0, |found| encoding.stripe_count() - found);
        // The last record may be shorter, and is tried wherever it is missing.
        let lacks_last = |origin: &&ShardOrigin| self.lacks(origin.shard, last);
        let short: Vec<_> = (self.suspects.iter().filter(lacks_last))
            .map(|&origin| (origin, last..last + 1))
            .collect();
        let least_len = if short.is_empty() { full_len } else { last_len };
        let starts = gap.bytes.start..(gap.bytes.end + 1).saturating_sub(least_len as u64);
        if missing == 0 || starts.is_empty() {
            return Ok(Probe::Exhausted);
        }
        let slots = (starts.end - starts.start).div_ceil(full_len as u64);
        let Some((slot, ranks)) = gap.next_probe(slots, missing.min(self.reach)) else {
            return Ok(Probe::Exhausted);
        };

        let (mut full, mut holes_passed) = (Vec::new(), 0);
        for origin in &self.suspects {
            let mut rank = 0;
            for hole in self.missing(origin.shard, gap.next_stripe) {
                let stripe_at = |r: u64| hole.end.min(hole.start + r.saturating_sub(rank));
                let stripes = stripe_at(ranks.start)..stripe_at(ranks.end).min(last);
                full.extend((!stripes.is_empty()).then_some((*origin, stripes)));
                rank += hole.end - hole.start;
                holes_passed += 1;
                if rank >= ranks.end {
                    break;
                }
            }
        }
        self.spend(holes_passed)?;
        let start = starts.start + slot * full_len as u64;
        let bytes = self.read(
            start,
            (gap.bytes.end - start).min(2 * full_len as u64) as usize,
        )?;
        for (len, candidates) in [(full_len, full), (last_len, short)] {
            if let Some((at, origin, stripe)) = self.try_offsets(&bytes, len, &candidates)? {
                let view = View::moving(origin, encoding.record_offset(stripe), start + at);
                return Ok(Probe::Hit(view, stripe));
            }
        }
        Ok(Probe::Missed)
    }

    /// The first record of `len` bytes that starts in the slot that `bytes` start with.
    fn try_offsets(
        &mut self,
        bytes: &[u8],
        len: usize,
        candidates: &[(ShardOrigin, Range<u64>)],
    ) -> Result<Option<(u64, ShardOrigin, u64)>, OutOfSteps> {
        let counts = candidates.iter().map(|(_, run)| run.end - run.start);
        let count = counts.fold(0, u64::saturating_add);
        let offsets = if count == 0 {
            0
        } else {
            self.encoding.record_len()
        };
        for (at, bytes) in (0..).zip(bytes.windows(len).take(offsets)) {
            // Skip padding and holes, which are zeros. A real checksum is almost never zero.
            if bytes.ends_with(&[0; CHECKSUM_LEN]) {
                continue;
            }
            self.spend(count.saturating_add((len / BYTES_HASHED_PER_STEP) as u64))?;
            let record = Record::new(bytes);
            for (origin, stripes) in candidates {
                if let Some(stripe) = stripes.clone().find(|&s| record.is_of(origin, s)) {
                    return Ok(Some((at, *origin, stripe)));
                }
            }
        }
        Ok(None)
    }
}

enum Probe {
    Hit(View, u64),
    Missed,
    /// Every place in the gap has been tried.
    Exhausted,
}
