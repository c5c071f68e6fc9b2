//! Codes made of an inner code in each group, and outer codes across the groups.
//!
//! The inner code takes a group to a few *coefficients*. Each global check then
//! reads the same coefficient of every group, so it has one product for each
//! group, not one for each shard.

use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::cauchy;
use super::graph::{Circuit, Solved};
use crate::algebra::Matrix;
use crate::code::{Checks, Echelon, Role};
use crate::field::{Element, Field};
use crate::kernel::Slot;
use crate::planner::Equations;

/// The global checks that read one coefficient.
#[derive(Debug)]
struct Outer {
    /// Each shard's weight in its group's coefficient. A group's first one that is not zero is 1.
    reader: Vec<Element>,
    /// A row for each check, and a column for each group.
    checks: Matrix,
    /// Which syndromes those are.
    syndromes: Vec<usize>,
}

impl Outer {
    /// Takes in a check, if it is a multiple of the reader in each group that has one.
    fn absorb(&mut self, field: &Field, groups: &[Vec<usize>], check: &[Element]) -> bool {
        let lead = |row: &[Element], group: &[usize]| {
            group
                .iter()
                .map(|&shard| row[shard])
                .find(|&entry| entry != 0)
                .unwrap_or(0)
        };
        let fits = |group: &Vec<usize>| {
            let weight = lead(check, group);
            let is_multiple =
                |&shard: &usize| check[shard] == field.mul(weight, self.reader[shard]);
            group.iter().all(is_multiple) || lead(&self.reader, group) == 0
        };
        if !groups.iter().all(fits) {
            return false;
        }
        let weights: Vec<Element> = groups.iter().map(|group| lead(check, group)).collect();
        for (group, &weight) in groups
            .iter()
            .zip(&weights)
            .filter(|&(_, &weight)| weight != 0)
        {
            (group.iter()).for_each(|&shard| self.reader[shard] = field.div(check[shard], weight));
        }
        self.checks.push_row(&weights);
        true
    }
}

/// The outer codes of a code that has them.
#[derive(Debug)]
pub(super) struct Concatenation(Vec<Outer>);

/// The same, with the local pivots of one elimination taken out.
struct Eliminated<'a> {
    /// The shards of each group, without its local pivots.
    groups: Vec<Vec<usize>>,
    outers: &'a [Outer],
    /// The reader of each outer code, which is zero at those pivots.
    readers: Matrix,
}

impl Concatenation {
    /// Several families have this form without being built from it, such as `tamo-barg`
    /// on multiplicative groups. So it is read off the checks, once for each codec.
    pub fn find(checks: &Checks) -> Option<Concatenation> {
        let field = checks.field();
        if (0..checks.len()).any(|shard| checks.seat(shard).is_none()) {
            return None;
        }
        let Echelon {
            roles, syndromes, ..
        } = Echelon::from_the_end(checks);
        let groups = members(checks, &roles);
        // With as many readers as checks, nothing is shared.
        let most = groups.iter().map(Vec::len).max()?.min(syndromes.rows() - 1);
        let mut outers: Vec<Outer> = Vec::new();
        for (syndrome, check) in syndromes.iter_rows().enumerate() {
            let mut known = outers.iter_mut();
            let index = known.position(|outer| outer.absorb(field, &groups, check));
            let index = index.or(Some(outers.len()).filter(|&count| count < most))?;
            if index == outers.len() {
                outers.push(Outer {
                    reader: vec![0; roles.len()],
                    checks: Matrix::zero(0, groups.len()),
                    syndromes: Vec::new(),
                });
                outers[index].absorb(field, &groups, check);
            }
            outers[index].syndromes.push(syndrome);
        }
        Some(Concatenation(outers))
    }

