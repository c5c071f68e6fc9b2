//! `.lrc` shards in file objects. `_streams.py` has the classes that users see.
//!
//! Each call is lent the Python `Files`, and keeps no Python object once it returns, so the
//! garbage collector need not look in here.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lrcodec_shards::{Error, Object, Reader, Writer};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::buffers::Buffers;
use crate::code::Code;
use crate::codec::Codec;
use crate::outputs::filled;
use crate::package::OrRaise;

/// The way from the library's sinks or sources to the `Files` of the call in progress.
#[derive(Clone, Default)]
struct Link(Arc<Mutex<Loan>>);

#[derive(Default)]
enum Loan {
    #[default]
    None,
    Files(Py<PyAny>),
    /// `Files` let something through, such as `KeyboardInterrupt`. No file is touched again.
    Interrupted(PyErr),
}

enum FileFault {
    Raised(PyErr),
    /// The library now takes the files to have failed, though they have not.
    Interrupted(PyErr),
}

impl From<FileFault> for PyErr {
    fn from(failure: FileFault) -> Self {
        let (FileFault::Raised(error) | FileFault::Interrupted(error)) = failure;
        error
    }
}

impl Link {
    fn loan(&self) -> MutexGuard<'_, Loan> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn files(&self, count: usize) -> Vec<File> {
        let file = |index| File {
            link: self.clone(),
            index,
        };
        (0..count).map(file).collect()
    }

    /// Does `job` without the GIL, which is taken again for each call of a file.
    fn lend<T: Send>(
        &self,
        files: &Bound<'_, PyAny>,
        job: impl FnOnce() -> io::Result<T> + Send,
    ) -> Result<T, FileFault> {
        // An interpreter that is shutting down would not give it back.
        let is_ending = files
            .call_method0("is_finalizing")
            .and_then(|answer| answer.is_truthy());
        let is_ending = is_ending.map_err(FileFault::Raised)?;
        *self.loan() = Loan::Files(files.clone().unbind());
        let result = if is_ending {
            job()
        } else {
            files.py().detach(job)
        };
        let loan = std::mem::take(&mut *self.loan());
        match loan {
            Loan::Interrupted(error) => Err(FileFault::Interrupted(error)),
            _ => result
                .or_else(|error| raise(files, error))
                .map_err(FileFault::Raised),
        }
    }
}

/// Raises a file's own exception, if that is the cause.
fn raise<T>(files: &Bound<'_, PyAny>, error: io::Error) -> PyResult<T> {
    let error: Error = error.downcast()?;
    if let Error::Sink { shard: index, .. } | Error::Source { index, .. } = error {
        files.call_method1("raise_failure", (index,))?;
    }
    Err(error).or_raise(files.py())
}

struct File {
    link: Link,
    index: usize,
}

impl File {
    /// A method of `Files` gives `None` if the file failed.
    fn call<T>(
        &self,
        method: &str,
        arguments: impl for<'py> PyCallArgs<'py>,
        take: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>,
    ) -> io::Result<T> {
        let answer = Python::try_attach(|py| {
            let files = match &*self.link.loan() {
                Loan::Files(files) => files.bind(py).clone(),
                _ => return None,
            };
            let answer = files.call_method1(method, arguments);
            let answer =
                answer.and_then(|answer| (!answer.is_none()).then(|| take(answer)).transpose());
            answer.unwrap_or_else(|error| {
                *self.link.loan() = Loan::Interrupted(error);
                None
            })
        });
        answer
            .flatten()
            .ok_or_else(|| io::Error::other("it was interrupted"))
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.call("read", (self.index, buffer.len()), |bytes| {
            Ok(bytes.cast::<PyBytes>()?.as_bytes().read(buffer)?)
        })
    }
}

/// A copy of some bytes for a file, which may keep what it is given.
struct Copied<'a>(&'a [u8]);

impl<'py> IntoPyObject<'py> for Copied<'_> {
    type Target = PyBytes;
    type Output = Bound<'py, PyBytes>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        PyBytes::new_with(py, self.0.len(), |copy| {
            copy.copy_from_slice(self.0);
            Ok(())
        })
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.call("write", (self.index, Copied(bytes)), |count| {
            count.extract()
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.call("flush", (self.index,), |_| Ok(()))
    }
}

impl Seek for File {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let (offset, whence) = match target {
            SeekFrom::Start(offset) => (i128::from(offset), 0),
            SeekFrom::Current(offset) => (i128::from(offset), 1),
            SeekFrom::End(offset) => (i128::from(offset), 2),
        };
        self.call("seek", (self.index, offset, whence), |at| at.extract())
    }
}

#[pyclass(module = "lrcodec._native")]
pub struct ShardWriter {
    writer: Option<Box<Writer<File>>>,
    link: Link,
}

