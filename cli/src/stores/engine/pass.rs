//! One trip through an object, in order and in bounded memory.
//!
//! A narrow row is one job. A wide one is checked column by column, and then written piece by piece.
//! If it is too large to keep meanwhile, as one of gigabytes is, each piece is read again.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use indicatif::ProgressBar;

use super::StoreSet;
use super::chunk::Chunk;
use super::reader::{Judgement, LossCause, TrustedSources, WindowReader};
use crate::error::{Context, Error, Exit, Result};
use crate::output::{shard_list, show};
use crate::pipeline::{self, lock};
use crate::set::{Holes, WriteBytes};
use crate::stores::formats::striping::{RowRun, ShardWindow};

/// The most that the pieces of a narrow row take together.
const MAX_ROW: u64 = 4 << 20;
/// The most data that is kept of a wide one.
const MAX_KEPT_ROW: u64 = 16 << 20;

/// The witness is woken for no less than this.
const MIN_BATCH: usize = 1 << 20;

/// What a pass has found.
pub struct Outcome {
    pub layout: usize,
    /// The members that were left out wherever parity could not decide.
    pub suspects: Vec<usize>,
    /// For each member.
    pub bad_blocks: Vec<u64>,
    pub unchecked: BTreeSet<usize>,
    /// The members of the first window that was lost, if it was because they disagree.
    pub disputed: Vec<usize>,
    /// How many bytes the witness accepted.
    pub witnessed: u64,
    /// The object's length.
    pub verdict: Result<u64>,
}

pub struct StorePass<'a, 'b> {
    set: &'a StoreSet,
    /// What is still to be written.
    range: Range<u64>,
    write: Option<WriteBytes<'b>>,
    holes: Option<Holes<'b>>,
    found_holes: bool,
    /// Whether it ends at the first failure.
    is_hasty: bool,
}

/// The state of a pass under way.
struct Trip<'p, 'a, 'b> {
    pass: &'p mut StorePass<'a, 'b>,
    outcome: Outcome,
    /// Dropped once the object cannot be whole.
    witness: Option<SyncSender<Vec<Vec<u8>>>>,
    /// The chunks that it has yet to get, and their length.
    batch: (Vec<Vec<u8>>, usize),
    /// The last row in which each member was wrong.
    last_bad: Vec<Option<(usize, u64)>>,
    bar: ProgressBar,
}

impl<'a, 'b> StorePass<'a, 'b> {
    pub fn checking(set: &'a StoreSet, is_hasty: bool) -> Self {
        Self {
            set,
            range: 0..u64::MAX,
            write: None,
            holes: None,
            found_holes: false,
            is_hasty,
        }
    }

