//! Holds every schedule, on every kernel, to the reference.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::RefCell;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Compiler, Convolver, Schedule, Write, direct};
use crate::algebra::Matrix;
use crate::code::{Checks, Group};
use crate::field::{Element, Field};
use crate::kernel::{FoldShape, Kernel, Shape, Slot, Traffic};
use crate::planner::{self, Factors, LinearMap, Outputs, Term, Wide};
use crate::random::Random;
use crate::{Code, reference};

pub(super) fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

/// The reference is slow, so it codes this many bytes, which then repeat. The
/// period is odd in lines, so that a misplaced tile or register shows.
fn period(map: &LinearMap) -> usize {
    match map.field.byte_layout().unwrap().unit() {
        unit @ (1 | 2) => 67 * unit,
        unit => unit,
    }
}

/// Buffers at chosen offsets from a cache line, between bytes that must not change.
struct Margined {
    bytes: Vec<u8>,
    start: usize,
    len: usize,
}

impl Margined {
    const MARGIN: u8 = 0xA5;

    fn new(contents: &[u8], offset: usize) -> Margined {
        let mut bytes = vec![Self::MARGIN; contents.len() + 256];
        let start = bytes.as_ptr().align_offset(64) + 64 + offset;
        bytes[start..][..contents.len()].copy_from_slice(contents);
        let len = contents.len();
        Margined { bytes, start, len }
    }

    fn contents(&self) -> &[u8] {
        let (before, rest) = self.bytes.split_at(self.start);
        let (contents, after) = rest.split_at(self.len);
        assert!(before.iter().chain(after).all(|&b| b == Self::MARGIN));
        contents
    }
}

impl AsMut<[u8]> for Margined {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..][..self.len]
    }
}

/// One that knows only what a map says of itself.
pub(crate) fn compiler_for_any_code(map: &LinearMap, kernel: Kernel) -> Compiler {
    let is_cauchy = matches!(map.wide, Wide::Cauchy(_));
    Compiler {
        buffered: None,
        kernel,
        structure: None,
        convolver: is_cauchy
            .then(|| Convolver::new(&map.field, kernel))
            .flatten(),
    }
}

/// Checks a map on every kernel, overwriting and adding, with any traffic.
pub(crate) fn assert_agrees(map: &LinearMap, lens: &[usize], random: &mut Random) {
    let schedules = Kernel::with_models().flat_map(|kernel| {
        let compiler = compiler_for_any_code(map, kernel);
        [
            (compiler.compile_thoroughly(map), kernel, Write::Overwrite),
            (
                compiler.compile(map, Write::Overwrite),
                kernel,
                Write::Overwrite,
            ),
            (compiler.compile(map, Write::Xor), kernel, Write::Xor),
        ]
    });
    assert_all_agree(map, &schedules.collect::<Vec<_>>(), lens, random);
}

/// Checks some schedules of a map, at each length.
pub(crate) fn assert_all_agree(
    map: &LinearMap,
    schedules: &[(Schedule, Kernel, Write)],
    lens: &[usize],
    random: &mut Random,
) {
    let (period, unit) = (period(map), map.field.byte_layout().unwrap().unit());
    // Up to three different periods, in a random order.
    let kinds = if map.inputs() * map.outputs.len() > 400 {
        1
    } else {
        3
    };
    let mut noise = |len: usize| -> Vec<u8> { (0..len).map(|_| random.next_u64() as u8).collect() };
    let inputs: Vec<Vec<u8>> = (0..map.inputs()).map(|_| noise(kinds * period)).collect();
    let mut expected = vec![vec![0; kinds * period]; map.outputs.len()];
    reference::apply(map, &inputs, &mut expected);
    let order = noise(lens.iter().max().unwrap() / period + 1);
    let stretch = |bytes: &[u8], len: usize| -> Vec<u8> {
        let pieces = order
            .iter()
            .map(|&kind| &bytes[usize::from(kind) % kinds * period..][..period]);
        let mut stretched = pieces.collect::<Vec<_>>().concat();
        stretched.truncate(len);
        stretched
    };

    for &(ref schedule, kernel, write) in schedules {
        for &len in lens {
            let len = len / unit * unit;
            let traffic = [Traffic::Cached, Traffic::Distant, Traffic::Cold][random.below(3)];
            let (style, common) = (random.below(3), random.below(64));
            let mut offset = || [0, common, random.below(64)][style];
            let sources: Vec<Margined> = inputs
                .iter()
                .map(|input| Margined::new(&stretch(input, len), offset()))
                .collect();
            let old = |output: usize| 0xFF ^ output as u8;
            let mut outputs: Vec<Margined> = (0..expected.len())
                .map(|output| Margined::new(&vec![old(output); len], offset()))
                .collect();
            let sources: Vec<&[u8]> = sources.iter().map(Margined::contents).collect();
            schedule.run_with(&|input| sources[input], &mut outputs, len, traffic);
            for (index, (output, expected)) in outputs.iter().zip(&expected).enumerate() {
                let mut expected = stretch(expected, len);
                if write == Write::Xor {
                    expected.iter_mut().for_each(|byte| *byte ^= old(index));
                }
                assert!(
                    output.contents() == expected,
                    "output {index} of {len} bytes on {kernel}, {write:?}, {traffic:?}: {map:?}"
                );
            }
        }
    }
}

