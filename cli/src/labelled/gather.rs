//! From some paths to a [`Set`]: which file is which shard.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use lrcodec::{Code, Codec};

use super::choose::{Filter, choose, contenders};
use super::inspect::{Ends, identify, salvage_from};
use super::{Member, Set, Source};
use crate::disk::{Candidate, Handle, Search};
use crate::error::{Context, Error, Result};
use crate::format::label::VERSION;
use crate::format::salvage::by_frequency;
use crate::format::{Encoding, Label, Rejection};
use crate::kernel;
use crate::output::show;

impl Set {
    /// Reads the labels of every file, but blocks only of a file that has lost both its labels.
    pub fn open(paths: &[PathBuf], filter: &Filter) -> Result<Self> {
        let search = Search::new(paths)?;
        let files = read_ends(search.files);
        let mut remarks: Vec<_> = search.failures.iter().map(Error::to_string).collect();
        let contenders = contenders(&files);

        let mut stale = BTreeSet::<usize>::new();
        let (encoding, name) = if contenders.is_empty() {
            match salvage(&files, filter) {
                Some(salvaged) => salvaged,
                None => return Err(explain_absence(files, search.failures, paths)),
            }
        } else {
            let chosen = choose(&contenders, filter)?;
            for other in contenders.iter().filter(|c| c.encoding != chosen.encoding) {
                remarks.push(format!("not using {other}"));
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
            codec: build_codec(&encoding)?,
            name: name.unwrap_or_else(|| "shard".into()),
            folders: search.folders,
            members: Vec::new(),
            remarks,
            sources: vec![Vec::new(); encoding.n],
            stale: Vec::new(),
            foreign: Vec::new(),
            encoding,
        };
        let mut others = Vec::new();
        for (place, (file, ends)) in files.into_iter().enumerate() {
            if ends.labels().any(|label| label.encoding == set.encoding) {
                set.add_labelled(file, &ends);
            } else if ends.is_blank() || stale.contains(&place) {
                others.push((file, ends));
            }
        }
        set.add_unlabelled(others);
        for sources in &mut set.sources {
            sources.sort_by_key(|source| set.members[source.member].flaw.is_some());
        }
        Ok(set)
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
            _ => (header != trailer).then(|| "its header and trailer disagree".to_owned()),
        };

        // Blocks are sought from either end, in case bytes were lost or gained in between.
        let shift = len as i64 - expected as i64;
        let mut views = BTreeSet::from_iter(header.or(trailer).map(|shard| (shard, 0)));
        views.extend(trailer.map(|shard| (shard, shift)));
        let named = file.name.as_ref().map(|name| name.shard);
        let shard = trailer.filter(|_| trailer == named).or(header).or(trailer);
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
                (Some(&commonest), _) => {
                    let shard = named.filter(|shard| found.contains(shard));
                    let views = found.iter().map(|&shard| (shard, 0));
                    let flaw = "bad header and trailer".to_owned();
                    self.add(file, shard.unwrap_or(commonest), Some(flaw), views);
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
                let view = ends.is_blank().then_some((shard, 0));
                self.add(file, shard, Some(flaw), view);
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
    fn identify(&self, file: &Candidate, named: Option<usize>, unlabelled: &[usize]) -> Vec<usize> {
        let is_likely = named.is_some() || file.metadata.len() == self.encoding.shard_file_len();
        let suspects: Vec<_> = match self.encoding.n {
            n @ ..=1024 if is_likely => (0..n).collect(),
            _ => named.iter().chain(unlabelled).copied().collect(),
        };
        if suspects.is_empty() {
            return Vec::new();
        }
        let probes = if is_likely { 64 } else { 4 };
        identify(file, &self.encoding, &suspects, probes)
    }

    /// `views` are the shards whose blocks the file may hold, each with its shift.
    fn add(
        &mut self,
        file: Candidate,
        shard: usize,
        flaw: Option<String>,
        views: impl IntoIterator<Item = (usize, i64)>,
    ) {
        let member = self.members.len();
        for (shard, shift) in views {
            self.sources[shard].push(Source { member, shift });
        }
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

/// Keeps one copy of each encoding, however many labels name it.
fn read_ends(files: Vec<Candidate>) -> Vec<(Candidate, Ends)> {
    let mut known = BTreeSet::<Arc<Encoding>>::new();
    let inspect = |file: Candidate| {
        let mut ends = Ends::read(&file.path, file.metadata.len());
        for label in [&mut ends.header, &mut ends.trailer].into_iter().flatten() {
            match known.get(&label.encoding) {
                Some(first) => label.encoding = Arc::clone(first),
                None => _ = known.insert(Arc::clone(&label.encoding)),
            }
        }
        (file, ends)
    };
    files.into_iter().map(inspect).collect()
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

fn build_codec(encoding: &Encoding) -> Result<Codec> {
    let refuse = |cause: &str| {
        let spec = show(&encoding.spec);
        Error::unrecoverable(format_args!("the shards use the code {spec}, {cause}"))
    };
    let unknown = |error| refuse(&format!("which this release cannot build: {error}"));
    let code: Code = encoding.spec.parse().map_err(unknown)?;
    let (stored, built) = (encoding.fingerprint, code.fingerprint());
    if stored != built {
        return Err(refuse(&format!(
            "with the fingerprint {stored:016x}, but that spec builds {built:016x}; \
             decoding them would give wrong bytes"
        )));
    }
    let codec = Codec::with_kernel(code, kernel::chosen()?).map_err(unknown)?;
    let shape = (codec.code().n(), codec.code().k(), codec.unit());
    if shape != (encoding.n, encoding.k, encoding.unit) {
        return Err(refuse("but their n, k or unit is not that code's"));
    }
    Ok(codec)
}
