//! Jobs that keep the state of one stripe. Threads take turns at them.

use std::ops::Range;
use std::process;
use std::sync::{Mutex, PoisonError};

use lrcodec::bindings::LockUsers;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::PyList;

use crate::arguments::number;
use crate::buffers::{Buffers, Names, detached, work};
use crate::outputs::filled;
use crate::package::OrRaise;
use crate::plans::Plan;

/// A mutex that fails, and does not wait, if a `fork` left its holder behind.
struct Lock<S> {
    state: Mutex<S>,
    users: LockUsers,
}

impl<S: Send> Lock<S> {
    fn new(state: S) -> Self {
        Self {
            state: Mutex::new(state),
            users: LockUsers::default(),
        }
    }

    /// Does `job` on the state. No Python code runs under the lock, so none can wait for itself.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: usize,
        job: impl FnOnce(&mut S) -> T + Send,
    ) -> PyResult<T> {
        let turn = || {
            let guard = self.state.lock_py_attached(py);
            let state = &mut *guard.unwrap_or_else(PoisonError::into_inner);
            detached(py, work, || job(state))
        };
        self.users.enter(process::id(), turn).ok_or_else(|| {
            PyValueError::new_err("another thread was using this object when the process forked")
        })
    }
}

/// The shards that have come so far, and whether they determine the wanted ones.
///
/// In an LRC the first `k` to come may not suffice, and far fewer may.
#[pyclass(module = "lrcodec", frozen)]
pub struct Arrivals {
    arrivals: Lock<lrcodec::Arrivals>,
    planning: usize,
}

impl Arrivals {
    pub fn new(arrivals: lrcodec::Arrivals, planning: usize) -> Self {
        let arrivals = Lock::new(arrivals);
        Self { arrivals, planning }
    }
}

#[pymethods]
impl Arrivals {
    /// Notes that a shard has come and passed its checksum. Returns `enough`.
    fn add(&self, shard: &Bound<'_, PyAny>) -> PyResult<bool> {
        let (py, shard) = (shard.py(), number(shard, "shard")?);
        self.arrivals
            .with(py, 0, |arrivals| arrivals.add(shard))?
            .or_raise(py)
    }

    /// Whether the shards that were added determine all the wanted ones.
    #[getter]
    fn enough(&self, py: Python<'_>) -> PyResult<bool> {
        self.arrivals.with(py, 0, |arrivals| arrivals.is_enough())
    }

    /// The missing shards that are still worth waiting for, ascending.
    fn helpful(&self, py: Python<'_>) -> PyResult<Vec<usize>> {
        self.arrivals
            .with(py, self.planning, |state| state.helpful())
    }

    /// The plan that reads only shards that were added. UnrecoverableError until `enough`.
    fn plan(&self, py: Python<'_>) -> PyResult<Plan> {
        let plan = self
            .arrivals
            .with(py, self.planning, |state| state.plan())?;
        plan.map(Plan).or_raise(py)
    }
}

/// Encodes stripes from pieces of their data shards, of any length and in any order.
///
/// It keeps the parities of one open stripe, and no reference to your buffers.
#[pyclass(module = "lrcodec", frozen)]
pub struct Encoder {
    encoder: Lock<lrcodec::Encoder>,
    parities: Range<usize>,
    shard_len: usize,
}

type End = fn(&mut lrcodec::Encoder) -> lrcodec::Result<lrcodec::Shards>;

impl Encoder {
    pub fn new(encoder: lrcodec::Encoder, code: &lrcodec::Code) -> Self {
        Self {
            shard_len: encoder.shard_len(),
            parities: code.k()..code.n(),
            encoder: Lock::new(encoder),
        }
    }

    /// The outputs are made or checked first, so that no error loses the parities.
    fn end<'py>(
        &self,
        py: Python<'py>,
        out: Option<Bound<'py, PyAny>>,
        end: End,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (count, len) = (self.parities.len(), self.shard_len);
        let fill = |outputs: &mut [&mut [u8]]| {
            let done = self.encoder.with(py, work(count, len), |encoder| {
                let parity = end(encoder)?;
                (outputs.iter_mut().zip(&parity)).for_each(|(to, from)| to.copy_from_slice(from));
                encoder.recycle(parity);
                Ok::<_, lrcodec::Error>(())
            });
            done?.or_raise(py)
        };
        let Some(out) = out else {
            return Ok(PyList::new(py, filled(py, count, len, fill)?)?.into_any());
        };
        let mut buffers = Buffers::of_list(&out, count, Names::From("out", self.parities.start))?;
        buffers.expect_len(len)?;
        fill(&mut buffers.slices_mut(&Buffers::none(py))?)?;
        Ok(out)
    }
}

#[pymethods]
impl Encoder {
    /// The length of each shard in bytes.
    #[getter]
    fn shard_length(&self) -> usize {
        self.shard_len
    }

    /// Adds the bytes that start at `offset` in a data shard.
    ///
    /// Bytes that were added before are refused. After an error the stripe is as it was.
    fn add(
        &self,
        shard: &Bound<'_, PyAny>,
        offset: &Bound<'_, PyAny>,
        data: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let (shard, offset) = (number(shard, "shard")?, number(offset, "offset")?);
        let py = data.py();
        let buffer = Buffers::new(py, vec![data.clone()], Names::Within("data", shard))?;
        let bytes = buffer.slice(0);
        let work = work(self.parities.len() + 1, bytes.len());
        let add = |encoder: &mut lrcodec::Encoder| encoder.add(shard, offset, bytes);
        self.encoder.with(py, work, add)?.or_raise(py)
    }

    /// Returns the parity shards of a full stripe as `Codec.encode` does, and starts the next.
    ///
    /// Raises ValueError if a data shard lacks any byte. The stripe can then go on.
    #[pyo3(signature = (out=None))]
    fn finish<'py>(
        &self,
        py: Python<'py>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.end(py, out, lrcodec::Encoder::finish)
    }

    /// Like `finish`, but every byte that was not added counts as zero.
    #[pyo3(signature = (out=None))]
    fn seal<'py>(
        &self,
        py: Python<'py>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.end(py, out, lrcodec::Encoder::seal)
    }
}
