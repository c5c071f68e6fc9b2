//! All that the engine knows of a store.

use std::ffi::OsString;
use std::fs::Metadata;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::object_check::ObjectCheck;
use super::striping::{RowRun, Striping};
use crate::error::{Error, Result};
use crate::set::Roster;

pub struct Description {
    /// A member that is known only by its name is never read, and one with a flaw only in need.
    pub roster: Roster,
    /// One for each member.
    pub bodies: Vec<Body>,
    pub identified_by: IdentifiedBy,
    /// The likeliest first; the object's check decides among several. All give shards of one length.
    pub layouts: Vec<Striping>,
    /// How much shorter than its layouts the object may be. Its check finds the end.
    pub slack: u64,
    pub pads_with_zeros: bool,
    pub piece_check: Option<Box<dyn PieceCheck>>,
    pub object_check: Option<NewObjectCheck>,
    /// Whether those two show any wrong byte, even one of another whole shard.
    pub is_proven: bool,
    /// Whether a piece that passes its own check, and yet is wrong, is likely of another version.
    pub may_mix_versions: bool,
    /// What the files leave open, and no check can show.
    pub doubts: Vec<String>,
    /// For a store that can be repaired: each shard's name, and the bytes before its first piece.
    pub files: Vec<(OsString, Vec<u8>)>,
    /// What mends the shards of any other.
    pub cure: Option<&'static str>,
    /// Follows any failure to recover the object.
    pub advice: Option<&'static str>,
}

/// What says which shard a file is, and so which mistakes are possible.
#[derive(Clone, Copy, PartialEq)]
pub enum IdentifiedBy {
    Headers,
    /// Files may be under each other's names.
    Names,
    /// Likewise, and the matrix and the length are only the user's word.
    User,
}

/// Where a member's pieces are.
pub enum Body {
    /// In its own file, from this offset.
    Within(u64),
    /// In its own file, which lacks the zeros at their end.
    Unpadded,
    /// In a folder, in a file for each part.
    Parts(PathBuf, Arc<[String]>),
}

impl Body {
    /// Those that exist.
    pub fn parts(&self) -> Vec<(PathBuf, Metadata)> {
        let Self::Parts(folder, names) = self else {
            return Vec::new();
        };
        let paths = names.iter().map(|name| folder.join(name));
        let found = paths.filter_map(|path| path.metadata().ok().map(|part| (path, part)));
        found.collect()
    }
}

/// Makes a check that has seen no bytes yet.
pub type NewObjectCheck = Box<dyn Fn() -> Box<dyn ObjectCheck> + Sync>;

pub fn for_each_pass(check: impl ObjectCheck + Clone + Sync + 'static) -> NewObjectCheck {
    Box::new(move || Box::new(check.clone()))
}

/// The checksums of a shard's own bytes.
pub trait PieceCheck: Sync {
    /// What the checksum over a shard's `offset` covers. Usually that is the piece after a frame.
    fn span(&self, row: &RowRun, _offset: u64) -> Range<u64> {
        row.start + row.frame..row.start + row.frame + row.piece
    }

    fn passes(&self, piece: &Piece, feed: Feed) -> bool;
}

pub struct Piece<'a> {
    pub shard: usize,
    pub row: &'a RowRun,
    pub frame: &'a [u8],
    pub span: Range<u64>,
}

/// Streams the bytes of a piece, as often as it is called.
pub type Feed<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&[u8]));

impl Description {
    /// A store that has no checks of its own, and whose files hold nothing but pieces.
    pub fn plain(roster: Roster, identified_by: IdentifiedBy, layouts: Vec<Striping>) -> Self {
        Self {
            bodies: roster.members.iter().map(|_| Body::Within(0)).collect(),
            roster,
            identified_by,
            layouts,
            slack: 0,
            pads_with_zeros: true,
            piece_check: None,
            object_check: None,
            is_proven: false,
            may_mix_versions: false,
            doubts: Vec::new(),
            files: Vec::new(),
            cure: None,
            advice: None,
        }
    }

    /// Metadata may promise far more than the files hold, and a pass over that would never end.
    pub(super) fn ensure_plausible(&self) -> Result<()> {
        let own = self.roster.members.iter().map(|it| it.file.len());
        let parts = self.bodies.iter().flat_map(Body::parts);
        let held = total(own.chain(parts.map(|(_, part)| part.len())));
        let (striping, k) = (&self.layouts[0], self.roster.codec.code().k());
        let shard_len = total(striping.part_lens().iter().copied());
        let stated = (shard_len * k as u128).max(striping.object_len().into());
        let rows = total(striping.runs().iter().map(|run| run.count));
        if stated > 256 * held + (1 << 30) || rows > held + (1 << 16) {
            return Err(Error::cannot_recover(format_args!(
                "its data shards should have {stated} bytes, and all its files have {held}"
            )));
        }
        Ok(())
    }

    pub(super) fn with_advice(&self, error: Error) -> Error {
        if !error.is_loss_or_limit() {
            return error;
        }
        let advised = self.advice.iter().fold(error, Error::followed_by);
        self.doubts.iter().fold(advised, Error::followed_by)
    }
}

/// A sum that cannot overflow.
fn total(numbers: impl Iterator<Item = u64>) -> u128 {
    numbers.map(u128::from).sum()
}
