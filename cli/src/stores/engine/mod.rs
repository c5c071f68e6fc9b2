//! Checks, decodes and rebuilds the shards of any store, given their description.
//!
//! Checks come in three layers. A piece that fails its [`Seals`] is lost. Spare parity then checks
//! the pieces against each other. Last, a [`Witness`] checks the whole object.

mod chunk;
mod pass;
mod reader;
mod rebuild;
mod trials;

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use lrcodec::{CheckPlan, Codec};

use super::formats::Witness;
use super::formats::striping::{RowRun, Striping};
use crate::disk::{DraftFile, Fate, Handle};
use crate::error::{Error, Exit, Result};
use crate::set::{Holes, Member, Roster, Set, WriteBytes};
use pass::{Outcome, StorePass};

/// All that the engine knows of a store.
pub struct Description {
    pub roster: Roster,
    /// One for each member. Those that are wrecks are never read; those with a flaw, only in need.
    pub bodies: Vec<Body>,
    /// The likeliest first; the witness decides among several. All give shards of one length.
    pub layouts: Vec<Striping>,
    /// How much shorter than its layouts the object may be. The witness finds its end.
    pub slack: u64,
    pub pads_with_zeros: bool,
    pub seals: Option<Box<dyn Seals>>,
    pub witness: Option<Summons>,
    /// Whether the seals or the witness show any wrong byte, even one of another whole shard.
    pub is_proven: bool,
    /// For a store that can be repaired: each shard's name, and the bytes before its first piece.
    pub files: Vec<(OsString, Vec<u8>)>,
    pub doubt: Option<Doubt>,
    /// Follows any failure to recover the object.
    pub advice: Option<&'static str>,
}

/// What the files leave open, and no check may show.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    /// The shards may all have been cut short.
    Length,
    /// No file gives the code. A small volume passes its witness under any.
    Code,
    /// Likewise, and there are more shards than it has.
    CodeTooShort,
}

/// Gives each pass a witness that has seen nothing.
pub type Summons = Box<dyn Fn() -> Box<dyn Witness> + Sync>;

pub fn summons(witness: impl Witness + Clone + Sync + 'static) -> Summons {
    Box::new(move || Box::new(witness.clone()))
}

/// Where a member's pieces are.
pub enum Body {
    /// In its own file, from this offset.
    Within(u64),
    /// In a folder, in a file for each part.
    Parts(PathBuf, Arc<[String]>),
}

/// Streams the bytes that a seal covers, as often as it is called.
pub type Feed<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&[u8]));

/// The checksums of a shard's own bytes.
pub trait Seals: Sync {
    /// What the seal over a shard's `offset` covers. Usually that is the piece after a frame.
    fn span(&self, row: &RowRun, _offset: u64) -> Range<u64> {
        row.start + row.frame..row.start + row.frame + row.piece
    }

    fn hold(&self, sealed: &Sealed, feed: Feed) -> bool;
}

pub struct Sealed<'a> {
    pub shard: usize,
    pub row: &'a RowRun,
    pub frame: &'a [u8],
    pub span: Range<u64>,
}

/// A seal's part and offset, and whether it held.
type Judged = ((usize, u64), bool);

pub struct StoreSet {
    store: Description,
    cure: Option<&'static str>,
    /// The check of the shards that were at hand last time.
    check: Mutex<Option<(Vec<usize>, CheckPlan)>>,
    /// For each member, the last two seals that were longer than a window.
    long_seals: Vec<Mutex<[Option<Judged>; 2]>>,
    /// Of chunks that are done with. New ones would cost a page fault for every 4 KiB.
    spare_buffers: Mutex<Vec<Vec<u8>>>,
    /// What reading everything has shown.
    surveyed: OnceLock<Outcome>,
    unchecked: Mutex<Vec<usize>>,
}

impl Description {
    /// A store that has no checks of its own, and whose files hold nothing but pieces.
    pub fn plain(roster: Roster, layouts: Vec<Striping>) -> Self {
        Self {
            bodies: roster.members.iter().map(|_| Body::Within(0)).collect(),
            roster,
            layouts,
            slack: 0,
            pads_with_zeros: true,
            seals: None,
            witness: None,
            is_proven: false,
            files: Vec::new(),
            doubt: None,
            advice: None,
        }
    }
}

impl StoreSet {
    pub fn new(store: Description, cure: Option<&'static str>) -> Self {
        Self {
            check: Mutex::default(),
            long_seals: store.bodies.iter().map(|_| Mutex::default()).collect(),
            spare_buffers: Mutex::default(),
            surveyed: OnceLock::new(),
            unchecked: Mutex::default(),
            store,
            cure,
        }
    }

    fn codec(&self) -> &Codec {
        &self.store.roster.codec
    }

    fn members(&self) -> &[Member] {
        &self.store.roster.members
    }

    fn examine(&self) -> &Outcome {
        self.surveyed.get_or_init(|| trials::examine(self))
    }

