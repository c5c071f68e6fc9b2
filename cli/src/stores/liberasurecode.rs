//! liberasurecode's fragments: one in a file, or one for each segment in an archive of Swift's.

use std::collections::{BTreeMap, BTreeSet};

use super::agreement::{Clue, count_distinct, majority, sort_by_clues};
use super::formats::MetadataFault::{self, Damaged, Refused};
use super::formats::etag::Etag;
use super::formats::fragment::{EcBackend, HEADER_LEN, Header, Segment};
use super::guess::Evidence;
use super::length::may_be_newer;
use super::pattern::Pattern;
use super::swift::{self, ArchiveName};
use super::{Module, StoreRequest, known_by_name, leave_out, member_of_len, reed_solomon, refusal};
use crate::disk::{CandidateFile, Handle, Search};
use crate::error::{Error, Result};
use crate::output::show;
use crate::parity::striping::Striping;
use crate::parity::{Description, Feed, IdentifiedBy, Piece, PieceCheck, for_each_pass};
use crate::set::{Member, Roster, SetEntry};

pub const MODULE: Module = Module {
    title: "Swift or liberasurecode",
    owns: |file| ArchiveName::of(file).is_some() || first_header(file).is_some(),
    gather,
    describe,
    has_versions: true,
    cure: Some(
        "let Swift's swift-object-reconstructor heal it, or for bare fragments PyECLib's reconstruct",
    ),
};

const NO_METADATA: &str = "the archives lack Swift's extended attributes, so the object may be \
                           encrypted or cut short; copy them with `rsync -X` or `cp -a`";

/// How often the length of the segments may change.
const MAX_RUNS: usize = 1 << 16;

fn header_at(handle: &Handle, offset: u64) -> Option<Result<Header, MetadataFault>> {
    Header::parse(&handle.read_vec(offset, HEADER_LEN).ok()?)
}

fn first_header(file: &CandidateFile) -> Option<Result<Header, MetadataFault>> {
    header_at(&Handle::reading(file.path.clone()), 0)
}

fn numbered(file: &CandidateFile) -> Option<(Pattern, usize)> {
    Pattern::of(file.path.file_name()?)
}

fn gather<'a>(search: &'a Search, _: &StoreRequest) -> Vec<SetEntry<'a>> {
    let k_of = |segment: Segment| *segment.ks().start();
    let mut entries = swift::gather(search, |file| Some(k_of(first_header(file)?.ok()?.segment)));
    let bare = || {
        search
            .files
            .iter()
            .filter(|file| ArchiveName::of(file).is_none())
    };
    let mut series_lens = BTreeMap::new();
    for (series, _) in bare().filter_map(numbered) {
        *series_lens.entry(series.key()).or_insert(0) += 1;
    }
    let clues = bare().enumerate().map(|(number, file)| Clue {
        file,
        series: (numbered(file).filter(|name| series_lens[&name.0.key()] > 1))
            .map(|(series, _)| (series.name(), series.key().1)),
        // Fragments that we refuse are a set too, so that the user is told why.
        header: first_header(file).and_then(|header| match header {
            Ok(header) => Some((Some(header.segment), header.shard)),
            Err(Refused(_)) => Some((None, number)),
            Err(Damaged(_)) => None,
        }),
    });
    entries.extend(sort_by_clues(clues.collect(), true, |segment| {
        segment.map_or(1, k_of)
    }));
    entries
}

/// A file, and the shard that its first whole header says it is.
struct Fragments<'a> {
    file: &'a CandidateFile,
    handle: Handle,
    shard: Option<usize>,
    /// Whether one of its headers lost a vote.
    is_outvoted: bool,
}

/// Follows the headers, and returns each run of equal segments with its count.
fn segments(files: &mut [Fragments]) -> Result<Vec<(Segment, u64)>> {
    let (mut runs, mut offset) = (Vec::<(Segment, u64)>::new(), 0);
    while let Some(segment) = vote(files, offset, true)? {
        // Nearly always, all but the last are alike. The engine checks each.
        let stride = HEADER_LEN as u64 + segment.payload;
        let lens = files
            .iter()
            .filter(|file| !file.is_outvoted)
            .map(|file| file.file.metadata.len());
        let mut lens: Vec<_> = lens.filter(|&len| len > offset).collect();
        lens.sort_unstable();
        let most = lens
            .get(lens.len().saturating_sub(1) / 2)
            .map_or(0, |len| (len - offset) / stride);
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
        let voters = files.iter().filter(|file| !file.is_outvoted);
        let ends = majority(voters.map(|file| file.file.metadata.len())) == Some(offset);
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
            return Err(refusal(
                &files[0].file.path,
                "its segments differ too much to be of one object",
            ));
        }
    }
    Ok(runs)
}

