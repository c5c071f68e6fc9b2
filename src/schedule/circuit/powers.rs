//! LRCs whose checks are powers of a point for each shard.
//!
//! Their local parities count as inputs here. With those, the shards are a word
//! of a Reed-Solomon code, on which the additive FFT works.
//!
//! A *moment* is Σ d(x)·Q_i(x), where Q_i has degree i: it is the product of the
//! scaled W_l + 1 over the bits l of i. With that choice, the inverse transform of a
//! block is its first moments, last to first. The higher bits of i are constant on the
//! block, and make its weights.

use alloc::vec::Vec;
use core::ops::Range;

use super::cauchy;
use super::graph::{Circuit, Solved};
use super::transform::{self, Node};
use crate::algebra::Matrix;
use crate::algebra::cauchy::{Cauchy, Weighted};
use crate::algebra::subspace::Subspace;
use crate::code::{Checks, PowerSums, Role};
use crate::field::{Element, Field};
use crate::kernel::Slot;
use crate::planner::Term;

/// With fewer moments, a dense matrix solves them faster than three more transforms.
const CONDENSE_FROM: usize = 24;

/// A code's power sums, laid out for the FFT.
#[derive(Debug)]
pub(super) struct Powers {
    sums: PowerSums,
    /// The shards, in the order of their positions.
    order: Vec<usize>,
    space: Subspace,
    /// The place of each shard's point, and the shard, by place.
    places: Vec<(usize, usize)>,
    /// A polynomial's values at the first places, times this, are its factors of the Q_i.
    to_moments: Matrix,
    /// Those factors for each global row, without the moments that are always zero.
    rows: Matrix,
}

impl Powers {
    /// Nothing, if the global rows are no plain powers, two shards have the same point, or there are far more moments than global
    /// checks. Those would gain nothing, and take much longer to prepare than the code did.
    pub fn new(checks: &Checks, sums: &PowerSums) -> Option<Powers> {
        let [degree, rows, n] = [sums.degree, checks.global_rows(), checks.len()].map(|x| x as u64);
        if sums.exponents.is_empty() || degree.pow(3) > 4 * rows * rows * n {
            return None;
        }
        let field = checks.field();
        let blocks = checks.blocks().iter();
        let order = Vec::from_iter(blocks.flat_map(|block| block.shards.iter().copied()));
        let points = Vec::from_iter(order.iter().map(|&s| sums.shards[s].point as Element));
        let (space, places) = Subspace::holding(field, &points)?;
        let mut places = Vec::from_iter(places.into_iter().zip(order.iter().copied()));
        places.sort_unstable();
        if order.len() < checks.len() || sums.degree > order.len() {
            return None;
        }

        let values = Matrix::from_fn(sums.degree, sums.degree, |moment, place| {
            basis(field, &space, moment, place)
        });
        let first_places = Vec::from_iter(0..sums.degree);
        let (to_moments, _) = values.solve_for(field, &first_places);
        let first_points = Vec::from_iter(first_places.iter().map(|&place| space.point(place)));
        let powers = Matrix::powers(field, &first_points, sums.exponents.iter().copied());
        let moments = Vec::from_iter(sums.local_degree..=*sums.exponents.last()?);
        Some(Powers {
            rows: powers.times(field, &to_moments.select_columns(&moments)),
            sums: sums.clone(),
            order,
            space,
            places,
            to_moments,
        })
    }

    /// Takes every known shard straight to the [locator](Cauchy::solving).
    pub fn interpolate(&self, circuit: &mut Circuit, solved: &Solved) -> Option<Vec<Slot>> {
        let unknown = self.unknown(solved)?;
        let values = with_local_pivots(circuit, solved, |shard| !unknown.contains(&shard));
        let known = self
            .order
            .iter()
            .filter(|&&shard| values[shard] != Slot::Zero);
        let (lines, values): (Vec<_>, Vec<_>) = known
            .map(|&shard| (self.sums.shards[shard], values[shard]))
            .unzip();
        let matrix = self.solving(circuit.field, solved, &unknown, &lines);
        cauchy::apply(circuit, &matrix, &values)
    }

