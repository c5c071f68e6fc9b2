//! Objects as stripes: shard `i` of each lies on disk `i`.
//!
//! This shows the coding, not crash safety. A real engine journals an update, so
//! that data and parity change together, and keeps its catalogue on disk.

use std::collections::BTreeMap;
use std::ops::Range;

use lrcodec::Codec;

use crate::Result;
use crate::disks::Disks;

pub struct Store {
    /// Over GF(2^8), so that any range of bytes codes by itself.
    codec: Codec,
    pub disks: Disks,
    objects: BTreeMap<String, Layout>,
}

#[derive(Clone, Copy)]
struct Layout {
    len: usize,
    shard_len: usize,
}

impl Layout {
    /// The data shards that hold a range of the object, each with its own range.
    fn pieces(self, range: Range<usize>) -> Result<Vec<(usize, Range<usize>)>> {
        if range.end > self.len {
            return Err(format!("the object has only {} bytes", self.len).into());
        }
        let mut pieces = Vec::new();
        let mut at = range.start;
        while at < range.end {
            let (shard, start) = (at / self.shard_len, at % self.shard_len);
            let len = (self.shard_len - start).min(range.end - at);
            pieces.push((shard, start..start + len));
            at += len;
        }
        Ok(pieces)
    }
}

impl Store {
    pub fn new(codec: Codec, disks: Disks) -> Self {
        Self {
            codec,
            disks,
            objects: BTreeMap::new(),
        }
    }

    pub fn put(&mut self, object: &str, bytes: &[u8]) -> Result<()> {
        let shards = self.codec.encode_bytes(bytes)?;
        for (disk, shard) in shards.iter().enumerate() {
            self.disks.create(disk, object, shard)?;
        }
        self.objects.insert(
            object.to_owned(),
            Layout {
                len: bytes.len(),
                shard_len: shards[0].len(),
            },
        );
        Ok(())
    }

    /// A range of the object, rebuilt from that range of other shards where a disk is gone.
    pub fn get(&self, object: &str, range: Range<usize>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for (shard, piece) in self.layout(object)?.pieces(range)? {
            bytes.extend(self.fetch(object, shard, piece)?);
        }
        Ok(bytes)
    }

    /// Overwrites part of a whole object, and the parities that depend on that part.
    pub fn update(&self, object: &str, offset: usize, mut bytes: &[u8]) -> Result<()> {
        if !self.lost(object).is_empty() {
            return Err("rebuild the lost disks before an update".into());
        }
        for (shard, piece) in self.layout(object)?.pieces(offset..offset + bytes.len())? {
            let new;
            (new, bytes) = bytes.split_at(piece.len());
            let plan = self.codec.plan_update(shard)?;
            let old = self.disks.read(shard, object, piece.clone())?;
            let mut parities = self
                .disks
                .read_each(plan.parities(), object, piece.clone())?;
            plan.run(&old, new, &mut parities)?;

            self.disks.overwrite(shard, object, piece.start, new)?;
            for (&disk, parity) in plan.parities().iter().zip(&parities) {
                self.disks.overwrite(disk, object, piece.start, parity)?;
            }
        }
        Ok(())
    }

    /// Mends silently corrupted shards from parity alone, and returns their disks.
    pub fn scrub(&self, object: &str) -> Result<Vec<usize>> {
        let (lost, shard_len) = (self.lost(object), self.layout(object)?.shard_len);
        let mut shards = vec![vec![0; shard_len]; self.codec.code().n()];
        for disk in (0..shards.len()).filter(|disk| !lost.contains(disk)) {
            shards[disk] = self.disks.read(disk, object, 0..shard_len)?;
        }
        let diagnosis = self.codec.correct(&mut shards, &lost)?;
        for &disk in diagnosis.corrupt() {
            self.disks.overwrite(disk, object, 0, &shards[disk])?;
        }
        Ok(diagnosis.corrupt().to_vec())
    }

    /// Fills a new, empty disk.
    pub fn rebuild(&self, disk: usize) -> Result<()> {
        for (object, layout) in &self.objects {
            let shard = self.fetch(object, disk, 0..layout.shard_len)?;
            self.disks.create(disk, object, &shard)?;
        }
        Ok(())
    }

    /// A range of one shard. The plan for a shard that is not lost just reads it.
    fn fetch(&self, object: &str, shard: usize, range: Range<usize>) -> Result<Vec<u8>> {
        let plan = self.codec.plan(&self.lost(object), &[shard])?;
        let mut bytes = vec![0; range.len()];
        plan.run(
            &self.disks.read_each(plan.reads(), object, range)?,
            &mut [&mut bytes],
        )?;
        Ok(bytes)
    }

    fn lost(&self, object: &str) -> Vec<usize> {
        (0..self.codec.code().n())
            .filter(|&disk| !self.disks.holds(disk, object))
            .collect()
    }

    fn layout(&self, object: &str) -> Result<Layout> {
        Ok(*self.objects.get(object).ok_or("no such object")?)
    }
}