/// A map whose outputs are the rows of a matrix.
pub(crate) fn matrix_map(field: &Field, wide: Matrix) -> LinearMap {
    let outputs = Outputs::of_sums(wide.rows());
    LinearMap::new(field, Wide::Dense(wide), outputs)
}

fn element(field: &Field, random: &mut Random) -> Element {
    random.below(field.size()) as Element
}

/// The sizes of a random map, which shrink if it fails. The seed gives the rest.
#[derive(Debug)]
struct Outline {
    sums: usize,
    groups: Vec<usize>,
    ungrouped: usize,
    factored: bool,
    seed: u64,
}

fn outlines() -> impl Strategy<Value = Outline> {
    let sums = prop_oneof![0..5usize, 1..5usize, 0..8usize, 0..30usize];
    let groups = proptest::collection::vec(prop_oneof![1..9usize, 1..33usize, 1..71usize], 0..4);
    let ungrouped = prop_oneof![2 => Just(0), 1 => 0..40usize];
    (sums, groups, ungrouped, any::<(bool, u64)>()).prop_map(
        |(sums, groups, ungrouped, (factored, seed))| Outline {
            sums,
            groups,
            ungrouped,
            factored,
            seed,
        },
    )
}

/// The shards of some groups, and rows over all shards that are zeros, ones, bits, noise, or
/// polynomials of low degree in a position's number.
fn random_rows(field: &Field, outline: &Outline, random: &mut Random) -> (Matrix, Vec<Vec<usize>>) {
    let (rows, mut inputs) = (outline.sums, 0..);
    let group = |&size: &usize| inputs.by_ref().take(size).collect();
    let groups: Vec<Vec<usize>> = outline.groups.iter().map(group).collect();
    let inputs = inputs.start + outline.ungrouped;
    let (turn, orderly) = (random.below(2), random.below(3) > 0);
    let mut matrix = Matrix::from_fn(rows, inputs, |_, _| element(field, random));
    let curved = random.below(rows + 2);
    for row in 0..rows {
        let degree = match random.below(if orderly { 1 } else { 6 }) {
            0 if row == curved || curved == rows => 2,
            0 => 1,
            1 => 3,
            kind @ 2..=4 => {
                let entry = |entry: &mut Element| *entry = [0, 1, *entry & 1][kind - 2];
                matrix.row_mut(row).iter_mut().for_each(entry);
                continue;
            }
            _ => continue,
        };
        for group in &groups {
            let lowest = random.below(2);
            let terms: Vec<(usize, Element)> = (lowest..128usize)
                .filter(|monomial| monomial.count_ones() <= degree)
                .map(|monomial| (monomial, element(field, random)))
                .collect();
            for (position, &shard) in group.iter().enumerate() {
                let number = (position + turn) % group.len();
                let present = terms.iter().filter(|term| term.0 & !number == 0);
                matrix[(row, shard)] = present.fold(0, |sum, term| sum ^ term.1);
            }
        }
    }
    (matrix, groups)
}

