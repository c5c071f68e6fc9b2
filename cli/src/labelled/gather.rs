//! From some paths to a [`Set`]: which file is which shard.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use super::choose::{Filter, choose, contenders};
use super::inspect::{Ends, ends_of, join_namesakes, look_inside, reading, salvage_from};
use super::{Member, Set};
use crate::disk::{Candidate, Handle, Search};
use crate::error::{Context, Error, Result};
use crate::format::label::VERSION;
use crate::format::salvage::by_frequency;
use crate::format::{Catalog, Encoding, Label, Rejection, View};
use crate::kernel;
use crate::output::show;

impl Set {
    /// Reads the labels of every file, but blocks only of a file that has lost both its labels.
    pub fn open(paths: &[PathBuf], filter: &Filter) -> Result<Self> {
        let search = Search::new(paths)?;
        let files = read_ends(search.files, filter);
        let mut remarks: Vec<_> = search.failures.iter().map(Error::to_string).collect();
        let contenders = contenders(&files);

        let (mut stale, mut lenders) = (BTreeSet::<usize>::new(), BTreeSet::<usize>::new());
        let (encoding, name) = if contenders.is_empty() {
            match salvage(&files, filter) {
                Some(salvaged) => salvaged,
                None => return Err(explain_absence(files, search.failures, paths)),
            }
        } else {
            let chosen = choose(&contenders, filter)?;
            for other in contenders.iter().filter(|c| c.encoding != chosen.encoding) {
                remarks.push(format!("not using {other}"));
                // What is left of the same bytes under another name may complete this set.
                if !other.has_enough() && other.encoding.content() == chosen.encoding.content() {
                    lenders.extend(&other.files);
                }
                let may_be_wanted = filter.id.is_some() && other.has_enough();
                if other.stem() == chosen.stem() && !may_be_wanted {
                    stale.extend(&other.files);
                }
            }
            (Arc::clone(&chosen.encoding), chosen.name.clone())
        };
        let refused = files.iter().filter_map(|(file, ends)| refusal(file, ends));
        remarks.extend(refused);

        let mut set = Self {
            codec: encoding.build_codec(kernel::chosen()?)?,
            name: name.unwrap_or_else(|| "shard".into()),
            folders: search.folders,
            members: Vec::new(),
            remarks,
            catalog: Catalog::new(&encoding),
            bystanders: Vec::new(),
            bystander_bytes_read: 0.into(),
            stale: Vec::new(),
            foreign: Vec::new(),
            encoding,
        };
        let (mut others, mut bystanders) = (Vec::new(), Vec::new());
        for (place, (file, ends)) in files.into_iter().enumerate() {
            if ends.is_blank() || lenders.contains(&place) {
                bystanders.push((file.path.clone(), ends.len, ends.views(&set.encoding)));
            }
            if set.is_labelled_member(&file, &ends) {
                set.add_labelled(file, &ends);
            } else if ends.is_blank() || stale.contains(&place) {
                others.push((file, ends));
            }
        }
        set.add_unlabelled(others);
        let taken = BTreeSet::from_iter(set.members.iter().map(|member| &member.file.path));
        bystanders.retain(|(path, ..)| !taken.contains(path));
        for (path, len, views) in bystanders {
            set.catalog.add(len, false, views);
            set.bystanders.push(Handle::reading(path));
        }
        Ok(set)
    }

    /// A file with labels only inside, such as an archive, may hold other things too. So it counts as
    /// a shard, which a repair may replace, only if it has a shard's name and the labels of just one.
    fn is_labelled_member(&self, file: &Candidate, ends: &Ends) -> bool {
        let mut labels = ends.labels();
        match ends.inner.first() {
            None => labels.any(|label| label.encoding == self.encoding),
            Some((_, first)) => {
                file.name.is_some() && first.encoding == self.encoding && labels.all(|l| l == first)
            }
        }
    }

    fn add_labelled(&mut self, file: Candidate, ends: &Ends) {
        let own = |end: &Result<Label, Rejection>| {
            let label = end.as_ref().ok()?;
            (label.encoding == self.encoding).then_some(label.shard)
        };
        let (header, trailer) = (own(&ends.header), own(&ends.trailer));
        let (len, expected) = (file.metadata.len(), self.encoding.shard_file_len());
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
        self.add(file, shard.expect("one label is this set's"), flaw, views);
    }

    /// Adds files by their blocks, and then, for shards that still have no file, by their names.
    fn add_unlabelled(&mut self, files: Vec<(Candidate, Ends)>) {
        let unlabelled = self.missing();
        let foreign_folders = self.foreign_folders(&files);
        let mut wrecks = Vec::new();
        for (file, ends) in files {
            let named = (file.name.as_ref())
                .filter(|name| name.belongs_to(&self.name) && name.shard < self.encoding.n)
                .map(|name| name.shard);
            let is_foreign = foreign_folders.contains(&file.folder);
            let mut found = Vec::new();
            if ends.is_blank() {
                found = self.identify(&file, named, &unlabelled);
            } else if !is_foreign {
                self.stale.push(file.real_path.clone());
            }
            match (found.first(), named) {
                (Some(commonest), _) => {
                    let shard =
                        named.filter(|&shard| found.iter().any(|v| v.origin.shard == shard));
                    let shard = shard.unwrap_or(commonest.origin.shard);
                    let flaw = "bad header and trailer".to_owned();
                    self.add(file, shard, Some(flaw), found);
                }
                (None, _) if is_foreign => self.foreign.push(file.real_path),
                // What a link points to may never have been a shard, so only the link is replaced.
                (None, _) if file.path.is_symlink() && file.metadata.len() > 0 => {}
                (None, Some(shard)) => wrecks.push((file, ends, shard)),
                (None, None) => {}
            }
        }
        let missing = self.missing();
        for (file, ends, shard) in wrecks {
            if missing.binary_search(&shard).is_ok() {
                let flaw = match &ends.failure {
                    _ if !ends.is_blank() => "a shard of another encoding".to_owned(),
                    Some(failure) => format!("unreadable: {failure}"),
                    None if file.metadata.len() == 0 => "empty".to_owned(),
                    None => "no intact label".to_owned(),
                };
                let origins = self.catalog.origins(shard).filter(|_| ends.is_blank());
                let views: Vec<_> = origins.map(View::in_place).collect();
                self.add(file, shard, Some(flaw), views);
            }
        }
    }

