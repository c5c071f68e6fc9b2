//! The groups of the codes on the line: orbits of a subgroup of PGL₂(q).

use alloc::vec;
use alloc::vec::Vec;
use core::iter::successors;

use crate::family::concatenation::LinePoint;
use crate::field::primes::gcd;
use crate::field::{Element, Field};
use crate::order;

/// A kind of subgroup.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subgroup {
    /// Translations by a subspace.
    Additive,
    /// Translations by a subspace, and multiplications that keep it.
    Mixed,
    Cyclic(Torus),
    Dihedral(Torus),
    /// PGL₂ of a subfield.
    Subfield,
}

/// A largest cyclic subgroup, and the points that it moves in one cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Torus {
    /// The q − 1 non-zero elements.
    Split,
    /// All q + 1 points.
    NonSplit,
}

/// In order of preference.
pub(super) const METHODS: &[(&str, Subgroup)] = &[
    ("additive", Subgroup::Additive),
    ("mixed", Subgroup::Mixed),
    ("split-cyclic", Subgroup::Cyclic(Torus::Split)),
    ("nonsplit-cyclic", Subgroup::Cyclic(Torus::NonSplit)),
    ("split-dihedral", Subgroup::Dihedral(Torus::Split)),
    ("nonsplit-dihedral", Subgroup::Dihedral(Torus::NonSplit)),
    ("subfield", Subgroup::Subfield),
];

impl Subgroup {
    /// How many orbits of `size` points the subgroup of that order has; 0 if there is none.
    pub fn orbit_count(self, field: &Field, size: usize) -> usize {
        let q = field.size();
        let translations = gcd(size, q);
        let rotations = size / translations;
        match self {
            Self::Additive if rotations == 1 => q / size,
            Self::Mixed
                if rotations > 1
                    && translations > 1
                    && (scalars(field, translations) - 1).is_multiple_of(rotations) =>
            {
                (q - translations) / size
            }
            Self::Cyclic(torus) if torus.len(field) % size == 0 => torus.len(field) / size,
            // The size divides twice the length, but not the length.
            Self::Dihedral(torus) if 2 * (torus.len(field) % size) == size => {
                torus.len(field) / size
            }
            // Its other orbits are the line over the subfield, and over its square.
            Self::Subfield => subfield_order(field, size)
                .map_or(0, |ell| (q - 1 - gcd(ell * ell - 1, q - 1)) / size),
            _ => 0,
        }
    }

    /// The first `count` orbits, of at most [`orbit_count`](Self::orbit_count).
    /// They hold ∞ only if they fill the line, and then it is in the second.
    pub fn orbits(self, field: &Field, size: usize, count: usize) -> Vec<Vec<LinePoint>> {
        let mut orbits: Vec<Vec<LinePoint>> = match self {
            Self::Additive | Self::Mixed => return affine_orbits(field, size, count),
            Self::Subfield => return subfield_orbits(field, size, count),
            Self::Cyclic(torus) => {
                let cycle = torus.cycle(field);
                let step = cycle.len() / size;
                let orbit = |j: usize| cycle[j..].iter().copied().step_by(step).collect();
                (0..count).map(orbit).collect()
            }
            Self::Dihedral(torus) => {
                let cycle = torus.cycle(field);
                let step = 2 * cycle.len() / size;
                let orbit = |j: usize| {
                    let mirrored = |arc: &[LinePoint]| [arc[j], arc[step - j]];
                    cycle.chunks(step).flat_map(mirrored).collect()
                };
                (1..=count).map(orbit).collect()
            }
        };
        if orbits[0][0].is_none() {
            move_infinity(field, &mut orbits);
        }
        orbits
    }
}

impl Torus {
    fn len(self, field: &Field) -> usize {
        match self {
            Self::Split => field.size() - 1,
            Self::NonSplit => field.size() + 1,
        }
    }

