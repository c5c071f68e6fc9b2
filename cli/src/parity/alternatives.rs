//! Other explanations of the same bytes: another matrix, another numbering, a swap, or parity that
//! was never written. Parity corrects and rebuilds rightly only if none of them is the true one.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use itertools::Itertools;
use lrcodec::bindings::is_zero;
use lrcodec::{CheckPlan, Codec};

use super::{IdentifiedBy, ParitySet};
use crate::error::Result;
use crate::kernel;
use crate::pipeline::{Turn, lock};

const MATRICES: [&str; 7] = [
    "isal-cauchy",
    "isal-vandermonde",
    "backblaze",
    "jerasure-vandermonde",
    "zfec",
    "isal-vandermonde-inverse",
    "leopard",
];
/// The longest codes in which all rotations of the numbers, and all swaps, are tried.
const MAX_ROTATED: usize = 64;
const MAX_SWAPPED: usize = 512;
/// How many failed windows are searched for such a mistake. It would show in the first few.
const MAX_SEARCHES: usize = 8;
/// How many bytes of each shard a swap is tried on, before it is tried on the whole window.
const SAMPLE: usize = 64;

/// The same range of every shard, or `None` where it was not read.
pub type SampledStripe<'a> = [Option<&'a [u8]>];

pub struct Alternatives<'a> {
    set: &'a ParitySet,
    codec: &'a Codec,
    /// Built when first needed.
    codes: OnceLock<Vec<OtherCode>>,
    searches: AtomicUsize,
    /// Whether any parity was read, and whether any of that is not zero.
    read_parity: AtomicBool,
    saw_parity: AtomicBool,
}

/// A code, and a numbering in which file `i` is shard `i - rotation`.
struct OtherCode {
    codec: Codec,
    rotation: usize,
    /// The shards to which it gives other bytes; `None` once a window has ruled it out.
    disputed: Mutex<Option<BTreeSet<usize>>>,
}

impl<'a> Alternatives<'a> {
    pub fn new(set: &'a ParitySet) -> Self {
        Self {
            set,
            codec: set.codec(),
            codes: OnceLock::new(),
            searches: 0.into(),
            read_parity: false.into(),
            saw_parity: false.into(),
        }
    }

    fn is_raw(&self) -> bool {
        self.set.store.identified_by == IdentifiedBy::User
    }

    pub fn note_parity(&self, stripe: &SampledStripe) {
        for parity in stripe[self.codec.code().k()..].iter().flatten() {
            if !self.saw_parity.load(Relaxed) {
                self.read_parity.store(true, Relaxed);
                self.saw_parity.fetch_or(!is_zero(parity), Relaxed);
            }
        }
    }

    /// The raw parity shards that were read, if all they held is zeros.
    pub fn blank_parity(&self) -> Vec<usize> {
        let is_blank =
            self.is_raw() && self.read_parity.load(Relaxed) && !self.saw_parity.load(Relaxed);
        let mut read = self.set.store.roster.shards_read();
        read.retain(|&shard| is_blank && shard >= self.codec.code().k());
        read
    }

    /// Whether a window that fails its check is among the first few, which are worth explaining.
    pub fn may_search(&self, turn: &Turn) -> Result<bool> {
        if self.set.store.identified_by == IdentifiedBy::Headers
            || self.searches.load(Relaxed) >= MAX_SEARCHES
        {
            return Ok(false);
        }
        // Earlier jobs count first, so that the result does not depend on which thread is faster.
        turn.wait()?;
        Ok(self.searches.fetch_add(1, Relaxed) < MAX_SEARCHES)
    }

