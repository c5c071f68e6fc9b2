//! Status codes, the thread's last message, and the barrier that stops panics.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use lrcodec::Error;

pub const LRCODEC_OK: c_int = 0;
pub const LRCODEC_ERROR_ARGUMENT: c_int = 1;
pub const LRCODEC_ERROR_SPEC: c_int = 2;
pub const LRCODEC_ERROR_UNRECOVERABLE: c_int = 3;
pub const LRCODEC_ERROR_INCONSISTENT: c_int = 4;
pub const LRCODEC_ERROR_KERNEL: c_int = 5;
pub const LRCODEC_ERROR_LIMIT: c_int = 6;
pub const LRCODEC_ERROR_INTERNAL: c_int = 7;
pub const LRCODEC_ERROR_AMBIGUOUS: c_int = 8;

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

    pub fn null(name: &str) -> Self {
        Self::argument(format!("`{name}` is a null pointer"))
    }

    fn from_panic(payload: &(dyn Any + Send)) -> Self {
        let formatted = payload.downcast_ref::<String>().map(String::as_str);
        let literal = payload.downcast_ref::<&str>().copied();
        let cause = formatted.or(literal).unwrap_or("unknown cause");
        Self::new(LRCODEC_ERROR_INTERNAL, format!("bug in lrcodec: {cause}"))
    }

    /// Makes this the thread's last failure, and returns its status.
    fn record(self) -> c_int {
        // A thread that is already being torn down has nowhere to keep the message.
        let _ = MESSAGE.try_with(|last| last.replace(Some(c_string(&self.message))));
        self.status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::InvalidSpec { .. } | Error::NoBytes { .. } => LRCODEC_ERROR_SPEC,
            Error::Unrecoverable { .. } => LRCODEC_ERROR_UNRECOVERABLE,
            Error::Inconsistent => LRCODEC_ERROR_INCONSISTENT,
            Error::Ambiguous => LRCODEC_ERROR_AMBIGUOUS,
            Error::Limit { .. } => LRCODEC_ERROR_LIMIT,
            _ => LRCODEC_ERROR_ARGUMENT,
        };
        Self::new(status, error.to_string())
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

fn guard<T>(body: impl FnOnce() -> Result<T>) -> std::result::Result<T, c_int> {
    // A handle is immutable or behind a lock that a panic poisons, so none is seen half changed.
    catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(|payload| Err(Failure::from_panic(&*payload)))
        .map_err(Failure::record)
}

/// Runs the body of a function that returns a status.
pub fn status_of(body: impl FnOnce() -> Result<()>) -> c_int {
    guard(body).err().unwrap_or(LRCODEC_OK)
}

/// Runs the body of a function that returns a value: zero, false or null if it fails.
pub fn value_of<T: Default>(body: impl FnOnce() -> Result<T>) -> T {
    guard(body).unwrap_or_default()
}

#[unsafe(no_mangle)]
pub extern "C" fn lrcodec_error_message() -> *const c_char {
    let last = MESSAGE.try_with(|last| last.borrow().as_ref().map(|text| text.as_ptr()));
    last.ok().flatten().unwrap_or(c"".as_ptr())
}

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
        _ => c"unknown status",
    };
    text.as_ptr()
}