    /// The folders that hold none of this set's labels, and too many other files of its name to
    /// be leftovers: another version, perhaps, or raw shards.
    fn foreign_folders(&self, others: &[(Candidate, Ends)]) -> Vec<usize> {
        let mut namesakes = vec![0; self.folders.len()];
        for (file, _) in others.iter().filter(|(file, _)| file.metadata.len() > 0) {
            let is_named = (file.name.as_ref()).is_some_and(|name| name.belongs_to(&self.name));
            namesakes[file.folder] += usize::from(is_named);
        }
        self.members
            .iter()
            .for_each(|member| namesakes[member.file.folder] = 0);
        let is_foreign = |&folder: &usize| 2 * namesakes[folder] > self.encoding.k.max(2);
        (0..namesakes.len()).filter(is_foreign).collect()
    }

    /// Looks hard at a file with the name or the length of a shard, and briefly at any other.
    fn identify(&self, file: &Candidate, named: Option<usize>, unlabelled: &[usize]) -> Vec<View> {
        let is_likely = named.is_some() || file.metadata.len() == self.encoding.shard_file_len();
        let suspects: Vec<_> = match self.encoding.n {
            n @ ..=1024 if is_likely => (0..n).collect(),
            _ => named.iter().chain(unlabelled).copied().collect(),
        };
        let probes = if is_likely { 64 } else { 4 };
        (self.catalog).identify(
            file.metadata.len(),
            &suspects,
            probes,
            &mut reading(&file.path),
        )
    }

    fn add(
        &mut self,
        file: Candidate,
        shard: usize,
        flaw: Option<String>,
        views: impl IntoIterator<Item = View>,
    ) {
        self.catalog.add(file.metadata.len(), flaw.is_none(), views);
        self.members.push(Member {
            handle: Handle::reading(file.path.clone()),
            file,
            shard,
            flaw,
            bad_blocks: 0.into(),
            bytes_read: 0.into(),
        });
    }
}

/// Runs of equal content get one encoding. Displaced labels are sought only if the others fall short.
fn read_ends(files: Vec<Candidate>, filter: &Filter) -> Vec<(Candidate, Ends)> {
    let inspect = |file: Candidate| {
        let ends = ends_of(&file.path, file.metadata.len());
        (file, ends)
    };
    let mut files: Vec<_> = files.into_iter().map(inspect).collect();
    join_namesakes(&mut files, |encoding| filter.admits_id(encoding));
    let falls_short = match &contenders(&files)[..] {
        [] => salvage(&files, filter).is_none(),
        all => !all.iter().any(|c| c.passes(filter) && c.has_enough()),
    };
    if falls_short {
        let may_be_meant = |(file, _): &&mut (Candidate, Ends)| match (&file.name, &filter.name) {
            (Some(name), Some(wanted)) => name.belongs_to(wanted),
            _ => true,
        };
        look_inside(files.iter_mut().filter(may_be_meant));
        join_namesakes(&mut files, |encoding| filter.admits_id(encoding));
    }
    files
}

fn salvage(
    files: &[(Candidate, Ends)],
    filter: &Filter,
) -> Option<(Arc<Encoding>, Option<OsString>)> {
    let names = files.iter().flat_map(|(file, _)| &file.name);
    let usual = by_frequency(names.map(|name| &name.name));
    let name = filter.name.as_ref().or(usual.first().copied());
    let named = files.iter().filter(|(file, ends)| {
        let is_named = |name: &OsString| file.name.as_ref().is_some_and(|n| n.belongs_to(name));
        ends.is_blank() && name.is_none_or(is_named)
    });
    let encoding = salvage_from(named.map(|(file, _)| (&*file.path, file.metadata.len())))?;
    let is_meant = filter.admits_id(&encoding) && (filter.name.is_some() || usual.len() <= 1);
    is_meant.then(|| (Arc::new(encoding), name.cloned()))
}

fn refusal(file: &Candidate, ends: &Ends) -> Option<String> {
    let rejection = ends.refusal()?;
    Some(format!("{} {rejection}", show(&file.path)))
}

fn explain_absence(
    files: Vec<(Candidate, Ends)>,
    mut failures: Vec<Error>,
    paths: &[PathBuf],
) -> Error {
    let refused = files.iter().find_map(|(file, ends)| refusal(file, ends));
    let newer = files.iter().find_map(|(file, ends)| {
        let version = ends.stated_version.filter(|&version| version != VERSION)?;
        let (path, rejection) = (show(&file.path), Rejection::Version(version));
        Some(format!("{path} is damaged, or else it {rejection}"))
    });
    if let Some(cause) = refused.or(newer) {
        return Error::unrecoverable(cause);
    }
    for (file, ends) in files {
        let failure = ends.failure.map_or(Ok(()), Err);
        failures.extend(failure.cannot("read", &file.path).err());
    }
    let advice = "shards without headers need --raw and --code";
    Search::nothing_found(failures, paths, advice)
}
