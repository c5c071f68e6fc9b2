//! Writes the passes of each [`Method`].

use alloc::vec;
use alloc::vec::Vec;

use super::method::{Method, Problem};
use crate::algebra::Matrix;
use crate::algebra::subspace::Subspace;
use crate::field::Element;
use crate::kernel::Slot;
use crate::schedule::circuit::graph::Circuit;
use crate::schedule::circuit::transform::{self, Node};

/// Adds the products to the outputs, by the cheapest of these methods.
pub(super) fn add_cheapest(
    circuit: &mut Circuit,
    space: &Subspace,
    problem: Problem,
    methods: Vec<Method>,
) -> Option<Vec<Slot>> {
    let Problem {
        inputs,
        outputs,
        depth,
    } = problem;
    circuit.cheapest(&methods, |circuit, method| {
        circuit.tile = circuit.tile_for(problem.live_values(method))?;
        match method {
            Method::Dense => Some(add_dense(circuit, space, inputs, outputs)),
            Method::Blocks(bits) => add_by_blocks(circuit, space, bits, inputs, outputs, depth),
            Method::Derivative(bits) => Some(add_derivative(circuit, space, bits, inputs, outputs)),
        }
    })
}

fn add_dense(
    circuit: &mut Circuit,
    space: &Subspace,
    inputs: &[Node],
    outputs: &[Node],
) -> Vec<Slot> {
    let field = circuit.field;
    let entry = |row: usize, column: usize| {
        let (x, y) = (inputs[column], outputs[row]);
        field.mul(
            field.mul(x.factor, y.factor),
            space.reciprocal(x.place, y.place),
        )
    };
    let (sources, mut sums) = (values(inputs), values(outputs));
    circuit.add_dense(
        &Matrix::from_fn(outputs.len(), inputs.len(), entry),
        &sources,
        &mut sums,
    );
    sums
}

fn values(nodes: &[Node]) -> Vec<Slot> {
    nodes.iter().map(|node| node.value).collect()
}

fn add_by_blocks(
    circuit: &mut Circuit,
    space: &Subspace,
    bits: usize,
    inputs: &[Node],
    outputs: &[Node],
    depth: usize,
) -> Option<Vec<Slot>> {
    let field = circuit.field;
    let [all_sources, targets]: [Vec<&[Node]>; 2] =
        [inputs, outputs].map(|nodes| transform::blocks(nodes, bits).collect());
    let coupling = |a: &[Node], b: &[Node]| match a[0].place >> bits == b[0].place >> bits {
        true => 0,
        false => space.coupling(bits, a[0].place, b[0].place),
    };
    let mut sources = all_sources.clone();
    sources.retain(|source| targets.iter().any(|target| coupling(source, target) != 0));

    // Each block may take a factor with it, and the weights get what is left. A
    // block whose own factors become ones needs no products for them, and
    // neither do weights that are all ones.
    let common = |nodes: &[Node]| {
        let is_common = nodes.iter().all(|node| node.factor == nodes[0].factor);
        is_common.then(|| field.inv(nodes[0].factor))
    };
    let target_factor = |target: &&[Node]| {
        let first = sources.iter().find(|source| coupling(source, target) != 0);
        let unweighted = first.map_or(1, |first| {
            field.mul(first[0].factor, coupling(first, target))
        });
        common(target)
            .filter(|_| sources.len() > 1)
            .unwrap_or(unweighted)
    };
    let target_factors: Vec<Element> = targets.iter().map(target_factor).collect();
    let with_factor = |&source: &&'_ [Node]| {
        let unweighted = field.div(coupling(source, targets[0]), target_factors[0]);
        match common(source) {
            Some(factor) if targets.len() > 1 => factor,
            _ if unweighted == 0 || sources.len() == 1 && targets.len() > 1 => {
                field.inv(source[0].factor)
            }
            _ => unweighted,
        }
    };
    let factors: Vec<Element> = sources.iter().map(with_factor).collect();
    let weights = Matrix::from_fn(targets.len(), sources.len(), |row, column| {
        let taken = field.mul(factors[column], target_factors[row]);
        field.div(coupling(sources[column], targets[row]), taken)
    });
    let blocks: Vec<_> = sources.iter().copied().zip(factors).collect();
    let polynomials = transform::sum_inverses(circuit, space, bits, &blocks, &weights, |_, _| true);

    let mut sums = Vec::with_capacity(outputs.len());
    for ((&target, polynomial), factor) in targets.iter().zip(polynomials).zip(target_factors) {
        let mut own = transform::forward(circuit, space, polynomial, target, factor);
        if let Some(inside) = all_sources
            .iter()
            .find(|source| coupling(source, target) == 0)
        {
            let so_far = target
                .iter()
                .zip(own)
                .map(|(&node, value)| Node { value, ..node });
            let so_far: Vec<Node> = so_far.collect();
            let problem = Problem {
                inputs: inside,
                outputs: &so_far,
                depth: depth - 1,
            };
            own = add_cheapest(circuit, space, problem, problem.promising(circuit))?;
        }
        sums.append(&mut own);
    }
    Some(sums)
}

/// The polynomial that is d at the inputs and zero on the rest of the block has
/// the derivative Σ d(x) / (x + y) at each y of that rest.
fn add_derivative(
    circuit: &mut Circuit,
    space: &Subspace,
    bits: usize,
    inputs: &[Node],
    outputs: &[Node],
) -> Vec<Slot> {
    let mut derivative = vec![Slot::Zero; 1 << bits];
    let polynomial = transform::inverse(circuit, space, inputs, 1, &derivative);
    let slopes = Matrix::from_fn(1, bits, |_, layer| space.twiddle_slope(layer));
    for index in 0..derivative.len() {
        let higher = |layer: usize| match index >> layer & 1 {
            0 => polynomial[index | 1 << layer],
            _ => Slot::Zero,
        };
        let sources: Vec<Slot> = (0..bits).map(higher).collect();
        let sum = &mut derivative[index..=index];
        circuit.add_dense(&slopes, &sources, sum);
    }
    transform::forward(circuit, space, derivative, outputs, 1)
}
