//! `lrcodec._native`: the compiled half of the Python package.
//!
//! Doc comments on what Python sees are its docstrings. `lrcodec/_native.pyi` has the types.

mod arguments;
#[allow(unsafe_code)]
mod buffers;
mod code;
mod codec;
mod files;
#[allow(unsafe_code)]
mod outputs;
mod package;
mod placement;
mod plans;
mod progress;
mod study;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        code::Code,
        codec::{Codec, kernels},
        files::{ShardReader, ShardWriter},
        placement::Placement,
        plans::{CheckPlan, CheckedPlan, Plan, UpdatePlan},
        progress::{Arrivals, Encoder},
        study::{analyze, check, design},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::package::init(module.py())
    }
}

// Python aligns objects to 8 bytes or 16, and PyO3 does not check. Box what needs more.
const _: () = assert!(
    align_of::<(
        (code::Code, codec::Codec, placement::Placement),
        (files::ShardReader, files::ShardWriter),
        (
            plans::CheckPlan,
            plans::CheckedPlan,
            plans::Plan,
            plans::UpdatePlan
        ),
        (progress::Arrivals, progress::Encoder),
    )>() <= 8
);
