//! Holds every loop of butterflies to the reference.

use alloc::vec;
use alloc::vec::Vec;

use super::allocate;
use super::graph::Circuit;
use super::transform::{self, Node};
use crate::algebra::Matrix;
use crate::algebra::subspace::Subspace;
use crate::field::{Element, Field};
use crate::kernel::{Direction, Kernel, Listing, Shape, Slot};
use crate::planner::LinearMap;
use crate::random::Random;
use crate::schedule::tests::{assert_all_agree, matrix_map};
use crate::schedule::{Schedule, Write};

/// Takes the first two blocks of 2^bits to the third, with no choice left to the prices.
fn three_blocks(map: &LinearMap, kernel: Kernel, space: &Subspace, bits: usize) -> Listing {
    let (mut circuit, size) = (Circuit::new(map, kernel).unwrap(), 1 << bits);
    let node = |place: usize| Node {
        place,
        factor: 1,
        value: if place < 2 * size {
            Slot::Input(place as u32)
        } else {
            Slot::Zero
        },
    };
    let nodes: Vec<Node> = (0..3 * size).map(node).collect();
    let mut sum = vec![Slot::Zero; size];
    for block in nodes.chunks(size).take(2) {
        let factor = space.coupling(bits, block[0].place, 2 * size);
        sum = transform::inverse(&mut circuit, space, block, map.field.div(factor, 7), &sum);
    }
    let outputs = transform::forward(&mut circuit, space, sum, &nodes[2 * size..], 7);
    allocate::listing(&mut circuit, outputs).unwrap()
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no butterflies")]
fn every_loop_of_butterflies_agrees() {
    let mut random = Random::new(8);
    for (order, fewest) in [(256, 2), (65536, 1)] {
        let field = Field::new(order).unwrap();
        let space = Subspace::of_integers(&field, 7);
        let mut shapes = Vec::new();
        for bits in 1..=5 {
            let entry = |y: usize, x: usize| field.inv((x ^ ((2 << bits) + y)) as Element);
            let map = matrix_map(&field, Matrix::from_fn(1 << bits, 2 << bits, entry));
            let schedule = |kernel| {
                let listing = three_blocks(&map, kernel, &space, bits);
                shapes.extend(listing.passes.iter().map(|pass| (kernel, pass.shape)));
                (
                    Schedule::Passes(kernel.link(&listing, &field)),
                    kernel,
                    Write::Overwrite,
                )
            };
            let schedules: Vec<_> = Kernel::with_models().map(schedule).collect();
            assert_all_agree(&map, &schedules, &[2, 192, 2100], &mut random);
        }
        let loops = |kernel: Kernel| {
            let has_room = order == 256 || kernel.name().starts_with("avx512");
            (fewest..=if has_room { 3 } else { 2 }).map(move |layers| (kernel, layers))
        };
        for (kernel, layers) in Kernel::with_models().flat_map(loops) {
            for direction in [
                Direction::Forward,
                Direction::Inverse,
                Direction::InverseAtOrigin,
            ] {
                let is_it = |&(own, shape): &(Kernel, Shape)| match shape {
                    Shape::Butterflies(shape) => {
                        (own, shape.layers, shape.direction) == (kernel, layers, direction)
                    }
                    _ => false,
                };
                assert!(
                    shapes.iter().any(is_it),
                    "{kernel}, GF({order}): {layers} {direction:?}"
                );
            }
        }
    }
}
