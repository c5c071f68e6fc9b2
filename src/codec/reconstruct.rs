//! Repair in one call, within a whole stripe.

use alloc::vec::Vec;

use super::plan::Plan;
use super::prepared::Codec;
use crate::error::Result;
use crate::stripe;

impl Codec {
    /// Rebuilds the `lost` shards in place. `shards` holds all `n` buffers; what
    /// the lost ones contain is ignored.
    ///
    /// The plan comes from [`plan_cache`](Self::plan_cache), so a loss that was
    /// seen lately allocates nothing in a code of up to 256 shards.
    pub fn reconstruct(&self, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<()> {
        stripe::expect_count("shards", self.code().n(), shards.len())?;
        let len = stripe::common_length(shards.len(), self.unit(), |shard| {
            (shard, shards[shard].as_mut().len())
        })?;
        let plan = self.plan_cache().plan(lost, lost)?;

        // Filling a list takes time, so a narrow code gets a short one.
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
}

#[inline(never)]
fn run_on_stack<const COUNT: usize>(plan: &Plan, shards: &mut [impl AsMut<[u8]>], len: usize) {
    let mut space: [&mut [u8]; COUNT] = core::array::from_fn(|_| &mut [][..]);
    run_in_place(plan, shards, &mut space, len);
}

/// Sorts the stripe's buffers into sources and outputs. `space` has room for
/// every shard, and for the wanted ones again.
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
