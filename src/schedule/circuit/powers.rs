//! Codes whose checks are powers of a point for each shard.
//!
//! Their local parities count as inputs here. With those, the shards are a word
//! of a Reed-Solomon code, on which the additive FFT works.

use alloc::vec;
use alloc::vec::Vec;

use super::cauchy;
use super::graph::{Circuit, free_shards};
use super::subspace::Subspace;
use super::transform::{self, Node};
use crate::algebra::Matrix;
use crate::code::{Checks, Role};
use crate::field::Element;
use crate::kernel::Slot;
use crate::planner::{Origin, Term};

/// With fewer moments, a dense matrix solves them faster than three more transforms.
const CONDENSE_FROM: usize = 24;

/// Each check has the entry weight · point^exponent.
struct Powers {
    /// The shards, in the order of their positions.
    order: Vec<usize>,
    points: Vec<Element>,
    weights: Vec<Element>,
    /// The local checks have the exponents below this.
    local: usize,
    /// Those of the global checks, ascending.
    exponents: Vec<usize>,
}

impl Powers {
    fn find(checks: &Checks) -> Option<Powers> {
        let (field, globals, n) = (checks.field(), checks.globals(), checks.len());
        let local = checks.blocks().first()?.checks.rows();
        let (mut order, mut points, mut weights) = (Vec::new(), vec![0; n], vec![0; n]);
        for block in checks.blocks() {
            if block.checks.rows() != local {
                return None;
            }
            for (place, &shard) in block.shards.iter().enumerate() {
                let second = match local {
                    1 => globals[(0, shard)],
                    _ => block.checks[(1, place)],
                };
                weights[shard] = block.checks[(0, place)];
                points[shard] = field.mul(second, field.checked_inv(weights[shard])?);
                order.push(shard);
            }
        }
        // The global checks skip the exponents that a good polynomial makes local.
        let (mut row, mut exponent, mut exponents) = (weights.clone(), 0, Vec::new());
        for global in globals.iter_rows() {
            let last = exponent + local + 1;
            while row != global {
                (row.iter_mut().zip(&points)).for_each(|(entry, &x)| *entry = field.mul(*entry, x));
                exponent = Some(exponent + 1).filter(|&next| next <= last)?;
            }
            exponents.push(exponent);
        }
        (order.len() == n).then_some(Powers {
            order,
            points,
            weights,
            local,
            exponents,
        })
    }

    /// One more than the highest exponent.
    fn degree(&self) -> usize {
        self.exponents.last().map_or(0, |last| last + 1)
    }
}

/// The free shards, and each chosen local pivot as far as those determine it.
fn with_local_pivots(
    circuit: &mut Circuit,
    origin: &Origin,
    is_chosen: impl Fn(usize) -> bool,
) -> Vec<Slot> {
    let (equations, mut values) = (&origin.equations, free_shards(origin));
    let (mut pivots, mut sums) = (Vec::new(), Vec::new());
    for (shard, &role) in equations.roles.iter().enumerate() {
        if let (Role::Local { block, row }, true) = (role, is_chosen(shard)) {
            let shards = &equations.checks.blocks()[block as usize].shards;
            let entries = equations.locals[block as usize].row(row as usize);
            let term = |(&shard, &coefficient): (&usize, &Element)| match values[shard] {
                Slot::Input(index) if coefficient != 0 => Some(Term { index, coefficient }),
                _ => None,
            };
            pivots.push(shard);
            sums.push(
                shards
                    .iter()
                    .zip(entries)
                    .filter_map(term)
                    .collect::<Vec<Term>>(),
            );
        }
    }
    let sums = circuit.local_sums(&sums.iter().map(Vec::as_slice).collect::<Vec<_>>());
    (pivots.iter().zip(sums)).for_each(|(&shard, sum)| values[shard] = sum);
    values
}

/// The unknown shards, if there are no more of them than vanishing power sums.
///
/// With P the polynomial that has their points as roots, the shard at y is
/// Σ d(x)·P(x) / (x + y) over the other shards, divided by P'(y).
struct Locator<'a> {
    origin: &'a Origin,
    powers: &'a Powers,
    roots: Vec<usize>,
}

impl<'a> Locator<'a> {
    fn new(origin: &'a Origin, powers: &'a Powers) -> Option<Self> {
        let (equations, mut roots) = (&origin.equations, Vec::new());
        let is_global = |&shard: &usize| matches!(equations.roles[shard], Role::Global { .. });
        for block in equations.checks.blocks() {
            if block.shards.iter().any(is_global) {
                roots.extend(
                    (block.shards.iter()).filter(|&&shard| equations.roles[shard] != Role::Free),
                );
            }
        }
        (roots.len() <= powers.degree() + powers.local).then_some(Locator {
            origin,
            powers,
            roots,
        })
    }

    /// P at a point, or its derivative at a root.
    fn at(&self, x: Element) -> Element {
        let field = self.origin.equations.checks.field();
        let factors = self.roots.iter().map(|&root| x ^ self.powers.points[root]);
        (factors.filter(|&factor| factor != 0))
            .fold(1, |product, factor| field.mul(product, factor))
    }

    /// The wide sums, from each known point with its weight and its value.
    fn solve(
        &self,
        circuit: &mut Circuit,
        mut known: Vec<(Element, Element, Slot)>,
    ) -> Option<Vec<Slot>> {
        let field = circuit.field;
        known
            .iter_mut()
            .for_each(|(x, weight, _)| *weight = field.mul(*weight, self.at(*x)));
        let output = |&row: &usize| {
            let shard = self.origin.equations.global_pivots[row];
            let (y, weight) = (self.powers.points[shard], self.powers.weights[shard]);
            (y, field.inv(field.mul(weight, self.at(y))))
        };
        let outputs: Vec<_> = self.origin.rows.iter().map(output).collect();
        cauchy::between(circuit, &known, &outputs)
    }
}