    /// For shards that fail `check`: a cause other than corruption that explains it, and what to do.
    pub fn explain(&self, stripe: &SampledStripe, check: &CheckPlan) -> Option<String> {
        let (n, spec) = (stripe.len(), self.codec.code().spec().unwrap_or_default());
        let mut matrices = self.codes().iter().filter(|other| other.rotation == 0);
        if let Some(other) = matrices.find(|other| fits(&other.codec, stripe) == Some(true)) {
            let other = other.codec.code().spec().unwrap_or_default();
            return Some(format!(
                "the shards do not fit {spec}, but they do fit {other}; use that --code"
            ));
        }
        let mut rotations = 1..if n <= MAX_ROTATED { n } else { 2 };
        if let Some(first) =
            rotations.find(|&by| fits(self.codec, &rotated(stripe, by)) == Some(true))
        {
            return Some(format!(
                "the shards fit {spec} only if the files count from {first}; \
                 rename them so that file {first} is file 0, and the rest follow it"
            ));
        }
        let part = failing_part(stripe, check, self.codec.unit())?;
        let [a, b] = fitting_swap(stripe, check, part, n)?;
        Some(format!(
            "the shards fit {spec} if shards {a} and {b} change places; \
             swap their names back, or move both away"
        ))
    }

    pub fn any_fits(&self) -> bool {
        self.still_fitting().next().is_some()
    }

    /// `whole` is a window in which the shards `made` were rebuilt. Notes which shards would differ
    /// under each alternative that fits the others, and returns whether any would.
    pub fn weigh(&self, whole: &SampledStripe, made: &[usize]) -> bool {
        let mut read = whole.to_vec();
        made.iter().for_each(|&shard| read[shard] = None);
        let mut is_disputed = false;
        for other in self.still_fitting() {
            let read = rotated(&read, other.rotation);
            if fits(&other.codec, &read) == Some(false) {
                *lock(&other.disputed) = None;
                continue;
            }
            let lost: Vec<_> = (0..read.len()).filter(|&s| read[s].is_none()).collect();
            let differs = |&shard: &usize| {
                whole[shard].is_some_and(|ours| match read[shard] {
                    Some(theirs) => other.rotation != 0 && theirs != ours,
                    None => rebuilt(&other.codec, &read, &lost, shard, ours.len())
                        .is_some_and(|theirs| theirs != ours),
                })
            };
            let differing: Vec<_> = (0..whole.len()).filter(differs).collect();
            is_disputed |= !differing.is_empty();
            if let Some(disputed) = &mut *lock(&other.disputed) {
                disputed.extend(differing);
            }
        }
        is_disputed
    }

    /// The shards that differ under another code that fits all that was read.
    pub fn disputed(&self) -> impl Iterator<Item = usize> {
        let built = self.codes.get().into_iter().flatten();
        built.flat_map(|other| lock(&other.disputed).clone().unwrap_or_default())
    }

    fn still_fitting(&self) -> impl Iterator<Item = &OtherCode> {
        (self.codes().iter()).filter(|other| lock(&other.disputed).is_some())
    }

    /// Two shards whose swap would change the data, and which no check that is left would notice.
    pub fn unseen_swap(&self) -> Option<[usize; 2]> {
        let (code, lost) = (self.codec.code(), self.set.lost());
        let is_seen = code.distance().at_least() > lost.len() + 2 || code.k() == 1;
        if is_seen || code.n() > MAX_SWAPPED {
            return None;
        }
        let len = SAMPLE.next_multiple_of(self.codec.unit());
        let mut bytes = vec![0; code.n() * len];
        blake3::Hasher::new().finalize_xof().fill(&mut bytes);
        let mut shards: Vec<_> = bytes.chunks_mut(len).collect();
        let (data, parity) = shards.split_at_mut(code.k());
        self.codec.encode(data, parity).ok()?;
        let mut stripe: Vec<_> = shards.iter().map(|shard| Some(&shard[..])).collect();
        lost.iter().for_each(|&shard| stripe[shard] = None);
        let check = self.codec.plan_check(&present(&stripe)).ok()?;
        // The order of the parities matters only if data is rebuilt from them.
        let lacks_data = lost.iter().any(|&shard| shard < code.k());
        let below = if lacks_data { code.n() } else { code.k() };
        fitting_swap(&stripe, &check, 0..len, below)
    }

