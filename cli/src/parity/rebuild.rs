//! Writing whole shards.

use std::collections::BTreeSet;
use std::sync::Mutex;

use lrcodec::CheckedPlan;

use super::ParitySet;
use super::findings::Findings;
use super::judge::{Judge, Judgement};
use super::striping::{ShardWindow, Striping};
use super::window::{Source, WindowReader};
use crate::disk::DraftFile;
use crate::error::Result;
use crate::output::progress;
use crate::pipeline::{into_inner, lock};

/// Writes each draft's shard. Unless there was a survey, a lost shard is rebuilt from as few others
/// as will do, with the spares that check them.
pub fn rebuild(set: &ParitySet, drafts: &[(usize, &DraftFile)]) -> Findings {
    let surveyed = set.surveyed.get();
    let (layout, suspects) = surveyed.map_or((0, &[][..]), |it| (it.layout, &it.suspects));
    let wanted = Vec::from_iter(BTreeSet::from_iter(drafts.iter().map(|draft| draft.0)));
    let lost = set.lost();
    // A shard that may be whole is replaced only after all the others have been read.
    let is_local = surveyed.is_none() && wanted.iter().all(|shard| lost.contains(shard));
    let plan = is_local.then(|| set.codec().plan_checked(&lost, &wanted).ok());
    let rebuild = Rebuild {
        judge: Judge::new(set, suspects),
        plan: plan.flatten().filter(|plan| plan.unchecked().is_empty()),
        drafts,
        wanted,
    };
    let findings = Mutex::new(Findings::new(set, layout, suspects));
    let ended = rebuild.run(&set.store.layouts[layout], &findings);
    let mut findings = into_inner(findings);
    ended.unwrap_or_else(|error| findings.fail(error));
    findings.conclude(&rebuild.judge, |shard| rebuild.wanted.contains(&shard));
    findings
}

struct Rebuild<'a> {
    judge: Judge<'a>,
    plan: Option<CheckedPlan>,
    drafts: &'a [(usize, &'a DraftFile)],
    wanted: Vec<usize>,
}

impl Rebuild<'_> {
    fn run(&self, striping: &Striping, findings: &Mutex<Findings>) -> Result<()> {
        let (set, step) = (self.judge.set, self.judge.set.step());
        let files = &set.store.files;
        if striping.runs().is_empty() {
            lock(findings).note(set, None, self.judge.judge_empty()?)?;
        }
        (self.drafts.iter()).try_for_each(|&(shard, draft)| draft.write_at(&files[shard].1, 0))?;
        let bar = progress("rebuilding", Some(striping.part_lens()[0]));
        let batches = striping.runs().iter().flat_map(|rows| rows.batches(step));
        let windows = batches.flat_map(|rows| rows.windows(step));
        set.for_each(step, 0, windows, |(reader, _), window, turn| {
            let judgement = match self.try_plan(reader, &window) {
                true => Judgement::default(),
                false => self.judge.judge(reader, &window, &turn)?,
            };
            reader.make(self.wanted.iter().copied())?;
            bar.inc(window.width() as u64);
            for &(shard, draft) in self.drafts {
                let offset = files[shard].1.len() as u64 + window.offsets().start;
                (reader.shard(shard).iter()).try_for_each(|bytes| draft.write_at(bytes, offset))?;
            }
            turn.take(findings, |findings| {
                findings.note(set, Some(&window), judgement)
            })
        })?;
        set.ensure_unchanged()
    }

    /// Rebuilds a window by the plan. Returns false if that leaves a doubt, and all shards must be
    /// read.
    fn try_plan(&self, reader: &mut WindowReader, window: &ShardWindow) -> bool {
        let (set, alternatives) = (self.judge.set, &self.judge.alternatives);
        // Padding is a check too, which only the judge makes.
        let has_padding = window.rows.full_pieces() < set.codec().code().k();
        let Some(plan) = self.plan.as_ref().filter(|_| !has_padding) else {
            return false;
        };
        reader.sources.fill(Source::Unknown);
        for (number, member) in set.members().iter().enumerate() {
            let is_source = plan.reads().binary_search(&member.shard).is_ok();
            if is_source && member.flaw.get().is_none() {
                if reader.shard(member.shard).is_some() || !reader.load(number, window) {
                    return false;
                }
                reader.sources[member.shard] = Source::Member(number);
            }
        }
        alternatives.note_parity(&reader.stripe());
        let run = |sources: &[&[u8]], outputs: &mut [Vec<u8>]| plan.run(sources, outputs).map(drop);
        let made = reader.run(plan.reads(), plan.wanted(), window.width(), run);
        made.is_ok() && !alternatives.weigh(&reader.stripe(), plan.wanted())
    }
}
