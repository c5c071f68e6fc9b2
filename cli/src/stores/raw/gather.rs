//! From a series of numbered files to their description.

use std::cmp::Reverse;

use lrcodec::Codec;

use super::layout::{RawFile, piece_len};
use super::pattern::Numbered;
use super::staging::{Reading, readings};
use crate::disk::{CandidateFile, Fate, Handle, Search, names};
use crate::error::{Error, Result};
use crate::format::label::MAGIC;
use crate::format::salvage::by_frequency;
use crate::output::{show, some_paths};
use crate::parity::striping::Striping;
use crate::parity::{Body, Description, Identified, ParitySet};
use crate::set::{Member, Namesake, Roster, Set};
use crate::stores::agreement::{by_len, other_version};
use crate::stores::{leave_out, member_of_len};

pub fn describe(
    files: &[Numbered],
    search: &Search,
    codec: &Codec,
    file: Option<RawFile>,
) -> Result<Description> {
    // Taking labelled shards for raw ones would "repair" their labels away.
    if are_labelled(files) {
        let path = show(&files[0].file.path);
        return Err(Error::usage(format_args!(
            "{path} and its siblings have lrcodec's headers; leave out --raw"
        )));
    }
    let is_consistent = |reading| {
        let set = describe_reading(reading, search, codec, file).and_then(ParitySet::new);
        let is_sound = |member: &Member| member.flaw.get().is_some() || member.damage().is_none();
        set.is_ok_and(|set| set.survey().is_ok() && set.roster().members.iter().all(is_sound))
    };
    match &readings(files)[..] {
        [only] => describe_reading(only, search, codec, file),
        // Parity may rule out the others, but what is left of staged shards may still be the newer.
        [staged, others] if is_consistent(staged) && !is_consistent(others) => {
            describe_reading(staged, search, codec, file)
        }
        _ => {
            let staged = files.iter().filter(|it| it.file.round().is_some());
            Err(Error::usage(format_args!(
                "nothing shows whether the staged shards are newer than those beside them: {}; \
                 move one version away, or list the files of the other",
                some_paths(staged.map(|numbered| &*numbered.file.path))
            )))
        }
    }
}

fn describe_reading(
    reading: &Reading,
    search: &Search,
    codec: &Codec,
    file: Option<RawFile>,
) -> Result<Description> {
    let patterns = reading.files.iter().map(|numbered| &numbered.pattern);
    // A staged shard has only a stand-in for a very long name.
    let pattern = patterns.min_by_key(|p| (p.name() == names::stem(&p.name()), p.width));
    let Some(pattern) = pattern else {
        return Err(Error::unrecoverable(
            "these shards are from an encode that did not finish; run it again",
        ));
    };
    let (n, k) = (codec.code().n(), codec.code().k());
    let copies = by_number(&reading.files, n)?;
    let unpadded_len = |shard| file?.unpadded_len(k, shard);
    let fits = |shard, copy: &CandidateFile, len| {
        let found = copy.metadata.len();
        found == len || (unpadded_len(0), unpadded_len(shard)) == (Some(len), Some(found))
    };
    let shard_len = usual_len(&copies, codec, file, fits)?;
    let mut roster = Roster::new(codec.clone(), pattern.name(), &search.folders);
    let (mut bodies, mut unused) = (Vec::new(), reading.unused.clone());
    for (shard, mut copies) in copies.into_iter().enumerate() {
        copies.sort_by_key(|copy| !fits(shard, copy, shard_len));
        for (number, &copy) in copies.iter().enumerate() {
            let len = copy.metadata.len();
            let (expected, body) = match fits(shard, copy, shard_len) {
                true if len < shard_len => (len, Body::Unpadded),
                false if number > 0 => {
                    unused.push(copy);
                    continue;
                }
                _ => (shard_len, Body::Within(0)),
            };
            if number > 0 {
                ensure_same(copies[0], copy, shard)?;
            }
            roster.members.push(member_of_len(copy, shard, expected));
            bodies.push(body);
        }
    }
    leave_out(
        &mut roster,
        unused.iter().copied(),
        "copies of the wrong length, or another version",
    );
    let superseded = (reading.superseded.iter()).map(|&(file, fate)| (file, fate, true));
    let unused = unused.into_iter().map(|file| (file, Fate::Stay, false));
    for (file, fate, is_superseded) in superseded.chain(unused) {
        let file = file.clone();
        roster.namesakes.push(Namesake {
            file,
            fate,
            is_superseded,
        });
    }

    let (layout, doubt) = match file {
        Some(file)
            if file.cell.is_none() && reading.files.iter().any(|it| it.file.name.is_none()) =>
        {
            return Err(Error::usage(
                "nothing shows how the file was dealt to these shards: give --cell whole if each \
                 is one consecutive piece, or --cell SIZE if they are interleaved",
            ));
        }
        Some(file) => file.layout(codec, shard_len, pattern)?,
        None => {
            let mut row = Striping::new(0);
            row.push(
                shard_len.min(1),
                shard_len.saturating_mul(k as u64),
                shard_len,
            );
            (row, doubt_of_len(&reading.files, shard_len, codec))
        }
    };
    Ok(Description {
        bodies,
        doubts: Vec::from_iter(doubt),
        files: (0..n)
            .map(|shard| (pattern.file_name(shard), Vec::new()))
            .collect(),
        advice: Some("check --code"),
        ..Description::plain(roster, Identified::ByUser, vec![layout])
    })
}

/// Without `--length`, files of another length may be the right ones.
fn doubt_of_len(files: &[Numbered], shard_len: u64, codec: &Codec) -> Option<String> {
    let files: Vec<_> = files.iter().map(|it| (it.shard, it.file)).collect();
    let longer = by_len(&files).split_off(&(shard_len + 1));
    let uncut = longer.values().find(|files| files.len() > 1);
    let uncut = uncut.and_then(|files| files.values().next()).map(|file| {
        let path = show(&file.path);
        format!("{path} and another shard are longer, so it may be the rest that were cut short")
    });
    uncut.or_else(|| other_version(&files, shard_len, codec, 0, codec.code().k().min(2)))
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
fn ensure_same(first: &CandidateFile, other: &CandidateFile, shard: usize) -> Result<()> {
    if !Handle::reading(first.path.clone()).equals(&Handle::reading(other.path.clone())) {
        return Err(Error::usage(format_args!(
            "{} and {} would both be shard {shard}, but they differ; list the shards of one copy, \
             under names whose last number is the shard's",
            show(&first.path),
            show(&other.path),
        )));
    }
    Ok(())
}

pub fn are_labelled(files: &[Numbered]) -> bool {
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
fn usual_len(
    copies: &[Vec<&CandidateFile>],
    codec: &Codec,
    file: Option<RawFile>,
    fits: impl Fn(usize, &CandidateFile, u64) -> bool,
) -> Result<u64> {
    let lens = copies.iter().flatten().map(|copy| copy.metadata.len());
    let lens = by_frequency(lens.filter(|&len| len > 0).map(Reverse));
    let gives_the_data = |&len: &u64| {
        let lacks_it = |&shard: &usize| copies[shard].iter().all(|copy| !fits(shard, copy, len));
        let lost: Vec<_> = (0..copies.len()).filter(lacks_it).collect();
        copies.len() - lost.len() > 1 && codec.code().can_recover(&lost) == Ok(true)
    };
    let piece = file.map(|file| piece_len(codec, file.len));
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
