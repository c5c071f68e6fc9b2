//! Buffered programs against the reference, on every kernel and on the models of those that
//! this CPU lacks. The codes are short, and compiled as if they were long.

use alloc::vec;
use alloc::vec::Vec;

use super::Buffered;
use crate::code::Code;
use crate::code::long::{Purpose, Solution};
use crate::kernel::{Effect, Kernel};
use crate::planner::{self, LinearMap, Outputs, Staged, Wide};
use crate::random::Random;
use crate::reference;

/// Every layout and basis, with blocks of rows and of columns, and points all over the field.
const SPECS: &[&str] = &[
    "rs:k=37,m=12,matrix=reed-solomon-simd",
    "rs:k=7,m=41,matrix=reed-solomon-simd,symbols=pairs",
    "rs:k=300,m=40,matrix=reed-solomon-simd",
    "rs:k=112,m=16,matrix=leopard",
    "rs:k=30,m=16,matrix=leopard,groups=5",
    "tamo-barg:q=65536,n=64,k=28,r=7",
    "gao-yang-c:q=65536,n=42,k=20,r=4",
    "rational:q=32,r=2,groups=11,t=5",
    "lrc:q=65536,k=70,groups=3,globals=20,method=intervals",
];

/// The map that makes the lost shards, with all shards as its inputs.
fn staged(code: &Code, lost: &[usize]) -> LinearMap {
    let (sums, is_lost) = (code.checks.power_sums().unwrap(), code.mask(lost).unwrap());
    let purpose = Purpose::Repair {
        turns: None,
        wanted: lost.len(),
    };
    let solution = Solution::new(&code.checks, sums, &is_lost, purpose).unwrap();
    let rows = lost.iter().map(|&shard| solution.values[shard]).collect();
    let wide = Wide::Staged(Staged::new(solution.stages, rows));
    LinearMap::new(code.field(), wide, Outputs::of_sums(lost.len()))
}

#[test]
fn every_effect_is_that_of_the_reference() {
    let mut random = Random::new(0);
    for spec in SPECS {
        let code: Code = spec.parse().unwrap();
        let (n, k, step) = (
            code.n(),
            code.k(),
            code.byte_layout().unwrap().length_step(),
        );
        let mut shards = Vec::from_iter(0..n);
        let maps = [
            planner::encoding(&code).map,
            staged(&code, &Vec::from_iter(k..n)),
            staged(&code, random.sample(&mut shards, 2)),
            staged(&code, random.sample(&mut shards, n - k - 1)),
        ];
        // Less than a register, whole ones and a rest, and two tiles.
        for (map, len) in maps.iter().zip([70usize, 262, 2200, 6]) {
            let len = len.next_multiple_of(step);
            let mut noise = || Vec::from_iter((0..len).map(|_| random.next_u64() as u8));
            let inputs = Vec::from_iter((0..map.inputs()).map(|_| noise()));
            let input = |index: usize| &inputs[index][..];
            let zeros = vec![vec![0; len]; map.outputs.len()];
            let mut expected = zeros.clone();
            reference::apply(map, &inputs, &mut expected);
            for kernel in Kernel::with_models() {
                let buffered = Buffered::new(&code, kernel);
                let mut outputs = vec![noise(); zeros.len()];
                (buffered.compile(map, Effect::Overwrite)).run(&input, &mut outputs, len);
                assert!(outputs == expected, "{spec} on {kernel}, {len} bytes");
                (buffered.compile(map, Effect::Xor)).run(&input, &mut outputs, len);
                assert!(outputs == zeros, "{spec} on {kernel}, {len} bytes");
                let test = buffered.compile(map, Effect::Test);
                assert!(!test.vanishes(&input, len) && test.vanishes(&|_| &zeros[0], len));
            }
        }
    }
}
