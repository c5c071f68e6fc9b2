//! Compiles a linear map into passes of the kernels.
//!
//! # Terms
//!
//! - A *wide sum* is a sum of multiples of all inputs: a global parity, as a rule.
//! - A *tile* is the same short range of every shard. *Scratch* is tiles on the stack.
//! - A *pass* is one loop over a tile. It loads some *sources* and stores some *rows*.
//!   Its *total* is the XOR of its sources, which comes almost free.
//! - A *carry* is a tile that a pass adds to a row before it stores it. That is
//!   how a sum grows over several passes.
//! - A *fold* is a pass that sums its sources before it multiplies.
//! - A *listing* is all the passes, and a *form* is one way to arrive at a listing.
//!
//! # An example
//!
//! `12+2+2` has the groups d0 … d6, l0 and d7 … d11, g0, g1, l1. Its encoder is a
//! map with two wide sums, g0 and g1, and two more outputs:
//!
//! ```text
//! l0 = d0 + … + d6        l1 = d7 + … + d11 + g0 + g1
//! ```
//!
//! Within a group, the coefficients of g0 and g1 are linear in the three bits of a
//! shard's place. So each group is one fold, which multiplies three sums of shards:
//!
//! | Pass | Sources | Rows | Total |
//! |---|---|---|---|
//! | 1 | d0 … d6 | s0, s1, in scratch | l0 |
//! | 2 | d7 … d11 | g0, g1, with the carries s0, s1 | l1 |
//!
//! The second pass is *closing*: its total also takes the rows that it stores.
//! Each shard is loaded or stored once, and 12 products stand for 24.
//!
//! # Forms
//!
//! That was the [`direct`] form, which suits any map. With many wide sums, transforms
//! need far fewer products: a convolution for [`reed_solomon`], and a [`circuit`] for
//! the LRCs and for the smallest shapes. The compiler counts what each would cost on the
//! kernel at hand, and writes only those that can win.
//!
//! Long codes, and those in a Cantor basis, have no passes but a [`buffered`] program.

mod buffered;
mod circuit;
mod direct;
#[cfg(test)]
mod form_tests;
mod paired;
#[cfg(test)]
mod plain_tests;
mod reed_solomon;
#[cfg(test)]
pub(crate) mod tests;

use alloc::sync::Arc;
#[cfg(any(test, feature = "internals"))]
use alloc::{format, string::String, vec, vec::Vec};

use buffered::Buffered;
use circuit::Structure;
pub(crate) use direct::Write;
use reed_solomon::{Convolver, Problem};

use crate::code::{Code, limits};
use crate::kernel::{
    BufferedProgram, Effect, Kernel, Listing, Program, RawShards, Uninit, Written, with_margin,
};
use crate::planner::{LinearMap, Wide};

/// With fewer wide sums, or fewer products in them, looking for a transform would
/// take longer than one stripe could gain.
const TRANSFORMS_FROM: (usize, usize) = (5, 256);

/// With fewer parities, not even an encoder gains from a transform.
const CONVOLUTION_FROM: usize = 3;

/// Turns the maps of one code into schedules for one kernel.
#[derive(Debug)]
pub(crate) struct Compiler {
    kernel: Kernel,
    structure: Option<Structure>,
    convolver: Option<Convolver>,
    buffered: Option<Buffered>,
}

impl Compiler {
    /// The code must carry bytes, and be over their field.
    pub fn for_code(code: &Arc<Code>, kernel: Kernel) -> Compiler {
        if code.checks.long().is_some() || code.field().cantor().is_some() {
            return Compiler {
                kernel,
                structure: None,
                convolver: None,
                buffered: Some(Buffered::new(code, kernel)),
            };
        }
        Compiler {
            structure: Structure::of(code),
            ..Compiler::for_plain_code(code, kernel)
        }
    }

