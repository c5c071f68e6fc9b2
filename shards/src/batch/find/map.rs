//! Where the blocks of one object may be, among some files.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::displaced::{self, FoundRuns};
use super::{ReadAt, View, read_vec};
use crate::batch::{Request, StripeWindow, Want};
use crate::error::Result;
use crate::format::digest::HashedPart;
use crate::format::vote::by_frequency;
use crate::format::{Record, SetEncoding, ShardOrigin};

/// A salvage gives at most this many stripes for each record that the files have room for, and
/// then this many bytes more.
const SALVAGED_STRIPES_PER_RECORD: u64 = 64;
const SALVAGED_BYTES: u64 = 1 << 30;

/// The files of a [`ShardMap`], numbered in the order in which they were added.
pub trait Files {
    /// Fills as much of `buffer` as the file has, and returns how much that is.
    fn read_at(&mut self, file: usize, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Called for blocks of a file that could not be read, or failed their checksums.
    fn note_bad_blocks(&mut self, file: usize, count: u64);

    /// Whether a file fails so often that it should be asked only where the others do not suffice.
    fn is_failing(&self, _file: usize) -> bool {
        false
    }
}

/// Which files should hold which shards of one version. Threads may share it.
pub struct ShardMap {
    encoding: Arc<SetEncoding>,
    /// The runs that wrote the shards.
    ids: BTreeSet<[u8; 16]>,
    entries: Vec<KnownFile>,
    /// For each shard, the files to look in and how, the likeliest first. It is sparse, since a
    /// label may claim any number of shards.
    places: BTreeMap<usize, Vec<(usize, View)>>,
}

struct KnownFile {
    len: u64,
    views: Vec<View>,
    /// Whether both its labels and its length are right.
    is_sound: bool,
    found_runs: OnceLock<FoundRuns>,
}

impl ShardMap {
    pub fn new(encoding: &Arc<SetEncoding>) -> Self {
        Self {
            encoding: Arc::clone(encoding),
            ids: [encoding.id].into(),
            entries: Vec::new(),
            places: BTreeMap::new(),
        }
    }

    /// Adds the next file. One without views is read only by the search for displaced blocks.
    pub fn add(&mut self, len: u64, is_sound: bool, views: impl IntoIterator<Item = View>) {
        let file = self.entries.len();
        self.entries.push(KnownFile {
            len,
            views: Vec::from_iter(views),
            is_sound,
            found_runs: OnceLock::new(),
        });
        for &view in &self.entries[file].views {
            self.ids.insert(view.origin.id);
            let places = self.places.entry(view.origin.shard).or_default();
            places.push((file, view));
            places.sort_by_key(|&(file, view)| {
                (
                    view.origin.id != self.encoding.id,
                    !self.entries[file].is_sound,
                )
            });
        }
    }

    /// The files in which to look for a shard, and how.
    fn places(&self, shard: usize) -> &[(usize, View)] {
        self.places.get(&shard).map_or(&[], Vec::as_slice)
    }

    /// The shards that no file is expected to hold.
    pub fn absent(&self) -> impl Iterator<Item = usize> {
        (0..self.encoding.n).filter(|&shard| self.places(shard).is_empty())
    }

    /// A shard as each of the runs would have written it.
    pub fn origins(&self, shard: usize) -> impl Iterator<Item = ShardOrigin> {
        self.ids.iter().map(move |&id| ShardOrigin { shard, id })
    }

    /// How many records the files have room for, which bounds how many stripes they can give.
    pub fn record_count(&self) -> u64 {
        let records = |entry: &KnownFile| entry.len.div_ceil(self.encoding.record_len() as u64);
        self.entries
            .iter()
            .map(records)
            .fold(0, u64::saturating_add)
    }

    /// How much of `range` is worth giving with zeros for what is lost: all of it, unless a label
    /// promises absurdly more than the files could hold.
    pub fn worth_salvaging(&self, range: &Range<u64>) -> Range<u64> {
        let held = (self.record_count()).saturating_mul(self.encoding.stripe_len() as u64);
        let most = held.saturating_mul(SALVAGED_STRIPES_PER_RECORD);
        match range.end - range.start <= most.saturating_add(SALVAGED_BYTES) {
            true => range.clone(),
            false => range.start..range.start + held,
        }
    }

    /// Finds which of the shards `suspects` an unlabelled file holds, by trying up to `probes` of
    /// its stripes. The shard with most blocks comes first.
    pub fn identify(&self, len: u64, suspects: &[usize], probes: u64, file: ReadAt) -> Vec<View> {
        let encoding = &self.encoding;
        let origins: Vec<_> = suspects.iter().flat_map(|&s| self.origins(s)).collect();
        let present = len.div_ceil(encoding.record_len() as u64);
        let count = match origins.is_empty() {
            true => 0,
            false => encoding.stripe_count().min(present),
        };
        let spread = (0..count).step_by(count.div_ceil(probes).max(1) as usize);
        by_frequency(spread.filter_map(|stripe| {
            let len = encoding.record_len_of(stripe);
            let bytes = read_vec(file, encoding.record_offset(stripe), len).ok()?;
            let record = Record::new(bytes.get(..len)?);
            let origin = origins.iter().find(|origin| record.is_of(origin, stripe))?;
            Some(View::in_place(*origin))
        }))
    }

    /// Reads and solves as many of the wanted blocks of the window as the files allow. What is
    /// still lacking afterwards is the window's [`loss`](StripeWindow::loss).
    pub fn recover(
        &self,
        window: &mut StripeWindow,
        want: &Want,
        files: &mut impl Files,
    ) -> Result<()> {
        loop {
            let requests = window.advance(want)?;
            for request in &requests {
                self.answer(request, window, files);
                let places = self.places(request.shard);
                if places.iter().all(|&(file, _)| files.is_failing(file)) {
                    window.avoid(request.shard);
                }
            }
            if requests.is_empty() && !self.search_displaced(window, files) {
                return Ok(());
            }
        }
    }

