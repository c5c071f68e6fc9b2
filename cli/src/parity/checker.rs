//! Runs the object's check on a thread of its own, since MD5 is slower than all the rest.

use std::panic::resume_unwind;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use super::ParitySet;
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
    /// Some of the bytes that it was given are wrong.
    Rejected(String),
    /// They are not the whole object.
    Failed(String),
    Passed {
        len: u64,
        objection: Option<String>,
    },
}

impl Checker {
    /// Runs `feed`, which pushes the object's bytes. If the store has a check, this returns how
    /// many bytes it accepted, and its result.
    pub fn run(set: &ParitySet, feed: impl FnOnce(Self)) -> Result<Option<(u64, Checked)>> {
        let Some(new_check) = &set.store.object_check else {
            feed(Self::default());
            return Ok(None);
        };
        let (sender, batches) = sync_channel::<Vec<Vec<u8>>>(2);
        let check = move || {
            let (mut check, mut accepted) = (new_check(), 0);
            for bytes in batches.into_iter().flatten() {
                if let Err(cause) = check.update(&bytes) {
                    return (accepted, Checked::Rejected(cause));
                }
                accepted += bytes.len() as u64;
                lock(&set.spare_buffers).push(bytes);
            }
            let passed = check.finish().map(|len| Checked::Passed {
                len,
                objection: check.objection(),
            });
            (accepted, passed.unwrap_or_else(Checked::Failed))
        };
        thread::scope(|scope| {
            let thread = thread::Builder::new().spawn_scoped(scope, check);
            let thread = thread.cannot("start", "a thread".as_ref())?;
            feed(Self {
                sender: Some(sender),
                ..Self::default()
            });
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
