//! The commands that work on files: their arguments, and what they print.

pub mod decode;
pub mod demo;
pub mod encode;
pub mod repair;
pub mod verify;

use std::ffi::OsString;
use std::path::PathBuf;

use crate::disk::Candidate;
use crate::error::Result;
use crate::kernel;
use crate::labelled::{Filter, Set};
use crate::output::{note, shard_list, show};
use crate::raw::RawSet;

const DEFAULT_CODE: &str = "lrc:k=12,groups=2,globals=2";

/// The arguments that say which shards to use.
#[derive(clap::Args)]
struct Selection {
    /// A shard, or a folder of shards
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    filter: Filter,

    /// The shards have no headers; the last number in each file's name is its shard number
    #[arg(long, requires = "code", conflicts_with = "id")]
    raw: bool,

    /// The code that made the raw shards
    #[arg(long, value_name = "SPEC", requires = "raw")]
    code: Option<String>,
}

/// Either kind of set.
enum Shards {
    Labelled(Set),
    Raw(RawSet),
}

/// Evaluates the same expression for either kind of set.
macro_rules! either {
    ($shards:expr, $set:ident => $expression:expr) => {
        match $shards {
            $crate::commands::Shards::Labelled($set) => $expression,
            $crate::commands::Shards::Raw($set) => $expression,
        }
    };
}
use either;

impl Selection {
    fn open(&self) -> Result<Shards> {
        Ok(match &self.code {
            None => Shards::Labelled(Set::open(&self.paths, &self.filter)?),
            Some(spec) => {
                let (name, codec) = (self.filter.name.as_deref(), kernel::codec(spec)?);
                Shards::Raw(RawSet::open(&self.paths, name, codec)?)
            }
        })
    }
}

impl Shards {
    fn name(&self) -> OsString {
        match self {
            Self::Labelled(set) => set.name.clone(),
            Self::Raw(set) => set.pattern.name(),
        }
    }

    /// Each shard's files, with what is known to be wrong with them.
    fn files(&self) -> Vec<(usize, &Candidate, Option<String>)> {
        let mut files: Vec<_> = match self {
            Self::Labelled(set) => (set.members.iter())
                .map(|m| (m.shard, &m.file, m.damage()))
                .collect(),
            Self::Raw(set) => (set.members.iter().enumerate())
                .filter_map(|(shard, m)| m.as_ref().map(|m| (shard, &m.file, set.damage(m))))
                .collect(),
        };
        files.sort_by_key(|&(shard, ..)| shard);
        files
    }

    /// One line for each shard that is known to be missing or damaged.
    fn findings(&self) -> Vec<String> {
        let missing = either!(self, set => set.missing()).into_iter();
        let missing = missing.map(|shard| (shard, format!("shard {shard} is missing")));
        let damaged = self
            .files()
            .into_iter()
            .filter_map(|(shard, file, damage)| {
                let (path, damage) = (show(&file.path), damage?);
                Some((shard, format!("shard {shard} is damaged: {path}: {damage}")))
            });
        let mut lines: Vec<_> = missing.chain(damaged).collect();
        lines.sort();
        lines.into_iter().map(|(_, line)| line).collect()
    }

    fn print_remarks(&self) {
        for remark in either!(self, set => &set.remarks) {
            note(format_args!("warning: {remark}"));
        }
    }

    /// Warns of raw shards that were relied on with no spare to check them, and returns them.
    fn report_unchecked(&self) -> Vec<usize> {
        let unchecked = match self {
            Self::Labelled(_) => Vec::new(),
            Self::Raw(set) => set.unchecked(),
        };
        if !unchecked.is_empty() {
            note(format_args!(
                "warning: could not check {}, for lack of spare parity; \
                 corruption there, or a wrong --code, would go unnoticed",
                shard_list(&unchecked)
            ));
        }
        unchecked
    }
}
