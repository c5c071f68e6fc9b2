//! The direct form: each wide sum as it stands, or through the code's own checks.
//!
//! It takes the sums four at a time and the inputs one repair group at a time, so
//! that one load serves the group's XOR parity and all four sums. This file
//! orders the work, and decides where each wide sum lives.
//!
//! - [`sums`] sorts them into XORs and products;
//! - [`product`] cuts up to four sums into passes;
//! - [`cover`] cuts a group into folds;
//! - [`fit`] finds coefficients that let a pass sum before it multiplies;
//! - [`builder`] collects the passes and prices them.

mod builder;
mod cover;
mod fit;
mod product;
mod sums;

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use builder::Builder;
pub(crate) use builder::Write;
use sums::{Groups, Row};

use crate::algebra::Matrix;
use crate::field::Element;
use crate::kernel::{Kernel, Listing, MAX_ROWS, Slot};
use crate::planner::{Factors, LinearMap, Output, Term};

/// How many wide sums are alive at once. Scratch must also hold as many
/// syndromes, and the unfinished sums of one pass, in the longest unit of any field.
const ROUND: usize = 12;

/// The cheaper of the plain listing and the one through the syndromes.
pub(super) fn listing(map: &LinearMap, kernel: Kernel, write: Write) -> Listing {
    let merged = merge_sums(map);
    let map = merged.as_ref().unwrap_or(map);
    let direct = build(map, None, kernel, write);
    let factored = (map.factors.as_ref())
        .filter(|factors| may_pay(factors))
        .map(|factors| build(map, Some(factors), kernel, write));
    match factored {
        Some(factored) if factored.cost < direct.cost => factored.listing,
        _ => direct.listing,
    }
}

/// Whether to price the syndromes. Solving keeps rows linear, so with one or
/// two it hides nothing, unless one of them was a plain XOR.
fn may_pay(
    Factors {
        syndromes, solve, ..
    }: &Factors,
) -> bool {
    let has_xor = || (syndromes.iter_rows()).any(|row| row.iter().all(|&entry| entry <= 1));
    syndromes.rows().max(solve.rows()) <= ROUND && (syndromes.rows() > 2 || has_xor())
}

/// If fewer outputs use the wide sums than there are sums, gives each one sum.
fn merge_sums(map: &LinearMap) -> Option<LinearMap> {
    let users = || map.outputs.iter().filter(|output| !output.wide.is_empty());
    let count = users().count();
    if count >= map.wide.rows() {
        return None;
    }
    let combine = |matrix: &Matrix| {
        let mut combined = Matrix::zero(count, matrix.columns());
        for (row, output) in users().enumerate() {
            for term in &output.wide {
                let other = matrix.row(term.index as usize);
                (map.field).add_multiple(combined.row_mut(row), term.coefficient, other);
            }
        }
        combined
    };
    let mut sums = (0..).map(|index| Term {
        index,
        coefficient: 1,
    });
    let outputs = map.outputs.iter().map(|output| Output {
        inputs: output.inputs.clone(),
        wide: sums.by_ref().take(output.wide.len().min(1)).collect(),
    });
    Some(LinearMap {
        field: map.field.clone(),
        wide: combine(&map.wide),
        factors: map.factors.as_ref().map(|factors| Factors {
            syndromes: factors.syndromes.clone(),
            solve: combine(&factors.solve),
            origin: None,
        }),
        outputs: outputs.collect(),
        groups: map.groups.clone(),
    })
}

fn build(map: &LinearMap, factors: Option<&Factors>, kernel: Kernel, write: Write) -> Builder {
    let mut builder = Builder::new(map, kernel, write);
    let served = match map.wide.rows() {
        0 => Vec::new(),
        _ => add_wide_terms(&mut builder, map, factors, write),
    };
    let local = (map.outputs.iter().enumerate())
        .filter(|&(index, output)| !output.inputs.is_empty() && served.get(index) != Some(&true))
        .map(|(index, output)| (index as u32, output.inputs.as_slice()));
    add_sparse(&mut builder, local.collect(), &Slot::Input);
    for output in 0..map.outputs.len() as u32 {
        if !builder.has_value(Slot::Output(output)) {
            add_sparse(&mut builder, vec![(output, &[])], &Slot::Input);
        }
    }
    builder
}

