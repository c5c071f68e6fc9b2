//! `Code`: the exact algebra, over any field.

use std::ops::Range;
use std::sync::Arc;

use lrcodec::{Element, Field, custom};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyMemoryView, PyRange, PyString, PyType};

use crate::arguments::{Number, numbers, optional_numbers, rows};
use crate::buffers::detached;
use crate::package::{OrRaise, record};

/// A systematic linear code over any field, with its repair groups.
///
/// `code` is a spec, such as "12+2+2" or "cyclic:q=256,n=771", or another code.
/// Shards 0 to k - 1 are the data. The global parities follow, then the local ones.
/// Codes are equal if they have the same field, generator and groups.
#[pyclass(module = "lrcodec", frozen, subclass)]
#[derive(Clone)]
pub struct Code {
    pub code: Arc<lrcodec::Code>,
    /// A code without a spec is pickled as the call that made it.
    origin: Option<Arc<MatrixCall>>,
}

struct MatrixCall {
    method: &'static str,
    rows: Vec<Vec<Element>>,
    groups: Vec<Vec<usize>>,
}

type Build = fn(&Field, &[Vec<Element>], &[Vec<usize>]) -> lrcodec::Result<lrcodec::Code>;

impl Code {
    pub fn with_spec(code: lrcodec::Code) -> Self {
        let (code, origin) = (Arc::new(code), None);
        Self { code, origin }
    }

    /// About the field operations that it takes to solve a loss.
    pub fn work(&self) -> usize {
        let (n, k) = (self.code.n(), self.code.k());
        n.saturating_mul((n - k + 1).saturating_pow(2))
    }

    fn from_matrix<'py>(
        class: &Bound<'py, PyType>,
        (method, build): (&'static str, Build),
        matrix: &Bound<'py, PyAny>,
        groups: Option<&Bound<'py, PyAny>>,
        q: Number<u32>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = class.py();
        let origin = MatrixCall {
            method,
            rows: rows(matrix, "rows")?,
            groups: groups.map_or(Ok(Vec::new()), |groups| rows(groups, "groups"))?,
        };
        let code = py.detach(|| build(&Field::new(q.0)?, &origin.rows, &origin.groups));
        let (code, origin) = (Arc::new(code.or_raise(py)?), Some(Arc::new(origin)));
        class.call1((Self { code, origin },))
    }

    pub fn describe(&self, class: &Bound<'_, PyType>, options: &str) -> PyResult<String> {
        Ok(match self.code.spec() {
            Some(spec) => format!("{}('{spec}'{options})", class.name()?),
            None => format!("<{}: {}{options}>", class.name()?, self.code),
        })
    }
}

#[pymethods]
impl Code {
    #[new]
    pub fn new(code: &Bound<'_, PyAny>) -> PyResult<Self> {
        if let Ok(code) = code.cast::<Self>() {
            return Ok(code.get().clone());
        }
        let Ok(spec) = code.cast::<PyString>() else {
            let given = code.get_type().name()?;
            let message = format!("code must be a spec such as '12+2+2' or a Code, not {given}");
            return Err(PyTypeError::new_err(message));
        };
        let (py, spec) = (code.py(), spec.to_str()?);
        py.detach(|| spec.parse().map(Self::with_spec)).or_raise(py)
    }

