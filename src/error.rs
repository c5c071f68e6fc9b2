//! The library's one error type.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

/// A result whose error is this library's [`Error`].
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call was refused. A call that fails has written nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The spec is malformed, or names a code that cannot be built.
    #[non_exhaustive]
    InvalidSpec {
        /// The cause, and where possible what would work.
        message: String,
    },
    /// An argument other than a spec or a shard is unusable.
    #[non_exhaustive]
    InvalidArgument {
        /// The cause.
        message: String,
    },
    /// The request is past a limit on size or work.
    #[non_exhaustive]
    Limit {
        /// The limit, and by how much it was passed.
        message: String,
    },
    /// The code's field has odd characteristic, so bytes are not its symbols.
    #[non_exhaustive]
    NoBytes {
        /// The number of elements in the field.
        order: u32,
    },
    /// A list has the wrong number of entries.
    #[non_exhaustive]
    ShardCount {
        /// What the list holds, such as "data shards".
        what: &'static str,
        /// The number needed.
        expected: usize,
        /// The number given.
        actual: usize,
    },
    /// A shard's length differs from the others'.
    #[non_exhaustive]
    ShardLength {
        /// The shard's number in the code.
        shard: usize,
        /// The length that most of the shards have.
        expected: usize,
        /// This shard's length.
        actual: usize,
    },
    /// The shards' length is not a multiple of the codec's unit.
    #[non_exhaustive]
    PartialUnit {
        /// The length given.
        length: usize,
        /// The codec's unit.
        unit: usize,
    },
    /// A shard number is out of range.
    #[non_exhaustive]
    NoSuchShard {
        /// The number given.
        shard: usize,
        /// Numbers below this are valid here.
        count: usize,
    },
    /// A shard was given twice.
    #[non_exhaustive]
    RepeatedShard {
        /// The shard's number.
        shard: usize,
    },
    /// An incremental encoding was finished without all of a data shard.
    #[non_exhaustive]
    MissingShard {
        /// The first shard that was never added in full.
        shard: usize,
    },
    /// The surviving shards do not determine all the wanted ones.
    #[non_exhaustive]
    Unrecoverable {
        /// Every lost shard, ascending.
        lost: Vec<usize>,
        /// The wanted shards that cannot be rebuilt, ascending. For a loss of a long code that
        /// is too large to examine, they are all those that their groups do not repair, and
        /// at least one of them cannot be rebuilt.
        unsolved: Vec<usize>,
    },
    /// The shards contradict each other, so at least one is corrupt.
    Inconsistent,
    /// Some shards are corrupt, and the parity does not establish which.
    Ambiguous,
    /// No spare shard is left to confirm a correction, so it could write wrong bytes.
    #[non_exhaustive]
    Unconfirmed {
        /// The shards that seem corrupt, ascending.
        corrupt: Vec<usize>,
    },
    /// The data shards hold more than zeros after the object's end: its length is
    /// too small, or a shard is corrupt.
    #[non_exhaustive]
    Padding {
        /// The length given.
        length: usize,
    },
    /// The matrix is [weak](crate::Code::is_weak), so it takes no new data.
    #[non_exhaustive]
    WeakMatrix {
        /// How many lost shards it is proven to survive, whichever they are.
        survives: usize,
    },
    /// No kernel has this name.
    #[non_exhaustive]
    UnknownKernel {
        /// The name given.
        name: String,
    },
    /// This CPU cannot run the kernel.
    #[non_exhaustive]
    KernelUnavailable {
        /// The kernel's name.
        name: &'static str,
    },
    /// The kernel gave wrong bytes in its known-answer test, so it must not be used here.
    #[non_exhaustive]
    KernelFaulty {
        /// The kernel's name.
        name: &'static str,
    },
}

/// An [`Error::InvalidSpec`] with a formatted message.
macro_rules! invalid_spec {
    ($($message:tt)*) => {
        $crate::error::Error::InvalidSpec { message: alloc::format!($($message)*) }
    };
}

/// An [`Error::InvalidArgument`] with a formatted message.
macro_rules! invalid_argument {
    ($($message:tt)*) => {
        $crate::error::Error::InvalidArgument { message: alloc::format!($($message)*) }
    };
}

/// An [`Error::Limit`] with a formatted message.
macro_rules! past_limit {
    ($($message:tt)*) => {
        $crate::error::Error::Limit { message: alloc::format!($($message)*) }
    };
}

