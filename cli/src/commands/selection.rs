//! The arguments that say which shards to use, and the kind of shards that they lead to.

use std::ffi::OsString;
use std::path::PathBuf;

use lrcodec::Codec;

use crate::disk::Search;
use crate::error::{Error, Exit, Result};
use crate::kernel;
use crate::labelled::{Filter, LabelledCatalogue};
use crate::set::{Catalogue, SetEntry};
use crate::stores::raw::RawFile;
use crate::stores::{Store, StoreCatalogue, StoreRequest};

const PATH_ADVICE: &str =
    "a PATH is one of a store's files, or the folder that holds it: for MinIO, its xl.meta";

#[derive(clap::Args, Clone, Default)]
pub struct Selection {
    /// A shard, or a folder of shards
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,

    /// Among several files' shards, use those named NAME.000.lrc and so on
    #[arg(long)]
    pub(super) name: Option<OsString>,

    /// Among several versions, use the one whose identity (for Swift, whose time) starts with these digits
    #[arg(long, value_name = "HEX")]
    pub(super) id: Option<String>,

    /// The shards have no headers; the last number in each file's name is its shard number
    #[arg(long, requires = "code", conflicts_with = "id")]
    pub raw: bool,

    /// The shards are another store's; they are usually recognised without this
    #[arg(long, value_name = "STORE", conflicts_with = "raw")]
    from: Option<Store>,

    /// The code that made the raw shards, or another store's where its files do not tell
    #[arg(long, value_name = "SPEC")]
    code: Option<String>,

    /// Go on although nothing confirms the result, as when no spare parity is left
    #[arg(long)]
    pub unchecked: bool,

    #[arg(skip)]
    pub raw_file: Option<RawFile>,
    #[arg(skip)]
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Verify,
    Decode,
    Repair,
}

impl Selection {
    pub fn of(paths: &[PathBuf]) -> Self {
        Self {
            paths: paths.to_vec(),
            ..Self::default()
        }
    }

    /// The same options for other paths.
    pub(super) fn within(&self, paths: &[PathBuf]) -> Self {
        Self {
            paths: paths.to_vec(),
            name: self.name.clone(),
            id: self.id.clone(),
            code: self.code.clone(),
            ..*self
        }
    }

    pub(super) fn codec(&self) -> Result<Option<Codec>> {
        self.code.as_deref().map(kernel::codec).transpose()
    }

    pub(super) fn catalogue<'a>(&'a self, search: &'a Search) -> Result<Box<dyn Catalogue + 'a>> {
        let name = self.name.as_deref();
        let (id, store) = (self.id.as_deref(), self.from);
        let request = StoreRequest {
            store,
            is_raw: self.raw,
            raw_file: self.raw_file,
            name,
            id,
            codec: self.codec()?,
            repairs: self.purpose == Purpose::Repair,
        };
        if self.raw {
            let advice = "raw shards have their numbers in their names, such as NAME.0";
            let catalogue = StoreCatalogue::new(search, request)?;
            return Ok(Box::new(
                catalogue.ok_or_else(|| search.nothing_found(advice))?,
            ));
        }
        // Labelled shards win over another store's, unless they only lie within its objects.
        let labelled = (store.is_none() && !Store::has_named_all(&search.files))
            .then(|| LabelledCatalogue::new(search, Filter { name, id }));
        let is_ours = |entry: &SetEntry| entry.is_set || entry.has_enough();
        let mut entries = labelled.iter().flatten().flat_map(Catalogue::entries);
        let has_ours = entries.any(is_ours);
        if !has_ours {
            match StoreCatalogue::new(search, request) {
                Ok(Some(stores)) => return Ok(Box::new(stores)),
                // If --name matches neither kind, report the labelled sets rather than the store's.
                Err(error) if !matches!(&labelled, Some(Err(own)) if own.exit == Exit::Usage) => {
                    return Err(error);
                }
                _ => {}
            }
        }
        match labelled {
            Some(_) if self.code.is_some() => {
                let error = Error::usage(
                    "--code is for shards without headers, so add --raw, or leave it out",
                );
                Err(if has_ours { error } else { error.of_absence() })
            }
            Some(labelled) => Ok(Box::new(labelled?)),
            None => Err(search.nothing_found(PATH_ADVICE)),
        }
    }
}
