//! Encoding one data shard at a time.

use crate::errors::{Error, SBSError};
use crate::field::Field;
use crate::reed_solomon::ReedSolomon;

/// Encodes the data shards of a stripe one at a time, in their order.
///
/// ```
/// # use lrcodec_reed_solomon_erasure::{galois_8::*, shards};
/// let coder = ReedSolomon::new(2, 1)?;
/// let mut encoding = ShardByShard::new(&coder);
/// let mut stripe = shards!([1, 2], [0, 0], [0, 0]);
/// encoding.encode(&mut stripe)?;
/// stripe[1] = vec![3, 4]; // The second data shard has come.
/// encoding.encode(&mut stripe)?;
/// assert!(encoding.parity_ready() && coder.verify(&stripe)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, PartialEq)]
pub struct ShardByShard<'a, F: 'a + Field> {
    codec: &'a ReedSolomon<F>,
    next: usize,
}

impl<'a, F: 'a + Field> ShardByShard<'a, F> {
    /// Starts at the first data shard.
    pub fn new(codec: &'a ReedSolomon<F>) -> Self {
        Self { codec, next: 0 }
    }

    /// Whether every data shard has been encoded.
    pub fn parity_ready(&self) -> bool {
        self.next == self.codec.data_shard_count()
    }

    /// Starts the next stripe. In the middle of one it is [`SBSError::LeftoverShards`].
    pub fn reset(&mut self) -> Result<(), SBSError> {
        if self.next > 0 && !self.parity_ready() {
            return Err(SBSError::LeftoverShards);
        }
        self.reset_force();
        Ok(())
    }

    /// Starts the next stripe, even in the middle of one.
    pub fn reset_force(&mut self) {
        self.next = 0;
    }

    /// The index of the data shard that is encoded next.
    pub fn cur_input_index(&self) -> usize {
        self.next
    }

    /// Encodes the next data shard of a stripe. After the last it is
    /// [`SBSError::TooManyCalls`].
    pub fn encode<T, U>(&mut self, shards: T) -> Result<(), SBSError>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        self.step(|codec, index| codec.encode_single(index, shards))
    }

    /// Like [`encode`](Self::encode), with data shards that need not be mutable.
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &mut self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), SBSError> {
        self.step(|codec, index| {
            codec.check_halves(data, parity)?;
            codec.encode_single_sep(index, data[index].as_ref(), parity)
        })
    }

    fn step(
        &mut self,
        encode: impl FnOnce(&ReedSolomon<F>, usize) -> Result<(), Error>,
    ) -> Result<(), SBSError> {
        if self.parity_ready() {
            return Err(SBSError::TooManyCalls);
        }
        encode(self.codec, self.next).map_err(SBSError::RSError)?;
        self.next += 1;
        Ok(())
    }
}
