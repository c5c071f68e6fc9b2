//! How an object of liberasurecode's is cut into segments, by a vote of its fragments' headers.

use itertools::Itertools;
use lrcodec_shards::batch::vote::majority;

use super::formats::MetadataFault;
use super::formats::fragment::{HEADER_LEN, Header, Segment};
use super::refusal;
use crate::disk::{CandidateFile, Handle};
use crate::error::{Error, Result};
use crate::output::show;

/// How often the length of the segments may change.
const MAX_RUNS: usize = 1 << 16;

pub fn header_at(handle: &Handle, offset: u64) -> Option<Result<Header, MetadataFault>> {
    Header::parse(&handle.read_vec(offset, HEADER_LEN).ok()?)
}

/// A file, and the shard that its first whole header says it is.
pub struct Fragments<'a> {
    pub file: &'a CandidateFile,
    pub handle: Handle,
    pub shard: Option<usize>,
    /// Whether one of its headers lost a vote.
    pub is_outvoted: bool,
}

/// The lengths of the files that have lost no vote.
fn voters_lens(files: &[Fragments]) -> impl Iterator<Item = u64> {
    let voters = files.iter().filter(|file| !file.is_outvoted);
    voters.map(|voter| voter.file.len())
}

/// Follows the headers, and returns each run of equal segments with its count.
pub fn segments(files: &mut [Fragments]) -> Result<Vec<(Segment, u64)>> {
    let (mut runs, mut offset) = (Vec::<(Segment, u64)>::new(), 0);
    while let Some(segment) = vote(files, offset, true)? {
        // Usually all segments but the last are alike, so skip ahead. The engine checks each one.
        let stride = HEADER_LEN as u64 + segment.payload;
        let mut lens = Vec::from_iter(voters_lens(files).filter(|&len| len > offset));
        lens.sort_unstable();
        let median = lens.get(lens.len().saturating_sub(1) / 2);
        let most = median.map_or(0, |len| (len - offset) / stride);
        let mut counts = (most.saturating_sub(2).max(2)..=most).rev();
        let last_is_alike = |&count: &u64| {
            vote(files, offset + (count - 1) * stride, false).ok() == Some(Some(segment))
        };
        let count = counts.find(last_is_alike).unwrap_or(1);
        match runs.last_mut().filter(|run| run.0 == segment) {
            Some(run) => run.1 += count,
            None => runs.push((segment, count)),
        }
        offset += count * stride;
        // Where most files end after a short segment, so does the object. After a full one they
        // may have been cut.
        let ends = majority(voters_lens(files)) == Some(offset);
        if ends && segment.len < runs[0].0.len && segment.backend == runs[0].0.backend {
            break;
        }
        if runs.len() > MAX_RUNS {
            return Err(Error::limit(format_args!(
                "the segments of {} change their length more often than the limit of {MAX_RUNS}",
                show(&files[0].file.path)
            )));
        }
        if segment.backend != runs[0].0.backend || offset > 1 << 50 {
            let cause = "its segments differ too much to be of one object";
            return Err(refusal(&files[0].file.path, cause));
        }
    }
    Ok(runs)
}

/// The segment that most intact headers at `offset` state. If `is_binding`, files that state
/// another are marked as outvoted.
fn vote(files: &mut [Fragments], offset: u64, is_binding: bool) -> Result<Option<Segment>> {
    let example = files[0].file;
    let voters = files.iter_mut().filter(|file| !file.is_outvoted);
    let mut votes: Vec<_> = voters
        .filter_map(|file| Some((header_at(&file.handle, offset)?.ok()?, file)))
        .collect();
    // Copies of one shard have one vote.
    let ballots = votes
        .iter()
        .map(|(header, _)| (header.segment, header.shard));
    let winner = majority(ballots.sorted().dedup().map(|(segment, _)| segment));
    for (header, file) in votes.iter_mut().filter(|_| is_binding) {
        file.shard.get_or_insert(header.shard);
        file.is_outvoted = Some(header.segment) != winner;
    }
    if winner.is_none() && !votes.is_empty() {
        let cause = "its fragments disagree, and there is no majority";
        return Err(refusal(&example.path, cause));
    }
    Ok(winner)
}
