//! Jobs that make bytes: into the caller's buffers, or into new ones that are not zeroed first.

use std::mem::MaybeUninit;
use std::{ptr, slice};

use lrcodec::Codec;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyMemoryView};

use crate::buffers::{Buffers, Names, detached, work};
use crate::package::{OrRaise, shard_list};

type UninitBytes<'a> = &'a mut [MaybeUninit<u8>];

/// The kernels store fastest at the start of a cache line.
const LINE: usize = 64;

/// A `bytes` that no Python code has seen yet.
struct Unwritten<'py> {
    object: Bound<'py, PyAny>,
    len: usize,
}

impl<'py> Unwritten<'py> {
    fn new(py: Python<'py>, len: usize) -> PyResult<Self> {
        // CPython raises `OverflowError` a little below the largest size.
        if len > isize::MAX as usize - LINE {
            return Err(PyMemoryError::new_err(()));
        }
        // SAFETY: the thread is attached. The call gives a new reference, or null and an exception.
        let object = unsafe {
            let object = ffi::PyBytes_FromStringAndSize(ptr::null(), len as isize);
            Bound::from_owned_ptr_or_err(py, object)?
        };
        Ok(Self { object, len })
    }

    fn room(&mut self) -> UninitBytes<'_> {
        // SAFETY: the object has `len` bytes. Unless that is none, nobody else can reach it: it is
        // new, and the garbage collector does not list `bytes`.
        unsafe {
            let start = ffi::PyBytes_AsString(self.object.as_ptr());
            slice::from_raw_parts_mut(start.cast(), self.len)
        }
    }

    /// # Safety
    /// All of the room must have been written.
    unsafe fn written(self) -> Bound<'py, PyAny> {
        self.object
    }
}

/// What makes some shards from others.
#[derive(Clone, Copy)]
pub enum Computation<'a> {
    Encode(&'a Codec),
    Plan(&'a lrcodec::Plan),
    CheckedPlan(&'a lrcodec::CheckedPlan),
}

impl<'a> Computation<'a> {
    /// Returns `out`, or without it a list of new `bytes`.
    pub fn run<'py>(
        self,
        inputs: &Bound<'py, PyAny>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = inputs.py();
        let [(reads, input_names), (writes, output_names)] = self.shape();
        let inputs = Buffers::of_list(inputs, reads, input_names)?;
        if let Some(out) = out {
            let mut outputs = Buffers::of_list(&out, writes, output_names)?;
            // SAFETY: a job writes only bytes that it has computed.
            self.fill(&inputs, &mut unsafe { outputs.rooms(&inputs) }?)?;
            return Ok(out);
        }
        if reads == 0 && writes > 0 {
            let message = "the plan reads nothing, so only `out` can say how many zeros to make";
            return Err(PyValueError::new_err(message));
        }
        let len = inputs.usual_len();
        let outputs = (0..writes).map(|_| Unwritten::new(py, len));
        let mut outputs = outputs.collect::<PyResult<Vec<_>>>()?;
        let mut rooms = Vec::from_iter(outputs.iter_mut().map(Unwritten::room));
        self.fill(&inputs, &mut rooms)?;
        // SAFETY: a job that succeeds has written all of every room.
        let outputs = (outputs.into_iter()).map(|output| unsafe { output.written() });
        Ok(PyList::new(py, outputs)?.into_any())
    }

    /// The number and names of the inputs, and of the outputs.
    fn shape(self) -> [(usize, Names<'a>); 2] {
        let listed = |name, shards: &'a [usize]| (shards.len(), Names::Listed(name, shards));
        match self {
            Self::Encode(codec) => {
                let (n, k) = (codec.code().n(), codec.code().k());
                [(k, Names::From("data", 0)), (n - k, Names::From("out", k))]
            }
            Self::Plan(plan) => [
                listed("sources", plan.reads()),
                listed("out", plan.wanted()),
            ],
            Self::CheckedPlan(plan) => [
                listed("sources", plan.reads()),
                listed("out", plan.wanted()),
            ],
        }
    }

    fn fill(self, inputs: &Buffers<'_>, rooms: &mut [UninitBytes<'_>]) -> PyResult<()> {
        let (py, inputs) = (inputs.py(), inputs.slices());
        let len = rooms.first().map_or(0, |room| room.len());
        let done = detached(py, work(inputs.len() + rooms.len(), len), || match self {
            Self::Encode(codec) => codec.encode_uninit(&inputs, rooms).map(drop),
            Self::Plan(plan) => plan.run_uninit(&inputs, rooms).map(drop),
            Self::CheckedPlan(plan) => plan.run_uninit(&inputs, rooms).map(drop),
        });
        done.or_raise(py)
    }
}

/// All shards of `data`, as views.
///
/// A `bytes` cannot change, so its whole pieces serve as they are. The other shards share one
/// allocation: glibc keeps a block of that size for the next call, but gives the pages of many
/// small ones back, and to fault them in again takes many times longer than to encode.
pub fn encode_bytes<'py>(codec: &Codec, data: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let (py, n) = (data.py(), codec.code().n());
    let buffer = Buffers::of_one(data, &["data"])?;
    let bytes = buffer.slice(0);
    let len = codec.shard_len(bytes.len());
    let shared = match data.is_exact_instance_of::<PyBytes>() {
        true => bytes.len() / len.max(1),
        false => 0,
    };

    let stride = len.max(1).next_multiple_of(LINE);
    let mut block = Unwritten::new(py, stride.saturating_mul(n - shared).saturating_add(LINE))?;
    let room = block.room();
    let skipped = room.as_ptr().addr().wrapping_neg() % LINE;
    let (before, rest) = room.split_at_mut(skipped);
    let (strides, after) = rest.split_at_mut(stride * (n - shared));
    let done = detached(py, work(n, len), || {
        let zero = |gap: UninitBytes<'_>| gap.fill(MaybeUninit::new(0));
        zero(before);
        zero(after);
        let mut rooms = Vec::from_iter(strides.chunks_exact_mut(stride).map(|stride| {
            let (room, gap) = stride.split_at_mut(len);
            zero(gap);
            room
        }));
        codec.encode_bytes_into(bytes, &mut rooms).map(drop)
    });
    done.or_raise(py)?;
    // SAFETY: the library has written the shards, and every gap was zeroed.
    let block = unsafe { block.written() };

    let shards = shard_list(py)?;
    if shared > 0 {
        append_views(&shards, data, (0..shared).map(|shard| shard * len), len)?;
    }
    let starts = (0..n - shared).map(|shard| skipped + shard * stride);
    append_views(&shards, &block, starts, len)?;
    Ok(shards.into_any())
}

