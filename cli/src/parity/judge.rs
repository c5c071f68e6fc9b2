//! Which bytes of a window are right, and how far parity confirms that.

use std::collections::BTreeSet;
use std::sync::Mutex;

use lrcodec::bindings::is_zero;
use lrcodec::{CheckPlan, Codec};

use super::alternatives::Alternatives;
use super::striping::ShardWindow;
use super::window::{Source, WindowReader};
use super::{Body, ParitySet};
use crate::error::{Error, Result};
use crate::pipeline::{Turn, lock};
use crate::set::Doubts;

const NO_SPARE: &str = "no spare parity is left that would show corruption or a wrong code";
const LAST_SPARE: &str = "a correction used up the spare parity, so none is left to confirm it";
const ZEROS: &str = "only zeros show that the bytes are wrong, and wiped shards agree too";
const OTHER_VERSION: &str = "a file holds other bytes that do not look like damage, so it may be \
                             of a newer version; if it is not, move it away";

/// If parity says that a window is all zeros, more other bytes than this are probably the real
/// data.
const MAX_STRAY_BYTES: usize = 64;

/// What the checks say of a window. The reader holds the bytes that are taken for right.
#[derive(Default)]
pub struct Judgement {
    /// The members that are wrong in it.
    pub bad: Vec<usize>,
    pub doubts: Doubts,
    pub loss: Option<Loss>,
    pub has_wrong_padding: bool,
    /// Whether bytes were corrected to zeros, on no other evidence than zeros.
    pub rests_on_zeros: bool,
}

pub enum Loss {
    /// The other shards do not determine these.
    TooMany(Vec<usize>),
    /// These members disagree, and parity cannot tell which are right, or not within a work limit.
    Disputed(Vec<usize>, Option<lrcodec::Error>),
}

/// What the threads of one pass share.
pub struct Judge<'a> {
    pub set: &'a ParitySet,
    /// The members to leave out wherever parity alone cannot decide.
    suspects: &'a [usize],
    pub alternatives: Alternatives<'a>,
    /// The check of the shards that were at hand last time.
    check: Mutex<Option<(Vec<usize>, CheckPlan)>>,
}

impl<'a> Judge<'a> {
    pub fn new(set: &'a ParitySet, suspects: &'a [usize]) -> Self {
        Self {
            set,
            suspects,
            alternatives: Alternatives::new(set),
            check: Mutex::default(),
        }
    }

    /// Reads every member, but those with a flaw only if the others leave any doubt.
    pub fn judge(
        &self,
        reader: &mut WindowReader,
        window: &ShardWindow,
        turn: &Turn,
    ) -> Result<Judgement> {
        let (store, members) = (&self.set.store, self.set.members());
        let (mut loaded, mut bad) = (Vec::new(), Vec::new());
        let mut judgement = Judgement::default();
        for is_flawed in [false, true] {
            let count = loaded.len();
            for (number, member) in members.iter().enumerate() {
                if !member.is_known_by_name && member.flaw.get().is_some() == is_flawed {
                    let is_sound = reader.load(number, window);
                    if is_sound { &mut loaded } else { &mut bad }.push(number);
                }
            }
            if !is_flawed || loaded.len() > count {
                judgement = self.weigh(reader, &loaded, turn)?;
            }
            if judgement.loss.is_none() && judgement.doubts.is_empty() {
                break;
            }
        }
        if matches!(judgement.loss, Some(Loss::Disputed(..))) && !self.suspects.is_empty() {
            let trusted = loaded.iter().filter(|m| !self.suspects.contains(m));
            judgement = self.weigh(reader, &trusted.copied().collect::<Vec<_>>(), turn)?;
        }
        if judgement.loss.is_none() && !judgement.doubts.is_empty() && store.object_check.is_none()
        {
            for &member in &bad {
                if self.contradicts(reader, member, window)? {
                    return Ok(disputed(reader, &loaded, None));
                }
            }
        }
        for member in loaded.into_iter().filter(|_| judgement.loss.is_none()) {
            let shard = members[member].shard;
            if reader.sources[shard] != Source::Member(member) {
                reader.make([shard])?;
                if reader.shard(shard) != Some(&reader.held[member]) {
                    bad.push(member);
                    (judgement.doubts).add(OTHER_VERSION, store.may_mix_versions.then_some(shard));
                }
            }
        }
        judgement.has_wrong_padding =
            store.pads_with_zeros && self.has_wrong_padding(reader, window)?;
        Ok(Judgement { bad, ..judgement })
    }