/// Computes the wide sums and adds them to the outputs. Returns which outputs
/// got their terms over the inputs on the way.
fn add_wide_terms(
    builder: &mut Builder,
    map: &LinearMap,
    factors: Option<&Factors>,
    write: Write,
) -> Vec<bool> {
    let count = map.wide.rows();
    let owners = owners(map, write);
    let mut groups = Groups::new(map);
    let closing = (map.outputs.iter())
        .position(|output| is_closing(output, count))
        .filter(|_| factors.is_none() && count <= MAX_ROWS)
        .map(|output| output as u32);
    groups.closing = closing;
    for start in (0..count).step_by(ROUND) {
        let round = start..count.min(start + ROUND);
        let homes: Vec<Slot> = (owners[round.clone()].iter())
            .map(|owner| owner.map_or_else(|| builder.take_scratch(), Slot::Output))
            .collect();
        match factors {
            None => sums::add_by_groups(builder, rows(&map.wide, start, &homes), &mut groups),
            Some(Factors {
                syndromes, solve, ..
            }) => {
                let slots: Vec<Slot> = (0..syndromes.rows())
                    .map(|_| builder.take_scratch())
                    .collect();
                sums::add_by_groups(builder, rows(syndromes, 0, &slots), &mut groups);
                sums::add(builder, rows(solve, 0, &homes), &|syndrome| slots[syndrome]);
                slots.iter().for_each(|&slot| builder.release(slot));
            }
        }
        let closed = closing.filter(|_| groups.closing.is_none());
        distribute(builder, map, round, &homes, closed);
        homes.iter().for_each(|&slot| builder.release(slot));
    }
    groups.served
}

/// For each wide sum, an output that can hold it: one that is just that sum,
/// and whose old bytes no other user of the sum would pick up.
fn owners(map: &LinearMap, write: Write) -> Vec<Option<u32>> {
    let mut owners = vec![None; map.wide.rows()];
    for (index, output) in map.outputs.iter().enumerate() {
        if let (
            [],
            [
                Term {
                    index: sum,
                    coefficient: 1,
                },
            ],
        ) = (&output.inputs[..], &output.wide[..])
        {
            owners[*sum as usize] = Some(index as u32);
        }
    }
    if write == Write::Xor {
        for (index, output) in map.outputs.iter().enumerate() {
            for term in &output.wide {
                owners[term.index as usize].take_if(|owner| *owner != index as u32);
            }
        }
    }
    owners
}

/// Whether an output is some inputs plus the XOR of all the wide sums, as the
/// local parity of the group that holds the global parities is.
fn is_closing(output: &Output, sums: usize) -> bool {
    !output.inputs.is_empty()
        && output.wide.len() == sums
        && output.wide.iter().all(|term| term.coefficient == 1)
}

fn rows<'a>(matrix: &'a Matrix, start: usize, homes: &[Slot]) -> Vec<Row<'a>> {
    let rows = homes.iter().zip(start..).map(|(&home, row)| Row {
        coefficients: matrix.row(row),
        home,
    });
    rows.collect()
}

/// Adds a round's sums to the outputs that use them, but for `closed` and their homes.
fn distribute(
    builder: &mut Builder,
    map: &LinearMap,
    round: Range<usize>,
    homes: &[Slot],
    closed: Option<u32>,
) {
    let mut users: Vec<(u32, Vec<Term>)> = Vec::new();
    for (output, Output { wide, .. }) in (0..).zip(&map.outputs) {
        if Some(output) != closed && !homes.contains(&Slot::Output(output)) {
            let terms = wide.iter().filter(|t| round.contains(&(t.index as usize)));
            let terms: Vec<Term> = terms.copied().collect();
            if !terms.is_empty() {
                users.push((output, terms));
            }
        }
    }
    let users = users
        .iter()
        .map(|(output, terms)| (*output, terms.as_slice()));
    add_sparse(builder, users.collect(), &|sum| {
        homes[sum as usize - round.start]
    });
}

/// Adds terms to outputs. Outputs with the same sources share their passes.
fn add_sparse(
    builder: &mut Builder,
    mut outputs: Vec<(u32, &[Term])>,
    source: &dyn Fn(u32) -> Slot,
) {
    fn support(terms: &[Term]) -> impl Iterator<Item = u32> {
        terms.iter().map(|term| term.index)
    }
    outputs.sort_by(|a, b| support(a.1).cmp(support(b.1)));
    let mut coefficients: Vec<Element> = Vec::new();
    for cluster in outputs.chunk_by(|a, b| support(a.1).eq(support(b.1))) {
        let terms = cluster[0].1;
        if let [(output, _)] = *cluster
            && terms.iter().all(|term| term.coefficient == 1)
        {
            let sources = terms.iter().map(|term| source(term.index));
            builder.add_xor(Slot::Output(output), terms.len(), sources);
            continue;
        }
        coefficients.clear();
        for (_, terms) in cluster {
            coefficients.extend(terms.iter().map(|term| term.coefficient));
        }
        let rows = cluster.iter().enumerate().map(|(row, &(output, _))| Row {
            coefficients: &coefficients[row * terms.len()..][..terms.len()],
            home: Slot::Output(output),
        });
        sums::add(builder, rows.collect(), &|index| source(terms[index].index));
    }
}