fn append_views(
    list: &Bound<'_, PyList>,
    bytes: &Bound<'_, PyAny>,
    mut starts: impl Iterator<Item = usize>,
    len: usize,
) -> PyResult<()> {
    let whole = PyMemoryView::from(bytes)?;
    starts.try_for_each(|start| {
        // SAFETY: the thread is attached. The call gives a new reference, or null and an exception.
        list.append(unsafe {
            let view = ffi::PySequence_GetSlice(whole.as_ptr(), start as _, (start + len) as _);
            Bound::from_owned_ptr_or_err(list.py(), view)?
        })
    })
}

/// The `len` bytes of the object whose shards are `shards`.
pub fn decode_bytes<'py>(
    py: Python<'py>,
    codec: &Codec,
    shards: &[Option<&[u8]>],
    len: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let longest = shards.iter().flatten().map(|shard| shard.len()).max();
    if len.div_ceil(codec.code().k()) > longest.unwrap_or(0) {
        // The library will say why not, and a wild length is not allocated first.
        py.detach(|| codec.decode_bytes(shards, len)).or_raise(py)?;
    }
    let mut bytes = Unwritten::new(py, len)?;
    let (mut room, work) = (bytes.room(), work(shards.len(), longest.unwrap_or(0)));
    detached(py, work, || {
        codec.decode_bytes_into(shards, len, &mut room).map(drop)
    })
    .or_raise(py)?;
    // SAFETY: the library has written all of it.
    Ok(unsafe { bytes.written() })
}

/// `count` new `bytes` of `len` zeros, which `fill` may overwrite.
pub fn filled<'py>(
    py: Python<'py>,
    count: usize,
    len: usize,
    fill: impl FnOnce(&mut [&mut [u8]]) -> PyResult<()>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let outputs = (0..count).map(|_| Unwritten::new(py, len));
    let mut outputs = outputs.collect::<PyResult<Vec<_>>>()?;
    let rooms = Vec::from_iter(outputs.iter_mut().map(Unwritten::room));
    let zeroed = |room: UninitBytes<'_>| {
        room.fill(MaybeUninit::new(0));
        // SAFETY: the room has just been initialised, and stays borrowed from `outputs`.
        unsafe { slice::from_raw_parts_mut(room.as_mut_ptr().cast(), len) }
    };
    fill(&mut detached(py, work(count, len), || {
        Vec::from_iter(rooms.into_iter().map(zeroed))
    }))?;
    // SAFETY: every room was zeroed.
    let written = |output: Unwritten<'py>| unsafe { output.written() };
    Ok(outputs.into_iter().map(written).collect())
}
