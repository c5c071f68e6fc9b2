//! Finding the code of liberasurecode's fragments, which do not record it. Their sizes give `k`
//! unless the object is tiny, and candidates are then tested against samples of the parity.

use itertools::Itertools;
use lrcodec::Codec;
use lrcodec::bindings::is_zero;

use super::formats::fragment::EcBackend;
use super::reed_solomon;
use crate::error::{Error, Result};
use crate::kernel;
use crate::parity::striping::Striping;
use crate::set::{Member, listing};

const MAX_CANDIDATES: usize = 1024;
const PROBES: u64 = 64;
const PROBE_LEN: u64 = 512;

/// The same few bytes of each shard that has them.
type ShardSample = Vec<Option<Vec<u8>>>;

/// What is known of the code.
pub struct Evidence<'a> {
    pub backend: EcBackend,
    /// The values of `k` that the sizes allow, ascending. There is at least one.
    pub ks: Vec<usize>,
    pub m: Option<usize>,
    pub members: &'a [Member],
    pub striping: &'a Striping,
}

impl Evidence<'_> {
    /// The only code that fits, with as few parities as the files show.
    pub fn code(&self) -> Result<Codec> {
        if let (&[k], false) = (&self.ks[..], self.backend == EcBackend::LRC) {
            return reed_solomon(k, self.m_for(k), self.backend.matrix);
        }
        let (probes, rows) = (self.probes(), self.striping.runs()[0]);
        let filled = rows.data.div_ceil(rows.piece.max(1)) as usize;
        // Data shards past the least k hold only zeros, so one with other bytes is parity.
        let holds_bytes = |&shard: &usize| {
            let mut samples = probes.iter().flat_map(|probe| &probe[shard]);
            samples.any(|bytes| !is_zero(bytes))
        };
        let first_parity = (self.ks[0]..self.seen()).find(holds_bytes);
        // All values of k above the highest shard number fit equally, so only one is tried.
        let most_k = first_parity.unwrap_or(self.ks[0].max(self.seen() + 1));
        let ks = self.ks.iter().filter(|&&k| k <= most_k);
        let specs = Vec::from_iter(ks.flat_map(|&k| self.specs(k)).take(MAX_CANDIDATES + 1));
        if specs.len() > MAX_CANDIDATES {
            return Err(ask(specs));
        }
        let codecs = specs.iter().filter_map(|spec| kernel::codec(spec).ok());
        let scored = codecs.map(|codec| (score(&codec, &probes, filled), codec));
        let (scores, mut best): (Vec<_>, Vec<_>) =
            scored.max_set_by_key(|it| it.0).into_iter().unzip();
        // If all the data is there and fits, every choice gives the same bytes.
        let has_data = |probe: &ShardSample| {
            (0..self.ks[0]).all(|shard| probe.get(shard).is_some_and(Option::is_some))
        };
        let all_agree = scores.iter().all(|it| it.0 == probes.len()) && probes.iter().all(has_data);
        let are_too_few = self.readable().count() < self.ks[0];
        let lacks = |&shard: &usize| self.readable().all(|member| member.shard != shard);
        best.sort_by_cached_key(|codec| {
            let lost: Vec<_> = (0..codec.code().n()).filter(lacks).collect();
            codec.code().can_recover(&lost) != Ok(true)
        });
        match &best[..] {
            [only] => Ok(only.clone()),
            [first, ..] if all_agree || are_too_few => Ok(first.clone()),
            _ => Err(ask(best.iter().filter_map(|codec| codec.code().spec()))),
        }
    }

    /// The members whose headers say which shard they are.
    fn readable(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|it| !it.is_known_by_name)
    }

    /// How many shards the code has at least: one more than the highest number among the files.
    fn seen(&self) -> usize {
        let counts = self.members.iter().map(|member| member.shard + 1);
        counts.max().unwrap_or(0)
    }

    pub fn m_for(&self, k: usize) -> usize {
        self.m.unwrap_or(self.seen().saturating_sub(k).max(1))
    }

    fn specs(&self, k: usize) -> Vec<String> {
        let (m, matrix) = (self.m_for(k), self.backend.matrix);
        if self.backend != EcBackend::LRC {
            return vec![format!("rs:k={k},m={m},matrix={matrix}")];
        }
        // The global parities come first, so the files may show no local one.
        let globals_only = format!("rs:k={k},m={m},matrix={}", EcBackend::INVERSE.matrix);
        // A file without a header may be a stray, so only headers show how many parities there must be.
        let highest = self.readable().map(|member| member.shard).max();
        let fewest = highest.map_or(0, |shard| (shard + 1).saturating_sub(k));
        let shapes = (0..m).flat_map(|globals| {
            let groups = fewest.min(m).saturating_sub(globals).max(1)..=k;
            groups.map(move |groups| (globals, groups))
        });
        let shapes = shapes.filter(|(globals, groups)| {
            self.seen() > k && self.m.is_none_or(|m| globals + groups == m)
        });
        let layered = shapes.map(|(globals, groups)| {
            format!("rs:k={k},m={globals},matrix={matrix},groups={groups}")
        });
        let is_plain = self.m.is_none() || self.seen() <= k;
        (is_plain.then_some(globals_only).into_iter())
            .chain(layered)
            .collect()
    }

    /// Samples of every shard, spread over the first run of rows.
    fn probes(&self) -> Vec<ShardSample> {
        let rows = self.striping.runs()[0];
        let len = rows.piece.min(PROBE_LEN);
        let count = PROBES.min(rows.count * rows.piece.div_ceil(PROBE_LEN));
        let probe = |number: u64| {
            let row = rows.some(number * rows.count / count, 1);
            let column = ((rows.piece - len) * number / count.max(2).saturating_sub(1)) & !1;
            let mut probe = vec![None; self.seen()];
            let offset = row.start + row.frame + column;
            for member in self.readable() {
                let bytes = member.handle.read_vec(offset, len as usize);
                let bytes = bytes.ok().filter(|bytes| bytes.len() as u64 == len);
                probe[member.shard] = probe[member.shard].take().or(bytes);
            }
            probe
        };
        (0..count).map(probe).collect()
    }
}

