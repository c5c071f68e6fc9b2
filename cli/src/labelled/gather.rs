//! From the files that may belong to one version to a [`LabelledSet`]: which file is which shard.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::sync::Arc;

use lrcodec_shards::batch::label::VERSION;
use lrcodec_shards::batch::{Label, Rejection, SetEncoding, ShardMap, View};

use super::LabelledSet;
use super::inspect::{Ends, Inspected, is_wiped, reading};
use crate::disk::{CandidateFile, Fate, Search};
use crate::error::{Context, Error, Result};
use crate::kernel;
use crate::output::show;
use crate::set::{Member, Roster};

pub const NO_LABELS: &str =
    "shards without headers need --raw and --code, and another store's under other names --from";

/// How a file relates to the chosen version.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// It has no label, or it has one of the chosen version.
    Unknown,
    /// A shard of the same bytes under another name.
    SameBytes,
    /// A shard of an older version of this name, which cannot have enough shards to be decoded.
    Older,
    /// The same, but of a version that is not known to be older or newer.
    Unordered,
    /// A shard of a version that the chosen one's unfinished `encode` was replacing.
    Superseded,
    /// A shard of a version that is newer, or that may still be decoded.
    Wanted,
}

impl LabelledSet {
    /// A set that has no files yet.
    pub(super) fn new(
        encoding: &Arc<SetEncoding>,
        name: Option<OsString>,
        search: &Search,
    ) -> Result<Self> {
        let codec = encoding.build_codec(kernel::chosen()?)?;
        let name = name.unwrap_or_else(|| "shard".into());
        let mut roster = Roster::new(codec, name, &search.folders);
        for failure in search.failures_of(&roster.name) {
            roster.leave_out(failure.to_string());
        }
        Ok(Self {
            roster,
            encoding: Arc::clone(encoding),
            map: ShardMap::new(encoding),
            other_sources: Vec::new(),
        })
    }

