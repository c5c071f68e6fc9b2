//! Which of several versions to read.

use std::fmt::{self, Display};

use crate::format::SetEncoding;

/// Why no version may be read until the user chooses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambiguity {
    UnknownOrder,
    /// An older version could be decoded, and the newest cannot.
    NewestIsIncomplete,
}

impl Display for Ambiguity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownOrder => "nothing shows which is newer",
            Self::NewestIsIncomplete => "the newest has too few shards here",
        })
    }
}

/// The index of the version that is newer than all the others. Each comes with how many different
/// shards of it are at hand. An older version never wins by having more.
pub fn newest(versions: &[(&SetEncoding, usize)]) -> Result<usize, Ambiguity> {
    let index = (0..versions.len()).max_by_key(|&index| versions[index].0.time());
    let index = index.ok_or(Ambiguity::UnknownOrder)?;
    let mut others = (0..versions.len()).filter(|&other| other != index);
    let has_enough = |index: usize| versions[index].1 >= versions[index].0.k;
    if !(others.clone()).all(|other| versions[index].0.is_newer_than(versions[other].0)) {
        return Err(Ambiguity::UnknownOrder);
    }
    if !has_enough(index) && others.any(has_enough) {
        return Err(Ambiguity::NewestIsIncomplete);
    }
    Ok(index)
}