/// Counts the probes that pass the code's checks, and those that do if one shard may be left out.
/// Data shards after the first `filled` are known to be zeros.
fn score(codec: &Codec, probes: &[ShardSample], filled: usize) -> (usize, usize) {
    let padded = |mut probe: ShardSample| {
        let zeros = probe.iter().flatten().next().map(|it| vec![0; it.len()]);
        probe.resize(probe.len().max(codec.code().k()), None);
        for shard in probe.iter_mut().take(codec.code().k()).skip(filled) {
            *shard = shard.take().or(zeros.clone());
        }
        probe
    };
    let probes: Vec<_> = probes.iter().cloned().map(padded).collect();
    let mut checks = std::collections::BTreeMap::new();
    let mut fits = |probe: &ShardSample, left_out: Option<usize>| {
        let is_there = |&shard: &usize| probe[shard].is_some() && Some(shard) != left_out;
        let at_hand = Vec::from_iter((0..probe.len().min(codec.code().n())).filter(is_there));
        let check = checks.entry(at_hand);
        let Ok(check) = check.or_insert_with_key(|at_hand| codec.plan_check(at_hand)) else {
            return false;
        };
        let sources = Vec::from_iter(check.reads().iter().flat_map(|&shard| &probe[shard]));
        sources.is_empty() || check.run(&sources).is_ok()
    };
    let (mut whole, mut nearly) = (0, 0);
    for probe in &probes {
        let passes = fits(probe, None);
        whole += usize::from(passes);
        nearly += usize::from(passes || (0..probe.len()).any(|shard| fits(probe, Some(shard))));
    }
    (whole, nearly)
}

fn ask(specs: impl IntoIterator<Item = impl std::fmt::Display>) -> Error {
    const MAX_LISTED: usize = 12;
    listing(
        "the fragments do not record their code, and those that are left fit several; pass it with \
         --code (for isa_l_rs_lrc, m counts the global parities alone), such as",
        specs.into_iter().take(MAX_LISTED),
    )
}
