//! Which version is meant, when an `encode` has left staged shards beside others.

use std::collections::{BTreeMap, BTreeSet};

use super::pattern::Numbered;
use crate::disk::{CandidateFile, Fate, Handle, Journal, names};

/// One way to take the files.
#[derive(Default)]
pub struct Reading<'a> {
    pub files: Vec<Numbered<'a>>,
    /// The older files that they replace, and what may become of each.
    pub superseded: Vec<(&'a CandidateFile, Fate)>,
    pub unused: Vec<&'a CandidateFile>,
}

/// One reading if it is certain, and otherwise the staged shards' and then the others'.
pub fn readings<'a>(all: &[Numbered<'a>]) -> Vec<Reading<'a>> {
    let mut rounds = BTreeMap::<_, Vec<_>>::new();
    for numbered in all {
        rounds
            .entry(numbered.file.round())
            .or_default()
            .push(numbered.file);
    }
    let finals = rounds.remove(&None).unwrap_or_default();
    let has_first = all.iter().any(|f| f.shard == 0 && f.file.round().is_none());
    let without_staged = || {
        let (files, staged): (Vec<_>, Vec<_>) =
            (all.iter().cloned()).partition(|f| f.file.round().is_none());
        let unused = staged.iter().map(|numbered| numbered.file).collect();
        Reading {
            files,
            unused,
            superseded: Vec::new(),
        }
    };

    for (&round, staged) in rounds.iter().rev() {
        let journal = Journal::of(staged);
        let is_committed = Journal::commits(journal.as_ref(), staged);
        let is_oldest = rounds.keys().next() == Some(&round);
        // Without a commit the old set is untouched. Only its journal, or its shard 0, shows that.
        let was_abandoned = !is_oldest || !finals.is_empty() && (journal.is_some() || has_first);
        if !is_committed && was_abandoned {
            continue;
        }
        let (reading, is_certain) = with_staged(all, round, journal.as_ref());
        return if is_certain {
            vec![reading]
        } else {
            vec![reading, without_staged()]
        };
    }
    vec![without_staged()]
}

/// The shards of one round, and those that it had already given their final names.
fn with_staged<'a>(
    all: &[Numbered<'a>],
    round: Option<u32>,
    journal: Option<&Journal>,
) -> (Reading<'a>, bool) {
    let staged = all.iter().filter(|numbered| numbered.file.round() == round);
    let by_shard: BTreeMap<_, _> = staged.clone().map(|f| (f.shard, f.file)).collect();
    let mut reading = Reading {
        files: staged.cloned().collect(),
        ..Reading::default()
    };
    let is_old = |file| journal.is_some_and(|journal| journal.replaces(&[file]));
    let is_new = |file| journal.is_some_and(|journal| journal.wrote(&[file]));
    let (mut rivals, mut renamed) = (Vec::new(), Vec::new());
    for numbered in all.iter().filter(|numbered| numbered.file.round() != round) {
        let (file, twin) = (numbered.file, by_shard.get(&numbered.shard));
        if file.round().is_none() && twin.is_none() && (is_new(file) || !is_old(file)) {
            reading.files.push(numbered.clone());
            renamed.push(file);
        } else if is_old(file) || twin.is_some_and(|twin| are_equal(twin, file)) {
            reading.superseded.push((file, Fate::Discard));
        } else if file.round().is_none() && twin.is_some() {
            reading.superseded.push((file, Fate::SetAside));
            rivals.push(file);
        } else {
            reading.unused.push(file);
        }
    }
    // The run did not mean to replace a copy in some other folder.
    let folders: BTreeSet<_> = reading
        .files
        .iter()
        .map(|f| names::folder_of(&f.file.real_path))
        .collect();
    let elsewhere = |(file, _): &mut (&CandidateFile, Fate)| {
        !folders.contains(names::folder_of(&file.real_path))
    };
    let elsewhere: Vec<_> = reading.superseded.extract_if(.., elsewhere).collect();
    reading
        .unused
        .extend(elsewhere.into_iter().map(|(file, _)| file));
    let is_certain = rivals.is_empty() && journal.is_none_or(|journal| journal.wrote(&renamed));
    (reading, is_certain)
}

fn are_equal(a: &CandidateFile, b: &CandidateFile) -> bool {
    Handle::reading(a.path.clone()).equals(&Handle::reading(b.path.clone()))
}
