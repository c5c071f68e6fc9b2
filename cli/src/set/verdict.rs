//! What is known of a set's data. The exit code and the JSON follow from it.

use std::fmt::{self, Display};

use super::Set;
use crate::error::{Error, Exit, Result};
use crate::output::shard_list;

/// Something that may be wrong with a result, and that no check would show.
#[derive(Clone, PartialEq)]
pub struct Doubt {
    /// The shards that it concerns, ascending.
    pub shards: Vec<usize>,
    pub reason: String,
}

impl Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shards = shard_list(&self.shards);
        write!(f, "could not check {shards}: {}", self.reason)
    }
}

pub enum Verdict {
    Confirmed,
    /// There is a result, but nothing shows that it is right. There is at least one doubt.
    Unconfirmed(Vec<Doubt>),
    Lost(Error),
    /// A work limit, a wrong option or an I/O error has left it open whether the data can be had.
    Open(Error),
}

impl Verdict {
    /// After a survey, a decode or a rebuild of `set` that ended with `outcome`.
    pub fn of(set: &dyn Set, outcome: Result<()>) -> Self {
        match outcome.map(|()| set.doubts()) {
            Ok(doubts) if doubts.is_empty() => Self::Confirmed,
            Ok(doubts) => Self::Unconfirmed(doubts),
            Err(error) => error.into(),
        }
    }

    /// Fails unless the command may use the result. `unchecked` is the option of that name.
    pub fn accept(&self, unchecked: bool) -> Result<()> {
        match self {
            Self::Unconfirmed(doubts) if !unchecked => {
                let reasons: String = doubts.iter().map(|doubt| format!("\n  {doubt}")).collect();
                Err(Error::usage(format_args!(
                    "nothing confirms the result; add --unchecked to go on all the same:{reasons}"
                )))
            }
            Self::Confirmed | Self::Unconfirmed(_) => Ok(()),
            Self::Lost(error) | Self::Open(error) => Err(error.clone()),
        }
    }
}

impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        match error.exit {
            Exit::Unrecoverable => Self::Lost(error),
            _ => Self::Open(error),
        }
    }
}
