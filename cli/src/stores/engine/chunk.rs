//! From a window of the data shards to the object's bytes.

use std::ops::Range;

use super::StoreSet;
use super::reader::{TrustedSources, WindowReader};
use crate::error::Result;
use crate::pipeline::lock;
use crate::stores::formats::is_zero;
use crate::stores::formats::striping::ShardWindow;

/// Some of the object's bytes, with zeros for what is lost.
#[derive(Default)]
pub struct Chunk {
    pub start: u64,
    pub bytes: Vec<u8>,
    pub holes: Vec<Range<u64>>,
    pub has_wrong_padding: bool,
}

impl Chunk {
    /// What a window has of some data shards, which `is_unread` or the reader holds.
    pub fn read(
        set: &StoreSet,
        reader: &mut WindowReader,
        window: &ShardWindow,
        sources: &TrustedSources,
        shards: &[usize],
        is_unread: bool,
    ) -> Result<Self> {
        let unread = is_unread.then_some(window);
        let is_known: Vec<_> = match reader.rebuild(sources, shards, unread)? {
            true => vec![true; shards.len()],
            false => (shards
                .iter()
                .map(|&shard| reader.rebuild(sources, &[shard], unread)))
            .collect::<Result<_>>()?,
        };
        let mut bytes = lock(&set.spare_buffers).pop().unwrap_or_default();
        bytes.clear();
        bytes.reserve_exact(shards.len() * window.width());
        let mut chunk = Self {
            start: window.cell(0, shards[0]).1.start,
            bytes,
            ..Self::default()
        };
        for row in 0..window.rows.count {
            for (&shard, &is_known) in shards.iter().zip(&is_known) {
                let (cell, bytes) = window.cell(row, shard);
                let len = (bytes.end - bytes.start) as usize;
                if is_known {
                    let (data, padding) = reader.shard(sources, shard)[cell].split_at(len);
                    chunk.bytes.extend_from_slice(data);
                    chunk.has_wrong_padding |= set.store.pads_with_zeros && !is_zero(padding);
                } else if len > 0 {
                    chunk.bytes.resize(chunk.bytes.len() + len, 0);
                    chunk.holes.push(bytes);
                }
            }
        }
        Ok(chunk)
    }
}
