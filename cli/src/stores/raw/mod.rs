//! Shards without labels or checksums, as other systems write them.
//!
//! Only spare parity can check a shard, and only if the code and the numbering are right.

mod create;
mod describe;
mod layout;
mod staging;

use lrcodec_shards::batch::label::MAGIC;

use super::Module;
use super::agreement::count_distinct;
use super::pattern::Numbered;
use crate::disk::{CandidateFile, Search, names};
use crate::grouping::grouped;
use crate::parity::ParitySet;
use crate::request::Request;
use crate::set::SetEntry;

pub use create::create;

pub(super) const MODULE: Module = Module {
    title: "--raw",
    owns: |_| false,
    gather,
    open: |entry, search, request| ParitySet::new(describe::describe(entry, search, request)?),
    has_versions: false,
    repair_advice: None,
};

/// An entry for each series of names that differ only in their last number.
fn gather<'a>(search: &'a Search, request: &Request) -> Vec<SetEntry<'a>> {
    let numbered = search.files.iter().filter_map(Numbered::of);
    let series = grouped(numbered, |file| file.pattern.key());
    let entry = |numbered: Vec<Numbered<'a>>| {
        let files: Vec<_> = numbered.iter().map(|it| it.file).collect();
        let lens = || files.iter().map(|file| file.len() as usize);
        let are_alike = count_distinct(lens()) < files.len() && lens().any(|len| len > 0);
        let names = numbered.iter().map(|it| it.pattern.name());
        // Prefer the real name to the hash that a staged shard has in place of a very long one.
        let name = names.max_by_key(|name| *name != names::stem(name));
        let k = request.code.as_ref().map_or(1, |codec| codec.code().k());
        let shards = numbered.iter().map(|it| (it.shard, it.file));
        let mut entry = SetEntry::new(&name.unwrap_or_default(), k, shards);
        entry.is_set = (files[0].name.is_some() || are_alike) && !are_labelled(&files);
        entry
    };
    series.into_values().map(entry).collect()
}

fn are_labelled(files: &[&CandidateFile]) -> bool {
    let is_labelled = |file: &&&CandidateFile| {
        let opening = file.reader().read_vec(0, MAGIC.len());
        opening.is_ok_and(|opening| opening == MAGIC)
    };
    // A raw shard may happen to begin like a label, and parity may repeat that, so most must.
    files.len() > 1 && files.iter().filter(is_labelled).count() * 4 > files.len() * 3
}
