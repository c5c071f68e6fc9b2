//! Creating a codec.

use std::env;
use std::ffi::{CStr, CString, c_char, c_int};

use lrcodec::{Code, Codec, Kernel};

use crate::pointers::{borrow, create, destroy};
use crate::status::{Failure, LRCODEC_ERROR_KERNEL, Result, c_string};

/// A codec, with the strings and lists that C borrows from it.
pub struct CodecHandle {
    pub codec: Codec,
    pub spec: CString,
    pub kernel: CString,
    pub groups: Vec<Vec<usize>>,
}

impl CodecHandle {
    pub fn on_chosen_kernel(code: Code) -> Result<Self> {
        Self::new(code, chosen_kernel()?)
    }

    fn new(code: Code, kernel: Kernel) -> Result<Self> {
        let codec = Codec::with_kernel(code, kernel)?;
        let code = codec.code();
        let groups = code.groups().iter().map(|group| {
            let mut shards = group.shards().to_vec();
            shards.sort_unstable();
            shards
        });
        Ok(Self {
            spec: c_string(code.spec().unwrap_or_default()),
            kernel: c_string(codec.kernel().name()),
            groups: groups.collect(),
            codec,
        })
    }
}

fn chosen_kernel() -> Result<Kernel> {
    let Some(name) = env::var_os("LRCODEC_KERNEL").filter(|name| !name.is_empty()) else {
        return Ok(Kernel::best());
    };
    (name.to_string_lossy().parse())
        .map_err(|error| Failure::new(LRCODEC_ERROR_KERNEL, format!("LRCODEC_KERNEL: {error}")))
}

/// The library's version, such as "0.3.0".
#[unsafe(no_mangle)]
pub extern "C" fn lrcodec_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Builds the codec of a spec such as "lrc:k=12,groups=2,globals=2". It runs on the best kernel for
/// this CPU, unless the environment variable LRCODEC_KERNEL names another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_new(spec: *const c_char, out: *mut *mut CodecHandle) -> c_int {
    // SAFETY: the contract; `spec` is not null where it is read.
    unsafe {
        create(out, || {
            if spec.is_null() {
                return Err(Failure::null("spec"));
            }
            CodecHandle::on_chosen_kernel(CStr::from_ptr(spec).to_string_lossy().parse()?)
        })
    }
}

/// Builds a second codec that gives the same bytes but never stores past the caches, nor do its
/// plans. Use it for large outputs that you read next, to checksum them, say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_without_streaming(
    codec: *const CodecHandle,
    out: *mut *mut CodecHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let codec = &borrow("codec", codec)?.codec;
            CodecHandle::new(codec.code().clone(), codec.kernel().without_streaming())
        })
    }
}

/// Frees a codec. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_free(codec: *mut CodecHandle) {
    // SAFETY: the contract.
    unsafe { destroy(codec) }
}
