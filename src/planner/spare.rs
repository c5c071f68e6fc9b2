//! The checks that can be evaluated without some of the shards.
//!
//! Each is a map whose inputs are all the shards, and whose outputs are zero if they agree.

use alloc::vec;
use alloc::vec::Vec;

use super::outputs::terms;
use super::solve::global_pivots;
use super::{Factors, LinearMap, Outputs, Staged, Term, Wide};
use crate::algebra::Matrix;
use crate::code::long::{Purpose, Solution};
use crate::code::{Code, Echelon, Role, Turns, turn};

/// Which sums of the global checks to take.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    /// The code's own if they can be evaluated, since schedules exploit their structure.
    Fastest,
    /// Each involves one pivot and no other, so it reads little.
    Reduced,
}

/// The checks that involve only shards at hand. They are a basis, with the local ones first,
/// except in a long LRC. There they only span those checks. And if it has no dense rows, and
/// too little at hand to be solved, they are only those of its groups.
pub(crate) fn spare_checks(code: &Code, at_hand: &[bool]) -> LinearMap {
    let Some(sums) = code.checks.long().filter(|_| !code.groups().is_empty()) else {
        return spare_basis(code, at_hand);
    };
    let is_lost = Vec::from_iter(at_hand.iter().map(|is_there| !is_there));
    if at_hand.iter().filter(|&&is_there| is_there).count() >= code.k()
        && let Ok(solution) = Solution::new(&code.checks, sums, &is_lost, Purpose::Check)
    {
        let outputs = Outputs::of_sums(solution.checks.len());
        let staged = Staged::new(solution.stages, solution.checks);
        return LinearMap::new(code.field(), Wide::Staged(staged), outputs);
    }
    spare_basis(code, at_hand)
}

/// The same as a basis. In an LRC without dense rows, they are only those of its groups.
pub(crate) fn spare_basis(code: &Code, at_hand: &[bool]) -> LinearMap {
    let tier = |shard: usize| at_hand[shard].into();
    checks_at_hand(code, &tier, &|shard| at_hand[shard], Basis::Fastest)
}

/// A few checks that avoid the lost shards, and between them involve every one of
/// `sources` that any such check does. Where the groups' checks do not suffice, an LRC
/// without dense rows takes all its checks.
pub(crate) fn checks_covering(code: &Code, is_lost: &[bool], sources: &[usize]) -> LinearMap {
    let mut uncovered = vec![false; code.n()];
    sources.iter().for_each(|&shard| uncovered[shard] = true);
    // The sources come last, so that each check brings in as little else as it can.
    let tier = |shard: usize| u64::from(!is_lost[shard]) << 1 | u64::from(uncovered[shard]);
    let mut map = checks_at_hand(code, &tier, &|shard| !is_lost[shard], Basis::Reduced);

    let (mut needed, mut left) = (Vec::new(), sources.len());
    for check in 0..map.outputs.len() {
        if left == 0 {
            break;
        }
        let support = map.support(&map.outputs.part(check..check + 1));
        let is_new = |&shard: &usize| core::mem::take(&mut uncovered[shard]);
        let covered = support.into_iter().filter(is_new).count();
        needed.extend((covered > 0).then_some(check));
        left -= covered;
    }
    if left > 0 && !code.checks.has_rows() && !code.groups().is_empty() {
        return spare_checks(
            code,
            &Vec::from_iter(is_lost.iter().map(|is_lost| !is_lost)),
        );
    }
    map.outputs = needed.iter().map(|&check| map.outputs.get(check)).collect();
    map
}

/// A check for each pivot that is at hand. The absent shards must be in the lowest
/// tier, and then these checks avoid them all.
fn checks_at_hand(
    code: &Code,
    tier: &dyn Fn(usize) -> u64,
    at_hand: &dyn Fn(usize) -> bool,
    basis: Basis,
) -> LinearMap {
    let (field, n) = (code.field(), code.n());
    let mut outputs = Outputs::default();
    // A global check compares its pivot with what the free shards make of it.
    let compare = |outputs: &mut Outputs, pivot: usize, sum: usize| {
        let coefficient = field.neg(1);
        let sum = Term {
            coefficient,
            ..Term::unit(sum)
        };
        outputs.push([Term::unit(pivot)], [sum]);
    };

    if let Some(sums) = code.checks.reed_solomon() {
        let pivots = Turns::new(n, tier).first(sums.degree);
        let spares = Vec::from_iter(pivots.iter().copied().filter(|&shard| at_hand(shard)));
        (spares.iter().enumerate()).for_each(|(sum, &pivot)| compare(&mut outputs, pivot, sum));
        let mut is_pivot = vec![false; n];
        pivots.iter().for_each(|&pivot| is_pivot[pivot] = true);
        let all = Vec::from_iter(0..n);
        let matrix = sums.solve(field, &pivots, &spares, &all, |shard| is_pivot[shard]);
        return LinearMap::new(field, Wide::Cauchy(matrix), outputs);
    }

    if !code.checks.has_rows() {
        for group in code.checks.blocks().iter() {
            let (rows, pivots) = group.reduce(field, |shard| turn(tier(shard), shard));
            for (check, &place) in rows.iter_rows().zip(pivots.iter()) {
                if at_hand(group.shards[place]) {
                    outputs.push(terms(group.shards.iter().copied(), check), []);
                }
            }
        }
        return LinearMap::new(field, Wide::none(n), outputs);
    }

    let form = Echelon::new(&code.checks, tier);
    for (shard, &role) in form.roles.iter().enumerate() {
        if let (Role::Local { block, row }, true) = (role, at_hand(shard)) {
            let shards = form.checks.blocks()[block as usize].shards.iter().copied();
            outputs.push(
                terms(shards, form.locals[block as usize].row(row as usize)),
                [],
            );
        }
    }
    if basis == Basis::Fastest && form.global_pivots.iter().all(|&pivot| at_hand(pivot)) {
        (0..form.syndromes.rows()).for_each(|sum| outputs.push([], [Term::unit(sum)]));
        let count = form.syndromes.rows();
        let factors = Factors {
            solve: Matrix::from_fn(count, count, |row, column| (row == column).into()),
            syndromes: form.syndromes,
            input_of: (0..n as u32).map(Some).collect(),
            inputs: n,
            blocks: code.checks.blocks().clone(),
            origin: None,
        };
        return LinearMap::new(field, Wide::Product(factors), outputs);
    }
    for (sum, &pivot) in form.global_pivots.iter().enumerate() {
        if at_hand(pivot) {
            compare(&mut outputs, pivot, sum);
        }
    }
    LinearMap::new(field, global_pivots(form), outputs)
}
