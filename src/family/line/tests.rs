//! The checks, which are written directly, against the papers' generator matrices.

use serde_json::{Value, from_value};

use super::*;
use crate::family::concatenation::assert_spans;

const EXTENSIONS: [(&str, LineExtension); 4] = [
    ("rational", LineExtension::None),
    ("extended", LineExtension::FirstGroup),
    ("extended-r3", LineExtension::EveryGroup),
    ("roth-lempel", LineExtension::FirstGroupTwice),
];

/// Each local column times the first `t` powers of its group's label.
fn generator(
    field: &Field,
    orbits: &[Vec<LinePoint>],
    t: usize,
    extension: LineExtension,
) -> Matrix {
    let powers = line_powers(field, &labels(field, orbits), t);
    let mut columns = Matrix::zero(0, t * (orbits[0].len() - 1));
    for (group, points) in orbits.iter().enumerate() {
        let extras = extra_symbols(field, points, group == 0, extension);
        for local in local_generator(field, points, &extras)
            .transpose()
            .iter_rows()
        {
            let times = |power| local.iter().map(move |&entry| field.mul(power, entry));
            columns.push_row(&powers.column(group).flat_map(times).collect::<Vec<_>>());
        }
    }
    columns.transpose()
}

#[test]
fn the_sample_generators_are_reproduced_from_their_points() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../../../tests/data/vectors/extended.json")).unwrap();
    let samples = cases.iter().filter(|case| case["generator"].is_array());
    assert_eq!(samples.clone().count(), 11);
    for case in samples {
        let (params, sample) = (&case["params"], &case["params"]["sample"]);
        let field = Field::new(from_value(params["q"].clone()).unwrap()).unwrap();
        let t = from_value(params["t"].clone()).unwrap();
        let orbits: Vec<Vec<LinePoint>> = from_value(sample["points"].clone()).unwrap();
        let (_, extension) = *(EXTENSIONS.iter())
            .find(|(name, _)| case["family"] == *name)
            .unwrap();

        let (labels, generator) = (
            labels(&field, &orbits),
            generator(&field, &orbits, t, extension),
        );
        assert_eq!(
            Value::from(labels.clone()),
            sample["labels"],
            "{}",
            case["name"]
        );
        let rows = Value::from_iter(generator.iter_rows());
        assert_eq!(rows, case["generator"], "{}", case["name"]);
        assert_spans(&checks(&field, &orbits, t, extension), &generator, &labels);
    }
}

/// Calls `check` with all the orbits of every subgroup that has two, over fields up to `most`.
fn for_each_subgroup(most: u32, mut check: impl FnMut(&Field, &[Vec<LinePoint>])) {
    let mut used = [false; METHODS.len()];
    for field in (2..=most).filter_map(|q| Field::new(q).ok()) {
        for size in 2..=field.size() {
            for (used, (_, subgroup)) in used.iter_mut().zip(METHODS) {
                let count = subgroup.orbit_count(&field, size);
                if count >= 2 {
                    let orbits = subgroup.orbits(&field, size, count);
                    assert_eq!(orbits.len(), count);
                    assert!(orbits.iter().all(|orbit| orbit.len() == size));
                    check(&field, &orbits);
                    *used = true;
                }
            }
        }
    }
    assert!(!used.contains(&false));
}

#[test]
fn the_orbits_are_fibres_of_one_function() {
    for_each_subgroup(256, |field, orbits| {
        let mut points = orbits.concat();
        let mut labels = labels(field, orbits);
        for (orbit, &label) in orbits.iter().zip(&labels).skip(2) {
            for &x in orbit {
                let on = |other: usize| distance_product(field, x.unwrap(), &orbits[other]);
                assert_eq!(Some(field.div(on(0), on(1))), label, "{field}");
            }
        }
        assert!(!points.contains(&None) || points.len() == field.size() + 1);
        for list in [&mut points, &mut labels] {
            list.sort_unstable();
            assert!(list.is_sorted_by(|a, b| a < b), "{field}");
        }
    });
}

#[test]
fn every_subgroup_gives_the_code_of_its_generator() {
    let check = |field: &Field, orbits: &[Vec<LinePoint>]| {
        for (_, extension) in &EXTENSIONS[..3 + usize::from(orbits[0].len() > 2)] {
            for t in [1, 2, orbits.len() - 1, orbits.len()] {
                assert_spans(
                    &checks(field, orbits, t, *extension),
                    &generator(field, orbits, t, *extension),
                    &labels(field, orbits),
                );
            }
        }
    };
    for_each_subgroup(32, check);
    for (q, size, count) in [(81, 24, 3), (256, 60, 4)] {
        let field = Field::new(q).unwrap();
        check(
            &field,
            &orbits::Subgroup::Subfield.orbits(&field, size, count),
        );
    }
}
