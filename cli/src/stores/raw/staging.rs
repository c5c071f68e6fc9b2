//! Which version is meant, when an `encode` has left staged shards beside others.

use std::collections::{BTreeMap, BTreeSet};

use crate::disk::{CandidateFile, Round, rounds};
use crate::stores::pattern::Numbered;

/// The files of the version that is meant, and the rest.
#[derive(Default)]
pub struct ChosenFiles<'a> {
    pub files: Vec<Numbered<'a>>,
    /// The older files that they replace.
    pub superseded: Vec<&'a CandidateFile>,
    pub unused: Vec<&'a CandidateFile>,
}

/// `None` if nothing shows whether the staged shards are the newer.
pub fn choose<'a>(all: &[Numbered<'a>]) -> Option<ChosenFiles<'a>> {
    let rounds = rounds(all.iter().map(|it| it.file));
    let finals = || all.iter().filter(|it| it.file.round().is_none());
    for (newer, round) in rounds.iter().enumerate() {
        // An uncommitted run left the old set untouched. A journal or an old shard 0 proves that.
        let was_abandoned = newer + 1 < rounds.len()
            || finals().any(|old| round.journal.is_some() || old.shard == 0);
        if round.is_committed || !was_abandoned {
            return with_staged(all, round);
        }
    }
    let (files, staged): (Vec<_>, Vec<_>) =
        (all.iter().cloned()).partition(|f| f.file.round().is_none());
    Some(ChosenFiles {
        files,
        unused: staged.iter().map(|numbered| numbered.file).collect(),
        superseded: Vec::new(),
    })
}

/// The shards of one round, and those that it had already given their final names.
fn with_staged<'a>(all: &[Numbered<'a>], round: &Round) -> Option<ChosenFiles<'a>> {
    let (journal, round) = (round.journal.as_ref(), Some(round.number));
    let staged = all.iter().filter(|numbered| numbered.file.round() == round);
    let by_shard: BTreeMap<_, _> = staged.clone().map(|f| (f.shard, f.file)).collect();
    let mut chosen = ChosenFiles {
        files: staged.cloned().collect(),
        ..ChosenFiles::default()
    };
    let is_old = |file| journal.is_some_and(|journal| journal.replaces(&[file]));
    let is_new = |file| journal.is_some_and(|journal| journal.wrote(&[file]));
    let mut renamed = Vec::new();
    for numbered in all.iter().filter(|numbered| numbered.file.round() != round) {
        let (file, staged_copy) = (numbered.file, by_shard.get(&numbered.shard));
        if file.round().is_none() && staged_copy.is_none() && (is_new(file) || !is_old(file)) {
            chosen.files.push(numbered.clone());
            renamed.push(file);
        } else if is_old(file)
            || staged_copy.is_some_and(|staged_copy| staged_copy.reader().equals(&file.reader()))
        {
            chosen.superseded.push(file);
        } else if file.round().is_none() && staged_copy.is_some() {
            return None;
        } else {
            chosen.unused.push(file);
        }
    }
    // The run did not mean to replace a copy in some other folder.
    let folders = BTreeSet::from_iter(chosen.files.iter().map(|it| it.file.real_folder()));
    let is_elsewhere = |file: &mut &CandidateFile| !folders.contains(file.real_folder());
    (chosen.unused).extend(chosen.superseded.extract_if(.., is_elsewhere));
    journal
        .is_none_or(|journal| journal.wrote(&renamed))
        .then_some(chosen)
}