    /// Computes the moments, and solves from those with a dense matrix.
    pub fn sum_and_solve(&self, circuit: &mut Circuit, solved: &Solved) -> Option<Vec<Slot>> {
        let first = self.sums.local_degree;
        let moments = self.moments(circuit, solved, first..first + self.rows.columns())?;
        Some(circuit.dense(
            &solved.factors.solve.times(circuit.field, &self.rows),
            &moments,
        ))
    }

    /// Computes the moments, and has a forward transform turn the first 2^t into values on
    /// the second block of that size, whose weights for all later moments are zero. Those
    /// values go to the locator, and only the later moments to a dense matrix.
    pub fn condense(&self, circuit: &mut Circuit, solved: &Solved) -> Option<Vec<Slot>> {
        let (field, first) = (circuit.field, self.sums.local_degree);
        let unknown = self.unknown(solved)?;
        let degree = unknown.len();
        if degree < CONDENSE_FROM || 2 * degree > self.order.len() {
            return None;
        }
        let size = 1 << degree.ilog2();
        let point = |place| Weighted {
            point: self.space.point(place).into(),
            factor: 1,
        };
        let is_unknown = |x: &Weighted| {
            unknown
                .iter()
                .any(|&s| self.sums.shards[s].point == x.point)
        };
        let block = Vec::from_iter((size..2 * size).map(point));
        if first >= size || block.iter().any(is_unknown) {
            return None;
        }

        let moments = self.moments(circuit, solved, first..degree)?;
        let (early, late) = moments.split_at(size - first);
        let mut coefficients = Vec::from_iter(early.iter().rev().copied());
        coefficients.resize(size, Slot::Zero);
        let node = |place| Node {
            place,
            factor: 1,
            value: Slot::Zero,
        };
        let nodes = Vec::from_iter((size..2 * size).map(node));
        let values = transform::forward(circuit, &self.space, coefficients, &nodes, 1);
        let matrix = self.solving(field, solved, &unknown, &block);
        let mut sums = cauchy::apply(circuit, &matrix, &values)?;

        // Each wide sum is Σ d(x)·P(x) for a polynomial P, which is a row of the locator's
        // matrix. At an unknown point it is zero, except at the sum's own.
        let first_points = Vec::from_iter((0..self.sums.degree).map(point));
        let on_points = self.solving(field, solved, &unknown, &first_points);
        let mut polynomials = on_points.to_matrix(field);
        for (place, x) in first_points
            .iter()
            .enumerate()
            .filter(|(_, x)| is_unknown(x))
        {
            for (sum, &pivot) in solved.pivots.iter().enumerate() {
                let own = self.sums.shards[pivot];
                polynomials[(sum, place)] = match own.point == x.point {
                    true => field.inv(own.factor),
                    false => 0,
                };
            }
        }
        let to_late = self
            .to_moments
            .select_columns(&Vec::from_iter(size..degree));
        let factors = polynomials.times(field, &to_late);
        circuit.add_dense(&factors, late, &mut sums);
        Some(sums)
    }

    /// The shards that their own groups do not give, if the power sums determine that many.
    fn unknown(&self, solved: &Solved) -> Option<Vec<usize>> {
        let (roles, mut unknown) = (&solved.equations.roles, Vec::new());
        let is_global = |&shard: &usize| matches!(roles[shard], Role::Global { .. });
        for block in solved.checks.blocks().iter() {
            if block.shards.iter().any(is_global) {
                unknown.extend((block.shards.iter()).filter(|&&shard| roles[shard] != Role::Free));
            }
        }
        (unknown.len() <= self.sums.degree).then_some(unknown)
    }

    /// The matrix that gives the wide sums from values at some known points.
    fn solving(
        &self,
        field: &Field,
        solved: &Solved,
        unknown: &[usize],
        known: &[Weighted],
    ) -> Cauchy {
        let lines = solved
            .pivots
            .iter()
            .map(|&shard| self.sums.shards[shard])
            .chain(known.iter().copied());
        let roots = unknown.iter().map(|&shard| self.sums.shards[shard].point);
        Cauchy::solving(field, roots, lines.collect(), solved.pivots.len())
    }

