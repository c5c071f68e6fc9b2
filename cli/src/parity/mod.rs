//! Checks, decodes and rebuilds raw shards and those of other stores, given their [`Description`].
//!
//! Checks come in three layers. A piece that fails its [`PieceCheck`] is lost. Spare parity then
//! checks the pieces against each other. Last, an [`ObjectCheck`](object_check::ObjectCheck) sees
//! the whole object.
//!
//! A [`pass`] goes through the shards one [`window`] at a time. The [`judge`] says which bytes of a
//! window are right, once no [`alternatives`] explain a failed check. The [`findings`] add that up,
//! and [`trials`] repeat a pass where only the object's check can decide.

mod alternatives;
mod chunk;
mod description;
mod findings;
mod judge;
pub mod object_check;
mod pass;
mod rebuild;
pub mod striping;
mod trials;
mod window;

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use lrcodec::Codec;

use crate::disk::{Access, DraftFile, Fate, Handle};
use crate::error::{Error, Result};
use crate::pipeline::{self, Turn, lock};
use crate::set::{Holes, Member, Roster, Set, WriteBytes};
use chunk::{Chunk, Output};
use findings::Findings;
use pass::Pass;
use window::WindowReader;

pub use description::{Body, Description, Feed, IdentifiedBy, Piece, PieceCheck, Proof, copies_of};
pub use judge::looks_unrelated;
pub use trials::choose_numbering;

/// What the threads' chunks may take together. It is several times the longest.
const CHUNK_BUDGET: u64 = 64 << 20;
const OTHER_LAYOUT: &str = "as much of the object passes its check in another layout, and nothing \
                            says which is the right one";

pub struct ParitySet {
    pub store: Description,
    /// For each member, the last few checks of pieces that were longer than a window.
    long_pieces: Vec<Mutex<Vec<window::CheckedSpan>>>,
    /// The findings of the survey, once there has been one.
    surveyed: OnceLock<Findings>,
}

impl ParitySet {
    pub fn new(store: Description) -> Result<Self> {
        (store.ensure_plausible()).map_err(|error| store.with_advice(error))?;
        for reason in &store.doubts {
            store
                .roster
                .doubts()
                .add(reason, store.roster.identified_shards());
        }
        Ok(Self {
            long_pieces: store.bodies.iter().map(|_| Mutex::default()).collect(),
            surveyed: OnceLock::new(),
            store,
        })
    }

    fn codec(&self) -> &Codec {
        &self.store.roster.codec
    }

    fn members(&self) -> &[Member] {
        &self.store.roster.members
    }

    /// The shards that have no file without a known flaw.
    fn lost(&self) -> Vec<usize> {
        (self.store.roster).shards_without(|member| member.flaw.get().is_none())
    }

    /// How many bytes of each shard make a window: a power of two of the code's units, so that it
    /// divides the span of every checksum.
    fn step(&self) -> u64 {
        let (n, unit) = (self.codec().code().n(), self.codec().unit());
        (unit as u64) << pipeline::blocks_per_job(n, unit).ilog2()
    }

    /// Runs `work` on many jobs at once. Each holds `width` bytes of every file, and a chunk of
    /// `chunk_len`.
    fn for_each<Job: Send>(
        &self,
        width: u64,
        chunk_len: u64,
        jobs: impl Iterator<Item = Job> + Send,
        work: impl Fn(&mut (WindowReader, Chunk), Job, Turn) -> Result<()> + Sync,
    ) -> Result<()> {
        let buffers = self.members().len().max(self.codec().code().n());
        let threads = pipeline::threads(width as usize * buffers);
        let threads = threads.min((CHUNK_BUDGET / chunk_len.max(1)) as usize);
        let new_state = || (WindowReader::new(self), Chunk::default());
        pipeline::for_each(threads, new_state, jobs, work)
    }

    /// Surveys the set, only once. `range` is what will be decoded afterwards, if anything.
    fn examine(&self, range: Option<Range<u64>>) -> &Findings {
        self.surveyed.get_or_init(|| trials::examine(self, range))
    }

    /// Decodes, and returns the object's length. It surveys first only if the layout or some shards
    /// are in doubt.
    fn write_through(&self, output: &mut Output) -> Result<u64> {
        let first = Pass {
            range: Some(output.range.clone()),
            stops_at_failure: !output.salvages(),
            ..Pass::new(self, 0)
        };
        // A salvage writes zeros where shards disagree, so first let the object's check decide.
        let needs_survey = self.store.object_check.is_some() && output.salvages();
        if !needs_survey && self.surveyed.get().is_none() && trials::only_first_layout_fits(self) {
            let findings = first.run(Some(output));
            // Faults may mean that the stated layout is stale, which a survey finds out.
            let may_be_stale = findings.questions_layout() && self.store.layouts.len() > 1;
            if !trials::may_help(self, &findings) && !may_be_stale {
                return self.accept(&findings);
            }
        }
        let surveyed = self.examine(first.range.clone());
        if surveyed.layout != 0 && first.range.as_ref() != Some(&output.range) {
            let cause = "the object starts in one layout, and goes on in another";
            return Err(Error::cannot_recover(cause));
        }
        if (surveyed.result.is_ok() || output.salvages()) && !output.range.is_empty() {
            let second = Pass {
                layout: surveyed.layout,
                suspects: &surveyed.suspects,
                earlier: Some(surveyed)
                    .filter(|it| it.result.is_ok() && it.covered == first.needed()),
                ..first
            };
            self.accept(&second.run(Some(output)))?;
        }
        self.accept_layout(surveyed)
    }

