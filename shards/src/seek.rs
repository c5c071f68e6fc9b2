//! Seeking in the caller's sources and sinks.

use std::io::{self, ErrorKind, Seek, SeekFrom};

/// Tries again when it is interrupted, as `write_all` does.
pub fn seek(stream: &mut impl Seek, target: SeekFrom) -> io::Result<u64> {
    loop {
        match stream.seek(target) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
