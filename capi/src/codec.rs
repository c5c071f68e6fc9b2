//! Creating a codec, encoding and checking.

use std::env;
use std::ffi::{CStr, CString, c_char, c_int};
use std::mem::MaybeUninit;

use lrcodec::{Code, Codec, Kernel};

use crate::buffers::{Pointers, with_buffers};
use crate::pointers::{borrow, create, destroy};
use crate::status::{Failure, LRCODEC_ERROR_KERNEL, Result, c_string, status_of};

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

#[unsafe(no_mangle)]
pub extern "C" fn lrcodec_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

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

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_free(codec: *mut CodecHandle) {
    // SAFETY: the contract.
    unsafe { destroy(codec) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_encode(
    codec: *const CodecHandle,
    data: *const *const u8,
    parity: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the counts that the header gives.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let (n, k) = (codec.code().n(), codec.code().k());
        let data = Pointers::from_raw("data", data, k)?;
        let parity = Pointers::from_raw("parity", parity.cast(), n - k)?;
        with_buffers::<MaybeUninit<u8>, _>(data, parity, len, |data, parity| {
            codec.encode_uninit(data, parity).map(drop)
        })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_check(
    codec: *const CodecHandle,
    shards: *const *const u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the count that the header gives.
    status_of(|| unsafe {
        let codec = &borrow("codec", codec)?.codec;
        let shards = Pointers::from_raw("shards", shards, codec.code().n())?;
        with_buffers::<u8, _>(shards, Pointers::NONE, len, |shards, _| codec.check(shards))
    })
}
