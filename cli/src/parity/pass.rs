//! One trip through an object, in order and in bounded memory.
//!
//! A row that fits in memory is one job. One that does not is *wide*, and is read twice:
//! column by column to judge it, and then piece by piece to give out its bytes in order.

use std::ops::Range;
use std::sync::Mutex;

use indicatif::ProgressBar;
use twox_hash::XxHash3_64;

use super::chunk::{Chunk, Output};
use super::findings::Findings;
use super::judge::{Judge, Judgement};
use super::object_check::ObjectCheck;
use super::striping::{RowRun, ShardWindow};
use super::window::Source;
use super::{IdentifiedBy, ParitySet, changed};
use crate::error::{Error, Result};
use crate::output::progress;
use crate::pipeline::{Turn, into_inner, lock};

/// A row is read only once if its data shards have no more than this together.
const MAX_ROW: u64 = 16 << 20;
/// Pieces that have checksums are read whole if those of a row take no more than this together.
const MAX_WHOLE_PIECES: u64 = 4 << 20;
/// A job in a wide row has this many windows. With fewer, threads would mostly wait for their turns.
const WINDOWS_PER_JOB: u64 = 8;

pub struct Pass<'a> {
    pub set: &'a ParitySet,
    pub layout: usize,
    /// The members to leave out wherever parity cannot decide.
    pub suspects: &'a [usize],
    /// Whether it ends at the first failure, or goes on to find all damage.
    pub stops_at_failure: bool,
    /// Whether any fault that the object's check finds is a failure, even if the shards are sound.
    pub is_strict: bool,
    /// It gives up once the object's check has had this many bytes.
    pub limit: u64,
    /// The bytes that this pass or the next will write.
    pub range: Option<Range<u64>>,
    /// A survey of the same bytes that succeeded, so that wide rows need not be judged again.
    pub earlier: Option<&'a Findings>,
}

/// What the threads of a pass share. One can hash its chunk while another writes the one before.
struct Progress<'a, 'o> {
    pass: &'a Pass<'a>,
    judge: Judge<'a>,
    /// `None` if the store has no check, or once the object cannot pass it.
    check: Mutex<Option<Box<dyn ObjectCheck>>>,
    results: Mutex<Results<'a, 'o>>,
    bar: ProgressBar,
}

struct Results<'a, 'o> {
    findings: Findings,
    output: Option<&'a mut Output<'o>>,
}

impl<'a> Pass<'a> {
    pub fn new(set: &'a ParitySet, layout: usize) -> Self {
        Self {
            set,
            layout,
            suspects: &[],
            stops_at_failure: true,
            is_strict: false,
            limit: u64::MAX,
            range: None,
            earlier: None,
        }
    }

    pub fn run(&self, output: Option<&mut Output>) -> Findings {
        let (set, k) = (self.set, self.set.codec().code().k());
        let mut findings = Findings::new(set, self.layout, self.suspects);
        findings.covered = self.needed();
        let action = output.as_ref().map_or("checking", |_| "decoding");
        let progress = Progress {
            pass: self,
            judge: Judge::new(set, self.suspects),
            check: Mutex::new(set.store.object_check.as_ref().map(|new| new())),
            results: Mutex::new(Results { findings, output }),
            bar: progress(action, Some(set.store.layouts[self.layout].object_len())),
        };
        let ended = progress.go();
        let mut findings = into_inner(progress.results).findings;
        ended.unwrap_or_else(|error| findings.fail(error));
        findings.conclude(&progress.judge, |shard| shard < k);
        let check = into_inner(progress.check).filter(|_| findings.result.is_ok());
        match check.map(|mut check| check.finish()) {
            Some(Ok(report)) => findings.weigh_report(&progress.judge, report, self.is_strict),
            Some(Err(cause)) => findings.fail(Error::cannot_recover(cause)),
            None => {}
        }
        findings
    }

    /// The bytes of the object that must be put together.
    pub fn needed(&self) -> Range<u64> {
        match self.set.store.object_check {
            Some(_) => 0..u64::MAX,
            None => self.range.clone().unwrap_or_default(),
        }
    }

    fn needs(&self, window: &ShardWindow, shard: usize) -> bool {
        let (needed, (_, bytes)) = (self.needed(), window.cell(0, shard));
        bytes.start.max(needed.start) < bytes.end.min(needed.end)
    }

