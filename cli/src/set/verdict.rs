//! What is known of a set's data. The exit code and the JSON follow from it.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::Set;
use crate::error::{Error, Result};
use crate::output::shard_list;

/// The reasons why a result may be wrong although no check failed, each with the shards that it
/// concerns.
#[derive(Clone, Default)]
pub struct Doubts(BTreeMap<String, BTreeSet<usize>>);

impl Doubts {
    /// Adds nothing if there are no `shards`.
    pub fn add(&mut self, reason: &str, shards: impl IntoIterator<Item = usize>) {
        let mut shards = shards.into_iter().peekable();
        if shards.peek().is_some() {
            self.0.entry(reason.to_owned()).or_default().extend(shards);
        }
    }

    /// For a reason that concerns no shard.
    pub fn add_general(&mut self, reason: String) {
        self.0.entry(reason).or_default();
    }

    pub fn merge(&mut self, other: &Self) {
        for (reason, shards) in &other.0 {
            self.0.entry(reason.clone()).or_default().extend(shards);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(reason, shards)| {
            if shards.is_empty() {
                return reason.clone();
            }
            let shards = shard_list(&Vec::from_iter(shards.iter().copied()));
            format!("could not check {shards}: {reason}")
        })
    }
}

pub enum Verdict {
    Confirmed,
    /// There is a result, but nothing shows that it is right. There is at least one doubt.
    Unconfirmed(Doubts),
    /// The data is lost, or else a limit on work, a wrong option or an I/O error came in the way.
    Failed(Error),
}

impl Verdict {
    /// After a survey, a decode or a rebuild of `set` that ended with `outcome`.
    pub fn of(set: &dyn Set, outcome: Result<()>) -> Self {
        match outcome.map(|()| set.roster().doubts().clone()) {
            Ok(doubts) if doubts.is_empty() => Self::Confirmed,
            Ok(doubts) => Self::Unconfirmed(doubts),
            Err(error) => Self::Failed(error),
        }
    }

    /// For the JSON key `verdict`.
    pub fn word(&self) -> Option<&'static str> {
        match self {
            Self::Confirmed => Some("confirmed"),
            Self::Unconfirmed(_) => Some("unconfirmed"),
            Self::Failed(error) if error.is_loss() => Some("lost"),
            Self::Failed(error) => error.is_limit.then_some("limit"),
        }
    }

    /// The shards that any doubt concerns.
    pub fn unchecked(&self) -> BTreeSet<usize> {
        match self {
            Self::Unconfirmed(doubts) => doubts.0.values().flatten().copied().collect(),
            _ => BTreeSet::new(),
        }
    }

    /// Fails unless the command may use the result. `unchecked` is the option of that name.
    pub fn accept(&self, unchecked: bool) -> Result<()> {
        match self {
            Self::Unconfirmed(doubts) if !unchecked => Err(Error::usage(format_args!(
                "nothing confirms the result; add --unchecked to go on all the same:\n  {}",
                doubts.lines().join("\n  ")
            ))),
            Self::Confirmed | Self::Unconfirmed(_) => Ok(()),
            Self::Failed(error) => Err(error.clone()),
        }
    }
}
