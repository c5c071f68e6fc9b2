//! Which of a construction's positions become parities.
//!
//! They are the last that the rank allows: in each group for the local ones, and then
//! scanning backwards for the global ones.

use alloc::borrow::Cow;
use alloc::vec;
use alloc::vec::Vec;

use super::{Checks, Echelon, PowerSums, Role, long, turn};
use crate::algebra::Matrix;
use crate::error::Result;
use crate::field::Element;

/// How many more positions are tried than seem to be needed.
const SPARE_POSITIONS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Data,
    Global,
    Local,
}

pub(super) struct Places {
    parts: Vec<Part>,
    /// The global rows that add to the rank.
    pub independent: Vec<usize>,
    /// The column factors that turn the check of each block's first local parity
    /// into a plain sum. Scaling columns changes no loss's outcome.
    pub plain_sum_factors: Vec<Element>,
}

impl Places {
    /// For checks that should leave `k` positions free, and the `data` if that is given.
    pub fn find(checks: &Checks, k: usize, data: Option<&[usize]>) -> Result<Self> {
        let mut is_data = vec![false; checks.len()];
        (data.into_iter().flatten()).for_each(|&position| is_data[position] = true);
        let last = (checks.long()).and_then(|sums| Self::by_formula(checks, sums, k, &is_data));
        if let Some(places) = last {
            return Ok(places);
        }
        checks.require_rows("placing the parities of these groups")?;
        Ok(Self::by_elimination(checks, &is_data))
    }

    pub fn with(&self, part: Part) -> impl Iterator<Item = usize> {
        (0..self.parts.len()).filter(move |&position| self.parts[position] == part)
    }

    /// In a long code. The last positions are as a rule independent, and where they are not,
    /// ever more are tried.
    fn by_formula(checks: &Checks, sums: &PowerSums, k: usize, is_data: &[bool]) -> Option<Self> {
        let mut parts = vec![Part::Data; checks.len()];
        let mut locals = Vec::with_capacity(checks.blocks().len());
        let turn = |position: usize| turn(is_data[position].into(), position);
        for group in checks.blocks().iter() {
            let (rows, pivots) = group.reduce(checks.field(), turn);
            (pivots.iter()).for_each(|&place| parts[group.shards[place]] = Part::Local);
            locals.push(rows);
        }
        let members = parts.iter().filter(|&&part| part == Part::Data).count();
        let globals = members.checked_sub(k)?;
        // Shortening may leave rows that depend on others. Only elimination tells which.
        if globals > checks.global_rows() || (globals < checks.global_rows() && checks.has_rows()) {
            return None;
        }
        let candidates = (0..parts.len())
            .rev()
            .filter(|&at| parts[at] == Part::Data && !is_data[at]);
        let candidates = Vec::from_iter(candidates);
        let mut count = globals;
        let found = loop {
            let mut is_parity = Vec::from_iter(parts.iter().map(|&part| part != Part::Data));
            let tried = candidates.get(..count)?;
            tried
                .iter()
                .for_each(|&position| is_parity[position] = true);
            let dependent = long::dependent(checks, sums, &is_parity).ok()?;
            dependent
                .iter()
                .for_each(|&position| is_parity[position] = false);
            if count - dependent.len() >= globals {
                break tried.iter().filter(move |&&position| is_parity[position]);
            }
            // Only among regular shards are the dependent ones those that a scan would skip.
            let is_regular = |position| sums.is_regular(position);
            if count == candidates.len() || !(0..parts.len()).all(is_regular) {
                return None;
            }
            count = candidates
                .len()
                .min(globals + 2 * dependent.len() + SPARE_POSITIONS);
        };
        found.for_each(|&position| parts[position] = Part::Global);
        Some(Self {
            parts,
            independent: (0..globals).collect(),
            plain_sum_factors: plain_sum_factors(checks, &locals),
        })
    }

    fn by_elimination(checks: &Checks, is_data: &[bool]) -> Self {
        let form = Echelon::new(checks, |position| is_data[position].into());
        let part = |role: &Role| match role {
            Role::Free => Part::Data,
            Role::Global { .. } => Part::Global,
            Role::Local { .. } => Part::Local,
        };
        // Elimination never adds a row that it drops to one that it keeps.
        let is_used = |&global: &usize| form.combinations.column(global).any(|entry| entry != 0);
        Self {
            parts: form.roles.iter().map(part).collect(),
            independent: (0..checks.global_rows()).filter(is_used).collect(),
            plain_sum_factors: plain_sum_factors(checks, &form.locals),
        }
    }
}

fn plain_sum_factors(checks: &Checks, locals: &[Cow<'_, Matrix>]) -> Vec<Element> {
    let mut factors = vec![1; checks.len()];
    for (block, rows) in checks.blocks().iter().zip(locals) {
        // Pivots were taken from the end, so the first parity has the last row.
        let check = rows.iter_rows().last().unwrap_or(&[]);
        for (&position, &entry) in block.shards.iter().zip(check) {
            factors[position] = checks.field().checked_inv(entry).unwrap_or(1);
        }
    }
    factors
}

impl Checks {
    /// Whether the checks leave exactly `k` positions free.
    pub fn have_dimension(&self, k: usize) -> Result<bool> {
        Ok(Places::find(self, k, None)?.with(Part::Data).count() == k)
    }
}
