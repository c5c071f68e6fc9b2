//! One trip through an object, in order and in bounded memory.
//!
//! A narrow row is one job. A wide one is judged column by column, and then given out piece by
//! piece. If it is too large to keep meanwhile, as one of gigabytes is, each piece is read again.

use std::ops::Range;

use indicatif::ProgressBar;
use twox_hash::XxHash3_64;

use super::checker::{Checked, Checker};
use super::chunk::{Chunk, Output};
use super::findings::Findings;
use super::judge::{Judge, Judgement};
use super::striping::{RowRun, ShardWindow};
use super::window::{Source, WindowReader};
use super::{IdentifiedBy, ParitySet, changed};
use crate::error::{Error, Exit, Result};
use crate::output::progress;
use crate::pipeline::lock;

/// The most that the pieces of a narrow row take together.
const MAX_ROW: u64 = 4 << 20;
/// The most data that is kept of a wide one.
const MAX_KEPT_ROW: u64 = 16 << 20;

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

/// The state of a pass under way.
struct Progress<'a, 'o> {
    pass: &'a Pass<'a>,
    judge: &'a Judge<'a>,
    findings: &'a mut Findings,
    output: Option<&'a mut Output<'o>>,
    checker: Checker,
    /// Like [`Findings::sums`], of the second reading.
    sums: Vec<u64>,
    found_holes: &'a mut bool,
    bar: ProgressBar,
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
        let judge = Judge::new(set, self.suspects);
        let mut findings = Findings::new(set, self.layout, self.suspects);
        findings.covered = self.needed();
        let mut found_holes = false;
        let action = output.as_ref().map_or("checking", |_| "decoding");
        let checked = Checker::run(set, self.is_strict, |checker| {
            let mut progress = Progress {
                pass: self,
                judge: &judge,
                findings: &mut findings,
                output,
                checker,
                sums: vec![0; k],
                found_holes: &mut found_holes,
                bar: progress(action, Some(set.store.layouts[self.layout].object_len())),
            };
            let ended = progress.go();
            progress.checker.close();
            ended.unwrap_or_else(|error| findings.fail(error));
        });
        findings.conclude(&judge, |shard| shard < k);
        let is_io_error = findings
            .result
            .as_ref()
            .is_err_and(|it| it.exit == Exit::Io);
        match checked {
            Err(error) => findings.fail(error),
            // The check rejected bytes that came before any dispute, so no trial can help.
            Ok(Some(Checked::Stopped(cause, seen))) if !is_io_error => {
                findings.disputed.clear();
                findings.stopped_at = Some(seen);
                findings.result = Err(Error::cannot_recover(cause));
            }
            Ok(Some(Checked::Finished(report))) if findings.result.is_ok() && !found_holes => {
                match report {
                    Ok(report) => findings.weigh_report(&judge, report, self.is_strict),
                    Err(cause) => findings.result = Err(Error::cannot_recover(cause)),
                }
            }
            _ => {}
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
    fn go(&mut self) -> Result<()> {
        let (pass, set) = (self.pass, self.pass.set);
        let (n, k) = (set.codec().code().n() as u64, set.codec().code().k() as u64);
        let runs = set.store.layouts[pass.layout].runs();
        if runs.is_empty() {
            self.findings.note(set, None, self.judge.judge_empty()?)?;
        }
        for rows in runs.iter().map(|&rows| pass.rows_within(rows)) {
            // Judging by columns keeps a loss small. But it starts threads for each row and splits
            // a piece's checksum, so it is kept for rows that are wide, or single and unframed.
            let is_plain_row = rows.count == 1 && rows.frame == 0 && rows.piece > set.step();
            if rows.piece.saturating_mul(n) <= MAX_ROW && !is_plain_row {
                self.read_narrow(rows)?;
                continue;
            }
            for row in (0..rows.count).map(|row| rows.some(row, 1)) {
                let is_kept = row.piece.saturating_mul(k) <= MAX_KEPT_ROW;
                if is_kept || pass.earlier.is_none() {
                    self.read_columns(row, is_kept)?;
                }
                if !is_kept && self.takes_bytes() {
                    self.read_pieces(row)?;
                }
            }
        }
        let judged = &pass.earlier.unwrap_or(self.findings).sums;
        match (0..judged.len()).find(|&shard| judged[shard] != self.sums[shard]) {
            Some(shard) if self.takes_bytes() => Err(changed(shard)),
            _ => set.ensure_unchanged(),
        }
    }

    fn takes_bytes(&self) -> bool {
        self.output.is_some() || self.checker.is_active()
    }

    fn read_narrow(&mut self, rows: RowRun) -> Result<()> {
        let (set, judge) = (self.pass.set, self.judge);
        let (k, takes_bytes) = (set.codec().code().k(), self.takes_bytes());
        let work = |reader: &mut WindowReader, window: ShardWindow| {
            let judgement = judge.judge(reader, &window)?;
            let mut chunk = None;
            if takes_bytes {
                reader.make(0..k)?;
                chunk = Some(Chunk::new(set, &window, 0, &reader.stripe()[..k]));
            }
            Ok((window, judgement, chunk))
        };
        let width = rows.piece.max(set.step());
        let windows = rows.windows(MAX_ROW, set.step());
        set.for_each(width, windows, work, |(window, judgement, chunk)| {
            self.note(&window, judgement)?;
            chunk.map_or(Ok(()), |chunk| self.emit(chunk))
        })
    }

    /// Judges a wide row. If it `is_kept`, this gives out its bytes too.
    fn read_columns(&mut self, row: RowRun, is_kept: bool) -> Result<()> {
        let (pass, set, judge) = (self.pass, self.pass.set, self.judge);
        let (k, keeps) = (set.codec().code().k(), is_kept && self.takes_bytes());
        let work = |reader: &mut WindowReader, window: ShardWindow| {
            let judgement = judge.judge(reader, &window)?;
            let needed: Vec<_> = (0..k).filter(|&shard| pass.needs(&window, shard)).collect();
            reader.make(needed.iter().copied())?;
            let (mut chunks, mut sums) = (Vec::new(), Vec::new());
            for shard in needed {
                let piece = reader.shard(shard);
                if keeps {
                    chunks.push(Chunk::new(set, &window, shard, &[piece]));
                } else if !is_kept {
                    sums.push((shard, reader.sources[shard], checksum(&window, piece)));
                }
            }
            Ok((window, judgement, chunks, sums))
        };
        let (mut kept, step) = (Vec::new(), set.step());
        let windows = row.windows(step, 0);
        set.for_each(step, windows, work, |(window, judgement, chunks, sums)| {
            kept.extend(chunks);
            for (shard, source, sum) in sums {
                self.findings.sound_members[shard].take_if(|m| source != Source::Member(*m));
                self.findings.sums[shard] ^= sum;
            }
            self.note(&window, judgement)
        })?;
        kept.sort_by_key(|chunk| chunk.start);
        kept.into_iter().try_for_each(|chunk| self.emit(chunk))
    }

    /// Reads a judged row again, in the object's order. Only a shard that had faults is judged
    /// again.
    fn read_pieces(&mut self, row: RowRun) -> Result<()> {
        let (pass, set, judge) = (self.pass, self.pass.set, self.judge);
        let sound_members = pass.earlier.unwrap_or(self.findings).sound_members.clone();
        let work = |reader: &mut WindowReader, (shard, window): (usize, ShardWindow)| {
            let piece = match sound_members[shard].filter(|&member| reader.load(member, &window)) {
                Some(member) => Some(&reader.held[member][..]),
                None => {
                    judge.judge(reader, &window)?;
                    reader.make([shard])?;
                    reader.shard(shard)
                }
            };
            let chunk = Chunk::new(set, &window, shard, &[piece]);
            Ok((shard, checksum(&window, piece), chunk))
        };
        let windows = |shard| std::iter::repeat(shard).zip(row.windows(set.step(), 0));
        let pieces = (0..sound_members.len()).flat_map(windows);
        let pieces = pieces.filter(|(shard, window)| pass.needs(window, *shard));
        set.for_each(set.step(), pieces, work, |(shard, sum, chunk)| {
            self.sums[shard] ^= sum;
            if !chunk.holes.is_empty() && !self.salvages() {
                return Err(changed(shard));
            }
            self.emit(chunk)
        })
    }

    fn salvages(&self) -> bool {
        self.output.as_ref().is_some_and(|output| output.salvages())
    }

    fn note(&mut self, window: &ShardWindow, judgement: Judgement) -> Result<()> {
        let is_hole = judgement.loss.is_some() && self.salvages();
        let k = self.findings.sums.len() as u64;
        (self.bar).set_position(window.rows.first_byte + window.columns.start * k);
        match self.findings.note(self.pass.set, Some(window), judgement) {
            Err(error) if error.is_loss() && is_hole => {}
            // A salvage goes on past a work limit, but does not call those bytes lost.
            Err(error) if error.is_limit && is_hole => self.findings.fail(error),
            Err(error) if error.is_loss() && !self.pass.stops_at_failure => {
                self.checker.close();
                self.findings.fail(error);
            }
            noted => noted?,
        }
        Ok(())
    }

    fn emit(&mut self, chunk: Chunk) -> Result<()> {
        self.bar.set_position(chunk.start);
        if !chunk.holes.is_empty() {
            self.checker.close();
            *self.found_holes = true;
        }
        if let Some(output) = &mut self.output {
            output.put(&chunk)?;
        }
        if !self.checker.is_active() {
            lock(&self.pass.set.spare_buffers).push(chunk.bytes);
            return Ok(());
        }
        let end = chunk.start + chunk.bytes.len() as u64;
        self.checker.push(chunk.bytes);
        if self.pass.stops_at_failure && !self.checker.is_active() || end > self.pass.limit {
            // The check's own cause is reported in place of this one.
            return Err(Error::cannot_recover("the object fails its check"));
        }
        Ok(())
    }
}

/// A checksum of one window of a piece. The XOR of these over all windows shows a change in any.
fn checksum(window: &ShardWindow, piece: Option<&[u8]>) -> u64 {
    let place = window.rows.first_byte + window.columns.start;
    piece.map_or(0, |bytes| XxHash3_64::oneshot_with_seed(place, bytes))
}
