//! The coder.

use alloc::sync::Arc;
use core::fmt;
use core::marker::PhantomData;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use lrcodec::Codec;
use smallvec::SmallVec;

use crate::checks::{BUFFERS, DATA, PARITY, STRIPE, common_len, same_len, wrong_size};
use crate::errors::Error;
use crate::field::Field;
use crate::prepared::Prepared;
use crate::reconstruct_shard::ReconstructShard;

/// A list with an entry for some shards of a stripe.
type Few<T> = SmallVec<[T; 32]>;

/// A Reed-Solomon code with Backblaze's matrix. It is `Send + Sync`, and cheap to clone.
///
/// A stripe lists the data shards, and then the parity shards. A list of the wrong
/// length is one of the `TooFew` and `TooMany` errors. The shards must have one
/// length, or it is [`Error::IncorrectShardSize`], and not zero, or it is
/// [`Error::EmptyShard`].
pub struct ReedSolomon<F: Field> {
    data: usize,
    parity: usize,
    prepared: Arc<Prepared>,
    field: PhantomData<fn() -> F>,
}

impl<F: Field> ReedSolomon<F> {
    /// A code with at least one shard of each kind, and at most 256 in all.
    pub fn new(data_shards: usize, parity_shards: usize) -> Result<Self, Error> {
        if data_shards == 0 {
            return Err(Error::TooFewDataShards);
        }
        if parity_shards == 0 {
            return Err(Error::TooFewParityShards);
        }
        if data_shards.saturating_add(parity_shards) > F::ORDER {
            return Err(Error::TooManyShards);
        }
        Ok(Self {
            data: data_shards,
            parity: parity_shards,
            prepared: Prepared::shared((data_shards, parity_shards)),
            field: PhantomData,
        })
    }

