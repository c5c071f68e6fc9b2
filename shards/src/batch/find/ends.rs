//! What the labels of one file say.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use memchr::memmem;

use super::{ReadAt, View, read_vec};
use crate::format::label::{self, CLOSING_LEN, MAGIC, OPENING_LEN};
use crate::format::piecing::{END_LEN, from_damaged_labels};
use crate::format::{Label, Rejection, SetEncoding};

/// The labels of one file.
pub struct Ends {
    pub header: Result<Label, Rejection>,
    pub trailer: Result<Label, Rejection>,
    /// Labels away from both ends, with their offsets. Only [`Self::look_inside`] finds them.
    pub inner: Vec<(u64, Label)>,
    /// The version that the file opens with, even if its header is damaged.
    pub stated_version: Option<u16>,
    pub failure: Option<io::Error>,
    pub len: u64,
    /// Whether the file goes on past `len` with the end of a longer shard that it once was.
    pub was_overwritten: bool,
}

impl Ends {
    pub fn read(len: u64, file: ReadAt) -> Self {
        let mut failure = None;
        let mut read = |offset: Option<u64>, len| {
            let bytes = read_vec(file, offset?, len);
            bytes.map_err(|error| failure = Some(error)).ok()
        };
        let opening = read(Some(0), OPENING_LEN).and_then(|bytes| label::read_opening(&bytes));
        let header = opening.and_then(|(_, label_len)| read(Some(0), label_len));
        let mut read_last = |count| read(len.checked_sub(count as u64), count);
        let closing = read_last(CLOSING_LEN).and_then(|bytes| label::read_closing(&bytes));
        let trailer = closing.and_then(read_last);
        Self {
            header: Label::parse(&header.unwrap_or_default()),
            trailer: Label::parse(&trailer.unwrap_or_default()),
            inner: Vec::new(),
            stated_version: opening.map(|(version, _)| version),
            failure,
            len,
            was_overwritten: false,
        }
    }

    /// Sets `len` to the end of the shard that the file starts with, if both of its labels are
    /// intact. The bytes after it are taken for leftovers of a longer file that was overwritten,
    /// unless they end with a label of the same object, or with another whole shard.
    pub fn ignore_leftovers(&mut self, file: ReadAt) {
        let Ok(header) = &self.header else { return };
        let encoding = &header.encoding;
        let (offset, len) = (encoding.trailer_offset(), encoding.shard_file_len());
        let is_same = |label: &Label| label.encoding.content() == encoding.content();
        if self.len <= len || self.trailer.as_ref().is_ok_and(is_same) || self.is_joined() {
            return;
        }
        let bytes = read_vec(file, offset, (len - offset) as usize);
        let trailer = Label::parse(&bytes.unwrap_or_default());
        if trailer == self.header {
            self.was_overwritten = self.trailer.is_ok();
            (self.trailer, self.len) = (trailer, len);
        }
    }

    /// Whether it is several shards end to end.
    pub fn is_joined(&self) -> bool {
        let (Ok(first), Ok(last)) = (&self.header, &self.trailer) else {
            return false;
        };
        let room = self.len.saturating_sub(first.encoding.shard_file_len());
        first != last && room >= last.encoding.shard_file_len()
    }

    /// Whether an intact label is of a format that only a later release reads.
    pub fn is_of_later_format(&self) -> bool {
        (self.refusal()).is_some_and(|refusal| !matches!(refusal, Rejection::Limit(_)))
    }

    /// How far from each end to look for labels in each of `count` files that may be anything.
    pub fn reach_among(count: usize) -> u64 {
        ((256 << 20) / count.max(1) as u64).max(64 << 10)
    }

    /// Looks for labels within `reach` bytes of either end.
    ///
    /// Labels between the two of one shard are left out, since they are bytes of the encoded
    /// object.
    pub fn look_inside(&mut self, reach: u64, file: ReadAt) {
        let labels = labels_within(self.len, reach, file);
        let mut rest = &labels[..];
        self.inner.clear();
        while let [first @ (start, label), later @ ..] = rest {
            let most = label.encoding.shard_file_len().saturating_mul(2);
            let mut near = later.iter().take_while(|(at, _)| at - start < most);
            self.inner.push(first.clone());
            rest = later;
            if let Some(trailer) = near.position(|(_, other)| other == label) {
                self.inner.push(later[trailer].clone());
                rest = &later[trailer + 1..];
            }
        }
    }

    pub fn labels(&self) -> impl Iterator<Item = &Label> {
        let inner = self.inner.iter().map(|(_, label)| label);
        (self.header.iter().chain(&self.trailer)).chain(inner)
    }

    /// Why an intact label cannot be used.
    pub fn refusal(&self) -> Option<&Rejection> {
        let ends = [&self.header, &self.trailer].into_iter();
        ends.filter_map(|end| end.as_ref().err())
            .find(|&rejection| *rejection != Rejection::Damaged)
    }

