//! One thread's view of the same window of every shard.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use lrcodec::CheckPlan;

use super::{Body, Sealed, StoreSet};
use crate::disk::Handle;
use crate::error::{Context, Result};
use crate::pipeline::lock;
use crate::stores::formats::is_zero;
use crate::stores::formats::striping::ShardWindow;

/// More than these in a window of zeros are likelier the data than damage.
const MAX_STRAY_BYTES: usize = 64;

/// For each shard, the member whose bytes are taken for right.
pub type TrustedSources = Vec<Option<usize>>;

/// What the seals and the parity say of a window.
#[derive(Default)]
pub struct Judgement {
    pub sources: TrustedSources,
    /// The members that are wrong in it.
    pub bad: Vec<usize>,
    /// The shards that are relied on, and that no parity vouches for.
    pub unchecked: Vec<usize>,
    pub loss: Option<LossCause>,
}

impl Judgement {
    fn disputed(n: usize, members: &[usize]) -> Self {
        Self {
            sources: vec![None; n],
            loss: Some(LossCause::Disputed(members.to_vec())),
            ..Self::default()
        }
    }
}

pub enum LossCause {
    /// The other shards do not determine these.
    TooMany(Vec<usize>),
    /// These members disagree, and parity cannot tell which are right.
    Disputed(Vec<usize>),
}

pub struct WindowReader<'a> {
    set: &'a StoreSet,
    /// By member, as read.
    held: Vec<Vec<u8>>,
    /// By shard.
    rebuilt: Vec<Vec<u8>>,
    /// For each member, the part that is open.
    parts: Vec<Option<(usize, Handle)>>,
}

impl<'a> WindowReader<'a> {
    pub fn new(set: &'a StoreSet) -> Self {
        Self {
            set,
            held: vec![Vec::new(); set.members().len()],
            rebuilt: vec![Vec::new(); set.codec().code().n()],
            parts: set.members().iter().map(|_| None).collect(),
        }
    }

    /// Reads every member, but those with a flaw only if the others leave any doubt. The `suspects`
    /// are left out where parity alone cannot decide.
    pub fn judge(&mut self, window: &ShardWindow, suspects: &[usize]) -> Result<Judgement> {
        let (members, mut loaded, mut bad) = (self.set.members(), Vec::new(), Vec::new());
        let mut verdict = Judgement::default();
        for is_flawed in [false, true] {
            for (number, member) in members.iter().enumerate() {
                if !member.is_wreck && member.flaw.get().is_some() == is_flawed {
                    let is_sound =
                        self.load(number, window).is_ok() && self.is_sealed(number, window);
                    if is_sound { &mut loaded } else { &mut bad }.push(number);
                }
            }
            verdict = self.weigh(&loaded)?;
            if verdict.loss.is_none() && verdict.unchecked.is_empty() {
                break;
            }
        }
        if matches!(verdict.loss, Some(LossCause::Disputed(_))) && !suspects.is_empty() {
            let trusted = loaded.iter().filter(|member| !suspects.contains(member));
            verdict = self.weigh(&trusted.copied().collect::<Vec<_>>())?;
        }
        if verdict.loss.is_none()
            && !verdict.unchecked.is_empty()
            && self.set.store.witness.is_none()
        {
            for &member in &bad {
                if self.contradicts(member, window, &verdict.sources)? {
                    return Ok(Judgement::disputed(verdict.sources.len(), &loaded));
                }
            }
        }
        if verdict.loss.is_none() {
            for member in loaded {
                let shard = members[member].shard;
                if verdict.sources[shard] != Some(member) {
                    self.rebuild(&verdict.sources, &[shard], None)?;
                    let is_wrong = self.shard(&verdict.sources, shard) != self.held[member];
                    bad.extend(is_wrong.then_some(member));
                }
            }
        }
        Ok(Judgement { bad, ..verdict })
    }

    /// Whether a file that was cut within the window has other bytes than the sources give it.
    fn contradicts(
        &mut self,
        number: usize,
        window: &ShardWindow,
        sources: &TrustedSources,
    ) -> Result<bool> {
        let (member, set) = (&self.set.members()[number], self.set);
        let Body::Within(start) = set.store.bodies[number] else {
            return Ok(false);
        };
        let rest = member
            .handle
            .read_vec(start + window.offsets().start, window.width());
        let Some(rest) = rest.ok().filter(|rest| rest.len() < window.width()) else {
            return Ok(false);
        };
        self.rebuild(sources, &[member.shard], None)?;
        Ok(!self.shard(sources, member.shard).starts_with(&rest))
    }

