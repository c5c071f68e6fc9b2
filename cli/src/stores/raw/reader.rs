//! One thread's view of the same range of every raw shard.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use lrcodec::{CheckPlan, CheckedPlan};

use super::{RawSet, is_zero};
use crate::error::{Error, Result};

/// Why a range has no right bytes to give.
pub enum Unsettled {
    /// Too much is lost or wrong in it.
    Lost(Error),
    /// The shards are not what they were said to be, or the work is past a limit.
    Refused(Error),
}

impl From<Unsettled> for Error {
    fn from((Unsettled::Lost(error) | Unsettled::Refused(error)): Unsettled) -> Self {
        error
    }
}

impl From<lrcodec::Error> for Unsettled {
    fn from(error: lrcodec::Error) -> Self {
        Self::Refused(error.into())
    }
}

pub struct RawReader<'a> {
    set: &'a RawSet,
    pub range: Range<u64>,
    pub shards: Vec<Vec<u8>>,
    /// Whether each shard could be read, once that was tried.
    loaded: Vec<Option<bool>>,
    /// The check of the shards that were at hand last time.
    check: Option<(Vec<usize>, CheckPlan)>,
}

impl<'a> RawReader<'a> {
    pub fn new(set: &'a RawSet) -> Self {
        Self {
            set,
            range: 0..0,
            shards: vec![Vec::new(); set.places.len()],
            loaded: vec![None; set.places.len()],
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
            let (bytes, saw_parity) = (&mut self.shards[shard], &self.set.rivals.saw_parity);
            if let Err(error) = member.handle.read_exact_at(bytes, self.range.start) {
                let _ = member.flaw.set(format!("unreadable: {error}"));
                return false;
            }
            member.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
            if shard >= self.set.codec().code().k() && !saw_parity.load(Relaxed) {
                saw_parity.fetch_or(!is_zero(bytes), Relaxed);
            }
            true
        })
    }

    /// Makes `wanted` from the plan's few sources. Returns false if those leave any doubt that
    /// the other shards might lift.
    pub fn try_plan(&mut self, plan: &CheckedPlan) -> bool {
        if !plan.reads().iter().all(|&shard| self.load(shard)) {
            return false;
        }
        let mut outputs = vec![vec![0; super::len_of(&self.range)]; plan.wanted().len()];
        if plan.run(&self.pick(plan.reads()), &mut outputs).is_err() {
            return false;
        }
        for (&shard, output) in plan.wanted().iter().zip(outputs) {
            self.shards[shard] = output;
        }
        self.set.mark_unchecked(plan.unchecked().iter().copied());
        let (read, rebuilt) = (self.stripe(plan.reads()), self.stripe(plan.wanted()));
        plan.unchecked().len() == plan.reads().len() || !self.set.rivals.weigh(&read, &rebuilt)
    }

    /// Reads every shard, corrects those that disagree and rebuilds the lost.
    pub fn settle(&mut self) -> Result<(), Unsettled> {
        let codec = self.set.codec();
        let (at_hand, lost) = self.load_all();
        if !codec.code().can_recover(&lost)? {
            return Err(Unsettled::Lost(self.set.too_much_lost(&lost)));
        }
        let check = self.check_of(&at_hand)?;
        match check.run(&self.pick(check.reads())) {
            Err(lrcodec::Error::Inconsistent) => return self.correct(&check, &at_hand, &lost),
            checked => checked?,
        }
        codec.reconstruct(&mut self.shards, &lost)?;
        if !lost.is_empty() && !check.reads().is_empty() {
            let whole: Vec<_> = self.shards.iter().map(|shard| Some(&shard[..])).collect();
            self.set.rivals.weigh(&self.stripe(&at_hand), &whole);
        }
        Ok(())
    }

    /// After [`Unsettled::Lost`]: the shards that are there and agree, and those that they give.
    pub fn salvage(&mut self) -> Result<Vec<bool>> {
        let (at_hand, lost) = self.load_all();
        let check = self.check_of(&at_hand)?;
        let mut is_known = vec![check.run(&self.pick(check.reads())).is_ok(); self.shards.len()];
        for &shard in &lost {
            let mut output = [vec![0; super::len_of(&self.range)]];
            let plan = self.set.codec().plan_cache().plan(&lost, &[shard]);
            match plan.and_then(|plan| plan.run(&self.pick(plan.reads()), &mut output)) {
                Ok(()) => [self.shards[shard]] = output,
                Err(_) => is_known[shard] = false,
            }
        }
        Ok(is_known)
    }

    /// The shards at hand, and the lost.
    fn load_all(&mut self) -> (Vec<usize>, Vec<usize>) {
        (0..self.shards.len()).partition(|&shard| self.load(shard))
    }

    /// Also marks the shards that it does not cover.
    fn check_of(&mut self, at_hand: &[usize]) -> lrcodec::Result<CheckPlan> {
        if let Some((shards, check)) = &self.check
            && shards == at_hand
        {
            return Ok(check.clone());
        }
        let check = self.set.codec().plan_check(at_hand)?;
        let is_uncovered = |shard: &usize| check.reads().binary_search(shard).is_err();
        self.set
            .mark_unchecked(at_hand.iter().copied().filter(is_uncovered));
        self.check = Some((at_hand.to_vec(), check.clone()));
        Ok(check)
    }

    fn correct(
        &mut self,
        check: &CheckPlan,
        at_hand: &[usize],
        lost: &[usize],
    ) -> Result<(), Unsettled> {
        let (set, code) = (self.set, self.set.codec().code());
        if let Some(cause) = set.rivals.explain(&self.stripe(at_hand), check) {
            return Err(Unsettled::Refused(Error::unrecoverable(cause)));
        }
        let located = set.codec().locate(&self.shards, lost);
        let corrupt = located
            .map_err(|error| self.explain(error))?
            .corrupt()
            .to_vec();
        let before: Vec<_> = corrupt.iter().map(|&s| self.shards[s].clone()).collect();
        let corrected = set
            .codec()
            .reconstruct(&mut self.shards, &[lost, &corrupt].concat());
        corrected.map_err(|error| self.explain(error))?;
        for member in set
            .roster
            .members
            .iter()
            .filter(|m| corrupt.contains(&m.shard))
        {
            let _ = member.flaw.set("at odds with the others".to_owned());
        }

        // Zeros agree with each other whether or not anyone wrote them.
        let rests_on_zeros = |(&shard, before): (&usize, &Vec<u8>)| {
            let mut changed = (0..before.len()).filter(|&at| before[at] != self.shards[shard][at]);
            shard < code.k()
                && changed.all(|at| self.shards[code.k()..].iter().all(|parity| parity[at] == 0))
        };
        let spends_last_spare = 2 * corrupt.len() + lost.len() + 1 >= code.distance().at_least();
        if spends_last_spare || corrupt.iter().zip(&before).any(rests_on_zeros) {
            set.mark_unchecked(at_hand.iter().copied());
        }
        Ok(())
    }

    fn explain(&self, error: lrcodec::Error) -> Unsettled {
        let (start, last) = (self.range.start, self.range.end - 1);
        let place = format!("the shards disagree within bytes {start} to {last}");
        match error {
            lrcodec::Error::Limit { .. } => Unsettled::Refused(Error::usage(format_args!(
                "{place}, and the search for the wrong ones met a work limit ({error}); \
                 the data may well be recoverable: move away the shards that you suspect"
            ))),
            _ => Unsettled::Lost(Error::unrecoverable(format_args!(
                "the data cannot be recovered: {place}, and the spare parity cannot tell which \
                 are wrong; is {} the right --code?",
                self.set.spec()
            ))),
        }
    }

    fn pick(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards.iter().map(|&s| self.shards[s].as_slice()).collect()
    }

    fn stripe(&self, shards: &[usize]) -> Vec<Option<&[u8]>> {
        let mut stripe = vec![None; self.shards.len()];
        shards
            .iter()
            .for_each(|&shard| stripe[shard] = Some(&self.shards[shard][..]));
        stripe
    }
}
