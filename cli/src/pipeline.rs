//! Runs a stream of jobs on the machine's cores, in bounded memory.
//!
//! Each thread takes a job from reading to writing, so the bytes stay in its cache, and the
//! stages overlap across threads.

use std::collections::BTreeMap;
use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;

use crate::disk::platform::open_file_limit;
use crate::error::Result;

const MAX_THREADS: usize = 12;
/// What the shard buffers of all threads may take together.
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

/// Calls `next` until it gives no job, `work` on many jobs at once, and `collect` in job order.
///
/// Each thread has its own state. The error of the earliest job that fails ends the run.
pub fn run<State, Job, Done: Send>(
    threads: usize,
    new_state: impl Fn() -> State + Sync,
    next: impl FnMut(&mut State) -> Result<Option<Job>> + Send,
    work: impl Fn(&mut State, Job) -> Result<Done> + Sync,
    collect: impl FnMut(Done) -> Result<()> + Send,
) -> Result<()> {
    let feed = Mutex::new((Some(next), 0u64..));
    let queue = Queue {
        window: 2 * threads as u64,
        advanced: Condvar::new(),
        order: Mutex::new(Order {
            collect: Some(collect),
            collected: 0,
            early: BTreeMap::new(),
            stopped: None,
        }),
    };
    let take = |state: &mut State| {
        let (next, tickets) = &mut *lock(&feed);
        let job = next.as_mut()?(state).transpose();
        if !matches!(job, Some(Ok(_))) {
            *next = None;
        }
        tickets.next().zip(job)
    };
    let worker = || {
        let _release_others = StopOnPanic(&queue);
        let mut state = new_state();
        while let Some((ticket, job)) = take(&mut state)
            && queue.hand_in(ticket, job.and_then(|job| work(&mut state, job)))
        {}
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // A thread that cannot start leaves more for the others.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
    lock(&queue.order).stopped.take().unwrap_or(Ok(()))
}

/// [`run`] for jobs that are known beforehand.
pub fn map<State, Job, Done: Send>(
    threads: usize,
    new_state: impl Fn() -> State + Sync,
    mut jobs: impl Iterator<Item = Job> + Send,
    work: impl Fn(&mut State, Job) -> Result<Done> + Sync,
    collect: impl FnMut(Done) -> Result<()> + Send,
) -> Result<()> {
    run(threads, new_state, |_| Ok(jobs.next()), work, collect)
}

struct Queue<Collect, Done> {
    /// How far a thread may run ahead of the oldest unfinished job.
    window: u64,
    advanced: Condvar,
    order: Mutex<Order<Collect, Done>>,
}

struct Order<Collect, Done> {
    /// `None` while a thread is calling it.
    collect: Option<Collect>,
    collected: u64,
    early: BTreeMap<u64, Result<Done>>,
    stopped: Option<Result<()>>,
}

impl<Collect, Done> Order<Collect, Done> {
    fn pop(&mut self) -> Option<Result<Done>> {
        let next = self.early.remove(&self.collected);
        next.filter(|_| self.stopped.is_none())
    }
}

impl<Collect: FnMut(Done) -> Result<()>, Done> Queue<Collect, Done> {
    /// Returns whether the run goes on.
    fn hand_in(&self, ticket: u64, result: Result<Done>) -> bool {
        let too_early = |order: &mut Order<Collect, Done>| {
            order.stopped.is_none() && ticket >= order.collected + self.window
        };
        let waited = self.advanced.wait_while(lock(&self.order), too_early);
        let mut order = waited.unwrap_or_else(PoisonError::into_inner);
        order.early.insert(ticket, result);
        // If another thread is collecting, it will come to this result, and this one can work on.
        if let Some(mut collect) = order.collect.take() {
            while let Some(result) = order.pop() {
                drop(order);
                let outcome = result.and_then(&mut collect);
                order = lock(&self.order);
                order.collected += 1;
                if outcome.is_err() {
                    order.stopped = Some(outcome);
                }
                self.advanced.notify_all();
            }
            order.collect = Some(collect);
        }
        order.stopped.is_none()
    }
}

struct StopOnPanic<'a, Collect, Done>(&'a Queue<Collect, Done>);

impl<Collect, Done> Drop for StopOnPanic<'_, Collect, Done> {
    fn drop(&mut self) {
        if thread::panicking() {
            // The scope passes the panic on, so this result is never seen.
            lock(&self.0.order).stopped = Some(Ok(()));
            self.0.advanced.notify_all();
        }
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    use std::time::Duration;

    use super::*;
    use crate::error::Error;

    #[test]
    fn collects_in_order_and_stops_at_the_earliest_error() {
        let (mut seen, furthest) = (Vec::new(), AtomicU64::new(0));
        let work = |(): &mut (), job: u64| {
            furthest.fetch_max(job, Relaxed);
            thread::sleep(Duration::from_micros(job % 7 * 100));
            match job {
                0..100 => Ok(job),
                _ => Err(Error::usage(job)),
            }
        };
        let collect = |job| {
            seen.push(job);
            Ok(())
        };
        let error = map(8, || (), 0.., work, collect).unwrap_err();
        assert_eq!(error.to_string(), "100");
        assert!(seen.into_iter().eq(0..100));
        assert!(furthest.into_inner() <= 100 + 3 * 8);
    }
}
