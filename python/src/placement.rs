//! `Placement`: shards in failure domains.

use lrcodec::analysis;
use pyo3::prelude::*;

use crate::arguments::{number, rows};
use crate::code::Code;
use crate::package::OrRaise;
use crate::study::repair_reads;

/// Places a code's shards in a number of failure domains, such as racks.
///
/// It seeks the most domains that may fail together, and then the fewest reads
/// between domains in a repair. A later release may place otherwise, so store `domains`.
#[pyclass(module = "lrcodec", frozen)]
pub struct Placement(analysis::Placement);

impl Placement {
    fn make(
        code: &Bound<'_, PyAny>,
        place: impl FnOnce(&lrcodec::Code) -> lrcodec::Result<analysis::Placement> + Send,
    ) -> PyResult<Self> {
        let (py, code) = (code.py(), Code::new(code)?.code);
        py.detach(|| place(&code)).map(Self).or_raise(py)
    }
}

#[pymethods]
impl Placement {
    #[new]
    fn new(code: &Bound<'_, PyAny>, domains: &Bound<'_, PyAny>) -> PyResult<Self> {
        let domains = number(domains, "domains")?;
        Self::make(code, |code| analysis::Placement::new(code, domains))
    }

    /// The same tolerance without gathering groups, as for the disks of one machine.
    #[staticmethod]
    fn spread(code: &Bound<'_, PyAny>, domains: &Bound<'_, PyAny>) -> PyResult<Self> {
        let domains = number(domains, "domains")?;
        Self::make(code, |code| analysis::Placement::spread(code, domains))
    }

    /// The figures of your own placement, given the shards in each domain.
    ///
    /// A shard in several domains has a copy in each, and one in none is lost already.
    #[staticmethod]
    fn judge(code: &Bound<'_, PyAny>, domains: &Bound<'_, PyAny>) -> PyResult<Self> {
        let domains = rows::<usize>(domains, "domains")?;
        Self::make(code, |code| analysis::Placement::judge(code, &domains))
    }

    /// The shards in each domain, ascending.
    #[getter]
    fn domains(&self) -> &[Vec<usize>] {
        self.0.domains()
    }

    /// Any this many domains may fail, and no data is lost. It is proven.
    #[getter]
    fn survives(&self) -> usize {
        self.0.survives()
    }

    /// Whether the failure of one more domain is known to be able to lose data.
    #[getter]
    fn exact(&self) -> bool {
        self.0.is_exact()
    }

    /// No placement on this many domains survives more. It may be out of reach.
    #[getter]
    fn bound(&self) -> usize {
        self.0.bound()
    }

    /// The first domain that holds a shard, or None.
    fn domain_of(&self, shard: &Bound<'_, PyAny>) -> PyResult<Option<usize>> {
        Ok(self.0.domain_of(number(shard, "shard")?))
    }

    /// The costs for `Codec.plan` of a repair in `domain`: 0 for its shards, and else 1.
    fn costs(&self, domain: &Bound<'_, PyAny>) -> PyResult<Vec<u32>> {
        (self.0.costs(number(domain, "domain")?)).or_raise(domain.py())
    }

    /// What the repair of one shard reads from other domains than its own.
    fn cross_domain_reads<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        repair_reads(py, py.detach(|| self.0.cross_domain_reads()))
    }

    fn __repr__(&self) -> String {
        let (domains, survives) = (self.domains(), self.survives());
        format!("<Placement domains={domains:?} survives={survives}>")
    }
}
