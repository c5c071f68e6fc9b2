//! Checks a circuit against the matrix that it is meant to compute.
//!
//! Going backwards, each value has a *column*: how much of it every wide sum
//! holds. The inputs must end up with the columns of the matrix. That is exact,
//! and costs less than the elimination that made the matrix.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::graph::Circuit;
use crate::algebra::Matrix;
use crate::field::{Element, Field};
use crate::kernel::{ButterflyShape, Direction, Shape, Slot};

/// Whether `sums` is `matrix` times the inputs.
pub(super) fn computes(circuit: &Circuit, sums: &[Slot], matrix: &Matrix) -> bool {
    let (field, listing) = (circuit.field, &circuit.listing);
    let mut columns = Columns {
        field,
        inputs: listing.inputs,
        known: vec![Vec::new(); listing.inputs + listing.scratch],
    };
    for (row, &sum) in sums.iter().enumerate() {
        let mut column = vec![0; sums.len()];
        column[row] = 1;
        columns.add(sum, 1, &column);
    }
    for pass in listing.passes.iter().rev() {
        let mut rows = Vec::new();
        for target in listing.targets(pass) {
            let column = columns.take(target.slot, sums.len());
            columns.add(target.carry, 1, &column);
            rows.push(column);
        }
        let coefficients = listing.coefficients(pass);
        if let Shape::Butterflies(shape) = pass.shape {
            pull_back(field, shape, coefficients, &mut rows);
        }
        if let Shape::Paired { rows: count } = pass.shape {
            let (leads, others) = rows.split_at_mut(count.div_ceil(2));
            (leads.iter_mut().zip(others))
                .for_each(|(lead, other)| field.add_multiple(lead, 1, other));
        }
        for (index, &source) in listing.sources(pass).iter().enumerate() {
            match pass.shape {
                Shape::Xor { .. } => columns.add(source, 1, &rows[0]),
                Shape::Butterflies(_) => columns.add(source, 1, &rows[index]),
                Shape::Dense { rows: count } if !pass.has_total() => {
                    for (row, &coefficient) in rows.iter().zip(&coefficients[index * count..]) {
                        columns.add(source, coefficient, row);
                    }
                }
                Shape::Paired { rows: count } => {
                    let leads = count.div_ceil(2);
                    let own =
                        &coefficients[index / 2 * (count + leads)..][..count + index % 2 * leads];
                    for (row, &coefficient) in rows.iter().cycle().zip(own) {
                        columns.add(source, coefficient, row);
                    }
                }
                Shape::Dense { .. } | Shape::Fold(_) => return false,
            }
        }
    }
    (0..listing.inputs).all(|input| {
        let column = columns.take(Slot::Input(input as u32), sums.len());
        matrix.column(input).eq(column)
    })
}

/// Turns the columns of the rows of a pass of butterflies into those of its sources.
pub(super) fn pull_back(
    field: &Field,
    shape: ButterflyShape,
    coefficients: &[Element],
    columns: &mut [Vec<Element>],
) {
    let (twiddles, factors) = coefficients.split_at(columns.len() - 1);
    let scale = |columns: &mut [Vec<Element>]| {
        (columns.iter_mut().zip(factors)).for_each(|(column, &factor)| field.scale(column, factor));
    };
    let is_forward = shape.direction == Direction::Forward;
    if is_forward {
        scale(columns);
    }
    for step in 0..shape.layers {
        let layer = if is_forward {
            step
        } else {
            shape.layers - 1 - step
        };
        for first in (0..columns.len()).filter(|first| first >> layer & 1 == 0) {
            let twiddle = match shape.direction {
                Direction::InverseAtOrigin if first >> layer == 0 => 0,
                _ => twiddles[ButterflyShape::twiddle(layer, first)],
            };
            let (lower, upper) = columns.split_at_mut(first + (1 << layer));
            let (a, b) = (&mut lower[first], &mut upper[0]);
            if is_forward {
                field.add_multiple(a, 1, b);
            }
            field.add_multiple(b, twiddle, a);
            if !is_forward {
                field.add_multiple(a, 1, b);
            }
        }
    }
    if !is_forward {
        scale(columns);
    }
}

/// The column of each input and then of each value. An empty one is zero.
struct Columns<'a> {
    field: &'a Field,
    inputs: usize,
    known: Vec<Vec<Element>>,
}

impl Columns<'_> {
    fn of(&mut self, slot: Slot) -> Option<&mut Vec<Element>> {
        match slot {
            Slot::Input(input) => Some(&mut self.known[input as usize]),
            Slot::Scratch(value) => Some(&mut self.known[self.inputs + value as usize]),
            Slot::Zero | Slot::Output(_) => None,
        }
    }

    fn add(&mut self, slot: Slot, factor: Element, other: &[Element]) {
        let field = self.field;
        if let Some(column) = self.of(slot) {
            column.resize(other.len(), 0);
            field.add_multiple(column, factor, other);
        }
    }

    fn take(&mut self, slot: Slot, len: usize) -> Vec<Element> {
        let mut column = self.of(slot).map(mem::take).unwrap_or_default();
        column.resize(len, 0);
        column
    }
}
