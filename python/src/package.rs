//! The exceptions and records that the package defines in Python.

use pyo3::call::PyCallArgs;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyRange;

/// Makes one of the classes in `_records.py`.
pub fn record<'py>(
    py: Python<'py>,
    class: &str,
    fields: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("lrcodec._records")?.call_method1(class, fields)
}

/// It is kept from the start, as nothing can be imported while the interpreter shuts down.
pub fn errors(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static ERRORS: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let errors = ERRORS.get_or_try_init(py, || py.import("lrcodec._errors").map(Bound::unbind))?;
    Ok(errors.bind(py))
}

fn exception<'py>(py: Python<'py>, class: &str, fields: impl PyCallArgs<'py>) -> PyErr {
    let made = errors(py).and_then(|errors| errors.call_method1(class, fields));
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
                Error::Inconsistent => exception(py, "InconsistentError", (message,)),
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
                Error::Ambiguous { .. } => exception(py, "AmbiguousError", (message,)),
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
