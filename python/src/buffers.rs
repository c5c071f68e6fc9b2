//! The caller's buffers as slices, without copies.
//!
//! While a buffer is exported its owner cannot move, resize or free it, so the slices stay valid
//! without the GIL. Other threads can still write to it. Python offers no way to stop them, and
//! as for `hashlib` or `os.write`, that is the caller's race: no address or length that the
//! library uses comes from the bytes.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use lrcodec::bindings::{Buffer, Overlap, find_overlap};
use pyo3::exceptions::{PyBufferError, PyValueError};
use pyo3::ffi;
use pyo3::marker::Ungil;
use pyo3::prelude::*;

use crate::arguments;

/// Less work than this takes a few microseconds, and handing the GIL to another thread takes more.
const WORTH_DETACHING: usize = 32 << 10;
/// A buffer costs about as much as this many bytes, even if it is empty.
const BUFFER_WORK: usize = 256;

/// Does `job` without the GIL, unless its `work`, in bytes or field operations, is slight.
pub fn detached<T: Ungil>(py: Python<'_>, work: usize, job: impl FnOnce() -> T + Ungil) -> T {
    match work < WORTH_DETACHING {
        true => job(),
        false => py.detach(job),
    }
}

/// The work of passing over `count` buffers of `len` bytes.
pub fn work(count: usize, len: usize) -> usize {
    count.saturating_mul(len.saturating_add(BUFFER_WORK))
}

/// What error messages call the buffers.
#[derive(Clone, Copy)]
pub enum Names<'a> {
    /// A list of consecutive shards, from this one.
    From(&'static str, usize),
    /// A list of these shards.
    Listed(&'static str, &'a [usize]),
    /// These shards, out of a list of all.
    Among(&'static str, &'a [usize]),
    /// Arguments that are one buffer each.
    Separate(&'static [&'static str]),
}

impl Names<'_> {
    fn of(self, index: usize) -> String {
        match self {
            Self::From(list, first) => format!("shard {} ({list}[{index}])", first + index),
            Self::Listed(list, shards) => format!("shard {} ({list}[{index}])", shards[index]),
            Self::Among(list, shards) => format!("shard {0} ({list}[{0}])", shards[index]),
            Self::Separate(names) => names[index].to_owned(),
        }
    }

    fn argument(self) -> &'static str {
        match self {
            Self::From(list, _) | Self::Listed(list, _) | Self::Among(list, _) => list,
            Self::Separate(names) => names[0],
        }
    }
}

/// Contiguous buffers of plain bytes, exported until this is dropped.
pub struct Buffers<'a> {
    /// It never grows, since a view may point into itself.
    views: Vec<ffi::Py_buffer>,
    names: Names<'a>,
    py: Python<'a>,
}

impl<'a> Buffers<'a> {
    pub fn none(py: Python<'a>) -> Self {
        let (views, names) = (Vec::new(), Names::Separate(&[]));
        Self { views, names, py }
    }

    /// The `count` buffers that an iterable must yield.
    pub fn of_list(list: &Bound<'a, PyAny>, count: usize, names: Names<'a>) -> PyResult<Self> {
        let items = arguments::shards(list, names.argument(), count)?;
        Self::new(list.py(), items.iter(), names)
    }

    pub fn of_one(object: &Bound<'a, PyAny>, name: &'static [&'static str; 1]) -> PyResult<Self> {
        Self::new(object.py(), [object].into_iter(), Names::Separate(name))
    }

    pub fn new<'b, 'py: 'b>(
        py: Python<'a>,
        objects: impl ExactSizeIterator<Item = &'b Bound<'py, PyAny>>,
        names: Names<'a>,
    ) -> PyResult<Self> {
        let views = Vec::with_capacity(objects.len());
        let mut buffers = Self { views, names, py };
        for object in objects {
            buffers.export(object)?;
        }
        Ok(buffers)
    }

    fn export(&mut self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        let index = self.views.len();
        let view = self.views.spare_capacity_mut()[0].as_mut_ptr();
        // SAFETY: the thread is attached, and `view` has room for what a success writes.
        if unsafe { ffi::PyObject_GetBuffer(object.as_ptr(), view, ffi::PyBUF_FULL_RO) } != 0 {
            return Err(self.refusal(index, PyErr::fetch(self.py)));
        }
        // SAFETY: the view was filled in. From now on, dropping `self` releases it.
        unsafe { self.views.set_len(index + 1) };

        let view = &self.views[index];
        // SAFETY: the view is valid.
        if unsafe { ffi::PyBuffer_IsContiguous(view, b'C' as c_char) } == 0 {
            return Err(self.fault(index, "is not contiguous in C order"));
        }
        // SAFETY: a valid view's format is null, or a string that lives as long as the view.
        if !view.format.is_null() && holds_objects(unsafe { CStr::from_ptr(view.format) }) {
            return Err(self.fault(index, "holds Python objects, not bytes"));
        }
        // ctypes can make such a buffer, from an address.
        if view.len < 0 || (view.buf.is_null() && view.len > 0) {
            return Err(self.fault(index, "has no memory"));
        }
        Ok(())
    }