    /// A later run goes on writing where the last one ended.
    pub fn writing<'h: 'b>(
        set: &'a StoreSet,
        range: Range<u64>,
        write: WriteBytes<'b>,
        holes: Option<Holes<'h>>,
    ) -> Self {
        Self {
            range,
            write: Some(write),
            is_hasty: holes.is_none(),
            holes: holes.map(|holes| holes as Holes<'b>),
            ..Self::checking(set, true)
        }
    }

    pub fn salvages(&self) -> bool {
        self.holes.is_some()
    }

    pub fn run(&mut self, layout: usize, suspects: &[usize]) -> Outcome {
        let (set, striping) = (self.set, &self.set.store.layouts[layout]);
        let action = if self.write.is_some() {
            "decoding"
        } else {
            "checking"
        };
        let (sender, batches) = sync_channel::<Vec<Vec<u8>>>(2);
        let mut trip = Trip {
            pass: self,
            outcome: Outcome {
                layout,
                suspects: suspects.to_vec(),
                bad_blocks: vec![0; set.members().len()],
                unchecked: BTreeSet::new(),
                disputed: Vec::new(),
                witnessed: 0,
                verdict: Ok(striping.object_len()),
            },
            witness: set.store.witness.is_some().then_some(sender),
            batch: Default::default(),
            last_bad: vec![None; set.members().len()],
            bar: pipeline::progress(action, Some(striping.object_len())),
        };
        // MD5 is slower than all the rest, so the witness has a thread of its own.
        let mut witnessed = 0;
        let (ended, testimony) = thread::scope(|scope| {
            let witness = set.store.witness.as_ref().map(|new| {
                let (mut witness, witnessed) = (new(), &mut witnessed);
                thread::Builder::new().spawn_scoped(scope, move || {
                    for bytes in batches.into_iter().flatten() {
                        witness.update(&bytes).map_err(|cause| (true, cause))?;
                        *witnessed += bytes.len() as u64;
                        lock(&set.spare_buffers).push(bytes);
                    }
                    let len = witness.finish().map_err(|cause| (false, cause))?;
                    Ok((len, witness.misgiving()))
                })
            });
            let witness = witness.transpose().cannot("start", "a thread".as_ref());
            let ended =
                (witness.as_ref().map_err(Error::clone)).and_then(|_| trip.go(striping.runs()));
            trip.witness = None;
            let joined = witness.ok().flatten().map(|thread| thread.join());
            (
                ended,
                joined
                    .map(|joined| joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
            )
        });
        let mut outcome = Outcome {
            witnessed,
            ..trip.outcome
        };
        match (ended, testimony) {
            (Err(error), _) if error.exit != Exit::Unrecoverable => outcome.verdict = Err(error),
            // The witness failed on bytes that came before any loss.
            (_, Some(Err((true, cause)))) => {
                outcome.disputed.clear();
                outcome.verdict = Err(cannot_recover(cause));
            }
            (Err(error), _) => outcome.verdict = Err(error),
            (_, Some(testimony)) if outcome.verdict.is_ok() && !self.found_holes => {
                let is_vouched_for = set.store.is_proven || outcome.unchecked.is_empty();
                outcome.verdict = match testimony {
                    Ok((_, Some(cause))) if !is_vouched_for => Err(cannot_recover(cause)),
                    Ok((len, _)) => Ok(len),
                    Err((_, cause)) => Err(cannot_recover(cause)),
                };
            }
            _ => {}
        }
        outcome
    }
}

impl Trip<'_, '_, '_> {
    fn go(&mut self, runs: &[RowRun]) -> Result<()> {
        let set = self.pass.set;
        if runs.is_empty() {
            self.check_presence()?;
        }
        for &rows in runs {
            let range = &self.pass.range;
            let rows = match set.store.witness {
                // Nothing needs the rows outside the range.
                None if rows.data > 0 => {
                    let offset = |byte: u64| byte.saturating_sub(rows.first_byte);
                    let first = (offset(range.start) / rows.data).min(rows.count);
                    rows.some(
                        first,
                        offset(range.end).div_ceil(rows.data).saturating_sub(first),
                    )
                }
                _ => rows,
            };
            if rows.piece * set.codec().code().n() as u64 <= MAX_ROW {
                self.read_narrow(rows)?;
            } else {
                (0..rows.count).try_for_each(|row| self.read_wide(rows.some(row, 1)))?;
            }
        }
        ensure_unchanged(set)?;
        self.send_batch()
    }

    /// An empty object has no window to show that too few shards are left.
    fn check_presence(&mut self) -> Result<()> {
        let roster = &self.pass.set.store.roster;
        let present = roster.shards_where(|member| !member.is_wreck);
        let lost: Vec<_> = (0..roster.n())
            .filter(|shard| !present.contains(shard))
            .collect();
        if !roster.codec.code().can_recover(&lost)? {
            let lost = shard_list(&lost);
            return Err(cannot_recover(format!(
                "{lost} are lost, and too few are left to show that it is empty"
            )));
        }
        if present.len() == roster.codec.code().k() {
            self.outcome.unchecked.extend(present);
        }
        Ok(())
    }

    fn read_narrow(&mut self, rows: RowRun) -> Result<()> {
        let (set, suspects) = (self.pass.set, self.outcome.suspects.clone());
        let (data, step) = (Vec::from_iter(0..set.codec().code().k()), step(set));
        let work = |reader: &mut WindowReader, window: ShardWindow| {
            let verdict = reader.judge(&window, &suspects)?;
            let chunk = Chunk::read(set, reader, &window, &verdict.sources, &data, false)?;
            Ok((window, verdict, chunk))
        };
        let windows = rows.windows(MAX_ROW, step);
        pipeline::map(
            threads(set, rows.piece.max(step)),
            || WindowReader::new(set),
            windows,
            work,
            |(window, verdict, chunk)| {
                self.note(&window, &verdict)?;
                self.emit(chunk)
            },
        )
    }

    fn read_wide(&mut self, row: RowRun) -> Result<()> {
        let (set, suspects) = (self.pass.set, self.outcome.suspects.clone());
        let (step, new_reader) = (step(set), || WindowReader::new(set));
        let k = set.codec().code().k();
        let kept_shards = if row.piece * k as u64 <= MAX_KEPT_ROW {
            k
        } else {
            0
        };
        let mut kept: Vec<_> = (0..kept_shards).map(|_| Vec::new()).collect();
        // The sources from each column on.
        let mut stretches: Vec<(u64, TrustedSources)> = Vec::new();
        let judge = |reader: &mut WindowReader, window| {
            let verdict = reader.judge(&window, &suspects)?;
            let chunk =
                |shard| Chunk::read(set, reader, &window, &verdict.sources, &[shard], false);
            let chunks = (0..kept_shards).map(chunk).collect::<Result<Vec<_>>>()?;
            Ok((window, verdict, chunks))
        };
        let keep = |(window, verdict, chunks): (ShardWindow, Judgement, Vec<Chunk>)| {
            self.note(&window, &verdict)?;
            if stretches
                .last()
                .is_none_or(|last| last.1 != verdict.sources)
            {
                stretches.push((window.columns.start, verdict.sources));
            }
            (kept.iter_mut().zip(chunks)).for_each(|(piece, chunk)| piece.push(chunk));
            Ok(())
        };
        pipeline::map(
            threads(set, step),
            new_reader,
            row.windows(step, 0),
            judge,
            keep,
        )?;
        if kept_shards == k {
            return kept
                .into_iter()
                .flatten()
                .try_for_each(|chunk| self.emit(chunk));
        }

        let pieces =
            (0..k).flat_map(|shard| row.windows(step, 0).map(move |window| (shard, window)));
        let read = |reader: &mut WindowReader, (shard, window): (usize, ShardWindow)| {
            let after = stretches.partition_point(|stretch| stretch.0 <= window.columns.start);
            Chunk::read(
                set,
                reader,
                &window,
                &stretches[after - 1].1,
                &[shard],
                true,
            )
        };
        pipeline::map(threads(set, step), new_reader, pieces, read, |chunk| {
            self.emit(chunk)
        })
    }

    fn note(&mut self, window: &ShardWindow, verdict: &Judgement) -> Result<()> {
        let row = Some((window.rows.part, window.rows.start));
        for &member in &verdict.bad {
            let is_new = std::mem::replace(&mut self.last_bad[member], row) != row;
            self.outcome.bad_blocks[member] += u64::from(is_new);
        }
        self.outcome.unchecked.extend(&verdict.unchecked);
        let Some(loss) = verdict.loss.as_ref().filter(|_| !self.pass.salvages()) else {
            return Ok(());
        };
        if let (LossCause::Disputed(members), Ok(_)) = (loss, &self.outcome.verdict) {
            self.outcome.disputed = members.clone();
        }
        self.fail(explain(self.pass.set, window, loss))
    }

    fn emit(&mut self, chunk: Chunk) -> Result<()> {
        let (start, end) = (chunk.start, chunk.start + chunk.bytes.len() as u64);
        self.bar.set_position(end);
        if chunk.has_wrong_padding {
            self.fail(cannot_recover(format!(
                "the padding near byte {end} is not zero, so a shard is wrong, and no spare \
                 parity shows which"
            )))?;
        }
        let pass = &mut *self.pass;
        let clamp = |range: Range<u64>| {
            let within = |byte: u64| byte.clamp(pass.range.start, pass.range.end);
            within(range.start)..within(range.end)
        };
        if !chunk.holes.is_empty() {
            (self.witness, pass.found_holes) = (None, true);
        }
        let holes = chunk
            .holes
            .into_iter()
            .map(clamp)
            .filter(|hole| !hole.is_empty());
        if let Some(report) = &mut pass.holes {
            holes.for_each(report);
        }
        let wanted = clamp(start..end);
        if let Some(write) = pass.write.as_mut().filter(|_| !wanted.is_empty()) {
            write(&chunk.bytes[(wanted.start - start) as usize..(wanted.end - start) as usize])?;
            pass.range.start = wanted.end;
        }
        if self.witness.is_none() {
            lock(&pass.set.spare_buffers).push(chunk.bytes);
            return Ok(());
        }
        self.batch.1 += chunk.bytes.len();
        self.batch.0.push(chunk.bytes);
        if self.batch.1 >= MIN_BATCH {
            self.send_batch()
        } else {
            Ok(())
        }
    }

    fn send_batch(&mut self) -> Result<()> {
        let (chunks, _) = std::mem::take(&mut self.batch);
        match self.witness.as_ref().map(|witness| witness.send(chunks)) {
            // Its own words take the place of these.
            Some(Err(_)) if self.pass.is_hasty => Err(cannot_recover("the object fails its check")),
            _ => Ok(()),
        }
    }

    /// Keeps the first failure. Unless it is hasty, the pass goes on to find all damage.
    fn fail(&mut self, error: Error) -> Result<()> {
        self.witness = None;
        if self.outcome.verdict.is_ok() {
            self.outcome.verdict = Err(error.clone());
        }
        if self.pass.is_hasty {
            Err(error)
        } else {
            Ok(())
        }
    }
}

/// How many bytes of each shard make a job. As a power of two, it divides every seal's span.
pub fn step(set: &StoreSet) -> u64 {
    1 << pipeline::blocks_per_job(set.codec().code().n(), 1)
        .max(64)
        .ilog2()
}

pub fn threads(set: &StoreSet, width: u64) -> usize {
    pipeline::threads(width as usize * set.members().len().max(set.codec().code().n()))
}

/// What was checked and what was used may have been read at different times.
pub fn ensure_unchanged(set: &StoreSet) -> Result<()> {
    match set
        .members()
        .iter()
        .find(|member| member.handle.has_changed())
    {
        Some(member) => {
            let path = show(&member.file.path);
            let cause = format!(
                "{path} changed while it was read; stop the store, and run the command again"
            );
            Err(Error::new(Exit::Io, cause))
        }
        None => Ok(()),
    }
}

pub fn explain(set: &StoreSet, window: &ShardWindow, loss: &LossCause) -> Error {
    let (start, spec) = (
        window.rows.first_byte,
        set.codec().code().spec().unwrap_or("a code without parity"),
    );
    cannot_recover(match loss {
        LossCause::TooMany(lost) => format!(
            "the row from byte {start} has lost {}, and the rest do not determine it under {spec}",
            shard_list(lost)
        ),
        LossCause::Disputed(_) => format!(
            "the shards disagree in the row from byte {start}, and the spare parity of {spec} \
             cannot tell which are wrong"
        ),
    })
}

pub fn cannot_recover(cause: impl std::fmt::Display) -> Error {
    Error::unrecoverable(format_args!("the data cannot be recovered: {cause}"))
}