    /// Makes those of `wanted` that have no source. With a window it reads what that takes, and
    /// the others too; without, they are at hand. Returns false if the sources do not determine all.
    pub fn rebuild(
        &mut self,
        sources: &TrustedSources,
        wanted: &[usize],
        unread: Option<&ShardWindow>,
    ) -> Result<bool> {
        let (lost, mut reads) = (shards_where(sources, false), wanted.to_vec());
        let absent: Vec<_> = reads
            .extract_if(.., |shard| sources[*shard].is_none())
            .collect();
        let plan = (!absent.is_empty()).then(|| self.set.codec().plan_cache().plan(&lost, &absent));
        let plan = match plan.transpose() {
            Err(lrcodec::Error::Unrecoverable { .. }) => return Ok(false),
            plan => plan?,
        };
        reads.extend(plan.iter().flat_map(|plan| plan.reads()));
        if let Some(window) = unread {
            for member in reads.iter().filter_map(|&shard| sources[shard]) {
                let path = &self.set.members()[member].file.path;
                self.load(member, window).cannot("read", path)?;
            }
        }
        if let Some(plan) = plan {
            let inputs = pick(&self.held, sources, plan.reads());
            let outputs = absent
                .iter()
                .map(|&shard| std::mem::take(&mut self.rebuilt[shard]));
            let mut outputs: Vec<_> = outputs.collect();
            (outputs.iter_mut()).for_each(|output| output.resize(inputs[0].len(), 0));
            plan.run(&inputs, &mut outputs)?;
            for (shard, output) in absent.into_iter().zip(outputs) {
                self.rebuilt[shard] = output;
            }
        }
        Ok(true)
    }

    /// A shard that has a source, or was rebuilt.
    pub fn shard(&self, sources: &TrustedSources, shard: usize) -> &[u8] {
        sources[shard].map_or(&self.rebuilt[shard], |member| &self.held[member])
    }

    /// Checks members against each other.
    fn weigh(&mut self, members: &[usize]) -> Result<Judgement> {
        let (codec, code) = (self.set.codec(), self.set.codec().code());
        let (mut sources, mut contested) = (vec![None; code.n()], Vec::new());
        for &member in members {
            let shard = self.set.members()[member].shard;
            let first = *sources[shard].get_or_insert(member);
            contested.extend(
                (first != member && self.held[first] != self.held[member]).then_some(shard),
            );
        }
        contested.iter().for_each(|&shard| sources[shard] = None);
        let (at_hand, lost) = (shards_where(&sources, true), shards_where(&sources, false));
        let is_enough = lost.len() < code.distance().at_least() || code.can_recover(&lost)?;
        let disputed = || Judgement::disputed(code.n(), members);
        let check = self.check_of(&at_hand)?;
        let mut unchecked = at_hand.clone();
        if check.reads().is_empty()
            || check
                .run(&pick(&self.held, &sources, check.reads()))
                .is_ok()
        {
            if !is_enough && !contested.is_empty() {
                return Ok(disputed());
            }
            unchecked.retain(|shard| check.reads().binary_search(shard).is_err());
        } else {
            // What stands for the lost shards is ignored.
            let stripe = sources
                .iter()
                .map(|member| &self.held[member.unwrap_or(members[0])]);
            let located = codec.locate(&stripe.collect::<Vec<_>>(), &lost);
            let Some(corrupt) = located.ok().map(|found| found.corrupt().to_vec()) else {
                return Ok(disputed());
            };
            let wrong: Vec<_> = corrupt
                .iter()
                .filter_map(|&shard| sources[shard].take())
                .collect();
            if !is_enough || !code.can_recover(&shards_where(&sources, false))? {
                return Ok(disputed());
            }
            let spends_last_spare =
                2 * corrupt.len() + lost.len() + 1 >= code.distance().at_least();
            let outvoted = self.outvoted_by_zeros(&sources, &wrong);
            let is_blank = |&member: &usize| is_zero(&self.held[member]);
            if outvoted > MAX_STRAY_BYTES && sources.iter().flatten().all(is_blank) {
                return Ok(disputed());
            } else if !spends_last_spare && outvoted == 0 {
                unchecked.clear();
            }
        }
        Ok(Judgement {
            sources,
            bad: Vec::new(),
            unchecked,
            loss: (!is_enough).then_some(LossCause::TooMany(lost)),
        })
    }