/// Takes every known shard straight to the [`Locator`].
pub(super) fn interpolate(circuit: &mut Circuit, origin: &Origin) -> Option<Vec<Slot>> {
    let powers = Powers::find(&origin.equations.checks)?;
    let locator = Locator::new(origin, &powers)?;
    let values = with_local_pivots(circuit, origin, |shard| !locator.roots.contains(&shard));
    let known = powers
        .order
        .iter()
        .filter(|&&shard| values[shard] != Slot::Zero);
    let known = known.map(|&shard| (powers.points[shard], powers.weights[shard], values[shard]));
    locator.solve(circuit, known.collect())
}

/// Computes the *moments* Σ d(x)·Q_i(x), where Q_i has degree i, and solves from those.
///
/// Q_i is the product of the scaled W_l + 1 over the bits l of i. With that
/// choice, the inverse transform of a block is its first moments, last to first.
/// The higher bits of i are constant on the block, and make its weights.
///
/// With `condense`, a forward transform turns the first 2^t moments into values
/// on the second block of that size, whose weights for all later moments are
/// zero. Those values go to the [`Locator`], and only the rest is solved densely.
pub(super) fn sum_and_solve(
    circuit: &mut Circuit,
    origin: &Origin,
    condense: bool,
) -> Option<Vec<Slot>> {
    let (field, equations) = (circuit.field, &origin.equations);
    let powers = Powers::find(&equations.checks)?;
    let (degree, order) = (powers.degree(), &powers.order);
    let points: Vec<Element> = order.iter().map(|&shard| powers.points[shard]).collect();
    let (space, places) = Subspace::holding(field, &points).filter(|_| degree <= order.len())?;
    let basis = |moment: usize, place: usize| {
        let layers =
            (0..usize::BITS - moment.leading_zeros()).filter(|layer| moment >> layer & 1 == 1);
        layers.fold(1, |product, layer| {
            field.mul(product, space.twiddle(layer as usize, place) ^ 1)
        })
    };

    let locator = match condense {
        true => Some(
            Locator::new(origin, &powers)
                .filter(|_| degree >= CONDENSE_FROM && 2 * degree <= order.len())?,
        ),
        false => None,
    };
    let values = with_local_pivots(circuit, origin, |_| true);
    let node = |(&shard, place): (&usize, usize)| Node {
        place,
        factor: powers.weights[shard],
        value: values[shard],
    };
    let mut nodes: Vec<Node> = order.iter().zip(places).map(node).collect();
    nodes.retain(|node| node.value != Slot::Zero);
    transform::sort(&mut nodes);
    // The local checks make the first moments zero.
    let wanted = powers.local..degree;
    let natural = degree.ilog2() as usize;
    let sizes =
        (natural.saturating_sub(1).max(1)..=natural + 1).filter(|bits| 1 << bits <= order.len());
    let mut moments = circuit.cheapest(sizes, |circuit, bits| {
        circuit.tile = circuit.tile_for(degree + (1 << bits))?;
        let blocks: Vec<_> = transform::blocks(&nodes, bits)
            .map(|block| (block, 1))
            .collect();
        let weights = Matrix::from_fn(degree.div_ceil(1 << bits), blocks.len(), |row, block| {
            basis(row << bits, blocks[block].0[0].place)
        });
        let last = (1 << bits) - 1;
        let is_wanted =
            |row: usize, index: usize| row == 0 || wanted.contains(&(row << bits | last ^ index));
        let sums = transform::sum_inverses(circuit, &space, bits, &blocks, &weights, is_wanted);
        Some(
            wanted
                .clone()
                .map(|moment| sums[moment >> bits][!moment & last])
                .collect::<Vec<_>>(),
        )
    })?;

    let mut sums = vec![Slot::Zero; origin.rows.len()];
    if let Some(locator) = locator {
        let size = 1 << natural;
        let mut coefficients = vec![Slot::Zero; size];
        for (coefficient, moment) in coefficients
            .iter_mut()
            .rev()
            .skip(wanted.start)
            .zip(&mut moments)
        {
            core::mem::swap(coefficient, moment);
        }
        let node = |place| Node {
            place,
            factor: 1,
            value: Slot::Zero,
        };
        let block: Vec<Node> = (size..2 * size).map(node).collect();
        let values = transform::forward(circuit, &space, coefficients, &block, 1);
        let known = (size..)
            .zip(values)
            .map(|(place, value)| (space.point(place), 1, value));
        sums = locator.solve(circuit, known.collect())?;
    }

    // Each wide sum has a polynomial of its own. Write it in the Q_i, from its values.
    let mut system = Matrix::from_fn(degree, degree + origin.rows.len(), |place, column| {
        if column < degree {
            basis(column, place)
        } else {
            0
        }
    });
    for place in 0..degree {
        let power = |&exponent: &usize| field.pow(space.point(place), exponent);
        let checks: Vec<Element> = powers.exponents.iter().map(power).collect();
        for (sum, &row) in origin.rows.iter().enumerate() {
            system[(place, degree + sum)] = field.dot(equations.combinations.row(row), &checks);
        }
    }
    system.reduce(field, 0..degree);
    let entry = |sum: usize, moment: usize| system[(wanted.start + moment, degree + sum)];
    circuit.add_dense(&entry, &moments, &mut sums);
    Some(sums)
}
