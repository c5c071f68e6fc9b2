//! The crate's one error type.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
use std::ops::Range;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
///
/// `Read` and `Write` return it inside an [`io::Error`], from which [`io::Error::downcast`] takes it.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A range, a shard number, a codec or a number of sinks is unusable.
    #[non_exhaustive]
    InvalidArgument {
        /// The cause.
        message: String,
    },
    /// No intact label was found, so nothing says what the bytes are.
    NoLabel,
    /// An intact label names a format version or a code that this release cannot read.
    #[non_exhaustive]
    Unsupported {
        /// The cause.
        message: String,
    },
    /// The sources hold shards of several objects, and either their order is unknown, or only an
    /// older one could be decoded. [`Reader::open_object`](crate::Reader::open_object) chooses.
    #[non_exhaustive]
    Ambiguous {
        /// For each object, the indexes of its sources in the list that was given.
        sources: Vec<Vec<usize>>,
    },
    /// The good blocks of a stripe do not determine what was asked for.
    #[non_exhaustive]
    Unrecoverable {
        /// The stripe's number.
        stripe: u64,
        /// The bytes of the object that the stripe holds.
        range: Range<u64>,
        /// The shards whose blocks were sought and not found, ascending.
        lost: Vec<usize>,
    },
    /// A limit on size or work was reached. The data may well be intact.
    #[non_exhaustive]
    Limit {
        /// Which limit.
        message: String,
    },
    /// Every block passed its checksum, but the whole object does not have its label's hash.
    WrongHash,
    /// A shard that was being verified is not what was written.
    #[non_exhaustive]
    Damaged {
        /// The shard's number.
        shard: usize,
        /// Where in the shard the first bad label or block, or the first surplus byte, starts.
        offset: u64,
    },
    /// A sink failed, or was not at position 0.
    #[non_exhaustive]
    Sink {
        /// The shard's number, which is the sink's index in the list that was given.
        shard: usize,
        /// The sink's own error.
        cause: io::Error,
    },
    /// A source failed, and the others did not suffice.
    #[non_exhaustive]
    Source {
        /// The source's index in the list that was given.
        index: usize,
        /// The source's own error.
        cause: io::Error,
    },
    /// The system gave no random bytes for a new object's identity.
    #[non_exhaustive]
    Random {
        /// The system's error.
        cause: io::Error,
    },
}

impl Error {
    pub(crate) fn invalid(message: impl Display) -> Self {
        let message = message.to_string();
        Self::InvalidArgument { message }
    }

    pub(crate) fn unsupported(message: impl Display) -> Self {
        let message = message.to_string();
        Self::Unsupported { message }
    }

    pub(crate) fn limit(message: impl Display) -> Self {
        let message = message.to_string();
        Self::Limit { message }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidArgument { message }
            | Self::Unsupported { message }
            | Self::Limit { message } => f.write_str(message),
            Self::NoLabel => f.write_str("found no intact shard label"),
            Self::Ambiguous { sources } => write!(
                f,
                "these are the shards of several objects, in the sources {sources:?}, and the \
                 newest is unknown or has too few; give the sources of one"
            ),
            Self::Unrecoverable {
                stripe,
                range,
                lost,
            } => write!(
                f,
                "stripe {stripe} (bytes {range:?}) has lost the shards {lost:?}, \
                 and the rest do not determine it"
            ),
            Self::WrongHash => f.write_str(
                "the blocks pass their checksums, but the file that they make has the wrong hash",
            ),
            Self::Damaged { shard, offset } => {
                write!(f, "shard {shard} is damaged from its byte {offset}")
            }
            Self::Sink { shard, cause } => write!(f, "cannot write to sink {shard}: {cause}"),
            Self::Source { index, cause } => write!(f, "cannot read source {index}: {cause}"),
            Self::Random { cause } => write!(f, "cannot get random bytes: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<lrcodec::Error> for Error {
    fn from(error: lrcodec::Error) -> Self {
        match error {
            lrcodec::Error::Limit { .. } => Self::limit(error),
            _ => Self::invalid(error),
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::InvalidArgument { .. } | Error::Ambiguous { .. } => ErrorKind::InvalidInput,
            Error::NoLabel
            | Error::Unrecoverable { .. }
            | Error::WrongHash
            | Error::Damaged { .. } => ErrorKind::InvalidData,
            Error::Unsupported { .. } => ErrorKind::Unsupported,
            Error::Limit { .. } => ErrorKind::Other,
            Error::Sink { cause, .. } | Error::Source { cause, .. } | Error::Random { cause } => {
                match cause.kind() {
                    // The loops of `std::io` would take these for "try again" and "the end".
                    ErrorKind::Interrupted | ErrorKind::UnexpectedEof => ErrorKind::Other,
                    kind => kind,
                }
            }
        };
        Self::new(kind, error)
    }
}
