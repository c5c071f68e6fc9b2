//! What a store's module tells the engine about one set.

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
    /// A member known only by name is never read. One with a flaw is read only as a last resort.
    pub roster: Roster,
    /// One for each member.
    pub bodies: Vec<Body>,
    pub identified_by: IdentifiedBy,
    /// Whether the files' own numbers and the order of their names both give this numbering.
    pub is_numbering_stated: bool,
    /// How the object may lie in the shards, the likeliest first. All give shards of one length.
    pub layouts: Vec<Striping>,
    /// Whether the store's files say that it is the first. The others only show if that is stale.
    pub is_layout_stated: bool,
    /// By how many bytes the object may be shorter than its layouts say. Its check finds the end.
    pub slack: u64,
    pub pads_with_zeros: bool,
    pub piece_check: Option<Box<dyn PieceCheck>>,
    pub object_check: Option<NewObjectCheck>,
    /// Which of these two checks catches every wrong byte, even that of a shard in another's place.
    pub proof: Option<Proof>,
    /// Whether a piece that passes its checksum but contradicts parity may be of another version.
    pub may_mix_versions: bool,
    /// Reasons, found in the metadata, why the result may be wrong whatever the checks say.
    pub doubts: Vec<String>,
    /// For a store that can be repaired: each shard's name, and the bytes before its first piece.
    pub files: Vec<(OsString, Vec<u8>)>,
    /// Added to the message of any failure to recover the object.
    pub advice: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    Pieces,
    Object,
}

/// What says which shard a file is, and so which mistakes are possible.
#[derive(Clone, Copy, PartialEq)]
pub enum IdentifiedBy {
    Headers,
    /// Only the names, so two files may have been swapped.
    Names,
    /// Only the names, and nothing but the user's options gives the matrix and the length.
    User,
}

/// Where a member's pieces are.
#[derive(Clone)]
pub enum Body {
    /// In its own file, from this offset.
    Within(u64),
    /// In its own file, which lacks the zeros at their end.
    Unpadded,
    /// In a folder, in a file for each part.
    Parts(PathBuf, Arc<[String]>),
}

impl Body {
    /// The part files that exist.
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

pub fn copies_of(check: impl ObjectCheck + Clone + Sync + 'static) -> NewObjectCheck {
    Box::new(move || Box::new(check.clone()))
}

/// The checksums of a shard's own bytes.
pub trait PieceCheck: Sync {
    /// The bytes of a shard that share a checksum with the one at `offset`. By default, its piece.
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
            is_numbering_stated: false,
            is_layout_stated: true,
            slack: 0,
            pads_with_zeros: true,
            piece_check: None,
            object_check: None,
            proof: None,
            may_mix_versions: false,
            doubts: Vec::new(),
            files: Vec::new(),
            advice: None,
        }
    }

    /// Refuses metadata that states far more bytes than the files hold, since a pass might never
    /// end.
    pub(super) fn ensure_plausible(&self) -> Result<()> {
        let own = self.roster.members.iter().map(|it| it.file.len());
        let parts = self.bodies.iter().flat_map(Body::parts);
        let held = total(own.chain(parts.map(|(_, part)| part.len())));
        let (striping, k) = (&self.layouts[0], self.roster.codec.code().k());
        let shard_len = total(striping.part_lens().iter().copied());
        let stated = (shard_len * k as u128).max(striping.object_len().into());
        let fits = |rows: &RowRun| rows.data.div_ceil(k as u64) <= rows.piece;
        if !self.layouts.iter().flat_map(Striping::runs).all(fits) {
            return Err(Error::cannot_recover("its rows do not fit its data shards"));
        }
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
