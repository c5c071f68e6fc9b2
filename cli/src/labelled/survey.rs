//! Passes over the stripes of a set: to decode, to check and to rebuild.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use itertools::Itertools;

use super::LabelledSet;
use super::create::write_labels;
use crate::disk::DraftFile;
use crate::error::{Error, Result};
use crate::set::{Holes, WriteBytes};
use lrcodec_shards::batch::digest::{Digest, Piece};
use lrcodec_shards::batch::{StripeWindow, Want};

impl LabelledSet {
    /// Gives `write` the bytes of `range`, or of the whole file, in order. It reads parity only where
    /// that is needed, and checks the file's hash if it has seen every byte.
    ///
    /// With `hole`, bytes that are lost are written as zeros, and reported.
    /// If a label promises absurdly more than the files could hold, the output ends early,
    /// and the last hole includes the rest.
    pub(super) fn write_file(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        mut hole: Option<Holes>,
    ) -> Result<()> {
        let whole = 0..self.encoding.file_len;
        let range = range.unwrap_or(whole.clone());
        let is_salvage = hole.is_some();
        let written = match is_salvage {
            true => self.map.worth_salvaging(&range),
            false => range.clone(),
        };
        let is_whole = written == whole;
        let want = match is_whole && !is_salvage {
            // Blocks of padding too, so that this succeeds exactly when `survey` does.
            true => Want::Shards((0..self.encoding.k).collect()),
            false => Want::Bytes(written.clone()),
        };
        let decode = |window: &mut StripeWindow| {
            self.map.recover(window, &want, &mut &*self)?;
            if !is_salvage {
                self.check_loss(window)?;
            }
            let (data, holes) = window.data_with_holes(written.clone());
            let piece = is_whole.then(|| Piece::new(window.bytes().start, &data));
            Ok((piece, data, holes))
        };

        let (mut digest, mut has_holes) = (Digest::default(), false);
        let mut add_hole = |next: Range<u64>| {
            has_holes = true;
            hole.iter_mut().for_each(|report| report(next.clone()));
        };
        let stripes = self.encoding.stripes_of(&written);
        self.for_each_batch("decoding", stripes, &[], decode, |(piece, data, holes)| {
            piece.into_iter().for_each(|piece| digest.push(piece));
            holes.into_iter().for_each(&mut add_hole);
            write(&data)
        })?;
        if written.end < range.end {
            add_hole(written.end..range.end);
        }
        if is_whole && !has_holes {
            self.check_hash(digest)?;
        }
        Ok(())
    }

    /// Reads everything, so that the roster knows all damage. Fails if the file cannot be recovered.
    pub(super) fn check_everything(&self) -> Result<()> {
        let mut digest = Ok(Digest::default());
        let survey = |window: &mut StripeWindow| {
            self.map.load_everything(window, &mut &*self);
            match self.recover_all(window) {
                Err(error) if !error.is_loss() => Err(error),
                result => Ok(result),
            }
        };
        // A label may promise far more than the files hold. Some stripe before this one then fails.
        let beyond = self.map.record_count().saturating_add(2);
        let stripes = 0..self.encoding.stripe_count().min(beyond);
        let mut wrong_blocks = vec![0; self.encoding.n];
        self.for_each_batch("checking", stripes, &[], survey, |result| {
            match (&mut digest, result) {
                (Ok(digest), Ok((piece, wrong))) => {
                    digest.push(piece);
                    wrong.into_iter().for_each(|shard| wrong_blocks[shard] += 1);
                }
                (Ok(_), Err(error)) => digest = Err(error),
                (Err(_), _) => {}
            }
            Ok(())
        })?;
        self.check_hash(digest?)?;
        // Only now is the data known to be right, and so the parity to be wrong.
        for member in &self.roster.members {
            let count = wrong_blocks[member.shard];
            member.bad_blocks.fetch_add(count, Relaxed);
        }
        Ok(())
    }

    /// Writes a whole shard file into each draft. A shard may have several.
    ///
    /// With `check_hash` they come from all the data, which must pass the file's hash. Otherwise
    /// they come from as few other shards as will do, and must agree with those of their old blocks
    /// that pass their checksums.
    pub(super) fn write_shards(
        &self,
        drafts: &[(usize, &DraftFile)],
        check_hash: bool,
    ) -> Result<()> {
        let wanted = Vec::from_iter(drafts.iter().map(|draft| draft.0).sorted().dedup());
        let want = Want::Shards(wanted.clone());
        let rebuild = |window: &mut StripeWindow| {
            let mut piece = None;
            if check_hash {
                piece = Some(self.recover_all(window)?.0);
            } else {
                self.map.recover(window, &want, &mut &*self)?;
                self.check_loss(window)?;
                for &shard in &wanted {
                    if self.map.contradicts(window, shard, &mut &*self) {
                        return Err(Error::usage(format_args!(
                            "a block of shard {shard} passes its checksum, but the other shards \
                             give other bytes; `repair` without --shard finds out which is wrong"
                        )));
                    }
                }
            }
            let offset = self.encoding.record_offset(window.stripes().start);
            for &(shard, draft) in drafts {
                draft.write_at(window.sealed(shard), offset)?;
            }
            Ok(piece)
        };
        let avoided = if check_hash { &[] } else { &wanted[..] };
        let (stripes, mut digest) = (0..self.encoding.stripe_count(), Digest::default());
        self.for_each_batch("rebuilding", stripes, avoided, rebuild, |piece| {
            piece.into_iter().for_each(|piece| digest.push(piece));
            Ok(())
        })?;
        if check_hash {
            self.check_hash(digest)?;
        }
        (drafts.iter()).try_for_each(|&(shard, draft)| write_labels(draft, &self.encoding, shard))
    }
}
