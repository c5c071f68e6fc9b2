//! `check`, `analyze` and `design`: the library's results, as records.

use lrcodec::Verification;
use lrcodec::analysis::{Choice, Coverage, CoverageRow, Disks, RepairReads, Requirements};
use pyo3::prelude::*;

use crate::arguments::{Number, number, optional_number};
use crate::code::Code;
use crate::package::{OrRaise, record};

/// Tests a code's rank, locality and distance on its matrix alone, trusting no theorem.
///
/// `steps` limits the work, in field operations. The default of 2^30 takes a few seconds.
#[pyfunction]
#[pyo3(signature = (code, *, steps=None))]
pub fn check<'py>(
    code: &Bound<'py, PyAny>,
    steps: Option<&Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, code) = (code.py(), Code::new(code)?.code);
    let steps = optional_number(steps, "steps")?.unwrap_or(Verification::DEFAULT_STEPS);
    code.refuse_if_too_long().or_raise(py)?;
    let found = py.detach(|| code.verify_within(steps));
    let verdict = match (found.holds(), found.is_confirmed()) {
        (false, _) => "refuted",
        (true, false) => "undecided",
        (true, true) => "confirmed",
    };
    let (at_least, at_most) = found.distance().into_inner();
    let (rank, locality) = (found.rank_holds(), found.locality_holds());
    let fields = (verdict, rank, locality, at_least, at_most, found.witness());
    record(py, "Verification", fields)
}

/// What a code's repairs read, which losses it recovers, and how long a stripe lasts.
///
/// `failure_rate` is the fraction of disks that fail in a year, `disk_size` is in bytes,
/// and `repair_bandwidth` is in bytes a second, from all sources together.
#[pyfunction]
#[pyo3(
    signature = (code, *, failure_rate=Number(0.02), disk_size=Number(16e12), repair_bandwidth=Number(1e9)),
    text_signature = "(code, *, failure_rate=0.02, disk_size=16e12, repair_bandwidth=1e9)"
)]
pub fn analyze<'py>(
    code: &Bound<'py, PyAny>,
    failure_rate: Number<f64>,
    disk_size: Number<f64>,
    repair_bandwidth: Number<f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, code) = (code.py(), Code::new(code)?.code);
    let disks = Disks::new(failure_rate.0, disk_size.0, repair_bandwidth.0).or_raise(py)?;
    let coverage = py.detach(|| Coverage::new(&code)).or_raise(py)?;
    let (one, two, durability) = py.detach(|| {
        let (one, two) = (RepairReads::one_loss(&code), RepairReads::two_losses(&code));
        (one, two, coverage.durability(&disks))
    });
    let row = |row: &CoverageRow| {
        let (losses, interval) = (row.losses(), row.interval().into_inner());
        let fields = (
            losses,
            row.fraction(),
            row.maximum(),
            row.is_exact(),
            interval,
        );
        record(py, "Coverage", fields)
    };
    let fields = (
        repair_reads(py, one)?,
        two.map(|reads| repair_reads(py, reads)).transpose()?,
        (coverage.rows().iter().map(row)).collect::<PyResult<Vec<_>>>()?,
        durability.mean_years_to_loss(),
        durability.yearly_loss_probability(),
        durability.yearly_loss_interval().into_inner(),
    );
    record(py, "Analysis", fields)
}

/// Searches for the best codes of `data` data shards that survive any `survive` losses.
///
/// `max_overhead` limits n/k, and `max_reads` the shards read to repair any one. With
/// `domains`, a code must survive the loss of one of that many. That nothing fits is
/// not an error: the design then has no choices, and says what would fit.
#[pyfunction]
#[pyo3(signature = (data, survive, *, max_overhead=None, max_reads=None, domains=None))]
pub fn design<'py>(
    data: &Bound<'py, PyAny>,
    survive: &Bound<'py, PyAny>,
    max_overhead: Option<&Bound<'py, PyAny>>,
    max_reads: Option<&Bound<'py, PyAny>>,
    domains: Option<&Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = data.py();
    let mut needs = Requirements::new(number(data, "data")?, number(survive, "survive")?)
        .max_overhead(optional_number(max_overhead, "max_overhead")?.unwrap_or(f64::INFINITY))
        .max_reads(optional_number(max_reads, "max_reads")?.unwrap_or(usize::MAX));
    if let Some(domains) = optional_number(domains, "domains")? {
        needs = needs.domains(domains);
    }
    let design = py.detach(|| needs.design()).or_raise(py)?;
    let choice = |choice: &Choice| {
        let code = Code::with_spec(choice.code().clone());
        let reads = repair_reads(py, choice.repair_reads())?;
        record(py, "Choice", (code, reads))
    };
    let fields = (
        (design.choices().iter().map(choice)).collect::<PyResult<Vec<_>>>()?,
        choice(design.baseline())?,
        design.with_more_overhead().map(choice).transpose()?,
        design.with_more_reads().map(choice).transpose()?,
        design.fewest_shards(),
    );
    record(py, "Design", fields)
}

pub fn repair_reads(py: Python<'_>, reads: RepairReads) -> PyResult<Bound<'_, PyAny>> {
    let fields = (reads.mean(), reads.worst(), reads.is_exact());
    record(py, "RepairReads", fields)
}