    fn cycle(self, field: &Field) -> Vec<LinePoint> {
        if self == Self::Split {
            return (0..self.len(field)).map(|i| Some(field.exp(i))).collect();
        }
        // The ratios a/b of the powers a + bx of x, modulo x² + x + c.
        let ratios = |c: Element| -> Vec<LinePoint> {
            let next =
                |&ratio: &Element| Some(field.mul(c, field.checked_inv(field.sub(1, ratio))?));
            let finite = successors(Some(0), next).map(Some);
            [None].into_iter().chain(finite).collect()
        };
        (field.elements().skip(1).map(ratios))
            .find(|cycle| cycle.len() == self.len(field))
            .expect("PGL2(q) has an element of order q + 1")
    }
}

/// The size of the largest subfield over which a subspace can have this many elements.
fn scalars(field: &Field, subspace_size: usize) -> usize {
    let p = field.characteristic() as usize;
    p.pow(gcd(subspace_size.ilog(p) as usize, field.degree() as usize) as u32)
}

/// The `order` elements whose `order`-th power is 1.
fn roots_of_unity(field: &Field, order: usize) -> impl Iterator<Item = Element> + Clone {
    (0..order).map(move |i| field.exp(i * ((field.size() - 1) / order)))
}

/// The full orbits of x ↦ ζx + w, each ascending, by their least points.
fn affine_orbits(field: &Field, size: usize, count: usize) -> Vec<Vec<LinePoint>> {
    let translations = gcd(size, field.size());
    let units = roots_of_unity(field, scalars(field, translations) - 1);
    let (mut subspace, mut direction) = (vec![0], 1);
    while subspace.len() < translations {
        let known = subspace.len();
        for unit in units.clone() {
            let shift = field.mul(unit, direction);
            for place in 0..known {
                subspace.push(field.add(subspace[place], shift));
            }
        }
        direction = field.mul(direction, field.exp(1));
    }

    let mut seen = vec![false; field.size()];
    let orbit = |x: Element| {
        if seen[usize::from(x)] {
            return None;
        }
        let mut points: Vec<Element> = roots_of_unity(field, size / translations)
            .flat_map(|zeta| {
                subspace
                    .iter()
                    .map(move |&w| field.add(field.mul(zeta, x), w))
            })
            .collect();
        points.sort_unstable();
        points.dedup();
        points
            .iter()
            .for_each(|&point| seen[usize::from(point)] = true);
        (points.len() == size).then(|| points.into_iter().map(Some).collect())
    };
    field.elements().filter_map(orbit).take(count).collect()
}

/// The order ℓ of a subfield whose PGL₂ has `size` = ℓ³ − ℓ elements.
fn subfield_order(field: &Field, size: usize) -> Option<usize> {
    let degrees = (1..=field.degree()).filter(|&degree| field.degree().is_multiple_of(degree));
    let mut orders = degrees.map(|degree| field.characteristic().pow(degree) as usize);
    orders.find(|&ell| ell.checked_pow(3) == Some(size + ell))
}

/// The fibres of Dickson's invariant of that group, each ascending, by their least points.
fn subfield_orbits(field: &Field, size: usize, count: usize) -> Vec<Vec<LinePoint>> {
    let ell = subfield_order(field, size).expect("there are such orbits");
    let mut orbits = vec![Vec::new(); field.size()];
    for x in field.elements() {
        let moved = |exponent: usize| field.sub(field.pow(x, exponent), x);
        if moved(ell * ell) != 0 {
            let numerator = field.pow(moved(ell * ell), ell + 1);
            let invariant = field.div(numerator, field.pow(moved(ell), ell * ell + 1));
            orbits[usize::from(invariant)].push(Some(x));
        }
    }
    orbits.retain(|orbit| !orbit.is_empty());
    order::sort(&mut orbits);
    orbits.truncate(count);
    orbits
}

/// Takes ∞ out of the first orbit: to 0 if the least unused point can take its
/// place, and otherwise with its orbit to second place.
fn move_infinity(field: &Field, orbits: &mut [Vec<LinePoint>]) {
    let mut used = vec![false; field.size()];
    for &x in orbits.iter().flatten().flatten() {
        used[usize::from(x)] = true;
    }
    let Some(unused) = field.elements().find(|&x| !used[usize::from(x)]) else {
        return orbits.swap(0, 1);
    };
    for point in orbits.iter_mut().flatten() {
        *point = Some(point.map_or(0, |x| field.inv(field.sub(x, unused))));
    }
}
