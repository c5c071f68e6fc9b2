//! zfec's shares. Each header gives the code, and only spare shares check anything.

use std::collections::BTreeMap;

use super::agreement::{FileHint, count_distinct, sort_into_sets};
use super::formats::share::{MAX_HEADER_LEN, ShareName, ShareShape};
use super::length::{Lengths, may_be_newer};
use super::{Module, file_name, known_by_name, leave_out, member_of_len, reed_solomon};
use crate::disk::{CandidateFile, Search, platform};
use crate::error::{Error, Result};
use crate::output::show;
use crate::parity::{Body, Description, IdentifiedBy, ParitySet};
use crate::request::Request;
use crate::set::{Roster, SetEntry};

pub const MODULE: Module = Module {
    title: "zfec",
    owns: |file| name_of(file, false).is_some() && header_of(file).is_some(),
    gather,
    open: |entry, search, request| ParitySet::new(describe(entry, search, request)?),
    has_versions: false,
    repair_advice: None,
};

const ENDING: &[u8] = b".fec";
/// A full disk or a limit on size cuts a file at a multiple of this.
const DISK_BLOCK: u64 = 4096;

fn name_of(file: &CandidateFile, takes_any_ending: bool) -> Option<ShareName<'_>> {
    ShareName::parse(file_name(file)).filter(|name| takes_any_ending || name.ending == ENDING)
}

/// A header has no magic number or checksum, so it is checked against the `n` in the file's name.
fn header_of(file: &CandidateFile) -> Option<(ShareShape, usize)> {
    let opening = file.reader().read_vec(0, MAX_HEADER_LEN);
    let fits =
        |(shape, _): &(ShareShape, usize)| name_of(file, true).is_none_or(|name| name.n == shape.n);
    ShareShape::parse(&opening.ok()?).filter(fits)
}

fn gather<'a>(search: &'a Search, request: &Request) -> Vec<SetEntry<'a>> {
    let is_named = request.from.is_some();
    let has_name = |file| name_of(file, is_named).is_some();
    let has_names = search.files.iter().any(has_name);
    let hint = |file| FileHint {
        file,
        series: name_of(file, is_named).map(|name| {
            let rest = [name.n.to_string().as_bytes(), name.ending].concat();
            (platform::os_string(name.file.to_vec()), rest)
        }),
        header: header_of(file),
    };
    let files = search.files.iter().filter(|_| has_names || is_named);
    let hints = files.map(hint).collect();
    sort_into_sets(hints, is_named && !has_names, |shape| {
        (shape.k, Some(shape.n))
    })
}

fn describe(entry: &SetEntry, search: &Search, _: &Request) -> Result<Description> {
    let headers = Vec::from_iter(entry.files.iter().map(|&file| (file, header_of(file))));
    let named_shard = |file| name_of(file, true).map(|name| name.shard);
    let mut by_shape = BTreeMap::<_, Vec<_>>::new();
    for &(file, header) in &headers {
        // Where names and headers differ the header wins, unless the shard's own file is there.
        let alike = || headers.iter().filter(|(_, other)| *other == header);
        let is_taken = |shard| alike().any(|&(other, _)| named_shard(other) == Some(shard));
        if let Some((shape, shard)) = header
            && (named_shard(file).is_none_or(|named| named == shard) || !is_taken(shard))
        {
            by_shape.entry(shape).or_default().push((shard, file));
        }
    }
    let count = |files: &[(usize, &CandidateFile)]| count_distinct(files.iter().map(|file| file.0));
    let mut shapes = Vec::from_iter(by_shape);
    shapes.sort_by_key(|(_, files)| count(files));
    let (shape, files) = shapes.pop().ok_or_else(crate::set::replaced)?;

    let codec = reed_solomon(shape.k, shape.n - shape.k, "zfec")?;
    let start = shape.header(0).len() as u64;
    let lengths = Lengths::new(&files, &codec, start);
    let len = lengths.usual(None).unwrap_or(0);
    let striping = shape.striping(len).ok_or_else(|| {
        let path = show(&files[0].1.path);
        Error::cannot_recover(format_args!("{path} and its siblings are cut short"))
    })?;
    let mut roster = Roster::new(codec.clone(), entry.name.clone(), &search.folders);
    for &file in &entry.files {
        let sound = files.iter().find(|sound| std::ptr::eq(sound.1, file));
        match (sound, named_shard(file).filter(|&shard| shard < shape.n)) {
            (Some(&(shard, _)), _) => roster.members.push(member_of_len(file, shard, len)),
            (None, Some(shard)) => {
                let member = known_by_name(file, shard, "its header is wrong");
                roster.members.push(member);
            }
            (None, None) => leave_out(&mut roster, &[file], "its header is another's"),
        }
    }
    let mut doubts = Vec::from_iter(lengths.doubt(len, 1));
    // Another header means another version if several files have it, or their length differs.
    // Otherwise it is rot.
    let is_version = |(_, theirs): &&(_, Vec<(usize, &CandidateFile)>)| {
        count(theirs) >= count(&files).min(2) || theirs[0].1.metadata.len() != len
    };
    let other = shapes.iter().find(is_version);
    doubts.extend(other.map(|(_, theirs)| may_be_newer(theirs[0].1)));
    // Zero padding confirms the file's end only if the byte before it is not zero too.
    let ends_before_padding = || {
        let last = len - shape.pad as u64 - 1;
        let stripe = lengths.stripe_at(len, &(last..last + 1));
        shape.pad > 0 && stripe.is_some_and(|stripe| stripe[shape.k - 1] != [0])
    };
    if len.is_multiple_of(DISK_BLOCK) && !ends_before_padding() {
        doubts.push(format!(
            "the shares have {len} bytes, as if all were cut short at a block of the disk, and no padding shows that the file ends there"
        ));
    }
    let model = entry.files.iter().find_map(|file| name_of(file, true));
    let (file, ending) = model.map_or((entry.name.as_encoded_bytes(), ENDING), |name| {
        (name.file, name.ending)
    });
    let share = |shard| {
        let name = ShareName {
            file,
            shard,
            n: shape.n,
            ending,
        };
        (platform::os_string(name.to_bytes()), shape.header(shard))
    };
    Ok(Description {
        bodies: roster.members.iter().map(|_| Body::Within(start)).collect(),
        doubts,
        files: (0..shape.n).map(share).collect(),
        ..Description::plain(roster, IdentifiedBy::Headers, vec![striping])
    })
}