    /// Sorts files into members and others. It reads blocks only of those that have no label.
    pub(super) fn add_files<'f, 'a: 'f>(
        &mut self,
        files: impl Iterator<Item = (&'f Inspected<'a>, Relation)>,
    ) {
        let (mut others, mut other_sources) = (Vec::new(), Vec::new());
        for (&(file, ref ends), relation) in files {
            self.roster.warnings.extend(refusal(file, ends));
            let holds_ours = !ends.views(&self.encoding).is_empty();
            if ends.is_blank() || holds_ours || relation == Relation::SameBytes {
                other_sources.push((file, ends));
            }
            if self.is_labelled_member(file, ends) {
                self.add_labelled(file, ends).may_hold_more |=
                    matches!(relation, Relation::Wanted | Relation::Unordered);
            } else if holds_ours || relation == Relation::SameBytes {
                self.roster.add_other(file, Fate::Stay, false);
            } else if ends.refusal().is_none() {
                others.push((file, ends, relation));
            }
        }
        self.add_others(&others);
        let taken = BTreeSet::from_iter(self.roster.members.iter().map(|member| &member.file.path));
        other_sources.retain(|(file, _)| !taken.contains(&file.path));
        for (file, ends) in other_sources {
            self.map.add(ends.len, false, ends.views(&self.encoding));
            self.other_sources.push(file.reader());
        }
    }

    /// Whether its labels make a file one of the shards, which a repair may replace. Several shards
    /// end to end are not one. A file with labels only inside may be an archive, so it counts only
    /// if it has a shard's name and the labels of a single shard.
    fn is_labelled_member(&self, file: &CandidateFile, ends: &Ends) -> bool {
        let mut labels = ends.labels();
        match ends.inner.first() {
            None if ends.is_joined() => false,
            None => labels.any(|label| label.encoding == self.encoding),
            Some((_, first)) => {
                file.name.is_some() && first.encoding == self.encoding && labels.all(|l| l == first)
            }
        }
    }

    fn add_labelled(&mut self, file: &CandidateFile, ends: &Ends) -> &mut Member {
        let own = |end: &Result<Label, Rejection>| {
            let label = end.as_ref().ok()?;
            (label.encoding == self.encoding).then_some(label.shard)
        };
        let (header, trailer) = (own(&ends.header), own(&ends.trailer));
        let len = match ends.was_overwritten {
            true => ends.len,
            false => file.len(),
        };
        let expected = self.encoding.shard_file_len();
        let flaw = match (header, trailer) {
            _ if len != expected => Some(format!("{len} bytes instead of {expected}")),
            (None, _) => Some("bad header".to_owned()),
            (_, None) => Some("bad trailer".to_owned()),
            _ => {
                (ends.header != ends.trailer).then(|| "its header and trailer disagree".to_owned())
            }
        };

        let named = file.name.as_ref().map(|name| name.shard);
        let shard = trailer.filter(|_| trailer == named).or(header).or(trailer);
        let shard = shard.or(ends.inner.first().map(|(_, label)| label.shard));
        let views = ends.views(&self.encoding);
        self.add(file, shard.expect("one label is this set's"), flaw, views)
    }

    /// Adds the files that have no label of this set. A file is a member if it has the set's
    /// blocks, or else if it has the name of a shard that is still missing. The rest are other
    /// files.
    fn add_others(&mut self, files: &[(&CandidateFile, &Ends, Relation)]) {
        let unlabelled = self.roster.missing();
        let own_folders = BTreeSet::from_iter(self.roster.members.iter().map(|m| m.file.folder));
        let foreign_folders = self.foreign_folders(files, &own_folders);
        let mut left = Vec::new();
        for &(file, ends, relation) in files {
            let named = self.named_shard(file);
            let found = match ends.labels().next() {
                None => self.identify(file, named, &unlabelled),
                Some(_) => Vec::new(),
            };
            let Some(commonest) = found.first() else {
                left.push((file, ends, relation));
                continue;
            };
            let shard = named.filter(|&shard| found.iter().any(|view| view.origin.shard == shard));
            let shard = shard.unwrap_or(commonest.origin.shard);
            let flaw = "bad header and trailer".to_owned();
            self.add(file, shard, Some(flaw), found);
        }

        let missing = self.roster.missing();
        let is_unfinished = self.roster.is_unfinished();
        // An unlabelled file may be a shard that another version needs.
        let has_wanted_version = files
            .iter()
            .any(|&(.., relation)| relation == Relation::Wanted);
        for (file, ends, relation) in left {
            let is_near = own_folders.contains(&file.folder);
            let is_named_rightly = |label: &Label| Some(label.shard) == self.named_shard(file);
            let fate = match relation {
                _ if foreign_folders.contains(&file.folder) => Fate::Stay,
                Relation::Wanted => Fate::Stay,
                // The encode did not mean to replace a copy in some other folder.
                Relation::Superseded if !is_near => Fate::Stay,
                Relation::Superseded => Fate::Discard,
                Relation::Older if ends.inner.is_empty() && ends.labels().all(is_named_rightly) => {
                    Fate::Discard
                }
                // An archive holds more than shards, and a link's target may never have been one.
                Relation::Unknown if !ends.inner.is_empty() => Fate::Stay,
                Relation::Unknown if ends.len == 0 => Fate::Discard,
                Relation::Unknown if file.is_link => continue,
                Relation::Unknown if has_wanted_version && !is_wiped(file, ends) => Fate::Stay,
                _ => Fate::SetAside,
            };
            let shard = self
                .named_shard(file)
                .filter(|shard| missing.binary_search(shard).is_ok());
            let is_superseded = is_unfinished
                && is_near
                && matches!(relation, Relation::Older | Relation::Superseded);
            // A file with a staged name stands for a shard only if this set's encode is unfinished.
            let stands_for_shard = !is_superseded && (file.round().is_none() || is_unfinished);
            if let Some(shard) = shard.filter(|_| fate != Fate::Stay && stands_for_shard) {
                self.add_by_name(file, ends, shard).may_hold_more = fate != Fate::Discard;
            } else if self.has_our_name(file) || relation != Relation::Unknown {
                if relation == Relation::Unknown && foreign_folders.contains(&file.folder) {
                    let what = format!("{} has a shard's name, and no label", show(&file.path));
                    self.roster.leave_out(what);
                }
                let fate = ends.failure.as_ref().map_or(fate, |_| Fate::Stay);
                self.roster.add_other(file, fate, is_superseded);
            }
        }
    }

    fn add_by_name(&mut self, file: &CandidateFile, ends: &Ends, shard: usize) -> &mut Member {
        let flaw = match &ends.failure {
            _ if ends.labels().next().is_some() => "a shard of another encoding".to_owned(),
            Some(failure) => format!("unreadable: {failure}"),
            None if ends.len == 0 => "empty".to_owned(),
            None => "no intact label".to_owned(),
        };
        let origins = self.map.origins(shard).filter(|_| ends.is_blank());
        let views: Vec<_> = origins.map(View::in_place).collect();
        let member = self.add(file, shard, Some(flaw), views);
        member.is_known_by_name = true;
        member
    }

    fn has_our_name(&self, file: &CandidateFile) -> bool {
        (file.name.as_ref()).is_some_and(|name| name.belongs_to(&self.roster.name))
    }

    fn named_shard(&self, file: &CandidateFile) -> Option<usize> {
        let shard = file.name.as_ref()?.shard;
        (self.has_our_name(file) && shard < self.encoding.n).then_some(shard)
    }

    /// The folders that hold none of this set's labels, and too many other files of its name to
    /// be leftovers: another version, perhaps, or raw shards.
    fn foreign_folders(
        &self,
        others: &[(&CandidateFile, &Ends, Relation)],
        own: &BTreeSet<usize>,
    ) -> BTreeSet<usize> {
        let mut counts = BTreeMap::<_, usize>::new();
        for (file, ends, _) in others {
            *counts.entry(file.folder).or_default() +=
                usize::from(ends.len > 0 && self.has_our_name(file));
        }
        counts.retain(|folder, count| !own.contains(folder) && 2 * *count > self.encoding.k.max(2));
        counts.into_keys().collect()
    }

    /// Finds which shards' blocks an unlabelled file holds. It probes further if the file has a
    /// shard's name or length.
    fn identify(
        &self,
        file: &CandidateFile,
        named: Option<usize>,
        unlabelled: &[usize],
    ) -> Vec<View> {
        let is_likely = named.is_some() || file.len() == self.encoding.shard_file_len();
        let suspects: Vec<_> = match self.encoding.n {
            n @ ..=1024 if is_likely => (0..n).collect(),
            _ => named.iter().chain(unlabelled).copied().collect(),
        };
        let probes = if is_likely { 64 } else { 4 };
        let read = &mut reading(&file.path);
        self.map.identify(file.len(), &suspects, probes, read)
    }

    fn add(
        &mut self,
        file: &CandidateFile,
        shard: usize,
        flaw: Option<String>,
        views: impl IntoIterator<Item = View>,
    ) -> &mut Member {
        let views = Vec::from_iter(views);
        let mut member = Member::new(file.clone(), shard, flaw);
        member.is_spliced = views.iter().any(|view| view.origin.shard != shard);
        member.may_hold_more = file.len() > self.encoding.shard_file_len();
        self.map.add(file.len(), member.flaw.get().is_none(), views);
        self.roster.members.push(member);
        self.roster.members.last_mut().expect("one was just added")
    }
}

fn refusal(file: &CandidateFile, ends: &Ends) -> Option<String> {
    let rejection = ends.refusal()?;
    Some(format!("{} {rejection}", show(&file.path)))
}

/// The error for files among which no label can be used.
pub fn explain_absence<'f, 'a: 'f>(
    mut files: impl Iterator<Item = &'f Inspected<'a>> + Clone,
    search: &Search,
) -> Error {
    let refused = files.clone().find_map(|(file, ends)| refusal(file, ends));
    let newer = files.clone().find_map(|(file, ends)| {
        let version = ends.stated_version.filter(|&version| version != VERSION)?;
        let (path, rejection) = (show(&file.path), Rejection::Version(version));
        Some(format!("{path} is damaged, or else it {rejection}"))
    });
    let unreadable = files.find_map(|(file, ends)| {
        let failure = std::io::Error::other(ends.failure.as_ref()?.to_string());
        Err::<(), _>(failure).cannot("read", &file.path).err()
    });
    (refused.or(newer).map(Error::unrecoverable))
        .or(unreadable)
        .unwrap_or_else(|| search.nothing_found(NO_LABELS))
}
