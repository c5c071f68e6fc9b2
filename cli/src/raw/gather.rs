//! From some paths to a [`RawSet`], by the numbers in the files' names.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use lrcodec::Codec;

use super::{Member, RawSet};
use crate::disk::{Candidate, Handle, Search, names, platform};
use crate::error::{Error, Result};
use crate::format::label::{MAGIC, OPENING_LEN};
use crate::format::salvage::by_frequency;
use crate::output::{counted, show};

/// File names that differ only in their last number.
#[derive(Clone)]
pub struct Pattern {
    prefix: Vec<u8>,
    width: usize,
    suffix: Vec<u8>,
}

impl Pattern {
    /// The pattern of a file's name, and its number.
    fn of(file: &Candidate) -> Option<(Self, usize)> {
        let file_name = match &file.name {
            Some(name) => names::final_path("".as_ref(), &name.name, name.shard).into_os_string(),
            None => file.path.file_name()?.to_owned(),
        };
        let bytes = file_name.as_encoded_bytes();
        let end = bytes.iter().rposition(u8::is_ascii_digit)? + 1;
        let digits = bytes[..end].iter().rev().take_while(|b| b.is_ascii_digit());
        let start = end - digits.count();
        let pattern = Self {
            prefix: bytes[..start].to_vec(),
            width: end - start,
            suffix: bytes[end..].to_vec(),
        };
        Some((
            pattern,
            str::from_utf8(&bytes[start..end]).ok()?.parse().ok()?,
        ))
    }

    pub fn file_name(&self, shard: usize) -> OsString {
        let number = format!("{shard:0width$}", width = self.width);
        platform::os_string([&self.prefix, number.as_bytes(), &self.suffix].concat())
    }

    /// What comes before the number and its separator.
    pub fn name(&self) -> OsString {
        let name = match &self.prefix[..] {
            [name @ .., b'.' | b'_' | b'-'] | name => name,
        };
        platform::os_string(name.to_vec())
    }
}

struct Numbered {
    pattern: Pattern,
    shard: usize,
    file: Candidate,
}

impl Numbered {
    fn round(&self) -> Option<u32> {
        self.file.name.as_ref()?.round
    }
}

impl RawSet {
    pub fn open(paths: &[PathBuf], name: Option<&OsStr>, codec: Codec) -> Result<Self> {
        let search = Search::new(paths)?;
        let mut remarks: Vec<_> = search.failures.iter().map(Error::to_string).collect();
        let Some(files) = choose(search.files, name, codec.code().k())? else {
            let advice = "raw shards have their numbers in their names, such as NAME.0";
            return Err(Search::nothing_found(search.failures, paths, advice));
        };
        let files = after_staging(files);
        let narrowest = files.iter().min_by_key(|file| file.pattern.width);
        let Some(pattern) = narrowest.map(|file| file.pattern.clone()) else {
            return Err(Error::unrecoverable(
                "these shards are from an encode that did not finish; run it again",
            ));
        };
        refuse_labelled(&files)?;

        let mut copies = by_number(files, codec.code().n())?;
        let shard_len = usual_len(&copies, &codec)?;
        let members = (copies.iter_mut().enumerate())
            .map(|(shard, copies)| best_copy(shard, copies, shard_len, &mut remarks))
            .collect::<Result<_>>()?;
        Ok(Self {
            shard_len,
            folders: search.folders,
            codec,
            members,
            pattern,
            remarks,
        })
    }
}

/// The files of each shard. Those that an unfinished run was replacing do not count.
fn by_number(files: Vec<Numbered>, n: usize) -> Result<Vec<Vec<Member>>> {
    let mut copies: Vec<Vec<Member>> = (0..n).map(|_| Vec::new()).collect();
    let is_unfinished = files.iter().any(|file| file.round().is_some());
    for Numbered { shard, file, .. } in files {
        match copies.get_mut(shard) {
            Some(copies) if copies.is_empty() || !is_unfinished => copies.push(Member::new(file)),
            _ if is_unfinished => {}
            _ => {
                return Err(Error::usage(format_args!(
                    "{} would be shard {shard}, but the code's shards are 0 to {}; \
                     if local parities were added, --code needs their groups",
                    show(&file.path),
                    n - 1
                )));
            }
        }
    }
    Ok(copies)
}

