//! Opening the set that a command works on, even while other runs change its files.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use itertools::Itertools;

use super::printer::Printer;
use super::selection::{Selection, catalogue, nothing_found};
use super::unused::Unused;
use crate::disk::{Claim, Search};
use crate::error::Result;
use crate::request::{Purpose, Request};
use crate::set::{self, Set, SetDisks, SetEntry, replaced};

/// How often to look again at files that another run keeps changing.
const MAX_LOOKS: u32 = 40;

/// A command's work on one set.
pub struct Visit<'a> {
    paths: &'a [PathBuf],
    pub request: Request,
    pub printer: Printer<'a>,
    /// What else the paths held when they were last searched.
    pub unused: Unused,
    pub listed: Option<Listed<'a>>,
}

/// A set that `--all` has found. The paths are searched again only if its files have changed.
#[derive(Clone, Copy)]
pub struct Listed<'a> {
    pub search: &'a Search,
    pub entry: &'a SetEntry<'a>,
    pub open: &'a dyn Fn() -> Result<Box<dyn Set>>,
}

impl<'a> Visit<'a> {
    pub fn new(paths: &'a [PathBuf], request: &Request) -> Self {
        Self {
            paths,
            request: request.clone(),
            printer: Printer::default(),
            unused: Unused::default(),
            listed: None,
        }
    }

    pub fn of(selection: &'a Selection) -> Self {
        Self::new(&selection.paths, &selection.request)
    }

    /// Opens the set, and warns of the files that it does not use.
    pub fn open(&mut self) -> Result<Box<dyn Set>> {
        let set = self.open_quietly();
        self.printer.warn_of(&self.unused.warnings);
        set.inspect(|set| self.printer.warn_of(&set.roster().warnings))
    }

    /// Like [`Self::open`], while no other run can change the set.
    pub fn claim(&mut self) -> Result<(Box<dyn Set>, Claim)> {
        // Opening the set tells which folders to lock. It is then closed, since the locks need its
        // descriptors more than it does.
        let (name, folders) = match (self.open_quietly(), self.listed) {
            (Ok(set), Some(_)) => set.roster().to_lock(SetDisks::usable(set.roster())),
            (Ok(set), None) => set.roster().to_lock(0..set.roster().folders.len()),
            // Another run may be changing the set, so wait for that.
            (Err(_), Some(Listed { entry, .. })) if !entry.is_folder => {
                let folders = entry.files.iter().map(|it| it.real_folder().to_owned());
                (entry.name.clone(), folders.collect())
            }
            (Err(error), _) => return Err(error),
        };
        let claim = Claim::take(folders.iter().map(PathBuf::as_path), &name)?;
        self.listed.take_if(|_| claim.follows_a_crash);
        if (self.listed).is_none_or(|it| it.search.saw_a_run_of(&name)) {
            claim.remove_leftovers();
        }
        Ok((self.open()?, claim))
    }

    pub fn open_quietly(&mut self) -> Result<Box<dyn Set>> {
        if let Some(Listed { entry, open, .. }) = self.listed {
            let set = open();
            if entry.files.iter().all(|file| file.is_unchanged()) {
                return set;
            }
        }
        self.search()
    }

    /// Finds the set in the paths, again and again until no other run has changed them meanwhile.
    fn search(&mut self) -> Result<Box<dyn Set>> {
        let mut search = Search::new(self.paths)?;
        until_steady(|is_last| {
            let mut name = None;
            self.unused = Unused::default();
            let set = catalogue(&search, &self.request).and_then(|catalogue| {
                let catalogue = catalogue.ok_or_else(|| nothing_found(&search, &self.request))?;
                let entries = catalogue.entries();
                // `verify` takes the only whole set, and reports the others as lost.
                let whole = entries.iter().positions(|it| it.is_set && it.has_enough());
                let whole = whole.filter(|_| self.request.purpose == Purpose::Verify);
                let chosen =
                    set::choose(entries).or_else(|error| whole.exactly_one().or(Err(error)));
                let is_used = |entry| chosen.as_ref().is_ok_and(|&chosen| chosen == entry);
                self.unused = Unused::find(&self.request, &search, entries, is_used);
                let chosen = chosen.inspect_err(|_| self.unused.warnings.clear())?;
                name = Some(entries[chosen].name.clone());
                catalogue.open(chosen)
            });
            let earlier = std::mem::replace(&mut search, Search::new(self.paths)?);
            let is_steady = search.shows_the_same(&earlier, name.as_deref());
            Ok((is_steady || is_last && set.is_err()).then_some(set))
        })?
    }
}

/// Calls `look` until it gives a result, waiting longer each time. `look` gives `None` if another
/// run changed the files, and its argument says whether this is the last attempt.
pub fn until_steady<T>(mut look: impl FnMut(bool) -> Result<Option<T>>) -> Result<T> {
    for number in 1..MAX_LOOKS {
        if let Some(seen) = look(false)? {
            return Ok(seen);
        }
        thread::sleep(Duration::from_millis(u64::from(number * number)));
    }
    look(true)?.ok_or_else(replaced)
}
