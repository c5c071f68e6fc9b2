//! Locating corruption: which shards explain a syndrome.

use alloc::vec;
use alloc::vec::Vec;

use super::LinearMap;
use crate::algebra::Matrix;
use crate::code::{Budget, Exhausted, limits};
use crate::error::{Error, Result, past_limit};
use crate::field::{Element, Field};

/// The field operations that one diagnosis may spend on searching.
const SEARCH_STEPS: u64 = 1 << 30;

/// Gathers the corrupt shards of a stripe, one symbol position at a time.
pub(crate) struct CorruptionLocator {
    field: Field,
    /// One row for each shard: its column of the checks.
    columns: Matrix,
    /// The most errors in one position that have only one explanation.
    radius: usize,
    /// The most corrupt shards that can be rebuilt.
    capacity: usize,
    corrupt: Suspects,
    /// The most errors that were found in one position.
    most_errors: usize,
    budget: Budget,
}

impl CorruptionLocator {
    /// The inputs of `checks` are all the shards of a code that has distance `distance` at least.
    pub fn new(checks: &LinearMap, distance: usize) -> Result<Self> {
        let (field, outputs) = (&checks.field, &checks.outputs);
        limits::check_dense_output(checks.inputs(), outputs.len())?;
        let mut columns = Matrix::zero(checks.inputs(), outputs.len());
        checks.for_each_coefficient(|check, term| {
            columns[(term.index as usize, check)] = term.coefficient;
        });
        let capacity = distance.saturating_sub(1);
        Ok(Self {
            corrupt: Suspects::new(field, &columns, Vec::new()),
            field: field.clone(),
            columns,
            radius: capacity / 2,
            capacity,
            most_errors: 0,
            budget: Budget(SEARCH_STEPS),
        })
    }

    /// Accounts for each row of `syndromes`, or fails.
    pub fn explain(&mut self, syndromes: &Matrix) -> Result<()> {
        for (index, syndrome) in syndromes.iter_rows().enumerate() {
            if let Some(errors) = self.errors_among(&self.corrupt, syndrome) {
                self.most_errors = self.most_errors.max(errors.len());
                continue;
            }
            let suspects =
                Suspects::new(&self.field, &self.columns, self.suspects(syndromes, index));
            let mut shards = match self.errors_among(&suspects, syndrome) {
                Some(errors) => errors,
                None => self.search(syndrome)?,
            };
            self.most_errors = self.most_errors.max(shards.len());
            shards.extend(&self.corrupt.shards);
            shards.sort_unstable();
            shards.dedup();
            // Errors scattered over many shards are what wrong guesses look like.
            if shards.len() > self.capacity {
                return Err(Error::Ambiguous);
            }
            self.corrupt = Suspects::new(&self.field, &self.columns, shards);
        }
        Ok(())
    }

    /// Whether a check is left over in every position, so that one more error
    /// there could not have passed for those that were found.
    pub fn has_spare(&self) -> bool {
        2 * self.most_errors < self.capacity
    }

    /// The corrupt shards found so far, ascending.
    pub fn into_corrupt(self) -> Vec<usize> {
        self.corrupt.shards
    }

    /// The errors, if few enough of these shards explain the syndrome.
    fn errors_among(&self, span: &Suspects, syndrome: &[Element]) -> Option<Vec<usize>> {
        span.solve(&self.field, syndrome)
            .filter(|errors| errors.len() <= self.radius)
    }

    /// The shards whose columns lie in the span of the next syndromes. Where
    /// whole ranges were overwritten, these are the corrupt ones, however many
    /// (Metzner and Kapturowski).
    fn suspects(&self, syndromes: &Matrix, first: usize) -> Vec<usize> {
        let nearby = (first..syndromes.rows()).take(self.radius + 8).collect();
        let span = Suspects::new(&self.field, syndromes, nearby);
        let is_inside = |&shard: &usize| {
            span.solve(&self.field, self.columns.row(shard))
                .is_some_and(|terms| !terms.is_empty())
        };
        (0..self.columns.rows())
            .filter(is_inside)
            .take(self.capacity)
            .collect()
    }

