//! Repair in one call, within a whole stripe.

use alloc::vec::Vec;

use smallvec::SmallVec;

use super::plan::Plan;
use super::prepared::Codec;
use crate::error::Result;
use crate::kernel::Room;
use crate::stripe;

impl Codec {
    /// Rebuilds the `lost` shards in place. `shards` holds all `n` buffers; what
    /// the lost ones contain is ignored.
    ///
    /// The plan comes from [`plan_cache`](Self::plan_cache), so a loss that was
    /// seen lately allocates nothing in a code of up to 256 shards.
    pub fn reconstruct(&self, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<()> {
        stripe::expect_count("shards", self.code().n(), shards.len())?;
        let len = stripe::common_length(shards.len(), self.length_step(), |shard| {
            (shard, shards[shard].as_mut().len())
        })?;
        let plan = self.plan_cache().plan(lost, lost)?;

        // Initialising the array of slices takes time, so use the smallest that fits.
        match shards.len() + lost.len() {
            0..=32 => run_on_stack::<32>(&plan, shards, len),
            33..=128 => run_on_stack::<128>(&plan, shards, len),
            129..=512 => run_on_stack::<512>(&plan, shards, len),
            count => {
                let mut space = Vec::from_iter((0..count).map(|_| &mut [][..]));
                run_in_place(&plan, shards, &mut space, len);
            }
        }
        Ok(())
    }

    /// Rebuilds every shard that is `None` among all `n`.
    ///
    /// The survivors are only read, and each rebuilt shard is made from a new `Vec<u8>`.
    /// So a shard may be a `Vec<u8>`, a `Box<[u8]>`, a `Cow<[u8]>` or a `bytes::Bytes`.
    /// Like [`reconstruct`](Self::reconstruct), it trusts the survivors, and takes its
    /// plan from the cache. After an error, `shards` is unchanged.
    ///
    /// ```
    /// use std::borrow::Cow;
    ///
    /// let codec: lrcodec::Codec = "4+2".parse()?;
    /// let stripe = codec.encode_bytes(b"hello, world!")?;
    /// let mut shards: Vec<_> = stripe.iter().map(|shard| Some(Cow::from(&shard[..]))).collect();
    /// (shards[0], shards[5]) = (None, None);
    ///
    /// codec.reconstruct_missing_data(&mut shards)?;
    /// assert_eq!(shards[0].as_deref(), Some(&b"hell"[..]));
    /// assert_eq!(shards[5], None);
    ///
    /// codec.reconstruct_missing(&mut shards)?;
    /// assert_eq!(shards[5].as_deref(), Some(&stripe[5][..]));
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn reconstruct_missing<S>(&self, shards: &mut [Option<S>]) -> Result<()>
    where
        S: AsRef<[u8]> + From<Vec<u8>>,
    {
        self.fill_holes_below(self.code().n(), shards)
    }

    /// Like [`reconstruct_missing`](Self::reconstruct_missing), but a parity shard that
    /// is `None` stays so.
    pub fn reconstruct_missing_data<S>(&self, shards: &mut [Option<S>]) -> Result<()>
    where
        S: AsRef<[u8]> + From<Vec<u8>>,
    {
        self.fill_holes_below(self.code().k(), shards)
    }

    fn fill_holes_below<S>(&self, end: usize, shards: &mut [Option<S>]) -> Result<()>
    where
        S: AsRef<[u8]> + From<Vec<u8>>,
    {
        stripe::expect_count("shards", self.code().n(), shards.len())?;
        let (left, lost): (ShardNumbers, ShardNumbers) =
            (0..shards.len()).partition(|&shard| shards[shard].is_some());
        let survivor = |shard: usize| shards[shard].as_ref().map_or(&[][..], AsRef::as_ref);
        let len = stripe::common_length(left.len(), self.length_step(), |index| {
            (left[index], survivor(left[index]).len())
        })?;
        let wanted = &lost[..lost.partition_point(|&shard| shard < end)];
        if wanted.is_empty() {
            return Ok(());
        }

        let plan = self.plan_cache().plan(&lost, wanted)?;
        let mut rebuilt = SmallVec::<[Vec<u8>; 8]>::from_elem(Vec::new(), wanted.len());
        for buffer in &mut rebuilt {
            buffer.make_room(len)?;
        }
        let source = |input: usize| survivor(plan.reads()[input]);
        plan.schedule().run_uninit(&source, &mut rebuilt, len);
        for (&shard, bytes) in wanted.iter().zip(rebuilt) {
            shards[shard] = Some(bytes.into());
        }
        Ok(())
    }
}

type ShardNumbers = SmallVec<[usize; 32]>;

#[inline(never)]
fn run_on_stack<const COUNT: usize>(plan: &Plan, shards: &mut [impl AsMut<[u8]>], len: usize) {
    let mut space: [&mut [u8]; COUNT] = core::array::from_fn(|_| &mut [][..]);
    run_in_place(plan, shards, &mut space, len);
}

/// Splits the stripe's buffers into sources and outputs, and runs the plan. `space` is
/// scratch, with at least one entry for each shard and one more for each wanted shard.
fn run_in_place<'a>(
    plan: &Plan,
    shards: &'a mut [impl AsMut<[u8]>],
    space: &mut [&'a mut [u8]],
    len: usize,
) {
    let (outputs, stripe) = space.split_at_mut(plan.wanted().len());
    stripe
        .iter_mut()
        .zip(shards)
        .for_each(|(slot, shard)| *slot = shard.as_mut());
    for (output, &shard) in outputs.iter_mut().zip(plan.wanted()) {
        *output = core::mem::take(&mut stripe[shard]);
    }
    plan.schedule()
        .run(&|input| &*stripe[plan.reads()[input]], outputs, len);
}
