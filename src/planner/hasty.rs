//! A repair that is planned in less time than [`repair`](super::repair) takes, for
//! shards that are already at hand.
//!
//! No sources are compared. Each group's one check eliminates one of its missing
//! shards, its *anchor*. The global checks are solved for the other missing shards
//! alone, which is a tiny system, and only the wanted rows are written out.

use alloc::vec;
use alloc::vec::Vec;
use core::{mem, ptr};

use super::{Factors, LinearMap, Output, ShardJob, Term, Tracker};
use crate::algebra::Matrix;
use crate::code::{Checks, Code, Group};
use crate::field::Element;

/// With more missing shards or global checks than this, the system is not tiny.
const MOST: usize = 128;
/// From this many wide sums, a schedule gains more from the repair groups than
/// looking at them costs.
const GROUPS_PAY_FROM: usize = 2;
/// Likewise for the syndromes.
const SYNDROMES_PAY_FROM: usize = 3;

impl Tracker {
    /// The job that makes the wanted shards. Nothing, if there are not enough, if a
    /// group has several checks, if the system is large, or if the job would read
    /// more than `k` shards.
    pub fn hasty_job(&self, code: &Code) -> Option<ShardJob> {
        let checks = &code.checks;
        let (mut outputs, solved) = self.is_enough().then(|| self.outputs(checks))??;
        let (anchors, solve) = match solved.len() {
            0 => (Vec::new(), Matrix::zero(0, 0)),
            _ => self.solve(checks, &solved)?,
        };
        let sums = expand(checks, &anchors, &solve);
        let (reads, places) = self.reads(&sums, &outputs);
        if reads.len() > code.k() {
            return None;
        }
        for term in outputs.iter_mut().flat_map(|output| &mut output.inputs) {
            term.index = places[term.index as usize];
        }

        let hinted = if solved.len() < GROUPS_PAY_FROM {
            &[]
        } else {
            checks.blocks()
        };
        let input = |&shard: &usize| {
            Some(places[shard]).filter(|&place| reads.get(place as usize) == Some(&shard))
        };
        let groups = hinted
            .iter()
            .map(|group| group.shards.iter().map(input).collect());
        let factors = (solved.len() >= SYNDROMES_PAY_FROM && !hinted.is_empty()).then(|| {
            let is_used = |&check: &usize| solve.column(check).any(|entry| entry != 0);
            let used = Vec::from_iter((0..solve.columns()).filter(is_used));
            let each = Matrix::from_fn(used.len(), solve.columns(), |row, check| {
                Element::from(used[row] == check)
            });
            Factors {
                syndromes: expand(checks, &anchors, &each).select_columns(&reads),
                solve: solve.select_columns(&used),
                origin: None,
            }
        });
        let map = LinearMap {
            field: checks.field().clone(),
            wide: sums.select_columns(&reads),
            factors,
            outputs,
            groups: groups.collect(),
        };
        Some(ShardJob { reads, map })
    }

    /// The outputs, with their inputs numbered by shard, and the shard that each wide sum is.
    fn outputs(&self, checks: &Checks) -> Option<(Vec<Output>, Vec<usize>)> {
        let mut outputs = Vec::with_capacity(self.wanted().len());
        let (mut solved, mut anchors) = (Vec::new(), Vec::new());
        for &shard in self.wanted() {
            let mut output = Output::default();
            if self.has_arrived(shard) {
                output.inputs = vec![term(shard, 1)];
            } else if let Some(anchor) = self.anchor_beside(checks, shard)?
                && anchor.shard() == shard
            {
                anchors.push((outputs.len(), anchor));
            } else {
                output.wide = vec![term(solved.len(), 1)];
                solved.push(shard);
            }
            outputs.push(output);
        }
        for (index, anchor) in anchors {
            let output = &mut outputs[index];
            output.inputs.reserve(anchor.group.shards.len());
            for (&shard, &entry) in anchor.check().filter(|term| *term.1 != 0) {
                let coefficient = checks.field().mul(entry, anchor.scale);
                if self.has_arrived(shard) {
                    output.inputs.push(term(shard, coefficient));
                } else if let Some(sum) = solved.iter().position(|&other| other == shard) {
                    output.wide.push(term(sum, coefficient));
                }
            }
        }
        Some((outputs, solved))
    }

