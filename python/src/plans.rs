//! Jobs that were prepared once, to be run on many stripes.

use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::arguments::numbers;
use crate::buffers::{Buffers, Names, detached};
use crate::code::matrix;
use crate::outputs::Computation;
use crate::package::OrRaise;

/// How to make some shards from others: what to read, and then what to compute.
///
/// It is immutable, and serves any number of stripes, and any range of whole units
/// within them.
#[pyclass(module = "lrcodec", frozen)]
pub struct Plan(pub lrcodec::Plan);

#[pymethods]
impl Plan {
    /// The shards to read, ascending.
    #[getter]
    fn reads(&self) -> &[usize] {
        self.0.reads()
    }

    /// The shards that it makes, in the order in which they were asked for.
    #[getter]
    fn wanted(&self) -> &[usize] {
        self.0.wanted()
    }

    /// The wanted shards, as a list of `bytes`, from `sources` in the order of `reads`.
    ///
    /// With `out`, it overwrites those buffers instead, and returns `out`.
    #[pyo3(signature = (sources, out=None))]
    fn run<'py>(
        &self,
        sources: &Bound<'py, PyAny>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Computation::Plan(&self.0).run(sources, out)
    }

    /// The share of this plan that some of its `reads` contribute, such as one rack's.
    ///
    /// The XOR of the parts' outputs is this plan's output.
    fn part(&self, reads: &Bound<'_, PyAny>) -> PyResult<Plan> {
        let (py, reads) = (reads.py(), numbers(reads, "reads")?);
        py.detach(|| self.0.part(&reads)).map(Self).or_raise(py)
    }

    /// One row for each wanted shard, with the coefficient of each read.
    ///
    /// For a code over a subfield of GF(256), they are elements of GF(256).
    fn coefficients<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        matrix(py, &py.detach(|| self.0.coefficients()).or_raise(py)?)
    }

    fn __repr__(&self) -> String {
        format!("<Plan reads={:?} wanted={:?}>", self.reads(), self.wanted())
    }
}

/// A repair that reads spare shards too, so that a corrupt source is noticed.
#[pyclass(module = "lrcodec", frozen)]
pub struct CheckedPlan(pub lrcodec::CheckedPlan);

#[pymethods]
impl CheckedPlan {
    /// The shards to read, spares included, ascending.
    #[getter]
    fn reads(&self) -> &[usize] {
        self.0.reads()
    }

    /// The shards that it makes, in the order in which they were asked for.
    #[getter]
    fn wanted(&self) -> &[usize] {
        self.0.wanted()
    }

    /// The sources that no survivor can check, ascending. Corruption in them is passed on.
    #[getter]
    fn unchecked(&self) -> &[usize] {
        self.0.unchecked()
    }

    /// Like `Plan.run`, but raises InconsistentError if the sources disagree.
    #[pyo3(signature = (sources, out=None))]
    fn run<'py>(
        &self,
        sources: &Bound<'py, PyAny>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Computation::CheckedPlan(&self.0).run(sources, out)
    }

    fn __repr__(&self) -> String {
        let (reads, wanted, unchecked) = (self.reads(), self.wanted(), self.unchecked());
        format!("<CheckedPlan reads={reads:?} wanted={wanted:?} unchecked={unchecked:?}>")
    }
}

/// Every check that lies within some set of shards.
#[pyclass(module = "lrcodec", frozen)]
pub struct CheckPlan(pub lrcodec::CheckPlan);

#[pymethods]
impl CheckPlan {
    /// The shards that some check covers, ascending. Empty if there is nothing to check with.
    #[getter]
    fn reads(&self) -> &[usize] {
        self.0.reads()
    }

    /// The shards that were asked for and that no check covers, ascending.
    #[getter]
    fn unchecked(&self) -> &[usize] {
        self.0.unchecked()
    }

    /// Raises InconsistentError unless `sources`, in the order of `reads`, agree.
    fn run(&self, sources: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, reads) = (sources.py(), self.0.reads());
        let buffers = Buffers::of_list(sources, reads.len(), Names::Listed("sources", reads))?;
        let sources = buffers.slices();
        detached(py, buffers.work(), || self.0.run(&sources)).or_raise(py)
    }

    fn __repr__(&self) -> String {
        let (reads, unchecked) = (self.reads(), self.unchecked());
        format!("<CheckPlan reads={reads:?} unchecked={unchecked:?}>")
    }
}

/// How the parities follow a change to one data shard.
#[pyclass(module = "lrcodec", frozen)]
pub struct UpdatePlan(pub lrcodec::UpdatePlan);

impl UpdatePlan {
    fn apply(
        &self,
        change: &Buffers<'_>,
        parities: &Bound<'_, PyAny>,
        run: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> lrcodec::Result<()> + Send,
    ) -> PyResult<()> {
        let (py, shards) = (parities.py(), self.0.parities());
        let mut buffers =
            Buffers::of_list(parities, shards.len(), Names::Listed("parities", shards))?;
        let work = buffers.work().saturating_add(change.work());
        let (mut parities, change) = (buffers.slices_mut(change)?, change.slices());
        detached(py, work, || run(&change, &mut parities)).or_raise(py)
    }
}

#[pymethods]
impl UpdatePlan {
    /// The parity shards that depend on the data shard, ascending. No other changes.
    #[getter]
    fn parities(&self) -> &[usize] {
        self.0.parities()
    }

    /// Updates the buffers `parities` in place, for a change from `old` to `new`.
    fn run(
        &self,
        old: &Bound<'_, PyAny>,
        new: &Bound<'_, PyAny>,
        parities: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let names = Names::Separate(&["old", "new"]);
        let change = Buffers::new(old.py(), vec![old.clone(), new.clone()], names)?;
        self.apply(&change, parities, |change, parities| {
            self.0.run(change[0], change[1], parities)
        })
    }

    /// Like `run`, given the XOR of the old and new bytes.
    fn run_delta(&self, delta: &Bound<'_, PyAny>, parities: &Bound<'_, PyAny>) -> PyResult<()> {
        let change = Buffers::of_one(delta, &["delta"])?;
        self.apply(&change, parities, |change, parities| {
            self.0.run_delta(change[0], parities)
        })
    }

    fn __repr__(&self) -> String {
        format!("<UpdatePlan parities={:?}>", self.parities())
    }
}
