//! The search for a curve, a function and an anchor that give a spec its groups.
//!
//! The first that serves is taken, so the order never changes. The limit may rise.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::vec::Vec;

use super::anchor::Anchors;
use super::covering::{Covering, Fibre, subgroup, symmetric_curves, turn, turning_curves};
use super::{Extension, Layout, Shape};
use crate::algebra::elliptic::{Curve, Plane, Point, most_points};
use crate::error::{Result, invalid_spec, past_limit};
use crate::field::Field;

#[derive(Clone, Copy)]
pub(super) enum Method {
    /// Automorphisms that fix O. Few curves have them, but those have the most points.
    Rotation,
    /// Negation, and translation by a subgroup. It covers every odd r.
    Translation,
    /// An automorphism of order 3, and translation by a subgroup of odd order.
    Triple,
}

/// In order of preference.
pub(super) const METHODS: &[(&str, Method)] = &[
    ("rotation", Method::Rotation),
    ("translation", Method::Translation),
    ("triple", Method::Triple),
];

/// The limit of one search. A step costs about as much as adding two points.
const MAX_STEPS: usize = 1 << 23;

/// The steps that a search has taken.
#[derive(Default)]
pub(super) struct Steps(usize);

impl Steps {
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        self.0 += steps;
        if self.0 > MAX_STEPS {
            return Err(past_limit!(
                "no curve with these groups was found within the limit of 2^23 search steps; use \
                 fewer groups, or a smaller r"
            ));
        }
        Ok(())
    }

    /// Pays for multiplying `count` points by `factor`.
    fn multiply(&mut self, count: usize, factor: usize) -> Result<()> {
        self.spend(count * (factor.ilog2() + factor.count_ones()) as usize)
    }
}

