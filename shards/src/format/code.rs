//! From a codec to what a label says of it, and back.

use std::fmt::Display;

use lrcodec::{Code, Codec, Kernel};

use super::SetEncoding;
use super::identity::new_identity;
use crate::error::{Error, Result};

impl SetEncoding {
    /// The encoding of a new run. The file's length and hash are filled in at its end.
    pub fn begin(codec: &Codec) -> Result<Self> {
        let code = codec.code();
        let spec = code.spec().ok_or_else(|| {
            Error::invalid("a shard's label names its code by a spec, and a custom code has none")
        })?;
        let encoding = Self {
            id: new_identity()?,
            spec: spec.to_owned(),
            fingerprint: code.fingerprint(),
            n: code.n(),
            k: code.k(),
            unit: codec.unit(),
            block_len: Self::choose_block_len(code.n(), codec.unit()),
            file_len: 0,
            file_hash: [0; 32],
        };
        let refuse = |limit| Error::limit(format_args!("a shard file allows only {limit}"));
        encoding.check_limits().map_err(refuse)?;
        Ok(encoding)
    }

    pub fn build_codec(&self, kernel: Kernel) -> Result<Codec> {
        let refuse = |error| match error {
            lrcodec::Error::Limit { .. } => Error::limit(self.about_code(format_args!(
                "which is past a limit of this release: {error}"
            ))),
            _ => Error::unsupported(
                self.about_code(format_args!("which this release cannot build: {error}")),
            ),
        };
        let code: Code = self.spec.parse().map_err(refuse)?;
        let codec = Codec::with_kernel(code, kernel).map_err(refuse)?;
        match self.mismatch(&codec) {
            Some(cause) => Err(Error::unsupported(cause)),
            None => Ok(codec),
        }
    }

    /// Why `codec` is not the one that wrote these shards.
    pub fn mismatch(&self, codec: &Codec) -> Option<String> {
        let code = codec.code();
        let (stored, built) = (self.fingerprint, code.fingerprint());
        if stored != built {
            return Some(self.about_code(format_args!(
                "with the fingerprint {stored:016x}, but {} has {built:016x}; \
                 decoding them would give wrong bytes",
                code.spec().unwrap_or("this code"),
            )));
        }
        ((code.n(), code.k(), codec.unit()) != (self.n, self.k, self.unit))
            .then(|| self.about_code("but their n, k or unit is not that code's"))
    }

    fn about_code(&self, remark: impl Display) -> String {
        format!("the shards use the code {}, {remark}", self.spec)
    }
}
