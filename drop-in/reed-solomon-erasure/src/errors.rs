//! The errors. Programs log and compare their messages, so those are the original's.

use core::fmt;

/// Why a call was refused. A call that fails has written no byte of any shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The list is shorter than the stripe.
    TooFewShards,
    /// The list is longer than the stripe, or a new code would have more than 256 shards.
    TooManyShards,
    /// There are too few data shards, or a new code would have none.
    TooFewDataShards,
    /// There are too many data shards.
    TooManyDataShards,
    /// There are too few parity shards, or a new code would have none.
    TooFewParityShards,
    /// There are too many parity shards.
    TooManyParityShards,
    /// There are fewer buffers than parity shards.
    TooFewBufferShards,
    /// There are more buffers than parity shards.
    TooManyBufferShards,
    /// The shards differ in length.
    IncorrectShardSize,
    /// Fewer shards survive than the code has data shards.
    TooFewShardsPresent,
    /// A shard has no bytes.
    EmptyShard,
    /// No call returns this.
    InvalidShardFlags,
    /// The index is not that of a data shard.
    InvalidIndex,
}

impl Error {
    fn message(self) -> &'static str {
        match self {
            Self::TooFewShards => "The number of provided shards is smaller than the one in codec",
            Self::TooManyShards => "The number of provided shards is greater than the one in codec",
            Self::TooFewDataShards => {
                "The number of provided data shards is smaller than the one in codec"
            }
            Self::TooManyDataShards => {
                "The number of provided data shards is greater than the one in codec"
            }
            Self::TooFewParityShards => {
                "The number of provided parity shards is smaller than the one in codec"
            }
            Self::TooManyParityShards => {
                "The number of provided parity shards is greater than the one in codec"
            }
            Self::TooFewBufferShards => {
                "The number of provided buffer shards is smaller than the number of parity shards \
                 in codec"
            }
            Self::TooManyBufferShards => {
                "The number of provided buffer shards is greater than the number of parity shards \
                 in codec"
            }
            Self::IncorrectShardSize => {
                "At least one of the provided shards is not of the correct size"
            }
            Self::TooFewShardsPresent => {
                "The number of shards present is smaller than number of parity shards, cannot \
                 reconstruct missing shards"
            }
            Self::EmptyShard => "The first shard provided is of zero length",
            Self::InvalidShardFlags => {
                "The number of flags does not match the total number of shards"
            }
            Self::InvalidIndex => {
                "The data shard index provided is greater or equal to the number of data shards \
                 in codec"
            }
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl core::error::Error for Error {
    fn description(&self) -> &str {
        self.message()
    }
}

/// Why a [`ShardByShard`](crate::ShardByShard) refused a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SBSError {
    /// Every data shard has been encoded already.
    TooManyCalls,
    /// Some data shards have been encoded, but not all.
    LeftoverShards,
    /// The shards do not fit the code.
    RSError(Error),
}

impl SBSError {
    fn message(self) -> &'static str {
        match self {
            Self::TooManyCalls => "Too many calls",
            Self::LeftoverShards => "Leftover shards",
            Self::RSError(error) => error.message(),
        }
    }
}

impl fmt::Display for SBSError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl core::error::Error for SBSError {
    fn description(&self) -> &str {
        self.message()
    }
}
