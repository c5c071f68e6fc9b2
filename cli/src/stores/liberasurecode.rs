//! liberasurecode's fragments: one in a file, or one for each segment in an archive of Swift's.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::agreement::{FileHint, count_distinct, sort_into_sets};
use super::formats::MetadataFault::{self, Damaged, Refused};
use super::formats::etag::Etag;
use super::formats::fragment::{EcBackend, HEADER_LEN, Header, Segment};
use super::guess::Evidence;
use super::length::may_be_newer;
use super::pattern::Pattern;
use super::segments::{Fragments, header_at, segments};
use super::swift::{self, ArchiveName};
use super::{Module, known_by_name, leave_out, member_of_len, minio, reed_solomon, refusal};
use crate::disk::{CandidateFile, Search};
use crate::error::{Error, Result};
use crate::output::show;
use crate::parity::striping::Striping;
use crate::parity::{
    Description, Feed, IdentifiedBy, ParitySet, Piece, PieceCheck, Proof, copies_of,
};
use crate::request::Request;
use crate::set::{Member, Roster, SetEntry};

pub const MODULE: Module = Module {
    title: "Swift or liberasurecode",
    owns: |file| ArchiveName::of(file).is_some() || first_header(file).is_some(),
    gather,
    open: |entry, search, request| ParitySet::new(describe(entry, search, request)?),
    has_versions: true,
    repair_advice: Some(
        "let Swift's swift-object-reconstructor heal it, or for bare fragments PyECLib's reconstruct",
    ),
};

const NO_METADATA: &str = "the archives lack Swift's extended attributes, so the object may be \
                           encrypted or cut short; copy them with `rsync -X` or `cp -a`";

fn first_header(file: &CandidateFile) -> Option<Result<Header, MetadataFault>> {
    header_at(&file.reader(), 0)
}

fn numbered(file: &CandidateFile) -> Option<(Pattern, usize)> {
    Pattern::of(file.path.file_name()?)
}

fn gather<'a>(search: &'a Search, _: &Request) -> Vec<SetEntry<'a>> {
    let k_of = |segment: Segment| *segment.ks().start();
    let mut entries = swift::gather(search, |file| Some(k_of(first_header(file)?.ok()?.segment)));
    let is_bare =
        |file: &&CandidateFile| ArchiveName::of(file).is_none() && !(minio::MODULE.owns)(file);
    let bare = || search.files.iter().filter(is_bare);
    let series_lens = bare().filter_map(numbered).counts_by(|name| name.0.key());
    let hints = bare().enumerate().map(|(number, file)| FileHint {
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
    let code_of = |segment: Option<Segment>| (segment.map_or(1, k_of), None);
    entries.extend(sort_into_sets(hints.collect(), true, code_of));
    entries
}

/// Which shard a file's name stands for. If the last parity's header is damaged, only its name
/// shows that the shard exists.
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

    /// Swift puts the shard's number in an archive's name, so there it needs no guess.
    fn shard(&self, file: &CandidateFile) -> Option<usize> {
        match ArchiveName::of(file) {
            Some(name) => Some(name.shard),
            None => (numbered(file)?.1.checked_sub(self.first?)).filter(|&shard| shard < self.end),
        }
    }
}

/// A file is the shard that its header says. If it overwrote another, that one counts as damaged.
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
    for fragments in files {
        let file = fragments.file;
        match (fragments.shard, numbering.shard(file)) {
            (Some(shard), named) if fragments.is_outvoted => {
                let shard = named.unwrap_or(shard);
                members.push(known_by_name(file, shard, "it is of another object"));
            }
            (Some(shard), named) => {
                members.push(member_of_len(file, shard, file_len));
                // Swapped names are no damage, and bare fragments may have any names.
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

fn describe(entry: &SetEntry, search: &Search, request: &Request) -> Result<Description> {
    let swift::Archives {
        files,
        stale,
        metadata,
        mut warnings,
    } = swift::current(entry, search, request)?;
    let has_metadata = metadata.is_some();
    let (example, metadata) = (files[0], metadata.unwrap_or_default());
    let files = files.into_iter().map(|file| Fragments {
        file,
        handle: file.reader(),
        shard: None,
        is_outvoted: false,
    });
    let mut files: Vec<_> = files.collect();
    let runs = segments(&mut files)?;
    let mut striping = Striping::new(HEADER_LEN as u64);
    for &(segment, count) in &runs {
        striping.push(count, segment.len, segment.payload);
    }
    let (len, file_len) = (striping.object_len(), striping.part_lens()[0]);
    let refuse = |cause: &str| Err(refusal(&example.path, cause));
    if runs.is_empty() && files.iter().any(|file| file.file.len() > 0) {
        let causes = files.iter().filter_map(|it| first_header(it.file)?.err());
        return match causes.max_by_key(|cause| matches!(cause, Refused(_))) {
            Some(cause) => refuse(&cause.to_string()),
            None => refuse("no fragment has a header"),
        };
    }
    if let Some(stated) = metadata.len.filter(|&stated| stated != len) {
        return refuse(&format!(
            "it has {stated} bytes, but its archives hold {len}"
        ));
    }

    let numbering = Numbering::of(&files);
    let mut unnumbered = Vec::new();
    let mut members = members(&files, &numbering, file_len, &mut unnumbered);
    for file in stale {
        if let Some(shard) = numbering.shard(file)
            && members.iter().all(|member| member.shard != shard)
        {
            members.push(known_by_name(file, shard, "it is of another version"));
        }
    }

    let backend = runs.first().map_or(EcBackend::CAUCHY, |run| run.0.backend);
    let given = match request.codec_with(backend.matrix) {
        // An empty object shows no matrix.
        Err(_) if len == 0 => request.code.clone(),
        given => given?,
    };
    request.ensure_code_is(metadata.scheme)?;
    let (stated_k, m) = metadata.scheme.unzip();
    let known_k = stated_k.or(given.as_ref().map(|codec| codec.code().k()));
    let fits = |k: &usize| {
        runs.iter().all(|run| run.0.ks().contains(k)) && known_k.is_none_or(|known| known == *k)
    };
    let ks: Vec<_> = (1..256).filter(fits).collect();
    let Some(&least_k) = ks.first() else {
        return match given {
            Some(_) => Err(Error::usage(
                "the fragments' sizes do not fit the k of --code",
            )),
            None => refuse("no one code gives the sizes of its fragments"),
        };
    };
    if given.is_none() && m.is_none() {
        warnings.push("the fragments do not record how many there were, so the last ones may be missing unseen; --code K+M says".to_owned());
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
    let is_beyond = |member: &&Member| member.shard >= n && !member.is_known_by_name;
    if let Some(member) = members.iter().find(is_beyond) {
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
        warnings,
        ..Roster::new(codec, entry.name.clone(), &search.folders)
    };
    leave_out(&mut roster, &unnumbered, "there is no whole header");
    let etag = metadata.etag.map(|etag| Etag::plain(&etag));
    Ok(Description {
        piece_check: Some(Box::new(Headers(backend))),
        may_mix_versions: has_crcs,
        proof: (etag.as_ref()).and_then(|etag| etag.is_binding.then_some(Proof::Object)),
        object_check: etag.map(copies_of),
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
