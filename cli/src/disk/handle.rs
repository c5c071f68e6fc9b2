//! Access to more files than the process may hold open.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};

use super::platform;

/// How many more files may stay open. The other half is for locks, threads and inherited files.
static SPARE_DESCRIPTORS: LazyLock<AtomicUsize> =
    LazyLock::new(|| (platform::open_file_limit() / 2).saturating_sub(8).into());

/// A file that stays open if there is a descriptor to spare, and is otherwise opened for each use.
///
/// Shards are visited in cycles, so keeping the first comers beats evicting the oldest.
pub struct Handle {
    pub path: PathBuf,
    writable: bool,
    kept: OnceLock<File>,
}

impl Handle {
    pub fn reading(path: PathBuf) -> Self {
        Self {
            path,
            writable: false,
            kept: OnceLock::new(),
        }
    }

    pub fn writing(path: PathBuf, file: File) -> Self {
        let mut handle = Self::reading(path);
        handle.writable = true;
        handle.keep(file);
        handle
    }

    /// Fills as much of `buffer` as the file has, and returns how much that is.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.with(|file| {
            let len = buffer.len();
            fill(len, |done| {
                platform::read_at(file, &mut buffer[done..], offset + done as u64)
            })
        })
    }

    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.read_at(buffer, offset)? < buffer.len() {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }

    /// Up to `len` bytes.
    pub fn read_vec(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let len = self.read_at(&mut bytes, offset)?;
        bytes.truncate(len);
        Ok(bytes)
    }

    /// Whether both files can be read, and hold the same bytes.
    pub fn equals(&self, other: &Self) -> bool {
        self.compare(other, <[u8]>::eq)
    }

    /// Whether both files can be read, and this one begins with all of the other.
    pub fn starts_with(&self, other: &Self) -> bool {
        self.compare(other, <[u8]>::starts_with)
    }

    fn compare(&self, other: &Self, agree: fn(&[u8], &[u8]) -> bool) -> bool {
        const STEP: usize = 1 << 16;
        for offset in (0..).step_by(STEP) {
            match (self.read_vec(offset, STEP), other.read_vec(offset, STEP)) {
                (Ok(ours), Ok(theirs)) if agree(&ours, &theirs) && theirs.is_empty() => {
                    return true;
                }
                (Ok(ours), Ok(theirs)) if agree(&ours, &theirs) => {}
                _ => break,
            }
        }
        false
    }

    pub fn with<T>(&self, action: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        if let Some(file) = self.kept.get() {
            return action(file);
        }
        let mut options = OpenOptions::new();
        let file = options.read(true).write(self.writable).open(&self.path)?;
        let result = action(&file);
        self.keep(file);
        result
    }

    fn keep(&self, file: File) {
        let spared = SPARE_DESCRIPTORS.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        if spared.is_ok() && self.kept.set(file).is_err() {
            SPARE_DESCRIPTORS.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.kept.take().is_some() {
            SPARE_DESCRIPTORS.fetch_add(1, Relaxed);
        }
    }
}

/// Calls `read` with the count so far until it has read `len` bytes or reads none.
pub(super) fn fill(
    len: usize,
    mut read: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<usize> {
    let mut done = 0;
    while done < len {
        match read(done) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}
