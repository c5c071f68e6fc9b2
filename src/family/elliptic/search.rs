//! The search for a curve, a function and an anchor that give a spec its groups.
//!
//! The first that serves is taken, so the order never changes.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::vec::Vec;

use super::anchor::Anchors;
use super::covering::{Covering, Fibre, subgroup, symmetric_curves, turn, turning_curves};
use super::steps::Steps;
use crate::algebra::Polynomial;
use crate::algebra::elliptic::{AffinePoint, Curve, Plane, most_points};
use crate::error::{Result, invalid_spec};
use crate::field::Field;

/// Which groups get an extra symbol.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CurveExtension {
    None,
    FirstGroup,
    EveryGroup,
}

/// What a spec asks of a curve.
#[derive(Clone, Copy)]
pub(super) struct CurveShape {
    pub r: usize,
    pub groups: usize,
    pub extension: CurveExtension,
}

impl CurveShape {
    /// The number of groups, from the first, that have an extra symbol.
    pub fn extended(self) -> usize {
        match self.extension {
            CurveExtension::None => 0,
            CurveExtension::FirstGroup => 1,
            CurveExtension::EveryGroup => self.groups,
        }
    }
}

/// All that a code takes from its curve.
pub(super) struct Geometry {
    /// B, a monic polynomial in x.
    pub denominator: Polynomial,
    pub fibres: Vec<Fibre>,
    pub anchor: Option<AffinePoint>,
}

#[derive(Clone, Copy)]
pub(super) enum Symmetry {
    /// Automorphisms that fix O. Few curves have them, but those have the most points.
    Rotation,
    /// Negation, and translation by a subgroup. It covers every odd r.
    Translation,
    /// An automorphism of order 3, and translation by a subgroup of odd order.
    Triple,
}

/// In order of preference.
pub(super) const METHODS: &[(&str, Symmetry)] = &[
    ("rotation", Symmetry::Rotation),
    ("translation", Symmetry::Translation),
    ("triple", Symmetry::Triple),
];

/// The geometry that the first of these methods finds, and that method's name.
pub(super) fn find(
    field: &Field,
    shape: CurveShape,
    methods: &[(&'static str, Symmetry)],
) -> Result<(&'static str, Geometry)> {
    let plane = Plane::new(field);
    let mut search = CurveSearch {
        plane: &plane,
        shape,
        steps: Steps::default(),
        most_groups: 0,
    };
    for &(name, method) in methods {
        let geometry = match method {
            Symmetry::Rotation => search.rotations()?,
            Symmetry::Translation => search.translations()?,
            Symmetry::Triple => search.triples()?,
        };
        if let Some(geometry) = geometry {
            return Ok((name, geometry));
        }
    }
    let CurveShape { r, groups, .. } = shape;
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

struct CurveSearch<'a> {
    plane: &'a Plane,
    shape: CurveShape,
    steps: Steps,
    /// No covering that was tried or passed over gives more.
    most_groups: usize,
}

impl CurveSearch<'_> {
    fn rotations(&mut self) -> Result<Option<Geometry>> {
        let Some((curves, z)) = symmetric_curves(self.plane, self.shape.r) else {
            return Ok(None);
        };
        for curve in curves {
            let points = curve.points();
            let geometry = self.fit(Covering::by_polynomial(curve, &points, z, self.shape.r))?;
            if geometry.is_some() {
                return Ok(geometry);
            }
        }
        Ok(None)
    }

    /// Tries the curves with the most points first.
    fn translations(&mut self) -> Result<Option<Geometry>> {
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
                    && let Some(geometry) = self.subgroups(curve, size)?
                {
                    return Ok(Some(geometry));
                }
            }
        }
        Ok(None)
    }

    /// Tries the subgroup that grows from each point in turn.
    fn subgroups(&mut self, curve: Curve<'_>, size: usize) -> Result<Option<Geometry>> {
        let points = curve.points();
        let torsion = self.torsion(curve, &points, size)?;
        let mut tried = BTreeSet::new();
        for first in &torsion {
            let generators = [first].into_iter().chain(&torsion).copied();
            let members = subgroup(curve, generators, size, &mut self.steps)?;
            if tried.insert(members.clone())
                && let Some(geometry) = self.fit(Covering::by_negation(curve, &points, &members))?
            {
                return Ok(Some(geometry));
            }
        }
        Ok(None)
    }

    /// Tries the subgroup that each point generates together with its turn.
    fn triples(&mut self) -> Result<Option<Geometry>> {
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
                    && let Some(geometry) =
                        self.fit(Covering::by_turning(curve, &points, &members))?
                {
                    return Ok(Some(geometry));
                }
            }
        }
        Ok(None)
    }

    /// The points that `order` kills.
    fn torsion(
        &mut self,
        curve: Curve<'_>,
        points: &[AffinePoint],
        order: usize,
    ) -> Result<Vec<AffinePoint>> {
        self.steps.multiply(points.len(), order)?;
        let killed = |&point: &AffinePoint| curve.kills(order, point);
        Ok(points.iter().copied().filter(killed).collect())
    }

    /// The groups and the anchor, if the covering has enough.
    fn fit(&mut self, covering: Covering<'_>) -> Result<Option<Geometry>> {
        self.steps.spend(4 * covering.points.len())?;
        let Some(first) = covering.fibres.get(..self.shape.groups) else {
            self.most_groups = self.most_groups.max(covering.fibres.len());
            return Ok(None);
        };
        let geometry = |fibres: Vec<Fibre>, anchor| Geometry {
            denominator: covering.denominator.clone(),
            fibres,
            anchor,
        };
        if self.shape.extension == CurveExtension::None {
            return Ok(Some(geometry(first.to_vec(), None)));
        }

        let (anchors, extended) = (Anchors::new(&covering, self.shape.r), self.shape.extended());
        let enough = |&&(_, suited): &&(AffinePoint, usize)| suited >= extended;
        let scores = anchors.scores(&first[..extended], &mut self.steps)?;
        // One extra symbol is repaired locally whether or not the anchor suits its group.
        let any = scores.first().filter(|_| extended == 1);
        if let Some(&(anchor, _)) = scores.iter().find(enough).or(any) {
            return Ok(Some(geometry(first.to_vec(), Some(anchor))));
        }

        let scores = anchors.scores(&covering.fibres, &mut self.steps)?;
        let Some(&(anchor, _)) = scores.iter().find(enough) else {
            let most = scores.iter().map(|&(_, suited)| suited).max();
            self.most_groups = self.most_groups.max(most.unwrap_or(0));
            return Ok(None);
        };
        let suited = (covering.fibres.iter()).filter(|fibre| anchors.suits(anchor, fibre));
        Ok(Some(geometry(
            suited.take(extended).cloned().collect(),
            Some(anchor),
        )))
    }
}
