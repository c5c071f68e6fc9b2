//! The specs worth trying, each with the figures that its family's formulas predict.
//!
//! A prediction only decides what gets built, and in which order. What is
//! reported is measured on the built code.

use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::figures::GroupReads;
use super::recipe::{Candidate, Recipe, keyed};
use super::room::{full_fibres, orbits};
use crate::algebra::high_genus::{OnePointCurve, SquareField};
use crate::field::Field;

/// The fields of characteristic 2, the fastest on bytes first. GF(4) and GF(16)
/// have nothing that GF(256) lacks.
const FIELDS: [usize; 10] = [256, 65536, 8, 32, 64, 128, 512, 1024, 2048, 4096];
const BYTE_FIELDS: [usize; 2] = [256, 65536];
/// Up to this dimension every number of groups is tried, and beyond it only
/// the fewest for each locality.
const MOST_DATA_IN_FULL: usize = 128;

/// Codes of dimension `k` with these distances, or the least above them that a
/// family has. Of two with equal figures, the earlier is to be preferred.
pub(super) fn candidates(k: usize, distances: RangeInclusive<usize>) -> Vec<Candidate> {
    let mut list = List {
        k,
        distances,
        found: Vec::new(),
    };
    list.add((1..).map(|m| Candidate {
        figures: GroupReads::default().outside(k + m).figures(k, m + 1),
        recipe: Recipe::ReedSolomon,
    }));
    for q in FIELDS {
        for delta in [2, 3] {
            if BYTE_FIELDS.contains(&q) {
                list.add_lrc(q, delta);
            }
            for r in 1..k {
                list.add_good_polynomial(q, r, delta);
                if BYTE_FIELDS.contains(&q) {
                    list.add_grid(q, r, delta);
                }
            }
        }
        for r in 1..k {
            list.add_line(q, r);
            list.add_elliptic(q, r);
        }
        list.add_cyclic(q);
        list.add_hermitian(q);
    }
    list.found
}

struct List {
    k: usize,
    distances: RangeInclusive<usize>,
    found: Vec<Candidate>,
}

impl List {
    /// Takes from a series of rising distance, until one reaches the top.
    fn add(&mut self, series: impl IntoIterator<Item = Candidate>) {
        for candidate in series {
            let distance = candidate.figures.distance;
            if distance >= *self.distances.start() {
                self.found.push(candidate);
            }
            if distance >= *self.distances.end() {
                break;
            }
        }
    }

    fn add_lrc(&mut self, q: usize, delta: usize) {
        let (k, top) = (self.k, *self.distances.end());
        for (layout, is_uniform) in [("uniform", true), ("azure", false)] {
            for globals in 0..top {
                let members = if is_uniform { k + globals } else { k };
                for groups in 1..=members {
                    let (rank, larger) = (members / groups, members % groups);
                    let r = members.div_ceil(groups);
                    if k > MOST_DATA_IN_FULL && groups > members.div_ceil(r) {
                        continue;
                    }
                    let shape = (GroupReads::default().groups(larger, rank + 1, delta - 1))
                        .groups(groups - larger, rank, delta - 1)
                        .outside(k + globals - members);
                    // Inside the groups, global parities that fill a fibre gain distance.
                    let fibre_rank = (r..=globals)
                        .find(|rank| is_uniform && full_fibres(q, rank + delta - 1) >= groups);
                    let filled = fibre_rank.map_or(0, |rank| globals / rank);
                    let recipe = Recipe::Lrc {
                        layout,
                        groups,
                        globals,
                        delta,
                        q,
                    };
                    let figures = shape.figures(k, globals + delta + filled * (delta - 1));
                    self.add([Candidate { figures, recipe }]);
                }
            }
        }
    }