    /// Surveys first only if the layout or some shards are in doubt. Returns the object's length.
    fn write_through(&self, mut pass: StorePass) -> Result<u64> {
        // A salvage passes over disputes, which a witness may be able to settle.
        let needs_survey = self.store.witness.is_some() && pass.salvages();
        if !needs_survey && self.surveyed.get().is_none() && trials::leaves_first_layout(self) {
            let outcome = pass.run(0, &[]);
            if !trials::may_help(self, &outcome) {
                return self.accept(&outcome);
            }
        }
        let surveyed = self.examine();
        if surveyed.verdict.is_ok() || pass.salvages() {
            self.accept(&pass.run(surveyed.layout, &surveyed.suspects))?;
        }
        self.accept(surveyed)
    }

    /// Tells the roster what a pass has found, and returns its verdict.
    fn accept(&self, outcome: &Outcome) -> Result<u64> {
        for (member, &count) in self.members().iter().zip(&outcome.bad_blocks) {
            member.bad_blocks.fetch_max(count, Relaxed);
        }
        let is_proven = self.store.is_proven && outcome.verdict.is_ok();
        let unchecked = outcome.unchecked.iter().copied().filter(|_| !is_proven);
        *crate::pipeline::lock(&self.unchecked) = match self.store.doubt {
            Some(Doubt::Length) => self.store.roster.shards_where(|member| !member.is_wreck),
            _ => unchecked.collect(),
        };
        match (outcome.verdict.clone(), &self.store.advice) {
            (Err(error), Some(advice)) if error.exit != Exit::Io => Err(error.followed_by(advice)),
            (verdict, _) => verdict,
        }
    }
}

impl Set for StoreSet {
    fn roster(&self) -> &Roster {
        &self.store.roster
    }

    fn survey(&self) -> Result<()> {
        self.accept(self.examine()).map(drop)
    }

    fn file_len(&self) -> Option<u64> {
        let found = || self.examine().verdict.clone().ok();
        let found = (self.store.slack > 0).then(found).flatten();
        found.or(Some(self.store.layouts[0].object_len()))
    }

    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        holes: Option<Holes>,
    ) -> Result<()> {
        let longest = self.store.layouts[0].object_len();
        let (range, salvages) = (range.unwrap_or(0..longest), holes.is_some());
        // The bytes that may lie past the object's end wait until the witness has found that.
        let doubtful = range.start.max(longest - self.store.slack);
        let (mut at, mut held) = (range.start, Vec::new());
        let mut hold_back = |bytes: &[u8]| {
            let (now, later) =
                bytes.split_at(doubtful.saturating_sub(at).min(bytes.len() as u64) as usize);
            at += bytes.len() as u64;
            held.extend_from_slice(later);
            write(now)
        };
        let len = self.write_through(StorePass::writing(self, range, &mut hold_back, holes));
        if len.is_ok() || salvages {
            held.truncate(len.clone().unwrap_or(longest).saturating_sub(doubtful) as usize);
            write(&held)?;
        }
        len.map(drop)
    }

    /// Only the whole object vouches for a shard, so even one takes a survey.
    fn rebuild(&self, drafts: &[(usize, &DraftFile)], _: bool) -> Result<()> {
        let files = &self.store.files;
        self.survey()?;
        let Outcome {
            unchecked,
            suspects,
            ..
        } = self.examine();
        let may_be_another_code = match self.store.doubt {
            Some(Doubt::Code) => !suspects.is_empty(),
            Some(Doubt::CodeTooShort) => !unchecked.is_empty(),
            _ => false,
        };
        if may_be_another_code {
            let spec = self.codec().code().spec().unwrap_or_default();
            return Err(Error::usage(format_args!(
                "no file gives the code, and no spare parity confirms {spec}, so a repair might \
                 replace sound shards; pass the right --code, and move away any shard that is damaged"
            )));
        }
        (drafts.iter()).try_for_each(|&(shard, draft)| draft.write_at(&files[shard].1, 0))?;
        rebuild::rebuild(self, self.examine(), drafts, files[0].1.len() as u64)
    }

    /// Any other bytes may be all that is left of another version.
    fn fate_of(&self, old: &Member, rebuilt: &Handle, _: bool) -> Result<Fate> {
        Ok(match rebuilt.starts_with(&old.handle) {
            true => Fate::Discard,
            false => Fate::SetAside,
        })
    }

    fn fate_of_stranger(&self, _: &Path, _: usize) -> Fate {
        Fate::Stay
    }

    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString> {
        (self.store.files.get(shard).filter(|_| attempt == 0)).map(|file| file.0.clone())
    }

    fn unchecked(&self) -> Vec<usize> {
        crate::pipeline::lock(&self.unchecked).clone()
    }

    fn may_move(&self) -> bool {
        false
    }

    fn cure(&self) -> Option<&'static str> {
        self.cure
    }
}
