//! What comes from the operating system, and differs between Unix and Windows.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

use std::path::Path;
use std::{fs, io};

pub use system::*;

/// For systems that cannot refuse to replace a file in the same step as they rename.
fn look_and_rename(from: &Path, to: &Path, replace: bool) -> io::Result<()> {
    if !replace && fs::symlink_metadata(to).is_ok() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}
