//! The sets of all stores among some files.

use std::ffi::OsStr;
use std::path::Path;

use lrcodec::Codec;

use super::{Store, reed_solomon};
use crate::disk::Search;
use crate::error::{Error, Result};
use crate::parity::ParitySet;
use crate::set::{Catalogue, Set, SetEntry, listing};

/// The user's own choice.
pub struct StoreRequest<'a> {
    pub store: Option<Store>,
    pub name: Option<&'a OsStr>,
    pub id: Option<&'a str>,
    pub codec: Option<Codec>,
    /// Whether the set will be written to.
    pub mends: bool,
}

impl StoreRequest<'_> {
    /// The code that was given, for a store that has this matrix. `10+4` gives only the counts.
    pub(super) fn codec_with(&self, matrix: &str) -> Result<Option<Codec>> {
        let Some(codec) = &self.codec else {
            return Ok(None);
        };
        let (code, key) = (codec.code(), format!("matrix={matrix}"));
        let spec = code.spec().unwrap_or_default();
        if spec.split(',').any(|pair| pair == key) {
            Ok(Some(codec.clone()))
        } else if spec.starts_with("rs:") && code.groups().is_empty() && matrix != "isal-lrc" {
            reed_solomon(code.k(), code.n() - code.k(), matrix).map(Some)
        } else {
            Err(Error::usage(format_args!(
                "--code is {spec}, but these shards are of an rs code with {key}"
            )))
        }
    }
}

pub struct StoreCatalogue<'a> {
    search: &'a Search,
    request: StoreRequest<'a>,
    /// That of each entry.
    stores: Vec<Store>,
    entries: Vec<SetEntry<'a>>,
}

impl<'a> StoreCatalogue<'a> {
    /// `None` if no store's files are there.
    pub fn new(search: &'a Search, request: StoreRequest<'a>) -> Result<Option<Self>> {
        let is_admitted = |store: &Store| request.store.is_none_or(|named| named == *store);
        let sets = Store::ALL
            .into_iter()
            .filter(is_admitted)
            .flat_map(|store| {
                let entries = (store.module().gather)(search, request.store.is_some());
                entries.into_iter().map(move |entry| (store, entry))
            });
        let (meant, others): (Vec<_>, Vec<_>) =
            sets.partition(|(_, entry)| request.name.is_none_or(|name| is_named(entry, name)));
        if meant.is_empty() && others.is_empty() {
            return Ok(None);
        } else if meant.is_empty() {
            return Err(listing(
                "no shards match --name. There are",
                others.iter().map(|set| &set.1),
            ));
        }
        // Before anything is locked in the store's folders.
        if meant.iter().all(|(store, _)| store.module().cure.is_some()) {
            ensure_mendable(meant[0].0, &request)?;
        }
        let (stores, entries) = meant.into_iter().unzip();
        Ok(Some(Self {
            search,
            request,
            stores,
            entries,
        }))
    }
}

impl Catalogue for StoreCatalogue<'_> {
    fn entries(&self) -> &[SetEntry<'_>] {
        &self.entries
    }

    fn open(&self, entry: usize) -> Result<Box<dyn Set>> {
        let (store, entry, request) = (self.stores[entry], &self.entries[entry], &self.request);
        let module = store.module();
        ensure_mendable(store, request)?;
        if request.id.is_some() && !matches!(store, Store::Minio | Store::Liberasurecode) {
            return Err(Error::usage(format_args!(
                "the shards of {} have no --id",
                module.title
            )));
        }
        let mut description = (module.describe)(entry, self.search, request)?;
        let counts = |codec: &Codec| (codec.code().k(), codec.code().n() - codec.code().k());
        let (k, m) = counts(&description.roster.codec);
        if request
            .codec
            .as_ref()
            .is_some_and(|given| counts(given) != (k, m))
        {
            return Err(Error::usage(format_args!(
                "the files say that their code is {k}+{m}; leave out --code"
            )));
        }
        let files = entry.files.iter().map(|file| file.real_path.clone());
        description.roster.companions.extend(files);
        description.cure = module.cure;
        Ok(Box::new(ParitySet::new(description)?))
    }
}

fn ensure_mendable(store: Store, request: &StoreRequest) -> Result<()> {
    match store.module().cure.filter(|_| request.mends) {
        Some(cure) => Err(Error::usage(format_args!(
            "lrcodec does not repair {}, whose files carry more than it can restore: {cure}. \
             `lrcodec decode` gives the data",
            store.module().title
        ))),
        None => Ok(()),
    }
}

/// By its own name, that of a volume's `.dat`, or that of one of its files.
fn is_named(entry: &SetEntry, typed: &OsStr) -> bool {
    let typed = Path::new(Path::new(typed).file_name().unwrap_or(typed));
    typed == entry.name
        || typed.extension().is_some_and(|end| end == "dat")
            && typed.with_extension("") == entry.name
        || entry
            .files
            .iter()
            .any(|file| file.path.file_name() == Some(typed.as_os_str()))
}
