//! `--all`: each set in and below the paths in turn.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::printer::Printer;
use super::selection::{Purpose, Selection};
use super::unused::{Unused, left_out, unreadable_sets};
use crate::disk::walk::{self, Level};
use crate::disk::{Claim, Search, create_folder};
use crate::error::{Error, Exit, Result};
use crate::output::{self, counted, note, show};
use crate::set::{Catalogue, Set, SetDisks, SetEntry};
use crate::stores::indexes_without_shards;

/// Opens a set, again if need be.
pub type Open<'a> = &'a mut dyn FnMut() -> Result<Box<dyn Set>>;
/// A command's work on one set. A repair also gets the set's claim.
type Work<'a> = &'a mut dyn FnMut(&Printer, Open, Option<&Claim>) -> Result<Exit>;

/// How a run through all sets went.
#[derive(Default)]
pub struct Tally {
    /// How many sets ended with each exit code.
    counts: [usize; Exit::ALL.len()],
    /// Concerns the first files that may hold data, and that no set covers.
    left_out: Option<Error>,
    /// Of the errors that concern a folder as a whole.
    failures: Vec<Exit>,
}

impl Tally {
    pub fn count(&self, exit: Exit) -> usize {
        self.counts[exit as usize]
    }

    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn exit(self) -> Result<Exit> {
        let exits = Exit::ALL.into_iter().filter(|&exit| self.count(exit) > 0);
        let worst = exits
            .chain(self.failures.iter().copied())
            .fold(Exit::Success, Exit::or_worse);
        self.left_out
            .filter(|_| worst == Exit::Success)
            .map_or(Ok(worst), Err)
    }

    pub fn summary(&self) -> String {
        let meanings = [
            "whole",
            "recoverable",
            "undecided",
            "lost or refused",
            "unreadable",
        ];
        let counts = self.counts.iter().zip(meanings).filter(|it| *it.0 > 0);
        let counts = Vec::from_iter(counts.map(|(count, meaning)| format!("{count} {meaning}")));
        format!("{}: {}.", counted(self.total(), "set"), counts.join(", "))
    }
}

struct Run<'a> {
    work: Work<'a>,
    tally: Tally,
    bar: ProgressBar,
    /// Whether a set in a subfolder is lost.
    has_lost_below: bool,
}

impl Selection {
    /// Runs `work` on every set. The files of a set have one path below the paths that were given.
    pub fn for_each(
        &self,
        mut work: impl FnMut(&Printer, Open, Option<&Claim>) -> Result<Exit>,
    ) -> Result<Tally> {
        self.codec()?;
        let mut run = Run {
            work: &mut work,
            tally: Tally::default(),
            has_lost_below: false,
            bar: output::set_counter(),
        };
        let is_new_disk = |path: &&PathBuf| self.purpose == Purpose::Repair && walk::is_empty(path);
        let new_disks = Vec::from_iter(self.paths.iter().filter(is_new_disk).take(256));
        let tops = walk::with_drives(&self.paths);
        if let absent @ 1.. = walk::absent_erasure_sets(&tops)
            && self.purpose != Purpose::Repair
        {
            let what = format!(
                "no drive is given of {} that format.json lists, so the objects there are not seen",
                counted(absent, "erasure set")
            );
            Printer::default().warn(&what);
            run.tally.left_out = Some(left_out(self, &what));
        }
        let mut last_error = String::new();
        walk::walk(&tops, &mut |mut level| {
            // A new disk needs this level's folder before a repair can place shards on it.
            let is_top = level.below.as_os_str().is_empty();
            let added = new_disks.iter().filter(|_| !is_top);
            let added = Vec::from_iter(added.map(|disk| disk.join(&level.below)));
            let created = added.iter().filter(|folder| create_folder(folder).is_ok());
            level.paths.extend(created.cloned());
            if let Err(error) = run.visit(&self.within(&level.paths), &level) {
                // A refusal of a whole store would come again for each of its objects.
                if std::mem::replace(&mut last_error, error.to_string()) != last_error {
                    note(format_args!("error: {error}"));
                }
                run.tally.failures.push(error.exit);
            }
            for folder in added {
                // The folders that got no shard are empty, and only those can be removed.
                let mut created = folder.ancestors().take(level.below.iter().count());
                let _ = created.try_for_each(fs::remove_dir);
            }
        });
        if run.tally.total() == 0 && run.tally.failures.is_empty() {
            // What is no set may still be decoded if it is all there is, or else explain itself.
            let name = self.choose(false)?.set?.roster().name.clone();
            let claim = (self.purpose == Purpose::Repair)
                .then(|| self.claim())
                .transpose()?;
            let claim = claim.map(|(_, claim)| claim);
            run.run(&name, &mut || self.choose(false)?.set, claim.as_ref());
            run.tally.left_out = None;
        }
        if self.paths.len() == 1 && run.has_lost_below {
            note("note: if the subfolders are disks, give each as a PATH of its own");
        }
        Ok(run.tally)
    }
}

