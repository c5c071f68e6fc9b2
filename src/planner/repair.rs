//! Choosing the sources of a repair.
//!
//! There are two candidates: each wanted shard from its own group, and all of
//! them from the cheapest information set. The cheaper one wins.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::job::terms;
use super::{Output, ShardJob, Term};
use crate::algebra::Matrix;
use crate::code::{Code, Echelon, Role};
use crate::error::{Error, Result};
use crate::field::{Element, Field};

/// The job that makes every parity shard from all the data shards.
pub(crate) fn encoding(code: &Code) -> ShardJob {
    let parities: Vec<usize> = (code.k()..code.n()).collect();
    let job = solve_for(code.systematic_form(), &parities, |_| false);
    job.select(&code.checks, (0..code.k()).collect(), &job.map.outputs)
}

/// The job that makes the `wanted` shards, in that order, without reading a `lost` one.
pub(crate) fn repair(
    code: &Code,
    lost: &[usize],
    wanted: &[usize],
    costs: Option<&[u32]>,
) -> Result<ShardJob> {
    if let Some(costs) = costs.filter(|costs| costs.len() != code.n()) {
        return Err(Error::ShardCount {
            what: "costs",
            expected: code.n(),
            actual: costs.len(),
        });
    }
    let request = RepairRequest {
        code,
        wanted,
        is_lost: code.mask(lost)?,
        is_wanted: code.mask(wanted)?,
        costs,
    };
    let (job, reads) = match request.within_groups() {
        Some(local) if costs.is_none() && local.1.len() <= code.k() => local,
        Some(local) => {
            let global = request.across_groups()?;
            if request.price(&global.1) < request.price(&local.1) {
                global
            } else {
                local
            }
        }
        None => request.across_groups()?,
    };
    Ok(job.select(&code.checks, reads, &job.map.outputs))
}

struct RepairRequest<'a> {
    code: &'a Code,
    wanted: &'a [usize],
    is_lost: Vec<bool>,
    is_wanted: Vec<bool>,
    costs: Option<&'a [u32]>,
}

/// A job on all shards, and the shards that it really depends on.
type Solution = (ShardJob, Vec<usize>);

impl RepairRequest<'_> {
    fn cost(&self, shard: usize) -> u32 {
        self.costs.map_or(1, |costs| costs[shard])
    }

    /// The total cost, with the number of reads to break ties.
    fn price(&self, reads: &[usize]) -> (u64, usize) {
        (
            reads.iter().map(|&shard| u64::from(self.cost(shard))).sum(),
            reads.len(),
        )
    }

    /// The order in which to do without shards: the lost, then the dearest, then
    /// parities before data. Wanted survivors are read anyway, so they come last.
    fn dispensability(&self, shard: usize) -> u64 {
        u64::from(!self.is_lost[shard]) << 33
            | u64::from(self.is_wanted[shard]) << 32
            | u64::from(!self.cost(shard))
    }

    fn within_groups(&self) -> Option<Solution> {
        let checks = &self.code.checks;
        let mut solved = BTreeMap::new();
        let mut from_group = |index: usize, shard: usize| {
            let group = &checks.groups()[index];
            let (rows, pivots) = solved
                .entry(index)
                .or_insert_with(|| group.reduce(checks.field(), &|s| self.dispensability(s)));
            let row = pivots
                .iter()
                .position(|&place| group.shards[place] == shard)?;
            let sources: Vec<Term> =
                isolate(checks.field(), &group.shards, rows.row(row), shard).collect();
            sources
                .iter()
                .all(|term| !self.is_lost[term.index as usize])
                .then_some(sources)
        };
        let cost_of = |sources: &Vec<Term>| {
            sources
                .iter()
                .map(|term| u64::from(self.cost(term.index as usize)))
                .sum::<u64>()
        };
        let mut outputs = Vec::with_capacity(self.wanted.len());
        for &shard in self.wanted {
            let inputs = if self.is_lost[shard] {
                let choices = checks
                    .groups_of(shard)
                    .filter_map(|group| from_group(group, shard));
                choices.min_by_key(cost_of)?
            } else {
                copy_of(shard)
            };
            outputs.push(Output {
                inputs,
                wide: Vec::new(),
            });
        }
        let job = ShardJob::on_all_shards(checks, Matrix::zero(0, checks.len()), None, outputs);
        let reads = job.support(&job.map.outputs);
        Some((job, reads))
    }

    fn across_groups(&self) -> Result<Solution> {
        let form = Echelon::new(&self.code.checks, &|shard| self.dispensability(shard));
        let job = solve_for(form, self.wanted, |shard| !self.is_lost[shard]);

        // A lost shard that stays in the information set is unknown, and so is
        // whatever depends on it.
        let mut is_read = vec![false; self.code.n()];
        let mut unsolved = Vec::new();
        job.for_each_coefficient(&job.map.outputs, |output, term| {
            is_read[term.index as usize] = true;
            if self.is_lost[term.index as usize] && unsolved.last() != Some(&self.wanted[output]) {
                unsolved.push(self.wanted[output]);
            }
        });
        let marked = |mask: &[bool]| (0..mask.len()).filter(|&shard| mask[shard]).collect();
        if !unsolved.is_empty() {
            unsolved.sort_unstable();
            return Err(Error::Unrecoverable {
                lost: marked(&self.is_lost),
                unsolved,
            });
        }
        Ok((job, marked(&is_read)))
    }
}

