//! Which object some sources hold, and which source is which shard.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek};
use std::sync::Arc;

use super::sources::Readers;
use crate::batch::{Ends, Files, ShardMap, View, join_runs, newest, piece_together};
use crate::error::{Error, Result};
use crate::format::SetEncoding;
use crate::object::Object;

/// An object that some labels name.
struct Version {
    encoding: Arc<SetEncoding>,
    /// The sources that hold its shards, and how.
    views: BTreeMap<usize, BTreeSet<View>>,
    shards: BTreeSet<usize>,
    /// Whether a shard of it is seen to start at offset 0 of a source. If none is, its labels may
    /// be mere bytes of the object that the sources really hold.
    is_anchored: bool,
}

pub fn open<R: Read + Seek>(
    sources: &mut Readers<R>,
    wanted: Option<&Object>,
) -> Result<(Object, ShardMap)> {
    let count = sources.all.len();
    let read_ends = |index| {
        let mut ends = Ends::read(sources.len(index), &mut sources.file(index));
        ends.ignore_leftovers(&mut sources.file(index));
        ends
    };
    let mut ends: Vec<_> = (0..count).map(read_ends).collect();
    join_runs(ends.iter_mut(), |_| (), |_| true);
    let labels = ends.iter().flat_map(Ends::labels);
    let encodings = BTreeSet::from_iter(labels.map(|label| Arc::clone(&label.encoding)));
    let chosen = match wanted {
        Some(wanted) => {
            let content = wanted.encoding.content();
            let joined = encodings
                .into_iter()
                .find(|found| found.content() == content);
            let encoding = joined.unwrap_or_else(|| Arc::clone(&wanted.encoding));
            Version::new(encoding, &ends, sources)
        }
        None => choose(encodings, &ends, sources)?,
    };
    let unsound = (0..ends.len()).filter(|&index| !ends[index].is_sound(&chosen.encoding));
    sources.damaged.extend(unsound);
    let map = chosen.map(&ends);
    let encoding = chosen.encoding;
    let object = match wanted.map(|wanted| wanted.codec.clone()) {
        Some(codec) => Object { encoding, codec },
        None => Object::build(encoding)?,
    };
    Ok((object, map))
}

/// Pieces labels together, until the sources that are left over give no more objects.
fn pieced_versions<R: Read + Seek>(ends: &[Ends], sources: &mut Readers<R>) -> Vec<Version> {
    let mut left: Vec<_> = (0..ends.len()).filter(|&i| ends[i].is_blank()).collect();
    let mut versions = Vec::<Version>::new();
    loop {
        let files = left.iter().map(|&index| (index, ends[index].len));
        let pieced = piece_together(files, |index, buffer, at| {
            sources.read_at(index, buffer, at)
        });
        let is_new = |encoding: &SetEncoding| {
            (versions.iter()).all(|known| known.encoding.content() != encoding.content())
        };
        let Some(encoding) = pieced.filter(is_new) else {
            return versions;
        };
        let version = Version::new(Arc::new(encoding), ends, sources);
        left.retain(|index| !version.views.contains_key(index));
        versions.push(version);
    }
}

fn choose<R: Read + Seek>(
    encodings: BTreeSet<Arc<SetEncoding>>,
    ends: &[Ends],
    sources: &mut Readers<R>,
) -> Result<Version> {
    let version = |encoding| Version::new(encoding, ends, sources);
    let mut versions: Vec<_> = encodings.into_iter().map(version).collect();
    if versions.is_empty() {
        versions = pieced_versions(ends, sources);
    }
    let is_any_anchored = versions.iter().any(|version| version.is_anchored);
    for (index, ends) in ends.iter().enumerate() {
        // A shard of a later format may be of a newer version.
        if let Some(refusal) = ends.refusal()
            && (ends.is_of_later_format() || !is_any_anchored)
        {
            return Err(Error::unsupported(format_args!("source {index} {refusal}")));
        }
    }
    if !is_any_anchored {
        return Err(sources.read_error_or(Error::NoLabel));
    }

    let counted = Vec::from_iter(versions.iter().map(|v| (&*v.encoding, v.shards.len())));
    if let Ok(index) = newest(&counted)
        && versions[index].is_anchored
    {
        return Ok(versions.swap_remove(index));
    }
    let sources_of = |version: Version| Vec::from_iter(version.views.into_keys());
    let mut sources: Vec<_> = versions.into_iter().map(sources_of).collect();
    sources.sort();
    Err(Error::Ambiguous { sources })
}

impl Version {
    fn new<R: Read + Seek>(
        encoding: Arc<SetEncoding>,
        ends: &[Ends],
        sources: &mut Readers<R>,
    ) -> Self {
        const PROBES: u64 = 8;
        let starts_or_fits = |ends: &Ends| {
            let is_own = (ends.header.as_ref()).is_ok_and(|label| label.encoding == encoding);
            is_own || ends.len == encoding.shard_file_len()
        };
        let mut version = Self {
            is_anchored: ends.iter().any(starts_or_fits),
            views: BTreeMap::new(),
            shards: BTreeSet::new(),
            encoding,
        };
        for (index, ends) in ends.iter().enumerate() {
            version.add(index, ends.views(&version.encoding));
        }
        // A source without labels is known by its blocks.
        let labelled = version.map(ends);
        let suspects: Vec<_> = match version.encoding.n {
            n @ ..=1024 => (0..n).collect(),
            _ => labelled.absent().collect(),
        };
        for (index, ends) in ends.iter().enumerate().filter(|(_, ends)| ends.is_blank()) {
            let views = labelled.identify(ends.len, &suspects, PROBES, &mut sources.file(index));
            version.is_anchored |= !views.is_empty();
            version.add(index, views);
        }
        version
    }

    fn add(&mut self, index: usize, views: impl IntoIterator<Item = View>) {
        for view in views {
            self.shards.insert(view.origin.shard);
            self.views.entry(index).or_default().insert(view);
        }
    }

    /// Builds the map when it is needed. It lists every source, so one for each version would be
    /// large.
    fn map(&self, ends: &[Ends]) -> ShardMap {
        let mut map = ShardMap::new(&self.encoding);
        for (index, ends) in ends.iter().enumerate() {
            let views = self.views.get(&index).into_iter().flatten().copied();
            map.add(ends.len, ends.is_sound(&self.encoding), views);
        }
        map
    }
}
