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
//! - [`builder`] collects the passes and hands out scratch.

mod builder;
mod cover;
mod fit;
mod product;
mod sums;

use core::ops::Range;

use builder::Builder;
pub(crate) use builder::Write;
use smallvec::SmallVec;
use sums::{Groups, Row, Rows};

use crate::algebra::Matrix;
use crate::field::Element;
use crate::kernel::{Kernel, Listing, MAX_ROWS, STREAMS, Slot};
use crate::order;
use crate::planner::{Factors, LinearMap, Output, Outputs, Term, Wide};

/// How many wide sums are alive at once. Scratch must also hold as many
/// syndromes, and the unfinished sums of one pass, in the longest unit of any field.
const ROUND: usize = 12;

/// The plain listing, or the one through the syndromes if that promises to be cheaper.
pub(super) fn listing(map: &LinearMap, kernel: Kernel, write: Write) -> Listing {
    let job = Job::new(map, kernel, write);
    // One or two plain sums fold as well as the syndromes do, and more stay dense.
    if job
        .syndromes()
        .is_some_and(|(_, has_xor)| job.count() > 2 || has_xor)
    {
        let factored = job.build(true);
        if factored.price() < dense_price(map, job.count(), kernel) {
            return factored.listing;
        }
    }
    job.build(false).listing
}

/// The cheaper of those two for a map that overwrites, found by writing both.
pub(super) fn cheapest(map: &LinearMap, kernel: Kernel) -> Listing {
    let job = Job::new(map, kernel, Write::Overwrite);
    let plain = job.build(false);
    match job.syndromes().map(|_| job.build(true)) {
        Some(factored) if factored.price() < plain.price() => factored.listing,
        _ => plain.listing,
    }
}

/// Whether folds may make [`listing`] much cheaper than [`dense_price`].
pub(super) fn may_fold(map: &LinearMap) -> bool {
    matches!(&map.wide, Wide::Product(factors) if factors.syndromes.rows() <= ROUND)
}

/// The price of this many wide sums without folds, and of the terms that they leave.
pub(super) fn dense_price(map: &LinearMap, sums: usize, kernel: Kernel) -> usize {
    let sparse = map.outputs.term_count().saturating_sub(map.wide.rows());
    kernel
        .costs_for(&map.field)
        .dense(sums, map.inputs(), STREAMS)
        + sparse
}

/// A map on its way to a listing.
struct Job<'a> {
    map: &'a LinearMap,
    kernel: Kernel,
    write: Write,
    /// If fewer outputs use the wide sums than there are sums, each gets one sum of its
    /// own. These are the outputs then, and the new sums in terms of the old.
    merged: Option<(Outputs, Matrix)>,
}

impl<'a> Job<'a> {
    #[inline]
    fn new(map: &'a LinearMap, kernel: Kernel, write: Write) -> Self {
        let mut job = Job {
            map,
            kernel,
            write,
            merged: None,
        };
        let users = map.outputs.iter().filter(|output| !output.wide.is_empty());
        let count = users.count();
        if count < map.wide.rows() {
            let mut outputs = Outputs::default();
            let (mut sums, mut rows) = (Matrix::zero(count, map.wide.rows()), 0..);
            for output in map.outputs.iter() {
                let row = output.wide.first().and_then(|_| rows.next());
                for (row, term) in output.wide.iter().filter_map(|term| Some((row?, term))) {
                    sums[(row, term.index as usize)] = term.coefficient;
                }
                outputs.push(output.inputs.iter().copied(), row.map(Term::unit));
            }
            job.merged = Some((outputs, sums));
        }
        job
    }

    fn outputs(&self) -> &Outputs {
        self.merged
            .as_ref()
            .map_or(&self.map.outputs, |merged| &merged.0)
    }

    /// The number of wide sums.
    fn count(&self) -> usize {
        (self.merged.as_ref()).map_or(self.map.wide.rows(), |merged| merged.1.rows())
    }

