//! Writes the instructions for sums and outputs, and tracks where each value of the stages is.

use alloc::vec;
use alloc::vec::Vec;

use crate::algebra::{Domain, Stage, Stages, Term};
use crate::field::{Element, Field};
use crate::kernel::Instruction;
use crate::planner::Outputs;

#[derive(Clone, Copy)]
enum Home<'a> {
    Zero,
    Input(u32),
    /// A sum of inputs, which is loaded where it is used.
    Inputs(&'a [Term]),
    /// The value is this factor times the slot.
    Slot(u32, Element),
}

/// An output that is a multiple of one value, and is stored as soon as that is in a slot.
type PlainOutput = Option<(u32, Element)>;

pub(super) struct Writer<'a> {
    pub field: &'a Field,
    pub domains: &'a [Domain],
    stages: &'a Stages,
    input_of: &'a [Option<u32>],
    homes: Vec<Home<'a>>,
    plain_outputs: Vec<PlainOutput>,
    /// For each value, whether any output depends on it.
    is_needed: Vec<bool>,
    /// For each value, whether anything but its plain output reads it, so it must keep its slot.
    is_used: Vec<bool>,
    instructions: Vec<Instruction>,
    sources: Vec<u32>,
    /// Slot 0 holds sums on their way to an output.
    slots: u32,
}

impl<'a> Writer<'a> {
    /// `input_of` says which input of the program each input of the stages is. Others are zero.
    pub fn new(
        field: &'a Field,
        domains: &'a [Domain],
        stages: &'a Stages,
        input_of: &'a [Option<u32>],
    ) -> Self {
        let mut homes = Vec::with_capacity(stages.len());
        homes.extend(
            input_of
                .iter()
                .map(|input| input.map_or(Home::Zero, Home::Input)),
        );
        homes.resize(stages.len(), Home::Zero);
        Self {
            field,
            domains,
            stages,
            input_of,
            homes,
            plain_outputs: vec![None; stages.len()],
            is_needed: vec![false; stages.len()],
            is_used: Vec::new(),
            instructions: Vec::with_capacity(2 * stages.len()),
            sources: Vec::with_capacity(input_of.len()),
            slots: 1,
        }
    }

    pub fn finish(self) -> (Vec<Instruction>, Vec<u32>) {
        (self.instructions, self.sources)
    }

    /// Writes the whole program. `rows` has the index of the value of each wide sum.
    pub fn write(&mut self, outputs: &Outputs, rows: &[u32]) {
        let others = self.mark_needs(outputs, rows);
        for (value, stage) in self.stages.iter() {
            match stage {
                Stage::Product(product) => self.multiply(value, product),
                Stage::Sum(terms) if self.is_needed[value] => self.sum(value, terms),
                Stage::Sum(_) => {}
            }
        }

        // What is left are inputs and their sums that no FFT has loaded.
        for value in 0..self.homes.len() {
            if self.plain_outputs[value].is_some() {
                let is_written = self.add(0, value, 1, false);
                self.store_sum(is_written, |writer| writer.store(value, 0, 1));
            }
        }
        for index in others {
            let output = outputs.get(index as usize);
            let mut is_written = self.load(0, output.inputs, |input| Some(input as u32), 1, false);
            for term in output.wide {
                is_written = self.add(
                    0,
                    rows[term.index as usize] as usize,
                    term.coefficient,
                    is_written,
                );
            }
            let store = Instruction::Store {
                from: 0,
                output: index,
                factor: 1,
            };
            self.store_sum(is_written, |writer| writer.push(store));
        }
    }

    /// Returns the outputs that are not plain.
    fn mark_needs(&mut self, outputs: &Outputs, rows: &[u32]) -> Vec<u32> {
        let (mut others, mut is_used) = (Vec::new(), vec![false; self.homes.len()]);
        for (index, output) in (0..).zip(outputs.iter()) {
            let value = |term: &Term| rows[term.index as usize] as usize;
            (output.wide.iter()).for_each(|term| self.is_needed[value(term)] = true);
            match (output.inputs, output.wide) {
                ([], [term]) if self.plain_outputs[value(term)].is_none() => {
                    self.plain_outputs[value(term)] = Some((index, term.coefficient));
                }
                (_, terms) => {
                    terms.iter().for_each(|term| is_used[value(term)] = true);
                    others.push(index);
                }
            }
        }
        self.stages
            .visit_sources(&mut self.is_needed, |value| is_used[value] = true);
        self.is_used = is_used;
        others
    }

    fn store_sum(&mut self, is_written: bool, store: impl FnOnce(&mut Self)) {
        if !is_written {
            self.push(Instruction::Zero { to: 0, count: 1 });
        }
        store(self);
    }

