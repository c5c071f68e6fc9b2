//! Which encoding is meant, when the files hold several.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::Arc;

use super::inspect::Ends;
use crate::disk::{Candidate, names};
use crate::error::{Error, Result};
use crate::format::Encoding;
use crate::format::salvage::by_frequency;
use crate::output::show;

/// The user's own choice.
#[derive(clap::Args, Default)]
pub struct Filter {
    /// Among several files' shards, use those named NAME.000.lrc and so on
    #[arg(long)]
    pub name: Option<OsString>,

    /// Among several encodings, use the one whose identity starts with these hex digits
    #[arg(long, value_name = "HEX")]
    pub id: Option<String>,
}

impl Filter {
    pub fn admits_id(&self, encoding: &Encoding) -> bool {
        (self.id.as_ref()).is_none_or(|id| encoding.id_hex().starts_with(&id.to_lowercase()))
    }
}

/// The files whose labels name one encoding.
pub struct Contender {
    pub encoding: Arc<Encoding>,
    pub name: Option<OsString>,
    /// Places among all the files.
    pub files: Vec<usize>,
    shards: BTreeSet<usize>,
    example: PathBuf,
    stage: Stage,
}

/// How far the run that wrote an encoding came, in the order of preference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Staging,
    Finished,
    /// Whole, and replacing the earlier rounds and the finished set.
    Committed {
        round: u32,
    },
}

pub fn contenders(files: &[(Candidate, Ends)]) -> Vec<Contender> {
    let mut labelled = BTreeMap::<_, (Vec<_>, BTreeSet<_>)>::new();
    for (place, (_, ends)) in files.iter().enumerate() {
        for label in ends.labels() {
            let (places, shards) = labelled.entry(&label.encoding).or_default();
            places.push(place);
            shards.insert(label.shard);
        }
    }
    let contenders = labelled
        .into_iter()
        .map(|(encoding, (mut places, shards))| {
            places.dedup();
            let names = || places.iter().flat_map(|&place| &files[place].0.name);
            let is_final = |name: &&names::ShardName| name.round.is_none();
            // Several runs may have written these bytes, and each came as far as its own names say.
            let mut runs = BTreeMap::<_, Vec<_>>::new();
            for (file, ends) in places.iter().map(|&place| &files[place]) {
                let own = ends.labels().find(|label| label.encoding == *encoding);
                (runs.entry(own.map(|label| label.id)).or_default()).extend(&file.name);
            }
            let stage =
                runs.values().map(
                    |names| match names.iter().filter_map(|name| name.round).max() {
                        None => Stage::Finished,
                        Some(round)
                            if names.iter().any(|name| name.shard == 0 || is_final(name)) =>
                        {
                            Stage::Committed { round }
                        }
                        Some(_) => Stage::Staging,
                    },
                );
            let stage = stage.max().expect("a file has the label");
            let mut usual = by_frequency(names().filter(is_final).map(|name| &name.name));
            usual.extend(names().next().map(|name| &name.name));
            Contender {
                encoding: Arc::clone(encoding),
                name: usual.first().map(|&name| name.clone()),
                example: files[places[0]].0.path.clone(),
                files: places,
                shards,
                stage,
            }
        });
    contenders.collect()
}

impl Contender {
    pub fn has_enough(&self) -> bool {
        self.shards.len() >= self.encoding.k
    }

    pub fn stem(&self) -> Option<OsString> {
        self.name.as_deref().map(names::stem)
    }

    /// Too few shards to be what anyone means to decode.
    fn is_stray(&self) -> bool {
        2 * self.shards.len() <= self.encoding.k
    }

    pub fn passes(&self, filter: &Filter) -> bool {
        let is_named = |name: &OsString| self.stem() == Some(names::stem(name));
        filter.name.as_ref().is_none_or(is_named) && filter.admits_id(&self.encoding)
    }
}

impl Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} of the {} shards of encoding {} (a file of {} bytes), such as {}",
            self.shards.len(),
            self.encoding.n,
            &self.encoding.id_hex()[..8],
            self.encoding.file_len,
            show(&self.example),
        )
    }
}

/// Chooses among one or more contenders, or says why it cannot.
pub fn choose<'a>(all: &'a [Contender], filter: &Filter) -> Result<&'a Contender> {
    let mut left: Vec<_> = all
        .iter()
        .filter(|contender| contender.passes(filter))
        .collect();
    left.sort_by_key(|contender| Reverse((contender.shards.len(), contender.has_enough())));
    let Some(&largest) = left.first() else {
        return Err(listing("no shards match --name and --id. There are", all));
    };
    if !left.iter().any(|contender| contender.has_enough()) {
        return Ok(largest);
    }
    left.retain(|contender| !contender.is_stray());
    if left
        .iter()
        .any(|contender| contender.stem() != left[0].stem())
    {
        let cause = "these are the shards of several files; choose one with --name or --id";
        return Err(listing(cause, left));
    }
    let is_finished = |contender: &&Contender| contender.stage == Stage::Finished;
    if !largest.has_enough() && left.iter().all(is_finished) {
        // A few leftovers that happen to decode are not the file that was asked for.
        return Ok(largest);
    }
    left.retain(|contender| contender.has_enough());
    let furthest = left.iter().map(|contender| contender.stage).max();
    left.retain(|contender| Some(contender.stage) == furthest);
    // Where encodings share out the places of one set, the smaller ones are leftovers.
    let is_leftover = |other: &&Contender| {
        other.shards.len() < left[0].shards.len() && other.shards.is_disjoint(&left[0].shards)
    };
    if left[1..].iter().all(is_leftover) {
        return Ok(left[0]);
    }
    let cause = "these are the shards of several encodings of one name, and each may be whole; \
                 choose one with --id";
    Err(listing(cause, left))
}

fn listing<'a>(cause: &str, contenders: impl IntoIterator<Item = &'a Contender>) -> Error {
    let lines = contenders
        .into_iter()
        .map(|contender| format!("\n  {contender}"));
    Error::usage(format_args!("{cause}:{}", lines.collect::<String>()))
}
