//! Status codes, the thread's last message, and the barrier that stops panics.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use lrcodec::Error;

/// Success. Later releases may add codes: treat anything else as a failure.
pub const LRCODEC_OK: c_int = 0;
/// A null pointer, a bad or repeated index, a bad length, or overlapping buffers.
pub const LRCODEC_ERROR_ARGUMENT: c_int = 1;
/// The spec is malformed or names no code; the code cannot carry bytes; or its matrix is too weak
/// for new data.
pub const LRCODEC_ERROR_SPEC: c_int = 2;
/// The surviving shards do not determine the wanted ones.
pub const LRCODEC_ERROR_UNRECOVERABLE: c_int = 3;
/// The shards contradict each other, so at least one is corrupt.
pub const LRCODEC_ERROR_INCONSISTENT: c_int = 4;
/// LRCODEC_KERNEL names no kernel, or one that this CPU cannot run.
pub const LRCODEC_ERROR_KERNEL: c_int = 5;
/// The request exceeds a limit on size or work.
pub const LRCODEC_ERROR_LIMIT: c_int = 6;
/// A bug in lrcodec, caught before it reached the caller.
pub const LRCODEC_ERROR_INTERNAL: c_int = 7;
/// Shards are corrupt, and the parities do not establish which.
pub const LRCODEC_ERROR_AMBIGUOUS: c_int = 8;
/// No spare shard is left to confirm a correction.
pub const LRCODEC_ERROR_UNCONFIRMED: c_int = 9;

thread_local! {
    static MESSAGE: RefCell<Option<CString>> = const { RefCell::new(None) };
}

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    status: c_int,
    message: String,
}

impl Failure {
    pub fn new(status: c_int, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { status, message }
    }

    pub fn argument(message: String) -> Self {
        Self::new(LRCODEC_ERROR_ARGUMENT, message)
    }

    #[cold]
    pub fn null(name: &str) -> Self {
        Self::argument(format!("`{name}` is a null pointer"))
    }

    #[cold]
    fn from_panic(payload: &(dyn Any + Send)) -> Self {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let literal = payload.downcast_ref::<&str>().copied();
        let cause = formatted.or(literal).unwrap_or("unknown cause");
        Self::new(LRCODEC_ERROR_INTERNAL, format!("bug in lrcodec: {cause}"))
    }

    /// Makes this the thread's last failure, and returns its status.
    #[cold]
    fn record(self) -> c_int {
        // A thread that is already being torn down has nowhere to keep the message.
        let _ = MESSAGE.try_with(|last| last.replace(Some(c_string(&self.message))));
        self.status
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        let status = match error {
            Error::InvalidSpec { .. } | Error::NoBytes { .. } | Error::WeakMatrix { .. } => {
                LRCODEC_ERROR_SPEC
            }
            Error::Unrecoverable { .. } => LRCODEC_ERROR_UNRECOVERABLE,
            Error::Inconsistent | Error::Padding { .. } => LRCODEC_ERROR_INCONSISTENT,
            Error::Ambiguous => LRCODEC_ERROR_AMBIGUOUS,
            Error::Unconfirmed { .. } => LRCODEC_ERROR_UNCONFIRMED,
            Error::Limit { .. } => LRCODEC_ERROR_LIMIT,
            _ => LRCODEC_ERROR_ARGUMENT,
        };
        Self::new(status, error.to_string())
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

#[inline(always)]
fn guard<T>(body: impl FnOnce() -> Result<T>) -> std::result::Result<T, c_int> {
    // A handle is immutable or behind a lock that a panic poisons, so none is seen half changed.
    catch_unwind(AssertUnwindSafe(|| body().map_err(Failure::record)))
        .unwrap_or_else(|payload| Err(Failure::from_panic(&*payload).record()))
}

/// Runs the body of a function that returns a status.
#[inline(always)]
pub fn status_of(body: impl FnOnce() -> Result<()>) -> c_int {
    guard(body).err().unwrap_or(LRCODEC_OK)
}

/// Runs the body of a function that returns a value: zero, false or null if it fails.
pub fn value_of<T: Default>(body: impl FnOnce() -> Result<T>) -> T {
    guard(body).unwrap_or_default()
}

/// The cause of this thread's last failure, in UTF-8, or "" if there was none. The text lasts until
/// the thread fails again or ends. Where a runtime moves tasks between threads, as Go's does, copy
/// it before the task can move or yield, or make do with lrcodec_status_text().
#[unsafe(no_mangle)]
pub extern "C" fn lrcodec_error_message() -> *const c_char {
    let last = MESSAGE.try_with(|last| last.borrow().as_ref().map(|text| text.as_ptr()));
    last.ok().flatten().unwrap_or(c"".as_ptr())
}

/// A short text for any status. It is static, and the same on every thread.
#[unsafe(no_mangle)]
pub extern "C" fn lrcodec_status_text(status: c_int) -> *const c_char {
    let text = match status {
        LRCODEC_OK => c"success",
        LRCODEC_ERROR_ARGUMENT => c"invalid argument",
        LRCODEC_ERROR_SPEC => c"not a code that can carry bytes",
        LRCODEC_ERROR_UNRECOVERABLE => c"the surviving shards do not determine the wanted ones",
        LRCODEC_ERROR_INCONSISTENT => c"the shards contradict each other",
        LRCODEC_ERROR_KERNEL => c"LRCODEC_KERNEL names no kernel that this CPU runs",
        LRCODEC_ERROR_LIMIT => c"past a limit on size or work",
        LRCODEC_ERROR_INTERNAL => c"bug in lrcodec",
        LRCODEC_ERROR_AMBIGUOUS => c"shards are corrupt, but the parity cannot tell which",
        LRCODEC_ERROR_UNCONFIRMED => c"no spare shard is left to confirm the correction",
        _ => c"unknown status",
    };
    text.as_ptr()
}