    /// The shards at hand that are used, and for every shard how many of those come before it.
    fn reads(&self, sums: &Matrix, outputs: &[Output]) -> (Vec<usize>, Vec<u32>) {
        // A place is first a mark, and not zero if the shard is used.
        let mark = |shard| {
            sums.column(shard)
                .fold(0, |any, entry| any | u32::from(entry))
        };
        let mut places = Vec::from_iter((0..sums.columns()).map(mark));
        for term in outputs.iter().flat_map(|output| &output.inputs) {
            places[term.index as usize] = 1;
        }
        // Which shards came is random, so a branch here would be mispredicted.
        let (mut reads, mut count) = (Vec::from_iter(0..places.len()), 0);
        for (shard, place) in places.iter_mut().enumerate() {
            let is_used = mem::replace(place, count as u32) != 0;
            reads[count] = shard;
            count += usize::from(is_used & self.has_arrived(shard));
        }
        reads.truncate(count);
        (reads, places)
    }

    /// The anchor of a missing shard's group, if it is in one: the first missing
    /// shard that is not wanted, or else the first of all. Nothing, if the group's
    /// checks are not one that involves that shard.
    fn anchor_beside<'a>(&self, checks: &'a Checks, shard: usize) -> Option<Option<Anchor<'a>>> {
        let Some(seat) = checks.seat(shard) else {
            return Some(None);
        };
        let group = &checks.blocks()[seat.block as usize];
        let is_missing = |&other: &usize| !self.has_arrived(other);
        let place = (group
            .shards
            .iter()
            .position(|other| is_missing(other) && !self.is_wanted(*other)))
        .or_else(|| group.shards.iter().position(is_missing))?;
        let entry = (group.checks.rows() == 1).then(|| group.checks[(0, place)])?;
        let scale = checks.field().neg(checks.field().checked_inv(entry)?);
        Some(Some(Anchor {
            group,
            place,
            scale,
        }))
    }

    /// The anchors, and for each of `shards` the sum of global checks that gives it.
    fn solve<'a>(&self, checks: &'a Checks, shards: &[usize]) -> Option<(Vec<Anchor<'a>>, Matrix)> {
        let (field, globals, count) = (checks.field(), checks.globals(), self.missing_count());
        if count.max(globals.rows()) > MOST {
            return None;
        }
        // A column for each missing shard. Further ones say which checks each row sums.
        let mut system = Matrix::from_fn(globals.rows(), count + globals.rows(), |row, column| {
            Element::from(column == count + row)
        });
        let (mut anchors, mut missing) = (Vec::<Anchor>::new(), Vec::with_capacity(count));
        for (column, shard) in self.missing().enumerate() {
            missing.push(shard);
            let (mut anchor_shard, mut factor) = (shard, 0);
            if let Some(seat) = checks.seat(shard) {
                let group = &checks.blocks()[seat.block as usize];
                let known = anchors
                    .iter()
                    .position(|anchor| ptr::eq(anchor.group, group));
                if known.is_none() {
                    anchors.extend(self.anchor_beside(checks, shard)?);
                }
                let anchor = &anchors[known.unwrap_or(anchors.len() - 1)];
                anchor_shard = anchor.shard();
                factor = field.mul(group.checks[(0, seat.place as usize)], anchor.scale);
            }
            for (row, check) in globals.iter_rows().enumerate() {
                system[(row, column)] =
                    field.add(check[shard], field.mul(factor, check[anchor_shard]));
            }
        }
        let pivots = system.reduce(field, 0..count);
        let mut solve = Matrix::zero(0, globals.rows());
        for shard in shards {
            let row = pivots
                .iter()
                .position(|&column| missing[column] == *shard)?;
            solve.push_row(&system.row(row)[count..]);
            field.scale(solve.row_mut(solve.rows() - 1), field.neg(1));
        }
        Some((anchors, solve))
    }
}

/// The missing shard that a group's check gives, from all its others.
struct Anchor<'a> {
    group: &'a Group,
    place: usize,
    /// Minus the inverse of the check's entry there.
    scale: Element,
}

impl Anchor<'_> {
    fn shard(&self) -> usize {
        self.group.shards[self.place]
    }

    fn check(&self) -> impl Iterator<Item = (&usize, &Element)> {
        self.group.shards.iter().zip(self.group.checks.row(0))
    }
}

/// Sums of global checks over all shards, with the anchors eliminated.
fn expand(checks: &Checks, anchors: &[Anchor<'_>], factors: &Matrix) -> Matrix {
    let field = checks.field();
    let mut sums = Matrix::zero(factors.rows(), checks.len());
    for (row, factors) in factors.iter_rows().enumerate() {
        let sum = sums.row_mut(row);
        for (&factor, check) in factors.iter().zip(checks.globals().iter_rows()) {
            field.add_multiple(sum, factor, check);
        }
        for anchor in anchors {
            let factor = field.mul(sum[anchor.shard()], anchor.scale);
            for (&shard, &entry) in anchor.check() {
                sum[shard] = field.add(sum[shard], field.mul(factor, entry));
            }
        }
    }
    sums
}

fn term(index: usize, coefficient: Element) -> Term {
    let index = index as u32;
    Term { index, coefficient }
}
