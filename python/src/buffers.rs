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
use pyo3::types::PyBytes;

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
    /// An argument that is part of this shard.
    Within(&'static str, usize),
    /// Arguments that are one buffer each.
    Separate(&'static [&'static str]),
}

impl Names<'_> {
    fn of(self, index: usize) -> String {
        match self {
            Self::From(list, first) => format!("shard {} ({list}[{index}])", first + index),
            Self::Listed(list, shards) => format!("shard {} ({list}[{index}])", shards[index]),
            Self::Among(list, shards) => format!("shard {0} ({list}[{0}])", shards[index]),
            Self::Within(name, shard) => format!("shard {shard} ({name})"),
            Self::Separate(names) => names[index].to_owned(),
        }
    }

    fn argument(self) -> &'static str {
        match self {
            Self::From(list, _) | Self::Listed(list, _) | Self::Among(list, _) => list,
            Self::Within(name, _) => name,
            Self::Separate(names) => names[0],
        }
    }
}

/// The memory of one buffer.
#[derive(Clone, Copy)]
struct Span {
    start: NonNull<u8>,
    len: usize,
    is_writable: bool,
}

/// Contiguous buffers of plain bytes, which stay where they are until this is dropped.
pub struct Buffers<'a> {
    spans: Vec<Span>,
    /// It is allocated once, since a view may point into itself.
    views: Vec<ffi::Py_buffer>,
    /// A `bytes` needs no view, only a reference.
    objects: Vec<Bound<'a, PyAny>>,
    names: Names<'a>,
    py: Python<'a>,
}

impl<'a> Buffers<'a> {
    pub fn none(py: Python<'a>) -> Self {
        Self::holding(py, Vec::new(), Names::Separate(&[]))
    }

    fn holding(py: Python<'a>, objects: Vec<Bound<'a, PyAny>>, names: Names<'a>) -> Self {
        Self {
            spans: Vec::with_capacity(objects.len()),
            views: Vec::new(),
            objects,
            names,
            py,
        }
    }

    pub fn new(py: Python<'a>, objects: Vec<Bound<'a, PyAny>>, names: Names<'a>) -> PyResult<Self> {
        let mut buffers = Self::holding(py, objects, names);
        for index in 0..buffers.objects.len() {
            let span = match buffers.objects[index].cast_exact::<PyBytes>() {
                Ok(bytes) => {
                    let bytes = NonNull::from(bytes.as_bytes());
                    Span {
                        start: bytes.cast(),
                        len: bytes.len(),
                        is_writable: false,
                    }
                }
                Err(_) => buffers.export(index)?,
            };
            buffers.spans.push(span);
        }
        Ok(buffers)
    }

    pub fn of_one(object: &Bound<'a, PyAny>, name: &'static [&'static str; 1]) -> PyResult<Self> {
        Self::new(object.py(), vec![object.clone()], Names::Separate(name))
    }

    /// The `count` buffers that an iterable must yield.
    pub fn of_list(list: &Bound<'a, PyAny>, count: usize, names: Names<'a>) -> PyResult<Self> {
        if let Some(rows) = Self::of_rows(list, count, names) {
            return Ok(rows);
        }
        let items = arguments::shards(list, names.argument(), count)?;
        Self::new(list.py(), items, names)
    }

    /// The rows of one contiguous array. To make an object of each would take longer than a
    /// short call. If anything is amiss, iteration will find out what.
    fn of_rows(array: &Bound<'a, PyAny>, count: usize, names: Names<'a>) -> Option<Self> {
        // SAFETY: the thread is attached.
        if count == 0 || unsafe { ffi::PyObject_CheckBuffer(array.as_ptr()) } == 0 {
            return None;
        }
        let mut rows = Self::holding(array.py(), vec![array.clone()], names);
        let (whole, view) = (rows.export(0).ok()?, &rows.views[0]);
        // SAFETY: a valid view's shape is null, or has an entry for each dimension.
        if view.ndim < 2 || unsafe { view.shape.as_ref() } != Some(&(count as isize)) {
            return None;
        }
        let len = whole.len / count;
        rows.spans.extend((0..count).map(|row| Span {
            // SAFETY: the row lies within the whole.
            start: unsafe { whole.start.add(row * len) },
            len,
            ..whole
        }));
        Some(rows)
    }

    fn export(&mut self, index: usize) -> PyResult<Span> {
        if self.views.capacity() == 0 {
            self.views.reserve_exact(self.objects.len());
        }
        let (object, place) = (self.objects[index].as_ptr(), self.views.len());
        let view = self.views.spare_capacity_mut()[0].as_mut_ptr();
        // SAFETY: the thread is attached, and `view` has room for what a success writes.
        if unsafe { ffi::PyObject_GetBuffer(object, view, ffi::PyBUF_FULL_RO) } != 0 {
            return Err(self.refusal(index, PyErr::fetch(self.py)));
        }
        // SAFETY: the view was filled in. From now on, dropping `self` releases it.
        unsafe { self.views.set_len(place + 1) };

        let view = &self.views[place];
        // SAFETY: the view is valid.
        if unsafe { ffi::PyBuffer_IsContiguous(view, b'C' as c_char) } == 0 {
            return Err(self.fault(index, "is not contiguous in C order"));
        }
        // SAFETY: a valid view's format is null, or a string that lives as long as the view.
        let format = || unsafe { CStr::from_ptr(view.format) };
        if view.itemsize != 1 && !view.format.is_null() && holds_objects(format()) {
            return Err(self.fault(index, "holds Python objects, not bytes"));
        }
        let start = match (NonNull::new(view.buf.cast()), view.len) {
            (_, 0) => NonNull::dangling(),
            (Some(start), 1..) => start,
            // ctypes can make such a buffer, from an address.
            _ => return Err(self.fault(index, "has no memory")),
        };
        Ok(Span {
            start,
            len: view.len as usize,
            is_writable: view.readonly == 0,
        })
    }

    #[cold]
    fn refusal(&self, index: usize, error: PyErr) -> PyErr {
        let py = self.py;
        let is_unusable =
            error.is_instance_of::<PyValueError>(py) || error.is_instance_of::<PyBufferError>(py);
        match is_unusable && error.traceback(py).is_none() {
            true => self.fault(index, &format!("gives no bytes: {}", error.value(py))),
            false => arguments::named(py, error, self.names.of(index)),
        }
    }

    #[cold]
    fn fault(&self, index: usize, fault: &str) -> PyErr {
        PyValueError::new_err(format!("{} {fault}", self.names.of(index)))
    }

    pub fn py(&self) -> Python<'a> {
        self.py
    }