    /// The codec behind this coder, for the calls that the original lacks.
    ///
    /// ```
    /// # use lrcodec_reed_solomon_erasure::{galois_8::ReedSolomon, lrcodec};
    /// let coder = ReedSolomon::new(4, 3).unwrap();
    /// let mut shards = coder.codec().encode_bytes(b"hello, world!")?;
    /// shards[2][0] ^= 1;
    /// assert_eq!(coder.verify(&shards), Ok(false));
    /// assert_eq!(coder.codec().locate(&shards, &[])?.corrupt(), [2]);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn codec(&self) -> &Codec {
        &self.prepared.codec
    }

    /// The number of data shards.
    pub fn data_shard_count(&self) -> usize {
        self.data
    }

    /// The number of parity shards.
    pub fn parity_shard_count(&self) -> usize {
        self.parity
    }

    /// The number of shards in a stripe.
    pub fn total_shard_count(&self) -> usize {
        self.data + self.parity
    }

    /// Overwrites the parity shards of a stripe.
    pub fn encode<T, U>(&self, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_stripe(shards)?;
        let (data, parity) = shards.split_at_mut(self.data);
        self.encode_checked(data, parity)
    }

    /// Like [`encode`](Self::encode), with data shards that need not be mutable.
    pub fn encode_sep<T: AsRef<[F::Elem]>, U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        data: &[T],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_halves(data, parity)?;
        self.encode_checked(data, parity)
    }

    fn encode_checked(
        &self,
        data: &[impl AsRef<[F::Elem]>],
        parity: &mut [impl AsMut<[F::Elem]>],
    ) -> Result<(), Error> {
        (self.codec().encode(&bytes(data), &mut bytes_mut(parity))).map_err(wrong_size)
    }

    /// Adds the share of data shard `i_data` to the parity shards of a stripe.
    ///
    /// Shard 0 overwrites them, so it must come first, and each other shard once.
    /// A [`ShardByShard`](crate::ShardByShard) sees to that.
    pub fn encode_single<T, U>(&self, i_data: usize, mut shards: T) -> Result<(), Error>
    where
        T: AsRef<[U]> + AsMut<[U]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        let shards = shards.as_mut();
        self.check_index(i_data)?;
        self.check_stripe(shards)?;
        let (data, parity) = shards.split_at_mut(self.data);
        self.encode_single_sep(i_data, data[i_data].as_ref(), parity)
    }

    /// Like [`encode_single`](Self::encode_single), given only that data shard.
    pub fn encode_single_sep<U: AsRef<[F::Elem]> + AsMut<[F::Elem]>>(
        &self,
        i_data: usize,
        single_data: &[F::Elem],
        parity: &mut [U],
    ) -> Result<(), Error> {
        self.check_index(i_data)?;
        PARITY.expect(self.parity, parity.len())?;
        same_len(common_len(parity)?, single_data.len())?;
        let mut parity = bytes_mut(parity);
        if i_data == 0 {
            parity.iter_mut().for_each(|shard| shard.fill(0));
        }
        let update = self.prepared.update(i_data);
        (update.run_delta(cast_slice(single_data), &mut parity)).map_err(wrong_size)
    }

    /// Whether the parity shards of a stripe are those of its data.
    pub fn verify<T: AsRef<[F::Elem]>>(&self, slices: &[T]) -> Result<bool, Error> {
        self.check_stripe(slices)?;
        match self.codec().check(&bytes(slices)) {
            Err(lrcodec::Error::Inconsistent) => Ok(false),
            verdict => verdict.map(|()| true).map_err(wrong_size),
        }
    }

    /// Like [`verify`](Self::verify), and leaves the right parity shards in `buffer`.
    pub fn verify_with_buffer<T, U>(&self, slices: &[T], buffer: &mut [U]) -> Result<bool, Error>
    where
        T: AsRef<[F::Elem]>,
        U: AsRef<[F::Elem]> + AsMut<[F::Elem]>,
    {
        STRIPE.expect(self.total_shard_count(), slices.len())?;
        BUFFERS.expect(self.parity, buffer.len())?;
        same_len(common_len(slices)?, common_len(buffer)?)?;
        let (data, parity) = slices.split_at(self.data);
        self.encode_checked(data, buffer)?;
        Ok(bytes(parity) == bytes(buffer))
    }

    /// Rebuilds every lost shard of a stripe, from its first survivors, which it trusts.
    ///
    /// With fewer survivors than data shards it is [`Error::TooFewShardsPresent`].
    pub fn reconstruct<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.rebuild_below(self.total_shard_count(), slices)
    }

    /// Like [`reconstruct`](Self::reconstruct), but lost parity shards stay lost.
    pub fn reconstruct_data<T: ReconstructShard<F>>(&self, slices: &mut [T]) -> Result<(), Error> {
        self.rebuild_below(self.data, slices)
    }

    fn rebuild_below<T: ReconstructShard<F>>(
        &self,
        end: usize,
        slices: &mut [T],
    ) -> Result<(), Error> {
        STRIPE.expect(self.total_shard_count(), slices.len())?;
        let (mut survivors, mut common) = (0, None);
        for len in slices.iter().filter_map(T::len) {
            if len == 0 {
                return Err(Error::EmptyShard);
            }
            same_len(*common.get_or_insert(len), len)?;
            survivors += 1;
        }
        if survivors == slices.len() {
            return Ok(());
        }
        let len = (common.filter(|_| survivors >= self.data)).ok_or(Error::TooFewShardsPresent)?;

        // Spare survivors count as lost. The sources are then the original's, and so is
        // the result even if one of them is corrupt.
        let mut sources = Few::<&[u8]>::with_capacity(self.data);
        let mut unread = Few::with_capacity(self.parity);
        let mut wanted = Few::with_capacity(slices.len() - survivors);
        let mut outputs = Few::<&mut [u8]>::with_capacity(slices.len() - survivors);
        for (index, slice) in slices.iter_mut().enumerate() {
            let found = match index < end {
                true => slice.get_or_initialize(len).map_err(Some),
                false => slice.get().ok_or(None),
            };
            match found {
                Ok(shard) if sources.len() < self.data => sources.push(cast_slice(shard)),
                Ok(_) | Err(None) => unread.push(index),
                Err(Some(buffer)) => {
                    outputs.push(cast_slice_mut(buffer?));
                    wanted.push(index);
                    unread.push(index);
                }
            }
        }
        if wanted.is_empty() {
            return Ok(());
        }
        let plan = self.codec().plan_cache().plan(&unread, &wanted);
        let plan = plan.map_err(|_| Error::TooFewShardsPresent)?;
        plan.run(&sources, &mut outputs).map_err(wrong_size)
    }

    fn check_index(&self, i_data: usize) -> Result<(), Error> {
        match i_data < self.data {
            true => Ok(()),
            false => Err(Error::InvalidIndex),
        }
    }

    fn check_stripe(&self, shards: &[impl AsRef<[F::Elem]>]) -> Result<(), Error> {
        STRIPE.expect(self.total_shard_count(), shards.len())?;
        common_len(shards).map(drop)
    }

    pub(crate) fn check_halves(
        &self,
        data: &[impl AsRef<[F::Elem]>],
        parity: &[impl AsRef<[F::Elem]>],
    ) -> Result<(), Error> {
        DATA.expect(self.data, data.len())?;
        PARITY.expect(self.parity, parity.len())?;
        same_len(common_len(data)?, common_len(parity)?)
    }
}

fn bytes<E: Pod>(shards: &[impl AsRef<[E]>]) -> Few<&[u8]> {
    (shards.iter().map(|shard| cast_slice(shard.as_ref()))).collect()
}

fn bytes_mut<E: Pod>(shards: &mut [impl AsMut<[E]>]) -> Few<&mut [u8]> {
    (shards
        .iter_mut()
        .map(|shard| cast_slice_mut(shard.as_mut())))
    .collect()
}

impl<F: Field> Clone for ReedSolomon<F> {
    fn clone(&self) -> Self {
        let prepared = Arc::clone(&self.prepared);
        Self { prepared, ..*self }
    }
}

impl<F: Field> PartialEq for ReedSolomon<F> {
    fn eq(&self, other: &Self) -> bool {
        self.data == other.data && self.parity == other.parity
    }
}

impl<F: Field> fmt::Debug for ReedSolomon<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReedSolomon")
            .field("data_shard_count", &self.data)
            .field("parity_shard_count", &self.parity)
            .finish_non_exhaustive()
    }
}
