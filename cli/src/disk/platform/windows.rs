//! The calls for Windows.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::os::windows::fs::{FileExt, MetadataExt};
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, Prefix};

pub fn open_file_limit() -> usize {
    8192
}

pub fn prepare_process() {}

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

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// On Windows the sync before closing has already reported any failed write.
pub fn close(_: File) -> io::Result<()> {
    Ok(())
}

pub fn rename(from: &Path, to: &Path, replace: bool) -> io::Result<()> {
    super::look_and_rename(from, to, replace)
}

pub fn is_unsupported(error: &io::Error) -> bool {
    error.kind() == ErrorKind::Unsupported
}

pub fn device(folder: &Path) -> Option<u64> {
    let folder = winapi_util::Handle::from_path_any(folder).ok()?;
    Some(
        winapi_util::file::information(&folder)
            .ok()?
            .volume_serial_number(),
    )
}

pub fn file_id(_: &Metadata) -> Option<(u64, u64)> {
    None
}

pub fn may_be_same_file(a: &Metadata, b: &Metadata) -> bool {
    a.creation_time() == b.creation_time()
}

/// `is_file` holds for pipes and the console too.
pub fn is_regular(file: &File) -> bool {
    winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk())
}

/// Judged by name, since even a look at a pipe would connect to it.
pub fn is_stream(path: &Path) -> bool {
    let path = std::path::absolute(path).unwrap_or_default();
    let Some(Component::Prefix(prefix)) = path.components().next() else {
        return false;
    };
    let is_stream = |device: &OsStr| {
        let streams = ["pipe", "nul", "con", "conout$"];
        streams
            .iter()
            .any(|stream| device.eq_ignore_ascii_case(stream))
    };
    matches!(prefix.kind(), Prefix::DeviceNS(name) | Prefix::Verbatim(name) if is_stream(name))
}

pub use is_regular as is_stored;

pub fn change_stamp(metadata: &Metadata) -> impl PartialEq + use<> {
    metadata.last_write_time()
}

pub fn os_string(bytes: Vec<u8>) -> OsString {
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// Windows has no extended attributes.
pub fn attribute(_: &Path, _: String) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}
