//! The arguments that say which shards to use, and the sets that they lead to.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use lrcodec::Codec;

use super::voice::Voice;
use crate::disk::{CandidateFile, Claim, Search, names};
use crate::error::{Error, Exit, Result};
use crate::kernel;
use crate::labelled::{Filter, LabelledCatalogue};
use crate::output::some_paths;
use crate::set::{self, Catalogue, Set, SetDisks, SetEntry, replaced};
use crate::stores::raw::RawFile;
use crate::stores::{Store, StoreCatalogue, StoreRequest};

/// How often to look again at files that another run keeps changing.
const MAX_LOOKS: u32 = 40;
const PATH_ADVICE: &str =
    "a PATH is one of a store's files, or the folder that holds it: for MinIO, its xl.meta";

#[derive(clap::Args, Clone, Default)]
pub struct Selection {
    /// A shard, or a folder of shards
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,

    /// Among several files' shards, use those named NAME.000.lrc and so on
    #[arg(long)]
    name: Option<OsString>,

    /// Among several versions, use the one whose identity (for Swift, whose time) starts with these digits
    #[arg(long, value_name = "HEX")]
    id: Option<String>,

    /// The shards have no headers; the last number in each file's name is its shard number
    #[arg(long, requires = "code", conflicts_with = "id")]
    pub raw: bool,

    /// The shards are another store's; they are usually recognised without this
    #[arg(long, value_name = "STORE", conflicts_with = "raw")]
    from: Option<Store>,

    /// The code that made the raw shards, or another store's where its files do not tell
    #[arg(long, value_name = "SPEC")]
    code: Option<String>,

    /// Go on although nothing confirms the result, as when no spare parity is left
    #[arg(long)]
    pub unchecked: bool,

    /// Built from `code` once.
    #[arg(skip)]
    codec: OnceCell<Result<Codec>>,
    #[arg(skip)]
    pub raw_file: Option<RawFile>,
    /// Whether the set will be written to.
    #[arg(skip)]
    pub mends: bool,
}

/// The set that is meant, or why there is none; and what else the paths hold.
pub struct SetChoice {
    pub set: Result<Box<dyn Set>>,
    /// The names of other sets that have too few shards.
    pub lost: Vec<OsString>,
    remarks: Vec<String>,
    name: Option<OsString>,
}

impl SetChoice {
    pub fn print_remarks(&self) {
        let voice = Voice::default();
        self.remarks.iter().for_each(|remark| voice.warn(remark));
        self.set
            .iter()
            .for_each(|set| voice.warn_of_remarks(&**set));
    }
}

impl Selection {
    pub fn of(paths: &[PathBuf]) -> Self {
        Self {
            paths: paths.to_vec(),
            ..Self::default()
        }
    }

    /// Opens one set as it is at one moment, whatever other runs are doing.
    ///
    /// With `past_lost`, sets that cannot be recovered do not make the choice ambiguous.
    pub fn choose(&self, past_lost: bool) -> Result<SetChoice> {
        let mut search = Search::new(&self.paths)?;
        until_steady(|is_last| {
            let choice = self.choose_in(&search, past_lost);
            let again = Search::new(&self.paths)?;
            let is_steady = again.shows_the_same(&search, choice.name.as_deref());
            search = again;
            Ok((is_steady || is_last && choice.set.is_err()).then_some(choice))
        })
    }

    /// Like [`Self::choose`], while no other run can change the set.
    pub fn claim(&self) -> Result<(SetChoice, Claim)> {
        // The first look says what to lock.
        let first = self.choose(false)?.set?;
        let files = first.roster().members.iter().map(|member| &member.file);
        let folders = first.roster().folders.iter().map(|folder| &*folder.path);
        let claim = Claim::take(folders.chain(linked_folders(files)), &first.roster().name)?;
        drop(first);
        claim.sweep();
        Ok((self.choose(false)?, claim))
    }

