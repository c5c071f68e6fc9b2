//! Runs passes over bytes on the CPU's vector instructions.
//!
//! The boundary is safe: [`Program::link`] checks a [`Draft`], and
//! [`Program::run`] checks every buffer before it takes its address. Behind it,
//! the loops and registers are unsafe functions that ask for the same two
//! things throughout, a CPU with the back end's features and a valid
//! [`job::Job`], and only hand those duties on.

#![allow(unsafe_code)]
// Iterators and closures are not compiled with a back end's features, so the
// loops index their small arrays.
#![allow(clippy::needless_range_loop)]
// Only an optimised x86 build has a use for every multiplier and loop.
#![cfg_attr(not(all(optimized, target_feature = "sse2")), allow(dead_code))]

#[allow(unsafe_op_in_unsafe_fn)]
mod backend;
mod cache;
#[allow(unsafe_op_in_unsafe_fn)]
mod dense;
#[allow(unsafe_op_in_unsafe_fn)]
mod fold;
#[allow(unsafe_op_in_unsafe_fn)]
mod job;
mod pass;
#[allow(unsafe_op_in_unsafe_fn)]
mod planes;
mod program;
mod run;
mod tables;
#[cfg(test)]
mod tests;
mod uninit;
#[allow(unsafe_op_in_unsafe_fn)]
mod vector;

use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;

use backend::Backend;
pub(crate) use fold::{MONOMIALS, monomials};
pub(crate) use pass::{
    Draft, FoldShape, MAX_ROWS, MAX_SCRATCH, MAX_SOURCES, MAX_XOR_SOURCES, Pass, Shape, Slot,
    Target,
};
pub(crate) use program::Program;
pub(crate) use run::Traffic;
use tables::Format;
pub(crate) use uninit::AlignedBytes;
pub use uninit::{Uninit, Written};

use crate::Error;
use crate::field::ByteLayout;

/// A set of vector instructions that this CPU runs.
///
/// Every kernel gives the same bytes. A [`Codec`](crate::Codec) takes the
/// fastest unless it is given another. The names are `scalar`, `ssse3`, `avx2`,
/// `avx2-gfni`, `avx512`, `avx512-gfni`, `neon` and `simd128` (WebAssembly).
///
/// ```
/// use lrcodec::Kernel;
///
/// let scalar: Kernel = "scalar".parse()?;
/// assert!(Kernel::available().any(|kernel| kernel == scalar));
/// println!("coding with {}", Kernel::best());
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Kernel(&'static Backend);

/// What a kernel's operations cost, in XORs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    /// Making a value ready to be multiplied.
    pub operand: usize,
    /// Adding one multiple of it to a sum.
    pub product: usize,
}

impl Kernel {
    /// The fastest kernel that this CPU runs.
    pub fn best() -> Kernel {
        Kernel::available()
            .last()
            .unwrap_or(Kernel(&backend::SCALAR))
    }

    /// Every kernel that this CPU runs, slowest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        backend::BUILT
            .iter()
            .flat_map(|backends| backends.iter())
            .filter(|backend| (backend.detect)())
            .map(|backend| Kernel(backend))
    }

    /// The name that [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The available kernels, and software models of those that few CPUs have.
    #[cfg(test)]
    pub(crate) fn with_models() -> impl Iterator<Item = Kernel> {
        Kernel::available().chain(backend::model::models().map(Kernel))
    }

    pub(crate) fn costs(self, layout: ByteLayout) -> Costs {
        let (operand, product) = match self.0.format {
            Format::Words => (24, 16),
            Format::Nibbles => (3, 4),
            Format::Matrix => (0, 2),
        };
        match layout {
            ByteLayout::Bytes => Costs { operand, product },
            ByteLayout::Pairs => Costs {
                operand: operand + 3,
                product: 2 * product,
            },
            ByteLayout::Planes(degree) => Costs {
                operand: 0,
                product: degree as usize,
            },
        }
    }

    /// Whether there is a loop for this fold.
    pub(crate) fn folds(self, layout: ByteLayout, fold: FoldShape) -> bool {
        (self.0.entry)(layout, Shape::Fold(fold), false).is_some()
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Kernel, Error> {
        let known = backend::NAMES
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| Error::UnknownKernel { name: name.into() })?;
        Kernel::available()
            .find(|kernel| kernel.name() == known)
            .ok_or(Error::KernelUnavailable { name: known })
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Kernel) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Kernel").field(&self.name()).finish()
    }
}
