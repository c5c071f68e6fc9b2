//! File names that differ only in their last number.

use std::ffi::{OsStr, OsString};
use std::ops::Range;

use crate::disk::{CandidateFile, names, platform};

#[derive(Clone)]
pub struct Pattern {
    prefix: Vec<u8>,
    pub width: usize,
    suffix: Vec<u8>,
}

/// A file, and what its name says.
#[derive(Clone)]
pub struct Numbered<'a> {
    pub file: &'a CandidateFile,
    pub pattern: Pattern,
    pub shard: usize,
}

impl<'a> Numbered<'a> {
    pub fn of(file: &'a CandidateFile) -> Option<Self> {
        let (pattern, shard) = match &file.name {
            Some(name) => {
                Pattern::of(names::final_path("".as_ref(), &name.name, name.shard).as_ref())
            }
            None => Pattern::of(file.path.file_name()?),
        }?;
        Some(Self {
            file,
            pattern,
            shard,
        })
    }
}

impl Pattern {
    /// The pattern of a file's name, and its number.
    pub fn of(file_name: &OsStr) -> Option<(Self, usize)> {
        let bytes = file_name.as_encoded_bytes();
        let Range { start, end } = names::last_number(bytes)?;
        let pattern = Self {
            prefix: bytes[..start].to_vec(),
            width: end - start,
            suffix: bytes[end..].to_vec(),
        };
        let number = str::from_utf8(&bytes[start..end]).ok()?.parse().ok()?;
        Some((pattern, number))
    }

    /// Equal for the files of one series.
    pub fn key(&self) -> (OsString, Vec<u8>) {
        let separator = self.prefix.last().unwrap_or(&0);
        let rest = [&[*separator], &self.suffix[..]].concat();
        (names::stem(&self.name()), rest)
    }

    pub fn file_name(&self, shard: usize) -> OsString {
        let number = format!("{shard:0width$}", width = self.width);
        platform::os_string([&self.prefix, number.as_bytes(), &self.suffix].concat())
    }

    /// What comes before the number and its separator: `17.ec` in `17.ec03`.
    pub fn name(&self) -> OsString {
        let name = match &self.prefix[..] {
            [name @ .., b'.' | b'_' | b'-'] | name => name,
        };
        platform::os_string(name.to_vec())
    }

    /// What comes before the whole word that holds the number: `17` in `17.ec03`.
    pub fn short_name(&self) -> Option<OsString> {
        let end = self.prefix.iter().rposition(|byte| b"._-".contains(byte))?;
        Some(platform::os_string(self.prefix[..end].to_vec()))
    }

    pub fn is_seaweedfs(&self) -> bool {
        self.prefix.ends_with(b".ec") && self.suffix.is_empty()
    }
}
