//! Access to more files than the process may hold open.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};
use std::time::SystemTime;

use super::platform;

/// How many more files may stay open. The rest is for locks, threads and inherited files.
static SPARE_DESCRIPTORS: LazyLock<AtomicUsize> = LazyLock::new(|| {
    let limit = platform::open_file_limit();
    (limit - limit / 5).saturating_sub(12).into()
});

/// A file's length and times, which tell it from another that has taken its name. Inode numbers
/// would not do, since some file systems make up new ones for the same file.
#[derive(PartialEq, Eq)]
pub(super) struct Stamp(u64, [Option<SystemTime>; 2]);

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        Self(file.len(), [file.created().ok(), file.modified().ok()])
    }
}

/// A file that stays open if there is a descriptor to spare, and is otherwise opened for each use.
///
/// Shards are read in turn, so it is better to keep the first files open than the latest.
pub struct Handle {
    pub path: PathBuf,
    writable: bool,
    kept: OnceLock<File>,
    /// If set, opening fails unless the path still leads to this very file.
    pinned: Option<Stamp>,
    was_replaced: AtomicBool,
}

impl Handle {
    pub fn reading(path: PathBuf) -> Self {
        Self {
            path,
            writable: false,
            kept: OnceLock::new(),
            pinned: None,
            was_replaced: false.into(),
        }
    }

    /// Reads the file that `found` describes and no other, so that versions never mix.
    pub fn pinned(path: PathBuf, found: &Metadata) -> Self {
        let mut handle = Self::reading(path);
        handle.pinned = Some(Stamp::of(found));
        // An open file outlives its name. An error here comes again with the first read.
        let _ = handle.with(|_| Ok(()));
        handle
    }

    /// Whether a pinned file had to be opened again, and was gone.
    pub fn was_replaced(&self) -> bool {
        self.was_replaced.load(Relaxed)
    }

    /// Whether a pinned file was written to since it was found.
    pub fn has_changed(&self) -> bool {
        let now = self.with(File::metadata).ok().map(|now| Stamp::of(&now));
        now.is_some() && self.pinned.is_some() && now != self.pinned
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

    /// Gives `take` the whole file, in order and 64 KiB at a time.
    pub fn read_all(&self, mut take: impl FnMut(&[u8])) -> io::Result<()> {
        let (mut buffer, mut offset) = (vec![0; 1 << 16], 0);
        while let len @ 1.. = self.read_at(&mut buffer, offset)? {
            take(&buffer[..len]);
            offset += len as u64;
        }
        Ok(())
    }

    /// Whether both files can be read, and hold the same bytes.
    pub fn equals(&self, other: &Self) -> bool {
        self.compare(other, <[u8]>::eq)
    }

    /// Whether both files can be read, and this one begins with all of the other.
    pub fn starts_with(&self, other: &Self) -> bool {
        self.compare(other, <[u8]>::starts_with)
    }

    /// Whether both files can be read, and each byte of this one is zero or the same as the other's.
    pub fn adds_nothing_to(&self, other: &Self) -> bool {
        other.compare(self, |theirs, ours| {
            (ours.iter().enumerate()).all(|(at, byte)| *byte == 0 || theirs.get(at) == Some(byte))
        })
    }

    fn compare(&self, other: &Self, agree: fn(&[u8], &[u8]) -> bool) -> bool {
        const STEP: usize = 1 << 16;
        for offset in (0..).step_by(STEP) {
            match (self.read_vec(offset, STEP), other.read_vec(offset, STEP)) {
                (Ok(ours), Ok(theirs)) if !agree(&ours, &theirs) => break,
                (Ok(_), Ok(theirs)) if theirs.is_empty() => return true,
                (Ok(_), Ok(_)) => {}
                _ => break,
            }
        }
        false
    }

    pub fn with<T>(&self, action: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        if let Some(file) = self.kept.get() {
            return action(file);
        }
        let file = self.open()?;
        let result = action(&file)?;
        self.keep(file)
            .map_or(Ok(()), |file| self.close_file(file))?;
        Ok(result)
    }

    /// Closes the file, if it is open. From then on it is only read.
    pub fn close(&mut self) -> io::Result<()> {
        let file = self.kept.take();
        return_descriptors(file.iter().count());
        let closed = file.map_or(Ok(()), |file| self.close_file(file));
        self.writable = false;
        closed
    }

    fn open(&self) -> io::Result<File> {
        let file = (OpenOptions::new().read(true).write(self.writable)).open(&self.path);
        let is_another = |pinned: &Stamp| match &file {
            Ok(file) => file.metadata().is_ok_and(|now| Stamp::of(&now) != *pinned),
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        if self.pinned.as_ref().is_some_and(is_another) {
            self.was_replaced.store(true, Relaxed);
            return Err(io::Error::other("it was replaced"));
        }
        file
    }

    /// Gives the file back if it cannot stay open.
    fn keep(&self, file: File) -> Option<File> {
        if !take_descriptor() {
            return Some(file);
        }
        let second = self.kept.set(file).err();
        return_descriptors(second.iter().count());
        second
    }

    /// Closes a file. A network file system may report a failed write only now.
    fn close_file(&self, file: File) -> io::Result<()> {
        if self.writable {
            platform::close(file)
        } else {
            Ok(())
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // What was written and never sealed is being thrown away.
        let _ = self.close();
    }
}

/// All of a small file. One of more than `max_len` bytes is an error, and is not read.
pub fn read_whole(path: &Path, max_len: u64) -> io::Result<Vec<u8>> {
    // Opening a named pipe would wait for ever.
    match fs::metadata(path)? {
        found if !found.is_file() => Err(ErrorKind::InvalidInput.into()),
        found if found.len() > max_len => Err(ErrorKind::FileTooLarge.into()),
        found => Handle::reading(path.to_owned()).read_vec(0, found.len() as usize),
    }
}

/// Takes one of the descriptors that may stay open, if any is left.
pub(super) fn take_descriptor() -> bool {
    let taken = SPARE_DESCRIPTORS.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
    taken.is_ok()
}

pub(super) fn return_descriptors(count: usize) {
    SPARE_DESCRIPTORS.fetch_add(count, Relaxed);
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
