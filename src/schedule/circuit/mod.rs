//! The forms that compute many wide sums through values in between.
//!
//! Each form writes a [`Circuit`] from what is known of the code, its [`Structure`].
//!
//! - [`cauchy`], [`powers`] and [`concatenated`] hold the forms;
//! - [`transform`] is the additive FFT that they share;
//! - [`allocate`] orders the passes and gives each value a tile.

mod allocate;
mod cauchy;
mod concatenated;
mod graph;
mod powers;
#[cfg(test)]
mod tests;
mod transform;

use alloc::sync::Arc;
use alloc::vec::Vec;

use concatenated::Concatenation;
use graph::{Circuit, Solved};
use powers::Powers;

use crate::code::Code;
use crate::kernel::{Kernel, Listing, STREAMS, Slot};
use crate::planner::{Factors, LinearMap, MANY_GLOBALS, Wide};

/// What an LRC with many global checks has that its circuits can use, whatever is lost.
#[derive(Debug)]
pub(super) struct Structure {
    code: Arc<Code>,
    powers: Option<Powers>,
    concatenation: Option<Concatenation>,
    /// [`Form::write_solved`], by a pointer so that it is linked only with [`Structure::of`].
    write: fn(Form, &mut Circuit, &Solved, &Structure, usize) -> Option<Vec<Slot>>,
}

impl Structure {
    pub fn of(code: &Arc<Code>) -> Option<Structure> {
        let checks = &code.checks;
        if checks.blocks().is_empty() || checks.global_rows() < MANY_GLOBALS {
            return None;
        }
        let structure = Structure {
            code: Arc::clone(code),
            powers: checks
                .power_sums()
                .and_then(|sums| Powers::new(checks, sums)),
            concatenation: Concatenation::find(checks),
            write: Form::write_solved,
        };
        (structure.powers.is_some() || structure.concatenation.is_some()).then_some(structure)
    }
}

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

    /// Writes the wide sums in this form, if the map has it. It may give up if the price
    /// cannot be below `limit`.
    fn write(
        self,
        circuit: &mut Circuit,
        map: &LinearMap,
        structure: Option<&Structure>,
        limit: usize,
    ) -> Option<Vec<Slot>> {
        let (
            Wide::Product(
                factors @ Factors {
                    origin: Some(origin),
                    ..
                },
            ),
            Some(structure),
        ) = (&map.wide, structure)
        else {
            let inputs = || Vec::from_iter((0..map.inputs() as u32).map(Slot::Input));
            return match &map.wide {
                _ if self != Form::Cauchy => None,
                Wide::Cauchy(matrix) => cauchy::apply(circuit, matrix, &inputs()),
                wide => cauchy::multiply(circuit, &wide.to_matrix(&map.field), &inputs()),
            };
        };
        let solved = &Solved {
            checks: &structure.code.checks,
            equations: &origin.equations,
            pivots: &origin.pivots,
            factors,
        };
        (structure.write)(self, circuit, solved, structure, limit)
    }

    /// The same for sums that solve an LRC's global checks.
    fn write_solved(
        self,
        circuit: &mut Circuit,
        solved: &Solved,
        structure: &Structure,
        limit: usize,
    ) -> Option<Vec<Slot>> {
        let (powers, outers) = (structure.powers.as_ref(), structure.concatenation.as_ref());
        // The forms that end in a dense matrix cost at least that.
        let solving = circuit.costs.dense(
            solved.factors.solve.rows(),
            solved.factors.syndromes.rows(),
            STREAMS,
        );
        match self {
            Form::Interpolation => powers?.interpolate(circuit, solved),
            Form::PowerSums if solving < limit => powers?.sum_and_solve(circuit, solved),
            Form::Condensed => powers?.condense(circuit, solved),
            Form::Stages => concatenated::decode_in_stages(circuit, solved, outers?),
            Form::InnerSyndromes
                if outers?.price_of_syndromes(circuit, solved) + solving < limit =>
            {
                concatenated::sum_and_solve(circuit, solved, outers?)
            }
            Form::Cauchy | Form::PowerSums | Form::InnerSyndromes => None,
        }
    }

    /// The whole map in this form and its price, if it has it and that is below `limit`.
    pub(super) fn listing(
        self,
        map: &LinearMap,
        structure: Option<&Structure>,
        kernel: Kernel,
        limit: usize,
    ) -> Option<(Listing, usize)> {
        let mut circuit = Circuit::new(map, kernel)?;
        let sums = self.write(&mut circuit, map, structure, limit)?;
        let outputs = add_outputs(&mut circuit, map, &sums);
        let listing = allocate::listing(&mut circuit, outputs)?;
        let price = circuit.costs.listing(&listing)?;
        (price < limit).then_some((listing, price))
    }
}

/// The cheapest circuit for a map that overwrites, if it costs less than `limit`.
pub(super) fn cheapest(
    map: &LinearMap,
    structure: Option<&Structure>,
    kernel: Kernel,
    mut limit: usize,
) -> Option<Listing> {
    let mut best = None;
    for form in Form::ALL {
        if let Some((listing, price)) = form.listing(map, structure, kernel, limit) {
            (best, limit) = (Some(listing), price);
        }
    }
    best
}

/// The value of each output, given those of the wide sums.
fn add_outputs(circuit: &mut Circuit, map: &LinearMap, sums: &[Slot]) -> Vec<Slot> {
    let locals: Vec<_> = map.outputs.iter().map(|output| output.inputs).collect();
    let mut outputs = circuit.local_sums(&locals);
    let wide: Vec<_> = map.outputs.iter().map(|output| output.wide).collect();
    circuit.add_terms(&wide, |sum| sums[sum as usize], &mut outputs);
    outputs
}