impl Run<'_> {
    fn visit(&mut self, selection: &Selection, level: &Level) -> Result<()> {
        let search = Search::new(&level.paths)?;
        // What cannot be read may hide sets, unless another of the folders shows what there is.
        let is_hidden = search.failures.len() >= level.paths.len();
        let catalogue = match selection.catalogue(&search) {
            Err(error) if error.is_absence && !is_hidden => None,
            catalogue => Some(catalogue?),
        };
        let entries = catalogue.as_ref().map_or(&[][..], |it| it.entries());
        let is_set = |entry: &SetEntry| entry.is_set || entry.is_folder;
        let others = Vec::from_iter(entries.iter().filter(|entry| !is_set(entry)));
        let mut unused = Unused::find(selection, &search, entries, &others);
        let links = level.links.iter().map(|link| {
            format!(
                "not searching {}: it is a link; name it as a PATH",
                show(link)
            )
        });
        let indexes = indexes_without_shards(&search).map(|index| {
            format!("not using {}: its volume's shards are lost or elsewhere; name their folder and this one as PATHs, or its deleted files come back", show(index))
        });
        for warning in links.chain(indexes) {
            unused.left_out.get_or_insert_with(|| warning.clone());
            unused.warnings.push(warning);
        }
        if others.len() < entries.len() || unused.left_out.is_some() || !search.failures.is_empty()
        {
            Printer::default().warn_of(&unused.warnings);
        }
        if selection.purpose != Purpose::Repair && self.tally.left_out.is_none() {
            self.tally.left_out = unused.left_out.map(|what| left_out(selection, &what));
        }

        for (number, entry) in entries.iter().enumerate().filter(|it| is_set(it.1)) {
            let catalogue = catalogue.as_deref().expect("it has entries");
            self.visit_set(
                selection,
                &search,
                catalogue,
                number,
                &path_of(entry, &level.below),
            )?;
        }
        for name in unreadable_sets(&search, entries) {
            let error = Error::unrecoverable(&search.failures_of(name)[0])
                .followed_by("no shard can be read");
            self.run(
                level.below.join(name).as_ref(),
                &mut || Err(error.clone()),
                None,
            );
        }
        Ok(())
    }

    fn visit_set(
        &mut self,
        selection: &Selection,
        search: &Search,
        catalogue: &dyn Catalogue,
        number: usize,
        path: &Path,
    ) -> Result<()> {
        let entry = &catalogue.entries()[number];
        // Opening a set tells which few of the folders a repair may write in.
        let mut opened = Some(catalogue.open(number));
        let claim = match &opened {
            _ if selection.purpose != Purpose::Repair || entry.is_folder => None,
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
            let mut afresh = selection.clone();
            afresh.name = Some(entry.name.clone());
            afresh.choose(false)?.set
        };
        self.run(path.as_ref(), &mut open, claim.as_ref());
        Ok(())
    }

    fn run(&mut self, name: &OsStr, open: Open, claim: Option<&Claim>) {
        let printer = Printer { name: Some(name) };
        let exit = (self.work)(&printer, open, claim).unwrap_or_else(|error| {
            printer.error(&error);
            error.exit
        });
        self.tally.counts[exit as usize] += 1;
        self.has_lost_below |= exit == Exit::Unrecoverable && Path::new(name).iter().count() > 1;
        self.bar.inc(1);
    }
}

/// A set's path below the paths that were given.
fn path_of(entry: &SetEntry, below: &Path) -> PathBuf {
    match entry.is_folder {
        // Its name is the end of that path, or more where it takes that to tell it from another.
        true if below.ends_with(&entry.name) => below.to_owned(),
        true => entry.name.clone().into(),
        false => below.join(&entry.name),
    }
}
