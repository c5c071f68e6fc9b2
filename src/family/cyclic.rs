//! `cyclic` and `perfect`: Fang, Fu, Chen and Xia's (consta)cyclic codes of locality 2.

use alloc::vec;
use alloc::vec::Vec;

use super::keys::SHORTEN;
use super::{Family, Keys, syntax};
use crate::algebra::{Matrix, Polynomial};
use crate::code::{Checks, Code, Distance, Draft, Group, Locality, limits};
use crate::error::{Result, invalid_spec, past_limit, require};
use crate::field::primes::{gcd, prime_factors};
use crate::field::{Element, Field};
use crate::order;
use crate::random::Random;

pub(super) const CYCLIC: Family = Family {
    name: "cyclic",
    keys: &["q", "n", "method"],
    build: |keys| Ok(cyclic(keys)?.draft()),
};

pub(super) const PERFECT: Family = Family {
    name: "perfect",
    keys: &["q", "m", "groups", "method"],
    build: |keys| Ok(perfect(keys)?.draft()),
};

/// So many groups already take much of the memory that a code may use.
const MAX_GLOBAL_ENTRIES: usize = 5 << 20;
/// The search for a `perfect` code's polynomial takes this many in ascending
/// order. Over a large field those all have few terms and may all be reducible.
const ASCENDING_CANDIDATES: usize = 256;
/// It then draws at most this many at random.
const RANDOM_CANDIDATES: usize = 4096;

/// The first groups of the code of length 3·`period` that (x^period − μ)·`factor` generates.
struct CyclicShape {
    field: Field,
    period: u64,
    mu: Element,
    factor: Polynomial,
    groups: usize,
    distance: Distance,
}

impl CyclicShape {
    /// Position j + i·groups has the exponent j + i·period. Its global column is
    /// that power of x, modulo the factor.
    fn draft(&self) -> Draft {
        let Self {
            field,
            factor,
            groups,
            ..
        } = self;
        let rows = factor.coefficients().len() - 1;
        let mut globals = Matrix::zero(rows, 3 * groups);
        for third in 0..3 {
            let x = Polynomial::monomial(1, 1);
            let first = x.pow_mod(field, third as u64 * self.period, factor);
            for (group, column) in (0..*groups).zip(first.shifts_mod(field, factor)) {
                for (row, &entry) in column.coefficients().iter().enumerate() {
                    globals[(row, group + third * groups)] = entry;
                }
            }
        }
        let local = Matrix::from_fn(1, 3, |_, third| field.pow(self.mu, third));
        let group = |j| Group::new(vec![j, j + groups, j + 2 * groups], local.clone());
        let checks = Checks::new(field.clone(), (0..*groups).map(group).collect(), globals);
        let locality = Locality { r: 2, delta: 2 };
        Draft {
            // Scaled symbols would no longer be multiples of the generator polynomial.
            keep_symbols: true,
            ..Draft::new(checks, 2 * groups - rows, locality, self.distance)
        }
    }
}

fn cyclic(keys: &mut Keys) -> Result<CyclicShape> {
    let (field, n) = (keys.field()?, keys.number("n")?);
    let (q, groups) = (field.size(), n / 3);
    require!(
        q % 3 == 1,
        "cyclic needs 3 to divide q - 1, as for q=4, 16, 64, 256 or 65536; q is {q}"
    );
    require!(
        n % 3 == 0 && (2..=q + 1).contains(&groups),
        "n must be a multiple of 3 from 6 to 3(q + 1) = {}; it is {n}",
        3 * (q + 1)
    );
    let period = choose(
        keys,
        [("direct", groups), ("shortened", q + 1)],
        groups % 2 == 1 && (q + 1) % groups == 0,
        "n/3 to be odd and to divide q + 1",
    )? as u64;

    let omega = field.exp((q - 1) / 3);
    let primes: Vec<u64> = prime_factors(3 * period).collect();
    let quadratic = (field.elements())
        .map(|a| Polynomial::new(vec![omega, a, 1]))
        .find(|quadratic| x_has_order(&field, quadratic, 3 * period, &primes))
        .ok_or_else(|| invalid_spec!("{field} has no quadratic of order {}", 3 * period))?;
    // Words of weight 5 join the groups j and j + period/2.
    let has_opposite_groups = period.is_multiple_of(2) && groups as u64 > period / 2;
    Ok(CyclicShape {
        factor: quadratic.mul(&field, &Polynomial::from_roots(&field, &[omega])),
        field,
        period,
        mu: 1,
        groups,
        distance: Distance::exactly(if has_opposite_groups { 5 } else { 6 }),
    })
}

