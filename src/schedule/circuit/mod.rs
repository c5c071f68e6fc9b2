//! The forms that compute many wide sums through values in between.
//!
//! Each finder guesses a structure and writes a [`Circuit`] for it. [`proof`]
//! then checks that circuit against the map, coefficient by coefficient, so a
//! wrong guess or hint can cost time but never change a byte.
//!
//! - [`cauchy`], [`powers`] and [`concatenated`] are the finders;
//! - [`subspace`] and [`transform`] are the additive FFT that they share;
//! - [`allocate`] orders the passes and gives each value a tile.

mod allocate;
mod cauchy;
mod concatenated;
mod graph;
mod powers;
mod proof;
mod subspace;
#[cfg(test)]
mod tests;
mod transform;

use alloc::vec::Vec;

use graph::Circuit;

use crate::kernel::{Kernel, Listing, Slot};
use crate::planner::LinearMap;

/// The structure that a circuit rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// The wide sums are a Cauchy matrix times the inputs.
    Cauchy,
    /// They are one times the inputs and the local parities.
    Interpolation,
    /// The global checks are power sums, which a dense matrix solves.
    PowerSums,
    /// The same, but a Cauchy matrix solves most of them.
    Condensed,
    /// Inner codes, and outer codes that decode one after another.
    Stages,
    /// Inner and outer codes give the syndromes, which a dense matrix solves.
    InnerSyndromes,
}

impl Form {
    pub const ALL: [Form; 6] = [
        Form::Cauchy,
        Form::Interpolation,
        Form::Stages,
        Form::Condensed,
        Form::PowerSums,
        Form::InnerSyndromes,
    ];

    /// Writes the wide sums in this form, if the map seems to have it. The
    /// finder may give up if the price cannot be below `limit`.
    fn find(self, circuit: &mut Circuit, map: &LinearMap, limit: usize) -> Option<Vec<Slot>> {
        let origin = || map.factors.as_ref()?.origin.as_ref();
        // The forms that end in a dense matrix cost at least that.
        let solved = || {
            let syndromes = origin()?.equations.syndromes.rows();
            origin().filter(|_| circuit.costs.products(map.wide.rows() * syndromes) < limit)
        };
        match self {
            Form::Cauchy => {
                let inputs: Vec<Slot> = (0..map.inputs() as u32).map(Slot::Input).collect();
                cauchy::multiply(circuit, &map.wide, &inputs)
            }
            Form::Interpolation => powers::interpolate(circuit, origin()?),
            Form::PowerSums => {
                let origin = solved()?;
                powers::sum_and_solve(circuit, origin, false)
            }
            Form::Condensed => powers::sum_and_solve(circuit, origin()?, true),
            Form::Stages => concatenated::decode_in_stages(circuit, origin()?),
            Form::InnerSyndromes => {
                let origin = solved()?;
                concatenated::sum_and_solve(circuit, origin)
            }
        }
    }

    /// The whole map in this form, if it has it and that costs less than `limit`.
    pub(super) fn listing(
        self,
        map: &LinearMap,
        kernel: Kernel,
        limit: usize,
    ) -> Option<(Listing, usize)> {
        let mut circuit = Circuit::new(map, kernel)?;
        let sums = self.find(&mut circuit, map, limit)?;
        let proven_passes = circuit.listing.passes.len();
        let outputs = add_outputs(&mut circuit, map, &sums);
        let listing = allocate::listing(&mut circuit, outputs)?;
        let price = circuit.costs.listing(&listing)?;
        circuit.listing.passes.truncate(proven_passes);
        (price < limit && proof::computes(&circuit, &sums, &map.wide)).then_some((listing, price))
    }
}

/// The cheapest circuit for a map that overwrites, if it clearly beats `direct`.
pub(super) fn cheaper_than(
    direct: &Listing,
    map: &LinearMap,
    kernel: Kernel,
) -> Option<(Listing, Form)> {
    // Prices are estimates, and the direct form is the kinder to short shards.
    let mut limit = kernel.costs(map.field.byte_layout()?).listing(direct)? * 19 / 20;
    let mut best = None;
    for form in Form::ALL {
        if let Some((listing, price)) = form.listing(map, kernel, limit) {
            (best, limit) = (Some((listing, form)), price);
        }
    }
    best
}

/// The value of each output, given those of the wide sums.
fn add_outputs(circuit: &mut Circuit, map: &LinearMap, sums: &[Slot]) -> Vec<Slot> {
    let locals: Vec<_> = map
        .outputs
        .iter()
        .map(|output| &output.inputs[..])
        .collect();
    let mut outputs = circuit.local_sums(&locals);
    let wide: Vec<_> = map.outputs.iter().map(|output| &output.wide[..]).collect();
    circuit.add_terms(&wide, |sum| sums[sum as usize], &mut outputs);
    outputs
}