    fn refusal(&self, index: usize, error: PyErr) -> PyErr {
        let py = self.py;
        let is_unusable =
            error.is_instance_of::<PyValueError>(py) || error.is_instance_of::<PyBufferError>(py);
        match is_unusable && error.traceback(py).is_none() {
            true => self.fault(index, &format!("gives no bytes: {}", error.value(py))),
            false => arguments::named(py, error, self.names.of(index)),
        }
    }

    fn fault(&self, index: usize, fault: &str) -> PyErr {
        PyValueError::new_err(format!("{} {fault}", self.names.of(index)))
    }

    pub fn py(&self) -> Python<'a> {
        self.py
    }

    /// The length that most of them have, so that errors blame the right one.
    pub fn usual_len(&self) -> Option<usize> {
        let first = self.views.first()?.len;
        if self.views.iter().all(|view| view.len == first) {
            return Some(first as usize);
        }
        let mut lens = Vec::from_iter(self.views.iter().map(|view| view.len as usize));
        Some(*lens.select_nth_unstable(self.views.len() / 2).1)
    }

    /// For buffers that the library will not measure.
    pub fn expect_len(&self, len: usize) -> PyResult<()> {
        let mut lens = self.views.iter().map(|view| view.len as usize).enumerate();
        lens.find(|&(_, own)| own != len)
            .map_or(Ok(()), |(index, own)| {
                Err(self.fault(index, &format!("has {own} bytes, expected {len}")))
            })
    }

    pub fn work(&self) -> usize {
        let len = self.views.first().map_or(0, |view| view.len as usize);
        work(self.views.len(), len)
    }

    pub fn slices(&self) -> Vec<&[u8]> {
        // SAFETY: each view is that many contiguous bytes, which stay until `self` is dropped.
        let bytes = |view| unsafe { slice::from_raw_parts(start(view), len(view)) };
        self.views.iter().map(bytes).collect()
    }

    /// Refuses any that is read-only, or shares a byte with another or with one of `inputs`,
    /// which must be all the other buffers of the call.
    pub fn slices_mut(&mut self, inputs: &Buffers<'_>) -> PyResult<Vec<&mut [u8]>> {
        self.check_writable(inputs)?;
        // SAFETY: as for `slices`. Each is writable, and no other slice of the call overlaps it.
        let bytes = |view| unsafe { slice::from_raw_parts_mut(start(view), len(view)) };
        Ok(self.views.iter().map(bytes).collect())
    }

    /// Like [`slices_mut`](Self::slices_mut), for the library's `_uninit` calls.
    ///
    /// # Safety
    /// Nothing uninitialised may be written to them.
    pub unsafe fn rooms(&mut self, inputs: &Buffers<'_>) -> PyResult<Vec<&mut [MaybeUninit<u8>]>> {
        self.check_writable(inputs)?;
        // SAFETY: as for `slices_mut`, and the bytes stay initialised.
        let room = |view| unsafe { slice::from_raw_parts_mut(start(view).cast(), len(view)) };
        Ok(self.views.iter().map(room).collect())
    }

    fn check_writable(&self, inputs: &Buffers<'_>) -> PyResult<()> {
        if let Some(index) = self.views.iter().position(|view| view.readonly != 0) {
            return Err(self.fault(index, "is read-only"));
        }
        let room = &mut vec![0..0; self.views.len()];
        let Some(Overlap { output, other }) = find_overlap(inputs.ranges(), self.ranges(), room)
        else {
            return Ok(());
        };
        let other = match other {
            Buffer::Input(index) => inputs.names.of(index),
            Buffer::Output(index) => self.names.of(index),
        };
        Err(self.fault(output, &format!("overlaps {other}")))
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        (self.views.iter()).map(|view| view.buf.addr()..view.buf.addr() + len(view))
    }
}

impl Drop for Buffers<'_> {
    fn drop(&mut self) {
        for view in &mut self.views {
            // SAFETY: each view is valid and released once. `py` shows that the thread is attached.
            unsafe { ffi::PyBuffer_Release(view) };
        }
    }
}

fn start(view: &ffi::Py_buffer) -> *mut u8 {
    let start = NonNull::new(view.buf.cast());
    start.unwrap_or(NonNull::dangling()).as_ptr()
}

fn len(view: &ffi::Py_buffer) -> usize {
    view.len as usize
}

/// Whether a format of `struct` has an `O`, other than in a field's `:name:`. To overwrite such
/// references would crash the interpreter, and to encode them would store only addresses.
fn holds_objects(format: &CStr) -> bool {
    let mut types = format.to_bytes().split(|&letter| letter == b':').step_by(2);
    types.any(|letters| letters.contains(&b'O'))
}
