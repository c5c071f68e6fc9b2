//! What the two ends of one file say.

use std::io;
use std::path::Path;

use crate::disk::{Candidate, Handle};
use crate::format::label::{self, CLOSING_LEN, OPENING_LEN};
use crate::format::salvage::{END_LEN, by_frequency, salvage};
use crate::format::{Encoding, Label, Rejection};

pub struct Ends {
    pub header: Result<Label, Rejection>,
    pub trailer: Result<Label, Rejection>,
    /// The version that the file opens with, even if its header is damaged.
    pub stated_version: Option<u16>,
    pub failure: Option<io::Error>,
}

impl Ends {
    pub fn read(path: &Path, len: u64) -> Self {
        let file = Handle::reading(path.to_owned());
        let mut failure = None;
        let mut read = |offset: Option<u64>, len| {
            let bytes = file.read_vec(offset?, len);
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
            stated_version: opening.map(|(version, _)| version),
            failure,
        }
    }

    pub fn labels(&self) -> impl Iterator<Item = &Label> {
        [&self.header, &self.trailer].into_iter().flatten()
    }

    /// Why an intact label cannot be used.
    pub fn refusal(&self) -> Option<&Rejection> {
        let ends = [&self.header, &self.trailer].into_iter();
        ends.filter_map(|end| end.as_ref().err())
            .find(|&rejection| *rejection != Rejection::Damaged)
    }

    /// Whether it has no intact label, of this version or any other.
    pub fn is_blank(&self) -> bool {
        self.labels().next().is_none() && self.refusal().is_none()
    }
}

/// Tries to piece an encoding together from files that have no intact label.
pub fn salvage_from<'a>(files: impl Iterator<Item = (&'a Path, u64)>) -> Option<Encoding> {
    const MAX_FILES: usize = 256;
    let (mut heads, mut tails) = (Vec::new(), Vec::new());
    for (path, len) in files.take(MAX_FILES) {
        let file = Handle::reading(path.to_owned());
        heads.extend(file.read_vec(0, END_LEN));
        tails.extend(file.read_vec(len.saturating_sub(END_LEN as u64), END_LEN));
    }
    salvage(&heads, &tails)
}

/// Those of `suspects` whose blocks turn up in up to `probes` stripes of a file, the commonest first.
pub fn identify(
    file: &Candidate,
    encoding: &Encoding,
    suspects: &[usize],
    probes: u64,
) -> Vec<usize> {
    let handle = Handle::reading(file.path.clone());
    let present = file.metadata.len().div_ceil(encoding.record_len() as u64);
    let count = encoding.stripe_count().min(present);
    let spread = (0..count).step_by(count.div_ceil(probes).max(1) as usize);
    by_frequency(spread.filter_map(|stripe| {
        let mut record = vec![0; encoding.records_len(encoding.batch(stripe, 1))];
        let offset = encoding.record_offset(stripe);
        handle.read_exact_at(&mut record, offset).ok()?;
        encoding.owner(suspects.iter().copied(), stripe, &record)
    }))
}
