//! Which version of an object is meant. Every drive describes all versions, and some may be stale.

use std::collections::BTreeSet;

use itertools::Itertools;
use lrcodec_shards::batch::vote::majority;

use super::is_part;
use crate::disk::CandidateFile;
use crate::error::{Error, Result};
use crate::output::show;
use crate::request::Request;
use crate::set::listing;
use crate::stores::formats::MetadataFault::{self, Damaged, Refused};
use crate::stores::formats::xl_meta::{self, DriveVersion, MinioObject, VersionStamp};
use crate::stores::{file_name, parse_file, refusal};

/// An `xl.meta`, and the versions in it, the newest first.
pub type DriveMetadata<'a> = (&'a CandidateFile, Result<Vec<DriveVersion>, MetadataFault>);

pub fn read(file: &CandidateFile) -> Result<Vec<DriveVersion>, MetadataFault> {
    if file_name(file) == b"xl.json" {
        return Err(Refused(xl_meta::LEGACY.into()));
    } else if is_part(file) {
        return Err(Damaged("no xl.meta describes this part"));
    }
    parse_file(&file.path, xl_meta::MAX_LEN, xl_meta::parse)
}

pub fn all<'a>(drives: &'a [DriveMetadata]) -> impl Iterator<Item = &'a DriveVersion> {
    drives.iter().flat_map(|drive| &drive.1).flatten()
}

/// The newest version that matches `--id` on most drives. Fails if any drive has a newer one with
/// other bytes.
pub fn choose(drives: &[DriveMetadata], request: &Request) -> Result<(VersionStamp, MinioObject)> {
    let id = &request.id;
    let is_meant = |it: &&DriveVersion| request.admits(&it.stamp.id());
    let (mut votes, mut damage) = (BTreeSet::new(), None);
    for (number, (file, versions)) in drives.iter().enumerate() {
        let mut refuse = |cause: &str| _ = votes.insert((Err(cause.to_owned()), None, Err(number)));
        match versions.as_ref().map(|it| it.iter().find(is_meant)) {
            Ok(Some(DriveVersion { stamp, record, .. })) => {
                // Copies of one drive have one vote.
                let voter = record.index.ok_or(number);
                votes.insert((record.object.clone(), Some(*stamp), voter));
            }
            Ok(None) if id.is_some() => {}
            Ok(None) => refuse("it is deleted: no version is left"),
            Err(Refused(cause)) => refuse(cause),
            Err(cause) => damage = Some(format!("{}: {cause}", show(&file.path))),
        }
    }
    let with_versions = |error: Error| {
        let stamps = all(drives).map(|version| version.stamp).sorted().rev();
        let ids = Vec::from_iter(stamps.map(|stamp| stamp.id()).unique());
        if ids.len() > 1 || votes.is_empty() && !ids.is_empty() {
            let cause = format!("{error}; --id chooses a version. The newest is first");
            return Error::new(error.exit, listing(&cause, ids));
        }
        error
    };
    let example = &drives[0].0.path;
    let refuse = |cause: &str| Err(with_versions(refusal(example, cause)));
    let object = match (majority(votes.iter().map(|vote| &vote.0)), damage) {
        (Some(Ok(object)), _) => object,
        (Some(Err(cause)), _) => return refuse(cause),
        (None, _) if !votes.is_empty() => {
            return refuse("its drives disagree, and there is no majority");
        }
        (None, Some(damage)) if id.is_none() => {
            return refuse(&format!("no drive's metadata is whole: {damage}"));
        }
        (None, _) => return Err(with_versions(Error::usage("no version matches --id"))),
    };
    let winners = votes.iter().filter(|vote| vote.0.as_ref() == Ok(object));
    let stamp = winners.filter_map(|vote| vote.1).max();
    if votes.iter().any(|vote| vote.1 > stamp) {
        return Err(with_versions(Error::usage(format_args!(
            "some drives have a newer version of the object of {} than most; give only the drives \
             of the one that you want",
            show(example)
        ))));
    }
    Ok((stamp.expect("an object is of a version"), object.clone()))
}
