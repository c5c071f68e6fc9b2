//! `--all`: one search, and then each set in turn.

use super::printer::Printer;
use super::selection::Selection;
use super::unused::{Unused, left_out, unreadable_sets};
use crate::disk::{Claim, Search};
use crate::error::{Error, Exit, Result};
use crate::set::{self, Set, SetDisks};

impl Selection {
    /// Searches once, runs `work` on every set, and returns the worst outcome. `work` gets a
    /// function that opens the set, and for a repair the set's claim.
    pub fn for_each(
        &self,
        mut work: impl FnMut(
            &Printer,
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
        let unused = Unused::find(self, &search, entries, &others);
        Printer::default().warn_of(&unused.warnings);

        let mut worst = Exit::Success;
        for (number, entry) in sets.into_iter().map(|number| (number, &entries[number])) {
            // Opening a set tells which few of the folders a repair may write in.
            let mut opened = Some(catalogue.open(number));
            let claim = match &opened {
                _ if !self.repairs => None,
                Some(Ok(set)) => Some(set.roster().claim(SetDisks::usable(set.roster()))?),
                // Another run may be changing the set. The claim waits for it, and `open` retries.
                _ => Some(Claim::take(
                    entry.files.iter().map(|file| file.real_folder()),
                    &entry.name,
                )?),
            };
            let follows_a_crash = claim.as_ref().is_some_and(|claim| claim.follows_a_crash);
            let saw_a_run = search.saw_a_run_of(&entry.name);
            if let Some(claim) = claim.as_ref().filter(|_| follows_a_crash || saw_a_run) {
                claim.remove_leftovers();
            }
            let mut open = || {
                let set = opened.take().unwrap_or_else(|| catalogue.open(number));
                let is_current = entry.files.iter().all(|file| file.is_unchanged());
                if is_current && !follows_a_crash {
                    return set;
                }
                drop(set);
                let mut afresh = self.clone();
                afresh.name = Some(entry.name.clone());
                afresh.choose(false)?.set
            };
            let printer = Printer {
                name: Some(&entry.name),
            };
            let exit = work(&printer, &mut open, claim.as_ref()).unwrap_or_else(|error| {
                printer.error(&error);
                error.exit
            });
            worst = worst.or_worse(exit);
        }
        for name in unreadable_sets(&search, entries) {
            let error = Error::unrecoverable(&search.failures_of(name)[0])
                .followed_by("no shard can be read");
            let printer = Printer { name: Some(name) };
            if let Err(error) = work(&printer, &mut || Err(error.clone()), None) {
                printer.error(error);
            }
            worst = Exit::Unrecoverable;
        }
        match unused.left_out {
            Some(what) if !self.repairs && worst == Exit::Success => Err(left_out(&what)),
            _ => Ok(worst),
        }
    }
}