fn random_map(field: &Field, outline: &Outline, random: &mut Random) -> LinearMap {
    let (matrix, groups) = random_rows(field, outline, random);
    let (sums, shards, mut inputs) = (outline.sums, matrix.columns(), 0..);
    let is_read = |_| (random.below(8) > 0).then(|| inputs.next().unwrap());
    let input_of: Vec<Option<u32>> = (0..shards).map(is_read).collect();
    let block = |shards: &Vec<usize>| Group::new(shards.clone(), Matrix::zero(0, shards.len()));
    let blocks = groups.iter().map(block).collect();
    let mut wide = Wide::Product(Factors {
        solve: match outline.factored {
            true => Matrix::from_fn(random.below(sums + 2), sums, |_, _| element(field, random)),
            false => Matrix::from_fn(sums, sums, |row, column| (row == column).into()),
        },
        syndromes: matrix,
        input_of: input_of[..].into(),
        inputs: inputs.start as usize,
        blocks: Checks::new(field.clone(), blocks, Matrix::zero(0, shards))
            .blocks()
            .clone(),
        origin: None,
    });
    if random.below(8) == 0 {
        wide = Wide::Dense(wide.to_matrix(field).into_owned());
    }
    let own_sum = |sum| (Vec::new(), vec![Term::unit(sum)]);
    let mut outputs = Vec::from_iter((0..wide.rows()).map(own_sum));
    if random.below(3) == 0 {
        outputs.retain(|_| random.below(2) == 0);
    }
    let mut map = LinearMap::new(field, wide, Outputs::default());

    let terms = |indices: &[u32], random: &mut Random| -> Vec<Term> {
        let (ones, all) = (random.below(3) > 0, random.below(3) > 0);
        let term = |&index: &u32| {
            let coefficient = if ones {
                1
            } else {
                element(field, random).max(1)
            };
            (all || random.below(2) == 0).then_some(Term { index, coefficient })
        };
        indices.iter().filter_map(term).collect()
    };
    let sums: Vec<u32> = (0..map.wide.rows() as u32).collect();
    let mut supports: Vec<Vec<u32>> = vec![Vec::new(), (0..map.inputs() as u32).collect()];
    supports.extend(
        (groups.iter()).map(|group| group.iter().filter_map(|&shard| input_of[shard]).collect()),
    );
    for (index, support) in supports.iter().enumerate() {
        for _ in 0..[usize::from(index > 1), 1, random.below(7)][random.below(5).saturating_sub(2)]
        {
            let inputs = terms(support, random);
            let wide = terms(&sums[..sums.len() * random.below(2)], random);
            outputs.insert(random.below(outputs.len() + 1), (inputs, wide));
        }
    }
    (outputs.into_iter()).for_each(|(inputs, wide)| map.outputs.push(inputs, wide));
    map
}

fn shapes(map: &LinearMap, kernel: Kernel) -> Vec<Shape> {
    let listing = direct::listing(map, kernel, Write::Overwrite);
    listing.passes.iter().map(|pass| pass.shape).collect()
}

#[test]
fn random_maps_over_bytes_agree_and_reach_every_fold() {
    let field = Field::new(256).unwrap();
    let seen = RefCell::new(Vec::new());
    let lens = prop_oneof![29 => 0..500usize, 1 => 0..40_000usize];
    for_all(400, (outlines(), lens), |(outline, len)| {
        let mut random = Random::new(outline.seed);
        let map = random_map(&field, &outline, &mut random);
        assert_agrees(&map, &[len], &mut random);
        for kernel in Kernel::with_models() {
            let shapes = shapes(&map, kernel).into_iter();
            seen.borrow_mut()
                .extend(shapes.map(|shape| (kernel, shape)));
        }
    });
    let seen = seen.into_inner();
    let layout = field.byte_layout().unwrap();
    for key in 0..6 * 5 * 5 {
        let (bits, rows, quadratic) = (key / 25, key / 5 % 5, key % 5);
        let fold = |constant| FoldShape {
            bits,
            rows,
            quadratic,
            constant,
        };
        // With GFNI, a fold of one row gains too little for random maps to choose it.
        let pays = |kernel: &Kernel| rows > 1 || !kernel.name().contains("gfni");
        let runs = |kernel: &Kernel| kernel.runs(layout, Shape::Fold(fold(false)));
        // Some CPUs are spared the widest folds that their kernel has.
        let fits = |kernel: &Kernel| 1 << bits <= kernel.costs(layout).widest_fold();
        for kernel in Kernel::with_models().filter(runs).filter(fits).filter(pays) {
            let reached = |constant| seen.contains(&(kernel, Shape::Fold(fold(constant))));
            assert!(
                reached(false) || reached(true),
                "no map used {:?} on {kernel}",
                fold(false)
            );
        }
    }
}

