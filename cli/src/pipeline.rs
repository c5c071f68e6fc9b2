//! Runs a stream of jobs on the machine's cores, in bounded memory.
//!
//! Each thread takes a job from reading to writing, so the bytes stay in its cache. For the steps
//! that must follow the order of the jobs, such as hashing a file, the jobs take turns.

use std::cell::Cell;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;

use crate::disk::platform::open_file_limit;
use crate::error::{Error, Result};

pub const MAX_THREADS: usize = 12;
/// What the buffers of all threads may take together.
const BUFFER_BUDGET: usize = 12 << 20;

/// How many of a shard's blocks make one job: 64 KiB of them, or less where `n` is large.
pub fn blocks_per_job(n: usize, block_len: usize) -> usize {
    (((4 << 20) / n).min(64 << 10) / block_len).max(1)
}

/// How many threads to use when each holds `buffer_len` bytes.
pub fn threads(buffer_len: usize) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    let affordable = (BUFFER_BUDGET / buffer_len.max(1)).min(open_file_limit() / 8);
    CORES.min(affordable).clamp(1, MAX_THREADS)
}

/// A job's place in the order. A job that fails drops it, which stops all later ones.
pub struct Turn {
    earlier: Option<Receiver<()>>,
    later: Sender<()>,
    has_waited: Cell<bool>,
}

impl Turn {
    /// Waits until the job before this one has taken the step that this one takes next.
    pub fn wait(&self) -> Result<()> {
        if let Some(earlier) = self.earlier.as_ref().filter(|_| !self.has_waited.get()) {
            earlier.recv().map_err(Error::io)?;
        }
        self.has_waited.set(true);
        Ok(())
    }

    /// Runs `step` once the job before this one has. If any job of a run takes steps, all must take
    /// the same ones.
    pub fn take<Shared, T>(
        &self,
        shared: &Mutex<Shared>,
        step: impl FnOnce(&mut Shared) -> Result<T>,
    ) -> Result<T> {
        self.wait()?;
        self.has_waited.set(false);
        let done = step(&mut lock(shared))?;
        // The last job has none after it.
        let _ = self.later.send(());
        Ok(done)
    }
}

/// Calls `next` until it gives no job, and `work` on many jobs at once. Each thread has its own
/// state. Returns the error of the earliest job that fails.
pub fn run<State, Job>(
    threads: usize,
    new_state: impl Fn() -> State + Sync,
    next: impl FnMut(&mut State) -> Result<Option<Job>> + Send,
    work: impl Fn(&mut State, Job, Turn) -> Result<()> + Sync,
) -> Result<()> {
    // The source of jobs, their numbers, and what the next job waits on. `None` ends the run.
    let feed = Mutex::new(Some((next, 0u64.., None)));
    let take_job = |state: &mut State| {
        let feed = &mut *lock(&feed);
        let (next, numbers, last_receiver) = feed.as_mut()?;
        let (later, receiver) = channel();
        let earlier = last_receiver.replace(receiver);
        let (number, job) = (numbers.next()?, next(state).transpose());
        feed.take_if(|_| !matches!(job, Some(Ok(_))));
        let turn = Turn {
            earlier,
            later,
            has_waited: false.into(),
        };
        Some((number, job?, turn))
    };
    let failures = Mutex::new(Vec::new());
    let worker = || {
        let mut state = new_state();
        while let Some((number, job, turn)) = take_job(&mut state) {
            if let Err(error) = job.and_then(|job| work(&mut state, job, turn)) {
                *lock(&feed) = None;
                lock(&failures).push((number, error));
            }
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // A thread that cannot start leaves more for the others.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
    let earliest = into_inner(failures).into_iter().min_by_key(|it| it.0);
    earliest.map_or(Ok(()), |(_, error)| Err(error))
}

/// [`run`] for jobs that are known beforehand.
pub fn for_each<State, Job: Send>(
    threads: usize,
    new_state: impl Fn() -> State + Sync,
    mut jobs: impl Iterator<Item = Job> + Send,
    work: impl Fn(&mut State, Job, Turn) -> Result<()> + Sync,
) -> Result<()> {
    // No thread is started that would have no job.
    let first = Vec::from_iter(jobs.by_ref().take(threads));
    let (threads, mut jobs) = (first.len(), first.into_iter().chain(jobs));
    run(threads, new_state, |_| Ok(jobs.next()), work)
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn into_inner<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn steps_are_taken_in_order_up_to_the_earliest_error() {
        let (steps, mut jobs) = ([(); 2].map(|()| Mutex::new(Vec::new())), 0..);
        let work = |(): &mut (), job: u64, turn: Turn| {
            steps.iter().try_for_each(|seen| {
                thread::sleep(Duration::from_micros(job % 7 * 100));
                (job < 100).then_some(()).ok_or(Error::usage(job))?;
                turn.take(seen, |seen| {
                    seen.push(job);
                    Ok(())
                })
            })
        };
        let error = run(8, || (), |()| Ok(jobs.next()), work).unwrap_err();
        assert_eq!(error.to_string(), "100");
        assert_eq!(
            steps.map(into_inner),
            [(); 2].map(|()| Vec::from_iter(0..100))
        );
        assert!(jobs.start <= 100 + 8);
    }
}