    /// Like [`Self::recover`] for every block. Unless the window then has a loss, it returns the
    /// hash of its data, and a shard for each parity block that passed its checksum and yet
    /// differs from what the data gives.
    pub fn recover_all(
        &self,
        window: &mut StripeWindow,
        files: &mut impl Files,
    ) -> Result<Option<(HashedPart, Vec<usize>)>> {
        self.recover(window, &Want::Shards((0..self.encoding.k).collect()), files)?;
        if window.has_loss() {
            return Ok(None);
        }
        let bytes = window.bytes();
        let part = HashedPart::new(bytes.start, &window.data_with_holes(bytes).0);
        Ok(Some((part, window.encode_parity()?)))
    }

    /// Whether a stored block of a shard passes its checksum, and yet differs from the one that
    /// the window has recovered.
    pub fn contradicts(
        &self,
        window: &mut StripeWindow,
        shard: usize,
        files: &mut impl Files,
    ) -> bool {
        if self.places(shard).is_empty() {
            return false;
        }
        let recovered = window.sealed(shard).to_vec();
        for &(file, view) in self.places(shard) {
            load(window, files, file, view, window.stripes());
        }
        window.sealed(shard) != recovered
    }

    /// Takes each block of a request from the first file where it passes.
    fn answer(&self, request: &Request, window: &mut StripeWindow, files: &mut impl Files) {
        let unknown =
            |window: &StripeWindow| window.unknown(request.shard, request.stripes.clone());
        let mut doubtful = Vec::new();
        for &(file, view) in self.places(request.shard) {
            // At most one of a file's views is right here, so one block decides which goes first.
            if self.entries[file].views.len() > 1
                && let Some(first) = unknown(window).first().map(|run| run.start)
                && load(window, files, file, view, first..first + 1) > 0
            {
                doubtful.push((file, view));
                continue;
            }
            for stripes in unknown(window) {
                load(window, files, file, view, stripes);
            }
        }
        for (file, view) in doubtful {
            for stripes in unknown(window) {
                load(window, files, file, view, stripes);
            }
        }
    }

    /// Reads every copy of every block of the window, so that all damage is noted.
    pub fn load_everything(&self, window: &mut StripeWindow, files: &mut impl Files) {
        for &(file, view) in self.places.values().flatten() {
            load(window, files, file, view, window.stripes());
        }
    }

    /// The last resort for a window with a loss: searches the files for blocks that have been
    /// displaced, until one gives some. Returns whether one did. No file is searched twice.
    fn search_displaced(&self, window: &mut StripeWindow, files: &mut impl Files) -> bool {
        if !window.has_loss() {
            return false;
        }
        for (file, entry) in self.entries.iter().enumerate() {
            if !entry.may_help(window) {
                continue;
            }
            let found_runs = entry.found_runs.get_or_init(|| {
                let read = &mut |buffer: &mut [u8], offset| files.read_at(file, buffer, offset);
                let shares = self.entries.len();
                displaced::search(
                    &self.encoding,
                    entry.len,
                    &entry.views,
                    || self.unplaced(),
                    shares,
                    self.record_count(),
                    read,
                )
            });
            let mut has_helped = false;
            for run in found_runs.within(window.stripes()) {
                for stripes in window.unknown(run.view.origin.shard, run.stripes.clone()) {
                    let count = stripes.end - stripes.start;
                    has_helped |= load(window, files, file, run.view, stripes) < count;
                }
            }
            if has_helped {
                return true;
            }
        }
        false
    }

    /// The shards to try in a file that has neither a label nor a view: the absent ones, or else
    /// all.
    fn unplaced(&self) -> Vec<ShardOrigin> {
        let is_any_absent = self.absent().next().is_some();
        let shards = (0..self.encoding.n).filter(|&s| !is_any_absent || self.places(s).is_empty());
        shards.flat_map(|shard| self.origins(shard)).collect()
    }

    /// A file that may hold blocks that the window misses, and whose search ran out of steps; and
    /// whether that search had found any block out of its place.
    pub fn unfinished_search(&self, window: &StripeWindow) -> Option<(usize, bool)> {
        let unfinished = self.entries.iter().enumerate().filter_map(|(file, entry)| {
            let found = entry
                .found_runs
                .get()
                .filter(|found| found.was_cut && entry.may_help(window))?;
            Some((file, found.is_displaced))
        });
        unfinished.min_by_key(|&(_, has_displaced)| !has_displaced)
    }

    /// Lets a file be searched again, for when the first search met read errors.
    pub fn forget_search(&mut self, file: usize) {
        self.entries[file].found_runs.take();
    }
}

impl KnownFile {
    fn may_help(&self, window: &StripeWindow) -> bool {
        !self.is_sound || (self.views.iter()).any(|view| window.misses(view.origin.shard))
    }
}

/// Returns how many of the blocks failed.
fn load(
    window: &mut StripeWindow,
    files: &mut impl Files,
    file: usize,
    view: View,
    stripes: Range<u64>,
) -> u64 {
    let failed = window.receive(view.origin, stripes, |buffer, offset| {
        let offset = offset.checked_add_signed(view.shift);
        files.read_at(file, buffer, offset.ok_or(ErrorKind::InvalidInput)?)
    });
    if failed > 0 {
        files.note_bad_blocks(file, failed);
    }
    failed
}
