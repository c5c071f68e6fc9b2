//! Compiles a linear map into passes of the kernels.
//!
//! A map is a few wide sums and sparse outputs that share them. The compiler
//! takes the sums four at a time and the inputs one repair group at a time, so
//! that one load serves the group's XOR parity and all four sums. It reads the
//! structure off the coefficients, so it knows no family by name:
//!
//! - [`outputs`] orders the work and decides where each sum lives;
//! - [`sums`] sorts them into XORs and products;
//! - [`product`] cuts up to four sums into passes;
//! - [`fit`] finds coefficients that let a pass sum before it multiplies;
//! - [`builder`] collects the passes and prices them.

mod builder;
mod fit;
mod outputs;
mod product;
mod sums;
#[cfg(test)]
pub(crate) mod tests;

use crate::kernel::{Kernel, Program, Traffic, Uninit, Written};
use crate::planner::LinearMap;

/// What a run does to its outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Overwrite,
    /// `output ^= result`
    Xor,
}

/// A linear map, ready to run on one kernel.
#[derive(Debug)]
pub(crate) struct Schedule(Program);

impl Schedule {
    pub fn compile(map: &LinearMap, kernel: Kernel, write: Write) -> Schedule {
        let draft = outputs::draft(map, kernel, write);
        Schedule(Program::link(draft, &map.field, kernel))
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