    /// Checks loaded members against each other, and gives each shard its source.
    fn weigh(
        &self,
        reader: &mut WindowReader,
        members: &[usize],
        turn: &Turn,
    ) -> Result<Judgement> {
        let code = self.set.codec().code();
        let mut judgement = Judgement::default();
        let mut contested = Vec::new();
        reader.sources.fill(Source::Unknown);
        for &member in members {
            let shard = self.set.members()[member].shard;
            match (reader.shard(shard), &reader.held[member]) {
                (None, _) => reader.sources[shard] = Source::Member(member),
                (Some(first), copy) if first != copy => {
                    contested.push(shard);
                    if looks_unrelated(first, copy) && looks_unrelated(copy, first) {
                        judgement.doubts.add(OTHER_VERSION, [shard]);
                    }
                }
                _ => {}
            }
        }
        for &shard in &contested {
            reader.sources[shard] = Source::Unknown;
        }
        let (at_hand, lost) = reader.known_and_unknown();
        let is_enough = lost.len() < code.distance().at_least() || code.can_recover(&lost)?;
        let check = self.check_of(&at_hand)?;
        self.alternatives.note_parity(&reader.stripe());
        if !check.reads().is_empty() && check.run(&reader.pick(check.reads())).is_err() {
            if self.alternatives.may_search(turn)?
                && let Some(cause) = self.alternatives.explain(&reader.stripe(), &check)
            {
                return Err(Error::unrecoverable(cause));
            }
            return Ok(self.correct(reader, members, judgement));
        }
        if !is_enough && !contested.is_empty() {
            return Ok(disputed(reader, members, None));
        }
        (judgement.doubts).add(NO_SPARE, check.unchecked().iter().copied());
        if !is_enough {
            judgement.loss = Some(Loss::TooMany(lost));
        } else if !lost.is_empty() && !check.reads().is_empty() && self.alternatives.any_fits() {
            reader.make(lost.iter().copied())?;
            self.alternatives.weigh(&reader.stripe(), &lost);
        }
        Ok(judgement)
    }

    /// Corrects a window whose shards fail the parity check.
    fn correct(
        &self,
        reader: &mut WindowReader,
        members: &[usize],
        mut judgement: Judgement,
    ) -> Judgement {
        let (at_hand, lost) = reader.known_and_unknown();
        let blank = vec![0; reader.held[members[0]].len()];
        let stripe = reader.stripe().into_iter();
        let mut right = Vec::from_iter(stripe.map(|bytes| bytes.unwrap_or(&blank).to_vec()));
        let mut corrupt = BTreeSet::new();
        let parts = right.iter_mut().map(Vec::as_mut_slice).collect();
        match correct_each_position(self.set.codec(), parts, &lost, &mut corrupt) {
            Ok(true) => {}
            Ok(false) => judgement.doubts.add(LAST_SPARE, at_hand),
            Err(limit @ lrcodec::Error::Limit { .. }) => {
                return disputed(reader, members, Some(limit));
            }
            Err(_) => return disputed(reader, members, None),
        }

        // Wiped shards pass every parity check, so a correction to all zeros proves little.
        let corrupt = Vec::from_iter(corrupt);
        let is_outvoted =
            |&(at, &byte): &(usize, &u8)| byte != 0 && right.iter().all(|s| s[at] == 0);
        let wrong = reader.pick(&corrupt).into_iter();
        let wrong_bytes = wrong.flat_map(|bytes| bytes.iter().enumerate());
        let outvoted = wrong_bytes.filter(is_outvoted).count();
        judgement.rests_on_zeros = outvoted > 0;
        if outvoted > 0 && self.set.store.object_check.is_none() {
            if outvoted > MAX_STRAY_BYTES && right.iter().all(|bytes| is_zero(bytes)) {
                return disputed(reader, members, None);
            }
            judgement.doubts.add(ZEROS, corrupt.clone());
        }
        reader.made = right;
        for shard in corrupt.into_iter().chain(lost) {
            reader.sources[shard] = Source::Made;
        }
        judgement
    }