    /// Tries every set of errors within the radius, the smallest first.
    fn search(&mut self, syndrome: &[Element]) -> Result<Vec<usize>> {
        let mut system = self.columns.clone();
        system.push_row(syndrome);
        for count in 1..=self.radius {
            match find_errors(&self.field, system.clone(), count, &mut self.budget) {
                Ok(Some(errors)) => return Ok(errors),
                Ok(None) => {}
                Err(Exhausted) => {
                    return Err(past_limit!(
                        "shards are corrupt, but finding {count} or more errors in one position \
                         is past the limit of 2^30 steps"
                    ));
                }
            }
        }
        Err(Error::Ambiguous)
    }
}

/// `count` rows of `system` whose span holds its last row, which no fewer do.
///
/// A failed check must involve a corrupt shard, so the search branches on the
/// one that involves the fewest: as a rule, a local check.
fn find_errors(
    field: &Field,
    mut system: Matrix,
    count: usize,
    budget: &mut Budget,
) -> Result<Option<Vec<usize>>, Exhausted> {
    let last = system.rows() - 1;
    budget.spend(system.rows() * system.columns())?;
    let failed = (0..system.columns()).filter(|&check| system[(last, check)] != 0);
    let involved = |&check: &usize| system.column(check).filter(|&entry| entry != 0).count();
    let Some(check) = failed.min_by_key(involved) else {
        return Ok(Some(Vec::new()));
    };
    for shard in 0..last {
        let pivot = system.row(shard);
        if pivot[check] == 0 {
            continue;
        }
        let scale = field.inv(pivot[check]);
        if count == 1 {
            let factor = field.mul(system[(last, check)], scale);
            if pivot
                .iter()
                .zip(system.row(last))
                .all(|(&a, &b)| field.mul(a, factor) == b)
            {
                return Ok(Some(vec![shard]));
            }
            continue;
        }
        let mut rest = system.clone();
        for row in 0..=last {
            let factor = field.neg(field.mul(rest[(row, check)], scale));
            field.add_multiple(rest.row_mut(row), factor, pivot);
        }
        if let Some(mut errors) = find_errors(field, rest, count - 1, budget)? {
            errors.push(shard);
            return Ok(Some(errors));
        }
        // Every set with this shard has been tried.
        system.row_mut(shard).fill(0);
    }
    Ok(None)
}

/// The span of some rows of a matrix, ready to say how a vector lies in it.
struct Suspects {
    shards: Vec<usize>,
    /// The rows reduced, each followed by the combination that it is.
    basis: Matrix,
    pivots: Vec<usize>,
}

impl Suspects {
    fn new(field: &Field, vectors: &Matrix, shards: Vec<usize>) -> Self {
        let width = vectors.columns();
        let mut basis = Matrix::from_fn(shards.len(), width + shards.len(), |row, column| {
            if column < width {
                vectors[(shards[row], column)]
            } else {
                Element::from(column == width + row)
            }
        });
        let pivots = basis.reduce(field, 0..width);
        Self {
            shards,
            basis,
            pivots,
        }
    }

    /// The rows that a combination equal to `vector` uses, if there is one.
    fn solve(&self, field: &Field, vector: &[Element]) -> Option<Vec<usize>> {
        let mut rest = vector.to_vec();
        rest.resize(self.basis.columns(), 0);
        for (row, &pivot) in self.basis.iter_rows().zip(&self.pivots) {
            field.add_multiple(&mut rest, field.neg(vector[pivot]), row);
        }
        let (rest, combination) = rest.split_at(vector.len());
        let used = self
            .shards
            .iter()
            .zip(combination)
            .filter(|&(_, &factor)| factor != 0);
        rest.iter()
            .all(|&entry| entry == 0)
            .then(|| used.map(|(&shard, _)| shard).collect())
    }
}
