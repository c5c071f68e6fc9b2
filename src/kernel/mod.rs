//! Runs passes over bytes on the CPU's vector instructions.
//!
//! The boundary is safe: [`Program::link`] checks a [`Listing`], and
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
mod buffered;
#[allow(unsafe_op_in_unsafe_fn)]
mod butterfly;
mod cache;
mod costs;
#[allow(unsafe_op_in_unsafe_fn)]
mod dense;
#[allow(unsafe_op_in_unsafe_fn)]
mod fold;
#[allow(unsafe_op_in_unsafe_fn)]
mod job;
mod listing;
mod memory;
mod padding;
#[allow(unsafe_op_in_unsafe_fn)]
mod paired;
mod pass;
#[allow(unsafe_op_in_unsafe_fn)]
mod planes;
mod program;
mod raw;
mod run;
mod tables;
#[cfg(test)]
mod tests;
mod tiles;
mod trial;
mod uninit;
mod usage;
#[allow(unsafe_op_in_unsafe_fn)]
mod vector;
mod verdict;
mod windows;

use core::fmt;
use core::hash::{Hash, Hasher};
use core::ptr;
use core::str::FromStr;

use backend::Backend;
pub(crate) use buffered::{BufferedProgram, Effect, Images, Instruction, Layers, Machine, Route};
pub(crate) use costs::{Costs, with_margin};
pub(crate) use listing::Listing;
pub(crate) use memory::FEW_OUTPUTS;
pub(crate) use pass::{
    ButterflyShape, Direction, FoldShape, MAX_LAYERS, MAX_ROWS, MAX_SOURCES, MAX_XOR_SOURCES,
    MONOMIALS, Pass, STREAMS, Shape, Slot, Target, monomials,
};
pub(crate) use program::Program;
pub use raw::RawShards;
#[cfg(any(test, feature = "internals"))]
pub(crate) use tiles::Traffic;
pub(crate) use uninit::{AlignedBytes, Room, write_padded};
pub use uninit::{Uninit, Written};

use crate::Error;
use crate::field::{ByteLayout, Field};

/// A set of vector instructions that this CPU runs.
///
/// Every kernel gives the same bytes. A [`Codec`](crate::Codec) takes the
/// fastest unless it is given another. The names are `scalar`, `ssse3`, `avx2`,
/// `avx2-gfni`, `avx512`, `avx512-gfni`, `neon` and `simd128` (WebAssembly).
///
/// Before a kernel is first handed out in a process, it must pass a short
/// known-answer test. One that fails is not available, and parsing its name is
/// [`Error::KernelFaulty`].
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
pub struct Kernel {
    backend: &'static Backend,
    streams: bool,
}

impl Kernel {
    fn on(backend: &'static Backend) -> Kernel {
        Kernel {
            backend,
            streams: true,
        }
    }

    /// The fastest kernel that this CPU runs.
    pub fn best() -> Kernel {
        Kernel::best_of(backend::built())
    }

    /// The same, with only the loops of plain codes. No caller may be handed it.
    pub(crate) fn best_for_plain_codes() -> Kernel {
        Kernel::best_of(backend::PLAIN.iter())
    }

    /// This kernel with all its loops, or the best one if any of those is faulty.
    pub(crate) fn with_every_loop(self) -> Kernel {
        match backend::PLAIN
            .as_ptr_range()
            .contains(&ptr::from_ref(self.backend))
        {
            true => self.name().parse().unwrap_or_else(|_| Kernel::best()),
            false => self,
        }
    }

    /// The first back end is the scalar one, which serves if no other does.
    fn best_of(mut backends: impl DoubleEndedIterator<Item = &'static Backend>) -> Kernel {
        let scalar = backends.next().expect("every build has a scalar back end");
        let best = backends
            .rev()
            .find_map(|backend| Kernel::trusted(backend).ok());
        best.unwrap_or(Kernel::on(scalar))
    }

    fn trusted(backend: &'static Backend) -> Result<Kernel, Error> {
        let name = backend.name;
        if !(backend.detect)() {
            Err(Error::KernelUnavailable { name })
        } else if !trial::passes(backend) {
            Err(Error::KernelFaulty { name })
        } else {
            Ok(Kernel::on(backend))
        }
    }

    /// Every kernel that this CPU runs, slowest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        backend::built().filter_map(|backend| Kernel::trusted(backend).ok())
    }

    /// The name that [`str::parse`] accepts.
    pub fn name(self) -> &'static str {
        self.backend.name
    }

    /// The same kernel, but it never stores past the caches.
    ///
    /// A large output is otherwise taken to be on its way to a disk, and some of
    /// it is written with streaming stores. Turn those off if you read it next,
    /// to checksum it, say. It holds for a codec's plans too, and changes no byte.
    ///
    /// ```
    /// use lrcodec::{Codec, Kernel};
    ///
    /// let codec = Codec::with_kernel("12+2+2".parse()?, Kernel::best().without_streaming())?;
    /// assert_ne!(codec.kernel(), Kernel::best());
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    #[must_use]
    pub fn without_streaming(self) -> Kernel {
        Kernel {
            streams: false,
            ..self
        }
    }

    /// The available kernels, and software models of those that few CPUs have.
    #[cfg(test)]
    pub(crate) fn with_models() -> impl Iterator<Item = Kernel> {
        Kernel::available().chain(backend::model::models().map(Kernel::on))
    }

    /// This kernel with only the loops of plain codes.
    #[cfg(test)]
    pub(crate) fn plain(self) -> Kernel {
        Kernel::on(alloc::boxed::Box::leak(self.backend.plain().into()))
    }

    /// Each kernel with the traits of each CPU, the same on every machine. They are for
    /// tests of what the compiler chooses, and some of them link no program.
    #[cfg(test)]
    pub(crate) fn tunings() -> impl Iterator<Item = Kernel> {
        backend::model::TUNINGS.into_iter().map(Kernel::on)
    }

    /// # Panics
    ///
    /// If the field carries no bytes or has a Cantor basis, or as [`Program::link`] does.
    pub(crate) fn link(self, listing: &Listing, field: &Field) -> Program {
        let layout = field.byte_layout().expect("the field carries bytes");
        assert!(field.cantor().is_none(), "passes need a polynomial basis");
        let modulus = field.modulus().unwrap_or(0);
        Program::link(listing, layout, modulus, self.backend, self.streams)
    }

    pub(crate) fn costs(self, layout: ByteLayout) -> Costs {
        Costs::new(self.backend, layout)
    }

    /// # Panics
    ///
    /// If the field carries no bytes.
    pub(crate) fn costs_for(self, field: &Field) -> Costs {
        self.costs(field.byte_layout().expect("the field carries bytes"))
    }

    /// Whether there is a loop for this shape.
    pub(crate) fn runs(self, layout: ByteLayout, shape: Shape) -> bool {
        (self.backend.entry)(layout, shape, false).is_some()
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Kernel, Error> {
        let known = backend::NAMES
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| Error::UnknownKernel { name: name.into() })?;
        let built = backend::built().find(|backend| backend.name == known);
        Kernel::trusted(built.ok_or(Error::KernelUnavailable { name: known })?)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Kernel) -> bool {
        (self.name(), self.streams) == (other.name(), other.streams)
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
        let mut tuple = f.debug_tuple("Kernel");
        tuple.field(&self.name());
        if !self.streams {
            tuple.field(&format_args!("without streaming"));
        }
        tuple.finish()
    }
}
