//! The calls for Linux, macOS and other Unix systems.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit, setrlimit};

pub fn open_file_limit() -> usize {
    let limit = getrlimit(Resource::Nofile).current;
    limit.unwrap_or(u64::MAX).min(1 << 20) as usize
}

/// Makes a write past the file size limit fail instead of ending the process, and allows as
/// many open files as it may.
pub fn prepare_process() {
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    let mut limit = getrlimit(Resource::Nofile);
    // macOS refuses more than this where it states no maximum.
    let most = limit.maximum.unwrap_or(10_240);
    limit.current = limit.current.map(|current| current.max(most));
    let _ = setrlimit(Resource::Nofile, limit);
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

/// On macOS the full sync empties the drive's cache too, which SMB and others cannot.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => Ok(rustix::fs::fsync(file)?),
        synced => synced,
    }
}

pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Unless it may `replace`, it fails if `to` exists: in one step, where the system can.
pub fn rename(from: &Path, to: &Path, replace: bool) -> io::Result<()> {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        let mut flags = RenameFlags::empty();
        flags.set(RenameFlags::NOREPLACE, !replace);
        match renameat_with(CWD, from, CWD, to, flags).map_err(io::Error::from) {
            Err(error) if is_unsupported(&error) => {}
            renamed => return renamed,
        }
    }
    super::look_and_rename(from, to, replace)
}

/// Whether a file system lacks a call. Systems differ in how they say so.
pub fn is_unsupported(error: &io::Error) -> bool {
    let causes = [
        Errno::INVAL,
        Errno::NOSYS,
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::NOTTY,
    ];
    Errno::from_io_error(error).is_some_and(|cause| causes.contains(&cause))
}

/// Makes renames in `folder` durable, where the file system and its permissions allow.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder).and_then(|folder| sync(&folder)) {
        Err(error) if is_unsupported(&error) || error.kind() == ErrorKind::PermissionDenied => {
            Ok(())
        }
        result => result,
    }
}

/// Equal for all folders of one file system, and on Linux for the partitions of one disk.
pub fn device(folder: &Path) -> Option<u64> {
    let device = fs::metadata(folder).ok()?.dev();
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{major, makedev, minor};
        let entry = format!("/sys/dev/block/{}:{}", major(device), minor(device));
        if Path::new(&entry).join("partition").exists()
            && let Ok(disk) = fs::read_to_string(entry + "/../dev")
            && let Some((major, minor)) = disk.trim().split_once(':')
        {
            return Some(makedev(major.parse().ok()?, minor.parse().ok()?));
        }
    }
    Some(device)
}

/// Identifies a file. FUSE may give one file several of these, so compare real paths too.
pub fn file_id(metadata: &Metadata) -> Option<(u64, u64)> {
    Some((metadata.dev(), metadata.ino()))
}

pub fn may_be_same_file(a: &Metadata, b: &Metadata) -> bool {
    file_id(a) == file_id(b)
}

/// Whether it has a length, and can be read at any offset.
pub fn is_regular(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.is_file())
}

/// Whether writing to it overwrites nothing: a pipe, a socket or a character device.
pub fn is_stream(path: &Path) -> bool {
    let kind = fs::metadata(path).map(|metadata| metadata.file_type());
    kind.is_ok_and(|kind| kind.is_fifo() || kind.is_socket() || kind.is_char_device())
}

/// Whether it is a file or a disk, which can be synced.
pub fn is_stored(file: &File) -> bool {
    let kind = file.metadata().map(|metadata| metadata.file_type());
    kind.is_ok_and(|kind| kind.is_file() || kind.is_block_device())
}

/// A time that moves with every change, even one that restores the modification time.
pub fn change_stamp(metadata: &Metadata) -> impl PartialEq + use<> {
    (metadata.ctime(), metadata.ctime_nsec())
}

pub fn os_string(bytes: Vec<u8>) -> OsString {
    OsString::from_vec(bytes)
}

pub use xattr::get_deref as attribute;
