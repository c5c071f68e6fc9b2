//! Which object some sources hold, and which source is which shard.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek};
use std::sync::Arc;

use super::sources::Readers;
use crate::error::{Error, Result};
use crate::find::{Catalog, Ends, View, join_runs, read_for_salvage};
use crate::format::SetEncoding;
use crate::format::salvage::salvage;
use crate::object::Object;

/// An object that some labels name.
struct Claimant {
    encoding: Arc<SetEncoding>,
    /// The sources that hold its shards, and how.
    views: BTreeMap<usize, BTreeSet<View>>,
    shards: BTreeSet<usize>,
    /// Whether a shard of it is seen to start at offset 0 of a source. If none is, its labels may
    /// be mere bytes of the object that the sources really hold.
    is_anchored: bool,
}

pub fn open<R: Read + Seek>(sources: &mut Readers<R>) -> Result<(Object, Catalog)> {
    let count = sources.all.len();
    let read_ends = |index| {
        let mut ends = Ends::read(sources.len(index), &mut sources.file(index));
        ends.ignore_leftovers(&mut sources.file(index));
        ends
    };
    let mut ends: Vec<_> = (0..count).map(read_ends).collect();
    let mut claimants = claimants(&mut ends, sources);
    if claimants.is_empty() {
        claimants = salvaged_claimants(&ends, sources);
    }
    if !claimants.iter().any(|claimant| claimant.is_anchored) {
        let refused = (ends.iter().zip(0..)).find_map(|(ends, index)| {
            let refusal = ends.refusal()?;
            Some(Error::unsupported(format_args!("source {index} {refusal}")))
        });
        return Err(refused.unwrap_or_else(|| sources.blame(Error::NoLabel)));
    }

    let chosen = choose(claimants)?;
    let unsound = (0..ends.len()).filter(|&index| !ends[index].is_sound(&chosen.encoding));
    sources.damaged.extend(unsound);
    let catalog = chosen.catalog(&ends);
    Ok((Object::build(chosen.encoding)?, catalog))
}

fn claimants<R: Read + Seek>(ends: &mut [Ends], sources: &mut Readers<R>) -> Vec<Claimant> {
    join_runs(ends.iter_mut(), |_| (), |_| true);
    let labels = ends.iter().flat_map(Ends::labels);
    let encodings = BTreeSet::from_iter(labels.map(|label| Arc::clone(&label.encoding)));
    let claimant = |encoding| Claimant::new(encoding, ends, sources);
    encodings.into_iter().map(claimant).collect()
}

/// Pieces labels together, until the sources that are left over give no more objects.
fn salvaged_claimants<R: Read + Seek>(ends: &[Ends], sources: &mut Readers<R>) -> Vec<Claimant> {
    let mut left: Vec<_> = (0..ends.len()).filter(|&i| ends[i].is_blank()).collect();
    let mut claimants = Vec::<Claimant>::new();
    loop {
        let (mut heads, mut tails) = (Vec::new(), Vec::new());
        for &index in &left {
            let file = &mut sources.file(index);
            read_for_salvage(ends[index].len, file, &mut heads, &mut tails);
        }
        let is_new = |encoding: &SetEncoding| {
            (claimants.iter()).all(|known| known.encoding.content() != encoding.content())
        };
        let Some(encoding) = salvage(&heads, &tails).filter(is_new) else {
            return claimants;
        };
        let claimant = Claimant::new(Arc::new(encoding), ends, sources);
        left.retain(|index| !claimant.views.contains_key(index));
        claimants.push(claimant);
    }
}

/// Takes the only object, or else the only one that could be decoded, unless that looks like a few
/// leftovers beside a larger set that is broken.
fn choose(mut claimants: Vec<Claimant>) -> Result<Claimant> {
    if claimants.len() == 1 {
        return Ok(claimants.remove(0));
    }
    let mut decodable = (0..claimants.len()).filter(|&place| claimants[place].may_decode());
    if let (Some(place), None) = (decodable.next(), decodable.next()) {
        let outweighs = |other: &Claimant| {
            other.shards.len() > claimants[place].shards.len().max(other.encoding.k / 2)
        };
        if claimants[place].is_anchored && !claimants.iter().any(outweighs) {
            return Ok(claimants.swap_remove(place));
        }
    }
    let sources_of = |claimant: Claimant| Vec::from_iter(claimant.views.into_keys());
    let mut sources: Vec<_> = claimants.into_iter().map(sources_of).collect();
    sources.sort();
    Err(Error::Ambiguous { sources })
}

impl Claimant {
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
        let mut claimant = Self {
            is_anchored: ends.iter().any(starts_or_fits),
            views: BTreeMap::new(),
            shards: BTreeSet::new(),
            encoding,
        };
        for (index, ends) in ends.iter().enumerate() {
            claimant.add(index, ends.views(&claimant.encoding));
        }
        // A source without labels is known by its blocks.
        let labelled = claimant.catalog(ends);
        let suspects: Vec<_> = match claimant.encoding.n {
            n @ ..=1024 => (0..n).collect(),
            _ => labelled.absent().collect(),
        };
        for (index, ends) in ends.iter().enumerate().filter(|(_, ends)| ends.is_blank()) {
            let views = labelled.identify(ends.len, &suspects, PROBES, &mut sources.file(index));
            claimant.is_anchored |= !views.is_empty();
            claimant.add(index, views);
        }
        claimant
    }

    fn add(&mut self, index: usize, views: impl IntoIterator<Item = View>) {
        for view in views {
            self.shards.insert(view.origin.shard);
            self.views.entry(index).or_default().insert(view);
        }
    }

    /// Has every source, in order, so it is too large to keep for each claimant.
    fn catalog(&self, ends: &[Ends]) -> Catalog {
        let mut catalog = Catalog::new(&self.encoding);
        for (index, ends) in ends.iter().enumerate() {
            let views = self.views.get(&index).into_iter().flatten().copied();
            catalog.add(ends.len, ends.is_sound(&self.encoding), views);
        }
        catalog
    }

    /// False only if its shards are sure not to determine it.
    fn may_decode(&self) -> bool {
        let is_determined = || {
            let object = Object::build(Arc::clone(&self.encoding)).ok()?;
            let absent = Vec::from_iter((0..self.encoding.n).filter(|s| !self.shards.contains(s)));
            object.codec.code().can_recover(&absent).ok()
        };
        self.shards.len() >= self.encoding.k && is_determined() != Some(false)
    }
}
