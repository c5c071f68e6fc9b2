//! From an elimination to a map whose inputs are all the shards.

use alloc::borrow::Cow;
use alloc::sync::Arc;

use super::outputs::terms;
use super::{Equations, Factors, LinearMap, Origin, Outputs, Term, Wide};
use crate::code::{Echelon, Role};
use crate::field::{Element, Field};

/// With fewer global checks than this, a schedule has no use for their [`Origin`].
pub(crate) const MANY_GLOBALS: usize = 5;

/// Each wanted shard in terms of the information set, unless it is to be copied.
pub(super) fn solve_for(
    form: Echelon<'_>,
    wanted: &[usize],
    is_copied: impl Fn(usize) -> bool,
) -> LinearMap {
    let field = form.checks.field();
    let mut outputs =
        Outputs::with_capacity(wanted.len(), wanted.len() * form.checks.len().min(64) / 4);
    for &shard in wanted {
        match form.roles[shard] {
            Role::Global { row } if !is_copied(shard) => {
                outputs.push([], [Term::unit(row as usize)]);
            }
            Role::Local { block, row } if !is_copied(shard) => {
                let shards = &form.checks.blocks()[block as usize].shards;
                let check = form.locals[block as usize].row(row as usize);
                let others = || isolate(field, shards, check, shard);
                let role = |term: &Term| form.roles[term.index as usize];
                outputs.push(
                    others().filter(|term| role(term) == Role::Free),
                    others().filter_map(|term| match role(&term) {
                        Role::Global { row } => Some(Term { index: row, ..term }),
                        _ => None,
                    }),
                );
            }
            _ => outputs.push([Term::unit(shard)], []),
        }
    }
    LinearMap::new(field, global_pivots(form), outputs)
}

/// A wide sum for each global pivot, which gives it from the free shards.
pub(super) fn global_pivots(form: Echelon<'_>) -> Wide {
    let (field, mut solve) = (form.checks.field(), form.combinations);
    // Over the free shards, a reduced row sums to minus its pivot.
    (0..solve.rows()).for_each(|row| field.scale(solve.row_mut(row), field.neg(1)));
    let input = |(shard, &role)| (role == Role::Free).then_some(shard);
    let is_hinted = form.syndromes.rows() >= MANY_GLOBALS && !form.locals.is_empty();
    Wide::Product(Factors {
        solve,
        syndromes: form.syndromes,
        input_of: (0..).zip(&form.roles).map(input).collect(),
        inputs: form.roles.len(),
        blocks: form.checks.blocks().clone(),
        origin: is_hinted.then(|| Origin {
            pivots: form.global_pivots,
            equations: Arc::new(Equations {
                roles: form.roles.into_vec(),
                locals: form.locals.into_iter().map(Cow::into_owned).collect(),
            }),
        }),
    })
}

/// A check that is 1 at `pivot`, rearranged to give that shard.
pub(super) fn isolate(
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
