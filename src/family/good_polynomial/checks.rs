//! The checks of a good-polynomial code, written without its generator.
//!
//! Let f have degree m and be constant on each group. The local rows x^t, for
//! t < δ − 1, then span every x^t·f^j. So the global rows can skip the exponents
//! jm + t, and a codeword still passes the check x^e for every e below the first
//! exponent that is left unused. On distinct points the distance is above that
//! exponent. This is the papers' evaluation code, with each position scaled.

use alloc::vec::Vec;
use core::iter::once;

use crate::algebra::cauchy::{INFINITY, Weighted};
use crate::algebra::{Matrix, Polynomial};
use crate::code::{Checks, Distance, Draft, Exception, Group, Locality, PowerSums, limits};
use crate::error::{Result, require};
use crate::family::powers::power_checks;
use crate::field::{Element, Field};

/// The exponents that a good polynomial of one degree leaves to the global rows.
#[derive(Clone, Copy)]
pub(in crate::family) struct Exponents {
    pub degree: usize,
    pub delta: usize,
}

impl Exponents {
    /// The exponent of a global row. The rows before it make all lower power sums zero.
    pub fn nth(self, row: usize) -> usize {
        let r = self.degree + 1 - self.delta;
        row / r * self.degree + row % r + self.delta - 1
    }

    pub fn first(self, rows: usize) -> impl Iterator<Item = usize> {
        (0..rows).map(move |row| self.nth(row))
    }

    /// The distance that this many global rows guarantee.
    pub fn distance(self, rows: usize) -> usize {
        self.nth(rows) + 1
    }
}

/// The group that comes before the full ones.
pub(super) enum Short {
    None,
    /// Constructions A and B: points of one further fibre.
    Points(Vec<Element>),
    /// Construction C: δ copies of the remainder modulo this factor of degree δ.
    Remainder(Polynomial),
    /// The factor-free C: δ copies of the last message symbol.
    LastSymbol,
}

/// Parameters that some polynomial may satisfy.
pub(super) struct FibreShape {
    pub field: Field,
    pub k: usize,
    pub locality: Locality,
    pub full_groups: usize,
    /// The size of the short group, or 0.
    pub short_size: usize,
    globals: usize,
}

impl FibreShape {
    /// The caller has checked that the short group is absent or has at least δ shards.
    pub fn new(field: Field, n: usize, k: usize, locality: Locality) -> Result<Self> {
        let Locality { r, delta } = locality;
        let size = r + delta - 1;
        let (full_groups, short_size) = (n / size, n % size);
        require!(
            full_groups > 0,
            "n={n} is below the size of one group, r + delta - 1 = {size}"
        );
        let most = full_groups * r + short_size.saturating_sub(delta - 1);
        require!(
            (r..=most).contains(&k),
            "k must be from r={r} to {most}, the shards that are not local parities; it is {k}"
        );
        require!(
            full_groups * size <= field.size(),
            "{full_groups} groups of {size} need more points than {field} has; use a larger q"
        );
        let globals = most - k;
        limits::check_power_rows(&field, globals, delta - 1, n)?;
        Ok(Self {
            field,
            k,
            locality,
            full_groups,
            short_size,
            globals,
        })
    }

    /// The size of a full group, and the degree of the polynomial.
    pub fn degree(&self) -> usize {
        self.locality.r + self.locality.delta - 1
    }

    /// The code on these full fibres. Gao and Yang's bound makes its distance exact.
    pub fn draft(&self, mut fibres: Vec<Vec<Element>>, short: Short) -> Draft {
        let (field, delta) = (&self.field, self.locality.delta);
        let degree = self.degree();
        let exponents = Exponents { degree, delta };
        let rows = || exponents.first(self.globals);
        let vanishing = exponents.nth(self.globals);
        let powers =
            |points: &[Vec<Element>]| power_checks(field, delta, points, rows(), vanishing);
        let checks = match short {
            Short::None => powers(&fibres),
            Short::Points(points) => {
                fibres.insert(0, points);
                powers(&fibres)
            }
            Short::Remainder(factor) => {
                let residues = Vec::from_iter(factor.residues(field).take(vanishing));
                let column = |row| residues[exponents.nth(row)];
                self.with_copies(&fibres, column, Exception::Residues(factor), vanishing)
            }
            Short::LastSymbol => {
                // Past the last global row, the sums would hold this symbol too.
                let degree = rows().last().map_or(0, |exponent| exponent + 1);
                let column = |row| Element::from(row + 1 == self.globals);
                self.with_copies(&fibres, column, Exception::Infinity, degree)
            }
        };
        let distance = Distance::exactly(exponents.distance(self.globals));
        Draft::new(checks, self.k, self.locality, distance)
    }

    /// Puts a group of δ equal symbols before the fibres. The first of them has `column` in
    /// the global rows, and is the `exception` in the power sums below `degree`.
    fn with_copies(
        &self,
        fibres: &[Vec<Element>],
        column: impl Fn(usize) -> Element,
        exception: Exception,
        degree: usize,
    ) -> Checks {
        let (field, delta, points) = (&self.field, self.locality.delta, fibres.concat());
        let exponents = Exponents {
            degree: self.degree(),
            delta,
        };
        let equal = Matrix::from_fn(delta - 1, delta, |row, place| match place {
            0 => field.neg(1),
            _ => Element::from(place == row + 1),
        });
        let others = (fibres.iter()).map(|points| Matrix::powers(field, points, 0..delta - 1));
        let entry = |row, position: usize| match position.checked_sub(delta) {
            Some(position) => field.pow(points[position], exponents.nth(row)),
            None if position == 0 => column(row),
            None => 0,
        };
        let n = delta + points.len();
        let globals = (limits::check_elimination(self.globals, n).ok())
            .map(|()| Matrix::from_fn(self.globals, n, entry));
        let shard = |position: usize| Weighted {
            point: (position.checked_sub(delta)).map_or(INFINITY, |at| points[at].into()),
            factor: Element::from(position == 0 || position >= delta),
        };
        let sums = PowerSums {
            exception,
            ..PowerSums::new((0..n).map(shard).collect(), degree)
        };
        let groups = Group::consecutive(once(equal).chain(others));
        Checks::of_power_sums(field.clone(), groups, self.globals, globals, sums)
    }
}
