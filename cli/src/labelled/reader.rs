//! One thread's view of a batch of stripes: reading blocks, judging them, and rebuilding the bad.

use std::collections::HashMap;
use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use lrcodec::Plan;

use super::{Set, Source};
use crate::error::{Error, Result};
use crate::format::{Batch, Stripe};
use crate::output::shard_list;

const MAX_CACHED_PLANS: usize = 8;

pub struct Reader<'a> {
    set: &'a Set,
    batch: Batch,
    stripes: Vec<Stripe>,
    shards: Vec<Records>,
    scratch: Vec<u8>,
    /// By the lost shards, for the same `wanted` in every call.
    plans: HashMap<Vec<usize>, Plan>,
}

/// One shard's part of the batch, laid out as in its file.
#[derive(Clone, Default)]
struct Records {
    bytes: Vec<u8>,
    /// For each stripe, whether the block was read and passed. Empty until the shard is loaded.
    good: Vec<bool>,
}

impl<'a> Reader<'a> {
    pub fn new(set: &'a Set) -> Self {
        Self {
            set,
            batch: set.encoding.batch(0, 0),
            stripes: Vec::new(),
            shards: vec![Records::default(); set.encoding.n],
            scratch: Vec::new(),
            plans: HashMap::new(),
        }
    }

    pub fn start(&mut self, batch: Batch) {
        self.batch = batch;
        self.stripes.clear();
        self.stripes.extend(self.set.encoding.stripes(batch));
        let len = self.set.encoding.records_len(batch);
        for shard in &mut self.shards {
            shard.bytes.resize(len, 0);
            shard.good.clear();
        }
    }

    /// Reads every copy of every shard, so that all damage is counted.
    pub fn load_everything(&mut self) {
        (0..self.shards.len()).for_each(|shard| self.load(shard, true));
    }

    /// Reads or rebuilds the data shards, and returns the file's bytes.
    pub fn data(&mut self) -> Result<Vec<u8>> {
        let wanted: Vec<_> = (0..self.set.encoding.k).collect();
        wanted.iter().for_each(|&shard| self.load(shard, false));
        self.rebuild(&wanted)?;
        let mut data = Vec::with_capacity(self.batch.data_len);
        for stripe in &self.stripes {
            for shard in &self.shards[..wanted.len()] {
                let len = stripe.block_len.min(self.batch.data_len - data.len());
                data.extend_from_slice(&shard.bytes[stripe.block()][..len]);
            }
        }
        Ok(data)
    }

    /// After [`Self::data`], computes all parity afresh. Returns the shards that passed their
    /// checksums and yet differ from it.
    pub fn encode_parity(&mut self) -> Result<Vec<usize>> {
        let k = self.set.encoding.k;
        let (data, parity) = self.shards.split_at_mut(k);
        let mut wrong = Vec::new();
        for stripe in &self.stripes {
            let blocks: Vec<_> = data.iter().map(|s| &s.bytes[stripe.block()]).collect();
            self.scratch.resize(parity.len() * stripe.block_len, 0);
            let mut fresh: Vec<_> = self.scratch.chunks_mut(stripe.block_len).collect();
            self.set.codec.encode(&blocks, &mut fresh)?;
            for ((shard, stored), fresh) in (k..).zip(&mut *parity).zip(fresh) {
                let block = &mut stored.bytes[stripe.block()];
                if block != fresh {
                    block.copy_from_slice(fresh);
                    if stored.good.get(stripe.index) == Some(&true) {
                        wrong.push(shard);
                    }
                }
            }
        }
        Ok(wrong)
    }

    /// A rebuilt shard's records, with their checksums.
    pub fn sealed(&mut self, shard: usize) -> &[u8] {
        let bytes = &mut self.shards[shard].bytes;
        for stripe in &self.stripes {
            (self.set.encoding).seal(shard, stripe.number, &mut bytes[stripe.record()]);
        }
        bytes
    }

    /// Makes the blocks of `wanted`, which is ascending, right in every stripe. A wanted shard
    /// that is not loaded yet is read only if the others do not suffice.
    pub fn rebuild(&mut self, wanted: &[usize]) -> Result<()> {
        self.rebuild_stripes(wanted).or_else(|_| {
            (0..self.shards.len()).for_each(|shard| self.load(shard, false));
            self.rebuild_stripes(wanted)
        })
    }

    fn rebuild_stripes(&mut self, wanted: &[usize]) -> Result<()> {
        for index in 0..self.stripes.len() {
            while !self.try_stripe(self.stripes[index], wanted)? {}
        }
        Ok(())
    }

