//! SeaweedFS's volumes. The shards have no headers, and the files that describe them may be absent.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;

use lrcodec_shards::batch::vote::majority;

use super::formats::MetadataFault;
use super::formats::ecsum::Sums;
use super::formats::index::{self, Index};
use super::formats::needles::Needles;
use super::formats::sidecars::{self, Config, MAX_SHARDS, SMALL_BLOCK, Vif};
use super::length::Lengths;
use super::{Module, leave_out, member_of_len, reed_solomon};
use crate::disk::{CandidateFile, Handle, Search, paths};
use crate::error::{Context, Error, Result};
use crate::output::{show, some_paths};
use crate::parity::striping::RowRun;
use crate::parity::{
    Description, Feed, IdentifiedBy, ParitySet, Piece, PieceCheck, Proof, copies_of,
};
use crate::request::{Purpose, Request};
use crate::set::{Deletions, Roster, SetEntry};

pub const MODULE: Module = Module {
    title: "a SeaweedFS volume",
    owns: |file| name_of(file).is_some() && has_whole_blocks(file),
    gather,
    open: |entry, search, request| ParitySet::new(describe(entry, search, request)?),
    has_versions: false,
    repair_advice: None,
};

const MATRIX: &str = "backblaze";
const MIXED_SUMS: &str =
    "the .ecsum files are of several encodings, and the one that most are of may be the older";
const ORPHAN: &str = "its volume's shards are lost or elsewhere; name their folder and this one as \
                      PATHs, or its deleted files come back";
const USUAL_CODE: (usize, usize) = (10, 4);

/// The volume and the shard in `VOLUME.ecNN`.
fn name_of(file: &CandidateFile) -> Option<(&OsStr, usize)> {
    let digits = file.path.extension()?.to_str()?.strip_prefix("ec")?;
    let shard = digits.parse().ok().filter(|&shard| shard < MAX_SHARDS)?;
    (digits == format!("{shard:02}")).then_some((file.path.file_stem()?, shard))
}

fn has_whole_blocks(file: &CandidateFile) -> bool {
    file.len() > 0 && file.len().is_multiple_of(SMALL_BLOCK)
}

fn with_ending(volume: &OsStr, ending: &str) -> OsString {
    [volume, ending.as_ref()].join(OsStr::new("."))
}

/// A volume's files with this ending, in any of the folders, whether or not they were listed.
fn beside(search: &Search, volume: &OsStr, ending: &str) -> Vec<PathBuf> {
    let name = with_ending(volume, ending);
    let paths = search.folders.iter().map(|folder| folder.path.join(&name));
    paths.filter(|path| path.is_file()).collect()
}

/// A warning for each `.ecx` and `.ecj` file of a volume that has no shard in the same search.
pub fn indexes_without_shards(search: &Search) -> impl Iterator<Item = String> {
    let volumes = BTreeSet::from_iter(search.files.iter().filter_map(name_of).map(|it| it.0));
    let is_orphan = move |path: &&PathBuf| {
        path.extension()
            .is_some_and(|it| it == "ecx" || it == "ecj")
            && path.file_stem().is_some_and(|it| !volumes.contains(it))
    };
    let orphans = search.files.iter().map(|file| &file.path).filter(is_orphan);
    orphans.map(|path| format!("not using {}: {ORPHAN}", show(path)))
}

fn gather<'a>(search: &'a Search, request: &Request) -> Vec<SetEntry<'a>> {
    let is_named = request.from.is_some();
    let mut volumes = BTreeMap::<_, Vec<_>>::new();
    for file in &search.files {
        if let Some((volume, shard)) = name_of(file) {
            volumes.entry(volume).or_default().push((shard, file));
        }
    }
    volumes.retain(|volume, files| {
        is_named
            || files.iter().any(|file| has_whole_blocks(file.1))
            || !beside(search, volume, "ecx").is_empty()
    });
    let entries = volumes.into_iter().map(|(volume, files)| {
        let config = Sidecars::read(search, volume).ok().and_then(|it| it.config);
        SetEntry::new(volume, config.map_or(USUAL_CODE.0, |it| it.k), files)
    });
    entries.collect()
}

/// What most of the servers' `.vif` and `.ecsum` files say.
#[derive(Default)]
struct Sidecars {
    len: Option<u64>,
    config: Option<Config>,
    sums: Option<Sums>,
    warnings: Vec<String>,
    doubts: Vec<String>,
    /// Whether the servers' files disagree.
    disagree: bool,
}