    /// Whether a file that ends within the window has bytes that differ from those taken for right.
    fn contradicts(
        &self,
        reader: &mut WindowReader,
        number: usize,
        window: &ShardWindow,
    ) -> Result<bool> {
        let member = &self.set.members()[number];
        let Body::Within(start) = self.set.store.bodies[number] else {
            return Ok(false);
        };
        let rest = (member.handle).read_vec(start + window.offsets().start, window.width());
        let Some(rest) = rest.ok().filter(|rest| rest.len() < window.width()) else {
            return Ok(false);
        };
        reader.make([member.shard])?;
        let right = reader.shard(member.shard);
        Ok(right.is_some_and(|right| !right.starts_with(&rest)))
    }

    fn has_wrong_padding(&self, reader: &mut WindowReader, window: &ShardWindow) -> Result<bool> {
        let padded = window.rows.full_pieces()..self.set.codec().code().k();
        reader.make(padded.clone())?;
        let mut known = padded.filter_map(|shard| Some((shard, reader.shard(shard)?)));
        Ok(known.any(|(shard, piece)| {
            (0..window.rows.count).any(|row| {
                let (cell, bytes) = window.cell(row, shard);
                !is_zero(&piece[cell][(bytes.end - bytes.start) as usize..])
            })
        }))
    }

    fn check_of(&self, at_hand: &[usize]) -> Result<CheckPlan> {
        let last = &mut *lock(&self.check);
        if let Some((_, check)) = last.as_ref().filter(|(shards, _)| shards == at_hand) {
            return Ok(check.clone());
        }
        let check = self.set.codec().plan_check(at_hand)?;
        Ok(last.insert((at_hand.to_vec(), check)).1.clone())
    }

    /// The doubts about an object without bytes, which has no window to judge.
    pub fn judge_empty(&self) -> Result<Judgement> {
        let (code, lost) = (self.set.codec().code(), self.set.lost());
        let mut judgement = Judgement::default();
        if !code.can_recover(&lost)? {
            judgement.loss = Some(Loss::TooMany(lost));
        } else if lost.len() + code.k() == code.n() {
            let present = self.set.store.roster.identified_shards();
            judgement.doubts.add(NO_SPARE, present);
        }
        Ok(judgement)
    }
}

fn disputed(
    reader: &mut WindowReader,
    members: &[usize],
    limit: Option<lrcodec::Error>,
) -> Judgement {
    reader.sources.fill(Source::Unknown);
    Judgement {
        loss: Some(Loss::Disputed(members.to_vec(), limit)),
        ..Judgement::default()
    }
}

/// Rebuilds the `lost` shards and corrects the others, which it adds to `corrupt`. Returns whether
/// a further spare confirms every correction.
///
/// One diagnosis blames no more shards than the code can rebuild, so where damage is scattered over
/// more, each half gets its own.
fn correct_each_position(
    codec: &Codec,
    mut stripe: Vec<&mut [u8]>,
    lost: &[usize],
    corrupt: &mut BTreeSet<usize>,
) -> lrcodec::Result<bool> {
    let units = stripe[0].len().div_ceil(codec.unit());
    match codec.locate(&stripe, lost) {
        Err(lrcodec::Error::Ambiguous) if units > 1 => {
            let half = units / 2 * codec.unit();
            let (first, second) = stripe.into_iter().map(|s| s.split_at_mut(half)).unzip();
            Ok(correct_each_position(codec, first, lost, corrupt)?
                & correct_each_position(codec, second, lost, corrupt)?)
        }
        diagnosis => {
            let diagnosis = diagnosis?;
            codec.reconstruct(&mut stripe, &[lost, diagnosis.corrupt()].concat())?;
            corrupt.extend(diagnosis.corrupt());
            Ok(diagnosis.is_confirmed())
        }
    }
}

/// Whether `found` is other data than `right`, rather than a copy with some rot or wiped bytes.
pub fn looks_unrelated(found: &[u8], right: &[u8]) -> bool {
    let pairs = || found.iter().zip(right);
    let differing = pairs()
        .filter(|&(&found, &right)| found != 0 && found != right)
        .count();
    let in_use = pairs().filter(|&(found, right)| found | right != 0).count();
    2 * differing > in_use && differing >= found.len().min(8)
}
