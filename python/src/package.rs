//! The exceptions and records that the package defines in Python.

use pyo3::call::PyCallArgs;
use pyo3::exceptions::{PyImportError, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyList, PyMapping, PyRange};

/// Makes one of the classes in `_records.py`.
pub fn record<'py>(
    py: Python<'py>,
    class: &str,
    fields: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("lrcodec._records")?.call_method1(class, fields)
}

/// What is looked up once, on import. Later, nothing can be imported while the interpreter
/// shuts down, and a `fork` could catch another thread filling the cell.
struct Imports {
    errors: Py<PyModule>,
    shard_list: Py<PyAny>,
}

static IMPORTS: PyOnceLock<Imports> = PyOnceLock::new();

fn imports(py: Python<'_>) -> PyResult<&Imports> {
    IMPORTS.get_or_try_init(py, || {
        // PyO3 fills a cell of its own when it first needs this class.
        py.get_type::<PyMapping>();
        Ok(Imports {
            errors: py.import("lrcodec._errors")?.unbind(),
            shard_list: py.import("lrcodec._views")?.getattr("ShardList")?.unbind(),
        })
    })
}

/// Refuses a second copy of the package, which would raise the exceptions of the first.
pub fn init(py: Python<'_>) -> PyResult<()> {
    if imports(py)?.errors.is(py.import("lrcodec._errors")?) {
        return Ok(());
    }
    Err(PyImportError::new_err(
        "lrcodec can be loaded only once in a process, so not in a second interpreter",
    ))
}

/// An empty `ShardList`.
pub fn shard_list(py: Python<'_>) -> PyResult<Bound<'_, PyList>> {
    Ok(imports(py)?.shard_list.bind(py).call0()?.cast_into()?)
}

fn exception<'py>(py: Python<'py>, class: &str, fields: impl PyCallArgs<'py>) -> PyErr {
    let made = imports(py).and_then(|found| found.errors.bind(py).call_method1(class, fields));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

pub fn limit_error(py: Python<'_>, message: String) -> PyErr {
    exception(py, "LimitError", (message,))
}

/// Turns a result of the libraries into one of Python.
pub trait OrRaise<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> OrRaise<T> for lrcodec::Result<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        use lrcodec::Error;

        self.map_err(|error| {
            let message = error.to_string();
            match error {
                Error::Unrecoverable { lost, unsolved, .. } => {
                    exception(py, "UnrecoverableError", (message, lost, unsolved))
                }
                Error::Unconfirmed { corrupt, .. } => {
                    exception(py, "UnconfirmedError", (message, corrupt))
                }
                Error::Inconsistent | Error::Padding { .. } => {
                    exception(py, "InconsistentError", (message,))
                }
                Error::Ambiguous => exception(py, "AmbiguousError", (message,)),
                Error::Limit { .. } => limit_error(py, message),
                _ => PyValueError::new_err(message),
            }
        })
    }
}

impl<T> OrRaise<T> for lrcodec_shards::Result<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        use lrcodec_shards::Error;

        self.map_err(|error| {
            let message = error.to_string();
            match error {
                Error::Unrecoverable { lost, range, .. } => {
                    match py.get_type::<PyRange>().call1((range.start, range.end)) {
                        Ok(range) => {
                            exception(py, "UnrecoverableError", (message, lost, (), range))
                        }
                        Err(failure) => failure,
                    }
                }
                Error::WrongHash | Error::Damaged { .. } => {
                    exception(py, "InconsistentError", (message,))
                }
                Error::Ambiguous { sources, .. } => {
                    exception(py, "AmbiguousError", (message, sources))
                }
                Error::NoLabel | Error::Unsupported { .. } => {
                    exception(py, "FormatError", (message,))
                }
                Error::Limit { .. } => limit_error(py, message),
                Error::InvalidArgument { .. } => PyValueError::new_err(message),
                Error::Sink { cause, .. } if cause.kind() == std::io::ErrorKind::InvalidInput => {
                    PyValueError::new_err(message)
                }
                _ => PyOSError::new_err(message),
            }
        })
    }
}
