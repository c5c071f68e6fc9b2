//! A code as it acts on bytes.

use alloc::borrow::Cow;

use super::{Code, LazyDistance};
use crate::error::{Error, Result};
use crate::field::{ByteLayout, Field};

impl Code {
    pub(crate) fn byte_layout(&self) -> Result<ByteLayout> {
        self.field().byte_layout().ok_or(Error::NoBytes {
            order: self.field().order(),
        })
    }

    /// The code over the field whose symbols lie in shards: GF(2^8) for its
    /// subfields, and otherwise its own. Embedding changes no loss's outcome.
    pub(crate) fn over_bytes(&self) -> Cow<'_, Self> {
        let small = self.field();
        let (Some(image), Ok(gf256)) = (small.image_in_gf256(), Field::new(256)) else {
            return Cow::Borrowed(self);
        };
        let embed = |a| {
            small
                .log(a)
                .map_or(0, |exponent| gf256.pow(image, exponent))
        };
        Cow::Owned(Self {
            checks: self.checks.map(gf256.clone(), embed),
            // A search in the larger field could end elsewhere, so only the original makes one.
            distance: LazyDistance::new(self.distance.proven),
            ..self.clone()
        })
    }
}