    /// Whether neither end has an intact label, of this version or any other.
    pub fn is_blank(&self) -> bool {
        self.header == Err(Rejection::Damaged) && self.trailer == Err(Rejection::Damaged)
    }

    /// Whether its labels and its length are those of a whole shard of `encoding`.
    pub fn is_sound(&self, encoding: &SetEncoding) -> bool {
        let is_own = (self.header.as_ref()).is_ok_and(|label| *label.encoding == *encoding);
        is_own && self.header == self.trailer && self.len == encoding.shard_file_len()
    }

    /// Where the labels of one encoding say that its blocks are.
    pub fn views(&self, encoding: &SetEncoding) -> BTreeSet<View> {
        let origin = |label: &Label| (*label.encoding == *encoding).then(|| label.origin());
        let [header, trailer] = [&self.header, &self.trailer].map(|end| origin(end.as_ref().ok()?));
        // Blocks are sought from either end, in case bytes were lost or gained in between.
        let mut views = BTreeSet::from_iter(header.or(trailer).map(View::in_place));
        views.extend(trailer.map(|own| View::moving(own, encoding.shard_file_len(), self.len)));
        let inner = (self.inner.iter())
            .filter_map(|(at, label)| Some(View::around_label(encoding, origin(label)?, *at)));
        views.extend(inner.flatten());
        views
    }
}

/// Makes one set of the runs that encoded the same bytes in the same way, by giving their labels
/// one encoding. Runs stay apart if `group` differs for their identities.
///
/// A run that `is_preferred` supplies the encoding. Next the newest does, so that the set is as new
/// as its last run, and among runs without a time, the one with most labels.
pub fn join_runs<'a, Group: Ord>(
    files: impl Iterator<Item = &'a mut Ends>,
    group: impl Fn(&[u8; 16]) -> Group,
    is_preferred: impl Fn(&SetEncoding) -> bool,
) {
    let mut by_content = BTreeMap::<_, Vec<&mut Label>>::new();
    for ends in files {
        let inner = ends.inner.iter_mut().map(|(_, label)| label);
        for label in (ends.header.iter_mut().chain(&mut ends.trailer)).chain(inner) {
            let key = (label.encoding.content(), group(&label.id));
            by_content.entry(key).or_default().push(label);
        }
    }
    for ((content, _), mut labels) in by_content {
        labels.sort_by_key(|label| label.id);
        let runs = labels.chunk_by(|a, b| a.id == b.id).map(|run| {
            let mut encoding = content.clone();
            encoding.id = run[0].id;
            let rank = (is_preferred(&encoding), encoding.time(), run.len());
            (rank, Arc::new(encoding))
        });
        let (.., chosen) = runs.max().expect("a content comes from a label");
        for label in labels {
            label.encoding = Arc::clone(&chosen);
        }
    }
}

/// Tries to piece an encoding together from files that have no intact label. Each comes with its
/// number and its length.
pub fn piece_together(
    files: impl Iterator<Item = (usize, u64)>,
    mut read: impl FnMut(usize, &mut [u8], u64) -> io::Result<usize>,
) -> Option<SetEncoding> {
    const MAX_FILES: usize = 256;
    let (mut heads, mut tails) = (Vec::new(), Vec::new());
    for (number, len) in files.take(MAX_FILES) {
        let file = &mut |buffer: &mut [u8], offset| read(number, buffer, offset);
        heads.extend(read_vec(file, 0, END_LEN));
        tails.extend(read_vec(file, len.saturating_sub(END_LEN as u64), END_LEN));
    }
    from_damaged_labels(&heads, &tails)
}

/// The intact labels that start within `reach` bytes of either end, and their offsets.
pub(super) fn labels_within(len: u64, reach: u64, file: ReadAt) -> Vec<(u64, Label)> {
    const STEP: usize = 64 << 10;
    const MAX_LABELS: usize = 1 << 14;
    let head_end = reach.min(len).next_multiple_of(STEP as u64);
    let tail = len.saturating_sub(reach).max(head_end)..len;
    let mut buffer = vec![0; (STEP + END_LEN).min(len.try_into().unwrap_or(usize::MAX))];
    let mut labels = Vec::new();
    for start in (0..head_end).step_by(STEP).chain(tail.step_by(STEP)) {
        let filled = file(&mut buffer, start).unwrap_or(0);
        let bytes = &buffer[..filled];
        let openings = memmem::find_iter(bytes, &MAGIC).take_while(|&at| at < STEP);
        let found = openings.filter_map(|at| {
            let label = Label::parse_first(&bytes[at..filled.min(at + END_LEN)]).ok()?;
            Some((start + at as u64, label))
        });
        labels.extend(found.take(MAX_LABELS - labels.len()));
    }
    labels
}
