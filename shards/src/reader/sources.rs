//! The caller's sources, and what has gone wrong with them.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use crate::batch::Files;
use crate::error::Error;
use crate::seek::seek;

/// A source is suspended after this many failed reads in a row, since each may be a long timeout.
const USUAL_MAX_FAILURES: u32 = 4;
/// The limit when the other sources do not suffice: enough for a batch and each of its 16 blocks.
const LAST_MAX_FAILURES: u32 = 20;

pub struct Readers<R> {
    pub all: Vec<R>,
    pub damaged: BTreeSet<usize>,
    /// The latest error of each source, since an error was last reported.
    pub failures: BTreeMap<usize, io::Error>,
    /// `None` for a source that could not seek to its end.
    lens: Vec<Option<u64>>,
    /// How many reads in a row have failed, for each source.
    streaks: Vec<u32>,
    max_failures: u32,
}

impl<R: Read + Seek> Readers<R> {
    pub fn new(all: Vec<R>) -> Self {
        let mut sources = Self {
            streaks: vec![0; all.len()],
            max_failures: LAST_MAX_FAILURES,
            all,
            damaged: BTreeSet::new(),
            failures: BTreeMap::new(),
            lens: Vec::new(),
        };
        for index in 0..sources.all.len() {
            let len = seek(&mut sources.all[index], SeekFrom::End(0));
            let len = sources.note(index, len).ok();
            // Offsets are shifted by signed amounts.
            sources.lens.push(len.map(|len| len.min(i64::MAX as u64)));
        }
        sources
    }

    pub fn len(&self, index: usize) -> u64 {
        self.lens[index].unwrap_or(0)
    }

    pub fn file(&mut self, index: usize) -> impl FnMut(&mut [u8], u64) -> io::Result<usize> {
        move |buffer, offset| self.read_at(index, buffer, offset)
    }

    /// Starts a read, which may [`resume`](Self::resume) the suspended sources once.
    pub fn begin_read(&mut self) {
        self.max_failures = USUAL_MAX_FAILURES;
    }

    /// Resumes the suspended sources, with the higher limit on failures, and returns them.
    pub fn resume(&mut self) -> Vec<usize> {
        if self.max_failures == LAST_MAX_FAILURES {
            return Vec::new();
        }
        let suspended = Vec::from_iter((0..self.all.len()).filter(|&index| self.is_failing(index)));
        suspended.iter().for_each(|&index| self.streaks[index] = 0);
        self.max_failures = LAST_MAX_FAILURES;
        suspended
    }

    /// Returns the error of a source that failed, since it may hold what is missing, or else
    /// `error`. It then forgets the failures of all sources that can be tried again.
    pub fn read_error_or(&mut self, error: Error) -> Error {
        let Some((&index, cause)) = self.failures.iter_mut().next() else {
            return error;
        };
        let copy = io::Error::new(cause.kind(), cause.to_string());
        let cause = std::mem::replace(cause, copy);
        self.failures.retain(|&index, _| self.lens[index].is_none());
        Error::Source { index, cause }
    }

    fn note<T>(&mut self, index: usize, result: io::Result<T>) -> io::Result<T> {
        result.map_err(|cause| {
            let kind = cause.kind();
            self.damaged.insert(index);
            self.failures.insert(index, cause);
            kind.into()
        })
    }
}

impl<R: Read + Seek> Files for Readers<R> {
    fn read_at(&mut self, index: usize, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.len(index) {
            return Ok(0);
        }
        if self.is_failing(index) {
            return Err(ErrorKind::Other.into());
        }
        let result = fill(&mut self.all[index], buffer, offset);
        self.streaks[index] = result.as_ref().map_or(self.streaks[index] + 1, |_| 0);
        self.note(index, result)
    }

    fn note_bad_blocks(&mut self, index: usize, _count: u64) {
        self.damaged.insert(index);
    }

    fn is_failing(&self, index: usize) -> bool {
        self.streaks[index] >= self.max_failures
    }
}

fn fill(source: &mut (impl Read + Seek), buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    seek(source, SeekFrom::Start(offset))?;
    let mut done = 0;
    while done < buffer.len() {
        match source.read(&mut buffer[done..]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}
