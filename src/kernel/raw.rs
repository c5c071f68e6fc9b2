//! The buffers of a call from C, as it gives them: arrays of pointers, and one length.

/// Inputs and outputs that are sound to run on.
#[derive(Clone, Copy, Debug)]
pub struct RawShards<'a> {
    inputs: &'a [*const u8],
    outputs: &'a [*mut u8],
    len: usize,
}

impl<'a> RawShards<'a> {
    /// # Safety
    ///
    /// For as long as the result is used, each pointer is good for `len` bytes. The inputs
    /// are initialised and do not change. The outputs are writable, and nothing else
    /// touches them: none overlaps another buffer, or either array.
    #[inline]
    pub unsafe fn new(inputs: &'a [*const u8], outputs: &'a [*mut u8], len: usize) -> Self {
        Self {
            inputs,
            outputs,
            len,
        }
    }

    #[inline]
    pub(crate) fn inputs(self) -> &'a [*const u8] {
        self.inputs
    }

    #[inline]
    pub(crate) fn outputs(self) -> &'a [*mut u8] {
        self.outputs
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.len
    }
}