    fn add_good_polynomial(&mut self, q: usize, r: usize, delta: usize) {
        let (k, size) = (self.k, r + delta - 1);
        let fibres = full_fibres(q, size);
        for (family, short_ranks) in [
            ("tamo-barg", 0..1),
            ("gao-yang-a", 1..r),
            ("gao-yang-b", 1..r),
            ("gao-yang-c", 1..r.min(2)),
        ] {
            let shapes = (k / r..=fibres)
                .flat_map(|full| short_ranks.clone().map(move |short| (full, short)))
                .filter(|(full, short)| full * r + short >= k)
                .take(if short_ranks.is_empty() {
                    0
                } else {
                    usize::MAX
                });
            self.add(shapes.map(|(full, short)| {
                let shape = GroupReads::default().groups(full, r, delta - 1);
                let shape = shape.groups(1, short, delta - 1);
                let (n, missing) = (shape.grouped, (r - short) % r);
                let distance = n - k + 1 - ((k + missing).div_ceil(r) - 1) * (delta - 1);
                let keys = [("q", q), ("n", n), ("k", k), ("r", r), ("delta", delta)];
                keyed(family, &keys, 0, shape.figures(k, distance))
            }));
        }
    }

    /// The families of the projective line.
    fn add_line(&mut self, q: usize, r: usize) {
        let (k, t) = (self.k, self.k.div_ceil(r));
        let shorten = r * t - k;
        for (family, in_each, in_one) in [
            ("rational", 0, 0),
            ("extended", 0, 1),
            ("roth-lempel", 0, 2),
            ("extended-r3", 1, 0),
        ] {
            self.add((t.max(2)..=orbits(q, r + 1)).map(|groups| {
                let from_first = shorten / groups;
                let shape = GroupReads::shortened(groups - 1, r, 1 + in_each, shorten - from_first);
                let shape = shape.groups(1, r - from_first, 1 + in_each + in_one);
                let distance = (groups - t) * (r + 1) + 2 + in_each;
                let keys = [("q", q), ("r", r), ("groups", groups), ("t", t)];
                keyed(family, &keys, shorten, shape.figures(k, distance))
            }));
        }
    }

    /// Over other fields than GF(256), the line has room enough for these localities.
    fn add_elliptic(&mut self, q: usize, r: usize) {
        const MOST_POINTS: usize = 288;
        if q != 256 || !(r % 6 == 2 || (r % 2 == 1 && r >= 3)) {
            return;
        }
        let (k, t) = (self.k, (self.k - 1).div_ceil(r) + 1);
        let shorten = r * (t - 1) + 1 - k;
        for (family, delta) in [("elliptic", 2), ("elliptic-extended", 3)] {
            self.add((t..=MOST_POINTS / (r + 1)).map(|groups| {
                let shape = GroupReads::shortened(groups, r, delta - 1, shorten);
                let spare = groups - t + 1;
                let gained = spare.min(if r == 2 { 3 } else { 2 });
                let distance = spare * (r + 1) + (delta - 2) * gained;
                let keys = [
                    ("q", q),
                    ("r", r),
                    ("groups", groups),
                    ("t", t),
                    ("delta", delta),
                ];
                keyed(
                    family,
                    &keys[..delta + 2],
                    shorten,
                    shape.figures(k, distance),
                )
            }));
        }
    }

    fn add_grid(&mut self, q: usize, r: usize, delta: usize) {
        let k = self.k;
        if r + delta - 1 > q {
            return;
        }
        self.add((0..r).map(|w| {
            let groups = (k + w).div_ceil(r);
            let shorten = groups * r - w - k;
            let shape = GroupReads::shortened(groups, r, delta - 1, shorten);
            let keys = [
                ("q", q),
                ("r", r),
                ("delta", delta),
                ("groups", groups),
                ("w", w),
            ];
            keyed("grid", &keys, shorten, shape.figures(k, w + delta))
        }));
        let t = k.div_ceil(r);
        self.add((t..=q + 1).map(|groups| {
            let shape = GroupReads::shortened(groups, r, delta - 1, r * t - k);
            let keys = [
                ("q", q),
                ("r", r),
                ("delta", delta),
                ("groups", groups),
                ("t", t),
            ];
            let figures = shape.figures(k, delta * (groups - t + 1));
            keyed("curve-product", &keys, r * t - k, figures)
        }));
    }

