use super::*;
use crate::algebra::Matrix;
use crate::field::Element;
use crate::random::Random;

/// Small codes with many zeros and coincidences, and blocks of any quality.
fn random_checks(random: &mut Random) -> (Checks, Matrix) {
    let field = Field::new([2, 3, 4, 5, 8][random.below(5)]).unwrap();
    loop {
        let (n, k) = (6 + random.below(7), 1 + random.below(5));
        let mut generator = Matrix::from_fn(k, n, |_, _| random.below(field.size()) as Element);
        let size = 2 + random.below(4);
        let groups: Vec<Vec<usize>> = (0..random.below(n / size + 1))
            .map(|g| (g * size..(g + 1) * size).collect())
            .collect();
        for group in &groups {
            let factor = random.below(field.size()) as Element;
            for row in 0..k {
                let last = field.mul(factor, generator[(row, group[size - 2])]);
                generator[(row, group[size - 1])] = field.add(generator[(row, group[0])], last);
            }
        }
        if generator.rank(&field) == k {
            return (
                Checks::from_generator(&field, &generator, groups).unwrap(),
                generator,
            );
        }
    }
}

fn is_fatal(field: &Field, generator: &Matrix, lost: &[usize]) -> bool {
    let survivors: Vec<usize> = (0..generator.columns())
        .filter(|shard| !lost.contains(shard))
        .collect();
    generator.select_columns(&survivors).rank(field) < generator.rows()
}

#[test]
fn each_search_agrees_with_the_rank_of_every_loss() {
    let mut random = Random::new(7);
    for _ in 0..300 {
        let (checks, generator) = random_checks(&mut random);
        let (field, n) = (checks.field(), checks.len());
        let mut distance = n;
        for mask in 1..1u32 << n {
            let lost: Vec<usize> = (0..n).filter(|shard| mask >> shard & 1 == 1).collect();
            let fatal = is_fatal(field, &generator, &lost);
            if mask % 7 == 0 {
                assert_eq!(checks.solves(&lost), !fatal);
            }
            distance = if fatal {
                distance.min(lost.len())
            } else {
                distance
            };
        }

        let budget = &mut Budget(u64::MAX);
        let lightest: Vec<usize> = local_distances(&checks, n, budget)
            .iter()
            .map(|bounds| bounds.0)
            .collect();
        let mut by_columns = |size| {
            columns::fatal_loss(&checks, &lightest, size, budget)
                .ok()
                .unwrap()
        };
        assert!(distance == 1 || by_columns(distance - 1).is_none());
        let mut by_hyperplanes: Vec<usize> = (0..n).collect();
        hyperplanes::lighten(&checks, &mut by_hyperplanes);
        for witness in [by_columns(distance).unwrap(), by_hyperplanes] {
            assert_eq!(witness.len(), distance);
            assert!(is_fatal(field, &generator, &witness));
        }
        assert!(is_fatal(field, &generator, &checks.outnumbering_loss()));
        assert!(is_fatal(
            field,
            &generator,
            &witness::light_word(&checks, 1, &mut Budget(1 << 18))
        ));
    }
}

#[test]
fn false_claims_are_refuted() {
    let code: Code = "12+2+2".parse().unwrap();
    let claiming = |distance| {
        let found = Code {
            distance: crate::code::LazyDistance::new(distance),
            ..code.clone()
        }
        .verify();
        assert_eq!(found.is_confirmed(), found.holds());
        found.holds()
    };
    assert!(claiming(Distance::exactly(4)) && claiming(Distance::no_less_than(3)));
    assert!(!claiming(Distance::no_less_than(5)) && !claiming(Distance::exactly(3)));

    for (r, delta) in [(6, 2), (7, 3)] {
        let found = Code {
            locality: crate::code::Locality { r, delta },
            ..code.clone()
        }
        .verify();
        assert_eq!(
            (found.locality_holds(), found.holds()),
            (Some(false), false)
        );
    }
    assert!(!Code { k: 13, ..code }.verify().rank_holds());
}

#[test]
fn past_the_work_limit_the_interval_still_holds_the_distance() {
    let found = "rs:k=60,m=30"
        .parse::<Code>()
        .unwrap()
        .verify_within(1 << 22);
    assert!(found.holds() && !found.is_complete() && !found.is_confirmed());
    assert!((2..31).contains(found.distance().start()));
    assert_eq!(*found.distance().end(), 31);
}