/// What most of the whole headers at `offset` say. If it `is_binding`, the other files are out.
fn vote(files: &mut [Fragments], offset: u64, is_binding: bool) -> Result<Option<Segment>> {
    let example = files[0].file;
    let voters = files.iter_mut().filter(|file| !file.is_outvoted);
    let mut votes: Vec<_> = voters
        .filter_map(|file| Some((header_at(&file.handle, offset)?.ok()?, file)))
        .collect();
    let distinct = BTreeSet::from_iter(
        votes
            .iter()
            .map(|(header, _)| (header.segment, header.shard)),
    );
    let winner = majority(distinct.into_iter().map(|vote| vote.0));
    for (header, file) in votes.iter_mut().filter(|_| is_binding) {
        file.shard.get_or_insert(header.shard);
        file.is_outvoted = Some(header.segment) != winner;
    }
    match winner {
        None if !votes.is_empty() => Err(refusal(
            &example.path,
            "its fragments disagree, and there is no majority",
        )),
        winner => Ok(winner),
    }
}

/// Which shard a file's name stands for. Nothing else shows a last parity that was overwritten.
struct Numbering {
    /// The number of shard 0, if the numbers in the names fit at least half of the shards.
    first: Option<usize>,
    /// A number from here on is too far from the others to be a shard's.
    end: usize,
}

impl Numbering {
    fn of(files: &[Fragments]) -> Self {
        let shards = || files.iter().filter_map(|file| file.shard);
        let fitting = |first: usize| {
            let fits = |file: &Fragments, shard| {
                numbered(file.file).is_some_and(|name| name.1 == first + shard)
            };
            count_distinct((files.iter()).filter_map(|file| file.shard.filter(|&s| fits(file, s))))
        };
        let first = usize::from(fitting(1) > fitting(0));
        Self {
            first: (2 * fitting(first) >= count_distinct(shards())).then_some(first),
            end: (shards().max().unwrap_or(0) + files.len() + 1).min(256),
        }
    }

    /// An archive's name is Swift's own word.
    fn shard(&self, file: &CandidateFile) -> Option<usize> {
        match ArchiveName::of(file) {
            Some(name) => Some(name.shard),
            None => (numbered(file)?.1.checked_sub(self.first?)).filter(|&shard| shard < self.end),
        }
    }
}

/// A file is the shard that its header says. If it has taken another's place, that one is damaged.
fn members<'a>(
    files: &[Fragments<'a>],
    numbering: &Numbering,
    file_len: u64,
    unnumbered: &mut Vec<&'a CandidateFile>,
) -> Vec<Member> {
    let mut names_by_shard = BTreeMap::<_, BTreeSet<_>>::new();
    for file in files.iter().filter(|file| !file.is_outvoted) {
        let names = names_by_shard.entry(file.shard).or_default();
        names.insert(numbering.shard(file.file));
    }
    let mut members = Vec::new();
    for &Fragments {
        file,
        shard,
        is_outvoted,
        ..
    } in files
    {
        match (shard, numbering.shard(file)) {
            (Some(shard), named) if is_outvoted => members.push(known_by_name(
                file,
                named.unwrap_or(shard),
                "it is of another object",
            )),
            (Some(shard), named) => {
                members.push(member_of_len(file, shard, file_len));
                // Files that only changed names lose nothing, and bare ones may have any.
                let is_displaced = |&named: &usize| {
                    let is_copy = names_by_shard[&Some(shard)].len() > 1;
                    let is_gone = !names_by_shard.contains_key(&Some(named));
                    named != shard && (is_copy || is_gone && ArchiveName::of(file).is_some())
                };
                let displaced =
                    |named| known_by_name(file, named, format_args!("it holds shard {shard}"));
                members.extend(named.filter(is_displaced).map(displaced));
            }
            (None, Some(shard)) if file_len == 0 => members.push(member_of_len(file, shard, 0)),
            (None, Some(shard)) => {
                members.push(known_by_name(file, shard, "its header is damaged"))
            }
            (None, None) => unnumbered.push(file),
        }
    }
    members
}

