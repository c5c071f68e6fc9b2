//! The arguments that say which shards to use, and the kind of shards that they lead to.

use std::path::PathBuf;

use crate::disk::Search;
use crate::error::{Error, Exit, Result};
use crate::labelled::{LabelledCatalogue, NO_LABELS};
use crate::request::{Request, Store};
use crate::set::{Catalogue, SetEntry};
use crate::stores::StoreCatalogue;

#[derive(clap::Args, Clone)]
pub struct Selection {
    /// A shard, or a folder of shards
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,

    #[command(flatten)]
    pub request: Request,
}

/// The sets among the files, which are all of one kind. `None` if there is none that fits.
pub fn catalogue<'a>(
    search: &'a Search,
    request: &'a Request,
) -> Result<Option<Box<dyn Catalogue + 'a>>> {
    if search.files.is_empty() {
        return Ok(None);
    }
    // Labelled shards win over another store's, unless they only lie within its objects.
    let is_foreign = request.raw || request.from.is_some() || Store::has_named_all(&search.files);
    let labelled = (!is_foreign).then(|| LabelledCatalogue::new(search, request));
    let is_ours = |entry: &SetEntry| entry.is_set || entry.has_enough();
    let mut entries = labelled.iter().flatten().flat_map(Catalogue::entries);
    if !entries.any(is_ours) {
        match StoreCatalogue::new(search, request) {
            Ok(Some(stores)) => return Ok(Some(Box::new(stores))),
            // If --name matches neither kind, report the labelled sets rather than the store's.
            Err(_) if matches!(&labelled, Some(Err(own)) if own.exit == Exit::Usage) => {}
            Err(error) => return Err(error),
            Ok(None) if request.code.is_some() => return Ok(None),
            Ok(None) => {}
        }
    }
    match labelled {
        Some(_) if request.code.is_some() => Err(needless_code()),
        Some(labelled) => Ok(Some(Box::new(labelled?))),
        None => Ok(None),
    }
}

/// The error for a search that has no [`catalogue`].
pub fn nothing_found(search: &Search, request: &Request) -> Error {
    search.nothing_found(match request.from {
        _ if request.raw => "raw shards have their numbers in their names, such as NAME.0",
        None if request.code.is_some() && search.failures.is_empty() => return needless_code(),
        None if search.files.is_empty() => NO_LABELS,
        _ => {
            "a PATH is one of a store's files, or the folder that holds it: for MinIO, its xl.meta"
        }
    })
}

fn needless_code() -> Error {
    Error::usage("--code is for shards without headers, so add --raw, or leave it out")
}
