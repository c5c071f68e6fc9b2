//! Checking a code's claims from its matrix alone, trusting no theorem.

mod columns;
mod hyperplanes;
#[cfg(test)]
mod tests;
mod witness;

use alloc::vec;
use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::{Budget, Checks, Code, Distance, Exhausted, Group, Role};
use crate::error::Result;
use crate::field::Field;

/// What [`Code::verify`] established.
#[derive(Clone, Debug)]
pub struct Verification {
    claimed: Distance,
    rank_holds: bool,
    locality_holds: Option<bool>,
    found: Interval,
}

impl Verification {
    /// The work that [`Code::verify`] allows itself, in field operations: a few seconds.
    pub const DEFAULT_STEPS: u64 = 1 << 30;

    /// Whether the `k` data shards are free and determine all the others.
    pub fn rank_holds(&self) -> bool {
        self.rank_holds
    }

    /// Whether each group has rank at most `r` and repairs any `delta - 1`
    /// losses, unless the work limit came first.
    pub fn locality_holds(&self) -> Option<bool> {
        self.locality_holds
    }

    /// The interval that holds the true distance. It is one number unless the
    /// work limit came first.
    pub fn distance(&self) -> RangeInclusive<usize> {
        self.found.at_least..=self.found.witness.len()
    }

    /// The smallest fatal loss found, ascending. Its size is the upper end of
    /// [`distance`](Self::distance).
    pub fn witness(&self) -> &[usize] {
        &self.found.witness
    }

    /// Whether nothing that was established contradicts what the code claims.
    pub fn holds(&self) -> bool {
        let claimed = self.claimed.at_least;
        self.rank_holds
            && self.locality_holds != Some(false)
            && claimed <= self.found.witness.len()
            && !(self.claimed.exact && claimed < self.found.at_least)
    }

    /// Whether every claim is proven, and not merely left standing at the work limit.
    pub fn is_confirmed(&self) -> bool {
        let claimed = self.claimed.at_least;
        self.holds()
            && self.locality_holds.is_some()
            && self.found.at_least >= claimed
            && (!self.claimed.exact || self.found.witness.len() == claimed)
    }

    /// Whether every question was settled within the work limit.
    pub fn is_complete(&self) -> bool {
        self.locality_holds.is_some() && self.found.is_exact()
    }
}

impl Code {
    /// Verifies rank and locality, and searches for the exact distance, using
    /// nothing but the matrix.
    ///
    /// ```
    /// let code: lrcodec::Code = "12+2+2".parse()?;
    /// let found = code.verify();
    /// assert!(found.holds());
    /// assert_eq!(found.distance(), 4..=4);
    /// assert!(!code.can_recover(found.witness())?);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn verify(&self) -> Verification {
        self.verify_within(Verification::DEFAULT_STEPS)
    }

    /// Like [`verify`](Self::verify), with about `steps` field operations for
    /// the groups and as many for the distance.
    ///
    /// A code that is [too long](Self::refuse_if_too_long) has no matrix to search, and
    /// its distance is left open.
    pub fn verify_within(&self, steps: u64) -> Verification {
        let is_placed = |(shard, &role)| (role == Role::Free) == (shard < self.k);
        let rank_holds = match self.checks.has_rows() {
            true => self
                .systematic_form()
                .roles
                .iter()
                .enumerate()
                .all(is_placed),
            false => self.can_recover(&Vec::from_iter(self.k..self.n())) == Ok(true),
        };

        let locals = local_distances(&self.checks, self.delta(), &mut Budget(steps));
        let is_refuted = self
            .groups()
            .iter()
            .any(|group| group.capacity() > self.r())
            || locals.iter().any(|&(_, at_most)| at_most < self.delta());
        let is_proven = locals.iter().all(|&(at_least, _)| at_least >= self.delta());
        let lightest: Vec<usize> = locals.iter().map(|&(at_least, _)| at_least).collect();
        Verification {
            claimed: self.distance(),
            rank_holds,
            locality_holds: (is_refuted || is_proven).then_some(!is_refuted),
            found: search(&self.checks, &lightest, 1..=self.n(), &mut Budget(steps)),
        }
    }

    /// Fails with [`Error::Limit`](crate::Error::Limit) if this code is too long for a dense
    /// matrix of checks. It still carries bytes, but no search or analysis can examine it.
    pub fn refuse_if_too_long(&self) -> Result<()> {
        self.checks.require_rows("examining this code")
    }

    pub(super) fn search_for_distance(&self) -> Distance {
        let (proven, steps) = (self.distance.proven, self.distance.steps);
        // The search for a witness makes two tries, however small the budget.
        if !self.checks.has_rows() || witness::global_cost(&self.checks) > steps.saturating_mul(16)
        {
            return proven;
        }
        let lightest = vec![self.delta(); self.groups().len()];
        let range = proven.at_least..=self.n();
        let found = search(&self.checks, &lightest, range, &mut Budget(steps));
        Distance {
            // A fatal loss below the claim would be a bug, and must not be hidden.
            at_least: found.at_least.min(found.witness.len()),
            exact: found.is_exact(),
        }
    }
}

