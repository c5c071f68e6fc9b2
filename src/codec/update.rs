//! Updating parity after one data shard changes.

use alloc::sync::Arc;
use alloc::vec;
use core::fmt;

use super::engine::Engine;
use super::prepared::Codec;
use crate::algebra::Matrix;
use crate::error::{Error, Result};
use crate::planner::{LinearMap, Outputs, Term, Wide};
use crate::schedule::{Schedule, Write};
use crate::stripe;

/// Updates the parities when one data shard changes, without reading the other data.
///
/// ```
/// let codec: lrcodec::Codec = "LRC(12,2,2)".parse()?;
/// let mut shards = codec.encode_bytes(&[1; 96])?;
///
/// let update = codec.plan_update(0)?;
/// assert_eq!(update.parities(), [12, 13, 14]); // Not the other group's parity.
/// let (data, parity) = shards.split_at_mut(12);
/// update.run(&data[0], b"new data", &mut parity[..3])?;
/// data[0].copy_from_slice(b"new data");
/// codec.check(&shards)?;
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone)]
pub struct UpdatePlan {
    shard: usize,
    length_step: usize,
    parities: Arc<[usize]>,
    from_delta: Arc<Schedule>,
    from_old_and_new: Arc<Schedule>,
}

impl Codec {
    /// Plans the update of the parity shards that depend on data shard `shard`.
    pub fn plan_update(&self, shard: usize) -> Result<UpdatePlan> {
        let (engine, encoding) = (&self.0.engine, &self.0.encoding);
        let k = engine.code.k();
        if shard >= k {
            return Err(Error::NoSuchShard { shard, count: k });
        }
        let column = encoding.part(vec![shard]).map.columns().concat();
        Ok(UpdatePlan {
            shard,
            length_step: engine.length_step(),
            parities: column.iter().map(|term| k + term.index as usize).collect(),
            from_delta: Arc::new(add_multiples(engine, 1, &column)),
            from_old_and_new: Arc::new(add_multiples(engine, 2, &column)),
        })
    }
}

/// A schedule with one output for each term of `column`. It adds to that output the XOR of
/// all inputs, times the term's coefficient.
fn add_multiples(engine: &Engine, inputs: usize, column: &[Term]) -> Schedule {
    let mut outputs = Outputs::default();
    (column.iter()).for_each(|&term| outputs.push([], [Term { index: 0, ..term }]));
    let sum = Wide::Dense(Matrix::from_fn(1, inputs, |_, _| 1));
    let map = LinearMap::new(engine.code.field(), sum, outputs);
    engine.compile(&map, Write::Xor)
}

impl UpdatePlan {
    /// The parity shards that depend on the data shard, ascending. No other changes.
    pub fn parities(&self) -> &[usize] {
        &self.parities
    }

    /// Updates `parities`, given in the order of [`parities`](Self::parities),
    /// for a change from `old` to `new`. Nothing is allocated but
    /// [working memory](Codec#working-memory).
    pub fn run(&self, old: &[u8], new: &[u8], parities: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.apply(&self.from_old_and_new, &[old, new], parities)
    }

    /// Like [`run`](Self::run), given the XOR of the old and new bytes.
    pub fn run_delta(&self, delta: &[u8], parities: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.apply(&self.from_delta, &[delta], parities)
    }

    fn apply(
        &self,
        schedule: &Schedule,
        inputs: &[&[u8]],
        parities: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        stripe::expect_count("parity shards", self.parities.len(), parities.len())?;
        let len = stripe::measure(
            inputs,
            |_| self.shard,
            parities,
            |i| self.parities[i],
            self.length_step,
        )?;
        schedule.run(&|input| inputs[input], parities, len);
        Ok(())
    }
}

impl fmt::Debug for UpdatePlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpdatePlan")
            .field("shard", &self.shard)
            .field("parities", &self.parities)
            .finish()
    }
}
