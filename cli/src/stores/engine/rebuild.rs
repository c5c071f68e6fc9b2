//! Writing whole shards.

use std::collections::BTreeSet;

use super::StoreSet;
use super::pass::{Outcome, ensure_unchanged, explain, step, threads};
use super::reader::{Judgement, WindowReader};
use crate::disk::DraftFile;
use crate::error::Result;
use crate::pipeline;
use crate::stores::formats::striping::ShardWindow;

/// Writes the pieces of whole shards, as a survey found them, from `start` on in each draft.
pub fn rebuild(
    set: &StoreSet,
    surveyed: &Outcome,
    drafts: &[(usize, &DraftFile)],
    start: u64,
) -> Result<()> {
    let (striping, step) = (&set.store.layouts[surveyed.layout], step(set));
    let wanted = Vec::from_iter(BTreeSet::from_iter(drafts.iter().map(|draft| draft.0)));
    let bar = pipeline::progress("rebuilding", Some(striping.part_lens()[0]));
    let write = |reader: &mut WindowReader, window: ShardWindow| {
        let Judgement { sources, loss, .. } = reader.judge(&window, &surveyed.suspects)?;
        if let Some(loss) = loss {
            return Err(explain(set, &window, &loss));
        }
        reader.rebuild(&sources, &wanted, None)?;
        bar.inc(window.width() as u64);
        let offset = start + window.offsets().start;
        (drafts.iter())
            .try_for_each(|&(shard, draft)| draft.write_at(reader.shard(&sources, shard), offset))
    };
    let windows = striping
        .runs()
        .iter()
        .flat_map(|rows| rows.windows(step, step));
    pipeline::map(
        threads(set, step),
        || WindowReader::new(set),
        windows,
        write,
        Ok,
    )?;
    ensure_unchanged(set)
}