    /// Takes over the damage and the doubts that a pass has found, and returns its result.
    fn accept(&self, findings: &Findings) -> Result<u64> {
        for (member, &count) in self.members().iter().zip(&findings.bad_blocks) {
            member.bad_blocks.fetch_max(count, Relaxed);
        }
        if !self.is_proven(findings) {
            self.roster().doubts().merge(&findings.doubts);
        }
        if findings.result.is_ok() && !findings.report.faults.is_empty() {
            lock(&self.roster().faults).clone_from(&findings.report.faults);
        }
        (findings.result.clone()).map_err(|error| self.store.with_advice(error))
    }

    /// The same for a survey whose layout the object is read in. A repair needs no layout.
    fn accept_layout(&self, findings: &Findings) -> Result<u64> {
        let shards = 0..self.codec().code().k();
        self.roster()
            .doubts()
            .add(OTHER_LAYOUT, shards.filter(|_| findings.is_layout_open));
        self.accept(findings)
    }

    /// Whether checksums confirm every byte, so that parity need not.
    fn is_proven(&self, findings: &Findings) -> bool {
        let has_proof = self.store.proof == Some(Proof::Pieces) || findings.report.is_proof;
        has_proof && findings.result.is_ok()
    }

    /// Fails if a file was written to, since bytes may have been checked and used at different
    /// times.
    fn ensure_unchanged(&self) -> Result<()> {
        let written = self.members().iter().find(|it| it.handle.has_changed());
        written.map_or(Ok(()), |member| Err(changed(member.shard)))
    }
}

impl Set for ParitySet {
    fn roster(&self) -> &Roster {
        &self.store.roster
    }

    fn survey(&self) -> Result<()> {
        self.accept(self.examine(None)).map(drop)
    }

    fn file_len(&self) -> u64 {
        let found = || self.examine(None).result.clone().ok();
        let found = (self.store.slack > 0).then(found).flatten();
        found.unwrap_or(self.store.layouts[0].object_len())
    }

    fn check_ahead(&self, range: Option<Range<u64>>) -> Result<()> {
        if self.store.proof.is_some() {
            return Ok(());
        }
        let range = range.unwrap_or(0..self.store.layouts[0].object_len());
        self.accept_layout(self.examine(Some(range))).map(drop)
    }

    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        holes: Option<Holes>,
    ) -> Result<()> {
        let longest = self.store.layouts[0].object_len();
        let range = range.unwrap_or(0..longest);
        let mut output = Output {
            range: range.clone(),
            write,
            holes: holes.map(|holes| holes as Holes),
            padding_from: longest - self.store.slack,
            held_zeros: 0,
        };
        let len = self.write_through(&mut output);
        if len.is_ok() || output.salvages() {
            output.write_zeros(len.clone().unwrap_or(longest))?;
        }
        // If a salvage was stopped half way, the rest is one hole.
        let is_cut = output.range != range
            && !output.range.is_empty()
            && len.as_ref().is_err_and(Error::is_loss_or_limit);
        if let Some(report) = output.holes.filter(|_| is_cut) {
            report(output.range);
        }
        len.map(drop)
    }

    fn rebuild(&self, drafts: &[(usize, &DraftFile)], _: bool) -> Result<()> {
        // Where there is a check of the whole object, even one shard must pass it.
        if self.store.object_check.is_some() {
            self.survey()?;
        }
        self.accept(&rebuild::rebuild(self, drafts)).map(drop)
    }

    /// Keeps the old file unless it was only cut short: it may be all that is left of another
    /// version.
    fn fate_of(&self, old: &Member, rebuilt: &Handle, _: bool) -> Fate {
        match rebuilt.starts_with(&old.handle) {
            true => Fate::Discard,
            false => Fate::SetAside,
        }
    }

    /// Without labels, only the bytes that both have in common tell a damaged shard from junk.
    fn was_shard(&self, old: &Member, rebuilt: &Handle) -> bool {
        let [old, right] =
            [&old.handle, rebuilt].map(|it| it.read_vec(0, 1 << 20).unwrap_or_default());
        let in_use = old
            .iter()
            .zip(&right)
            .filter(|&(old, right)| old | right != 0);
        let (same, different): (Vec<_>, Vec<_>) = in_use.partition(|(old, right)| old == right);
        same.len() > different.len() || old.len() == right.len() && different.len() < 8
    }

    fn fate_of_unknown(&self, _: &Path, _: usize) -> Fate {
        Fate::Stay
    }

    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString> {
        (self.store.files.get(shard).filter(|_| attempt == 0)).map(|file| file.0.clone())
    }

    /// Parts may be more private than the member that describes them.
    fn access(&self) -> Access {
        let parts = self.store.bodies.iter().flat_map(Body::parts);
        parts.fold(self.store.roster.access(), |access, (path, part)| {
            access.narrowed(&Access::of(&path, &part))
        })
    }

    fn is_copy(&self, file: &Handle) -> bool {
        let Some(mut check) = self.store.object_check.as_ref().map(|new| new()) else {
            return false;
        };
        self.store.proof != Some(Proof::Pieces)
            && file.read_all(|bytes| _ = check.update(bytes)).is_ok()
            && check
                .finish()
                .is_ok_and(|it| it.is_proof && it.len == self.store.layouts[0].object_len())
    }
}

fn changed(shard: usize) -> Error {
    let advice = "stop what writes to it, and run the command again";
    Error::io(format!("shard {shard} changed while it was read; {advice}"))
}
