//! The one error type, and the exit codes.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use crate::escape::show;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// How a command ended. The value is the exit code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Exit {
    #[default]
    Success = 0,
    Repairable = 1,
    Usage = 2,
    Unrecoverable = 3,
    Io = 4,
}

impl Exit {
    /// The exit code of two jobs together: lost data if either lost any, or else the higher.
    pub fn or_worse(self, other: Self) -> Self {
        let gravity = |exit: &Self| (*exit == Self::Unrecoverable, *exit as u8);
        std::cmp::max_by_key(self, other, gravity)
    }
}

#[derive(Clone, Debug)]
pub struct Error {
    pub exit: Exit,
    /// Whether a limit on work stopped the job. The data may then be intact.
    pub is_limit: bool,
    message: String,
}

impl Error {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self {
            exit,
            is_limit: false,
            message: message.to_string(),
        }
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub fn limit(message: impl Display) -> Self {
        Self {
            is_limit: true,
            ..Self::usage(message)
        }
    }

    pub fn unrecoverable(message: impl Display) -> Self {
        Self::new(Exit::Unrecoverable, message)
    }

    pub fn cannot_recover(cause: impl Display) -> Self {
        Self::unrecoverable(format_args!("the data cannot be recovered: {cause}"))
    }

    pub fn io(message: impl Display) -> Self {
        Self::new(Exit::Io, message)
    }

    pub fn is_loss(&self) -> bool {
        self.exit == Exit::Unrecoverable
    }

    /// Whether the shards stopped the job, rather than a wrong option or an I/O error.
    pub fn is_loss_or_limit(&self) -> bool {
        self.is_loss() || self.is_limit
    }

    pub fn followed_by(self, advice: impl Display) -> Self {
        let message = format!("{self}; {advice}");
        Self { message, ..self }
    }

    pub fn exists(path: &Path) -> Self {
        let path = show(path);
        Self::usage(format_args!("{path} exists; add --force to replace it"))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<lrcodec::Error> for Error {
    fn from(error: lrcodec::Error) -> Self {
        use lrcodec::Error::{Ambiguous, Inconsistent, Unrecoverable};
        match error {
            Unrecoverable { .. } | Inconsistent | Ambiguous => Self::unrecoverable(error),
            lrcodec::Error::Limit { .. } => Self::limit(error),
            _ => Self::usage(error),
        }
    }
}

impl From<lrcodec_shards::Error> for Error {
    fn from(error: lrcodec_shards::Error) -> Self {
        use lrcodec_shards::Error::{InvalidArgument, Limit, Random};
        match error {
            InvalidArgument { .. } => Self::usage(error),
            Limit { .. } => Self::limit(error),
            Random { .. } => Self::io(error),
            _ => Self::unrecoverable(error),
        }
    }
}

/// Turns an I/O error into "cannot ACTION PATH: cause".
pub trait Context<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(format_args!("cannot {action} {}: {cause}", show(path))))
    }
}