/// A copy of the right length, if there is one. Nothing can say which of two such is right.
fn best_copy(
    shard: usize,
    copies: &mut Vec<Member>,
    len: u64,
    remarks: &mut Vec<String>,
) -> Result<Option<Member>> {
    copies.sort_by_key(|copy| copy.len() != len);
    let mut copies = copies.drain(..);
    let Some(best) = copies.next() else {
        return Ok(None);
    };
    for other in copies {
        let (used, unused) = (show(&best.file.path), show(&other.file.path));
        if other.len() == len && !other.handle.equals(&best.handle) {
            return Err(Error::usage(format_args!(
                "{used} and {unused} would both be shard {shard}, but they differ; \
                 list the shards of one copy"
            )));
        }
        remarks.push(format!("not using {unused}, a second shard {shard}"));
    }
    Ok(Some(best))
}

impl Member {
    fn new(file: Candidate) -> Self {
        Self {
            handle: Handle::reading(file.path.clone()),
            file,
            is_bad: false.into(),
            is_unchecked: false.into(),
            bytes_read: 0.into(),
        }
    }
}

/// The files of the one pattern that has more than a few.
fn choose(files: Vec<Candidate>, name: Option<&OsStr>, k: usize) -> Result<Option<Vec<Numbered>>> {
    let mut series = BTreeMap::<_, Vec<_>>::new();
    for file in files {
        if let Some((pattern, shard)) = Pattern::of(&file) {
            let stem = names::stem(&pattern.name());
            if name.is_none_or(|name| names::stem(name) == stem) {
                let key = (stem, pattern.prefix.last().copied(), pattern.suffix.clone());
                series.entry(key).or_default().push(Numbered {
                    pattern,
                    shard,
                    file,
                });
            }
        }
    }
    let mut series: Vec<_> = series.into_values().collect();
    series.sort_by_key(|files| Reverse(files.len()));
    if let [first, second, ..] = &series[..]
        && (2 * second.len() > k.max(2) || second.len() == first.len())
    {
        let describe = |files: &[Numbered]| {
            let example = show(&files[0].file.path);
            format!("{} such as {example}", counted(files.len(), "file"))
        };
        return Err(Error::usage(format_args!(
            "these may be the shards of several files: {}, and {}; \
             choose one with --name, or list its shards",
            describe(first),
            describe(second),
        )));
    }
    Ok(series.into_iter().next())
}

/// Puts the newest committed round of staged files first, and drops the other rounds.
fn after_staging(mut files: Vec<Numbered>) -> Vec<Numbered> {
    let committed = names::committed_round(files.iter().flat_map(|file| &file.file.name));
    files.retain(|file| file.round().is_none() || file.round() == committed);
    files.sort_by_key(|file| file.round().is_none());
    files
}

/// Taking labelled shards for raw ones would "repair" their labels away.
fn refuse_labelled(files: &[Numbered]) -> Result<()> {
    let is_labelled = |numbered: &&Numbered| {
        let opening = Handle::reading(numbered.file.path.clone()).read_vec(0, OPENING_LEN);
        opening.is_ok_and(|opening| opening.starts_with(&MAGIC))
    };
    // One piece of a file may well begin like a label, and parity may repeat it.
    if files.len() > 1 && files.iter().filter(is_labelled).count() * 4 > files.len() * 3 {
        let path = show(&files[0].file.path);
        return Err(Error::usage(format_args!(
            "{path} and its siblings have lrcodec's headers; leave out --raw"
        )));
    }
    Ok(())
}

/// The greatest length that enough shards share to give the data, since files are cut short far
/// more often than they grow. Failing that, the most common. Empty files never outvote others.
fn usual_len(copies: &[Vec<Member>], codec: &Codec) -> Result<u64> {
    let lens = copies.iter().flatten().map(Member::len);
    let lens = by_frequency(lens.filter(|&len| len > 0).map(Reverse));
    let gives_the_data = |&len: &u64| {
        let lacks_it = |&shard: &usize| copies[shard].iter().all(|copy| copy.len() != len);
        let lost: Vec<_> = (0..copies.len()).filter(lacks_it).collect();
        copies.len() - lost.len() > 1 && codec.code().can_recover(&lost) == Ok(true)
    };
    let common = lens.iter().map(|len| len.0).take(8);
    let len = common
        .clone()
        .filter(gives_the_data)
        .max()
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
