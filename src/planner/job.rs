//! A linear map together with the shards that it reads.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Equations, Factors, LinearMap, Origin, Output, Term};
use crate::algebra::Matrix;
use crate::code::{Checks, Echelon};
use crate::field::Element;

/// With fewer wide sums than this, a schedule has no use for their [`Origin`].
const MANY_GLOBALS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct ShardJob {
    /// The shard behind each input of the map, ascending.
    pub reads: Vec<usize>,
    pub map: LinearMap,
}

impl ShardJob {
    /// A job whose inputs are all the shards, to [`select`](Self::select) from.
    pub(super) fn on_all_shards(
        checks: &Checks,
        wide: Matrix,
        factors: Option<Factors>,
        outputs: Vec<Output>,
    ) -> Self {
        let field = checks.field().clone();
        Self {
            reads: (0..checks.len()).collect(),
            map: LinearMap {
                field,
                wide,
                factors,
                outputs,
                groups: Vec::new(),
            },
        }
    }

    /// The same, with the given reduced global rows as its wide sums.
    pub(super) fn on_global_rows(form: Echelon<'_>, rows: &[usize], outputs: Vec<Output>) -> Self {
        let (n, globals) = (form.checks.len(), form.syndromes.rows());
        let wide = Matrix::from_fn(rows.len(), n, |sum, shard| form.global(rows[sum])[shard]);
        let solve = Matrix::from_fn(rows.len(), globals, |sum, row| {
            form.combination(rows[sum])[row]
        });
        let is_hinted = rows.len() >= MANY_GLOBALS && !form.locals.is_empty();
        let combination = |row: usize, check: usize| form.combination(row)[check];
        let origin = is_hinted.then(|| Origin {
            equations: Arc::new(Equations {
                checks: form.checks.clone(),
                roles: form.roles.clone(),
                locals: form.locals.clone(),
                syndromes: form.syndromes.clone(),
                combinations: Matrix::from_fn(form.global_pivots.len(), globals, combination),
                global_pivots: form.global_pivots.clone(),
            }),
            shards: (0..n).collect(),
            rows: rows.to_vec(),
        });
        let factors = Factors {
            syndromes: form.syndromes,
            solve,
            origin,
        };
        Self::on_all_shards(form.checks, wide, Some(factors), outputs)
    }

    /// The job that computes `outputs` from `reads`, an ascending subset of this
    /// job's, taking every other input as zero.
    pub fn select(&self, checks: &Checks, reads: Vec<usize>, outputs: &[Output]) -> Self {
        let columns: Vec<usize> = reads
            .iter()
            .filter_map(|shard| self.reads.binary_search(shard).ok())
            .collect();
        debug_assert_eq!(columns.len(), reads.len());
        let mut sums: Vec<usize> = outputs
            .iter()
            .flat_map(|output| &output.wide)
            .map(|term| term.index as usize)
            .collect();
        sums.sort_unstable();
        sums.dedup();

        let renumber = |terms: &[Term], kept: &[usize]| {
            let mut renumbered = Vec::with_capacity(terms.len().min(kept.len()));
            renumbered.extend(terms.iter().filter_map(|term| {
                let index = kept.binary_search(&(term.index as usize)).ok()? as u32;
                Some(Term { index, ..*term })
            }));
            renumbered
        };
        let outputs = outputs.iter().map(|output| Output {
            inputs: renumber(&output.inputs, &columns),
            wide: renumber(&output.wide, &sums),
        });
        let factors = self
            .map
            .factors
            .as_ref()
            .filter(|_| !sums.is_empty())
            .map(|factors| {
                let Factors {
                    syndromes,
                    solve,
                    origin,
                } = factors;
                let used: Vec<usize> = (0..solve.columns())
                    .filter(|&syndrome| sums.iter().any(|&sum| solve[(sum, syndrome)] != 0))
                    .collect();
                Factors {
                    syndromes: syndromes.select(&used, &columns),
                    solve: solve.select(&sums, &used),
                    origin: origin.as_ref().map(|origin| Origin {
                        equations: Arc::clone(&origin.equations),
                        shards: reads.clone(),
                        rows: sums.iter().map(|&sum| origin.rows[sum]).collect(),
                    }),
                }
            });
        let map = LinearMap {
            field: self.map.field.clone(),
            wide: self.map.wide.select(&sums, &columns),
            factors,
            outputs: outputs.collect(),
            groups: input_groups(checks, &reads),
        };
        Self { reads, map }
    }

    /// The shards that `outputs` depend on, ascending.
    pub fn support(&self, outputs: &[Output]) -> Vec<usize> {
        let mut support = Vec::new();
        self.for_each_coefficient(outputs, |_, term| {
            support.push(self.reads[term.index as usize])
        });
        support.sort_unstable();
        support.dedup();
        support
    }

    /// For each input, the outputs that depend on it, with their coefficients.
    pub fn columns(&self) -> Vec<Vec<Term>> {
        let mut columns = vec![Vec::new(); self.reads.len()];
        self.for_each_coefficient(&self.map.outputs, |output, term| {
            columns[term.index as usize].push(Term {
                index: output as u32,
                ..term
            });
        });
        columns
    }

    /// Visits the non-zero coefficients of the expanded map, output by output.
    pub fn for_each_coefficient(&self, outputs: &[Output], mut visit: impl FnMut(usize, Term)) {
        let mut row = Vec::new();
        for (index, output) in outputs.iter().enumerate() {
            if output.wide.is_empty() {
                output.inputs.iter().for_each(|&term| visit(index, term));
            } else {
                row.resize(self.reads.len(), 0);
                self.map.expand(output, &mut row);
                terms(0.., &row).for_each(|term| visit(index, term));
            }
        }
    }
}

/// The non-zero coefficients, each with its index.
pub(super) fn terms(
    indices: impl IntoIterator<Item = usize>,
    coefficients: &[Element],
) -> impl Iterator<Item = Term> {
    (indices.into_iter().zip(coefficients))
        .filter(|&(_, &coefficient)| coefficient != 0)
        .map(|(index, &coefficient)| Term {
            index: index as u32,
            coefficient,
        })
}

/// The blocks that hold any of `reads`, as indices into `reads`.
fn input_groups(checks: &Checks, reads: &[usize]) -> Vec<Vec<Option<u32>>> {
    let mut blocks: Vec<u32> = reads
        .iter()
        .filter_map(|&shard| Some(checks.seat(shard)?.block))
        .collect();
    blocks.sort_unstable();
    blocks.dedup();
    let input = |shard: &usize| reads.binary_search(shard).ok().map(|input| input as u32);
    (blocks.iter())
        .map(|&block| {
            checks.blocks()[block as usize]
                .shards
                .iter()
                .map(input)
                .collect()
        })
        .collect()
}
