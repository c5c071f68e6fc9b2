//! Numbers of bytes, as people type them.

use std::ops::Range;

use crate::error::Error;

/// A whole number, with or without a unit. `M` alone is refused, since programs disagree on what
/// it means.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let is_whole = number.trim_end().parse::<u64>().is_ok();
    let has_clear_unit = number == text || text.ends_with(['b', 'B']);
    let size = parse_size::parse_size(text.trim_start_matches('+')).ok();
    size.filter(|_| is_whole && has_clear_unit)
        .ok_or("write a whole number of bytes, such as 1048576, 1MiB or 5MB")
}

/// The size of a cell. `whole` gives `u64::MAX`, so that each shard is a single cell.
pub fn cell(text: &str) -> Result<u64, &'static str> {
    match bytes(text) {
        _ if text.eq_ignore_ascii_case("whole") => Ok(u64::MAX),
        Ok(size @ 1..) => Ok(size),
        _ => Err("write `whole`, or a number of bytes above 0, such as 4096 or 1MiB"),
    }
}

/// `START..END`. Without `START` it begins at 0, and without `END` it runs to the end.
#[derive(Clone, Copy)]
pub struct ByteRange {
    start: u64,
    end: Option<u64>,
}

impl ByteRange {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let form = "write START..END in bytes, such as 0..4096 or 1MiB..2MiB; END is not included";
        let (start, end) = text.split_once("..").ok_or(form)?;
        let bound = |text: &str| match text {
            "" => Ok(None),
            _ => bytes(text).map(Some).or(Err(form)),
        };
        let (start, end) = (bound(start)?.unwrap_or(0), bound(end)?);
        match end {
            Some(end) if end < start => Err("END is before START"),
            _ => Ok(Self { start, end }),
        }
    }

    pub fn within(self, file_len: u64) -> Result<Range<u64>, Error> {
        let end = self.end.unwrap_or(file_len);
        if self.start > end || end > file_len {
            return Err(Error::usage(format!(
                "--range reaches past the file's {file_len} bytes"
            )));
        }
        Ok(self.start..end)
    }
}
