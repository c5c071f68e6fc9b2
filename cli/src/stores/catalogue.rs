//! The sets of all stores among some files.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::path::Path;

use clap::ValueEnum;
use lrcodec::Codec;

use super::pattern::Pattern;
use super::{Module, leave_out, raw, reed_solomon};
use crate::disk::{CandidateFile, Search};
use crate::error::{Error, Result};
use crate::grouping::grouped;
use crate::request::{Purpose, RawFile, Request, Store};
use crate::set::{Catalogue, Set, SetEntry, Spellings, listing};

impl Request {
    /// The code that was given, for a store that has this matrix. `10+4` gives only the counts.
    pub(super) fn codec_with(&self, matrix: &str) -> Result<Option<Codec>> {
        let Some(codec) = &self.code else {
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

    /// Fails if the code that was given has other numbers of data and parity shards than `stated`.
    pub(super) fn ensure_code_is(&self, stated: Option<(usize, usize)>) -> Result<()> {
        match stated.zip(self.code.as_ref().map(shard_counts)) {
            Some(((k, m), given)) if given != (k, m) => Err(Error::usage(format_args!(
                "the files say that their code is {k}+{m}; leave out --code"
            ))),
            _ => Ok(()),
        }
    }
}

fn shard_counts(codec: &Codec) -> (usize, usize) {
    (codec.code().k(), codec.code().n() - codec.code().k())
}

pub struct StoreCatalogue<'a> {
    search: &'a Search,
    request: &'a Request,
    /// The module of each entry.
    modules: Vec<&'static Module>,
    entries: Vec<SetEntry<'a>>,
    /// The files that may be raw shards under other names, by their length.
    loose: BTreeMap<u64, Vec<&'a CandidateFile>>,
}

impl<'a> StoreCatalogue<'a> {
    /// `None` if no store's files are there.
    pub fn new(search: &'a Search, request: &'a Request) -> Result<Option<Self>> {
        let modules = match request.from {
            _ if request.raw => vec![&raw::MODULE],
            Some(store) => vec![store.module()],
            None => Vec::from_iter(Store::value_variants().iter().map(|store| store.module())),
        };
        let mut sets = Vec::new();
        for module in modules {
            let entries = (module.gather)(search, request);
            sets.extend(entries.into_iter().map(|entry| (module, entry)));
        }
        let spellings = request
            .name
            .as_ref()
            .map(|name| Spellings::new(name, search));
        let rank = |entry: &SetEntry| match request.name.as_ref().zip(spellings.as_ref()) {
            Some((name, spellings)) => rank(entry, name, spellings),
            None => Some((0, 0)),
        };
        let best = sets.iter().filter_map(|set| rank(&set.1)).min();
        let (meant, others): (Vec<_>, Vec<_>) = sets
            .into_iter()
            .partition(|set| best.is_some() && rank(&set.1) == best);
        let (modules, entries): (Vec<_>, Vec<_>) = meant.into_iter().unzip();
        if let Some(file) = request.raw_file {
            ensure_raw(&entries, search, file)?;
        }
        if entries.is_empty() && others.is_empty() {
            return Ok(None);
        } else if entries.is_empty() {
            let others = others.iter().map(|set| &set.1);
            return Err(listing("no shards match --name. There are", others));
        }
        // Refuse a repair now, before it creates lock files in the store's folders.
        if modules.iter().all(|module| module.repair_advice.is_some()) {
            ensure_repairable(modules[0], request)?;
        }
        let other_sets = others.iter().map(|set| &set.1).filter(|other| other.is_set);
        let placed = entries.iter().chain(other_sets).flat_map(|it| &it.files);
        let placed: HashSet<_> = placed.map(|file| &file.path).collect();
        let is_loose = |file: &&CandidateFile| request.raw && !placed.contains(&file.path);
        let loose = grouped(search.files.iter().filter(is_loose), |file| file.len());
        Ok(Some(Self {
            search,
            request,
            modules,
            entries,
            loose,
        }))
    }
}

impl Catalogue for StoreCatalogue<'_> {
    fn entries(&self) -> &[SetEntry<'_>] {
        &self.entries
    }

    fn open(&self, entry: usize) -> Result<Box<dyn Set>> {
        let (module, entry, request) = (self.modules[entry], &self.entries[entry], self.request);
        ensure_repairable(module, request)?;
        if request.id.is_some() && !module.has_versions {
            let title = module.title;
            return Err(Error::usage(format!("the shards of {title} have no --id")));
        }
        let mut set = (module.open)(entry, self.search, request)?;
        let (shard_len, roster) = (set.store.layouts[0].part_lens()[0], &mut set.store.roster);
        request.ensure_code_is(Some(shard_counts(&roster.codec)))?;
        let files = entry.files.iter().map(|file| file.real_path.clone());
        roster.protected_paths.extend(files);
        if let Some(alike) = self.loose.get(&shard_len).filter(|_| shard_len > 0) {
            leave_out(roster, alike, "as long as a shard, but not named like one");
        }
        roster.repair_advice = module.repair_advice;
        roster.may_move = request.raw;
        Ok(Box::new(set))
    }
}

fn ensure_repairable(module: &Module, request: &Request) -> Result<()> {
    match module
        .repair_advice
        .filter(|_| request.purpose == Purpose::Repair)
    {
        Some(repair_advice) => Err(Error::usage(format_args!(
            "lrcodec does not repair {}, whose files carry more than it can restore: {repair_advice}. \
             `lrcodec decode` gives the data",
            module.title
        ))),
        None => Ok(()),
    }
}

/// Refuses to decode a store's files as raw shards, except SeaweedFS's if `--cell` is given.
fn ensure_raw(entries: &[SetEntry], search: &Search, file: RawFile) -> Result<()> {
    let usable = entries.iter().find(|it| it.is_set && it.has_enough());
    let files = usable.map_or_else(|| search.files.iter().collect(), |it| it.files.clone());
    match Store::of(&files).filter(|&store| store != Store::Seaweedfs || file.cell.is_none()) {
        Some(store) => Err(Error::usage(format_args!(
            "these look like the shards of {}, which need no --raw, --code, --length or --cell: \
             `lrcodec decode PATH... --from {store} --out FILE`",
            store.module().title
        ))),
        None => Ok(()),
    }
}

/// How likely it is that `typed` means an entry, the lower the likelier: by the entry's name, that
/// of one of its files or of a missing one, that of a volume's `.dat`, or as `17` for `17.ec03`.
fn rank(entry: &SetEntry, typed: &OsStr, spellings: &Spellings) -> Option<(u8, usize)> {
    if typed == entry.name {
        return Some((0, 0));
    }
    let typed = Path::new(Path::new(typed).file_name().unwrap_or(typed));
    let series = |path: &Path| Some(Pattern::of(path.file_name()?)?.0.key());
    let mut paths = entry.files.iter().map(|file| &*file.path);
    if let Some(rank) = spellings.rank(Path::new(&entry.name).file_name().unwrap_or_default()) {
        Some((0, 1 + rank))
    } else if paths.clone().any(|path| path.ends_with(typed)) {
        Some((1, 0))
    } else if series(typed).is_some_and(|typed| paths.any(|it| series(it).as_ref() == Some(&typed)))
    {
        Some((2, 0))
    } else if typed.extension() == Some("dat".as_ref()) && typed.with_extension("") == entry.name {
        Some((3, 0))
    } else {
        let (pattern, _) = Pattern::of(entry.files[0].path.file_name()?)?;
        Some((4, spellings.rank(&pattern.short_name()?)?))
    }
}
