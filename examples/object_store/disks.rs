//! One folder for each disk, and a count of the bytes read from them.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct Disks {
    root: PathBuf,
    bytes_read: Cell<usize>,
}

impl Disks {
    pub fn new(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            bytes_read: Cell::new(0),
        }
    }

    /// The bytes read since the last call.
    pub fn take_bytes_read(&self) -> usize {
        self.bytes_read.take()
    }

    pub fn holds(&self, disk: usize, object: &str) -> bool {
        self.folder(disk).join(object).exists()
    }

    pub fn read(&self, disk: usize, object: &str, range: Range<usize>) -> io::Result<Vec<u8>> {
        let mut file = File::open(self.folder(disk).join(object))?;
        file.seek(SeekFrom::Start(range.start as u64))?;
        let mut bytes = vec![0; range.len()];
        file.read_exact(&mut bytes)?;
        self.bytes_read.set(self.bytes_read.get() + bytes.len());
        Ok(bytes)
    }

    /// The same range from each of several disks.
    pub fn read_each(
        &self,
        disks: &[usize],
        object: &str,
        range: Range<usize>,
    ) -> io::Result<Vec<Vec<u8>>> {
        disks
            .iter()
            .map(|&disk| self.read(disk, object, range.clone()))
            .collect()
    }

    pub fn create(&self, disk: usize, object: &str, bytes: &[u8]) -> io::Result<()> {
        fs::create_dir_all(self.folder(disk))?;
        fs::write(self.folder(disk).join(object), bytes)
    }

    pub fn overwrite(
        &self,
        disk: usize,
        object: &str,
        offset: usize,
        bytes: &[u8],
    ) -> io::Result<()> {
        let mut file = File::options()
            .write(true)
            .open(self.folder(disk).join(object))?;
        file.seek(SeekFrom::Start(offset as u64))?;
        file.write_all(bytes)
    }

    pub fn destroy(&self, disk: usize) -> io::Result<()> {
        fs::remove_dir_all(self.folder(disk))
    }

    fn folder(&self, disk: usize) -> PathBuf {
        self.root.join(format!("disk-{disk:02}"))
    }
}
