//! `Codec`: a code that runs on bytes.

use lrcodec::{Diagnosis, Kernel, bindings};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyMapping, PyTuple};

use crate::arguments::{items, number, numbers, optional_numbers};
use crate::buffers::{Buffers, Names, detached};
use crate::code::Code;
use crate::outputs::{self, Computation};
use crate::package::{OrRaise, record};
use crate::plans::{CheckPlan, CheckedPlan, Plan, UpdatePlan};
use crate::progress::{Arrivals, Encoder};

const STRIPE: Names = Names::From("shards", 0);

/// The names of the kernels that this CPU runs, slowest first.
#[pyfunction]
pub fn kernels() -> Vec<&'static str> {
    Kernel::available().map(Kernel::name).collect()
}

/// A `Code` made ready to run on bytes. It is immutable, and threads may share it.
///
/// `code` is a spec, such as "12+2+2", or a `Code`. `kernel` is one of `kernels()`,
/// by default the fastest; all give the same bytes. Large outputs may be stored past
/// the caches: pass `streaming=False` if you read them next.
///
/// A shard is any contiguous buffer. All shards in one call have the same length in
/// bytes, a multiple of `unit`. A call that raises has written nothing.
#[pyclass(module = "lrcodec", frozen, extends = Code)]
pub struct Codec {
    pub codec: lrcodec::Codec,
    /// Only a kernel that was asked for goes into a pickle, which may travel to another CPU.
    is_pinned: bool,
    /// About the field operations of one plan.
    planning: usize,
}

impl Codec {
    pub fn of(code: Code, codec: lrcodec::Codec, is_pinned: bool) -> PyClassInitializer<Self> {
        let planning = code.work();
        PyClassInitializer::from(code).add_subclass(Self {
            codec,
            is_pinned,
            planning,
        })
    }

    fn n(&self) -> usize {
        self.codec.code().n()
    }

    fn stripe<'py>(&self, shards: &Bound<'py, PyAny>) -> PyResult<Buffers<'py>> {
        Buffers::of_list(shards, self.n(), STRIPE)
    }

    /// The shards that are left, from a mapping or from a list with `None` for the lost.
    fn survivors<'py>(&self, shards: &Bound<'py, PyAny>) -> PyResult<Buffers<'py>> {
        let (py, n) = (shards.py(), self.n());
        // To ask whether a list is a mapping takes as long as a short call.
        if shards.is_instance_of::<PyList>() || !shards.is_instance_of::<PyMapping>() {
            return Buffers::of_list_with_gaps(shards, n, STRIPE);
        }
        let mut objects = vec![py.None().into_bound(py); n];
        for key in items(shards, "shards")? {
            let shard: usize = number(&key, "a key of shards")?;
            if shard >= n {
                let message = format!("shard {shard} is out of range: it must be below {n}");
                return Err(PyValueError::new_err(message));
            }
            objects[shard] = shards.get_item(&key)?;
        }
        Buffers::with_gaps(py, objects, STRIPE)
    }
}

#[pymethods]
impl Codec {
    #[new]
    #[pyo3(signature = (code, *, kernel=None, streaming=true))]
    fn new(
        code: &Bound<'_, PyAny>,
        kernel: Option<&str>,
        streaming: bool,
    ) -> PyResult<PyClassInitializer<Self>> {
        let (py, code) = (code.py(), Code::new(code)?);
        let mut chosen = kernel.map_or(Ok(Kernel::best()), str::parse).or_raise(py)?;
        if !streaming {
            chosen = chosen.without_streaming();
        }
        let codec = py.detach(|| lrcodec::Codec::with_kernel((*code.code).clone(), chosen));
        Ok(Self::of(code, codec.or_raise(py)?, kernel.is_some()))
    }

    /// Shards may be cut at any multiple of this many bytes: 1 for GF(256) and its subfields.
    #[getter]
    fn unit(&self) -> usize {
        self.codec.unit()
    }

    /// Shard lengths are a multiple of this many bytes. It is the unit, but 2 for the GF(65536)
    /// of reed-solomon-simd and Leopard, whose shards may end in a short block.
    #[getter]
    fn length_step(&self) -> usize {
        self.codec.length_step()
    }