fn finished() -> PyErr {
    PyValueError::new_err("the writer has finished")
}

#[pymethods]
impl ShardWriter {
    #[new]
    fn new(codec: &Codec, files: &Bound<'_, PyAny>) -> PyResult<Self> {
        let link = Link::default();
        let sinks = link.files(files.len()?);
        let writer = link.lend(files, || Ok(Writer::new(&codec.codec, sinks)?))?;
        let writer = Some(Box::new(writer));
        Ok(Self { writer, link })
    }

    fn write(&mut self, files: &Bound<'_, PyAny>, data: &Bound<'_, PyAny>) -> PyResult<usize> {
        let writer = self.writer.as_mut().ok_or_else(finished)?;
        let buffer = Buffers::of_one(data, &["data"])?;
        let bytes = buffer.slice(0);
        self.link.lend(files, || writer.write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self, files: &Bound<'_, PyAny>) -> PyResult<()> {
        let writer = self.writer.as_mut().ok_or_else(finished)?;
        Ok(self.link.lend(files, || writer.flush())?)
    }

    fn finish(&mut self, files: &Bound<'_, PyAny>) -> PyResult<()> {
        let writer = self.writer.take().ok_or_else(finished)?;
        Ok(self.link.lend(files, || Ok(writer.finish().map(drop)?))?)
    }
}

#[pyclass(module = "lrcodec._native")]
pub struct ShardReader {
    /// Nothing after an interruption, until the next read opens the sources again.
    reader: Option<Reader<File>>,
    object: Object,
    link: Link,
}

/// Opens the `wanted` object, or else the newest.
fn open(link: &Link, files: &Bound<'_, PyAny>, wanted: Option<&Object>) -> PyResult<Reader<File>> {
    let sources = link.files(files.len()?);
    Ok(link.lend(files, || match wanted {
        Some(object) => Ok(Reader::open_object(sources, object)?),
        None => Ok(Reader::open(sources)?),
    })?)
}

impl ShardReader {
    /// Fills the buffer as far as the object goes, or with one step of that if not `whole`.
    fn fill(
        &mut self,
        files: &Bound<'_, PyAny>,
        position: u64,
        buffer: &mut [u8],
        whole: bool,
    ) -> PyResult<usize> {
        let mut reader = match self.reader.take() {
            Some(reader) => reader,
            None => open(&self.link, files, Some(&self.object))?,
        };
        let len = self.clamp(position, buffer.len() as u64);
        let result = self.link.lend(files, || {
            reader.seek(SeekFrom::Start(position))?;
            match whole {
                true => reader.read_exact(&mut buffer[..len]).map(|()| len),
                false => reader.read(buffer),
            }
        });
        if !matches!(result, Err(FileFault::Interrupted(_))) {
            self.reader = Some(reader);
        }
        Ok(result?)
    }

    fn clamp(&self, position: u64, size: u64) -> usize {
        let size = size.min(self.object.len().saturating_sub(position));
        usize::try_from(size).unwrap_or(usize::MAX)
    }
}

#[pymethods]
impl ShardReader {
    #[new]
    fn new(files: &Bound<'_, PyAny>, label: Option<&[u8]>) -> PyResult<Self> {
        let py = files.py();
        let wanted = label.map(|label| py.detach(|| Object::from_label(label)));
        let wanted = wanted.transpose().or_raise(py)?;
        let link = Link::default();
        let reader = open(&link, files, wanted.as_ref())?;
        Ok(Self {
            object: reader.object().clone(),
            reader: Some(reader),
            link,
        })
    }

    fn read<'py>(
        &mut self,
        files: &Bound<'py, PyAny>,
        position: u64,
        size: u64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut bytes = filled(files.py(), 1, self.clamp(position, size), |bytes| {
            self.fill(files, position, bytes[0], true).map(drop)
        })?;
        Ok(bytes.remove(0))
    }

    fn readinto(
        &mut self,
        files: &Bound<'_, PyAny>,
        position: u64,
        buffer: &Bound<'_, PyAny>,
        whole: bool,
    ) -> PyResult<usize> {
        let mut buffer = Buffers::of_one(buffer, &["buffer"])?;
        let mut bytes = buffer.slices_mut(&Buffers::none(files.py()))?;
        self.fill(files, position, bytes[0], whole)
    }

    fn length(&self) -> u64 {
        self.object.len()
    }

    fn hash(&self) -> [u8; 32] {
        self.object.hash()
    }

    fn label(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.object.label(0).or_raise(py)
    }

    fn codec<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Codec>> {
        let codec = self.object.codec().clone();
        let code = Code::with_spec(codec.code().clone());
        Bound::new(py, Codec::of(code, codec, false))
    }

    fn damaged(&self) -> Vec<usize> {
        self.reader.as_ref().map_or(Vec::new(), Reader::damaged)
    }
}