impl Sidecars {
    fn read(search: &Search, volume: &OsStr) -> Result<Self> {
        let mut all = Self::default();
        let vifs = all.parse(beside(search, volume, "vif"), Vif::parse)?;
        let sums = all.parse(beside(search, volume, "ecsum"), Sums::parse)?;
        let configs = vifs.iter().map(|vif| vif.config);
        let configs = configs.chain(sums.iter().map(|sums| sums.config));
        all.config = all.choose_by_vote(configs.flatten().collect(), "the code and layout")?;
        let lens = vifs.iter().filter_map(|vif| vif.len);
        all.len = all.choose_by_vote(lens.collect(), "the volume's size")?;
        // These have a checksum of their own, so they do not differ by rot.
        if sums.iter().any(|other| *other != sums[0]) {
            all.doubts.push(MIXED_SUMS.to_owned());
        }
        all.sums = all.choose_by_vote(sums, "the checksums")?;
        Ok(all)
    }

    fn parse<T>(
        &mut self,
        paths: Vec<PathBuf>,
        parse: fn(&[u8]) -> Result<T, MetadataFault>,
    ) -> Result<Vec<T>> {
        let mut parsed = Vec::new();
        for path in paths {
            match super::parse_file(&path, sidecars::MAX_LEN, parse) {
                Ok(sidecar) => parsed.push(sidecar),
                Err(MetadataFault::Damaged(cause)) => self
                    .warnings
                    .push(format!("not using {}: {cause}", show(&path))),
                Err(cause) => return Err(super::refusal(&path, cause)),
            }
        }
        Ok(parsed)
    }

    fn choose_by_vote<T: Ord>(&mut self, votes: Vec<T>, subject: &str) -> Result<Option<T>> {
        let disagreement = format!("the .vif and .ecsum files disagree on {subject}");
        if votes.iter().all(|vote| *vote == votes[0]) {
            return Ok(votes.into_iter().next());
        }
        self.disagree = true;
        self.warnings
            .push(format!("{disagreement}; using what most say"));
        let tie = format!("{disagreement}, without a majority; move the stale ones away");
        majority(votes).map(Some).ok_or(Error::unrecoverable(tie))
    }
}

fn describe(entry: &SetEntry, search: &Search, request: &Request) -> Result<Description> {
    let sidecars = Sidecars::read(search, &entry.name)?;
    let (len, config, mut doubts) = (sidecars.len, sidecars.config, sidecars.doubts);
    let (k, m) = config.map_or(USUAL_CODE, |config| (config.k, config.m));
    // Local parities that were added are in no sidecar.
    let given = request.codec_with(MATRIX)?;
    let given = given.filter(|codec| config.is_none() || codec.code().k() == k);
    let is_assumed = given.is_none() && config.is_none();
    let codec = given.map_or_else(|| reed_solomon(k, m, MATRIX), Ok)?;
    let (k, n) = (codec.code().k(), codec.code().n());
    let (mut files, mut surplus) = (Vec::new(), Vec::new());
    for &file in &entry.files {
        match name_of(file) {
            Some((_, shard)) if shard < n => files.push((shard, file)),
            _ => surplus.push(file),
        }
    }
    let mut whole = files.clone();
    whole.retain(|file| has_whole_blocks(file.1));

    let lengths = Lengths::new(&whole, &codec, 0);
    let volume_len = len.unwrap_or_else(|| {
        let shard_len = lengths.usual(None).unwrap_or(SMALL_BLOCK);
        (shard_len.saturating_mul(k as u64)).min(sidecars::MAX_VOLUME_LEN)
    });
    let mut layouts = sidecars::layouts(volume_len, k, config.map(|config| config.uniform_block));
    let is_layout_stated = layouts.len() == 1;
    for other in sidecars::layouts(volume_len, k, None) {
        if is_layout_stated && other != layouts[0] && other.part_lens() == layouts[0].part_lens() {
            layouts.push(other);
        }
    }
    let shard_len = layouts[0].part_lens()[0];
    doubts.extend(lengths.doubt(shard_len, 1));
    let covers = |sums: &Sums| sums.shards.values().all(|shard| shard.0 == shard_len);
    let mut roster = Roster::new(codec, entry.name.clone(), &search.folders);
    roster.warnings = sidecars.warnings;
    roster.file_ending = ".dat";
    if sidecars.sums.as_ref().is_some_and(|sums| !covers(sums)) {
        let warning = "not using the .ecsum file: it is for shards of another length";
        roster.warnings.push(warning.to_owned());
    }
    let sums = sidecars.sums.filter(covers);
    for (shard, file) in files {
        roster.members.push(member_of_len(file, shard, shard_len));
    }
    for ending in ["vif", "ecsum", "ecx", "ecj"] {
        for path in beside(search, &entry.name, ending) {
            roster.protected_paths.push(paths::real(&path));
        }
    }
    let indexes = read_indexes(
        search,
        &mut roster,
        k as u64 * shard_len,
        request.purpose == Purpose::Repair,
    )?;
    let why = format!(
        "the code has {n} shards; if it has more, or these are local parities, give it with --code"
    );
    leave_out(&mut roster, &surplus, why);

    let may_mix_versions = sidecars.disagree || indexes.len() > 1;
    let slack = len.map_or(k as u64 * SMALL_BLOCK - 1, |_| 0);
    let needles = Needles::new(volume_len - slack..=volume_len, &indexes);
    let advice = match is_assumed {
        true => "no .vif file gives the code, so if it is not 10+4, pass --code K+M",
        false => "if a .vif, .ecsum or .ecx file is stale, move it away",
    };
    let covers_all = |sums: &Sums| (0..n).all(|shard| sums.shards.contains_key(&shard));
    let file_name = |shard| with_ending(&entry.name, &format!("ec{shard:02}"));
    Ok(Description {
        slack,
        is_layout_stated,
        proof: sums
            .as_ref()
            .is_some_and(covers_all)
            .then_some(Proof::Pieces),
        piece_check: sums.map(|sums| Box::new(sums) as _),
        object_check: Some(copies_of(needles)),
        files: (0..n).map(|shard| (file_name(shard), Vec::new())).collect(),
        doubts,
        may_mix_versions,
        advice: Some(advice),
        ..Description::plain(roster, IdentifiedBy::Names, layouts)
    })
}

