//! Opening the one set that the arguments select, even while other runs change the files.

use std::ffi::OsString;
use std::thread;
use std::time::Duration;

use super::printer::Printer;
use super::selection::Selection;
use super::unused::{Unused, unreadable_sets};
use crate::disk::{Claim, Search};
use crate::error::{Error, Result};
use crate::set::{self, Set, replaced};

/// How often to look again at files that another run keeps changing.
const MAX_LOOKS: u32 = 40;

/// The selected set or the error of opening it, and what else the paths hold.
pub struct SetChoice {
    pub set: Result<Box<dyn Set>>,
    /// The names of other sets that have too few shards.
    pub lost: Vec<OsString>,
    warnings: Vec<String>,
    name: Option<OsString>,
}

impl SetChoice {
    pub fn print_warnings(&self) {
        let of_set = self.set.iter().flat_map(|set| &set.roster().warnings);
        Printer::default().warn_of(self.warnings.iter().chain(of_set));
    }
}

impl Selection {
    /// Opens one set. It searches again until no other run has changed the files meanwhile.
    ///
    /// With `ignores_lost`, the only set that has enough shards is chosen over any others.
    pub fn choose(&self, ignores_lost: bool) -> Result<SetChoice> {
        let mut search = Search::new(&self.paths)?;
        until_steady(|is_last| {
            let choice = self.choose_in(&search, ignores_lost);
            let again = Search::new(&self.paths)?;
            let is_steady = again.shows_the_same(&search, choice.name.as_deref());
            search = again;
            Ok((is_steady || is_last && choice.set.is_err()).then_some(choice))
        })
    }

    /// Like [`Self::choose`], while no other run can change the set.
    pub fn claim(&self) -> Result<(SetChoice, Claim)> {
        // Open the set once to learn which folders to lock, and again under the lock.
        let first = self.choose(false)?.set?;
        let claim = first.roster().claim(0..first.roster().folders.len())?;
        drop(first);
        claim.remove_leftovers();
        Ok((self.choose(false)?, claim))
    }

    fn choose_in(&self, search: &Search, ignores_lost: bool) -> SetChoice {
        let mut choice = SetChoice {
            set: Err(Error::usage("")),
            lost: Vec::new(),
            warnings: Vec::new(),
            name: None,
        };
        choice.set = self.catalogue(search).and_then(|catalogue| {
            let entries = catalogue.entries();
            let mut whole =
                (0..entries.len()).filter(|&e| entries[e].is_set && entries[e].has_enough());
            let chosen = set::choose(entries).or_else(|error| match (whole.next(), whole.next()) {
                (Some(only), None) if ignores_lost => Ok(only),
                _ => Err(error),
            });
            let others = (0..entries.len()).filter(|other| chosen.as_ref().ok() != Some(other));
            let others = Vec::from_iter(others.map(|other| &entries[other]));
            let lost = others.iter().filter(|entry| entry.is_lost());
            choice.lost = lost.map(|entry| entry.name.clone()).collect();
            if self.name.is_none() && self.id.is_none() {
                choice
                    .lost
                    .extend(unreadable_sets(search, entries).cloned());
            }
            let chosen = chosen?;
            let unused = Unused::find(self, search, entries, &others);
            choice.name = Some(entries[chosen].name.clone());
            choice.warnings = unused.warnings;
            let set = catalogue.open(chosen)?;
            if let Some(what) = unused.left_out {
                set.roster().leave_out(what);
            }
            Ok(set)
        });
        choice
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
