//! `grid`: Chen, Weng and Luo's long optimal codes, on the range where they exist.
//!
//! Each group has the local rows x⁰ … x^(δ−2), and the next w powers are global.
//! Take a codeword lighter than w + δ and add up its symbols that share a point.
//! The result passes w + δ − 1 Vandermonde checks, so it is zero: the word uses
//! each of its points in two groups or more. Every layout makes that impossible.

use alloc::format;
use alloc::vec::Vec;
use core::iter::successors;

use super::powers::power_checks;
use super::{Family, Keys};
use crate::algebra::Polynomial;
use crate::code::{Distance, Draft, Locality, bounds, limits};
use crate::error::{Error, Result, invalid_spec, require};
use crate::field::primes::prime_power;
use crate::field::{Element, Field};

pub(super) const GRID: Family = Family {
    name: "grid",
    keys: &["q", "r", "delta", "groups", "w", "method"],
    build,
};

struct GridShape {
    field: Field,
    r: usize,
    delta: usize,
    groups: usize,
    w: usize,
}

impl GridShape {
    fn size(&self) -> usize {
        self.r + self.delta - 1
    }

    /// Each group's points, from the group's number and the place in it.
    fn points(&self, point: impl Fn(usize, usize) -> usize) -> Vec<Vec<Element>> {
        let group = |i| (0..self.size()).map(|j| point(i, j) as Element).collect();
        (0..self.groups).map(group).collect()
    }
}

/// The points of every group, or what the layout needs of a shape.
type GridPoints = core::result::Result<Vec<Vec<Element>>, &'static str>;
type GridLayout = fn(&GridShape) -> GridPoints;

/// In order of preference. A new layout goes last, so that no spec changes its matrix.
const LAYOUTS: &[(&str, GridLayout)] = &[
    ("repeated", repeated),
    ("sunflower", sunflower),
    ("packing", packing),
    ("planes", planes),
];

fn build(keys: &mut Keys) -> Result<Draft> {
    let (field, r, delta) = (keys.field()?, keys.positive("r")?, keys.delta()?);
    let (groups, w) = (keys.positive("groups")?, keys.number("w")?);
    require!(
        w < r,
        "w must be below r={r}, or the distance w + delta is not optimal; it is {w}"
    );
    limits::check_elimination(w.max(delta - 1), limits::length(groups, r + delta - 1, 0)?)?;
    let shape = GridShape {
        field,
        r,
        delta,
        groups,
        w,
    };
    let (name, points) = match keys.peek_choice("method", LAYOUTS)? {
        Some((name, layout)) => {
            let refuse = |needs| {
                invalid_spec!("method={name} needs {needs}; leave method out to have one chosen")
            };
            (name, layout(&shape).map_err(refuse)?)
        }
        None => (LAYOUTS.iter())
            .find_map(|&(name, layout)| Some((name, layout(&shape).ok()?)))
            .ok_or_else(|| refusal(&shape))?,
    };
    keys.record("method", name);
    Ok(Draft::new(
        power_checks(
            &shape.field,
            delta,
            &points,
            delta - 1..delta - 1 + w,
            delta - 1 + w,
        ),
        r * groups - w,
        Locality { r, delta },
        Distance::exactly(w + delta),
    ))
}

/// A word lighter than 2δ touches only one group.
fn repeated(shape: &GridShape) -> GridPoints {
    if shape.w > shape.delta || shape.size() > shape.field.size() {
        return Err("w <= delta and r + delta - 1 <= q");
    }
    Ok(shape.points(|_, place| place))
}

/// A group shares only δ − 1 points, and a word that touches it uses δ.
fn sunflower(shape: &GridShape) -> GridPoints {
    let (r, shared) = (shape.r, shape.delta - 1);
    if shape.groups * r + shared > shape.field.size() {
        return Err("groups × r + delta - 1 <= q");
    }
    Ok(shape.points(|group, place| place.checked_sub(r).unwrap_or(shared + group * r + place)))
}

fn packing(shape: &GridShape) -> GridPoints {
    graphs(shape, graph_field(shape, 1)).ok_or(
        "w <= 2 delta, and a prime P with groups <= P^delta and \
         r + delta - 1 <= P <= q / (r + delta - 1)",
    )
}

fn planes(shape: &GridShape) -> GridPoints {
    graphs(shape, graph_field(shape, u32::MAX)).ok_or(
        "w <= 2 delta, and a prime power P with groups <= P^delta and \
         r + delta - 1 <= P <= q / (r + delta - 1)",
    )
}

/// A word lighter than 3δ touches two groups at most. They are the graphs of
/// polynomials of degree below δ over a small field, which share fewer than δ points.
fn graphs(shape: &GridShape, small: Option<Field>) -> Option<Vec<Vec<Element>>> {
    let small = small.filter(|small| shape.groups <= graph_count(shape, small))?;
    let order = small.size();
    let graph = |group: usize| {
        let rests = successors(Some(group), |rest| Some(rest / order)).take_while(|&rest| rest > 0);
        let digits = Polynomial::new(rests.map(|rest| (rest % order) as Element).collect());
        let point = |x: usize| (x * order) as Element + digits.evaluate(&small, x as Element);
        (0..shape.size()).map(point).collect()
    };
    Some((0..shape.groups).map(graph).collect())
}

fn graph_count(shape: &GridShape, small: &Field) -> usize {
    small.size().saturating_pow(shape.delta as u32)
}

/// The largest field for the graphs whose degree over its prime field is at most `degree`.
fn graph_field(shape: &GridShape, degree: u32) -> Option<Field> {
    let order = (shape.size()..=shape.field.size() / shape.size())
        .rfind(|&order| prime_power(order as u32).is_some_and(|(_, m)| m <= degree))
        .filter(|_| shape.w <= 2 * shape.delta)?;
    Field::new(order as u32).ok()
}

/// Why no layout applies: the code is impossible, or only unknown.
fn refusal(shape: &GridShape) -> Error {
    let &GridShape {
        ref field,
        r,
        delta,
        groups,
        w,
    } = shape;
    let (q, size) = (field.size(), shape.size());
    let (n, k, d) = (size * groups, r * groups - w, w + delta);
    let radius = (d - 1) / 2;
    let ball = bounds::Ball::count(q, radius, [(size, delta - 1, groups)]);
    let code = format!("a [{n}, {k}, {d}] code over {field} with these groups");
    let advice = if size > q {
        format!("grid gives a group r + delta - 1 = {size} distinct points, so use a larger q")
    } else {
        let packed = graph_field(shape, u32::MAX).map_or(0, |small| graph_count(shape, &small));
        let most = packed.max((q + 1 - delta) / r);
        format!("use groups <= {most}, or w <= {delta}, or a larger q")
    };
    match ball.filter(|ball| ball.checks_needed() > w) {
        Some(ball) => invalid_spec!(
            "{code} cannot exist: sphere packing needs {} syndromes, and there are {q}^{w}; {advice}",
            ball.words()
        ),
        None if size > q => invalid_spec!("{advice}"),
        None => invalid_spec!(
            "no construction is known to lrcodec for {code}, though one may exist; {advice}"
        ),
    }
}