    /// The length that most of them have, so that errors blame the right one.
    pub fn usual_len(&self) -> usize {
        let first = self.spans.first().map_or(0, |span| span.len);
        if self.spans.iter().all(|span| span.len == first) {
            return first;
        }
        let mut lens = Vec::from_iter(self.spans.iter().map(|span| span.len));
        *lens.select_nth_unstable(self.spans.len() / 2).1
    }

    /// For buffers that the library will not measure.
    pub fn expect_len(&self, len: usize) -> PyResult<()> {
        let Some(index) = self.spans.iter().position(|span| span.len != len) else {
            return Ok(());
        };
        let own = self.spans[index].len;
        Err(self.fault(index, &format!("has {own} bytes, expected {len}")))
    }

    pub fn work(&self) -> usize {
        let len = self.spans.first().map_or(0, |span| span.len);
        work(self.spans.len(), len)
    }

    pub fn slice(&self, index: usize) -> &[u8] {
        let Span { start, len, .. } = self.spans[index];
        // SAFETY: a span is that many contiguous bytes, which stay until `self` is dropped.
        unsafe { slice::from_raw_parts(start.as_ptr(), len) }
    }

    pub fn slices(&self) -> Vec<&[u8]> {
        Vec::from_iter((0..self.spans.len()).map(|index| self.slice(index)))
    }

    /// Refuses any that is read-only, or shares a byte with another or with one of `inputs`,
    /// which must be all the other buffers of the call.
    pub fn slices_mut(&mut self, inputs: &Buffers<'_>) -> PyResult<Vec<&mut [u8]>> {
        self.check_writable(inputs)?;
        // SAFETY: as for `slice`. Each is writable, and no other slice of the call overlaps it.
        let bytes =
            |span: &Span| unsafe { slice::from_raw_parts_mut(span.start.as_ptr(), span.len) };
        Ok(self.spans.iter().map(bytes).collect())
    }

    /// Like [`slices_mut`](Self::slices_mut), for the library's `_uninit` calls.
    ///
    /// # Safety
    /// Nothing uninitialised may be written to them.
    pub unsafe fn rooms(&mut self, inputs: &Buffers<'_>) -> PyResult<Vec<&mut [MaybeUninit<u8>]>> {
        // SAFETY: the layout is the same, and the bytes stay initialised.
        let room = |bytes: &mut [u8]| unsafe { &mut *(&raw mut *bytes as *mut [MaybeUninit<u8>]) };
        Ok(self.slices_mut(inputs)?.into_iter().map(room).collect())
    }

    fn check_writable(&self, inputs: &Buffers<'_>) -> PyResult<()> {
        if let Some(index) = self.spans.iter().position(|span| !span.is_writable) {
            return Err(self.fault(index, "is read-only"));
        }
        let room = &mut vec![0..0; self.spans.len()];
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
        let range = |span: &Span| span.start.addr().get()..span.start.addr().get() + span.len;
        self.spans.iter().map(range)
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

/// Whether a format of `struct` has an `O`, other than in a field's `:name:`. To overwrite such
/// references would crash the interpreter, and to encode them would store only addresses.
fn holds_objects(format: &CStr) -> bool {
    let mut types = format.to_bytes().split(|&letter| letter == b':').step_by(2);
    types.any(|letters| letters.contains(&b'O'))
}
