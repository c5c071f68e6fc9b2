//! The tower's functions at any level, by Leonard's q-th power algorithm.
//!
//! At level m put B = ℓ^(m−1). The coordinate x_i has a pole of order ℓ^(m−i) at
//! infinity, so each integer is the *height* of one monomial x₁^j·x₂^e₂⋯x_m^e_m
//! with every e below ℓ. Multiplying by x₁ adds B to a height.
//!
//! The search starts from B functions, one for each height modulo B, whose
//! multiples by polynomials in x₁ span all that we want, and some with a pole at
//! x₁ = 0. The p-th power of such a function has a worse pole. So each round keeps
//! only the functions whose p-th powers are still in the span, until none is dropped.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::SquareField;
use crate::algebra::Matrix;
use crate::field::{Element, Field};

/// The work grows with the cube of ℓ^(2m−3), which is limited to 2^10.
pub(super) fn is_affordable(ell: usize, level: u32) -> bool {
    ell.saturating_pow(2 * level - 3) <= 1 << 10
}

/// The function of each order, at each point.
pub(super) fn values(
    over: &SquareField,
    level: u32,
    orders: &[usize],
    points: &[Vec<Element>],
) -> Matrix {
    let ring = Ring::new(over, level);
    let (field, mut basis) = (ring.field, ring.first_basis());
    loop {
        let next = ring.round(&basis);
        if next.iter().zip(&basis).all(|(a, b)| a.height == b.height) {
            break;
        }
        basis = next;
    }

    let at_points = |f: &Function| Vec::from_iter(points.iter().map(|at| ring.evaluate(f, at)));
    let values: Vec<Vec<Element>> = basis.iter().map(at_points).collect();
    Matrix::from_fn(orders.len(), points.len(), |row, column| {
        let class = ring.class(orders[row] as isize);
        let exponent = (orders[row] as isize - basis[class].height) / ring.period;
        let power = field.pow(points[column][0], exponent as usize);
        field.mul(power, values[class][column])
    })
}

/// A sum of monomials, with coefficients in GF(p).
#[derive(Clone)]
struct Function {
    height: isize,
    /// For the heights from `height` down.
    coefficients: Vec<Element>,
}

impl Function {
    /// Subtracts `factor` times the monomials from `height` down, which is not above its own.
    fn subtract(&mut self, field: &Field, factor: Element, height: isize, other: &[Element]) {
        let start = (self.height - height) as usize;
        if self.coefficients.len() < start + other.len() {
            self.coefficients.resize(start + other.len(), 0);
        }
        field.add_multiple(&mut self.coefficients[start..], field.neg(factor), other);
    }

    /// Drops the zeros at both ends, which leaves nothing of the zero function.
    fn trim(&mut self) {
        let leading = self.coefficients.iter().take_while(|&&c| c == 0).count();
        self.coefficients.drain(..leading);
        self.height -= leading as isize;
        while self.coefficients.pop_if(|last| *last == 0).is_some() {}
    }

    fn terms(&self) -> impl Iterator<Item = (isize, Element)> {
        let heights = (0..).map(|depth| self.height - depth);
        (heights.zip(self.coefficients.iter().copied())).filter(|&(_, c)| c != 0)
    }
}

struct Ring<'a> {
    field: &'a Field,
    ell: usize,
    p: isize,
    /// B.
    period: isize,
    /// No function that we want has a worse pole at x₁ = 0 than x₁ to minus this power.
    pole: isize,
    /// The p-th powers of the monomials of the heights −B to −1, to the needed depth.
    powers: Vec<Function>,
}

impl<'a> Ring<'a> {
    fn new(over: &'a SquareField, level: u32) -> Self {
        let (field, ell) = (&over.field, over.ell);
        let (p, period) = (field.characteristic() as usize, ell.pow(level - 1));
        let depth = p * period * (2 * period / ell + ell + 1) + 1;
        Self {
            field,
            ell,
            p: p as isize,
            period: period as isize,
            pole: (period / ell) as isize,
            powers: monomial_powers(over, level, depth),
        }
    }

    fn class(&self, height: isize) -> usize {
        height.rem_euclid(self.period) as usize
    }

    /// 1, and h(x₁) times each other monomial without x₁, all divided by the worst pole.
    fn first_basis(&self) -> Vec<Function> {
        let function = |class: isize| {
            let degree = if class == 0 { 0 } else { self.ell - 1 };
            let mut coefficients = vec![0; degree * self.period as usize + 1];
            coefficients[0] = 1;
            coefficients[degree * self.period as usize] = 1;
            Function {
                height: class + (degree as isize - self.pole) * self.period,
                coefficients,
            }
        };
        (0..self.period).map(function).collect()
    }

    /// A basis of the functions whose p-th powers are in the span of `basis`.
    ///
    /// What remains of the p-th power is linear in the function, so this is an
    /// elimination. A function whose remainder cannot be cleared is tried again times x₁.
    fn round(&self, basis: &[Function]) -> Vec<Function> {
        let with_power = |f: &Function| (f.height, (f.clone(), self.pth_power(f)));
        let mut queue = BTreeMap::new();
        queue.extend(basis.iter().map(with_power));
        let mut pivots: BTreeMap<isize, (Function, Function)> = BTreeMap::new();
        let mut next = basis.to_vec();
        while let Some((height, (mut f, mut rest))) = queue.pop_first() {
            self.reduce(&mut rest, basis);
            while let Some(&lead) = rest.coefficients.first()
                && let Some((other, other_rest)) = pivots.get(&rest.height)
            {
                let factor = self.field.div(lead, other_rest.coefficients[0]);
                f.subtract(self.field, factor, other.height, &other.coefficients);
                rest.subtract(self.field, factor, rest.height, &other_rest.coefficients);
                rest.trim();
            }
            if rest.coefficients.is_empty() {
                next[self.class(height)] = f;
                continue;
            }
            pivots.insert(rest.height, (f.clone(), rest.clone()));
            f.height += self.period;
            rest.height += self.p * self.period;
            queue.insert(f.height, (f, rest));
        }
        next
    }

