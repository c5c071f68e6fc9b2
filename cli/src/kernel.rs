//! Which kernel the commands run on.

use std::collections::BTreeMap;
use std::env;
use std::sync::Mutex;

use lrcodec::{Codec, Kernel};

use crate::error::{Error, Result};
use crate::pipeline::lock;

const MAX_KEPT: usize = 64;

/// The one that `LRCODEC_KERNEL` names, or else the best.
pub fn chosen() -> Result<Kernel> {
    match env::var_os("LRCODEC_KERNEL") {
        Some(name) if !name.is_empty() => (name.to_string_lossy().parse())
            .map_err(|error| Error::usage(format_args!("LRCODEC_KERNEL: {error}"))),
        _ => Ok(Kernel::best()),
    }
}

/// The first few are kept, so that the many objects of one store share a codec and its plans.
pub fn codec(spec: &str) -> Result<Codec> {
    static KEPT: Mutex<BTreeMap<String, Codec>> = Mutex::new(BTreeMap::new());
    let kept = &mut *lock(&KEPT);
    if let Some(codec) = kept.get(spec) {
        return Ok(codec.clone());
    }
    let codec = Codec::with_kernel(crate::spec::read(spec)?, chosen()?)?;
    if kept.len() < MAX_KEPT {
        kept.insert(spec.to_owned(), codec.clone());
    }
    Ok(codec)
}
