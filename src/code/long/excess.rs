//! Solves by elimination for the lost shards that neither their groups nor the formula give.

use alloc::vec;
use alloc::vec::Vec;

use super::formula::Formula;
use super::sources::{Check, Source, Sources};
use crate::algebra::Matrix;
use crate::code::limits;
use crate::error::Result;
use crate::field::Element;

/// With this many more checks than unknowns, the system nearly always has full rank.
const SPARE_CHECKS: usize = 2;

pub(super) struct Excess {
    /// The shards of the excess that the checks determine, given the others.
    pub solved: Vec<usize>,
    /// The others.
    pub free: Vec<usize>,
    pub checks: Vec<Check>,
    /// Each solved shard, as a combination of the checks' syndromes.
    pub combinations: Matrix,
}

impl Excess {
    /// Takes ever more checks, until they determine the whole excess or none is left.
    pub fn eliminate(sources: &Sources<'_>, formula: &Formula<'_>) -> Result<Self> {
        let (field, excess) = (sources.checks.field(), &sources.excess);
        let columns = Vec::from_iter(0..excess.len());
        let mut checks = Vec::new();
        let mut combinations = Matrix::zero(0, 0);
        let mut pivots = Vec::new();
        let mut system = Matrix::zero(0, excess.len());
        // A coefficient of the formula takes about as long as sixteen steps of elimination.
        let mut steps = 16 * sources.roots.len() as u64 * excess.len() as u64;
        let mut left = sources
            .checks()
            .filter(|&check| sources.may_hold_excess(check))
            .peekable();
        while pivots.len() < excess.len() && left.peek().is_some() {
            // Only checks that raised the rank are kept, so the system stays small.
            let is_used = |&row: &usize| combinations.column(row).any(|entry| entry != 0);
            let used = Vec::from_iter((0..checks.len()).filter(is_used));
            let more = (excess.len() - used.len() + SPARE_CHECKS).max(checks.len());
            system = system.select_rows(&used);
            checks = used.iter().map(|&row| checks[row]).collect();
            checks.extend(left.by_ref().take(more));
            let (rows, width) = (checks.len() as u64, excess.len() as u64);
            steps += rows.min(width) * rows * (rows + width);
            limits::check_excess(excess.len(), steps)?;
            for &check in &checks[used.len()..] {
                system.push_row(&coefficients(sources, formula, check));
            }
            (combinations, pivots) = system.solve_for(field, &columns);
        }
        Ok(Self {
            solved: pivots.iter().map(|&column| excess[column]).collect(),
            free: (columns
                .iter()
                .filter(|column| pivots.binary_search(column).is_err()))
            .map(|&column| excess[column])
            .collect(),
            checks,
            combinations,
        })
    }
}

/// The coefficient of each shard of the excess in a check, with the formula put in for the roots.
fn coefficients(sources: &Sources<'_>, formula: &Formula<'_>, check: Check) -> Vec<Element> {
    let (field, excess) = (sources.checks.field(), &sources.excess);
    let mut sums = vec![0; excess.len()];
    let add_root = |sums: &mut [Element], place: usize, factor: Element| {
        for (sum, &shard) in sums.iter_mut().zip(excess) {
            *sum ^= field.mul(factor, formula.entry(place, shard));
        }
    };
    match check {
        Check::Root(place) => add_root(&mut sums, place, 1),
        Check::Local { block, row } => {
            for (shard, factor) in sources.local_check(block, row) {
                // The excess is listed from the last shard to the first.
                if let Ok(column) = excess.binary_search_by(|other| shard.cmp(other)) {
                    sums[column] ^= factor;
                } else if let (Source::Formula, Some(place)) =
                    (sources.of[shard], formula.place(shard))
                {
                    add_root(&mut sums, place, factor);
                }
            }
        }
    }
    sums
}
