//! Runs the object's check on a thread of its own, since MD5 is slower than all the rest.

use std::panic::resume_unwind;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use super::ParitySet;
use super::object_check::CheckReport;
use crate::error::{Context, Result};
use crate::pipeline::lock;

/// The thread is woken for no less than this.
const MIN_BATCH: usize = 1 << 20;

/// Takes the object's bytes in order. It ignores them if there is no check.
#[derive(Default)]
pub struct Checker {
    sender: Option<SyncSender<Vec<Vec<u8>>>>,
    batch: Vec<Vec<u8>>,
    batch_len: usize,
}

pub enum Checked {
    /// It stopped at the first fault, which lies before this byte.
    Stopped(String, u64),
    Finished(Result<CheckReport, String>),
}

impl Checker {
    /// Runs `feed`, which pushes the object's bytes, and returns the result of the store's check if
    /// it has one. If that `is_strict`, it stops at the first fault.
    pub fn run(
        set: &ParitySet,
        is_strict: bool,
        feed: impl FnOnce(Self),
    ) -> Result<Option<Checked>> {
        let Some(new_check) = &set.store.object_check else {
            feed(Self::default());
            return Ok(None);
        };
        let (sender, batches) = sync_channel::<Vec<Vec<u8>>>(2);
        let check = move || {
            let (mut check, mut seen) = (new_check(), 0);
            for bytes in batches.into_iter().flatten() {
                seen += bytes.len() as u64;
                if let Some(fault) = check.update(&bytes).filter(|_| is_strict) {
                    return Checked::Stopped(fault, seen);
                }
                lock(&set.spare_buffers).push(bytes);
            }
            Checked::Finished(check.finish())
        };
        let checker = Self {
            sender: Some(sender),
            ..Self::default()
        };
        // A single batch waits in the channel, so a small object needs no thread.
        if set.store.layouts[0].object_len() < MIN_BATCH as u64 {
            feed(checker);
            return Ok(Some(check()));
        }
        thread::scope(|scope| {
            let thread = thread::Builder::new().spawn_scoped(scope, check);
            let thread = thread.cannot("start", "a thread".as_ref())?;
            feed(checker);
            let joined = thread.join();
            Ok(Some(joined.unwrap_or_else(|panic| resume_unwind(panic))))
        })
    }

    /// False once the object cannot pass.
    pub fn is_active(&self) -> bool {
        self.sender.is_some()
    }

    pub fn push(&mut self, bytes: Vec<u8>) {
        self.batch_len += bytes.len();
        self.batch.push(bytes);
        if self.batch_len >= MIN_BATCH {
            self.flush();
        }
    }

    /// Sends what is left. The check then ends.
    pub fn close(&mut self) {
        self.flush();
        self.sender = None;
    }

    fn flush(&mut self) {
        let batch = std::mem::take(&mut self.batch);
        self.batch_len = 0;
        self.sender = self.sender.take().filter(|to| to.send(batch).is_ok());
    }
}