    /// The syndromes if they may pay, and whether one is a plain XOR. Solving keeps rows
    /// linear, so with one or two it hides nothing, unless one of them was such an XOR.
    fn syndromes(&self) -> Option<(&'a Factors, bool)> {
        let Wide::Product(factors) = &self.map.wide else {
            return None;
        };
        let is_solved = |row: &[Element]| row.iter().filter(|&&entry| entry != 0).count() > 1;
        let count = factors.syndromes.rows();
        if count.max(self.count()) > ROUND || !factors.solve.iter_rows().any(is_solved) {
            return None;
        }
        let source = |shard: usize| factors.input_of[shard].map_or(Slot::Zero, Slot::Input);
        let has_xor = (factors.syndromes.iter_rows()).any(|row| sums::is_binary(row, &source));
        (count > 2 || has_xor).then_some((factors, has_xor))
    }

    fn build(&self, is_factored: bool) -> Builder {
        let outputs = self.outputs();
        let mut builder = Builder::new(self.map, self.kernel, self.write);
        let mut served = SmallVec::<[bool; 32]>::from_elem(false, outputs.len());
        if self.count() > 0 {
            self.add_wide_terms(&mut builder, is_factored, &mut served);
        }
        let mut sparse = Sparse::new();
        for (index, output) in (0..).zip(outputs.iter()) {
            let is_left = !output.inputs.is_empty() && !served[index as usize];
            if is_left || !builder.has_value(Slot::Output(index)) {
                sparse.push((index, output.inputs));
            }
        }
        add_sparse(&mut builder, &mut sparse, &Slot::Input);
        builder
    }

    /// Computes the wide sums and adds them to the outputs. Outputs that get their terms
    /// over the inputs on the way are marked as `served`.
    fn add_wide_terms(&self, builder: &mut Builder, is_factored: bool, served: &mut [bool]) {
        let (field, outputs, count) = (&self.map.field, self.outputs(), self.count());
        let (dense, mut groups);
        let (mut sums, syndromes) = match &self.map.wide {
            Wide::Product(factors) => {
                groups = Some(Groups::new(factors, outputs));
                (&factors.solve, Some(&factors.syndromes))
            }
            wide => {
                (dense, groups) = (wide.to_matrix(field), None);
                (&*dense, None)
            }
        };
        let (merged, solved);
        if let Some((_, combinations)) = &self.merged {
            merged = combinations.times(field, sums);
            sums = &merged;
        }
        if let Some(syndromes) = syndromes.filter(|_| !is_factored) {
            solved = sums.times(field, syndromes);
            sums = &solved;
        }

        let owners = owners(outputs, count, self.write);
        let closing = (outputs.iter())
            .position(|output| is_closing(output, count))
            .filter(|_| !is_factored && count <= MAX_ROWS)
            .map(|output| output as u32);
        groups
            .iter_mut()
            .for_each(|groups| groups.closing = closing);
        for start in (0..count).step_by(ROUND) {
            let round = start..count.min(start + ROUND);
            let mut homes = [Slot::Zero; ROUND];
            let homes = &mut homes[..round.len()];
            for (home, owner) in homes.iter_mut().zip(&owners[round.clone()]) {
                *home = owner.map_or_else(|| builder.take_scratch(), Slot::Output);
            }
            let rows = rows(sums, start, homes);
            match (&mut groups, syndromes) {
                (Some(groups), Some(syndromes)) if is_factored => {
                    add_through_syndromes(builder, groups, syndromes, &rows, served);
                }
                (Some(groups), _) => groups.add(builder, &rows, served),
                (None, _) => sums::add(builder, &rows, &|input| Slot::Input(input as u32)),
            }
            let is_closed = groups
                .as_ref()
                .is_some_and(|groups| groups.closing.is_none());
            distribute(
                builder,
                outputs,
                round,
                homes,
                closing.filter(|_| is_closed),
            );
            homes.iter().for_each(|&slot| builder.release(slot));
        }
    }
}

/// Computes the syndromes that some rows over them use, and then those rows.
fn add_through_syndromes(
    builder: &mut Builder,
    groups: &mut Groups,
    syndromes: &Matrix,
    rows: &[Row],
    served: &mut [bool],
) {
    let (mut slots, mut used) = ([Slot::Zero; ROUND], Rows::new());
    for (check, coefficients) in syndromes.iter_rows().enumerate() {
        if rows.iter().any(|row| row.coefficients[check] != 0) {
            let home = builder.take_scratch();
            slots[check] = home;
            used.push(Row { coefficients, home });
        }
    }
    groups.add(builder, &used, served);
    sums::add(builder, rows, &|check| slots[check]);
    used.iter().for_each(|row| builder.release(row.home));
}