/// For each group, bounds on the distance of its local checks. The search stops
/// once it has reached `enough`.
pub(crate) fn local_distances(
    checks: &Checks,
    enough: usize,
    budget: &mut Budget,
) -> Vec<(usize, usize)> {
    let mut distances: Vec<(usize, usize)> = Vec::with_capacity(checks.groups().len());
    let mut previous: Option<&Group> = None;
    for group in checks.groups() {
        distances.push(match (previous.replace(group), distances.last()) {
            (Some(previous), Some(&same)) if previous.checks == group.checks => same,
            _ => local_distance(checks.field(), group, enough, budget),
        });
    }
    distances
}

fn local_distance(
    field: &Field,
    group: &Group,
    enough: usize,
    budget: &mut Budget,
) -> (usize, usize) {
    let size = group.shards.len();
    if group.capacity() == 0 {
        // Only the zero word passes, so every loss is repaired.
        return (size + 1, usize::MAX);
    }
    if group.checks.rows() == 1 {
        return if group.checks.row(0).contains(&0) {
            (1, 1)
        } else {
            (2, 2)
        };
    }
    let local = Checks::new(field.clone(), Vec::new(), group.checks.clone());
    let found = search(&local, &[], 1..=enough, budget);
    (found.at_least, found.witness.len())
}

/// Every loss of fewer than `at_least` shards is recovered, and `witness` is not.
#[derive(Clone, Debug)]
struct Interval {
    at_least: usize,
    witness: Vec<usize>,
}

impl Interval {
    fn is_exact(&self) -> bool {
        self.at_least >= self.witness.len()
    }
}

/// Narrows the distance of a non-zero code, from the known lower bound at the
/// start of `range`, until it is exact or has reached the end.
///
/// No word that passes a block's local checks is lighter than its entry in `lightest`.
fn search(
    checks: &Checks,
    lightest: &[usize],
    range: RangeInclusive<usize>,
    budget: &mut Budget,
) -> Interval {
    let (known, enough) = range.into_inner();
    if !checks.has_rows() {
        let mut witness = checks.outnumbering_loss();
        witness.sort_unstable();
        return Interval {
            at_least: known,
            witness,
        };
    }
    let mut found = Interval {
        at_least: known,
        witness: witness::light_word(checks, known, budget),
    };

    // Losses are the cheaper thing to enumerate for a high rate, and
    // hyperplanes for a low one. Try the first for as long as the second would take.
    let by_hyperplanes =
        hyperplanes::cost(checks, found.witness.len()).filter(|&cost| cost <= budget.0);
    let allowed = by_hyperplanes
        .unwrap_or(budget.0)
        .min(budget.0 - by_hyperplanes.unwrap_or(0));
    let mut for_losses = Budget(allowed);
    while !found.is_exact() && found.at_least < enough {
        match columns::fatal_loss(checks, lightest, found.at_least, &mut for_losses) {
            Ok(Some(loss)) => found.witness = loss,
            Ok(None) => found.at_least += 1,
            Err(Exhausted) => break,
        }
    }
    budget.0 -= allowed - for_losses.0;
    if let Some(cost) = by_hyperplanes.filter(|_| !found.is_exact() && found.at_least < enough) {
        budget.0 -= cost;
        hyperplanes::lighten(checks, &mut found.witness);
        found.at_least = found.witness.len();
    }
    found.witness.sort_unstable();
    found
}
