//! What comes from the operating system, and differs between Unix and Windows.

use crate::error::{Context, Result};

pub use system::*;

pub fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    let filled = getrandom::fill(&mut bytes).map_err(std::io::Error::from);
    filled.cannot("get random bytes from", "the system".as_ref())?;
    Ok(bytes)
}

#[cfg(unix)]
mod system {
    use std::ffi::OsString;
    use std::fs::{File, Metadata, OpenOptions};
    use std::io::{self, ErrorKind};
    use std::os::fd::AsFd;
    use std::os::unix::ffi::OsStringExt;
    use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
    use std::path::Path;
    use std::sync::Arc;

    use rustix::process::{Resource, getrlimit};

    pub fn open_file_limit() -> usize {
        let limit = getrlimit(Resource::Nofile).current;
        limit.unwrap_or(u64::MAX).min(1 << 20) as usize
    }

    /// Makes a write past the file size limit fail, instead of ending the process.
    pub fn survive_file_size_limit() {
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    }

    pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        file.read_at(buffer, offset)
    }

    pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    /// A standard stream without its buffer.
    pub fn unbuffered(stream: impl AsFd) -> io::Result<File> {
        stream.as_fd().try_clone_to_owned().map(File::from)
    }

    /// Makes renames in `folder` durable, where the file system and its permissions allow.
    pub fn sync_folder(folder: &Path) -> io::Result<()> {
        use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
        match File::open(folder).and_then(|folder| folder.sync_all()) {
            Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
                Ok(())
            }
            result => result,
        }
    }

    /// Keeps a new file as private as each file that its bytes come from, or that it replaces.
    pub fn inherit_privacy<'a>(
        options: &mut OpenOptions,
        sources: impl Iterator<Item = &'a Metadata>,
    ) {
        let files = sources.filter(|source| source.is_file());
        options.mode(files.fold(0o666, |mode, file| mode & file.mode()) | 0o600);
    }

    pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
        (a.dev(), a.ino()) == (b.dev(), b.ino())
    }

    /// Whether writing to it overwrites nothing: a pipe, a socket or a character device.
    pub fn is_stream(metadata: &Metadata) -> bool {
        let kind = metadata.file_type();
        kind.is_fifo() || kind.is_socket() || kind.is_char_device()
    }

    /// A time that moves with every change, even one that restores the modification time.
    pub fn change_stamp(metadata: &Metadata) -> impl PartialEq + use<> {
        (metadata.ctime(), metadata.ctime_nsec())
    }

    pub fn os_string(bytes: Vec<u8>) -> OsString {
        OsString::from_vec(bytes)
    }
}

#[cfg(windows)]
mod system {
    use std::ffi::OsString;
    use std::fs::{File, Metadata, OpenOptions};
    use std::io::{self, ErrorKind};
    use std::os::windows::fs::{FileExt, MetadataExt};
    use std::os::windows::io::AsHandle;
    use std::path::Path;

    pub fn open_file_limit() -> usize {
        8192
    }

    pub fn survive_file_size_limit() {}

    pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        file.seek_read(buffer, offset)
    }

    pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut written = 0;
        while written < bytes.len() {
            match file.seek_write(&bytes[written..], offset + written as u64)? {
                0 => return Err(ErrorKind::WriteZero.into()),
                count => written += count,
            }
        }
        Ok(())
    }

    pub fn unbuffered(stream: impl AsHandle) -> io::Result<File> {
        stream.as_handle().try_clone_to_owned().map(File::from)
    }

    pub fn sync_folder(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn inherit_privacy<'a>(_: &mut OpenOptions, _: impl Iterator<Item = &'a Metadata>) {}

    pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
        a.creation_time() == b.creation_time()
    }

    pub fn is_stream(metadata: &Metadata) -> bool {
        !metadata.is_file() && !metadata.is_dir()
    }

    pub fn change_stamp(metadata: &Metadata) -> impl PartialEq + use<> {
        metadata.last_write_time()
    }

    pub fn os_string(bytes: Vec<u8>) -> OsString {
        String::from_utf8_lossy(&bytes).into_owned().into()
    }
}