fn perfect(keys: &mut Keys) -> Result<CyclicShape> {
    let (field, m) = (keys.field()?, keys.number("m")?);
    let q = field.size();
    require!(
        q % 3 == 2,
        "perfect needs 3 to divide q + 1, as for q=2, 5, 8, 32 or 128; q is {q}"
    );
    let least = if q == 2 { 4 } else { 2 };
    require!(
        m % 2 == 0 && m >= least,
        "m must be even and at least {least}; it is {m}"
    );
    let root = (q as u64)
        .checked_pow(m as u32 / 2)
        .filter(|&root| root <= 1 << 32)
        .ok_or_else(|| past_limit!("q^m = {q}^{m} is past the limit of 2^64"))?;
    let units = (root - 1) * (root + 1);
    let length = units / (q as u64 - 1);
    let period = length / 3;

    let most = (limits::MAX_SHARDS / 3) as u64;
    let groups = match keys.peek_number("groups")? {
        Some(groups) => groups,
        None if period <= most => period as usize,
        None => {
            return Err(past_limit!(
                "the whole code has {length} shards, past the limit of {}; set groups to keep a part",
                limits::MAX_SHARDS
            ));
        }
    };
    require!(
        groups > m / 2 && groups as u64 <= period,
        "groups must be from {} to {period}; it is {groups}",
        m / 2 + 1
    );
    keys.record("groups", groups);
    let n = limits::length(groups, 3, 0)?;
    if m * n > MAX_GLOBAL_ENTRIES {
        return Err(past_limit!(
            "m × shards = {m} × {n} is past the limit of 5 × 2^20"
        ));
    }
    limits::check_elimination(m, n)?;
    let order = choose(
        keys,
        [("cyclic", length), ("constacyclic", units)],
        gcd(m, q - 1) == 1,
        "m and q - 1 to have no common factor",
    )?;

    let primes: Vec<u64> = (prime_factors(root - 1).chain(prime_factors(root + 1)))
        .filter(|prime| order % prime == 0)
        .collect();
    let factor = candidates(&field, m, order == length)
        .find(|candidate| x_has_order(&field, candidate, order, &primes))
        .ok_or_else(|| past_limit!("the search for a polynomial of order {order} gave up"))?;
    let distance = if q == 2 { 6 } else { 5 };
    Ok(CyclicShape {
        // The one cube root of x^length, which is the constant term.
        mu: field.pow(factor.coefficient(0), (2 * q - 1) / 3),
        field,
        period,
        factor,
        groups,
        distance: match groups as u64 == period {
            true => Distance::exactly(distance),
            false => Distance::no_less_than(distance),
        },
    })
}

/// The method that was given, or else the first if it applies, or else the second.
fn choose<T: Copy>(
    keys: &mut Keys,
    methods: [(&'static str, T); 2],
    first_applies: bool,
    first_needs: &str,
) -> Result<T> {
    let default = methods[usize::from(!first_applies)];
    let (name, value) = keys.peek_choice("method", &methods)?.unwrap_or(default);
    require!(
        first_applies || name != methods[0].0,
        "method={name} needs {first_needs}; leave method out to have one chosen"
    );
    keys.record("method", name);
    Ok(value)
}

/// Monic polynomials of one degree, perhaps only those with the constant term 1.
fn candidates(field: &Field, degree: usize, unit_norm: bool) -> impl Iterator<Item = Polynomial> {
    let (q, fixed) = (field.size(), usize::from(unit_norm));
    let mut random = Random::new(0);
    (0..ASCENDING_CANDIDATES + RANDOM_CANDIDATES).map(move |index| {
        let mut coefficients = vec![1; degree + 1];
        let mut digits = index;
        for coefficient in &mut coefficients[fixed..degree] {
            *coefficient = match index < ASCENDING_CANDIDATES {
                true => digits % q,
                false => random.below(q),
            } as Element;
            digits /= q;
        }
        Polynomial::new(coefficients)
    })
}

/// Whether x has exactly this order, whose prime factors are given, modulo a polynomial.
fn x_has_order(field: &Field, modulus: &Polynomial, order: u64, primes: &[u64]) -> bool {
    let x = Polynomial::monomial(1, 1);
    let is_one = |exponent| x.pow_mod(field, exponent, modulus).coefficients() == [1];
    modulus.coefficient(0) != 0 && is_one(order) && !primes.iter().any(|p| is_one(order / p))
}

/// The generator polynomial of a `cyclic` or `perfect` code, from
/// [`Code::generator_polynomial`]. It divides x^length − λ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneratorPolynomial {
    terms: Vec<(u64, Element)>,
    length: u64,
    lambda: Element,
}

impl GeneratorPolynomial {
    /// The exponents and coefficients of the terms that are not zero, ascending.
    pub fn terms(&self) -> &[(u64, Element)] {
        &self.terms
    }

    /// The length of the code that it generates. Where that is above [`Code::n`],
    /// the code keeps only the first `n / 3` exponents of each third.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// λ, by which a shift multiplies the symbol that wraps around: 1 for a cyclic code.
    pub fn lambda(&self) -> Element {
        self.lambda
    }
}

impl Code {
    /// The generator polynomial of a `cyclic` or `perfect` code without `shorten`.
    ///
    /// The symbols of a codeword, in the order of
    /// [`shards_by_position`](Self::shards_by_position), are the coefficients
    /// of a multiple of it.
    ///
    /// ```
    /// let code: lrcodec::Code = "perfect:q=2,m=4".parse()?;
    /// let g = code.generator_polynomial().unwrap();
    /// assert_eq!(g.terms(), [(0, 1), (1, 1), (4, 1), (5, 1), (6, 1), (9, 1)]);
    /// assert_eq!((g.length(), g.lambda()), (15, 1));
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn generator_polynomial(&self) -> Option<GeneratorPolynomial> {
        let (family, read): (_, fn(&mut Keys) -> _) = match self.family()? {
            "cyclic" => (&CYCLIC, cyclic),
            "perfect" => (&PERFECT, perfect),
            _ => return None,
        };
        let mut keys = Keys::new(family, syntax::parse(self.spec()?).ok()?.pairs).ok()?;
        if keys.number_or(SHORTEN, 0).ok()? > 0 {
            return None;
        }
        let shape = read(&mut keys).ok()?;
        let (field, factor) = (&shape.field, shape.factor.coefficients());

        let mut terms = Vec::new();
        for (shift, scale) in [(0, field.neg(shape.mu)), (shape.period, 1)] {
            for (exponent, &coefficient) in (shift..).zip(factor) {
                let sum = order::entry(&mut terms, exponent, || 0);
                *sum = field.add(*sum, field.mul(scale, coefficient));
            }
        }
        Some(GeneratorPolynomial {
            terms: terms.into_iter().filter(|term| term.1 != 0).collect(),
            length: 3 * shape.period,
            lambda: field.pow(shape.mu, 3),
        })
    }
}