    fn pth_power(&self, f: &Function) -> Function {
        let mut power = Function {
            height: self.p * f.height,
            coefficients: Vec::new(),
        };
        for (height, coefficient) in f.terms() {
            let monomial = &self.powers[self.class(height)].coefficients;
            let factor = self.field.neg(coefficient);
            power.subtract(self.field, factor, self.p * height, monomial);
        }
        // The true power ends above this height. What lies below comes from cutting the series.
        let lowest = -2 * self.p * self.pole * self.period;
        (power.coefficients).truncate((power.height - lowest + 1) as usize);
        power.trim();
        power
    }

    /// Clears every height that a function of the span has.
    fn reduce(&self, f: &mut Function, basis: &[Function]) {
        let mut depth = 0;
        while let Some(&coefficient) = f.coefficients.get(depth) {
            let height = f.height - depth as isize;
            let divisor = &basis[self.class(height)];
            if coefficient != 0 && height >= divisor.height {
                f.subtract(self.field, coefficient, height, &divisor.coefficients);
            }
            depth += 1;
        }
        f.trim();
    }

    fn evaluate(&self, f: &Function, point: &[Element]) -> Element {
        let (field, units) = (self.field, self.field.size() as isize - 1);
        f.terms().fold(0, |sum, (height, coefficient)| {
            let exponent = height.div_euclid(self.period).rem_euclid(units);
            let mut term = field.mul(coefficient, field.pow(point[0], exponent as usize));
            let mut digits = self.class(height);
            for &x in point[1..].iter().rev() {
                term = field.mul(term, field.pow(x, digits % self.ell));
                digits /= self.ell;
            }
            field.add(sum, term)
        })
    }
}

/// A power series in T = 1/x_m, less its leading power of T. It starts with 1.
type PowerSeries = Vec<Element>;

/// The p-th power of each monomial of a height from −B to −1, as a sum of the
/// monomials down to the height −`depth`. Their series at infinity tell which.
fn monomial_powers(over: &SquareField, level: u32, depth: usize) -> Vec<Function> {
    let &SquareField { ref field, ell } = over;
    let (p, period) = (field.characteristic() as usize, ell.pow(level - 1));
    let coordinates = coordinates(over, level, depth);
    let (first, others) = coordinates.split_first().expect("there are coordinates");
    let over_first = inverse(field, first);

    // The series of B consecutive monomials. That of x_m is 1, so each serves ℓ of them.
    let mut layer = vec![over_first.clone()];
    for x in &others[..others.len() - 1] {
        let times_powers = |series: PowerSeries| {
            core::iter::successors(Some(series), |last| Some(product(field, last, x))).take(ell)
        };
        layer = layer.into_iter().flat_map(times_powers).collect();
    }

    // Entry i belongs to the height −1 − i: first as a power of T, then as a monomial.
    let power = |class: usize| {
        let mut entries = vec![0; depth];
        let start = p * (period - class) - 1;
        let places = entries[start..].iter_mut().step_by(p);
        (places.zip(&layer[class / ell])).for_each(|(entry, &c)| *entry = c);
        entries
    };
    let mut powers: Vec<PowerSeries> = (0..period).map(power).collect();
    for place in 0..depth {
        let class = period - 1 - place % period;
        for entries in &mut powers {
            let (done, rest) = entries.split_at_mut(place + 1);
            field.add_multiple(rest, field.neg(done[place]), &layer[class / ell][1..]);
        }
        if class == 0 {
            for series in &mut layer {
                *series = product(field, &series[..depth - place], &over_first);
            }
        }
    }
    let function = |coefficients| {
        let mut function = Function {
            height: -1,
            coefficients,
        };
        function.trim();
        function
    };
    powers.into_iter().map(function).collect()
}

/// The series of x₁ to x_m. With u = 1/x, the tower's equation is
/// u_i + u_i^ℓ = 1/(x_(i+1)^ℓ + x_(i+1)).
fn coordinates(over: &SquareField, level: u32, depth: usize) -> Vec<PowerSeries> {
    let &SquareField { ref field, ell } = over;
    let mut x = vec![0; depth];
    x[0] = 1;
    let mut all = vec![x.clone()];
    for height in (0..level - 1).map(|step| ell.pow(step)) {
        let mut trace = vec![0; depth];
        (trace.iter_mut().step_by(ell).zip(&x)).for_each(|(entry, &c)| *entry = c);
        field.add_multiple(&mut trace[height * (ell - 1)..], 1, &x);
        let mut u = inverse(field, &trace);
        for (low, high) in (height * ell * (ell - 1)..depth).step_by(ell).enumerate() {
            u[high] = field.sub(u[high], u[low]);
        }
        x = inverse(field, &u);
        all.insert(0, x.clone());
    }
    all
}

/// To the length of `a`.
fn product(field: &Field, a: &[Element], b: &[Element]) -> PowerSeries {
    let mut product = vec![0; a.len()];
    for (shift, &factor) in a.iter().enumerate() {
        field.add_multiple(&mut product[shift..], factor, b);
    }
    product
}

fn inverse(field: &Field, series: &[Element]) -> PowerSeries {
    let mut inverse = vec![0; series.len()];
    inverse[0] = 1;
    for place in 0..series.len() {
        let (done, rest) = inverse.split_at_mut(place + 1);
        field.add_multiple(rest, field.neg(done[place]), &series[1..]);
    }
    inverse
}