/// Returns an [`Error::InvalidSpec`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::error::invalid_spec!($($message)*));
        }
    };
}

pub(crate) use {invalid_argument, invalid_spec, past_limit, require};

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidSpec { message } => write!(f, "invalid spec: {message}"),
            Self::InvalidArgument { message } | Self::Limit { message } => f.write_str(message),
            Self::NoBytes { order } => write!(
                f,
                "a code over GF({order}) cannot carry bytes: its symbols are not whole numbers \
                 of bits; choose a q that is a power of 2"
            ),
            Self::ShardCount {
                what,
                expected,
                actual,
            } => {
                write!(f, "expected {expected} {what}, got {actual}")
            }
            Self::ShardLength {
                shard,
                expected,
                actual,
            } => {
                write!(f, "shard {shard} has {actual} bytes, expected {expected}")
            }
            Self::PartialUnit { length, unit } => write!(
                f,
                "shards have {length} bytes, but this code needs a multiple of {unit}"
            ),
            Self::NoSuchShard { shard, count } => {
                write!(f, "shard {shard} is out of range: it must be below {count}")
            }
            Self::RepeatedShard { shard } => write!(f, "shard {shard} was given twice"),
            Self::MissingShard { shard } => write!(f, "data shard {shard} was never added in full"),
            Self::Unrecoverable { lost, unsolved } => write!(
                f,
                "unrecoverable: with {} lost, the survivors do not determine {}",
                ShardList(lost),
                ShardList(unsolved)
            ),
            Self::Inconsistent => {
                f.write_str("the shards contradict each other: at least one is corrupt")
            }
            Self::Ambiguous => {
                f.write_str("ambiguous: shards are corrupt, but the parity cannot tell which")
            }
            Self::Unconfirmed { corrupt } => {
                f.write_str("unconfirmed: ")?;
                if corrupt.is_empty() {
                    f.write_str("no spare shard is left to check the survivors")?;
                } else {
                    write!(
                        f,
                        "the damage seems to be in {}, but no spare shard is left to confirm that",
                        ShardList(corrupt)
                    )?;
                }
                f.write_str("; to go on regardless, use reconstruct")
            }
            Self::Padding { length } => write!(
                f,
                "the shards hold data past the first {length} bytes: the length is too small, \
                 or a shard is corrupt"
            ),
            Self::WeakMatrix { survives } => write!(
                f,
                "this matrix is weaker than Reed-Solomon, and is only proven to survive any \
                 {survives} lost shards; use matrix=isal-cauchy for new data"
            ),
            Self::UnknownKernel { name } => write!(
                f,
                "unknown kernel {name:?}: the kernels are scalar, ssse3, avx2, avx2-gfni, \
                 avx512, avx512-gfni, neon and simd128"
            ),
            Self::KernelUnavailable { name } => {
                write!(f, "this CPU cannot run the {name} kernel")
            }
            Self::KernelFaulty { name } => write!(
                f,
                "the {name} kernel gives wrong bytes on this machine; choose another, and report it"
            ),
        }
    }
}

impl core::error::Error for Error {}

/// Damaged shards are `InvalidData`, and a caller's mistake is `InvalidInput`.
/// The [`Error`] stays inside, for `downcast`.
#[cfg(feature = "std")]
impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        use std::io::ErrorKind;

        let kind = match error {
            Error::Unrecoverable { .. }
            | Error::Inconsistent
            | Error::Ambiguous
            | Error::Unconfirmed { .. }
            | Error::Padding { .. } => ErrorKind::InvalidData,
            Error::KernelUnavailable { .. } | Error::KernelFaulty { .. } => ErrorKind::Unsupported,
            Error::Limit { .. } => ErrorKind::Other,
            _ => ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

/// Shard numbers in a message, cut short so that a long code stays readable.
struct ShardList<'a>(&'a [usize]);

impl fmt::Display for ShardList<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_SHOWN: usize = 24;
        f.write_str(if self.0.len() == 1 { "shard" } else { "shards" })?;
        for (place, shard) in self.0.iter().take(MOST_SHOWN).enumerate() {
            write!(f, "{} {shard}", if place == 0 { "" } else { "," })?;
        }
        if self.0.len() > MOST_SHOWN {
            write!(f, " and {} more", self.0.len() - MOST_SHOWN)?;
        }
        Ok(())
    }
}
