//! One thread's view of the same range of every raw shard.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use lrcodec::{CheckPlan, CheckedPlan, Codec};

use super::RawSet;
use crate::error::{Error, Result};
use crate::output::shard_list;

const MATRICES: [&str; 4] = [
    "isal-cauchy",
    "isal-vandermonde",
    "backblaze",
    "jerasure-vandermonde",
];

pub struct Reader<'a> {
    set: &'a RawSet,
    range: Range<u64>,
    pub shards: Vec<Vec<u8>>,
    /// Whether each shard could be read, once that was tried.
    loaded: Vec<Option<bool>>,
    /// The check of the shards that were at hand last time.
    check: Option<(Vec<usize>, CheckPlan)>,
}

impl<'a> Reader<'a> {
    pub fn new(set: &'a RawSet) -> Self {
        Self {
            set,
            range: 0..0,
            shards: vec![Vec::new(); set.members.len()],
            loaded: vec![None; set.members.len()],
            check: None,
        }
    }

    pub fn start(&mut self, range: Range<u64>) {
        for shard in &mut self.shards {
            shard.resize(super::len_of(&range), 0);
        }
        self.loaded.fill(None);
        self.range = range;
    }

    /// Returns whether the shard could be read.
    pub fn load(&mut self, shard: usize) -> bool {
        let Some(member) = self.set.usable(shard) else {
            return false;
        };
        *self.loaded[shard].get_or_insert_with(|| {
            let bytes = &mut self.shards[shard];
            let is_read = member.handle.read_exact_at(bytes, self.range.start).is_ok();
            if is_read {
                member.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
            } else {
                member.is_bad.store(true, Relaxed);
            }
            is_read
        })
    }

    /// Makes `wanted` from the plan's few sources. Returns false if they prove bad.
    pub fn try_plan(&mut self, plan: &CheckedPlan, wanted: &[usize]) -> bool {
        if !plan.reads().iter().all(|&shard| self.load(shard)) {
            return false;
        }
        let mut outputs = vec![vec![0; super::len_of(&self.range)]; wanted.len()];
        if plan.run(&self.pick(plan.reads()), &mut outputs).is_err() {
            return false;
        }
        self.mark_unchecked(plan.unchecked());
        for (&shard, output) in wanted.iter().zip(outputs) {
            self.shards[shard] = output;
        }
        true
    }

    /// Reads every shard, corrects those that disagree and rebuilds the lost.
    pub fn settle(&mut self) -> Result<()> {
        let codec = &self.set.codec;
        let (at_hand, lost): (Vec<_>, Vec<_>) =
            (0..self.shards.len()).partition(|&shard| self.load(shard));
        if !codec.code().can_recover(&lost)? {
            return Err(self.set.too_much_lost(&lost));
        }
        let check = match self.check.take() {
            Some((shards, check)) if shards == at_hand => check,
            _ => codec.plan_check(&at_hand)?,
        };
        let is_uncovered = |shard: &usize| check.reads().binary_search(shard).is_err();
        let uncovered: Vec<_> = at_hand.iter().copied().filter(is_uncovered).collect();
        self.mark_unchecked(&uncovered);
        match check.run(&self.pick(check.reads())) {
            Ok(()) => codec.reconstruct(&mut self.shards, &lost)?,
            Err(lrcodec::Error::Inconsistent) => self.correct(&at_hand, &lost)?,
            Err(error) => return Err(error.into()),
        }
        self.check = Some((at_hand, check));
        Ok(())
    }

    fn correct(&mut self, at_hand: &[usize], lost: &[usize]) -> Result<()> {
        let spec = self.set.codec.code().spec().unwrap_or_default();
        // Two matrices may differ in one row, and that healthy shard would be "corrected".
        if let Some(other) = self.other_fitting_spec(spec, at_hand) {
            return Err(Error::unrecoverable(format_args!(
                "the shards do not fit {spec}, but they do fit {other}; use that --code"
            )));
        }
        let diagnosis = self
            .set
            .codec
            .correct(&mut self.shards, lost)
            .map_err(|_| {
                Error::unrecoverable(format_args!(
                    "the data cannot be recovered: the shards disagree within bytes {} to {}, and \
                 the spare parity cannot tell which are wrong; is {spec} the right --code?",
                    self.range.start,
                    self.range.end - 1,
                ))
            })?;
        for member in diagnosis
            .corrupt()
            .iter()
            .flat_map(|&shard| &self.set.members[shard])
        {
            member.is_bad.store(true, Relaxed);
        }
        Ok(())
    }

    fn other_fitting_spec(&self, spec: &str, at_hand: &[usize]) -> Option<String> {
        let given = MATRICES.into_iter().find(|&name| spec.contains(name))?;
        let fits = |spec: &String| -> lrcodec::Result<bool> {
            let check = spec.parse::<Codec>()?.plan_check(at_hand)?;
            Ok(!check.reads().is_empty() && check.run(&self.pick(check.reads())).is_ok())
        };
        let others = MATRICES.into_iter().filter(|&name| name != given);
        let mut specs = others.map(|name| spec.replace(given, name));
        specs.find(|spec| fits(spec) == Ok(true))
    }

    fn pick(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards.iter().map(|&s| self.shards[s].as_slice()).collect()
    }

    fn mark_unchecked(&self, shards: &[usize]) {
        for member in shards.iter().flat_map(|&shard| &self.set.members[shard]) {
            member.is_unchecked.store(true, Relaxed);
        }
    }
}

impl RawSet {
    pub(super) fn too_much_lost(&self, lost: &[usize]) -> Error {
        Error::unrecoverable(format_args!(
            "the data cannot be recovered: with {} lost, the rest do not determine it under {}",
            shard_list(lost),
            self.codec.code().spec().unwrap_or_default(),
        ))
    }
}
