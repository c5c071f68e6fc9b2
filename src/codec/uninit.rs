//! Running jobs into outputs that were never initialised.

use super::checked::{Assurance, CheckedPlan};
use super::plan::Plan;
use super::prepared::Codec;
use crate::error::Result;
use crate::kernel::{RawShards, Uninit, Written};
use crate::stripe;

impl Codec {
    /// Like [`encode`](Self::encode), into buffers that need not be zeroed first.
    ///
    /// ```
    /// use std::mem::MaybeUninit;
    ///
    /// let codec: lrcodec::Codec = "2+1".parse()?;
    /// let mut parity = [Vec::with_capacity(4)];
    /// codec.encode_uninit(&[b"left", b"over"], &mut parity)?;
    /// codec.check(&[&b"left"[..], b"over", &parity[0]])?;
    ///
    /// let mut room = [MaybeUninit::uninit(); 4];
    /// let mut outputs = [&mut room[..]];
    /// let written = codec.encode_uninit(&[b"left", b"over"], &mut outputs)?;
    /// assert!(written.eq(&mut parity));
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    #[inline]
    pub fn encode_uninit<'a, O: Uninit>(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &'a mut [O],
    ) -> Result<Written<'a, O>> {
        let (n, k) = (self.code().n(), self.code().k());
        stripe::expect_count("data shards", k, data.len())?;
        stripe::expect_count("parity shards", n - k, parity.len())?;
        let len = make_room(data, parity, |shard| shard, self.length_step())?;
        let input = |shard: usize| data[shard].as_ref();
        Ok(self.0.encoder.run_uninit(&input, parity, len))
    }

    #[inline]
    pub(crate) fn encode_raw(&self, shards: RawShards) -> Result<()> {
        stripe::expect_whole_units(shards.len(), self.length_step())?;
        self.0.encoder.run_raw(shards);
        Ok(())
    }
}

impl Plan {
    /// Like [`run`](Self::run), into buffers that need not be zeroed first.
    pub fn run_uninit<'a, O: Uninit>(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &'a mut [O],
    ) -> Result<Written<'a, O>> {
        let len = self.make_room(self.reads(), sources, outputs)?;
        let input = |source: usize| sources[source].as_ref();
        Ok(self.schedule().run_uninit(&input, outputs, len))
    }

    #[inline]
    pub(crate) fn run_raw(&self, shards: RawShards) -> Result<()> {
        stripe::expect_whole_units(shards.len(), self.length_step())?;
        self.schedule().run_raw(shards);
        Ok(())
    }

    /// Checks a caller's buffers, reserves room in the outputs, and returns the length.
    /// `sources[i]` holds shard `reads[i]`.
    fn make_room(
        &self,
        reads: &[usize],
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl Uninit],
    ) -> Result<usize> {
        stripe::expect_count("sources", reads.len(), sources.len())?;
        stripe::expect_count("outputs", self.wanted().len(), outputs.len())?;
        let shard = |buffer: usize| match buffer.checked_sub(reads.len()) {
            None => reads[buffer],
            Some(output) => self.wanted()[output],
        };
        make_room(sources, outputs, shard, self.length_step())
    }
}

impl CheckedPlan {
    /// Like [`run`](Self::run), into buffers that need not be zeroed first.
    pub fn run_uninit<'a, O: Uninit>(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &'a mut [O],
    ) -> Result<(Assurance, Written<'a, O>)> {
        let len = self.repair().make_room(self.reads(), sources, outputs)?;
        let (assurance, input) = self.check(sources, len)?;
        let written = self.repair().schedule().run_uninit(&input, outputs, len);
        Ok((assurance, written))
    }
}

/// Returns the buffers' common length, after reserving that much in each output. For errors,
/// `shard(i)` is the shard number of buffer i, counting the inputs and then the outputs.
#[inline]
fn make_room(
    inputs: &[impl AsRef<[u8]>],
    outputs: &mut [impl Uninit],
    shard: impl Fn(usize) -> usize,
    unit: usize,
) -> Result<usize> {
    let fixed = |output: usize| outputs.get(output)?.fixed_len();
    let count = inputs.len() + fixed(0).map_or(0, |_| outputs.len());
    let fits = |&len: &usize| {
        (outputs.iter()).all(|output| output.fixed_len().is_none_or(|own| own == len))
    };
    let len = match stripe::plain_length(inputs, unit).filter(fits) {
        Some(len) => len,
        None => stripe::common_length(count, unit, |buffer| {
            let len = match buffer.checked_sub(inputs.len()) {
                None => inputs[buffer].as_ref().len(),
                Some(output) => fixed(output).unwrap_or(0),
            };
            (shard(buffer), len)
        })?,
    };
    for output in outputs {
        output.make_room(len)?;
    }
    Ok(len)
}
