//! Decoding, checking and rebuilding a labelled set.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use itertools::Itertools;
use lrcodec_shards::batch::digest::{Digest, HashedPart};
use lrcodec_shards::batch::{Label, Want};

use super::create::write_labels;
use super::{LabelledSet, inspect};
use crate::disk::{DraftFile, Fate, Handle, names};
use crate::error::{Error, Result};
use crate::pipeline::{into_inner, lock};
use crate::set::{Holes, Member, Roster, Set, WriteBytes};

impl Set for LabelledSet {
    fn roster(&self) -> &Roster {
        &self.roster
    }

    fn file_len(&self) -> u64 {
        self.encoding.file_len
    }

    /// Gives `write` the bytes of `range`, or of the whole file, in order. It reads parity only
    /// where that is needed, and checks the file's hash if it has seen every byte.
    ///
    /// With `hole`, bytes that are lost are written as zeros, and reported.
    /// If a label promises absurdly more than the files could hold, the output ends early,
    /// and the last hole includes the rest.
    fn decode(
        &self,
        range: Option<Range<u64>>,
        write: WriteBytes,
        hole: Option<Holes>,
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
            // Read the blocks of padding too, so that this succeeds exactly when `survey` does.
            true => Want::Shards((0..self.encoding.k).collect()),
            false => Want::Bytes(written.clone()),
        };
        // There is no digest unless the whole file is wanted, and none of it is lost.
        let shared = Mutex::new((is_whole.then(Digest::default), write, hole));
        let stripes = self.encoding.stripes_of(&written);
        self.for_each_batch("decoding", stripes, &[], |window, turn| {
            self.map.recover(window, &want, &mut &*self)?;
            if !is_salvage {
                self.check_loss(window)?;
            }
            let (data, holes) = window.data_with_holes(written.clone());
            let part = is_whole.then(|| HashedPart::new(window.bytes().start, &data));
            turn.take(&shared, |(digest, write, report)| {
                digest.take_if(|_| !holes.is_empty());
                if let Some((digest, part)) = digest.as_mut().zip(part) {
                    digest.push(part);
                }
                if let Some(report) = report {
                    holes.into_iter().for_each(report);
                }
                write(&data)
            })
        })?;
        let (digest, _, report) = into_inner(shared);
        if let Some(report) = report.filter(|_| written.end < range.end) {
            report(written.end..range.end);
        }
        digest.map_or(Ok(()), |digest| self.check_hash(digest))
    }

    fn survey(&self) -> Result<()> {
        // A label may state a huge length. The check can stop where the files must have run out.
        let beyond = self.map.record_count().saturating_add(2);
        let stripes = 0..self.encoding.stripe_count().min(beyond);
        let wrong_blocks = Mutex::new(vec![0; self.encoding.n]);
        // A loss takes the digest's place, and the earliest is reported once all damage is counted.
        let digest = Mutex::new(Ok(Digest::default()));
        self.for_each_batch("checking", stripes, &[], |window, _| {
            self.map.load_everything(window, &mut &*self);
            let (first, recovered) = (window.stripes().start, self.recover_all(window));
            match (recovered, &mut *lock(&digest)) {
                (Err(error), _) if !error.is_loss() => return Err(error),
                (Err(_), Err((earlier, _))) if *earlier < first => {}
                (Err(error), digest) => *digest = Err((first, error)),
                (Ok((part, wrong)), Ok(digest)) => {
                    digest.push(part);
                    (wrong.into_iter()).for_each(|shard| lock(&wrong_blocks)[shard] += 1);
                }
                (Ok(_), Err(_)) => {}
            }
            Ok(())
        })?;
        self.check_hash(into_inner(digest).map_err(|(_, loss)| loss)?)?;
        // The hash confirms the data, so parity that differed from it is now known to be wrong.
        for member in &self.roster.members {
            let count = lock(&wrong_blocks)[member.shard];
            member.bad_blocks.fetch_add(count, Relaxed);
        }
        Ok(())
    }

    /// After a survey, shards come from all the data, which must pass the file's hash. Otherwise
    /// they come from as few other shards as will do, and must agree with those of their old blocks
    /// that pass their checksums.
    fn rebuild(&self, drafts: &[(usize, &DraftFile)], is_surveyed: bool) -> Result<()> {
        let wanted = Vec::from_iter(drafts.iter().map(|draft| draft.0).sorted().dedup());
        let want = Want::Shards(wanted.clone());
        let avoided = if is_surveyed { &[] } else { &wanted[..] };
        let (stripes, digest) = (0..self.encoding.stripe_count(), Mutex::<Digest>::default());
        self.for_each_batch("rebuilding", stripes, avoided, |window, _| {
            if is_surveyed {
                let (part, _) = self.recover_all(window)?;
                lock(&digest).push(part);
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
            let mut drafts = drafts.iter();
            drafts.try_for_each(|&(shard, draft)| draft.write_at(window.sealed(shard), offset))
        })?;
        if is_surveyed {
            self.check_hash(into_inner(digest))?;
        }
        (drafts.iter()).try_for_each(|&(shard, draft)| write_labels(draft, &self.encoding, shard))
    }

    fn is_copy(&self, file: &Handle) -> bool {
        let mut hasher = blake3::Hasher::new();
        file.read_all(|bytes| _ = hasher.update(bytes)).is_ok()
            && hasher.finalize() == self.encoding.file_hash
    }

    /// Checksums confirm the rebuilt shard, so the old file is kept only if it holds something
    /// else.
    fn fate_of(&self, member: &Member, rebuilt: &Handle, repairs_all: bool) -> Fate {
        let holds_more = member.may_hold_more || !repairs_all && member.is_spliced;
        match holds_more && !member.handle.adds_nothing_to(rebuilt) {
            true => Fate::SetAside,
            false => Fate::Discard,
        }
    }

    fn fate_of_unknown(&self, path: &Path, shard: usize) -> Fate {
        let ends = inspect::ends_at(path);
        let is_this_shard = |label: &Label| {
            label.shard == shard && label.encoding.content() == self.encoding.content()
        };
        match ends.is_blank() {
            _ if ends.failure.is_some() || ends.refusal().is_some() => Fate::Stay,
            true if ends.len > 0 => Fate::SetAside,
            _ if ends.len <= self.encoding.shard_file_len() && ends.labels().all(is_this_shard) => {
                Fate::Discard
            }
            _ => Fate::Stay,
        }
    }

    fn file_name(&self, shard: usize, attempt: u32) -> Option<OsString> {
        let (here, name) = (Path::new(""), &self.roster.name);
        let path = match attempt {
            0 => names::final_path(here, name, shard),
            _ => names::spare_path(here, name, shard, attempt),
        };
        Some(path.into())
    }
}