    /// The codes on a Hermitian curve. The tower adds nothing: the curve over GF(256)
    /// has a point for every group, and a smaller genus.
    fn add_hermitian(&mut self, q: usize) {
        let (k, ell) = (self.k, q.isqrt());
        if ell * ell != q {
            return;
        }
        for (r, most, local_order) in [(ell - 1, q, ell + 1), (ell, q - ell, ell)] {
            let t = k.div_ceil(r);
            self.add((t.max(2)..=most).filter(|_| r < k).map(|groups| {
                let touched = groups - t + 1;
                let distance = 2 * touched + (r - 1) * touched.saturating_sub(local_order);
                let figures = GroupReads::shortened(groups, r, 1, r * t - k).figures(k, distance);
                let keys = [("q", q), ("r", r), ("groups", groups), ("t", t)];
                keyed("hermitian", &keys, r * t - k, figures)
            }));
        }
        if q == 256
            && let Some(over) = Field::new(256).ok().as_ref().and_then(SquareField::new)
        {
            self.add_hermitian_products(&OnePointCurve::hermitian(over), q + 2);
        }
    }

    /// They start at `fewest` groups, where the line has ended.
    fn add_hermitian_products(&mut self, curve: &OnePointCurve, fewest: usize) {
        let k = self.k;
        for (r, delta) in (1..=k / (fewest / 2)).flat_map(|r| [(r, 2), (r, 3)]) {
            let t = k.div_ceil(r);
            let lengths = fewest.max(t + 1)..=t + 2 * self.distances.end();
            self.add(lengths.map(|groups| {
                let orders: Vec<usize> = curve.orders_below(groups).take(groups - t).collect();
                let distance = delta * curve.distance_bound(&orders, groups);
                Candidate {
                    figures: GroupReads::shortened(groups, r, delta - 1, r * t - k)
                        .figures(k, distance),
                    recipe: Recipe::HermitianProduct { r, delta, groups },
                }
            }));
        }
    }

    /// The families of locality 2. A field has one or the other.
    fn add_cyclic(&mut self, q: usize) {
        let (k, is_cyclic) = (self.k, q % 3 == 1);
        let globals = if is_cyclic { 3 } else { 2 };
        let groups = (k + globals).div_ceil(2);
        let shorten = 2 * groups - globals - k;
        let figures = GroupReads::shortened(groups, 2, 1, shorten).figures(k, globals + 3);
        if is_cyclic && groups <= q + 1 {
            let keys = [("q", q), ("n", 3 * groups)];
            self.add([keyed("cyclic", &keys, shorten, figures)]);
        } else if !is_cyclic && 3 * groups <= q + 1 {
            let keys = [("q", q), ("m", 2), ("groups", groups)];
            self.add([keyed("perfect", &keys, shorten, figures)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::Code;

    #[test]
    fn the_rarer_constructions_are_tried_with_their_true_figures() {
        for (k, distance, start, method) in [
            (30, 9, "elliptic:q=256,r=8,", "triple"),
            (100, 62, "rational:q=256,r=59,", "subfield"),
            (400, 6, "grid:q=256,r=15,delta=2,", "planes"),
            (40, 6, "hermitian:q=256,r=16,", ""),
            (600, 6, "curve-product:r=2,delta=2,", "hermitian"),
        ] {
            let all = candidates(k, distance..=distance);
            let tried = all.iter().find(|tried| tried.spec(k).starts_with(start));
            let tried = tried.expect(start);
            let code: Code = tried.spec(k).parse().unwrap();
            assert!(code.spec().unwrap().contains(method), "{code:?}");
            assert_eq!((code.n(), code.k()), (tried.figures.n, k), "{code:?}");
            assert_eq!(tried.figures.distance, distance, "{code:?}");
            assert!(code.distance().at_least() >= distance, "{code:?}");
        }
    }
}