    /// The part of `rows` to judge. Raw shards are judged in full, to test the user's options.
    fn rows_within(&self, rows: RowRun) -> RowRun {
        if self.range.is_none()
            || self.set.store.identified_by == IdentifiedBy::User
            || rows.data == 0
        {
            return rows;
        }
        let Range { start, end } = self.needed();
        let first = (start.saturating_sub(rows.first_byte) / rows.data).min(rows.count);
        let after = end.saturating_sub(rows.first_byte).div_ceil(rows.data);
        rows.some(first, after.saturating_sub(first))
    }
}

impl Progress<'_, '_> {
    fn go(&self) -> Result<()> {
        let (pass, set) = (self.pass, self.pass.set);
        let runs = set.store.layouts[pass.layout].runs().iter();
        let runs = Vec::from_iter(runs.map(|&rows| pass.rows_within(rows)));
        if runs.is_empty() {
            (lock(&self.results).findings).note(set, None, self.judge.judge_empty()?)?;
        }
        let k = set.codec().code().k();
        let fits = |rows: &RowRun| rows.piece <= MAX_ROW / k as u64;
        let second_sums = Mutex::new(vec![0; k]);
        for runs in runs.chunk_by(|a, b| fits(a) && fits(b)) {
            if fits(&runs[0]) {
                self.judge_rows(runs, false)?;
                continue;
            }
            for row in runs[0].batches(0) {
                if pass.earlier.is_none() {
                    self.judge_rows(&[row], true)?;
                }
                if self.takes_bytes() {
                    self.read_pieces(row, &second_sums)?;
                }
            }
        }
        let (takes_bytes, results) = (self.takes_bytes(), lock(&self.results));
        let sums = pass.earlier.unwrap_or(&results.findings).sums.iter();
        match sums.zip(into_inner(second_sums)).position(|(a, b)| *a != b) {
            Some(shard) if takes_bytes => Err(changed(shard)),
            _ => set.ensure_unchanged(),
        }
    }

    fn takes_bytes(&self) -> bool {
        lock(&self.check).is_some() || lock(&self.results).output.is_some()
    }

    /// Judges rows, and gives out their bytes. Of a row that `is_wide`, it only notes checksums, which
    /// the second reading must match.
    fn judge_rows(&self, runs: &[RowRun], is_wide: bool) -> Result<()> {
        let (pass, set, code) = (self.pass, self.pass.set, self.pass.set.codec().code());
        let keeps_bytes = !is_wide && self.takes_bytes();
        let kept_len = |rows: &RowRun| if keeps_bytes { rows.data } else { 0 };
        // Narrow windows keep a loss small, but a piece's checksum needs all of the piece.
        let width = |rows: &RowRun| match rows.piece.saturating_mul(code.n() as u64) {
            ..=MAX_WHOLE_PIECES if rows.frame > 0 => rows.piece.max(1),
            _ => set.step(),
        };
        let widest = runs.iter().map(width).max().unwrap_or(0);
        let longest = runs.iter().map(kept_len).max().unwrap_or(0);
        let span = if is_wide {
            WINDOWS_PER_JOB * set.step()
        } else {
            MAX_ROW
        };
        let batches = runs.iter().flat_map(|rows| rows.batches(set.step()));
        let spans = batches.flat_map(|rows| rows.windows(span));
        set.for_each(widest, longest, spans, |(reader, chunk), span, turn| {
            let (rows, mut judged) = (span.rows, Vec::new());
            chunk.start(rows.first_byte..rows.first_byte + rows.count * kept_len(&rows));
            for window in span.split(width(&rows)) {
                let judgement = match self.judge.judge(reader, &window, &turn) {
                    Ok(judgement) => judgement,
                    Err(error) => {
                        judged.push((window, Err(error)));
                        break;
                    }
                };
                let is_needed =
                    |&shard: &usize| keeps_bytes || is_wide && pass.needs(&window, shard);
                let needed = Vec::from_iter((0..code.k()).filter(is_needed));
                reader.make(needed.iter().copied())?;
                for shard in needed {
                    if is_wide {
                        let sum = checksum(&window, reader.shard(shard));
                        (lock(&self.results).findings).add_sum(shard, reader.sources[shard], sum);
                    } else {
                        chunk.fill(&window, shard, reader.shard(shard));
                    }
                }
                let is_last = judgement.loss.is_some() && pass.stops_at_failure;
                judged.push((window, Ok(judgement)));
                if is_last {
                    break;
                }
            }
            self.give_out(judged, chunk, &turn)
        })
    }

