//! Encoding as one step for each data shard, which adds that shard's terms to the parities.
//!
//! A local parity whose group holds global parities depends on all the data. To save work,
//! only the data of its own group is added to it at first, and the finished global parities
//! at the end. So a data shard updates only the global parities and its own group's local ones.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

use super::engine::Engine;
use super::prepared::Codec;
use crate::code::Code;
use crate::field::Element;
use crate::planner::{LinearMap, Outputs, Term, Wide};
use crate::schedule::{Schedule, Write};

/// How many parities one run takes, so that their list fits on the stack.
const BATCH: usize = 16;
/// The most data shards in a bundle.
pub(super) const BUNDLE: usize = 4;

/// The outputs that one input goes into, ascending, with its coefficients.
type Uses = Vec<(usize, Element)>;

pub(super) struct Increments {
    pub unit: usize,
    /// What each data shard adds to the parities.
    of_data: Vec<Vec<Increment>>,
    /// The same for bundles: a few consecutive data shards of one group.
    of_bundles: Vec<(Range<usize>, Vec<Increment>)>,
    globals: usize,
    /// What each [`BUNDLE`] consecutive global parities add to the local ones.
    of_globals: Vec<Vec<Increment>>,
}

/// A schedule that adds multiples of a few inputs to some outputs.
struct Increment {
    /// For each output that it writes, how many to skip after the one written before.
    gaps: Vec<usize>,
    schedule: Schedule,
}

impl Increments {
    pub fn new(codec: &Codec, in_bundles: bool) -> Self {
        let (engine, map) = (&codec.0.engine, &codec.0.encoding.map);
        let (outputs, wide) = (
            Vec::from_iter(map.outputs.iter()),
            map.wide.to_matrix(&map.field),
        );
        let (globals, locals) = outputs.split_at(engine.code.global_parities().len());
        let (mut of_data, mut of_sums) = (
            vec![Vec::new(); map.inputs()],
            vec![Vec::new(); globals.len()],
        );
        // Each global parity is one row of `wide`, the dense part of the map.
        let sums = globals.iter().map(|output| output.wide[0].index as usize);
        for (parity, sum) in sums.clone().enumerate() {
            for (column, &coefficient) in of_data.iter_mut().zip(wide.row(sum)) {
                column.extend((coefficient != 0).then_some((parity, coefficient)));
            }
        }
        for (local, output) in locals.iter().enumerate() {
            for term in output.inputs {
                of_data[term.index as usize].push((globals.len() + local, term.coefficient));
            }
            for term in output.wide {
                of_sums[term.index as usize].push((local, term.coefficient));
            }
        }
        let of_globals = Vec::from_iter(sums.map(|sum| mem::take(&mut of_sums[sum])));
        let compile = |columns: &[Uses]| compile(engine, columns);
        let bundles = bundles(&engine.code).into_iter().filter(|_| in_bundles);
        Self {
            unit: engine.unit(),
            of_bundles: bundles
                .map(|shards| (shards.clone(), compile(&of_data[shards])))
                .collect(),
            of_data: of_data.chunks(1).map(compile).collect(),
            globals: globals.len(),
            of_globals: of_globals.chunks(BUNDLE).map(compile).collect(),
        }
    }

    /// Adds whole units of a data shard, which start at `offset` in it.
    pub fn add(&self, shard: usize, offset: usize, data: &[u8], parity: &mut [impl AsMut<[u8]>]) {
        run(&self.of_data[shard], offset, &[data], parity);
    }

    /// The index of a data shard's bundle, and the shards in that bundle.
    pub fn bundle_of(&self, shard: usize) -> (usize, Range<usize>) {
        let bundle = (self.of_bundles).partition_point(|(shards, _)| shards.end <= shard);
        (bundle, self.of_bundles[bundle].0.clone())
    }

    /// Adds all the shards of a bundle, reading and writing each parity once.
    pub fn add_bundle(&self, bundle: usize, data: &[&[u8]], parity: &mut [impl AsMut<[u8]>]) {
        run(&self.of_bundles[bundle].1, 0, data, parity);
    }

    /// Completes the first `len` bytes of the parities, once all the data is added.
    pub fn close(&self, parity: &mut [impl AsMut<[u8]>], len: usize) {
        let (globals, locals) = parity.split_at_mut(self.globals);
        for (increments, globals) in self.of_globals.iter().zip(globals.chunks_mut(BUNDLE)) {
            let mut inputs: [&[u8]; BUNDLE] = Default::default();
            for (input, global) in inputs.iter_mut().zip(globals) {
                *input = &global.as_mut()[..len];
            }
            run(increments, 0, &inputs, locals);
        }
    }
}

/// Cuts each group's consecutive data shards into bundles of near-equal size.
fn bundles(code: &Code) -> Vec<Range<usize>> {
    let block_of = |shard: usize| code.checks.seat(shard).map(|seat| seat.block);
    let (shards, mut bundles) = (Vec::from_iter(0..code.k()), Vec::new());
    for run in shards.chunk_by(|&a, &b| block_of(a) == block_of(b)) {
        let count = run.len().div_ceil(BUNDLE);
        let start = |bundle: usize| run[0] + bundle * run.len() / count;
        bundles.extend((0..count).map(|bundle| start(bundle)..start(bundle + 1)));
    }
    bundles
}

fn compile(engine: &Engine, columns: &[Uses]) -> Vec<Increment> {
    let mut outputs = BTreeMap::<usize, Vec<Term>>::new();
    for (index, column) in (0..).zip(columns) {
        for &(output, coefficient) in column {
            let terms = outputs.entry(output).or_default();
            terms.push(Term { index, coefficient });
        }
    }
    let (places, outputs): (Vec<usize>, Vec<Vec<Term>>) = outputs.into_iter().unzip();
    let mut next = 0;
    let increment = |(places, outputs): (&[usize], &[Vec<Term>])| {
        let mut sums = Outputs::default();
        (outputs.iter()).for_each(|terms| sums.push(terms.iter().copied(), []));
        let map = LinearMap::new(engine.code.field(), Wide::none(columns.len()), sums);
        let gap = |&place: &usize| place - mem::replace(&mut next, place + 1);
        Increment {
            gaps: places.iter().map(gap).collect(),
            schedule: engine.compile(&map, Write::Xor),
        }
    };
    (places.chunks(BATCH).zip(outputs.chunks(BATCH)))
        .map(increment)
        .collect()
}

/// Adds multiples of `inputs` to `outputs`, from `offset` on, over the length of `inputs[0]`.
fn run(
    increments: &[Increment],
    offset: usize,
    inputs: &[&[u8]],
    outputs: &mut [impl AsMut<[u8]>],
) {
    let mut outputs = outputs.iter_mut();
    for Increment { gaps, schedule } in increments {
        let mut chosen: [&mut [u8]; BATCH] = Default::default();
        for (slot, output) in chosen
            .iter_mut()
            .zip(gaps.iter().map_while(|&gap| outputs.nth(gap)))
        {
            *slot = &mut output.as_mut()[offset..];
        }
        schedule.run(
            &|input| inputs[input],
            &mut chosen[..gaps.len()],
            inputs[0].len(),
        );
    }
}