    /// Runs `work` on every set, with its claim if it [`mends`](Self::mends), after one search.
    /// Returns the worst outcome.
    pub fn for_each(
        &self,
        mut work: impl FnMut(
            &Voice,
            &mut dyn FnMut() -> Result<Box<dyn Set>>,
            Option<&Claim>,
        ) -> Result<Exit>,
    ) -> Result<Exit> {
        let search = Search::new(&self.paths)?;
        let catalogue = self.catalogue(&search)?;
        let entries = catalogue.entries();
        let (mut sets, mut others): (Vec<_>, Vec<_>) =
            (0..entries.len()).partition(|&e| entries[e].is_set);
        if sets.is_empty() {
            sets.push(others.remove(set::choose(entries)?));
        }
        let others = Vec::from_iter(others.iter().map(|&other| &entries[other]));
        let (remarks, leaves_out) = self.passed_over(&search, entries, &others);
        remarks
            .iter()
            .for_each(|remark| Voice::default().warn(remark));

        let mut worst = Exit::Success;
        for (number, entry) in sets.into_iter().map(|number| (number, &entries[number])) {
            // Opening a set tells which few of the folders a repair may write in.
            let mut opened = Some(catalogue.open(number));
            let claim = self.mends.then(|| {
                let sets = opened.iter().flatten();
                let usable = sets.flat_map(|set| SetDisks::usable(set.roster()));
                let folders = usable.chain(entry.files.iter().map(|file| file.folder));
                let folders = BTreeSet::from_iter(folders).into_iter();
                let folders = folders.map(|folder| &*search.folders[folder].path);
                Claim::take(
                    folders.chain(linked_folders(entry.files.iter().copied())),
                    &entry.name,
                )
            });
            let claim = claim.transpose()?;
            let follows_a_crash = claim.as_ref().is_some_and(|claim| claim.follows_a_crash);
            let saw_a_run = search.saw_a_run_of(&entry.name);
            if let Some(claim) = claim.as_ref().filter(|_| follows_a_crash || saw_a_run) {
                claim.sweep();
            }
            let mut open = || {
                let set = opened.take().unwrap_or_else(|| catalogue.open(number));
                let is_current = entry.files.iter().all(|file| file.is_unchanged());
                if is_current && !follows_a_crash {
                    return set;
                }
                drop(set);
                let name = Some(entry.name.clone());
                Self {
                    name,
                    ..self.clone()
                }
                .choose(false)?
                .set
            };
            let voice = Voice {
                name: Some(&entry.name),
            };
            let exit = work(&voice, &mut open, claim.as_ref()).unwrap_or_else(|error| {
                voice.error(&error);
                error.exit
            });
            worst = worst.or_worse(exit);
        }
        for name in unreadable_sets(&search, entries) {
            let error = Error::unrecoverable(&search.failures_of(name)[0])
                .followed_by("no shard can be read");
            let voice = Voice { name: Some(name) };
            work(&voice, &mut || Err(error.clone()), None)
                .err()
                .iter()
                .for_each(|error| voice.error(error));
            worst = Exit::Unrecoverable;
        }
        match leaves_out {
            Some(what) if !self.mends && worst == Exit::Success => Err(left_out(&what)),
            _ => Ok(worst),
        }
    }

    /// Warnings about paths that cannot be read, and about the `unused` among the `entries`. The
    /// second value is the first of them that may be about data.
    fn passed_over(
        &self,
        search: &Search,
        entries: &[SetEntry],
        unused: &[&SetEntry],
    ) -> (Vec<String>, Option<String>) {
        let mut remarks = Vec::from_iter(search.failures.iter().map(Error::to_string));
        let is_ours = |entry: &SetEntry| entry.files.iter().any(|file| file.name.is_some());
        if !self.raw && self.from.is_none() && self.name.is_none() && entries.iter().any(is_ours) {
            let foreign = Vec::from_iter(search.files.iter().filter(|file| file.name.is_none()));
            remarks.extend(Store::among(&foreign).map(|store| {
                format!("the paths also hold another store's shards; for those, add --from {store}")
            }));
        }
        // Any numbered file may be a raw shard, so those count only if they make a set.
        let may_hold_data = |entry: &&SetEntry| {
            let is_shard = |file: &&CandidateFile| file.name.is_some() && file.metadata.len() > 0;
            entry.is_set || !self.raw && entry.shards > 0 || entry.files.iter().any(is_shard)
        };
        let matters = !remarks.is_empty() || unused.iter().any(may_hold_data);
        let examples = some_paths(unused.iter().map(|other| &*other.files[0].path));
        remarks.extend(
            (!unused.is_empty()).then(|| format!("not using the files named like {examples}")),
        );
        let first = remarks.first().filter(|_| matters).cloned();
        (remarks, first)
    }