    /// How many bytes of the `wrong` members only zeros outvote, with no witness to confirm that.
    /// Wiped shards agree with each other too.
    fn outvoted_by_zeros(&self, sources: &TrustedSources, wrong: &[usize]) -> usize {
        let is_blank = |at: usize| {
            sources
                .iter()
                .flatten()
                .all(|&member| self.held[member][at] == 0)
        };
        let wrong = wrong.iter().filter(|_| self.set.store.witness.is_none());
        let bytes = wrong.flat_map(|&member| self.held[member].iter().enumerate());
        bytes
            .filter(|&(at, &byte)| byte != 0 && is_blank(at))
            .count()
    }

    fn check_of(&self, at_hand: &[usize]) -> Result<CheckPlan> {
        let last = &mut *lock(&self.set.check);
        if let Some((_, check)) = last.as_ref().filter(|(shards, _)| shards == at_hand) {
            return Ok(check.clone());
        }
        let check = self.set.codec().plan_check(at_hand)?;
        Ok(last.insert((at_hand.to_vec(), check)).1.clone())
    }

    fn load(&mut self, member: usize, window: &ShardWindow) -> io::Result<()> {
        let mut bytes = std::mem::take(&mut self.held[member]);
        bytes.resize(window.width(), 0);
        let read = self.read(member, window, &mut bytes, window.offsets().start);
        self.held[member] = bytes;
        read
    }

    fn read(
        &mut self,
        number: usize,
        window: &ShardWindow,
        bytes: &mut [u8],
        offset: u64,
    ) -> io::Result<()> {
        let (member, part) = (&self.set.members()[number], window.rows.part);
        match &self.set.store.bodies[number] {
            Body::Within(start) => member.handle.read_exact_at(bytes, start + offset)?,
            Body::Parts(folder, names) => {
                let open = self.parts[number].take().filter(|open| open.0 == part);
                let open =
                    open.unwrap_or_else(|| (part, Handle::reading(folder.join(&names[part]))));
                self.parts[number]
                    .insert(open)
                    .1
                    .read_exact_at(bytes, offset)?;
            }
        }
        member.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
        Ok(())
    }

    /// Whether the seal over a member's loaded window holds. A longer one is read for itself, once.
    fn is_sealed(&mut self, member: usize, window: &ShardWindow) -> bool {
        let (set, row) = (self.set, &window.rows);
        let Some(seals) = &set.store.seals else {
            return true;
        };
        let span = seals.span(row, window.offsets().start);
        let place = (row.part, span.start);
        let mut recent = (span != window.offsets()).then(|| lock(&set.long_seals[member]));
        let mut known = recent.iter().flat_map(|recent| recent.iter().flatten());
        if let Some(&(_, holds)) = known.find(|known| known.0 == place) {
            return holds;
        }
        let mut frame = vec![0; row.frame as usize];
        let mut is_read =
            frame.is_empty() || self.read(member, window, &mut frame, row.start).is_ok();
        let sealed = Sealed {
            shard: set.members()[member].shard,
            row,
            frame: &frame,
            span: span.clone(),
        };
        let Some(recent) = &mut recent else {
            return is_read && seals.hold(&sealed, &mut |take| take(&self.held[member]));
        };
        let holds = seals.hold(&sealed, &mut |take| {
            is_read &= self.stream(member, window, span.clone(), take).is_ok();
        });
        **recent = [Some((place, holds && is_read)), recent[0]];
        holds && is_read
    }

    fn stream(
        &mut self,
        member: usize,
        window: &ShardWindow,
        span: Range<u64>,
        take: &mut dyn FnMut(&[u8]),
    ) -> io::Result<()> {
        const STEP: usize = 1 << 16;
        let mut buffer = vec![0; STEP];
        span.clone().step_by(STEP).try_for_each(|offset| {
            let bytes = &mut buffer[..(span.end - offset).min(STEP as u64) as usize];
            self.read(member, window, bytes, offset)
                .map(|()| take(bytes))
        })
    }
}

fn shards_where(sources: &TrustedSources, has_source: bool) -> Vec<usize> {
    let shards = 0..sources.len();
    shards
        .filter(|&shard| sources[shard].is_some() == has_source)
        .collect()
}

fn pick<'a>(held: &'a [Vec<u8>], sources: &TrustedSources, shards: &[usize]) -> Vec<&'a [u8]> {
    let members = shards.iter().filter_map(|&shard| sources[shard]);
    members.map(|member| &held[member][..]).collect()
}
