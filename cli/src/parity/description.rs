//! All that the engine knows of a store.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::cannot_recover;
use super::object_check::ObjectCheck;
use super::striping::{RowRun, Striping};
use crate::error::{Error, Exit, Result};
use crate::set::Roster;

pub struct Description {
    /// A member that is known only by its name is never read, and one with a flaw only in need.
    pub roster: Roster,
    /// One for each member.
    pub bodies: Vec<Body>,
    pub identified: Identified,
    /// The likeliest first; the object's check decides among several. All give shards of one length.
    pub layouts: Vec<Striping>,
    /// How much shorter than its layouts the object may be. Its check finds the end.
    pub slack: u64,
    pub pads_with_zeros: bool,
    pub piece_check: Option<Box<dyn PieceCheck>>,
    pub object_check: Option<NewObjectCheck>,
    /// Whether those two show any wrong byte, even one of another whole shard.
    pub is_proven: bool,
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
pub enum Identified {
    ByHeaders,
    /// Files may be under each other's names.
    ByNames,
    /// Likewise, and the matrix and the length are only the user's word.
    ByUser,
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

    /// Whether a piece that passes, and yet is wrong, must be of another version of the object.
    fn shows_versions(&self) -> bool {
        false
    }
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
    pub fn plain(roster: Roster, identified: Identified, layouts: Vec<Striping>) -> Self {
        Self {
            bodies: roster.members.iter().map(|_| Body::Within(0)).collect(),
            roster,
            identified,
            layouts,
            slack: 0,
            pads_with_zeros: true,
            piece_check: None,
            object_check: None,
            is_proven: false,
            doubts: Vec::new(),
            files: Vec::new(),
            cure: None,
            advice: None,
        }
    }

    /// Metadata may promise far more than the files hold, and a pass over that would never end.
    pub(super) fn ensure_plausible(&self) -> Result<()> {
        let mut held = 0u128;
        for (member, body) in self.roster.members.iter().zip(&self.bodies) {
            held += match body {
                Body::Parts(folder, names) => (names.iter())
                    .filter_map(|name| Some(u128::from(folder.join(name).metadata().ok()?.len())))
                    .sum(),
                _ => u128::from(member.file.metadata.len()),
            };
        }
        let (striping, k) = (&self.layouts[0], self.roster.codec.code().k());
        let shard_len: u128 = striping.part_lens().iter().copied().map(u128::from).sum();
        let stated = (shard_len * k as u128).max(striping.object_len().into());
        let rows: u128 = striping
            .runs()
            .iter()
            .map(|run| u128::from(run.count))
            .sum();
        if stated > 256 * held + (1 << 30) || rows > held + (1 << 16) {
            return Err(cannot_recover(format_args!(
                "its data shards should have {stated} bytes, and all its files have {held}"
            )));
        }
        Ok(())
    }

    pub(super) fn with_advice(&self, error: Error) -> Error {
        match self.advice {
            Some(advice) if error.exit == Exit::Unrecoverable || error.is_limit => {
                error.followed_by(advice)
            }
            _ => error,
        }
    }
}
