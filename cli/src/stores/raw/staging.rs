//! Which version is meant, when an `encode` has left staged shards beside others.

use std::collections::{BTreeMap, BTreeSet};

use crate::disk::{CandidateFile, Journal};
use crate::grouping::grouped;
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
    let mut rounds = grouped(all.iter().map(|it| it.file), |file| file.round());
    let finals = rounds.remove(&None).unwrap_or_default();
    let has_first = all.iter().any(|f| f.shard == 0 && f.file.round().is_none());
    for (&round, staged) in rounds.iter().rev() {
        let journal = Journal::of(staged);
        let is_committed = Journal::commits(journal.as_ref(), staged);
        let is_oldest = rounds.keys().next() == Some(&round);
        // An uncommitted run left the old set untouched. A journal or an old shard 0 proves that.
        let was_abandoned = !is_oldest || !finals.is_empty() && (journal.is_some() || has_first);
        if !is_committed && was_abandoned {
            continue;
        }
        return with_staged(all, round, journal.as_ref());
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
fn with_staged<'a>(
    all: &[Numbered<'a>],
    round: Option<u32>,
    journal: Option<&Journal>,
) -> Option<ChosenFiles<'a>> {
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