#[test]
fn random_maps_over_pairs_and_planes_agree() {
    for degree in [3, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 16] {
        let field = Field::new(1 << degree).unwrap();
        let cases = if degree == 16 { 30 } else { 3 };
        for_all(cases, (outlines(), 0..2500usize), |(outline, len)| {
            let mut random = Random::new(outline.seed ^ degree);
            let map = random_map(&field, &outline, &mut random);
            assert_agrees(&map, &[period(&map) + len], &mut random);
        });
    }
}

#[test]
fn the_maps_of_real_codes_agree() {
    let mut random = Random::new(3);
    for spec in [
        "12+2+2",
        "LRC(12,2,2)",
        "24+2+2",
        "48+4+3",
        "96+4+4",
        "40+2+6",
        "70+1+2",
        "10+4",
        "lrc:k=12,groups=2,globals=2,delta=3",
        "lrc:k=12,groups=2,globals=3,q=65536",
        "rs:k=9,m=4,matrix=isal-vandermonde",
        "rs:k=10,m=4,matrix=backblaze,groups=2",
        "30+14",
        "cyclic:q=16,n=51",
        "lrc:k=20,groups=8,globals=2",
    ] {
        let code: Code = spec.parse().unwrap();
        let code = code.over_bytes();
        assert_agrees(&planner::encoding(&code).map, &[200, 8500], &mut random);
        let mut shards: Vec<usize> = (0..code.n()).collect();
        for count in 1..code.distance().at_least().min(6) {
            let lost = random.sample(&mut shards, count);
            let wanted = &lost[..1 + random.below(count)];
            let job = planner::repair(&code, lost, wanted, None).unwrap();
            assert_agrees(&job.map, &[random.below(400)], &mut random);
        }
    }
}

#[test]
fn hundreds_of_shared_wide_sums_fit_in_scratch() {
    let (field, mut random) = (Field::new(256).unwrap(), Random::new(4));
    let mut map = matrix_map(
        &field,
        Matrix::from_fn(300, 3, |_, _| element(&field, &mut random)),
    );
    map.outputs = Outputs::default();
    for sum in 0..300 {
        let other = Term {
            coefficient: 7,
            ..Term::unit((sum + 101) % 300)
        };
        map.outputs.push([], [Term::unit(sum), other]);
    }
    assert_agrees(&map, &[2500], &mut random);
}

#[test]
#[cfg_attr(not(optimized), ignore = "unoptimised builds have no folds")]
fn lrc_folds_all_but_a_few_shards() {
    let specs = ["12+2+2", "24+2+2", "48+4+3", "96+4+4"];
    for (kernel, spec) in Kernel::tunings().flat_map(|k| specs.map(|spec| (k, spec))) {
        let code: Code = spec.parse().unwrap();
        let lost: Vec<usize> = (0..=code.global_parities().len()).collect();
        let repair = planner::repair(&code, &lost, &lost, None).unwrap();
        for job in [planner::encoding(&code), repair] {
            let listing = direct::listing(&job.map, kernel, Write::Overwrite);
            let dense =
                (listing.passes.iter()).filter(|pass| matches!(pass.shape, Shape::Dense { .. }));
            let sources = dense.flat_map(|pass| listing.sources(pass));
            let inputs = sources
                .filter(|source| matches!(source, Slot::Input(_)))
                .count();
            assert!(inputs <= code.k() / 8, "{spec} on {kernel}: {inputs}");
        }
        let single = planner::repair(&code, &[0], &[0], None).unwrap();
        assert!(
            shapes(&single.map, kernel)
                .iter()
                .all(|shape| matches!(shape, Shape::Xor { .. }))
        );
    }
}

#[test]
fn work_grows_with_the_length_of_a_code_not_its_square() {
    let work = |spec: &str| {
        let job = planner::encoding(&spec.parse().unwrap());
        let listing = direct::listing(&job.map, "scalar".parse().unwrap(), Write::Overwrite);
        listing.sources.len() + listing.coefficients.len()
    };
    let (short, long) = (
        work("lrc:k=400,groups=100,globals=2,q=65536"),
        work("lrc:k=4000,groups=1000,globals=2,q=65536"),
    );
    assert!(long <= 11 * short, "{short} grew to {long}");
}
