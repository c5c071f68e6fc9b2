//! The solver, on codes that are short enough for elimination to check it.

use super::*;
use crate::algebra::{Matrix, Term};
use crate::code::Code;
use crate::reference;

const SPECS: &[&str] = &[
    "tamo-barg:n=48,k=24,r=7",
    "tamo-barg:n=45,k=17,r=3,delta=3",
    "tamo-barg:q=16,n=16,k=6,r=3",
    "tamo-barg:n=48,k=24,r=7,shorten=9",
    "gao-yang-a:n=39,k=20,r=5,delta=4,method=additive",
    "gao-yang-b:n=40,k=22,r=11",
    "gao-yang-c:n=42,k=20,r=4,form=factor",
    "gao-yang-c:n=43,k=14,r=3,delta=3,form=factor",
    "gao-yang-c:q=16,n=18,k=7,r=3,form=factor-free",
    "gao-yang-c:q=16,n=18,k=5,r=3,form=factor-free",
    "gao-yang-c:n=43,k=11,r=6,delta=3,form=factor-free",
    "gao-yang-c:n=43,k=13,r=6,delta=3,form=factor-free",
    "rational:r=7,groups=6,t=3",
    "rational:r=5,groups=7,t=4",
    "rational:r=4,groups=8,t=1",
    "rational:r=4,groups=8,t=8",
    "rational:q=32,r=2,groups=11,t=6",
    "rational:q=64,r=4,groups=13,t=9",
    "rational:q=64,r=12,groups=5,t=2",
    "lrc:k=30,groups=4,globals=6,method=intervals",
    "lrc:k=30,groups=4,globals=6,method=subspaces",
    "lrc:k=21,groups=4,globals=5,delta=3,method=subspaces",
    "lrc:k=25,groups=7,globals=16,method=good-polynomial",
    "lrc:k=50,groups=2,globals=6,method=intervals",
    "lrc:k=56,groups=4,globals=3,method=intervals",
    "rs:k=20,m=9",
    "rs:k=60,m=4",
    "rs:k=20,m=9,matrix=jerasure-vandermonde",
    "rs:k=20,m=9,matrix=leopard,groups=5",
    "rs:k=9,m=20,matrix=reed-solomon-simd,groups=3",
];

/// Calls `test` with codes, their power sums, a codeword and losses of every size.
fn for_each_loss(mut test: impl FnMut(&Code, &PowerSums, &[Element], &[usize])) {
    let mut random = Random::new(1);
    for spec in SPECS {
        let code: Code = spec.parse().unwrap();
        let (n, k) = (code.n(), code.k());
        assert!(
            code.checks.long().is_none(),
            "elimination must be the judge"
        );
        let sums = code.checks.power_sums().expect(spec);
        let data = Vec::from_iter((0..k).map(|_| random.below(code.field().size()) as Element));
        let word = reference::encode_symbols(&code, &data).unwrap();
        for count in (0..=n - k + 3).flat_map(|count| [count; 6]) {
            // Half of the losses are packed into few groups, in the order of the positions.
            let mut shards = code.shards_by_position().to_vec();
            shards.truncate([n, (count + 4).min(n)][random.below(2)]);
            test(&code, sums, &word, random.sample(&mut shards, count.min(n)));
        }
    }
}

#[test]
fn a_solution_determines_exactly_what_elimination_does() {
    let (mut with_excess, mut fatal, mut condensed) = (0, 0, 0);
    for_each_loss(|code, sums, word, lost| {
        let (checks, field, is_lost) = (&code.checks, code.field(), code.mask(lost).unwrap());
        let is_solved = checks.solves(lost);
        assert_eq!(
            solves(checks, sums, &is_lost),
            Ok(is_solved),
            "{code} {lost:?}"
        );
        let by_number: &dyn Fn(usize) -> u64 =
            &|shard| turn(u64::from(!is_lost[shard]) << 20 | shard as u64, shard);
        for turns in [None, Some(by_number)] {
            let solution = Solution::new(
                checks,
                sums,
                &is_lost,
                Purpose::Repair {
                    turns,
                    wanted: lost.len(),
                },
            )
            .unwrap();
            let is_unknown = solution.undetermined(field);
            let mut rebuilt = word.to_vec();
            lost.iter().for_each(|&shard| rebuilt[shard] ^= 1);
            solution.complete(field, &mut rebuilt);
            for shard in 0..code.n() {
                let is_known = !is_lost[shard]
                    || is_solved
                    || code.can_recover_wanted(lost, &[shard]).unwrap();
                assert_eq!(is_unknown[shard], !is_known, "{code} {lost:?}: {shard}");
                assert!(
                    !is_known || rebuilt[shard] == word[shard],
                    "{code} {lost:?}: {shard}"
                );
            }
        }
        let has_excess = !Sources::new(checks, sums, &is_lost, Purpose::Rank)
            .excess
            .is_empty();
        let purpose = Purpose::Repair {
            turns: None,
            wanted: lost.len(),
        };
        condensed += usize::from(Sources::new(checks, sums, &is_lost, purpose).condenses(purpose));
        with_excess += usize::from(has_excess && is_solved);
        fatal += usize::from(!is_solved);
    });
    assert!(
        with_excess > 200 && fatal > 200 && condensed > 200,
        "{with_excess}, {fatal} and {condensed}"
    );
}

#[test]
fn its_checks_span_those_of_the_survivors() {
    for_each_loss(|code, sums, word, lost| {
        let (field, is_lost) = (code.field(), code.mask(lost).unwrap());
        let solution = Solution::new(&code.checks, sums, &is_lost, Purpose::Check).unwrap();
        let mut rows = Matrix::zero(0, code.n());
        for &check in &solution.checks {
            let row = solution.stages.expand(field, [Term::unit(check as usize)]);
            assert!(lost.iter().all(|&shard| row[shard] == 0), "{code} {lost:?}");
            assert_eq!(field.dot(&row, word), 0, "{code} {lost:?}");
            rows.push_row(&row);
        }
        let mut all = Matrix::zero(0, code.n());
        (code.check_matrix().unwrap().iter()).for_each(|row| all.push_row(row));
        let spare = all.rows() - all.select_columns(lost).rank(field);
        assert_eq!(rows.rank(field), spare, "{code} {lost:?}");
    });
}