    /// About what [`sum_and_solve`] costs before it solves: the dense inner and outer codes
    /// of the groups that are read.
    pub fn price_of_syndromes(&self, circuit: &Circuit, solved: &Solved) -> usize {
        let is_read = |&shard: &usize| solved.factors.input_of[shard].is_some();
        let blocks = solved.checks.blocks().iter();
        let groups = blocks
            .filter(|block| block.shards.iter().any(is_read))
            .count();
        let has_products = |outer: &&Outer| outer.reader.iter().any(|&entry| entry > 1);
        let (costs, inputs) = (circuit.costs, solved.factors.inputs);
        let inner = costs.dense(self.0.iter().filter(has_products).count(), inputs, 8);
        let outers = (self.0.iter()).map(|outer| costs.dense(outer.checks.rows(), groups, 8));
        inner + outers.sum::<usize>()
    }

    fn eliminated(&self, checks: &Checks, equations: &Equations) -> Eliminated<'_> {
        let mut readers = Matrix::zero(0, checks.len());
        self.0
            .iter()
            .for_each(|outer| readers.push_row(&outer.reader));
        for (shard, &role) in equations.roles.iter().enumerate() {
            if let (Role::Local { block, row }, Some(seat)) = (role, checks.seat(shard)) {
                let check = equations.locals[block as usize].row(row as usize);
                let group = &checks.blocks()[block as usize];
                group.eliminate(checks.field(), check, seat.place as usize, &mut readers);
            }
        }
        Eliminated {
            groups: members(checks, &equations.roles),
            outers: &self.0,
            readers,
        }
    }
}

/// The shards of each group that are not local pivots.
fn members(checks: &Checks, roles: &[Role]) -> Vec<Vec<usize>> {
    let is_member = |&shard: &usize| !matches!(roles[shard], Role::Local { .. });
    let blocks = checks.blocks().iter();
    (blocks.map(|block| block.shards.iter().copied().filter(is_member).collect())).collect()
}

impl Eliminated<'_> {
    /// Computes the coefficients of a group that are still unknown.
    fn read(
        &self,
        circuit: &mut Circuit,
        group: usize,
        values: &[Slot],
        known: &mut [Option<Slot>],
    ) {
        let shards = &self.groups[group];
        let missing: SmallVec<[usize; 16]> = (0..known.len())
            .filter(|&outer| known[outer].is_none())
            .collect();
        let readers = Matrix::from_fn(missing.len(), shards.len(), |row, place| {
            self.readers[(missing[row], shards[place])]
        });
        let sources = SmallVec::<[Slot; 32]>::from_iter(shards.iter().map(|&shard| values[shard]));
        for (&outer, coefficient) in missing.iter().zip(circuit.dense(&readers, &sources)) {
            known[outer] = Some(coefficient);
        }
    }

    /// Computes a group's `unknown` shards, if its known coefficients and shards determine them.
    fn write(
        &self,
        circuit: &mut Circuit,
        group: usize,
        unknown: &[usize],
        known: &[Option<Slot>],
        values: &mut [Slot],
    ) -> Option<()> {
        let shards = &self.groups[group];
        let outers: Vec<usize> = (0..known.len())
            .filter(|&outer| known[outer].is_some())
            .collect();
        if outers.len() < unknown.len() {
            return None;
        }
        let mut system = Matrix::from_fn(
            outers.len(),
            shards.len() + outers.len(),
            |row, column| match shards.get(column) {
                Some(&shard) => self.readers[(outers[row], shard)],
                None => Element::from(column == shards.len() + row),
            },
        );
        let places = (0..shards.len()).filter(|&place| unknown.contains(&shards[place]));
        if system.reduce(circuit.field, places).len() < unknown.len() {
            return None;
        }
        let sources = shards.iter().map(|&shard| values[shard]);
        let sources: Vec<Slot> = sources.chain(known.iter().flatten().copied()).collect();
        for (&shard, value) in unknown.iter().zip(circuit.dense(&system, &sources)) {
            values[shard] = value;
        }
        Some(())
    }
}

