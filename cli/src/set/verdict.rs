//! What is known of a set's data. The exit code and the JSON follow from it.

use std::collections::BTreeSet;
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
    /// The data may well be there, but finding it is past a limit on work.
    PastLimit(Error),
    /// A wrong option or an I/O error came in the way.
    Unknown(Error),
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

    /// For the JSON key `verdict`.
    pub fn word(&self) -> Option<&'static str> {
        match self {
            Self::Confirmed => Some("confirmed"),
            Self::Unconfirmed(_) => Some("unconfirmed"),
            Self::Lost(_) => Some("lost"),
            Self::PastLimit(_) => Some("limit"),
            Self::Unknown(_) => None,
        }
    }

    /// The shards that any doubt concerns.
    pub fn unchecked(&self) -> BTreeSet<usize> {
        match self {
            Self::Unconfirmed(doubts) => doubts.iter().flat_map(|it| &it.shards).copied().collect(),
            _ => BTreeSet::new(),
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
            Self::Lost(error) | Self::PastLimit(error) | Self::Unknown(error) => Err(error.clone()),
        }
    }
}

impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        match error.exit {
            Exit::Unrecoverable => Self::Lost(error),
            _ if error.is_limit => Self::PastLimit(error),
            _ => Self::Unknown(error),
        }
    }
}
