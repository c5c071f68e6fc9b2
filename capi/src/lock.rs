//! The lock of a handle that changes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use lrcodec::bindings::LockUsers;

use crate::status::{Failure, LRCODEC_ERROR_INTERNAL, Result};

/// How many forks led to this process. It serves as the process's id, without a system call.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// A mutex that fails, and does not wait, if a `fork` left its holder behind.
pub struct Lock<T> {
    state: Mutex<T>,
    users: LockUsers,
}

impl<T> Lock<T> {
    pub fn new(state: T) -> Self {
        #[cfg(unix)]
        count_forks();
        Self {
            state: Mutex::new(state),
            users: LockUsers::default(),
        }
    }

    /// Runs `body` on the state, when it is this thread's turn.
    pub fn with<R>(&self, body: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let turn = || match self.state.lock() {
            Ok(mut state) => body(&mut state),
            Err(_) => Err(Failure::new(
                LRCODEC_ERROR_INTERNAL,
                "an earlier bug in lrcodec spoiled this handle: it can only be freed",
            )),
        };
        self.users
            .enter(FORKS.load(SeqCst), turn)
            .unwrap_or_else(|| {
                let cause = "another thread was using this handle when the process forked";
                Err(Failure::argument(cause.into()))
            })
    }
}

#[cfg(unix)]
fn count_forks() {
    use std::sync::atomic::AtomicBool;

    type Handler = Option<extern "C" fn()>;
    unsafe extern "C" {
        safe fn pthread_atfork(before: Handler, parent: Handler, child: Handler)
        -> std::ffi::c_int;
    }
    extern "C" fn count() {
        FORKS.fetch_add(1, SeqCst);
    }

    // A `Once` could itself be held across a fork. To count a fork twice does no harm.
    static IS_COUNTING: AtomicBool = AtomicBool::new(false);
    if !IS_COUNTING.load(SeqCst) && pthread_atfork(None, None, Some(count)) == 0 {
        IS_COUNTING.store(true, SeqCst);
    }
}