    /// Plans around the damage known so far. Returns false if the plan's sources show more.
    fn try_stripe(&mut self, stripe: Stripe, wanted: &[usize]) -> Result<bool> {
        let is_lost = |&shard: &usize| match self.shards[shard].good.get(stripe.index) {
            Some(good) => !good,
            None => self.set.sources[shard].is_empty() || wanted.binary_search(&shard).is_ok(),
        };
        let needed: Vec<_> = wanted.iter().copied().filter(is_lost).collect();
        if needed.is_empty() {
            return Ok(true);
        }
        let lost: Vec<_> = (0..self.shards.len()).filter(is_lost).collect();
        let plan = match self.plans.remove(&lost) {
            Some(plan) => plan,
            None => (self.set.codec.plan(&lost, &needed)).map_err(|error| match error {
                lrcodec::Error::Unrecoverable { .. } => self.too_much_lost(stripe, &lost),
                error => error.into(),
            })?,
        };
        let is_good = |&shard: &usize| {
            self.load(shard, false);
            self.shards[shard].good[stripe.index]
        };
        let sources_are_good = plan.reads().iter().all(is_good);
        if sources_are_good {
            self.run(&plan, stripe, &needed)?;
        }
        if self.plans.len() >= MAX_CACHED_PLANS {
            self.plans.clear();
        }
        self.plans.insert(lost, plan);
        Ok(sources_are_good)
    }

    fn run(&mut self, plan: &Plan, stripe: Stripe, needed: &[usize]) -> Result<()> {
        self.scratch.resize(needed.len() * stripe.block_len, 0);
        let mut outputs: Vec<_> = self.scratch.chunks_mut(stripe.block_len).collect();
        let block = |&shard: &usize| &self.shards[shard].bytes[stripe.block()];
        let sources: Vec<_> = plan.reads().iter().map(block).collect();
        plan.run(&sources, &mut outputs)?;
        for (&shard, output) in needed.iter().zip(outputs) {
            self.shards[shard].bytes[stripe.block()].copy_from_slice(output);
        }
        Ok(())
    }

    fn too_much_lost(&self, stripe: Stripe, lost: &[usize]) -> Error {
        let encoding = &self.set.encoding;
        Error::unrecoverable(format_args!(
            "the data cannot be recovered: stripe {} (from byte {} of the file) has lost {}, \
             and the rest do not determine it under {}",
            stripe.number,
            stripe.number * encoding.stripe_len() as u64,
            shard_list(lost),
            encoding.spec,
        ))
    }

    /// Takes each block from the first source where it passes.
    fn load(&mut self, shard: usize, every_copy: bool) {
        if !self.shards[shard].good.is_empty() {
            return;
        }
        let Records {
            mut bytes,
            mut good,
        } = mem::take(&mut self.shards[shard]);
        good.resize(self.stripes.len(), false);
        for &source in &self.set.sources[shard] {
            if !good.contains(&true) {
                self.read(shard, source, &mut bytes, &mut good);
            } else if every_copy || good.contains(&false) {
                let (mut copy, mut passed) = (vec![0; bytes.len()], vec![false; good.len()]);
                self.read(shard, source, &mut copy, &mut passed);
                for stripe in self.stripes.iter().filter(|stripe| passed[stripe.index]) {
                    bytes[stripe.block()].copy_from_slice(&copy[stripe.block()]);
                    good[stripe.index] = true;
                }
            }
        }
        self.shards[shard] = Records { bytes, good };
    }

    fn read(&self, shard: usize, source: Source, bytes: &mut [u8], passed: &mut [bool]) {
        let (encoding, member) = (&self.set.encoding, &self.set.members[source.member]);
        let read_from = |stripe: u64, bytes: &mut [u8]| {
            let offset = encoding.record_offset(stripe);
            let offset = offset.checked_add_signed(source.shift)?;
            let len = member.handle.read_at(bytes, offset).ok()?;
            member.bytes_read.fetch_add(len as u64, Relaxed);
            Some(len)
        };
        let batch_len = read_from(self.batch.first_stripe, bytes);
        for stripe in &self.stripes {
            let record = &mut bytes[stripe.record()];
            let is_read = match batch_len {
                Some(len) => stripe.record().end <= len,
                // A bad sector should cost its own block, not the whole batch.
                None => read_from(stripe.number, record) == Some(record.len()),
            };
            passed[stripe.index] =
                is_read && encoding.owner([shard], stripe.number, record).is_some();
            if !passed[stripe.index] {
                member.bad_blocks.fetch_add(1, Relaxed);
            }
        }
    }
}