fn copy_of(shard: usize) -> Vec<Term> {
    vec![Term {
        index: shard as u32,
        coefficient: 1,
    }]
}

/// A check that is 1 at `pivot`, rearranged to give that shard.
fn isolate(
    field: &Field,
    shards: &[usize],
    check: &[Element],
    pivot: usize,
) -> impl Iterator<Item = Term> {
    terms(shards.iter().copied(), check)
        .filter(move |term| term.index as usize != pivot)
        .map(|term| Term {
            coefficient: field.neg(term.coefficient),
            ..term
        })
}

/// Each wanted shard in terms of the information set, unless it is to be copied.
pub(super) fn solve_for(
    form: Echelon<'_>,
    wanted: &[usize],
    is_copied: impl Fn(usize) -> bool,
) -> ShardJob {
    let field = form.checks.field();
    // Over the information set, a reduced global row sums to minus its pivot.
    let global = |row: u32, factor: Element| Term {
        index: row,
        coefficient: field.neg(factor),
    };
    let output = |&shard: &usize| match form.roles[shard] {
        Role::Global { row } if !is_copied(shard) => Output {
            inputs: Vec::new(),
            wide: vec![global(row, 1)],
        },
        Role::Local { block, row } if !is_copied(shard) => {
            let shards = &form.checks.blocks()[block as usize].shards;
            let check = form.locals[block as usize].row(row as usize);
            let mut output = Output {
                inputs: Vec::with_capacity(shards.len()),
                wide: Vec::new(),
            };
            for term in isolate(field, shards, check, shard) {
                match form.roles[term.index as usize] {
                    Role::Global { row } => output.wide.push(global(row, term.coefficient)),
                    _ => output.inputs.push(term),
                }
            }
            output
        }
        _ => Output {
            inputs: copy_of(shard),
            wide: Vec::new(),
        },
    };
    let outputs = wanted.iter().map(output).collect();

    // A copied shard may be a pivot, and then it must not enter the wide sums.
    let pivots = form.global_pivots.clone();
    let rows: Vec<usize> = (0..pivots.len()).collect();
    let mut job = ShardJob::on_global_rows(form, &rows, outputs);
    for (row, &pivot) in pivots.iter().enumerate() {
        job.map.wide[(row, pivot)] = 0;
        if let Some(factors) = &mut job.map.factors {
            factors.syndromes.scale_column(field, pivot, 0);
        }
    }
    job
}