    fn choose_in(&self, search: &Search, past_lost: bool) -> SetChoice {
        let mut choice = SetChoice {
            set: Err(Error::usage("")),
            lost: Vec::new(),
            remarks: Vec::new(),
            name: None,
        };
        choice.set = self.catalogue(search).and_then(|catalogue| {
            let entries = catalogue.entries();
            let mut chosen = set::choose(entries);
            let mut whole =
                (0..entries.len()).filter(|&e| entries[e].is_set && entries[e].has_enough());
            if let (true, Err(_), Some(only), None) =
                (past_lost, &chosen, whole.next(), whole.next())
            {
                chosen = Ok(only);
            }
            choice.name = chosen
                .as_ref()
                .ok()
                .map(|&entry| entries[entry].name.clone());
            let lost = entries.iter().filter(|entry| entry.is_lost());
            let lost = lost.map(|entry| entry.name.clone());
            choice.lost = lost
                .filter(|name| Some(name) != choice.name.as_ref())
                .collect();
            if self.name.is_none() && self.id.is_none() {
                choice
                    .lost
                    .extend(unreadable_sets(search, entries).cloned());
            }
            let chosen = chosen?;
            let others = (0..entries.len()).filter(|&other| other != chosen);
            let others = Vec::from_iter(others.map(|other| &entries[other]));
            let leaves_out;
            (choice.remarks, leaves_out) = self.passed_over(search, entries, &others);
            let set = catalogue.open(chosen)?;
            leaves_out
                .iter()
                .for_each(|what| set.roster().leave_out(what));
            Ok(set)
        });
        choice
    }

    fn catalogue<'a>(&'a self, search: &'a Search) -> Result<Box<dyn Catalogue + 'a>> {
        let name = self.name.as_deref();
        let (id, mends, store) = (self.id.as_deref(), self.mends, self.from);
        let codec = self
            .code
            .as_ref()
            .map(|spec| self.codec.get_or_init(|| kernel::codec(spec)).clone());
        let codec = codec.transpose()?;
        let request = StoreRequest {
            store,
            is_raw: self.raw,
            raw_file: self.raw_file,
            name,
            id,
            codec,
            mends,
        };
        if self.raw {
            let advice = "raw shards have their numbers in their names, such as NAME.0";
            let catalogue = StoreCatalogue::new(search, request)?;
            return Ok(Box::new(
                catalogue.ok_or_else(|| search.nothing_found(advice))?,
            ));
        }
        // Our own shards come first, whatever their names and whatever lies beside them.
        let labelled = store
            .is_none()
            .then(|| LabelledCatalogue::new(search, Filter { name, id }));
        let is_ours = |entry: &SetEntry| entry.is_set || entry.has_enough();
        let mut entries = labelled.iter().flatten().flat_map(Catalogue::entries);
        if !entries.any(is_ours) {
            match StoreCatalogue::new(search, request) {
                Ok(Some(stores)) => return Ok(Box::new(stores)),
                // A listing of our own shards says more than one of theirs.
                Err(error) if !matches!(&labelled, Some(Err(own)) if own.exit == Exit::Usage) => {
                    return Err(error);
                }
                _ if Store::of(&Vec::from_iter(&search.files)) == Some(Store::Minio) => {
                    return Err(search.nothing_found(PATH_ADVICE));
                }
                _ => {}
            }
        }
        match labelled {
            Some(_) if self.code.is_some() => Err(Error::usage(
                "--code is for shards without headers, so add --raw, or leave it out",
            )),
            Some(labelled) => Ok(Box::new(labelled?)),
            None => Err(search.nothing_found(PATH_ADVICE)),
        }
    }
}

/// The outcome of a `verify` that found nothing wrong, but did not check all that it was given.
pub fn left_out(what: &str) -> Error {
    Error::usage(format_args!(
        "some of what the paths hold was not verified: {what}"
    ))
}

/// Repeats `look` while it gives `None`, because another run changed the files. It is told if it is
/// the last. Each wait is a little longer.
pub fn until_steady<T>(mut look: impl FnMut(bool) -> Result<Option<T>>) -> Result<T> {
    for number in 1..MAX_LOOKS {
        if let Some(seen) = look(false)? {
            return Ok(seen);
        }
        thread::sleep(Duration::from_millis(u64::from(number * number)));
    }
    look(true)?.ok_or_else(replaced)
}

/// The names of which no file can be read, such as links to a disk that is gone.
fn unreadable_sets<'a>(
    search: &'a Search,
    entries: &[SetEntry],
) -> impl Iterator<Item = &'a OsString> + use<'a> {
    let known: HashSet<_> = entries
        .iter()
        .map(|entry| names::stem(&entry.name))
        .collect();
    search
        .failed_names()
        .filter(move |&name| !known.contains(name))
}

fn linked_folders<'a>(
    files: impl Iterator<Item = &'a CandidateFile>,
) -> impl Iterator<Item = &'a Path> {
    let links = files.filter(|file| file.is_link);
    links.map(|file| names::folder_of(&file.real_path))
}