    /// The same for Reed-Solomon over GF(2^8). It does not link the forms of other codes,
    /// which are reached only through pointers in their [`Structure`] or [`Buffered`].
    pub fn for_plain_code(code: &Arc<Code>, kernel: Kernel) -> Compiler {
        let sums = code.checks.reed_solomon();
        let has_many_sums = sums.is_some_and(|sums| sums.degree >= CONVOLUTION_FROM);
        Compiler {
            kernel,
            structure: None,
            convolver: has_many_sums
                .then(|| Convolver::new(code.field(), kernel))
                .flatten(),
            buffered: None,
        }
    }

    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// For a map that may run only once.
    pub fn compile(&self, map: &LinearMap, write: Write) -> Schedule {
        let effect = match write {
            Write::Overwrite => Effect::Overwrite,
            Write::Xor => Effect::Xor,
        };
        match self.buffered.as_ref().filter(|_| self.buffers(map)) {
            Some(buffered) => Schedule::Buffered(buffered.compile(map, effect)),
            None => self.link(&self.counted(map, write), map),
        }
    }

    /// Whether this code's encoder is a buffered program.
    pub fn is_buffered(&self) -> bool {
        self.buffered.is_some()
    }

    /// Whether passes cannot run a map, or would need too many tables. They still run the
    /// repair of a long code's groups.
    #[inline]
    pub fn buffers(&self, map: &LinearMap) -> bool {
        self.is_buffered()
            && (matches!(map.wide, Wide::Staged(_))
                || map.field.cantor().is_some()
                || map.wide.rows() as u64 * map.inputs() as u64 > limits::MAX_PAIR_TABLES)
    }

    /// A buffered schedule that [says](BufferedProgram::vanishes) whether all outputs are zero.
    ///
    /// # Panics
    ///
    /// Unless the code [is buffered](Self::is_buffered).
    pub fn compile_test(&self, map: &LinearMap) -> Schedule {
        let buffered = self.buffered.as_ref().expect("the code is buffered");
        Schedule::Buffered(buffered.compile(map, Effect::Test))
    }

    /// The listing that should cost least.
    fn counted(&self, map: &LinearMap, write: Write) -> Listing {
        let (kernel, sums) = (self.kernel, map.wide.rows());
        if write == Write::Xor {
            return direct::listing(map, kernel, write);
        }
        let is_large = sums >= TRANSFORMS_FROM.0 && sums * map.inputs() >= TRANSFORMS_FROM.1;
        let below_dense = || with_margin(direct::dense_price(map, sums, kernel));
        if let Some(problem) = &Problem::of(map, kernel)
            && !problem.may_have_xor()
        {
            if is_large && let Some(listing) = self.convolution(problem, below_dense()) {
                return listing;
            }
            return problem.dense_listing();
        }
        if !is_large {
            return direct::listing(map, kernel, write);
        }
        let folded = direct::may_fold(map).then(|| direct::listing(map, kernel, write));
        let price = folded
            .as_ref()
            .and_then(|own| kernel.costs_for(&map.field).listing(own));
        let limit = price.map_or_else(below_dense, with_margin);
        let circuit = circuit::cheapest(map, self.structure.as_ref(), kernel, limit);
        (circuit.or(folded)).unwrap_or_else(|| direct::listing(map, kernel, write))
    }

    fn convolution(&self, problem: &Problem, limit: usize) -> Option<Listing> {
        self.convolver.as_ref()?.listing(problem, limit)
    }

    /// For a map that overwrites, and will run often enough to repay writing every form.
    pub fn compile_thoroughly(&self, map: &LinearMap) -> Schedule {
        match self.buffers(map) {
            true => self.compile(map, Write::Overwrite),
            false => self.link(&self.cheapest(map), map),
        }
    }

