//! Repair in one call, within a whole stripe.

use alloc::vec::Vec;

use super::plan::Plan;
use super::prepared::Codec;
use crate::error::Result;
use crate::stripe;

/// Up to this many shards, the lists of borrowed buffers lie on the stack.
const STACK_SHARDS: usize = 256;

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

        let (n, buffers) = (shards.len(), shards.iter_mut().map(AsMut::as_mut));
        if n <= STACK_SHARDS {
            let mut space: [&mut [u8]; 2 * STACK_SHARDS] = core::array::from_fn(|_| &mut [][..]);
            run_in_place(&plan, buffers, &mut space[..n + lost.len()], len);
        } else {
            let mut space: Vec<&mut [u8]> = (0..n + lost.len()).map(|_| &mut [][..]).collect();
            run_in_place(&plan, buffers, &mut space, len);
        }
        Ok(())
    }
}

/// Sorts the stripe's buffers into sources and outputs. `space` has room for
/// every shard, and for the wanted ones again.
fn run_in_place<'a>(
    plan: &Plan,
    buffers: impl Iterator<Item = &'a mut [u8]>,
    space: &mut [&'a mut [u8]],
    len: usize,
) {
    let (outputs, stripe) = space.split_at_mut(plan.wanted().len());
    stripe
        .iter_mut()
        .zip(buffers)
        .for_each(|(slot, buffer)| *slot = buffer);
    for (output, &shard) in outputs.iter_mut().zip(plan.wanted()) {
        *output = core::mem::take(&mut stripe[shard]);
    }
    plan.schedule()
        .run(&|input| &*stripe[plan.reads()[input]], outputs, len);
}