/// Applies an outer code, one of `lanes` that are under way together.
fn across_groups(
    circuit: &mut Circuit,
    lanes: usize,
    matrix: &Matrix,
    sources: &[Slot],
) -> Vec<Slot> {
    // Where the coefficients are shards, nothing makes the outer codes wait for each other.
    let is_computed = sources
        .iter()
        .filter(|source| matches!(source, Slot::Scratch(_)))
        .count()
        > 1;
    circuit.lanes = if is_computed { lanes } else { 1 };
    let sums = cauchy::multiply(circuit, matrix, sources);
    let sums = sums.unwrap_or_else(|| circuit.dense(matrix, sources));
    circuit.lanes = 1;
    sums
}

/// Solves each outer code once it has as many checks as there are unfinished
/// groups. Each gives those groups one more coefficient, which may finish some.
pub(super) fn decode_in_stages(
    circuit: &mut Circuit,
    solved: &Solved,
    code: &Concatenation,
) -> Option<Vec<Slot>> {
    let Solved {
        checks, equations, ..
    } = *solved;
    let code = code.eliminated(checks, equations);
    let (groups, lanes) = (0..code.groups.len(), code.outers.len());
    let is_unknown = |&shard: &usize| equations.roles[shard] != Role::Free;
    let unknown_in = |group: &Vec<usize>| group.iter().copied().filter(is_unknown).collect();
    let mut unknown: Vec<Vec<usize>> = code.groups.iter().map(unknown_in).collect();
    let mut values = solved.free_shards();
    let mut coefficients = vec![vec![None; lanes]; groups.len()];
    let mut unsolved: Vec<usize> = (0..lanes).collect();
    loop {
        for group in groups.clone() {
            let (unknown, known) = (&mut unknown[group], &mut coefficients[group]);
            if unknown.is_empty()
                || code
                    .write(circuit, group, unknown, known, &mut values)
                    .is_some()
            {
                unknown.clear();
                code.read(circuit, group, &values, known);
            }
        }
        let (open, finished): (Vec<usize>, Vec<usize>) = groups
            .clone()
            .partition(|&group| !unknown[group].is_empty());
        if open.is_empty() {
            return Some(solved.pivots.iter().map(|&shard| values[shard]).collect());
        }
        let (turn, solved) = unsolved.iter().enumerate().find_map(|(turn, &outer)| {
            let checks = &code.outers[outer].checks;
            let mut solved = Some(checks)
                .filter(|checks| checks.rows() >= open.len())?
                .clone();
            let rank = solved.reduce(circuit.field, open.iter().copied()).len();
            (rank == open.len()).then_some((turn, solved))
        })?;
        let outer = unsolved.remove(turn);
        let sources = finished.iter().map(|&group| coefficients[group][outer]);
        let sources = sources.collect::<Option<Vec<Slot>>>()?;
        let sums = across_groups(circuit, lanes, &solved.select_columns(&finished), &sources);
        (open.iter().zip(sums)).for_each(|(&group, sum)| coefficients[group][outer] = Some(sum));
    }
}

/// Computes the syndromes through the inner and outer codes, for any loss.
pub(super) fn sum_and_solve(
    circuit: &mut Circuit,
    solved: &Solved,
    code: &Concatenation,
) -> Option<Vec<Slot>> {
    let Solved {
        checks, equations, ..
    } = *solved;
    let code = code.eliminated(checks, equations);
    let (values, lanes) = (solved.free_shards(), code.outers.len());
    let mut coefficients = vec![vec![None; lanes]; code.groups.len()];
    for (group, known) in coefficients.iter_mut().enumerate() {
        code.read(circuit, group, &values, known);
    }
    let mut syndromes = vec![Slot::Zero; checks.global_rows()];
    for (index, outer) in code.outers.iter().enumerate() {
        let sources: Vec<Slot> = coefficients
            .iter()
            .filter_map(|known| known[index])
            .collect();
        circuit.lanes = lanes;
        let sums = circuit.dense(&outer.checks, &sources);
        circuit.lanes = 1;
        (outer.syndromes.iter().zip(sums)).for_each(|(&syndrome, sum)| syndromes[syndrome] = sum);
    }
    Some(circuit.dense(&solved.factors.solve, &syndromes))
}