    /// Reads a judged row again, in the object's order. Only a shard that had faults is judged
    /// again.
    fn read_pieces(&self, row: RowRun, sums: &Mutex<Vec<u64>>) -> Result<()> {
        let (pass, set) = (self.pass, self.pass.set);
        let results = lock(&self.results);
        let sound = (pass.earlier.unwrap_or(&results.findings).sound_members).clone();
        let salvages = results.salvages();
        drop(results);
        let span = WINDOWS_PER_JOB * set.step();
        let spans = |shard| std::iter::repeat(shard).zip(row.windows(span));
        let spans = (0..sound.len()).flat_map(spans);
        let spans = spans.filter(|(shard, span)| pass.needs(span, *shard));
        set.for_each(
            set.step(),
            span,
            spans,
            |(reader, chunk), (shard, span), turn| {
                chunk.start(span.cell(0, shard).1);
                self.bar.set_position(chunk.range.start);
                for window in span.split(set.step()).filter(|it| pass.needs(it, shard)) {
                    match sound[shard].filter(|&member| reader.load(member, &window)) {
                        Some(member) => reader.sources[shard] = Source::Member(member),
                        None => _ = self.judge.judge(reader, &window, &turn)?,
                    }
                    reader.make([shard])?;
                    let sum = checksum(&window, reader.shard(shard));
                    lock(sums)[shard] ^= sum;
                    chunk.fill(&window, shard, reader.shard(shard));
                }
                if !chunk.holes.is_empty() && !salvages {
                    return Err(changed(shard));
                }
                self.give_out(Vec::new(), chunk, &turn)
            },
        )
    }

    /// Gives a chunk to the object's check and to the output, unless one of its windows fails.
    fn give_out(
        &self,
        judged: Vec<(ShardWindow, Result<Judgement>)>,
        chunk: &Chunk,
        turn: &Turn,
    ) -> Result<()> {
        let fault = turn.take(&self.check, |check| {
            check.take_if(|_| !chunk.holes.is_empty());
            Ok(check.as_mut().and_then(|check| check.update(&chunk.bytes)))
        })?;
        turn.take(&self.results, |results| {
            for (window, judgement) in judged {
                self.note(results, &window, judgement?)?;
            }
            if let Some(fault) = fault.filter(|_| self.pass.is_strict) {
                results.findings.stopped_at = Some(chunk.range.end);
                return Err(Error::cannot_recover(fault));
            } else if chunk.range.end > self.pass.limit {
                return Err(Error::limit("the trial has read enough"));
            }
            (results.output.iter_mut()).try_for_each(|output| output.put(chunk))
        })
    }

    fn note(&self, results: &mut Results, window: &ShardWindow, judged: Judgement) -> Result<()> {
        let is_hole = judged.loss.is_some() && results.salvages();
        let k = self.pass.set.codec().code().k() as u64;
        (self.bar).set_position(window.rows.first_byte + window.columns.start * k);
        match results.findings.note(self.pass.set, Some(window), judged) {
            Err(error) if error.is_loss() && is_hole => {}
            // A salvage goes on past a work limit, but does not call those bytes lost.
            Err(error) if error.is_limit && is_hole => results.findings.fail(error),
            Err(error) if error.is_loss() && !self.pass.stops_at_failure => {
                *lock(&self.check) = None;
                results.findings.fail(error);
            }
            noted => noted?,
        }
        Ok(())
    }
}

impl Results<'_, '_> {
    fn salvages(&self) -> bool {
        self.output.as_ref().is_some_and(|output| output.salvages())
    }
}

/// A checksum of one window of a piece. The XOR of these over all windows shows a change in any.
fn checksum(window: &ShardWindow, piece: Option<&[u8]>) -> u64 {
    let place = window.rows.first_byte + window.columns.start;
    piece.map_or(0, |bytes| XxHash3_64::oneshot_with_seed(place, bytes))
}
