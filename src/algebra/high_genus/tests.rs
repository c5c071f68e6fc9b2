use serde_json::Value;

use super::*;
use crate::field::Field;

fn square(q: u32) -> SquareField {
    SquareField::new(&Field::new(q).unwrap()).unwrap()
}

/// Hermitian curves, small third levels, and every higher level that is offered.
fn curves() -> impl Iterator<Item = OnePointCurve> {
    let towers = [(4, 9), (4, 17), (4, 33), (4, 65), (9, 55), (9, 163)];
    let towers = towers.into_iter().chain([(16, 193), (16, 769), (25, 501)]);
    let hermitian = [4, 9, 16, 25].map(|q| OnePointCurve::hermitian(square(q)));
    towers
        .map(|(q, points)| {
            let curve = OnePointCurve::tower(square(q), points);
            assert_eq!(curve.points(), points as u64);
            curve
        })
        .chain(hermitian)
}

fn reduced(field: &Field, mut rows: Matrix) -> Matrix {
    rows.reduce(field, 0..rows.columns());
    rows
}

/// This is all that the bound on the distance assumes of the functions.
#[test]
fn a_product_of_two_functions_has_the_sum_of_their_orders() {
    for curve in curves() {
        let (field, length) = (&curve.over.field, curve.points() as usize - 1);
        let gaps = 2 * curve.genus() - curve.orders_below(2 * curve.genus()).count();
        assert_eq!(gaps, curve.genus());
        let orders: Vec<usize> = curve.orders_below(length).collect();
        let values = curve.checks(&orders, length);

        // Row i of `echelon` is function i less earlier ones, and zero at their pivots.
        let mut echelon: Vec<(usize, Vec<Element>)> = Vec::new();
        let reduce = |row: &mut [Element], echelon: &[(usize, Vec<Element>)]| {
            for (pivot, other) in echelon {
                let factor = field.neg(field.div(row[*pivot], other[*pivot]));
                field.add_multiple(row, factor, other);
            }
        };
        for row in values.iter_rows() {
            let mut row = row.to_vec();
            reduce(&mut row, &echelon);
            let pivot = row.iter().position(|&entry| entry != 0);
            echelon.push((pivot.expect("the functions are independent"), row));
        }
        let stride = 1 + orders.len() / 40;
        for a in 0..orders.len() {
            for b in (0..=a).rev().step_by(stride) {
                let Ok(sum) = orders.binary_search(&(orders[a] + orders[b])) else {
                    assert!(orders[a] + orders[b] >= length);
                    continue;
                };
                let difference = |point: usize| {
                    let product = field.mul(values[(a, point)], values[(b, point)]);
                    field.sub(product, values[(sum, point)])
                };
                let mut rest: Vec<Element> = (0..length).map(difference).collect();
                reduce(&mut rest, &echelon[..sum]);
                assert!(rest.iter().all(|&entry| entry == 0), "{field}: {a} × {b}");
            }
        }
    }
}

/// Not only do they span the same: their leading terms agree, which fixes the column at infinity.
#[test]
fn the_formula_of_the_third_level_agrees_with_the_search() {
    for q in [4, 9, 16, 25] {
        let curve = OnePointCurve::tower(square(q), 0);
        let (over, length) = (&curve.over, curve.points() as usize - 1);
        let orders: Vec<usize> = curve.orders_below(length.min(160)).collect();
        let points = tower::points(over, 3, length);
        let formula = tower::third_level_values(over, &orders, &points);
        let found = closure::values(over, 3, &orders, &points);
        let mut earlier = Matrix::zero(0, length);
        for (ours, theirs) in formula.iter_rows().zip(found.iter_rows()) {
            let mut difference = ours.to_vec();
            (over.field).add_multiple(&mut difference, over.field.neg(1), theirs);
            let mut both = earlier.clone();
            both.push_row(&difference);
            assert_eq!(both.rank(&over.field), earlier.rows(), "GF({q})");
            earlier.push_row(ours);
            earlier = reduced(&over.field, earlier);
        }
    }
}

#[test]
fn the_samples_have_their_genus_bound_and_checks() {
    let file = include_str!("../../../tests/data/vectors/high-genus.json");
    let cases: Vec<Value> = serde_json::from_str(file).unwrap();
    let products = cases.iter().filter(|c| c["family"] == "curve-product");
    assert_eq!(products.clone().count(), 16);
    for case in products {
        let (params, spec) = (&case["params"], case["spec"].as_str().unwrap());
        let number = |key: &str| -> usize {
            let mut pairs = spec.split([':', ',']);
            let value = pairs.find_map(|pair| pair.strip_prefix(key));
            value.unwrap().parse().unwrap()
        };
        let (over, length) = (square(number("q=") as u32), number("groups="));
        let curve = match spec.ends_with("tower") {
            true => OnePointCurve::tower(over, length),
            false => OnePointCurve::hermitian(over),
        };
        let orders = curve.orders_below(length).take(length - number("t="));
        let orders: Vec<usize> = orders.collect();
        assert_eq!(params["genus"], curve.genus(), "{spec}");
        assert_eq!(params["last_order"], orders[orders.len() - 1], "{spec}");
        let bound = curve.distance_bound(&orders, length);
        assert_eq!(params["outer_bound"], bound, "{spec}");
        if let Some(sample) = params.get("sample") {
            let checks = reduced(&curve.over.field, curve.checks(&orders, length));
            let rows = Value::from_iter(checks.iter_rows());
            assert_eq!(rows, sample["outer_checks_reduced"], "{spec}");
        }
    }
}

/// Chen, Weng and Luo count deg G − g + 1 functions at every degree.
#[test]
fn section_4_miscounts_the_functions_of_low_degree() {
    let curve = OnePointCurve::hermitian(square(16));
    let orders: Vec<usize> = curve.orders_below(5 + 1).collect();
    let rank = curve.checks(&orders, 64).rank(&curve.over.field);
    assert_eq!((rank, 5 + 1 - curve.genus()), (3, 0));
}

/// They print √q for the limit, and use 1/√q.
#[test]
fn the_towers_genus_over_its_points_tends_to_one_over_ell_less_one() {
    let tower = |level| OnePointCurve {
        over: square(16),
        equations: CurveKind::Tower { level },
    };
    let ratio = |level| tower(level).genus() as f64 / tower(level).points() as f64;
    assert!(ratio(4) > 1.0 / 4.0 && (ratio(14) - 1.0 / 3.0).abs() < 1e-4);
}