    fn sum(&mut self, value: usize, terms: &'a [Term]) {
        if terms
            .iter()
            .all(|term| (term.index as usize) < self.input_of.len())
            && !self.is_dense(terms)
        {
            self.homes[value] = Home::Inputs(terms);
            return;
        }
        let slot = if self.is_used[value] {
            self.allocate(1)
        } else {
            0
        };
        let input_of = self.input_of;
        let mut is_written = self.load(slot, terms, |value| *input_of.get(value)?, 1, false);
        for term in terms
            .iter()
            .filter(|term| term.index as usize >= input_of.len())
        {
            is_written = self.add(slot, term.index as usize, term.coefficient, is_written);
        }
        if !is_written {
            self.push(Instruction::Zero { to: slot, count: 1 });
        }
        self.settle(value, slot, 1);
    }

    /// Whether a sum takes so many products that it should not be made twice.
    fn is_dense(&self, terms: &[Term]) -> bool {
        terms
            .chunk_by(|a, b| a.coefficient == b.coefficient)
            .nth(2)
            .is_some()
    }

    /// Adds a multiple of a value to a slot, or overwrites it unless it `is_written`.
    /// Returns whether it is written now.
    pub fn add(&mut self, to: u32, value: usize, factor: Element, is_written: bool) -> bool {
        let adds = is_written;
        match self.homes[value] {
            Home::Zero => return is_written,
            Home::Input(input) => {
                self.sources.push(input);
                self.push(Instruction::Load {
                    to,
                    count: 1,
                    factor,
                    adds,
                });
            }
            Home::Inputs(terms) => {
                let input_of = self.input_of;
                return self.load(to, terms, |value| input_of[value], factor, is_written);
            }
            Home::Slot(from, own) => self.push(match self.field.mul(own, factor) {
                1 => Instruction::Copy {
                    to,
                    from,
                    count: 1,
                    adds,
                },
                factor => Instruction::Multiply {
                    to,
                    from,
                    factor,
                    adds,
                },
            }),
        }
        true
    }

    /// Like [`add`](Self::add), for those `terms` that are inputs. Consecutive terms with equal
    /// coefficients are added first, and multiplied once.
    fn load(
        &mut self,
        to: u32,
        terms: &[Term],
        input: impl Fn(usize) -> Option<u32>,
        factor: Element,
        mut is_written: bool,
    ) -> bool {
        for run in terms.chunk_by(|a, b| a.coefficient == b.coefficient) {
            let before = self.sources.len();
            (self.sources).extend(run.iter().filter_map(|term| input(term.index as usize)));
            let count = (self.sources.len() - before) as u32;
            if count > 0 {
                let factor = self.field.mul(factor, run[0].coefficient);
                let adds = core::mem::replace(&mut is_written, true);
                self.push(Instruction::Load {
                    to,
                    count,
                    factor,
                    adds,
                });
            }
        }
        is_written
    }

    /// Puts a multiple of a value that is not zero into a slot of an FFT. If the value is
    /// an output too, this is the time to store it.
    #[inline]
    pub fn fetch(&mut self, to: u32, value: usize, factor: Element) {
        if !self.add(to, value, factor, false) {
            self.push(Instruction::Zero { to, count: 1 });
        }
        if self.plain_outputs[value].is_some() {
            self.store(value, to, self.field.inv(factor));
        }
    }

    /// Notes that a value is now `factor` times a slot.
    #[inline]
    pub fn settle(&mut self, value: usize, slot: u32, factor: Element) {
        self.homes[value] = Home::Slot(slot, factor);
        self.store(value, slot, factor);
    }

    #[inline]
    fn store(&mut self, value: usize, from: u32, factor: Element) {
        if let Some((output, coefficient)) = self.plain_outputs[value].take() {
            let factor = self.field.mul(factor, coefficient);
            self.push(Instruction::Store {
                from,
                output,
                factor,
            });
        }
    }

    pub fn is_zero(&self, value: usize) -> bool {
        matches!(self.homes[value], Home::Zero)
    }

    pub fn is_needed(&self, value: usize) -> bool {
        self.is_needed[value]
    }

    /// Whether a value must stay in its slot once it is stored.
    pub fn is_used(&self, value: usize) -> bool {
        self.is_used[value]
    }

    pub fn allocate(&mut self, count: usize) -> u32 {
        self.slots += count as u32;
        self.slots - count as u32
    }

    #[inline]
    pub fn push(&mut self, instruction: Instruction) {
        self.instructions.push(instruction);
    }
}