    /// The code that the independent `rows` generate over GF(`q`).
    ///
    /// `groups` lists the columns of each repair group. If each row has a column
    /// that is 1 there and 0 elsewhere, the first such is its data shard.
    /// `shards_by_position` says which shard each column became.
    #[classmethod]
    #[pyo3(signature = (rows, groups=None, q=Number(256)))]
    #[pyo3(text_signature = "($cls, rows, groups=None, q=256)")]
    fn from_generator<'py>(
        cls: &Bound<'py, PyType>,
        rows: &Bound<'py, PyAny>,
        groups: Option<&Bound<'py, PyAny>>,
        q: Number<u32>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let build: Build = |field, rows, groups| custom::from_generator(field, rows, groups);
        Self::from_matrix(cls, ("from_generator", build), rows, groups, q)
    }

    /// The code whose words are orthogonal to all `rows`, which may be dependent.
    ///
    /// The parities are the last columns that the rank allows. The rest is as in
    /// `from_generator`.
    #[classmethod]
    #[pyo3(signature = (rows, groups=None, q=Number(256)))]
    #[pyo3(text_signature = "($cls, rows, groups=None, q=256)")]
    fn from_checks<'py>(
        cls: &Bound<'py, PyType>,
        rows: &Bound<'py, PyAny>,
        groups: Option<&Bound<'py, PyAny>>,
        q: Number<u32>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let build: Build = |field, rows, groups| custom::from_checks(field, rows, groups);
        Self::from_matrix(cls, ("from_checks", build), rows, groups, q)
    }

    /// The canonical spec, which names this matrix for ever. None for your own matrix.
    #[getter]
    fn spec(&self) -> Option<&str> {
        self.code.spec()
    }

    /// The number of shards.
    #[getter]
    fn n(&self) -> usize {
        self.code.n()
    }

    /// The number of data shards.
    #[getter]
    fn k(&self) -> usize {
        self.code.k()
    }

    /// A proven lower bound on the distance. Any loss of fewer shards is recovered.
    #[getter]
    fn d(&self) -> usize {
        self.code.distance().at_least()
    }

    /// Whether some loss of `d` shards is known to be fatal.
    #[getter]
    fn d_exact(&self) -> bool {
        self.code.distance().is_exact()
    }

    /// A shard in a group is rebuilt from at most this many others. Without groups it is `k`.
    #[getter]
    fn r(&self) -> usize {
        self.code.r()
    }

    /// The local distance: each group repairs `delta - 1` losses by itself.
    #[getter]
    fn delta(&self) -> usize {
        self.code.delta()
    }

    /// The number of elements in the field.
    #[getter]
    fn q(&self) -> u32 {
        self.code.field().order()
    }

    /// The field's modulus, as the integer whose base-p digits are its coefficients.
    ///
    /// Elements are written in the same way. None for a prime field.
    #[getter]
    fn modulus(&self) -> Option<u32> {
        self.code.field().modulus()
    }

    /// The shards of each repair group, parities included, ascending.
    #[getter]
    fn groups(&self) -> Vec<Vec<usize>> {
        let sorted = |group: &lrcodec::Group| {
            let mut shards = group.shards().to_vec();
            shards.sort_unstable();
            shards
        };
        self.code.groups().iter().map(sorted).collect()
    }

    /// The shard numbers of the global parities.
    #[getter]
    fn global_parities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyRange>> {
        range(py, self.code.global_parities())
    }

    /// The shard numbers of the local parities.
    #[getter]
    fn local_parities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyRange>> {
        range(py, self.code.local_parities())
    }

    /// The shard that each column became, of your matrix or of the spec's construction.
    #[getter]
    fn shards_by_position(&self) -> &[usize] {
        self.code.shards_by_position()
    }

    /// Whether `d` meets the Singleton-type bound.
    #[getter]
    fn optimal(&self) -> bool {
        self.code.is_optimal()
    }

    /// Whether this Reed-Solomon shape is not known to survive any m losses.
    ///
    /// Such a code is for reading old data, not for writing new.
    #[getter]
    fn weak(&self) -> bool {
        self.code.is_weak()
    }

    /// Whether a `Codec` can run this code: `q` is a power of 2.
    #[getter]
    fn carries_bytes(&self) -> bool {
        self.code.carries_bytes()
    }

    /// A 64-bit digest of the matrix and the byte layout, the same in every release.
    fn fingerprint(&self, py: Python<'_>) -> u64 {
        detached(py, self.work(), || self.code.fingerprint())
    }

    /// The upper bounds that apply to this code.
    fn bounds<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let bounds = py.detach(|| self.code.bounds());
        let fields = (
            bounds.singleton().value(),
            bounds.gao_yang().map(lrcodec::Bound::value),
            bounds.hamming().map(lrcodec::Bound::value),
            bounds.is_perfect(),
        );
        record(py, "Bounds", fields)
    }

    /// `k` rows of `n` elements, the identity first. LimitError past 2^26 entries.
    fn generator_matrix<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        matrix(py, &py.detach(|| self.code.generator()).or_raise(py)?)
    }

    /// `n - k` independent rows of `n` elements: the groups' checks, then the global ones.
    ///
    /// LimitError past 2^26 entries.
    fn check_matrix<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        matrix(py, &py.detach(|| self.code.check_matrix()).or_raise(py)?)
    }

    /// Whether the shards that are not `lost` determine the `wanted` ones, by default all.
    #[pyo3(signature = (lost, wanted=None))]
    fn can_recover(
        &self,
        lost: &Bound<'_, PyAny>,
        wanted: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<bool> {
        let py = lost.py();
        let (lost, wanted) = (numbers(lost, "lost")?, optional_numbers(wanted, "wanted")?);
        let wanted = wanted.as_ref().unwrap_or(&lost);
        let verdict = detached(py, self.work(), || {
            self.code.can_recover_wanted(&lost, wanted)
        });
        verdict.or_raise(py)
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.code == other.code
    }

    fn __hash__(&self, py: Python<'_>) -> u64 {
        self.fingerprint(py)
    }

    fn __repr__(slf: &Bound<'_, Self>) -> PyResult<String> {
        slf.get().describe(&slf.get_type(), "")
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        let (py, class, this) = (slf.py(), slf.get_type().into_any(), slf.get());
        let Some(origin) = &this.origin else {
            return Ok((class, (this.spec(),).into_pyobject(py)?.into_any()));
        };
        let arguments = (matrix(py, &origin.rows)?, &origin.groups, this.q());
        let arguments = arguments.into_pyobject(py)?.into_any();
        Ok((class.getattr(origin.method)?, arguments))
    }
}

fn range(py: Python<'_>, shards: Range<usize>) -> PyResult<Bound<'_, PyRange>> {
    PyRange::new(py, shards.start as isize, shards.end as isize)
}

/// Lists of integers. They may take gigabytes, and PyO3's own conversion would panic where
/// `tolist` raises `MemoryError`.
pub fn matrix<'py>(py: Python<'py>, rows: &[Vec<Element>]) -> PyResult<Bound<'py, PyList>> {
    let lists = PyList::empty(py);
    for row in rows {
        let bytes = PyBytes::new_with(py, size_of_val(&row[..]), |bytes| {
            let (pairs, _) = bytes.as_chunks_mut();
            (pairs.iter_mut().zip(row)).for_each(|(pair, entry)| *pair = entry.to_ne_bytes());
            Ok(())
        })?;
        let elements = PyMemoryView::from(&bytes)?.call_method1("cast", ("H",))?;
        lists.append(elements.call_method0("tolist")?)?;
    }
    Ok(lists)
}