/// The distinct `.ecx` indexes that fit a volume of up to `most` bytes. The deletions that they and
/// the `.ecj` files list go in the roster, and so does what else the user should know.
fn read_indexes(
    search: &Search,
    roster: &mut Roster,
    most: u64,
    repairs: bool,
) -> Result<Vec<Arc<Index>>> {
    let (paths, warnings) = (beside(search, &roster.name, "ecx"), &mut roster.warnings);
    let (mut distinct, mut deleted) = (Vec::<Arc<Index>>::new(), BTreeSet::new());
    for path in &paths {
        let parse = |bytes: &[u8]| {
            let forms = Index::ENTRY_LENS.map(|len| Index::parse(bytes, len));
            let fitting = forms
                .into_iter()
                .flatten()
                .filter(|it| it.last().offset < most);
            match Vec::from_iter(fitting) {
                fitting if !fitting.is_empty() || bytes.is_empty() => Ok(fitting),
                _ => Err(MetadataFault::Damaged("it is no index of this volume")),
            }
        };
        let fitting = super::parse_file(path, index::MAX_LEN, parse);
        warnings
            .extend((fitting.as_ref().err()).map(|it| format!("not using {}: {it}", show(path))));
        for index in fitting.unwrap_or_default() {
            deleted.extend(index.deleted());
            if !distinct.iter().any(|other| other.is_copy_of(&index)) {
                distinct.push(Arc::new(index));
            }
        }
    }
    for path in beside(search, &roster.name, "ecj") {
        let add =
            |ids: &[u8]| deleted.extend(ids.as_chunks().0.iter().copied().map(u64::from_be_bytes));
        Handle::reading(path.clone())
            .read_all(add)
            .cannot("read", &path)?;
    }
    roster.deletions = (!deleted.is_empty()).then(|| Deletions {
        count: deleted.len(),
        index: (distinct.len() == 1).then(|| distinct[0].to_idx(&deleted)),
    });
    let name = with_ending(&roster.name, "ecx");
    let folders = search.folders.iter().map(|folder| &folder.path);
    let bare = some_paths(folders.filter(|folder| !folder.join(&name).exists()));
    if !repairs && paths.is_empty() {
        warnings.push(
            "there is no .ecx file, so files that were deleted after encoding may come back"
                .to_owned(),
        );
    } else if repairs && !paths.is_empty() && !bare.is_empty() {
        warnings.push(format!(
            "a server loads shards only with their .ecx file; there is none in {bare}"
        ));
    }
    Ok(distinct)
}

impl PieceCheck for Sums {
    fn span(&self, _: &RowRun, offset: u64) -> std::ops::Range<u64> {
        let start = offset - offset % self.span;
        let shard_len = self.shards.values().next().map_or(u64::MAX, |it| it.0);
        start..shard_len.min(start + self.span)
    }

    fn passes(&self, piece: &Piece, feed: Feed) -> bool {
        self.shards.get(&piece.shard).is_none_or(|(_, sums)| {
            let mut crc = 0;
            feed(&mut |bytes| crc = crc32c::crc32c_append(crc, bytes));
            sums.get((piece.span.start / self.span) as usize) == Some(&crc)
        })
    }
}
