//! From a series of numbered files to a [`RawSet`].

use std::cmp::Reverse;

use lrcodec::Codec;

use super::RawSet;
use super::pattern::Numbered;
use super::rivals::Rivals;
use super::staging::{Reading, readings};
use crate::disk::{CandidateFile, Fate, Handle, Search, names};
use crate::error::{Error, Result};
use crate::format::label::MAGIC;
use crate::format::salvage::by_frequency;
use crate::output::{show, some_paths};
use crate::set::{Member, Namesake, Roster, Set};

impl RawSet {
    pub(super) fn open(
        files: &[Numbered],
        search: &Search,
        codec: &Codec,
        file_len: Option<u64>,
    ) -> Result<Self> {
        // Taking labelled shards for raw ones would "repair" their labels away.
        if are_labelled(files) {
            let path = show(&files[0].file.path);
            return Err(Error::usage(format_args!(
                "{path} and its siblings have lrcodec's headers; leave out --raw"
            )));
        }
        let mut readings = readings(files);
        if readings.len() > 1 {
            // The parity may still rule one out.
            let is_consistent = |set: Self| {
                set.survey().is_ok()
                    && set
                        .roster
                        .members
                        .iter()
                        .all(|m| m.is_wreck || m.damage().is_none())
            };
            readings.retain(|reading| {
                Self::new(reading, search, codec, file_len).is_ok_and(is_consistent)
            });
        }
        match &readings[..] {
            [reading] => Self::new(reading, search, codec, file_len),
            _ => {
                let staged = files
                    .iter()
                    .filter(|numbered| numbered.file.round().is_some());
                Err(Error::usage(format_args!(
                    "nothing shows whether the staged shards are newer than those beside them: {}; \
                     move one version away, or list the files of the other",
                    some_paths(staged.map(|numbered| &*numbered.file.path))
                )))
            }
        }
    }

    fn new(
        reading: &Reading,
        search: &Search,
        codec: &Codec,
        file_len: Option<u64>,
    ) -> Result<Self> {
        let patterns = reading.files.iter().map(|numbered| &numbered.pattern);
        // A staged shard has only a stand-in for a very long name.
        let pattern = patterns.min_by_key(|p| (p.name() == names::stem(&p.name()), p.width));
        let Some(pattern) = pattern.cloned() else {
            return Err(Error::unrecoverable(
                "these shards are from an encode that did not finish; run it again",
            ));
        };
        let n = codec.code().n();
        let copies = by_number(&reading.files, n)?;
        let shard_len = usual_len(&copies, codec, file_len)?;
        let mut roster = Roster::new(codec.clone(), pattern.name(), &search.folders);
        let mut unused = reading.unused.clone();
        let mut places = vec![None; n];
        for (shard, mut copies) in copies.into_iter().enumerate() {
            copies.sort_by_key(|copy| copy.metadata.len() != shard_len);
            let Some((best, others)) = copies.split_first() else {
                continue;
            };
            let first = roster.members.len();
            places[shard] = Some(first);
            roster.members.push(member(best, shard, shard_len));
            for &other in others {
                if other.metadata.len() == shard_len {
                    ensure_same(&roster.members[first], other)?;
                    roster.members.push(member(other, shard, shard_len));
                } else {
                    unused.push(other);
                }
            }
        }
        if !unused.is_empty() {
            let paths = some_paths(unused.iter().map(|file| &*file.path));
            roster.remarks.push(format!(
                "not using {paths}: copies of the wrong length, or another version"
            ));
        }
        let superseded = reading
            .superseded
            .iter()
            .map(|&(file, fate)| (file, fate, true));
        let unused = unused.into_iter().map(|file| (file, Fate::Stay, false));
        for (file, fate, is_superseded) in superseded.chain(unused) {
            let file = file.clone();
            roster.namesakes.push(Namesake {
                file,
                fate,
                is_superseded,
            });
        }
        Ok(Self {
            rivals: Rivals::new(codec, places[0].is_none()),
            is_unchecked: (0..n).map(|_| false.into()).collect(),
            file_len,
            roster,
            places,
            shard_len,
            pattern,
        })
    }
}

fn member(file: &CandidateFile, shard: usize, shard_len: u64) -> Member {
    let len = file.metadata.len();
    let flaw = (len != shard_len).then(|| format!("{len} bytes instead of {shard_len}"));
    Member {
        is_wreck: flaw.is_some(),
        ..Member::new(file.clone(), shard, flaw)
    }
}

/// The files of each shard.
fn by_number<'a>(files: &[Numbered<'a>], n: usize) -> Result<Vec<Vec<&'a CandidateFile>>> {
    let mut copies = vec![Vec::new(); n];
    for &Numbered { shard, file, .. } in files {
        let Some(copies) = copies.get_mut(shard) else {
            let advice = match files.iter().all(|other| (1..=n).contains(&other.shard)) {
                true => "if the files count from 1, rename them to count from 0",
                false => "a shard's number is the last in its name",
            };
            return Err(Error::usage(format_args!(
                "{} would be shard {shard}, but the code's shards are 0 to {}; {advice}, and \
                 if local parities were added, --code needs their groups",
                show(&file.path),
                n - 1
            )));
        };
        copies.push(file);
    }
    Ok(copies)
}

/// Nothing can say which of two copies of the right length is right.
fn ensure_same(best: &Member, other: &CandidateFile) -> Result<()> {
    if !best.handle.equals(&Handle::reading(other.path.clone())) {
        return Err(Error::usage(format_args!(
            "{} and {} would both be shard {}, but they differ; list the shards of one copy, \
             under names whose last number is the shard's",
            show(&best.file.path),
            show(&other.path),
            best.shard,
        )));
    }
    Ok(())
}

pub(super) fn are_labelled(files: &[Numbered]) -> bool {
    let is_labelled = |numbered: &&Numbered| {
        let opening = Handle::reading(numbered.file.path.clone()).read_vec(0, MAGIC.len());
        opening.is_ok_and(|opening| opening == MAGIC)
    };
    // One piece of a file may well begin like a label, and parity may repeat it.
    files.len() > 1 && files.iter().filter(is_labelled).count() * 4 > files.len() * 3
}

/// A length that enough shards share to give the data: the one that fits the file, or else the
/// greatest, since files are cut short far more often than they grow.
/// Failing that, the most common. Empty files never outvote others.
fn usual_len(copies: &[Vec<&CandidateFile>], codec: &Codec, file_len: Option<u64>) -> Result<u64> {
    let lens = copies.iter().flatten().map(|copy| copy.metadata.len());
    let lens = by_frequency(lens.filter(|&len| len > 0).map(Reverse));
    let gives_the_data = |&len: &u64| {
        let lacks_it = |&shard: &usize| copies[shard].iter().all(|copy| copy.metadata.len() != len);
        let lost: Vec<_> = (0..copies.len()).filter(lacks_it).collect();
        copies.len() - lost.len() > 1 && codec.code().can_recover(&lost) == Ok(true)
    };
    let piece = file_len.map(|len| super::piece_len(codec, len));
    let common = lens.iter().map(|len| len.0).take(8);
    let len = common
        .clone()
        .filter(gives_the_data)
        .max_by_key(|&len| (Some(len) == piece, len))
        .or(common.clone().next())
        .unwrap_or(0);
    let unit = codec.unit();
    if len % unit as u64 != 0 {
        return Err(Error::usage(format_args!(
            "the shards have {len} bytes, but this code's have a multiple of {unit}"
        )));
    }
    Ok(len)
}
