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
//! That was the [`direct`] form, which suits any map. With many wide sums, a
//! [`circuit`] of transforms needs far fewer products. Each form reads its
//! structure off the coefficients, so none knows a family by name. The compiler
//! prices them for the kernel at hand, and takes the cheapest.

mod circuit;
mod direct;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use circuit::Form;
pub(crate) use direct::Write;

use crate::kernel::{Kernel, Listing, Program, Traffic, Uninit, Written};
use crate::planner::LinearMap;

/// With fewer wide sums, or fewer products in them, looking for a circuit would
/// take longer than one stripe could gain.
const SEARCH_FROM: (usize, usize) = (5, 256);

/// A linear map, ready to run on one kernel.
#[derive(Debug)]
pub(crate) struct Schedule(Program);

/// The cheapest listing that overwrites, and its form unless that is the direct one.
fn cheapest(map: &LinearMap, kernel: Kernel) -> (Listing, Option<Form>) {
    let direct = direct::listing(map, kernel, Write::Overwrite);
    match circuit::cheaper_than(&direct, map, kernel) {
        Some((listing, form)) => (listing, Some(form)),
        None => (direct, None),
    }
}

impl Schedule {
    /// For a map that may run only once.
    pub fn compile(map: &LinearMap, kernel: Kernel, write: Write) -> Schedule {
        let sums = map.wide.rows();
        if write == Write::Overwrite
            && sums >= SEARCH_FROM.0
            && sums * map.inputs() >= SEARCH_FROM.1
        {
            return Schedule::compile_thoroughly(map, kernel);
        }
        Schedule(kernel.link(&direct::listing(map, kernel, write), &map.field))
    }

    /// For a map that overwrites, and will run often enough to repay any search.
    pub fn compile_thoroughly(map: &LinearMap, kernel: Kernel) -> Schedule {
        Schedule(kernel.link(&cheapest(map, kernel).0, &map.field))
    }

    /// Overwrites in one form, whatever it costs, if the map has that form.
    #[cfg(feature = "internals")]
    pub fn compile_as(form: Form, map: &LinearMap, kernel: Kernel) -> Option<Schedule> {
        let (listing, _) = form.listing(map, kernel, usize::MAX)?;
        Some(Schedule(kernel.link(&listing, &map.field)))
    }

    /// Applies the map to buffers of `len` bytes, which must be whole units.
    pub fn run<'a, O: AsMut<[u8]>>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
    ) {
        self.run_with(input, outputs, len, self.0.traffic(len));
    }

    /// Like [`run`](Self::run), into outputs that have room for `len` bytes.
    /// The schedule must overwrite.
    pub fn run_uninit<'a, 'o, O: Uninit>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &'o mut [O],
        len: usize,
    ) -> Written<'o, O> {
        self.0.run_uninit(input, outputs, len, self.0.traffic(len))
    }

    /// Like [`run`](Self::run), which guesses the traffic from the length.
    pub fn run_with<'a, O: AsMut<[u8]>>(
        &self,
        input: &(impl Fn(usize) -> &'a [u8] + ?Sized),
        outputs: &mut [O],
        len: usize,
        traffic: Traffic,
    ) {
        self.0.run(input, outputs, len, traffic);
    }
}
