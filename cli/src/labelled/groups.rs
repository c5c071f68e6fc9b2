//! Reading the labels of files, and grouping the files by name.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use itertools::Itertools;
use lrcodec_shards::batch::SetEncoding;

use super::inspect::{Inspected, ends_of, is_wiped, join_runs_by_name, look_inside};
use super::versions::{Version, versions};
use crate::disk::{CandidateFile, Search, names};
use crate::request::Request;
use crate::set::SetEntry;

/// The files of one name. A version whose files have all been renamed is a group of its own.
#[derive(Default)]
pub struct NameGroup<'a> {
    pub name: Option<OsString>,
    pub versions: Vec<Version<'a>>,
    /// The indexes of the files of this name that have no label.
    pub blanks: Vec<usize>,
    /// If there is no version: the encoding that was pieced together from their damaged labels.
    pub pieced_together: Option<Arc<SetEncoding>>,
}

impl<'a> NameGroup<'a> {
    pub fn title(&self) -> OsString {
        match (&self.name, self.versions.first()) {
            (Some(name), _) => name.clone(),
            (None, Some(version)) => version.encoding.id_hex()[..8].into(),
            (None, None) => "shard".into(),
        }
    }

    pub fn admitted(&self, request: &Request) -> impl Iterator<Item = &Version<'a>> + Clone {
        self.versions
            .iter()
            .filter(move |version| request.admits(&version.encoding.id_hex()))
    }

    pub fn has_id(&self, request: &Request) -> bool {
        let encodings = self.versions.iter().map(|version| &version.encoding);
        request.id.is_none()
            || encodings
                .chain(&self.pieced_together)
                .any(|e| request.admits(&e.id_hex()))
    }

    /// `None` only if there are no files at all.
    pub fn entry(&self, all: &[Inspected<'a>], request: &Request) -> Option<SetEntry<'a>> {
        let largest = (self.admitted(request)).max_by_key(|v| (v.has_enough(), v.shards.len()));
        let labelled = largest
            .into_iter()
            .chain(&self.versions)
            .flat_map(|version| &version.files);
        let blanks = || self.blanks.iter().map(|&index| &all[index]);
        let labelled = labelled.map(|&(_, file)| file);
        let files = labelled.chain(blanks().map(|&(file, _)| file));
        let files = files.unique_by(|file| &file.path).collect_vec();
        let (shards, k, is_set) = match (largest, &self.pieced_together) {
            (Some(version), _) => {
                // A shard that has lost both labels may still have all its blocks.
                let mut shards = version.shards.clone();
                let unlabelled =
                    blanks().filter(|(_, ends)| ends.len == version.encoding.shard_file_len());
                let unlabelled = unlabelled.filter(|(file, ends)| !is_wiped(file, ends));
                shards.extend(unlabelled.filter_map(|(file, _)| file.named_shard()));
                let k = version.encoding.k;
                (shards.len(), k, self.name.is_some() || 2 * shards.len() > k)
            }
            (None, Some(encoding)) => (files.len(), encoding.k, true),
            (None, None) => (0, 1, files.len() > 1 && self.name.is_some()),
        };
        (!files.is_empty()).then_some(SetEntry {
            name: self.title(),
            files,
            shards,
            k,
            is_set,
            is_folder: false,
            time: None,
        })
    }
}

/// Reads the labels of the files whose names `rank` admits, and of others only if they may help.
pub fn read_labels<'a>(
    search: &'a Search,
    request: &Request,
    rank: &dyn Fn(&OsStr) -> Option<usize>,
) -> Vec<Inspected<'a>> {
    let is_meant = |file: &CandidateFile| file.name.iter().all(|it| rank(&it.name).is_some());
    let inspect = |file: &'a CandidateFile| (file, ends_of(&file.path, file.len()));
    let join = |files: &mut [Inspected]| {
        join_runs_by_name(files, |encoding| request.admits(&encoding.id_hex()))
    };
    let (meant, mut others): (Vec<_>, Vec<_>) =
        search.files.iter().partition(|file| is_meant(file));
    let mut files: Vec<_> = meant.into_iter().map(inspect).collect();
    join(&mut files);
    if !others.is_empty() {
        // A shard that is missing may lie under another set's name.
        if let [only] = &versions(&files)[..]
            && only.has_enough()
        {
            let is_missing = |shard| shard < only.encoding.n && !only.shards.contains(&shard);
            others.retain(|file| file.named_shard().is_some_and(is_missing));
        }
        files.extend(others.into_iter().map(inspect));
        join(&mut files);
    }

    // An edit may have moved labels away from the ends. Searching whole files is slow, so that is
    // done only if no version can be decoded otherwise. If one can, files named like shards are
    // still searched near their ends, since they may be of a newer version.
    let versions = versions(&files);
    let has_choice = versions.iter().any(|version| {
        let is_named = version.name.iter().all(|name| rank(name).is_some());
        is_named && version.has_enough() && request.admits(&version.encoding.id_hex())
    });
    let may_help = |(file, _): &&mut Inspected| match &file.name {
        Some(_) => is_meant(file),
        None => !has_choice,
    };
    look_inside(files.iter_mut().filter(may_help), !has_choice);
    join(&mut files);
    files
}

pub fn group<'a>(files: &[Inspected<'a>]) -> Vec<NameGroup<'a>> {
    let (mut named, mut nameless) = (BTreeMap::<_, NameGroup>::new(), Vec::new());
    for version in versions(files) {
        let Some(name) = version.name.clone() else {
            nameless.push(NameGroup {
                versions: vec![version],
                ..NameGroup::default()
            });
            continue;
        };
        let group = named.entry(names::stem(&name)).or_default();
        group.name.get_or_insert(name);
        group.versions.push(version);
    }
    for (index, (file, ends)) in files.iter().enumerate() {
        if let (Some(name), None) = (&file.name, ends.labels().next()) {
            let group = named.entry(names::stem(&name.name)).or_default();
            group.name.get_or_insert_with(|| name.name.clone());
            group.blanks.push(index);
        }
    }
    named.into_values().chain(nameless).collect()
}
