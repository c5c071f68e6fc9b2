//! From a series of numbered files to their description.

use super::layout::piece_len;
use super::{are_labelled, staging};
use crate::disk::{CandidateFile, Fate, Search, names};
use crate::error::{Error, Result};
use crate::output::{show, some_paths};
use crate::parity::striping::Striping;
use crate::parity::{Body, Description, IdentifiedBy};
use crate::request::Request;
use crate::set::{Roster, SetEntry};
use crate::stores::length::Lengths;
use crate::stores::pattern::Numbered;
use crate::stores::{leave_out, member_of_len};

pub fn describe(entry: &SetEntry, search: &Search, request: &Request) -> Result<Description> {
    let codec = request.code.as_ref().expect("--raw requires --code");
    let file = request.raw_file;
    let files = Vec::from_iter(entry.files.iter().copied().filter_map(Numbered::of));
    // Taking labelled shards for raw ones would "repair" their labels away.
    if are_labelled(&entry.files) {
        let path = show(&files[0].file.path);
        return Err(Error::usage(format_args!(
            "{path} and its siblings have lrcodec's headers; leave out --raw"
        )));
    }
    let Some(chosen) = staging::choose(&files) else {
        let staged = files.iter().filter(|it| it.file.round().is_some());
        return Err(Error::usage(format_args!(
            "nothing shows whether the staged shards are newer than those beside them: {}; \
             move one version away, or list the files of the other",
            some_paths(staged.map(|numbered| &*numbered.file.path))
        )));
    };
    let patterns = chosen.files.iter().map(|numbered| &numbered.pattern);
    // Prefer the real name to the hash that a staged shard has in place of a very long one.
    let pattern = patterns.min_by_key(|p| (p.name() == names::stem(&p.name()), p.width));
    let Some(pattern) = pattern else {
        return Err(Error::unrecoverable(
            "these shards are from an encode that did not finish; run it again",
        ));
    };
    let (n, k) = (codec.code().n(), codec.code().k());
    let mut copies = within_code(&chosen.files, n)?;
    let lengths = Lengths::new(&copies, codec, 0);
    // Where the last row has no padding, the first data shard is as long as the parity.
    let unpadded_len = |shard| file?.unpadded_len(k, shard);
    let has_len = |len: &u64| copies.iter().any(|copy| copy.1.len() == *len);
    let usual_len = || lengths.usual(file.map(|file| piece_len(codec, file.len)));
    let shard_len = (unpadded_len(0).filter(has_len).or_else(usual_len)).unwrap_or(0);
    if !shard_len.is_multiple_of(codec.length_step() as u64) {
        return Err(Error::usage(format_args!(
            "the shards have {shard_len} bytes, but this code's have a multiple of {}",
            codec.length_step()
        )));
    }
    let right_len = |shard, copy: &CandidateFile| {
        let is_unpadded = |&len: &u64| len == copy.len() && unpadded_len(0) == Some(shard_len);
        unpadded_len(shard).filter(is_unpadded).unwrap_or(shard_len)
    };
    copies.sort_by_key(|&(shard, copy)| (shard, copy.len() != right_len(shard, copy)));
    let mut roster = Roster::new(codec.clone(), pattern.name(), &search.folders);
    let (mut bodies, mut unused) = (Vec::new(), chosen.unused.clone());
    for (shard, copy) in copies {
        let len = right_len(shard, copy);
        match roster.members.last().filter(|first| first.shard == shard) {
            Some(_) if copy.len() != len => {
                unused.push(copy);
                continue;
            }
            Some(first) => ensure_same(&first.file, copy, shard)?,
            None => {}
        }
        roster.members.push(member_of_len(copy, shard, len));
        bodies.push(match len < shard_len {
            true => Body::Unpadded,
            false => Body::Within(0),
        });
    }
    let why = "copies of the wrong length, or another version";
    leave_out(&mut roster, &unused, why);
    for file in &chosen.superseded {
        roster.add_other(file, Fate::Discard, true);
    }
    for file in unused {
        roster.add_other(file, Fate::Stay, false);
    }

    let (layout, doubt) = match file {
        Some(file)
            if file.cell.is_none() && chosen.files.iter().any(|it| it.file.name.is_none()) =>
        {
            return Err(Error::usage(
                "nothing shows how the file was dealt to these shards: give --cell whole if each \
                 is one consecutive piece, or --cell SIZE if they are interleaved",
            ));
        }
        Some(file) => {
            let (layout, doubt) = file.layout(codec, shard_len, pattern)?;
            (layout, doubt.or(lengths.other_version(shard_len, k.min(2))))
        }
        None => {
            let mut row = Striping::new(0);
            let data_len = shard_len.saturating_mul(k as u64);
            row.push(shard_len.min(1), data_len, shard_len);
            (row, lengths.doubt(shard_len, k.min(2)))
        }
    };
    Ok(Description {
        bodies,
        doubts: Vec::from_iter(doubt),
        files: Vec::from_iter((0..n).map(|shard| (pattern.file_name(shard), Vec::new()))),
        advice: Some("check --code"),
        ..Description::plain(roster, IdentifiedBy::User, vec![layout])
    })
}

/// Pairs each file with its shard. Fails if a number is too high for the code.
fn within_code<'a>(files: &[Numbered<'a>], n: usize) -> Result<Vec<(usize, &'a CandidateFile)>> {
    if let Some(Numbered { shard, file, .. }) = files.iter().find(|it| it.shard >= n) {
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
    }
    Ok(files.iter().map(|it| (it.shard, it.file)).collect())
}

/// Fails if two copies of a shard differ, since nothing says which is right.
fn ensure_same(first: &CandidateFile, other: &CandidateFile, shard: usize) -> Result<()> {
    if !first.reader().equals(&other.reader()) {
        return Err(Error::usage(format_args!(
            "{} and {} would both be shard {shard}, but they differ; list the shards of one copy, \
             under names whose last number is the shard's",
            show(&first.path),
            show(&other.path),
        )));
    }
    Ok(())
}