    /// Only raw shards have alternative codes, since a store fixes its matrix and counts from 0.
    fn codes(&self) -> &[OtherCode] {
        if !self.is_raw() {
            return &[];
        }
        self.codes.get_or_init(|| {
            let spec = self.codec.code().spec().unwrap_or_default();
            let given = spec.split(',').find_map(|it| it.strip_prefix("matrix="));
            let given = given.filter(|name| MATRICES.contains(name));
            let others = MATRICES.into_iter().filter_map(|name| {
                let spec = spec.replace(given.filter(|&given| given != name)?, name);
                Some((kernel::codec(&spec).ok()?, 0))
            });
            let lacks_first = self.set.members().iter().all(|member| member.shard > 0);
            let from_one = lacks_first.then(|| (self.codec.clone(), 1));
            let other = |(codec, rotation)| OtherCode {
                codec,
                rotation,
                disputed: Mutex::new(Some(BTreeSet::new())),
            };
            others.chain(from_one).map(other).collect()
        })
    }
}

fn present(stripe: &SampledStripe) -> Vec<usize> {
    (0..stripe.len()).filter(|&s| stripe[s].is_some()).collect()
}

fn rotated<'a>(stripe: &SampledStripe<'a>, by: usize) -> Vec<Option<&'a [u8]>> {
    [&stripe[by..], &stripe[..by]].concat()
}

fn pick<'a>(stripe: &SampledStripe<'a>, shards: &[usize]) -> Vec<&'a [u8]> {
    shards.iter().filter_map(|&shard| stripe[shard]).collect()
}

/// `None` if the code has no check among these shards.
fn fits(codec: &Codec, stripe: &SampledStripe) -> Option<bool> {
    let check = codec.plan_check(&present(stripe)).ok()?;
    (!check.reads().is_empty()).then(|| check.run(&pick(stripe, check.reads())).is_ok())
}

fn rebuilt(
    codec: &Codec,
    stripe: &SampledStripe,
    lost: &[usize],
    shard: usize,
    len: usize,
) -> Option<Vec<u8>> {
    let plan = codec.plan_cache().plan(lost, &[shard]).ok()?;
    let mut bytes = vec![0; len];
    plan.run(&pick(stripe, plan.reads()), &mut [&mut bytes])
        .ok()?;
    Some(bytes)
}

fn part_of<'a>(shards: &[&'a [u8]], part: &Range<usize>) -> Vec<&'a [u8]> {
    shards.iter().map(|shard| &shard[part.clone()]).collect()
}

/// The first few bytes in which `check` fails.
fn failing_part(stripe: &SampledStripe, check: &CheckPlan, unit: usize) -> Option<Range<usize>> {
    let (shards, step) = (pick(stripe, check.reads()), SAMPLE.next_multiple_of(unit));
    let len = shards.first()?.len();
    let mut parts = (0..len).step_by(step).map(|at| at..len.min(at + step));
    parts.find(|part| check.run(&part_of(&shards, part)).is_err())
}

/// Two shards that pass `check` in each other's places, of which the first is below `below`. Each
/// pair is tried on `part` of the bytes first.
fn fitting_swap(
    stripe: &SampledStripe,
    check: &CheckPlan,
    part: Range<usize>,
    below: usize,
) -> Option<[usize; 2]> {
    let (reads, mut whole) = (check.reads(), pick(stripe, check.reads()));
    let mut parts = part_of(&whole, &part);
    let passes = |shards: &mut [&[u8]], a, b| {
        shards.swap(a, b);
        let passes = check.run(shards).is_ok();
        shards.swap(a, b);
        passes
    };
    (reads.len() <= MAX_SWAPPED).then_some(())?;
    let pairs = (0..reads.len()).tuple_combinations();
    let mut pairs = pairs.filter(|&(a, _)| reads[a] < below);
    let (a, b) = pairs.find(|&(a, b)| {
        parts[a] != parts[b] && passes(&mut parts, a, b) && passes(&mut whole, a, b)
    })?;
    Some([reads[a], reads[b]])
}
