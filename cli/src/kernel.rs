//! Which kernel the commands run on.

use std::env;

use lrcodec::{Codec, Kernel};

use crate::error::{Error, Result};

/// The one that `LRCODEC_KERNEL` names, or else the best.
pub fn chosen() -> Result<Kernel> {
    match env::var_os("LRCODEC_KERNEL") {
        Some(name) if !name.is_empty() => (name.to_string_lossy().parse())
            .map_err(|error| Error::usage(format_args!("LRCODEC_KERNEL: {error}"))),
        _ => Ok(Kernel::best()),
    }
}

pub fn codec(spec: &str) -> Result<Codec> {
    Ok(Codec::with_kernel(crate::spec::read(spec)?, chosen()?)?)
}