    fn cheapest(&self, map: &LinearMap) -> Listing {
        let costs = self.kernel.costs_for(&map.field);
        let price = |listing: &Listing| costs.listing(listing).unwrap_or(usize::MAX);
        let problem = Problem::of(map, self.kernel);
        let mut best = match &problem {
            Some(problem) if !problem.may_have_xor() => problem.dense_listing(),
            _ => direct::cheapest(map, self.kernel),
        };
        let mut limit = with_margin(price(&best));
        if let Some(problem) = &problem {
            // The count is cautious, so the price decides.
            let convolution = self.convolution(problem, 2 * limit);
            if let Some(listing) = convolution.filter(|listing| price(listing) < limit) {
                // A circuit keeps less scratch alive, which prices do not show.
                limit = limit.min(price(&listing) + price(&listing) / 10);
                best = listing;
            }
            // With one pass of sums there is no other way to cut the matrix.
            if map.wide.rows() < TRANSFORMS_FROM.0 {
                return best;
            }
        }
        let circuit = circuit::cheapest(map, self.structure.as_ref(), self.kernel, limit);
        circuit.unwrap_or(best)
    }

    /// Each form that a map has besides the direct one, whatever it costs, with its name.
    #[cfg(any(test, feature = "internals"))]
    fn other_listings(&self, map: &LinearMap) -> Vec<(String, Listing)> {
        let mut listings = Vec::new();
        if self.buffers(map) {
            return listings;
        }
        if let (Some(convolver), Some(problem)) = (&self.convolver, Problem::of(map, self.kernel)) {
            let named = |listing| (CONVOLUTION.into(), listing);
            listings.extend(convolver.every_listing(&problem).into_iter().map(named));
        }
        for form in circuit::Form::ALL {
            let listing = form.listing(map, self.structure.as_ref(), self.kernel, usize::MAX);
            listings.extend(listing.map(|(listing, _)| (format!("{form:?}"), listing)));
        }
        listings
    }

    /// The same as schedules, which overwrite.
    #[cfg(feature = "internals")]
    pub fn other_forms(&self, map: &LinearMap) -> Vec<(String, Schedule)> {
        let listings = self.other_listings(map).into_iter();
        (listings.map(|(name, listing)| (name, self.link(&listing, map)))).collect()
    }

    fn link(&self, listing: &Listing, map: &LinearMap) -> Schedule {
        Schedule::Passes(self.kernel.link(listing, &map.field))
    }
}

#[cfg(any(test, feature = "internals"))]
const CONVOLUTION: &str = "Convolution";

/// The name of each form but the direct one.
#[cfg(any(test, feature = "internals"))]
pub(crate) fn other_form_names() -> Vec<String> {
    let mut names = vec![CONVOLUTION.into()];
    names.extend(circuit::Form::ALL.map(|form| format!("{form:?}")));
    names
}

/// A linear map, ready to run on one kernel.
#[derive(Debug)]
pub(crate) enum Schedule {
    Passes(Program),
    Buffered(BufferedProgram),
}

impl Schedule {
    /// Applies the map to buffers of `len` bytes, which must be whole units.
    pub fn run<'a, O: AsMut<[u8]>>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
    ) {
        match self {
            Self::Passes(program) => program.run(input, outputs, len, None),
            Self::Buffered(program) => program.run(&|index| input(index), outputs, len),
        }
    }

    /// Like [`run`](Self::run), into outputs that have room for `len` bytes.
    /// The schedule must overwrite.
    pub fn run_uninit<'a, 'o, O: Uninit>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &'o mut [O],
        len: usize,
    ) -> Written<'o, O> {
        match self {
            Self::Passes(program) => program.run_uninit(input, outputs, len),
            Self::Buffered(program) => program.run_uninit(&|index| input(index), outputs, len),
        }
    }

    /// Like [`run`](Self::run), on a C caller's own pointers. The schedule must overwrite.
    #[inline(always)]
    pub fn run_raw(&self, shards: RawShards) {
        match self {
            Self::Passes(program) => program.run_raw(shards),
            Self::Buffered(program) => program.run_raw(shards),
        }
    }

    /// Like [`run`](Self::run), which guesses the traffic from the length.
    #[cfg(any(test, feature = "internals"))]
    pub fn run_with<'a, O: AsMut<[u8]>>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
        traffic: crate::kernel::Traffic,
    ) {
        match self {
            Self::Passes(program) => program.run(input, outputs, len, Some(traffic)),
            Self::Buffered(_) => self.run(input, outputs, len),
        }
    }
}
