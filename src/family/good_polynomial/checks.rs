//! The checks of a good-polynomial code, written without its generator.
//!
//! Let f have degree m and be constant on each group. The local rows x^t, for
//! t < δ − 1, then span every x^t·f^j. So the global rows can skip the exponents
//! jm + t, and a codeword still passes the check x^e for every e below the first
//! exponent that is left unused. On distinct points the distance is above that
//! exponent. This is the papers' evaluation code, with each position scaled.

use alloc::vec::Vec;
use core::iter::once;

use crate::algebra::{Matrix, Polynomial};
use crate::code::{Checks, Distance, Draft, Group, Locality, limits};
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
        limits::check_elimination(globals.max(delta - 1), n)?;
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
                // The residues of x^e / factor add up to this coefficient.
                let scale = field.inv(factor.coefficient(delta));
                let residues: Vec<Element> = Polynomial::monomial(scale, 0)
                    .shifts_mod(field, &factor)
                    .map(|remainder| remainder.coefficient(delta - 1))
                    .take(vanishing)
                    .collect();
                with_copies(&powers(&fibres), delta, |row| residues[exponents.nth(row)])
            }
            Short::LastSymbol => with_copies(&powers(&fibres), delta, |row| {
                Element::from(row + 1 == self.globals)
            }),
        };
        let distance = Distance::exactly(exponents.distance(self.globals));
        Draft::new(checks, self.k, self.locality, distance)
    }
}

/// Puts a group of equal symbols in front. The first of them has `column` in the global rows.
fn with_copies(checks: &Checks, copies: usize, column: impl Fn(usize) -> Element) -> Checks {
    let (field, globals) = (checks.field(), checks.globals());
    let equal = Matrix::from_fn(copies - 1, copies, |row, place| match place {
        0 => field.neg(1),
        _ => Element::from(place == row + 1),
    });
    let others = checks.groups().iter().map(|group| group.checks.clone());
    let entry = |row, position: usize| match position.checked_sub(copies) {
        Some(position) => globals[(row, position)],
        None if position == 0 => column(row),
        None => 0,
    };
    Checks::new(
        field.clone(),
        Group::consecutive(once(equal).chain(others)),
        Matrix::from_fn(globals.rows(), copies + checks.len(), entry),
    )
}
