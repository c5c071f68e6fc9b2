//! Our own C library, loaded at run time as a C program would have it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;
use std::ptr;

use anyhow::{Context, Result, ensure};
use libloading::Library;
use lrcodec::Kernel;

use crate::contenders::OURS;
use crate::race::Contender;

type New = unsafe extern "C" fn(*const c_char, *mut *mut c_void) -> c_int;
type Name = unsafe extern "C" fn(*const c_void) -> *const c_char;
type Encode = unsafe extern "C" fn(*const c_void, *const *mut u8, *const *mut u8, usize) -> c_int;

/// One codec, which lives as long as the process.
pub struct Capi {
    codec: *mut c_void,
    encode: Encode,
    _library: Library,
}

impl Capi {
    pub fn load(path: &Path, spec: &str, kernel: Kernel) -> Result<Capi> {
        let (spec, mut codec) = (CString::new(spec)?, ptr::null_mut());
        // SAFETY: the user names liblrcodec, whose header declares these signatures.
        // The library stays loaded as long as the pointers live.
        unsafe {
            let library = Library::new(path).context(
                "cannot load the C library; run `cargo build --release -p lrcodec-capi`, or give --capi",
            )?;
            let status = library.get::<New>(b"lrcodec_new")?(spec.as_ptr(), &mut codec);
            ensure!(status == 0, "lrcodec_new failed with status {status}");
            let name = CStr::from_ptr(library.get::<Name>(b"lrcodec_kernel")?(codec));
            ensure!(
                name.to_str()? == kernel.name(),
                "the C library runs {name:?}; set LRCODEC_KERNEL={kernel}"
            );
            Ok(Capi {
                codec,
                encode: *library.get(b"lrcodec_encode")?,
                _library: library,
            })
        }
    }

    /// For stripes of the codec's shape.
    pub fn encoder(&self) -> Contender<'_> {
        Contender::new(OURS, |stripe| {
            let k = stripe.split().0.len();
            let (shards, len) = stripe.raw();
            // SAFETY: a stripe's pointers are valid for its length.
            let status =
                unsafe { (self.encode)(self.codec, shards.as_ptr(), shards[k..].as_ptr(), len) };
            assert_eq!(status, 0);
        })
    }
}
