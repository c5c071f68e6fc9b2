//! The checks, which are written directly, against the papers' generator matrices.

use serde_json::{Value, from_value};

use super::anchor::Anchors;
use super::covering::{Covering, symmetric_curves};
use super::search::{METHODS, find};
use super::*;
use crate::algebra::elliptic::Plane;
use crate::family::concatenation::assert_spans;

/// The columns (w, z·w, …, z^(t−2)·w, z^(t−1)·B), where w holds the monomials.
/// It is checked against the geometry's checks.
fn checked_generator(field: &Field, geometry: &Geometry, shape: CurveShape, t: usize) -> Matrix {
    let (r, k) = (shape.r, shape.r * (t - 1) + 1);
    let mut columns = Matrix::zero(0, k);
    for (index, fibre) in geometry.fibres.iter().enumerate() {
        let anchor = geometry.anchor.filter(|_| index < shape.extended());
        for &point in fibre.points.iter().chain(&anchor) {
            let w = monomials(field, &[point], r);
            let entry = |row: usize| {
                let local = match row + 1 < k {
                    true => w[(row % r, 0)],
                    false => geometry.denominator.evaluate(field, point.0),
                };
                field.mul(local, field.pow(fibre.label, row / r))
            };
            columns.push_row(&(0..k).map(entry).collect::<Vec<_>>());
        }
    }
    let labels: Vec<_> = geometry.fibres.iter().map(|f| Some(f.label)).collect();
    let generator = columns.transpose();
    assert_spans(&geometry.checks(field, shape, t), &generator, &labels);
    generator
}

#[test]
fn the_sample_generators_are_reproduced_from_their_points() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../../../tests/data/vectors/elliptic.json")).unwrap();
    let samples = cases.iter().filter(|case| case["generator"].is_array());
    assert_eq!(samples.clone().count(), 7);
    for case in samples {
        let (params, sample) = (&case["params"], &case["params"]["sample"]);
        let [q, r, groups, t] =
            ["q", "r", "groups", "t"].map(|key| params[key].as_u64().unwrap() as usize);
        let field = Field::new(q as u32).unwrap();
        let plane = Plane::new(&field);
        let curve = plane.curve(from_value(sample["curve"].clone()).unwrap());
        assert!(curve.has_order(from_value(sample["curve_points"].clone()).unwrap()));

        let (points, (_, z)) = (curve.points(), symmetric_curves(&plane, r).unwrap());
        let mut covering = Covering::by_polynomial(curve, &points, z, r);
        let labels = sample["labels"].as_array().unwrap();
        (covering.fibres).retain(|fibre| labels.contains(&fibre.label.into()));
        let expected: Vec<Vec<AffinePoint>> = from_value(sample["points"].clone()).unwrap();
        assert!(covering.fibres.iter().map(|f| &f.points).eq(&expected));

        let geometry = Geometry {
            denominator: covering.denominator,
            fibres: covering.fibres,
            anchor: from_value(sample["R"].clone()).unwrap(),
        };
        let extension = match geometry.anchor {
            None => CurveExtension::None,
            Some(_) if case["delta"] == 2 => CurveExtension::FirstGroup,
            Some(_) => CurveExtension::EveryGroup,
        };
        let generator = checked_generator(
            &field,
            &geometry,
            CurveShape {
                r,
                groups,
                extension,
            },
            t,
        );
        let rows = Value::from_iter(generator.iter_rows());
        assert_eq!(rows, case["generator"], "{}", case["name"]);
    }
}

#[test]
fn every_method_gives_the_code_of_its_generator() {
    for (q, r, method) in [
        (64, 7, 0),
        (81, 5, 0),
        (32, 5, 1),
        (49, 7, 1),
        (61, 9, 1),
        (256, 11, 1),
        (256, 8, 2),
        (256, 20, 2),
        (127, 8, 2),
    ] {
        let field = Field::new(q).unwrap();
        for extension in [
            CurveExtension::None,
            CurveExtension::FirstGroup,
            CurveExtension::EveryGroup,
        ] {
            let shape = CurveShape {
                r,
                groups: 4,
                extension,
            };
            let (_, geometry) = find(&field, shape, &METHODS[method..=method]).unwrap();
            for t in 1..=4 {
                checked_generator(&field, &geometry, shape, t);
            }
        }
    }
}

/// The count of poles needs z·B to be a function with no pole but one of order r + 1 at O.
#[test]
fn the_triples_are_on_the_sample_curves() {
    let file = include_str!("../../../tests/data/vectors/more-groups.json");
    let cases: Vec<Value> = serde_json::from_str(file).unwrap();
    let samples = cases.iter().filter(|case| case["family"] == "elliptic");
    assert_eq!(samples.clone().count(), 7);
    for case in samples {
        let sample = &case["params"]["sample"];
        let [n, r] = ["n", "r"].map(|key| case[key].as_u64().unwrap() as usize);
        let field = Field::new(1 << case["field"]["m"].as_u64().unwrap()).unwrap();
        let shape = CurveShape {
            r,
            groups: n / (r + 1),
            extension: CurveExtension::None,
        };
        let (_, geometry) = find(&field, shape, METHODS).unwrap();
        let plane = Plane::new(&field);
        let all = plane
            .curve(from_value(sample["curve"].clone()).unwrap())
            .points();
        let is_pole = |point: &&AffinePoint| geometry.denominator.evaluate(&field, point.0) == 0;
        let poles: Vec<AffinePoint> = from_value(sample["T"].clone()).unwrap();
        assert!(all.iter().filter(is_pole).eq(&poles), "{}", case["name"]);

        let (mut points, mut products) = (Vec::new(), Vec::new());
        for fibre in &geometry.fibres {
            for &point in &fibre.points {
                assert!(all.contains(&point));
                points.push(point);
                products
                    .push(field.mul(fibre.label, geometry.denominator.evaluate(&field, point.0)));
            }
        }
        let mut functions = monomials(&field, &points, r + 1);
        functions.push_row(&products);
        assert_eq!(functions.rank(&field), r + 1, "{}", case["name"]);
    }
}

/// Zhu and Zhao's Theorem 13 assumes that the minors are non-zero. For many anchors they are not.
#[test]
fn an_anchor_suits_a_group_exactly_when_no_minor_vanishes() {
    for (q, r) in [(16, 2), (16, 3), (25, 5), (64, 5)] {
        let field = Field::new(q).unwrap();
        let plane = Plane::new(&field);
        let (curves, z) = symmetric_curves(&plane, r).unwrap();
        let curve = *curves.iter().max_by_key(|c| c.points().len()).unwrap();
        let points = curve.points();
        let covering = Covering::by_polynomial(curve, &points, z, r);
        let anchors = Anchors::new(&covering, r);
        let mut outcomes = [0, 0];
        for (anchor, score) in anchors
            .scores(&covering.fibres, &mut Default::default())
            .unwrap()
        {
            let before = outcomes[1];
            for fibre in &covering.fibres {
                let extended = [&fibre.points[..], &[anchor]].concat();
                // The minors of the generator are, up to sign, those of its two checks.
                let checks = monomials(&field, &extended, r).null_space(&field);
                let has_rank_two = |a, b| checks.select_columns(&[a, b]).rank(&field) == 2;
                let is_mds = (0..r + 2).all(|a| (0..a).all(|b| has_rank_two(a, b)));
                assert_eq!(anchors.suits(anchor, fibre), is_mds);
                outcomes[usize::from(is_mds)] += 1;
            }
            assert_eq!(outcomes[1] - before, score);
        }
        assert!(!outcomes.contains(&0), "GF({q}), r={r}: {outcomes:?}");
    }
}
