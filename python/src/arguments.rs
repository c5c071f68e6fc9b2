//! Numbers and lists from the caller. No iterator is followed without end.

use std::fmt::Display;

use lrcodec::bindings::MAX_SHARDS;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::package::limit_error;

/// More than the library accepts in a matrix or its groups.
const MAX_ENTRIES: usize = 1 << 24;

pub trait Numeric: for<'a, 'py> FromPyObject<'a, 'py, Error = PyErr> {}

impl<T: for<'a, 'py> FromPyObject<'a, 'py, Error = PyErr>> Numeric for T {}

/// A number that does not fit is a bad argument like any other, so not an `OverflowError`.
pub fn number<T: Numeric>(value: &Bound<'_, PyAny>, name: impl Display) -> PyResult<T> {
    value
        .extract()
        .map_err(|error| refusal(value, error, &name))
}

#[cold]
fn refusal(value: &Bound<'_, PyAny>, error: PyErr, name: &dyn Display) -> PyErr {
    if !error.is_instance_of::<PyOverflowError>(value.py()) {
        return named(value.py(), error, name);
    }
    let fault = match value.lt(0) {
        Ok(true) => "negative",
        _ => "too large",
    };
    PyValueError::new_err(format!("{name} is {fault}"))
}

pub fn optional_number<T: Numeric>(
    value: Option<&Bound<'_, PyAny>>,
    name: &str,
) -> PyResult<Option<T>> {
    value.map(|value| number(value, name)).transpose()
}

pub fn numbers<T: Numeric>(list: &Bound<'_, PyAny>, name: impl Display) -> PyResult<Vec<T>> {
    let items = items(list, &name)?;
    let entry = |(index, item)| number(item, format_args!("{name}[{index}]"));
    items.iter().enumerate().map(entry).collect()
}

pub fn optional_numbers<T: Numeric>(
    list: Option<&Bound<'_, PyAny>>,
    name: &str,
) -> PyResult<Option<Vec<T>>> {
    list.map(|list| numbers(list, name)).transpose()
}

pub fn rows<T: Numeric>(lists: &Bound<'_, PyAny>, name: &str) -> PyResult<Vec<Vec<T>>> {
    let (mut rows, mut entries) = (Vec::new(), 0);
    for (index, list) in items(lists, name)?.iter().enumerate() {
        let row = numbers(list, format_args!("{name}[{index}]"))?;
        entries += row.len();
        if entries > MAX_ENTRIES {
            let message = format!("{name} has more than 2^24 entries, which is the limit");
            return Err(limit_error(lists.py(), message));
        }
        rows.push(row);
    }
    Ok(rows)
}

/// What an iterable yields. Whatever the caller does to it later does not matter.
pub fn items<'py>(
    list: &Bound<'py, PyAny>,
    name: impl Display,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    // This is only quicker.
    if let Ok(list) = list.cast_exact::<PyList>()
        && list.len() <= MAX_SHARDS
    {
        return Ok(list.iter().collect());
    }
    let iterator = (list.try_iter()).map_err(|error| named(list.py(), error, &name))?;
    let mut items = Vec::with_capacity(16);
    for item in iterator {
        if items.len() == MAX_SHARDS {
            let message = format!("{name} has more than {MAX_SHARDS} items, which is the limit");
            return Err(limit_error(list.py(), message));
        }
        items.push(item?);
    }
    Ok(items)
}

/// The items of a list that must have one for each of `count` shards.
pub fn shards<'py>(
    list: &Bound<'py, PyAny>,
    name: &str,
    count: usize,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let items = items(list, name)?;
    expect_count(name, count, items.len()).map(|()| items)
}

pub fn expect_count(name: &str, count: usize, given: usize) -> PyResult<()> {
    match given == count {
        true => Ok(()),
        false => Err(PyValueError::new_err(format!(
            "expected {count} shards in {name}, got {given}"
        ))),
    }
}

/// Says which argument a `TypeError` is about. The caller's own exceptions pass as they are.
pub fn named(py: Python<'_>, error: PyErr, name: impl Display) -> PyErr {
    if error.traceback(py).is_some() || !error.is_instance_of::<PyTypeError>(py) {
        return error;
    }
    PyTypeError::new_err(format!("{name}: {}", error.value(py)))
}

/// A [`number`] as a type, for an argument that has a default.
pub struct Number<T>(pub T);

impl<'py, T: Numeric> FromPyObject<'_, 'py> for Number<T> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        // PyO3 adds the argument's name.
        number(&value, "the number").map(Self)
    }
}