    /// The name of the kernel that it runs on.
    #[getter]
    fn kernel(&self) -> &'static str {
        self.codec.kernel().name()
    }

    /// Whether large outputs may be stored past the caches.
    #[getter]
    fn streaming(&self) -> bool {
        self.codec.kernel() != self.codec.kernel().without_streaming()
    }

    /// Cuts `data` into `k` pieces, padded with zeros, and returns all `n` shards.
    ///
    /// They are read-only memoryviews, which no later change to `data` affects. They
    /// share memory with each other, and with `data` if it is `bytes`; `bytes(shard)`
    /// makes one that stands alone. Keep the length of `data` for `decode_bytes`.
    /// A `weak` matrix raises ValueError.
    fn encode_bytes<'py>(&self, data: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        outputs::encode_bytes(&self.codec, data)
    }

    /// The `length` bytes that `encode_bytes` was given, from the shards that are left.
    ///
    /// `shards` maps shard numbers to shards, or lists all `n` with None for the lost.
    /// Raises UnrecoverableError if they do not suffice, InconsistentError if a spare
    /// shard or the padding contradicts them, and ValueError if an object of that
    /// length has shards of another. With no spare left, only a checksum can show that
    /// a shard is corrupt.
    fn decode_bytes<'py>(
        &self,
        shards: &Bound<'py, PyAny>,
        length: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (stripe, length) = (self.survivors(shards)?, number(length, "length")?);
        outputs::decode_bytes(shards.py(), &self.codec, &stripe.survivors(), length)
    }

    /// The `n - k` parity shards of the `k` data shards, as a list of `bytes`.
    ///
    /// With `out`, it overwrites those buffers instead, and returns `out`.
    #[pyo3(signature = (data, out=None))]
    fn encode<'py>(
        &self,
        data: &Bound<'py, PyAny>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Computation::Encode(&self.codec).run(data, out)
    }

    /// Rebuilds the `lost` shards in place, among all `n` buffers.
    ///
    /// Only the lost ones need be writable. Raises UnrecoverableError if the others
    /// do not determine them.
    fn reconstruct(&self, shards: &Bound<'_, PyAny>, lost: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, lost) = (shards.py(), numbers(lost, "lost")?);
        let stripe = self.stripe(shards)?;
        let plan = detached(py, self.planning, || {
            self.codec.plan_cache().plan(&lost, &lost)
        });
        let plan = plan.or_raise(py)?;
        stripe.expect_len(stripe.usual_len_without(&lost))?;
        let work = stripe.work();
        stripe.split(&lost, |shards, outputs| {
            let sources = Vec::from_iter(plan.reads().iter().map(|&read| shards[read]));
            detached(py, work, || plan.run(&sources, outputs)).or_raise(py)
        })
    }

    /// Raises InconsistentError unless all `n` shards agree.
    ///
    /// Corruption of fewer than `d` shards is always noticed.
    fn check(&self, shards: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, stripe) = (shards.py(), self.stripe(shards)?);
        let shards = stripe.slices();
        detached(py, stripe.work(), || self.codec.check(&shards)).or_raise(py)
    }

    /// Finds the corrupt shards among all `n`. A `lost` one is not read, and may be None.
    ///
    /// With e lost and t corrupt, the answer is right if 2t + e < d. It is not `confirmed`
    /// if it took the last spare, since one more corrupt shard could then mislead it.
    /// Damage that has no such explanation raises AmbiguousError.
    #[pyo3(signature = (shards, lost=None))]
    fn locate<'py>(
        &self,
        shards: &Bound<'py, PyAny>,
        lost: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, lost) = (shards.py(), optional_numbers(lost, "lost")?);
        let stripe = Buffers::of_list_with_gaps(shards, self.n(), STRIPE)?;
        let (shards, lost) = (stripe.survivors(), lost.unwrap_or_default());
        let found = py.detach(|| bindings::locate(&self.codec, &shards, &lost));
        diagnosis(py, found)
    }

    /// Like `locate`, and rebuilds the corrupt and the lost shards in place.
    ///
    /// All `n` buffers must be writable. It writes only what is `confirmed`, and
    /// otherwise raises UnconfirmedError.
    #[pyo3(signature = (shards, lost=None))]
    fn correct<'py>(
        &self,
        shards: &Bound<'py, PyAny>,
        lost: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, lost) = (shards.py(), optional_numbers(lost, "lost")?);
        let mut stripe = self.stripe(shards)?;
        let mut shards = stripe.slices_mut(&Buffers::none(py))?;
        let found = py.detach(|| self.codec.correct(&mut shards, &lost.unwrap_or_default()));
        diagnosis(py, found)
    }

    /// Plans how to get the `wanted` shards, by default the `lost` ones, from the others.
    ///
    /// List as lost every shard that cannot be read. With `costs`, a whole number for
    /// each of the `n` shards, it seeks the cheapest reads. Plans without costs are
    /// cached. Raises UnrecoverableError exactly when no plan exists.
    #[pyo3(signature = (lost, wanted=None, *, costs=None))]
    fn plan(
        &self,
        lost: &Bound<'_, PyAny>,
        wanted: Option<&Bound<'_, PyAny>>,
        costs: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Plan> {
        let (py, costs) = (lost.py(), optional_numbers(costs, "costs")?);
        let (lost, wanted) = (numbers(lost, "lost")?, optional_numbers(wanted, "wanted")?);
        let wanted = wanted.as_ref().unwrap_or(&lost);
        let plan = detached(py, self.planning, || match costs {
            Some(costs) => self.codec.plan_with_costs(&lost, wanted, &costs),
            None => self.codec.plan_cache().plan(&lost, wanted),
        });
        plan.map(Plan).or_raise(py)
    }

    /// Like `plan`, with spare shards that check the sources.
    #[pyo3(signature = (lost, wanted=None))]
    fn plan_checked(
        &self,
        lost: &Bound<'_, PyAny>,
        wanted: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<CheckedPlan> {
        let py = lost.py();
        let (lost, wanted) = (numbers(lost, "lost")?, optional_numbers(wanted, "wanted")?);
        let wanted = wanted.as_ref().unwrap_or(&lost);
        let plan = detached(py, self.planning, || self.codec.plan_checked(&lost, wanted));
        plan.map(CheckedPlan).or_raise(py)
    }

    /// Plans the check of some shards against each other, such as those of one group.
    fn plan_check(&self, shards: &Bound<'_, PyAny>) -> PyResult<CheckPlan> {
        let (py, shards) = (shards.py(), numbers(shards, "shards")?);
        let plan = detached(py, self.planning, || self.codec.plan_check(&shards));
        plan.map(CheckPlan).or_raise(py)
    }

    /// Plans how the parities follow a change to one data shard.
    fn plan_update(&self, shard: &Bound<'_, PyAny>) -> PyResult<UpdatePlan> {
        let (py, shard) = (shard.py(), number(shard, "shard")?);
        let plan = detached(py, self.planning, || self.codec.plan_update(shard));
        plan.map(UpdatePlan).or_raise(py)
    }

    /// Plans this code's parities from older stripes, given a codec for each.
    ///
    /// Their data shards, end to end, become its own. The plan's reads are numbered
    /// through the stripes, all shards of each.
    fn plan_merge(&self, stripes: &Bound<'_, PyAny>) -> PyResult<Plan> {
        let (py, stripes) = (stripes.py(), items(stripes, "stripes")?);
        let codecs = (stripes.iter()).map(|stripe| Ok(&stripe.cast::<Self>()?.get().codec));
        let codecs = codecs.collect::<PyResult<Vec<_>>>()?;
        let plan = py.detach(|| self.codec.plan_merge(&codecs));
        plan.map(Plan).or_raise(py)
    }

    /// Starts a hedged read of the `wanted` shards, with none arrived.
    fn arrivals(&self, wanted: &Bound<'_, PyAny>) -> PyResult<Arrivals> {
        let (py, wanted) = (wanted.py(), numbers(wanted, "wanted")?);
        let arrivals = detached(py, self.planning, || self.codec.arrivals(&wanted));
        Ok(Arrivals::new(arrivals.or_raise(py)?, self.planning))
    }

    /// An encoder for stripes whose shards have `shard_length` bytes, which come in pieces.
    fn encoder(&self, shard_length: &Bound<'_, PyAny>) -> PyResult<Encoder> {
        let (py, len) = (shard_length.py(), number(shard_length, "shard_length")?);
        let encoder = py.detach(|| self.codec.encoder(len)).or_raise(py)?;
        Ok(Encoder::new(encoder, self.codec.code()))
    }

    fn __repr__(slf: &Bound<'_, Self>) -> PyResult<String> {
        let (this, mut options) = (slf.get(), String::new());
        if this.is_pinned {
            options += &format!(", kernel='{}'", this.kernel());
        }
        if !this.streaming() {
            options += ", streaming=False";
        }
        slf.as_super().get().describe(&slf.get_type(), &options)
    }

    fn __reduce__<'py>(slf: &Bound<'py, Self>) -> PyResult<Bound<'py, PyTuple>> {
        let (py, this, options) = (slf.py(), slf.get(), PyDict::new(slf.py()));
        options.set_item("kernel", this.is_pinned.then(|| this.kernel()))?;
        options.set_item("streaming", this.streaming())?;
        let call = (slf.get_type(), (slf.as_super().get().clone(),), options);
        (py.import("copyreg")?.getattr("__newobj_ex__")?, call).into_pyobject(py)
    }
}

fn diagnosis(py: Python<'_>, found: lrcodec::Result<Diagnosis>) -> PyResult<Bound<'_, PyAny>> {
    let found = found.or_raise(py)?;
    record(py, "Diagnosis", (found.corrupt(), found.unchecked()))
}
