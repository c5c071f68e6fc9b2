//! An encoding, cut into what each data shard adds to the parities.
//!
//! A local parity whose group holds global parities depends on all the data. It
//! takes only its own group's as they come, and the finished global parities
//! last, so a data shard touches the global parities and its own group's alone.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::{Codec, Engine};
use crate::algebra::Matrix;
use crate::field::Element;
use crate::planner::{LinearMap, Output, Term};
use crate::schedule::{Schedule, Write};

/// How many parities one run takes, so that their list fits on the stack.
const BATCH: usize = 16;

pub(super) struct Increments {
    pub unit: usize,
    pub parities: usize,
    /// What each data shard adds to the parities.
    of_data: Vec<Vec<Increment>>,
    /// What each global parity adds to the local ones.
    of_globals: Vec<Vec<Increment>>,
}

/// A schedule that adds multiples of one input to some outputs.
struct Increment {
    /// For each of those outputs, how many to pass over before it.
    gaps: Vec<usize>,
    schedule: Schedule,
}

impl Increments {
    pub fn new(codec: &Codec) -> Self {
        let (engine, map) = (&codec.0.engine, &codec.0.encoding.map);
        let (globals, locals) = map.outputs.split_at(engine.code.global_parities().len());
        let (mut of_data, mut of_sums) = (
            vec![Vec::new(); map.inputs()],
            vec![Vec::new(); globals.len()],
        );
        // Each global parity is one wide sum.
        let sums = globals.iter().map(|output| output.wide[0].index as usize);
        for (parity, sum) in sums.clone().enumerate() {
            for (column, &coefficient) in of_data.iter_mut().zip(map.wide.row(sum)) {
                column.extend((coefficient != 0).then_some((parity, coefficient)));
            }
        }
        for (local, output) in locals.iter().enumerate() {
            for term in &output.inputs {
                of_data[term.index as usize].push((globals.len() + local, term.coefficient));
            }
            for term in &output.wide {
                of_sums[term.index as usize].push((local, term.coefficient));
            }
        }
        Self {
            unit: engine.unit(),
            parities: map.outputs.len(),
            of_data: of_data
                .iter()
                .map(|column| compile(engine, column))
                .collect(),
            of_globals: sums.map(|sum| compile(engine, &of_sums[sum])).collect(),
        }
    }

    pub fn data_shards(&self) -> usize {
        self.of_data.len()
    }

    /// Adds whole units of a data shard, which start at `offset` in it.
    pub fn add(&self, shard: usize, offset: usize, data: &[u8], parity: &mut [impl AsMut<[u8]>]) {
        run(&self.of_data[shard], offset, data, parity);
    }

    /// Completes the first `len` bytes of the parities, once all the data is added.
    pub fn close(&self, parity: &mut [impl AsMut<[u8]>], len: usize) {
        let (globals, locals) = parity.split_at_mut(self.of_globals.len());
        for (increments, global) in self.of_globals.iter().zip(globals) {
            run(increments, 0, &global.as_mut()[..len], locals);
        }
    }
}

/// `column` holds outputs, ascending, with their coefficients.
fn compile(engine: &Engine, column: &[(usize, Element)]) -> Vec<Increment> {
    let mut next = 0;
    let increment = |batch: &[(usize, Element)]| {
        let output = |&(_, coefficient): &(usize, Element)| Output {
            inputs: vec![Term {
                index: 0,
                coefficient,
            }],
            wide: Vec::new(),
        };
        let map = LinearMap {
            field: engine.code.field().clone(),
            wide: Matrix::zero(0, 1),
            factors: None,
            outputs: batch.iter().map(output).collect(),
            groups: Vec::new(),
        };
        let gap = |&(output, _): &(usize, Element)| output - mem::replace(&mut next, output + 1);
        Increment {
            gaps: batch.iter().map(gap).collect(),
            schedule: engine.compile(&map, Write::Xor),
        }
    };
    column.chunks(BATCH).map(increment).collect()
}

fn run(increments: &[Increment], offset: usize, input: &[u8], outputs: &mut [impl AsMut<[u8]>]) {
    let mut outputs = outputs.iter_mut();
    for Increment { gaps, schedule } in increments {
        let mut chosen: [&mut [u8]; BATCH] = Default::default();
        for (slot, output) in chosen
            .iter_mut()
            .zip(gaps.iter().map_while(|&gap| outputs.nth(gap)))
        {
            *slot = &mut output.as_mut()[offset..];
        }
        schedule.run(&|_| input, &mut chosen[..gaps.len()], input.len());
    }
}
