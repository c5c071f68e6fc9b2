//! `lrcodec decode --all`: every set becomes a file under its path.

use std::path::Path;

use super::decode::{DecodeArgs, holds, index_of, index_path};
use super::every_set::for_each_set;
use super::printer::Printer;
use super::selection::Selection;
use crate::disk::{FileTree, Handle};
use crate::error::{Error, Exit, Result};
use crate::output::{counted, note, print};
use crate::set::{Set, WriteBytes, replaced};
use crate::stores::drives;

pub fn run(args: &DecodeArgs, selection: &Selection) -> Result<Exit> {
    let mut recovery = Recovery {
        args,
        tree: FileTree::open(&args.out, &selection.paths, drives::is_on_drive, args.force)?,
        were_there: 0,
        were_harmed: 0,
        failures: Vec::new(),
    };
    let tally = for_each_set(selection, |visit| {
        let set = visit.open()?;
        recovery.recover(&*set, &visit.printer)?;
        match set.roster().has_other_version {
            true => Err(Error::usage(
                "it is written, but another version can be decoded too, and is not; --id chooses that",
            )),
            false => Ok(Exit::Success),
        }
    });
    recovery.commit();
    let tally = tally?;
    print(format_args!(
        "Recovered {} of {}: {} had missing or damaged shards, and {} were there already.",
        tally.counts[Exit::Success as usize].saturating_sub(recovery.failures.len()),
        counted(tally.total(), "file"),
        recovery.were_harmed,
        recovery.were_there,
    ))?;
    Ok((recovery.failures.into_iter()).fold(tally.exit()?, Exit::or_worse))
}

struct Recovery<'a> {
    args: &'a DecodeArgs,
    tree: FileTree,
    were_there: usize,
    were_harmed: usize,
    /// Of the files that were decoded, and could not be put in place.
    failures: Vec<Exit>,
}

impl Recovery<'_> {
    fn recover(&mut self, set: &dyn Set, printer: &Printer) -> Result<()> {
        let mut below = printer.name.expect("each set has a name").to_owned();
        if let Some(folder) = drives::folder_of_key(&below)
            && set.file_len() == 0
            && self.tree.create_folder(folder.as_ref()).is_ok()
        {
            return printer.print("Made the folder.");
        }
        below.push(set.roster().file_ending);
        let (below, args) = (Path::new(&below), self.args);
        let index = index_of(set, true, printer);
        let is_there = self
            .tree
            .has(below, |path| holds_decoded(path, set, args))?;
        if is_there {
            args.accept(set, Ok(()))?;
            self.write_index(set, below, index)?;
            self.were_there += 1;
            printer.warn_of_doubts(set);
            return printer.print("It is there already.");
        }

        let (draft, mut len) = (self.tree.draft(below, &set.access())?, 0);
        let mut write = |bytes: &[u8]| {
            len += bytes.len() as u64;
            draft.write_at(bytes, len - bytes.len() as u64)
        };
        let decoded = args.decode(set, None, false, &mut write, printer);
        let outcome = decoded.ok_or_else(replaced)??.outcome;
        self.write_index(set, below, index)?;
        if self.tree.add(draft, below, len) {
            self.commit();
        }
        outcome?;
        self.were_harmed += usize::from(!set.roster().damage_report().is_empty());
        printer.print(format_args!("Decoded {len} bytes."))
    }

    /// A volume's index is put in place first, so that the volume is never without it.
    fn write_index(&mut self, set: &dyn Set, volume: &Path, index: Option<&[u8]>) -> Result<()> {
        let Some(index) = index else {
            return Ok(());
        };
        let below = index_path(volume);
        if !(self.tree).has(&below, |path| Ok(holds(path, index)))? {
            self.commit();
            let draft = self.tree.draft(&below, &set.access())?;
            draft.write_at(index, 0)?;
            self.tree.add(draft, &below, 0);
            self.tree.commit().pop().map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    fn commit(&mut self) {
        for error in self.tree.commit() {
            note(format_args!("error: {error}"));
            self.failures.push(error.exit);
        }
    }
}

/// Whether a file has the set's bytes: by the set's own hash, or else by decoding it again.
fn holds_decoded(path: &Path, set: &dyn Set, args: &DecodeArgs) -> Result<bool> {
    let file = Handle::reading(path.to_owned());
    if set.is_copy(&file) {
        return Ok(true);
    }
    let (mut len, mut differs) = (0, false);
    let compare: WriteBytes = &mut |bytes| {
        differs |= !file
            .read_vec(len, bytes.len())
            .is_ok_and(|found| found == bytes);
        len += bytes.len() as u64;
        (!differs)
            .then_some(())
            .ok_or_else(|| Error::io("it differs"))
    };
    match args.accept(set, set.decode(None, compare, None)) {
        Ok(()) => Ok(file.read_vec(len, 1).is_ok_and(|more| more.is_empty())),
        Err(_) if differs => Ok(false),
        Err(error) => Err(error),
    }
}