/// The layout that the first of these methods finds, and that method's name.
pub(super) fn find(
    field: &Field,
    shape: Shape,
    methods: &[(&'static str, Method)],
) -> Result<(&'static str, Layout)> {
    let plane = Plane::new(field);
    let mut search = Search {
        plane: &plane,
        shape,
        steps: Steps::default(),
        most_groups: 0,
    };
    for &(name, method) in methods {
        let layout = match method {
            Method::Rotation => search.rotations()?,
            Method::Translation => search.translations()?,
            Method::Triple => search.triples()?,
        };
        if let Some(layout) = layout {
            return Ok((name, layout));
        }
    }
    let Shape { r, groups, .. } = shape;
    let advice = match (methods.len() < METHODS.len(), search.most_groups) {
        (true, _) => "leave method out to have one chosen",
        (_, 2..) => "use fewer, or a larger q",
        _ => "use another r or q",
    };
    let known = match search.most_groups {
        most @ 2.. => format!("at most {most} such groups of r={r} are known, not {groups}"),
        _ => format!("no two such groups of r={r} are known"),
    };
    Err(invalid_spec!(
        "on the curves over {field}, {known}; {advice}"
    ))
}

struct Search<'a> {
    plane: &'a Plane,
    shape: Shape,
    steps: Steps,
    /// No covering that was tried or passed over gives more.
    most_groups: usize,
}

impl Search<'_> {
    fn rotations(&mut self) -> Result<Option<Layout>> {
        let Some((curves, z)) = symmetric_curves(self.plane, self.shape.r) else {
            return Ok(None);
        };
        for curve in curves {
            let points = curve.points();
            let layout = self.fit(Covering::by_polynomial(curve, &points, z, self.shape.r))?;
            if layout.is_some() {
                return Ok(layout);
            }
        }
        Ok(None)
    }

    /// Tries the curves with the most points first.
    fn translations(&mut self) -> Result<Option<Layout>> {
        if self.shape.r.is_multiple_of(2) {
            return Ok(None);
        }
        let (plane, size) = (self.plane, self.shape.r.div_ceil(2));
        let cosets = (1..=most_points(plane.field()) / size).rev();
        for cosets in cosets.filter(|cosets| plane.order_exists(cosets * size)) {
            let (order, most_groups) = (cosets * size, (cosets - 1) / 2);
            if most_groups < self.shape.groups {
                self.most_groups = self.most_groups.max(most_groups);
                break;
            }
            for curve in plane.candidates(order) {
                self.steps.multiply(1, order)?;
                if curve.has_order(order)
                    && let Some(layout) = self.subgroups(curve, size)?
                {
                    return Ok(Some(layout));
                }
            }
        }
        Ok(None)
    }

    /// Tries the subgroup that grows from each point in turn.
    fn subgroups(&mut self, curve: Curve<'_>, size: usize) -> Result<Option<Layout>> {
        let points = curve.points();
        let torsion = self.torsion(curve, &points, size)?;
        let mut tried = BTreeSet::new();
        for first in &torsion {
            let generators = [first].into_iter().chain(&torsion).copied();
            let members = subgroup(curve, generators, size, &mut self.steps)?;
            if tried.insert(members.clone())
                && let Some(layout) = self.fit(Covering::by_negation(curve, &points, &members))?
            {
                return Ok(Some(layout));
            }
        }
        Ok(None)
    }

    /// Tries the subgroup that each point generates together with its turn.
    fn triples(&mut self) -> Result<Option<Layout>> {
        let size = (self.shape.r + 1) / 3;
        if self.shape.r % 6 != 2 || size == 1 {
            return Ok(None);
        }
        for curve in turning_curves(self.plane) {
            let points = curve.points();
            if !(points.len() + 1).is_multiple_of(size) {
                continue;
            }
            let mut tried = BTreeSet::new();
            for point in self.torsion(curve, &points, size)? {
                let turned = turn(curve.field(), point);
                let members = subgroup(curve, [point, turned].into_iter(), size, &mut self.steps)?;
                if members.len() == size
                    && members.contains(&Some(turned))
                    && tried.insert(members.clone())
                    && let Some(layout) =
                        self.fit(Covering::by_turning(curve, &points, &members))?
                {
                    return Ok(Some(layout));
                }
            }
        }
        Ok(None)
    }

    /// The points that `order` kills.
    fn torsion(&mut self, curve: Curve<'_>, points: &[Point], order: usize) -> Result<Vec<Point>> {
        self.steps.multiply(points.len(), order)?;
        let killed = |&point: &Point| curve.kills(order, point);
        Ok(points.iter().copied().filter(killed).collect())
    }

    /// The groups and the anchor, if the covering has enough.
    fn fit(&mut self, covering: Covering<'_>) -> Result<Option<Layout>> {
        self.steps.spend(4 * covering.points.len())?;
        let Some(first) = covering.fibres.get(..self.shape.groups) else {
            self.most_groups = self.most_groups.max(covering.fibres.len());
            return Ok(None);
        };
        let layout = |fibres: Vec<Fibre>, anchor| Layout {
            denominator: covering.denominator.clone(),
            fibres,
            anchor,
        };
        if self.shape.extension == Extension::None {
            return Ok(Some(layout(first.to_vec(), None)));
        }

        let (anchors, extended) = (Anchors::new(&covering, self.shape.r), self.shape.extended());
        let enough = |&&(_, suited): &&(Point, usize)| suited >= extended;
        let scores = anchors.scores(&first[..extended], &mut self.steps)?;
        // One extra symbol is repaired locally whether or not the anchor suits its group.
        let any = scores.first().filter(|_| extended == 1);
        if let Some(&(anchor, _)) = scores.iter().find(enough).or(any) {
            return Ok(Some(layout(first.to_vec(), Some(anchor))));
        }

        let scores = anchors.scores(&covering.fibres, &mut self.steps)?;
        let Some(&(anchor, _)) = scores.iter().find(enough) else {
            let most = scores.iter().map(|&(_, suited)| suited).max();
            self.most_groups = self.most_groups.max(most.unwrap_or(0));
            return Ok(None);
        };
        let suited = (covering.fibres.iter()).filter(|fibre| anchors.suits(anchor, fibre));
        Ok(Some(layout(
            suited.take(extended).cloned().collect(),
            Some(anchor),
        )))
    }
}