fn describe(entry: &SetEntry, search: &Search, request: &StoreRequest) -> Result<Description> {
    let swift::Archives {
        files,
        stale,
        metadata,
        mut remarks,
    } = swift::current(entry, search, request.id)?;
    let has_metadata = metadata.is_some();
    let (example, metadata) = (files[0], metadata.unwrap_or_default());
    let files = files.into_iter().map(|file| Fragments {
        file,
        handle: Handle::reading(file.path.clone()),
        shard: None,
        is_outvoted: false,
    });
    let mut files: Vec<_> = files.collect();
    let runs = segments(&mut files)?;
    let mut striping = Striping::new(HEADER_LEN as u64);
    runs.iter()
        .for_each(|(segment, count)| striping.push(*count, segment.len, segment.payload));
    let (len, file_len) = (striping.object_len(), striping.part_lens()[0]);
    if runs.is_empty() && files.iter().any(|file| file.file.metadata.len() > 0) {
        let causes = files
            .iter()
            .filter_map(|file| first_header(file.file)?.err());
        let cause = causes.max_by_key(|cause| matches!(cause, Refused(_)));
        return Err(refusal(
            &example.path,
            cause.unwrap_or(Damaged("no fragment has a header")),
        ));
    }
    if let Some(expected) = metadata.len.filter(|&expected| expected != len) {
        return Err(refusal(
            &example.path,
            format_args!("it has {expected} bytes, but its archives hold {len}"),
        ));
    }

    let numbering = Numbering::of(&files);
    let mut unnumbered = Vec::new();
    let mut members = members(&files, &numbering, file_len, &mut unnumbered);
    for (file, shard) in stale
        .into_iter()
        .filter_map(|file| Some((file, numbering.shard(file)?)))
    {
        if members.iter().all(|member| member.shard != shard) {
            members.push(known_by_name(file, shard, "it is of another version"));
        }
    }

    let backend = runs.first().map_or(EcBackend::CAUCHY, |run| run.0.backend);
    let given = request.codec_with(backend.matrix).or_else(|error| {
        if len == 0 {
            Ok(request.codec.clone())
        } else {
            Err(error)
        }
    })?;
    let known_k = metadata
        .scheme
        .map(|scheme| scheme.0)
        .or(given.as_ref().map(|codec| codec.code().k()));
    let fits = |k: &usize| {
        runs.iter().all(|run| run.0.ks().contains(k)) && known_k.is_none_or(|known| known == *k)
    };
    let ks: Vec<_> = (1..256).filter(fits).collect();
    let Some(&least_k) = ks.first() else {
        return Err(match given {
            Some(_) => Error::usage("the fragments' sizes do not fit the k of --code"),
            None => refusal(
                &example.path,
                "no one code gives the sizes of its fragments",
            ),
        });
    };
    let m = metadata.scheme.map(|scheme| scheme.1);
    if given.is_none() && m.is_none() {
        remarks.push("the fragments do not record how many there were, so the last ones may be missing unseen; --code K+M says".to_owned());
    }
    let evidence = Evidence {
        backend,
        ks,
        m,
        members: &members,
        striping: &striping,
    };
    let codec = match given {
        Some(codec) => codec,
        // Every matrix gives an empty object the same shards.
        None if len == 0 => {
            reed_solomon(least_k, evidence.m_for(least_k), EcBackend::CAUCHY.matrix)?
        }
        None => evidence.code()?,
    };
    let n = codec.code().n();
    if let Some(member) = members
        .iter()
        .find(|member| member.shard >= n && !member.is_known_by_name)
    {
        let (path, shard) = (show(&member.file.path), member.shard);
        return Err(Error::usage(format_args!(
            "{path} is shard {shard}, but the code's are 0 to {}; check --code",
            n - 1
        )));
    }
    members.retain(|member| member.shard < n);

    let mut doubts = Vec::new();
    let is_named_archive = ArchiveName::of(example).is_some();
    let segments: u64 = runs.iter().map(|run| run.1).sum();
    if !has_metadata && (is_named_archive || segments > 1) {
        doubts.push(NO_METADATA.to_owned());
    }
    // The names of archives give their version, but bare fragments have no order.
    let other = files.iter().find(|it| it.is_outvoted && !is_named_archive);
    doubts.extend(other.map(|other| may_be_newer(other.file)));
    let first_headers = files.iter().filter_map(|it| header_at(&it.handle, 0)?.ok());
    let has_crcs = first_headers.into_iter().any(|it| it.payload_crc.is_some());
    let mut roster = Roster {
        members,
        remarks,
        ..Roster::new(codec, entry.name.clone(), &search.folders)
    };
    leave_out(&mut roster, unnumbered, "there is no whole header");
    let etag = metadata.etag.and_then(|etag| Etag::new(&etag, &[]));
    Ok(Description {
        piece_check: Some(Box::new(Headers(backend))),
        may_mix_versions: has_crcs,
        is_proven: etag.is_some(),
        object_check: etag.map(for_each_pass),
        doubts,
        ..Description::plain(roster, IdentifiedBy::Headers, vec![striping])
    })
}

/// Each piece follows a header, which must be its own, and may have its CRC.
struct Headers(EcBackend);

impl PieceCheck for Headers {
    fn passes(&self, piece: &Piece, feed: Feed) -> bool {
        let segment = Segment {
            backend: self.0,
            len: piece.row.data,
            payload: piece.row.piece,
        };
        let Some(Ok(header)) = Header::parse(piece.frame) else {
            return false;
        };
        let has_crc = |expected| {
            [header.form, header.form.other()].into_iter().any(|form| {
                let mut crc = 0;
                feed(&mut |bytes| crc = form.append(crc, bytes));
                crc == expected
            })
        };
        (header.shard, header.segment) == (piece.shard, segment)
            && header.payload_crc.is_none_or(has_crc)
    }
}
