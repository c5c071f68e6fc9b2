//! The caller's buffers as slices, without copies.
//!
//! While a buffer is exported its owner cannot move, resize or free it, so the slices stay valid
//! without the GIL. Other threads can still write to it. Python offers no way to stop them, and
//! as for `hashlib` or `os.write`, that is the caller's race: no address or length that the
//! library uses comes from the bytes.

use std::ffi::{CStr, c_char};
use std::mem::{self, MaybeUninit};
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
struct Region {
    start: NonNull<u8>,
    len: usize,
    is_writable: bool,
}

impl Region {
    const EMPTY: Self = Self {
        start: NonNull::dangling(),
        len: 0,
        is_writable: false,
    };
}

/// Contiguous buffers of plain bytes, which stay where they are until this is dropped.
pub struct Buffers<'a> {
    regions: Vec<Region>,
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
            regions: Vec::with_capacity(objects.len()),
            views: Vec::new(),
            objects,
            names,
            py,
        }
    }

    pub fn new(py: Python<'a>, objects: Vec<Bound<'a, PyAny>>, names: Names<'a>) -> PyResult<Self> {
        Self::holding(py, objects, names).with_regions(|_| false)
    }

    /// Like [`new`](Self::new), where `None` stands for a lost shard.
    pub fn with_gaps(
        py: Python<'a>,
        objects: Vec<Bound<'a, PyAny>>,
        names: Names<'a>,
    ) -> PyResult<Self> {
        Self::holding(py, objects, names).with_regions(|object| object.is_none())
    }

    fn with_regions(mut self, is_gap: impl Fn(&Bound<'a, PyAny>) -> bool) -> PyResult<Self> {
        for index in 0..self.objects.len() {
            let region = match self.objects[index].cast_exact::<PyBytes>() {
                Ok(bytes) => {
                    let bytes = NonNull::from(bytes.as_bytes());
                    Region {
                        start: bytes.cast(),
                        len: bytes.len(),
                        is_writable: false,
                    }
                }
                Err(_) if is_gap(&self.objects[index]) => Region::EMPTY,
                Err(_) => {
                    let view = (self.export(index)).map_err(|error| self.refusal(index, error))?;
                    // SAFETY: the view was just exported.
                    unsafe { self.region_of(index, &view) }?
                }
            };
            self.regions.push(region);
        }
        Ok(self)
    }

    pub fn of_one(object: &Bound<'a, PyAny>, name: &'static [&'static str; 1]) -> PyResult<Self> {
        Self::new(object.py(), vec![object.clone()], Names::Separate(name))
    }

    /// The `count` buffers that an iterable must yield.
    pub fn of_list(list: &Bound<'a, PyAny>, count: usize, names: Names<'a>) -> PyResult<Self> {
        match Self::of_rows(list, count, names)? {
            Some(rows) => Ok(rows),
            None => Self::new(
                list.py(),
                arguments::shards(list, names.argument(), count)?,
                names,
            ),
        }
    }

    /// Like [`of_list`](Self::of_list), where `None` stands for a lost shard.
    pub fn of_list_with_gaps(
        list: &Bound<'a, PyAny>,
        count: usize,
        names: Names<'a>,
    ) -> PyResult<Self> {
        match Self::of_rows(list, count, names)? {
            Some(rows) => Ok(rows),
            None => {
                let items = arguments::shards(list, names.argument(), count)?;
                Self::with_gaps(list.py(), items, names)
            }
        }
    }

    /// The rows of an array of strings, or of several dimensions. Iteration would take longer
    /// than a short call, numpy would strip the zeros from the end of each string, and a
    /// `memoryview` would refuse.
    fn of_rows(array: &Bound<'a, PyAny>, count: usize, names: Names<'a>) -> PyResult<Option<Self>> {
        // SAFETY: the thread is attached.
        if unsafe { ffi::PyObject_CheckBuffer(array.as_ptr()) } == 0 {
            return Ok(None);
        }
        let mut rows = Self::holding(array.py(), vec![array.clone()], names);
        // SAFETY: the view was just exported.
        let cut = (rows.export(0).ok()).and_then(|whole| unsafe { Rows::of(&whole) });
        let Some(cut) = cut else {
            return Ok(None);
        };
        arguments::expect_count(names.argument(), count, cut.count)?;
        if count > 0 {
            // SAFETY: there is a first row, and `rows` holds the export.
            let first = unsafe { rows.region_of(0, &cut.first) }?;
            rows.regions.extend((0..count as isize).map(|row| Region {
                // SAFETY: the row lies within the array, unless it is empty and the stride is 0.
                start: unsafe { first.start.offset(row * cut.stride) },
                ..first
            }));
        }
        Ok(Some(rows))
    }

    /// A copy of an object's view, which is valid until `self` is dropped.
    fn export(&mut self, index: usize) -> PyResult<ffi::Py_buffer> {
        if self.views.capacity() == 0 {
            self.views.reserve_exact(self.objects.len());
        }
        let (object, place) = (self.objects[index].as_ptr(), self.views.len());
        let view = self.views.spare_capacity_mut()[0].as_mut_ptr();
        // SAFETY: the thread is attached, and `view` has room for what a success writes.
        if unsafe { ffi::PyObject_GetBuffer(object, view, ffi::PyBUF_FULL_RO) } != 0 {
            return Err(PyErr::fetch(self.py));
        }
        // SAFETY: the view was filled in. From now on, dropping `self` releases it.
        unsafe { self.views.set_len(place + 1) };
        Ok(self.views[place])
    }

    /// # Safety
    /// The view is valid.
    unsafe fn region_of(&self, index: usize, view: &ffi::Py_buffer) -> PyResult<Region> {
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
        Ok(Region {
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
        self.usual_len_without(&[])
    }

    /// The same, where the `lost` shards have no say.
    pub fn usual_len_without(&self, lost: &[usize]) -> usize {
        let first = self.regions.first().map_or(0, |region| region.len);
        if self.regions.iter().all(|region| region.len == first) {
            return first;
        }
        let mut lens = Vec::from_iter(self.regions.iter().map(|region| Some(region.len)));
        lost.iter().for_each(|&shard| lens[shard] = None);
        let mut lens = Vec::from_iter(lens.into_iter().flatten());
        lens.sort_unstable();
        lens.get(lens.len() / 2).copied().unwrap_or(first)
    }

    /// For buffers that the library will not measure.
    pub fn expect_len(&self, len: usize) -> PyResult<()> {
        let Some(index) = self.regions.iter().position(|region| region.len != len) else {
            return Ok(());
        };
        let own = self.regions[index].len;
        Err(self.fault(index, &format!("has {own} bytes, expected {len}")))
    }

    pub fn work(&self) -> usize {
        let len = self.regions.first().map_or(0, |region| region.len);
        work(self.regions.len(), len)
    }

    pub fn slice(&self, index: usize) -> &[u8] {
        let Region { start, len, .. } = self.regions[index];
        // SAFETY: a region is that many contiguous bytes, which stay until `self` is dropped.
        unsafe { slice::from_raw_parts(start.as_ptr(), len) }
    }

    pub fn slices(&self) -> Vec<&[u8]> {
        Vec::from_iter((0..self.regions.len()).map(|index| self.slice(index)))
    }

    /// Each buffer, and `None` for a gap.
    pub fn survivors(&self) -> Vec<Option<&[u8]>> {
        let is_gap = |index: usize| {
            self.objects
                .get(index)
                .is_some_and(|object| object.is_none())
        };
        Vec::from_iter((0..self.regions.len()).map(|i| (!is_gap(i)).then(|| self.slice(i))))
    }

    /// Lends `body` a stripe to read, in which the `written` shards are empty, and those to write.
    /// They are refused as in [`slices_mut`](Self::slices_mut).
    pub fn split<T>(
        mut self,
        written: &'a [usize],
        body: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> PyResult<T>,
    ) -> PyResult<T> {
        // These regions stay valid because `self`, which holds their objects, outlives them.
        let names = Names::Among(self.names.argument(), written);
        let mut outputs = Self::holding(self.py, Vec::new(), names);
        let take = |&shard: &usize| mem::replace(&mut self.regions[shard], Region::EMPTY);
        outputs.regions.extend(written.iter().map(take));
        body(&self.slices(), &mut outputs.slices_mut(&self)?)
    }

    /// Refuses any that is read-only, or shares a byte with another or with one of `inputs`,
    /// which must be all the other buffers of the call.
    pub fn slices_mut(&mut self, inputs: &Buffers<'_>) -> PyResult<Vec<&mut [u8]>> {
        self.check_writable(inputs)?;
        // SAFETY: as for `slice`. Each is writable, and no other slice of the call overlaps it.
        let bytes = |region: &Region| unsafe {
            slice::from_raw_parts_mut(region.start.as_ptr(), region.len)
        };
        Ok(self.regions.iter().map(bytes).collect())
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
        if let Some(index) = self.regions.iter().position(|region| !region.is_writable) {
            return Err(self.fault(index, "is read-only"));
        }
        let room = &mut vec![0..0; self.regions.len()];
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
        let range =
            |region: &Region| region.start.addr().get()..region.start.addr().get() + region.len;
        self.regions.iter().map(range)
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

/// An array, cut along its first dimension.
struct Rows {
    count: usize,
    /// From the start of one row to that of the next.
    stride: isize,
    /// It is as valid as the array's view, if there is a first row.
    first: ffi::Py_buffer,
}

impl Rows {
    /// Nothing, if the array's items are single numbers or objects.
    ///
    /// # Safety
    /// The view is valid.
    unsafe fn of(array: &ffi::Py_buffer) -> Option<Self> {
        // SAFETY: the format is null or a string. The shape and the strides are null, or have an
        // entry for each dimension, and are read only if there is one.
        unsafe {
            let holds_strings = || {
                !array.format.is_null() && CStr::from_ptr(array.format).to_bytes().ends_with(b"s")
            };
            if array.ndim < 1 || (array.ndim == 1 && !holds_strings()) {
                return None;
            }
            let count = *array.shape.as_ref()?;
            let mut first = *array;
            (first.len, first.ndim) = (array.len / count.max(1), array.ndim - 1);
            first.shape = array.shape.add(1);
            let mut stride = first.len;
            if first.len > 0 && !array.strides.is_null() {
                (stride, first.strides) = (*array.strides, array.strides.add(1));
            }
            Some(Self {
                count: count as usize,
                stride,
                first,
            })
        }
    }
}

/// Whether a format of `struct` has an `O`, other than in a field's `:name:`. To overwrite such
/// references would crash the interpreter, and to encode them would store only addresses.
fn holds_objects(format: &CStr) -> bool {
    let mut types = format.to_bytes().split(|&letter| letter == b':').step_by(2);
    types.any(|letters| letters.contains(&b'O'))
}
