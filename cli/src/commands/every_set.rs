//! `--all`: each set in and below the paths in turn.

use std::fs;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::printer::Printer;
use super::selection::{Selection, catalogue, nothing_found};
use super::unused::{Unused, left_out};
use super::visit::{Listed, Visit};
use crate::disk::walk::{self, Level};
use crate::disk::{Search, create_folder};
use crate::error::{Error, Exit, Result};
use crate::output::{self, note, show};
use crate::request::{Purpose, Request};
use crate::set::SetEntry;
use crate::stores::{drives, indexes_without_shards};

/// Each new disk gets every subfolder while its sets are repaired, so their number is bounded.
const MAX_NEW_DISKS: usize = 256;

/// How a run through all sets went.
#[derive(Default)]
pub struct Tally {
    /// How many sets ended with each exit code.
    pub counts: [usize; 5],
    /// Of all sets, and of the errors that concern a folder as a whole.
    worst: Exit,
    /// Concerns the first files that may hold data, and that no set covers.
    left_out: Option<Error>,
}

impl Tally {
    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn exit(self) -> Result<Exit> {
        let error = self.left_out.filter(|_| self.worst == Exit::Success);
        error.map_or(Ok(self.worst), Err)
    }
}

struct Run<'a> {
    request: &'a Request,
    work: &'a mut dyn FnMut(&mut Visit) -> Result<Exit>,
    tally: Tally,
    bar: ProgressBar,
    /// Whether a set in a subfolder is lost.
    has_lost_below: bool,
}

/// Runs `work` on every set. The files of a set have one path below the paths that were given.
pub fn for_each_set(
    Selection { paths, request }: &Selection,
    mut work: impl FnMut(&mut Visit) -> Result<Exit>,
) -> Result<Tally> {
    let mut run = Run {
        request,
        work: &mut work,
        tally: Tally::default(),
        has_lost_below: false,
        bar: output::set_counter(),
    };
    let repairs = request.purpose == Purpose::Repair;
    let is_new_disk = |path: &&PathBuf| repairs && walk::is_empty(path);
    let new_disks = Vec::from_iter(paths.iter().filter(is_new_disk).take(MAX_NEW_DISKS));
    let tops = drives::with_drives(paths);
    if let Some(warning) = drives::absent_sets(&tops).filter(|_| !repairs) {
        Printer::default().warn(&warning);
        run.tally.left_out = Some(left_out(request, &warning));
    }
    let mut last_error = String::new();
    let mut visit = |mut level: Level| {
        // A new disk needs this level's folder before a repair can place shards on it.
        let is_top = level.below.as_os_str().is_empty();
        let added = new_disks.iter().filter(|_| !is_top);
        let added = Vec::from_iter(added.map(|disk| disk.join(&level.below)));
        let created = added.iter().filter(|folder| create_folder(folder).is_ok());
        level.paths.extend(created.cloned());
        if let Err(error) = run.visit_level(&level) {
            // A refusal of a whole store would come again for each of its objects.
            if std::mem::replace(&mut last_error, error.to_string()) != last_error {
                note(format_args!("error: {error}"));
            }
            run.tally.worst = run.tally.worst.or_worse(error.exit);
        }
        for folder in added {
            // The folders that got no shard are empty, and only those can be removed.
            let mut created = folder.ancestors().take(level.below.iter().count());
            let _ = created.try_for_each(fs::remove_dir);
        }
    };
    walk::walk(drives::by_prefix(&tops), drives::is_reserved, &mut visit);
    if run.tally.total() == 0 && run.tally.worst == Exit::Success {
        // Nothing looked like a set. Do as without --all, which tries the files or says why not.
        let name = Visit::new(paths, request)
            .open_quietly()?
            .roster()
            .name
            .clone();
        run.visit(Visit::new(paths, request), name.as_ref());
        run.tally.left_out = None;
    }
    if paths.len() == 1 && run.has_lost_below {
        note("note: if the subfolders are disks, give each as a PATH of its own");
    }
    Ok(run.tally)
}

impl Run<'_> {
    fn visit_level(&mut self, level: &Level) -> Result<()> {
        let (search, request) = (&Search::new(&level.paths)?, self.request);
        let catalogue = catalogue(search, request)?;
        // What cannot be read may hide sets, unless another of the folders shows what there is.
        if catalogue.is_none() && search.failures.len() >= level.paths.len() {
            return Err(nothing_found(search, request));
        }
        let entries = catalogue.as_ref().map_or(&[][..], |it| it.entries());
        let is_set = |entry: usize| entries[entry].is_set || entries[entry].is_folder;
        let mut unused = Unused::find(request, search, entries, is_set);
        let links = (level.links.iter().map(show))
            .map(|link| format!("not searching {link}: it is a link; name it as a PATH"));
        for warning in links.chain(indexes_without_shards(search)) {
            unused.left_out.get_or_insert_with(|| warning.clone());
            unused.warnings.push(warning);
        }
        let sets = Vec::from_iter((0..entries.len()).filter(|&entry| is_set(entry)));
        if !sets.is_empty() || unused.left_out.is_some() || !search.failures.is_empty() {
            Printer::default().warn_of(&unused.warnings);
        }
        if request.purpose != Purpose::Repair && self.tally.left_out.is_none() {
            self.tally.left_out = unused.left_out.map(|what| left_out(request, &what));
        }

        let mut visit = |entry: &SetEntry, open: &dyn Fn() -> _| {
            let mut visit = Visit::new(&level.paths, request);
            visit.request.name = Some(entry.name.clone());
            visit.listed = Some(Listed {
                search,
                entry,
                open,
            });
            self.visit(visit, &entry.path(&level.below));
        };
        for entry in sets {
            let catalogue = catalogue.as_deref().expect("it has entries");
            visit(&entries[entry], &|| catalogue.open(entry));
        }
        // Every set among the entries is used, so these are the names of which no file can be read.
        for name in &unused.lost {
            let error = Error::unrecoverable(&search.failures_of(name)[0]);
            let error = error.followed_by("no shard can be read");
            visit(&SetEntry::new(name, 1, []), &|| Err(error.clone()));
        }
        Ok(())
    }

    fn visit<'a>(&mut self, mut visit: Visit<'a>, path: &'a Path) {
        visit.printer.name = Some(path.as_ref());
        let exit = (self.work)(&mut visit).unwrap_or_else(|error| {
            visit.printer.error(&error);
            error.exit
        });
        self.tally.counts[exit as usize] += 1;
        self.tally.worst = self.tally.worst.or_worse(exit);
        self.has_lost_below |= exit == Exit::Unrecoverable && path.iter().count() > 1;
        self.bar.inc(1);
    }
}
