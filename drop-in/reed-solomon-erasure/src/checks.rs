//! Which error a wrong list of shards gets. Where a call has several mistakes, the order
//! of its checks decides, and `tests/original.rs` holds that to the original's.

use core::cmp::Ordering;

use crate::errors::Error;

/// The errors for a list that is too short, and too long.
pub(crate) struct List(Error, Error);

pub(crate) const STRIPE: List = List(Error::TooFewShards, Error::TooManyShards);
pub(crate) const DATA: List = List(Error::TooFewDataShards, Error::TooManyDataShards);
pub(crate) const PARITY: List = List(Error::TooFewParityShards, Error::TooManyParityShards);
pub(crate) const BUFFERS: List = List(Error::TooFewBufferShards, Error::TooManyBufferShards);

impl List {
    #[inline]
    pub fn expect(self, expected: usize, actual: usize) -> Result<(), Error> {
        match actual.cmp(&expected) {
            Ordering::Less => Err(self.0),
            Ordering::Equal => Ok(()),
            Ordering::Greater => Err(self.1),
        }
    }
}

/// The length of all the shards. There must be one at least.
pub(crate) fn common_len<E>(shards: &[impl AsRef<[E]>]) -> Result<usize, Error> {
    let len = shards[0].as_ref().len();
    if len == 0 {
        return Err(Error::EmptyShard);
    }
    (shards.iter()).try_for_each(|shard| same_len(len, shard.as_ref().len()))?;
    Ok(len)
}

#[inline]
pub(crate) fn same_len(one: usize, other: usize) -> Result<(), Error> {
    match one == other {
        true => Ok(()),
        false => Err(Error::IncorrectShardSize),
    }
}

/// What is left for lrcodec to refuse, once a call has passed its checks: a caller's
/// own type may give a buffer of another length than it claimed.
pub(crate) fn wrong_size(_: lrcodec::Error) -> Error {
    Error::IncorrectShardSize
}