    /// Some moments of the word that has zeros at the global pivots, and passes the local checks.
    fn moments(
        &self,
        circuit: &mut Circuit,
        solved: &Solved,
        wanted: Range<usize>,
    ) -> Option<Vec<Slot>> {
        let (field, space, degree) = (circuit.field, &self.space, wanted.end);
        let values = with_local_pivots(circuit, solved, |_| true);
        let node = |&(place, shard): &(usize, usize)| Node {
            place,
            factor: self.sums.shards[shard].factor,
            value: values[shard],
        };
        let mut nodes = Vec::from_iter(self.places.iter().map(node));
        nodes.retain(|node| node.value != Slot::Zero);
        let sizes = self.block_sizes(circuit, degree, &nodes);
        circuit.cheapest(&sizes, |circuit, bits| {
            circuit.tile = circuit.tile_for(degree + (1 << bits))?;
            let blocks = Vec::from_iter(transform::blocks(&nodes, bits).map(|block| (block, 1)));
            let weights =
                Matrix::from_fn(degree.div_ceil(1 << bits), blocks.len(), |row, block| {
                    basis(field, space, row << bits, blocks[block].0[0].place)
                });
            let last = (1 << bits) - 1;
            let is_wanted = |row: usize, index: usize| {
                row == 0 || wanted.contains(&(row << bits | last ^ index))
            };
            let sums = transform::sum_inverses(circuit, space, bits, &blocks, &weights, is_wanted);
            let moment = |moment: usize| sums[moment >> bits][!moment & last];
            Some(Vec::from_iter(wanted.clone().map(moment)))
        })
    }

    /// The bits of the block that should give this many moments at least cost, and of those
    /// that come close. Smaller blocks take fewer butterflies, and more products to weigh them.
    fn block_sizes(&self, circuit: &Circuit, degree: usize, nodes: &[Node]) -> Vec<usize> {
        let (costs, natural) = (circuit.costs, degree.ilog2() as usize);
        let count = |bits: usize| {
            let (size, tile) = (1 << bits, circuit.tile_for(degree + (1 << bits))?);
            let blocks = transform::blocks(nodes, bits).count().max(1);
            // Each coefficient that a later moment needs takes a pass, with a row for each.
            let (weighted, rows) = (degree.saturating_sub(size).min(size), degree.div_ceil(size));
            let at_once = circuit.patience(weighted.max(8)).min(blocks);
            let pass = costs.dense(rows, at_once, at_once) + costs.start(at_once + rows, tile);
            let weighing = weighted * blocks.div_ceil(at_once) * pass;
            Some((
                transform::price(circuit, bits, tile, nodes) + weighing,
                bits,
            ))
        };
        let sizes = natural.saturating_sub(1).max(1)..=natural + 1;
        let counts = Vec::from_iter(
            sizes
                .filter(|bits| 1 << bits <= self.order.len())
                .filter_map(count),
        );
        let least = counts.iter().map(|count| count.0).min().unwrap_or(0);
        let close = counts.iter().filter(|count| count.0 <= least + least / 8);
        close.map(|count| count.1).collect()
    }
}

/// Q_i at a place, for i = `moment`.
fn basis(field: &Field, space: &Subspace, moment: usize, place: usize) -> Element {
    let layers = (0..usize::BITS - moment.leading_zeros()).filter(|layer| moment >> layer & 1 == 1);
    layers.fold(1, |product, layer| {
        field.mul(product, space.twiddle(layer as usize, place) ^ 1)
    })
}

/// The free shards, and each chosen local pivot as far as those determine it.
fn with_local_pivots(
    circuit: &mut Circuit,
    solved: &Solved,
    is_chosen: impl Fn(usize) -> bool,
) -> Vec<Slot> {
    let (equations, mut values) = (&solved.equations, solved.free_shards());
    let (mut pivots, mut sums) = (Vec::new(), Vec::<Vec<Term>>::new());
    for (shard, &role) in equations.roles.iter().enumerate() {
        if let Role::Local { block, row } = role
            && is_chosen(shard)
        {
            let shards = &solved.checks.blocks()[block as usize].shards;
            let entries = equations.locals[block as usize].row(row as usize);
            let term = |(&shard, &coefficient): (&usize, &Element)| match values[shard] {
                Slot::Input(index) if coefficient != 0 => Some(Term { index, coefficient }),
                _ => None,
            };
            pivots.push(shard);
            sums.push(shards.iter().zip(entries).filter_map(term).collect());
        }
    }
    let sums = circuit.local_sums(&sums.iter().map(Vec::as_slice).collect::<Vec<_>>());
    (pivots.iter().zip(sums)).for_each(|(&shard, sum)| values[shard] = sum);
    values
}