/// For each wide sum, an output that can hold it: one that is just that sum,
/// and whose old bytes no other user of the sum would pick up.
fn owners(outputs: &Outputs, sums: usize, write: Write) -> SmallVec<[Option<u32>; 8]> {
    let mut owners = SmallVec::<[Option<u32>; 8]>::from_elem(None, sums);
    for (index, output) in (0..).zip(outputs.iter()) {
        if let ([], [sum]) = (output.inputs, output.wide)
            && sum.coefficient == 1
        {
            owners[sum.index as usize] = Some(index);
        }
    }
    if write == Write::Xor {
        for (index, output) in (0..).zip(outputs.iter()) {
            for term in output.wide {
                owners[term.index as usize].take_if(|owner| *owner != index);
            }
        }
    }
    owners
}

/// Whether an output is some inputs plus the XOR of all the wide sums, as the
/// local parity of the group that holds the global parities is.
fn is_closing(output: Output, sums: usize) -> bool {
    !output.inputs.is_empty()
        && output.wide.len() == sums
        && output.wide.iter().all(|term| term.coefficient == 1)
}

fn rows<'a>(matrix: &'a Matrix, start: usize, homes: &[Slot]) -> Rows<'a> {
    let rows = homes.iter().zip(start..).map(|(&home, row)| Row {
        coefficients: matrix.row(row),
        home,
    });
    rows.collect()
}

/// Some outputs, each with terms to add to it.
type Sparse<'a> = SmallVec<[(u32, &'a [Term]); 8]>;

/// Adds a round's sums to the outputs that use them, but for `closed` and their homes.
fn distribute(
    builder: &mut Builder,
    outputs: &Outputs,
    round: Range<usize>,
    homes: &[Slot],
    closed: Option<u32>,
) {
    let mut terms = SmallVec::<[Term; 16]>::new();
    let mut users = SmallVec::<[(u32, Range<usize>); 8]>::new();
    for (output, Output { wide, .. }) in (0..).zip(outputs.iter()) {
        if Some(output) != closed && !homes.contains(&Slot::Output(output)) {
            let start = terms.len();
            terms.extend(
                (wide.iter().copied()).filter(|term| round.contains(&(term.index as usize))),
            );
            if terms.len() > start {
                users.push((output, start..terms.len()));
            }
        }
    }
    if !users.is_empty() {
        let mut users = Sparse::from_iter(users.into_iter().map(|(user, own)| (user, &terms[own])));
        add_sparse(builder, &mut users, &|sum| {
            homes[sum as usize - round.start]
        });
    }
}

/// Adds terms to outputs. Outputs with the same sources share their passes.
fn add_sparse(builder: &mut Builder, outputs: &mut [(u32, &[Term])], source: &dyn Fn(u32) -> Slot) {
    fn support(terms: &[Term]) -> impl Iterator<Item = u32> {
        terms.iter().map(|term| term.index)
    }
    order::sort_by(outputs, |a, b| support(a.1).cmp(support(b.1)));
    for cluster in outputs.chunk_by(|a, b| support(a.1).eq(support(b.1))) {
        let terms = cluster[0].1;
        if let [(output, _)] = *cluster
            && terms.iter().all(|term| term.coefficient == 1)
        {
            let sources = terms.iter().map(|term| source(term.index));
            builder.add_xor(Slot::Output(output), terms.len(), sources);
            continue;
        }
        let all_terms = cluster.iter().flat_map(|(_, terms)| *terms);
        let coefficients = SmallVec::<[Element; 64]>::from_iter(all_terms.map(|t| t.coefficient));
        let rows = cluster.iter().enumerate().map(|(row, &(output, _))| Row {
            coefficients: &coefficients[row * terms.len()..][..terms.len()],
            home: Slot::Output(output),
        });
        sums::add(builder, &Rows::from_iter(rows), &|index| {
            source(terms[index].index)
        });
    }
}
