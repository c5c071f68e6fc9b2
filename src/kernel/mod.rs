//! Kernels and their dispatch.

use crate::error::{Error, Result};

/// An instruction set that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(());

impl Kernel {
    /// The fastest kernel.
    pub fn best() -> Self {
        Self(())
    }

    /// Every kernel that this CPU can run.
    pub fn available() -> impl Iterator<Item = Self> {
        core::iter::once(Self(()))
    }

    /// The kernel's name.
    pub fn name(self) -> &'static str {
        "scalar"
    }
}

impl core::fmt::Display for Kernel {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(self.name())
    }
}

impl core::str::FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::available()
            .find(|kernel| kernel.name() == name)
            .ok_or_else(|| Error::UnknownKernel { name: name.into() })
    }
}
