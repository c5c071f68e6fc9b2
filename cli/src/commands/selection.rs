//! The arguments that say which shards to use, and the kind of shards that they lead to.

use std::cell::OnceCell;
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

    /// Built from `code` once.
    #[arg(skip)]
    codec: OnceCell<Result<Codec>>,
    #[arg(skip)]
    pub raw_file: Option<RawFile>,
    /// Whether the set will be written to.
    #[arg(skip)]
    pub repairs: bool,
}

impl Selection {
    pub fn of(paths: &[PathBuf]) -> Self {
        Self {
            paths: paths.to_vec(),
            ..Self::default()
        }
    }

    pub(super) fn catalogue<'a>(&'a self, search: &'a Search) -> Result<Box<dyn Catalogue + 'a>> {
        let name = self.name.as_deref();
        let (id, repairs, store) = (self.id.as_deref(), self.repairs, self.from);
        let codec = self
            .code
            .as_ref()
            .map(|spec| self.codec.get_or_init(|| kernel::codec(spec)).clone());
        let codec = codec.transpose()?;
        let request = StoreRequest {
            store,
            is_raw: self.raw,
            raw_file: self.raw_file,
            name,
            id,
            codec,
            repairs,
        };
        if self.raw {
            let advice = "raw shards have their numbers in their names, such as NAME.0";
            let catalogue = StoreCatalogue::new(search, request)?;
            return Ok(Box::new(
                catalogue.ok_or_else(|| search.nothing_found(advice))?,
            ));
        }
        // Labelled shards win over another store's, whatever the files are called.
        let labelled = store
            .is_none()
            .then(|| LabelledCatalogue::new(search, Filter { name, id }));
        let is_ours = |entry: &SetEntry| entry.is_set || entry.has_enough();
        let mut entries = labelled.iter().flatten().flat_map(Catalogue::entries);
        if !entries.any(is_ours) {
            match StoreCatalogue::new(search, request) {
                Ok(Some(stores)) => return Ok(Box::new(stores)),
                // If --name matches neither kind, report the labelled sets rather than the store's.
                Err(error) if !matches!(&labelled, Some(Err(own)) if own.exit == Exit::Usage) => {
                    return Err(error);
                }
                _ if Store::of(&Vec::from_iter(&search.files)) == Some(Store::Minio) => {
                    return Err(search.nothing_found(PATH_ADVICE));
                }
                _ => {}
            }
        }
        match labelled {
            Some(_) if self.code.is_some() => Err(Error::usage(
                "--code is for shards without headers, so add --raw, or leave it out",
            )),
            Some(labelled) => Ok(Box::new(labelled?)),
            None => Err(search.nothing_found(PATH_ADVICE)),
        }
    }
}
