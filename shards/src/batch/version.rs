//! Which of several versions to read.

use std::fmt::{self, Display};

use crate::format::SetEncoding;

/// Why no version may be read until the user chooses one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    UnknownOrder,
    /// An older version could be decoded, and the newest cannot.
    NewestIsIncomplete,
}

impl Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnknownOrder => "nothing shows which is newer",
            Self::NewestIsIncomplete => "the newest has too few shards here",
        })
    }
}

/// The place of the version that is newer than all the others. Each comes with the number of its
/// different shards that are at hand. How many a version has never makes up for its age.
pub fn newest(versions: &[(&SetEncoding, usize)]) -> Result<usize, Doubt> {
    let place = (0..versions.len()).max_by_key(|&place| versions[place].0.time());
    let place = place.ok_or(Doubt::UnknownOrder)?;
    let mut others = (0..versions.len()).filter(|&other| other != place);
    let has_enough = |place: usize| versions[place].1 >= versions[place].0.k;
    if !(others.clone()).all(|other| versions[place].0.is_newer_than(versions[other].0)) {
        return Err(Doubt::UnknownOrder);
    }
    if !has_enough(place) && others.any(has_enough) {
        return Err(Doubt::NewestIsIncomplete);
    }
    Ok(place)
}
