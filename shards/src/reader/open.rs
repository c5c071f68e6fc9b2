//! Which object some sources hold, and which source is which shard.

use std::collections::BTreeSet;
use std::io::{Read, Seek};
use std::sync::Arc;

use super::sources::Sources;
use crate::error::{Error, Result};
use crate::find::{Catalog, Ends, join_runs, read_for_salvage};
use crate::format::Encoding;
use crate::format::salvage::salvage;
use crate::object::Object;

/// An object that some labels name.
struct Claimant {
    encoding: Arc<Encoding>,
    /// The sources that hold its shards.
    sources: Vec<usize>,
    shard_count: usize,
    /// Has every source, in order.
    catalog: Catalog,
}

pub fn open<R: Read + Seek>(sources: &mut Sources<R>) -> Result<(Object, Catalog)> {
    let mut ends: Vec<_> = (0..sources.all.len())
        .map(|index| Ends::read(sources.len(index), &mut sources.file(index)))
        .collect();
    let mut claimants = claimants(&mut ends, sources);
    if claimants.is_empty() {
        claimants = salvaged_claimants(&ends, sources);
    }
    if !claimants.iter().any(Claimant::has_enough) {
        // Labels inside a known shard are part of what it encodes.
        let is_known = |index| claimants.iter().any(|c| c.sources.contains(&index));
        let unknown: Vec<_> = (0..ends.len())
            .filter(|&index| ends[index].is_blank() && !is_known(index))
            .collect();
        for &index in &unknown {
            ends[index].look_inside(Ends::reach_among(unknown.len()), &mut sources.file(index));
        }
        if ends.iter().any(|ends| !ends.inner.is_empty()) {
            claimants = self::claimants(&mut ends, sources);
        }
    }
    if claimants.is_empty() {
        let refused = (ends.iter().zip(0..)).find_map(|(ends, index)| {
            let refusal = ends.refusal()?;
            Some(Error::unsupported(format_args!("source {index} {refusal}")))
        });
        return Err(refused.unwrap_or_else(|| sources.blame(Error::NoLabel)));
    }

    let chosen = choose(claimants)?;
    let unsound = (0..ends.len()).filter(|&index| !ends[index].is_sound(&chosen.encoding));
    sources.damaged.extend(unsound);
    Ok((Object::build(chosen.encoding)?, chosen.catalog))
}

fn claimants<R: Read + Seek>(ends: &mut [Ends], sources: &mut Sources<R>) -> Vec<Claimant> {
    join_runs(ends.iter_mut(), |_| (), |_| true);
    let labels = ends.iter().flat_map(Ends::labels);
    let encodings = BTreeSet::from_iter(labels.map(|label| Arc::clone(&label.encoding)));
    let claimant = |encoding| Claimant::new(encoding, ends, sources);
    encodings.into_iter().map(claimant).collect()
}

/// Pieces labels together, until the sources that are left over give no more objects.
fn salvaged_claimants<R: Read + Seek>(ends: &[Ends], sources: &mut Sources<R>) -> Vec<Claimant> {
    let mut left: Vec<_> = (0..ends.len()).filter(|&i| ends[i].is_blank()).collect();
    let mut claimants = Vec::<Claimant>::new();
    loop {
        let (mut heads, mut tails) = (Vec::new(), Vec::new());
        for &index in &left {
            let file = &mut sources.file(index);
            read_for_salvage(ends[index].len, file, &mut heads, &mut tails);
        }
        let is_new = |encoding: &Encoding| {
            (claimants.iter()).all(|known| known.encoding.content() != encoding.content())
        };
        let Some(encoding) = salvage(&heads, &tails).filter(is_new) else {
            return claimants;
        };
        let claimant = Claimant::new(Arc::new(encoding), ends, sources);
        left.retain(|index| !claimant.sources.contains(index));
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
            other.shard_count > claimants[place].shard_count.max(other.encoding.k / 2)
        };
        if !claimants.iter().any(outweighs) {
            return Ok(claimants.swap_remove(place));
        }
    }
    let mut sources: Vec<_> = claimants.into_iter().map(|c| c.sources).collect();
    sources.sort();
    Err(Error::Ambiguous { sources })
}

impl Claimant {
    fn new<R: Read + Seek>(
        encoding: Arc<Encoding>,
        ends: &[Ends],
        sources: &mut Sources<R>,
    ) -> Self {
        const PROBES: u64 = 8;
        let mut views: Vec<_> = ends.iter().map(|ends| ends.views(&encoding)).collect();
        let catalog_of = |views: &[BTreeSet<_>]| {
            let mut catalog = Catalog::new(&encoding);
            for (ends, views) in ends.iter().zip(views) {
                catalog.add(ends.len, ends.is_sound(&encoding), views.iter().copied());
            }
            catalog
        };
        // A source without labels is known by its blocks.
        let labelled = catalog_of(&views);
        let suspects: Vec<_> = match encoding.n {
            n @ ..=1024 => (0..n).collect(),
            _ => labelled.absent().collect(),
        };
        for (index, ends) in ends.iter().enumerate().filter(|(_, ends)| ends.is_blank()) {
            let file = &mut sources.file(index);
            views[index].extend(labelled.identify(ends.len, &suspects, PROBES, file));
        }
        let catalog = catalog_of(&views);
        Self {
            sources: (0..views.len()).filter(|&i| !views[i].is_empty()).collect(),
            shard_count: encoding.n - catalog.absent().count(),
            catalog,
            encoding,
        }
    }

    fn has_enough(&self) -> bool {
        self.shard_count >= self.encoding.k
    }

    /// False only if its shards are sure not to determine it.
    fn may_decode(&self) -> bool {
        let is_determined = || {
            let object = Object::build(Arc::clone(&self.encoding)).ok()?;
            let absent: Vec<_> = self.catalog.absent().collect();
            object.codec.code().can_recover(&absent).ok()
        };
        self.has_enough() && is_determined() != Some(false)
    }
}
