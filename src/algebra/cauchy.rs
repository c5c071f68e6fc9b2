//! Cauchy matrices, and the one that solves power sums for any unknown points.
//!
//! Everything here is in characteristic 2, where a sum is also a difference.

use alloc::vec;
use alloc::vec::Vec;
use core::array;

use smallvec::SmallVec;

use super::{Domain, Matrix, scale_by_locator};
use crate::field::{Element, Field, gf256};

/// An element of the field, or [`INFINITY`].
pub(crate) type Point = u32;

/// Its sum with any other point counts as 1.
pub(crate) const INFINITY: Point = 1 << Element::BITS;

/// A point, and a factor that goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Weighted {
    pub point: Point,
    pub factor: Element,
}

/// Rows and columns of a matrix.
pub(crate) type Lines = SmallVec<[Weighted; 16]>;

/// The matrix whose entry in row (y, v) and column (x, u) is u·v / (x + y).
///
/// The points are distinct, except that a column with the factor zero may have any.
#[derive(Clone, Debug)]
pub(crate) struct Cauchy {
    /// The rows, and then the columns.
    lines: Lines,
    rows: usize,
}

impl Cauchy {
    /// The first `rows` of the `lines` are the rows, and the others the columns.
    #[inline]
    pub fn new(lines: Lines, rows: usize) -> Self {
        assert!(rows <= lines.len());
        Self { lines, rows }
    }

    /// Solves Σ u(x)·c(x)·x^j = 0, for all j below the number of `unknown` points,
    /// for the symbols c at some of those points.
    ///
    /// Each line holds a point x and its weight u(x). The first `rows` are the points
    /// to solve for, and the others are known. With Λ the *locator*, whose roots are
    /// the unknown points, u(y)·c(y) = Σ u(x)·c(x)·Λ(x) / (Λ'(y)·(x + y)).
    #[inline]
    pub fn solving(
        field: &Field,
        unknown: impl Iterator<Item = Point> + Clone,
        mut lines: Lines,
        rows: usize,
    ) -> Self {
        scale_by_locator(field, unknown, &mut lines);
        for row in &mut lines[..rows] {
            row.factor = field.inv(row.factor);
        }
        Self::new(lines, rows)
    }

    #[inline]
    pub fn rows(&self) -> &[Weighted] {
        &self.lines[..self.rows]
    }

    #[inline]
    pub fn columns(&self) -> &[Weighted] {
        &self.lines[self.rows..]
    }

    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Self {
        let columns = columns.iter().map(|&column| self.columns()[column]);
        let lines = rows.iter().map(|&row| self.rows()[row]).chain(columns);
        Self::new(lines.collect(), rows.len())
    }

    /// Up to [`BATCH`] rows, ready to give their entries column by column.
    #[inline]
    pub fn batch<'a>(&'a self, field: &'a Field, rows: &[usize]) -> RowBatch<'a> {
        let none = Weighted {
            point: 0,
            factor: 0,
        };
        let rows = array::from_fn(|place| rows.get(place).map_or(none, |&row| self.rows()[row]));
        RowBatch {
            field,
            columns: self.columns(),
            rows,
            in_bytes: field.is_gf256().then(|| rows.map(Weighted::in_bytes)),
        }
    }

    /// `sum += factor · row`.
    pub fn add_row(&self, field: &Field, row: usize, factor: Element, sum: &mut [Element]) {
        let batch = self.batch(field, &[row]);
        for (column, sum) in sum.iter_mut().enumerate() {
            *sum ^= field.mul(factor, batch.entries(column)[0]);
        }
    }

    /// This matrix times a column, in time near n log n. No point may be ∞.
    pub fn times(&self, field: &Field, column: &[Element]) -> Vec<Element> {
        transfer(field, self.columns(), column, self.rows())
    }

    /// A row times this matrix, likewise.
    pub fn combine(&self, field: &Field, row: &[Element]) -> Vec<Element> {
        transfer(field, self.rows(), row, self.columns())
    }

    pub fn to_matrix(&self, field: &Field) -> Matrix {
        let mut matrix = Matrix::zero(self.rows, self.columns().len());
        for first in (0..self.rows).step_by(BATCH) {
            let rows: [usize; BATCH] = array::from_fn(|place| first + place);
            let rows = &rows[..BATCH.min(self.rows - first)];
            let batch = self.batch(field, rows);
            for column in 0..matrix.columns() {
                (rows.iter().zip(batch.entries(column)))
                    .for_each(|(&row, entry)| matrix[(row, column)] = entry);
            }
        }
        matrix
    }
}

/// For each line (y, v) of `to`, the sum of c·u·v / (x + y) over the lines (x, u) of `from`
/// and their `values` c.
fn transfer(field: &Field, from: &[Weighted], values: &[Element], to: &[Weighted]) -> Vec<Element> {
    let weighted = (from.iter().zip(values))
        .map(|(line, &value)| (line.point as Element, field.mul(line.factor, value)));
    let weighted = Vec::from_iter(weighted.filter(|&(_, value)| value != 0));
    let bits = (from.iter().chain(to)).fold(1, |bits, line| bits | line.point);
    let bits = bits.ilog2() + 1;

    let mut convolved = Vec::new();
    if weighted.len() as u64 * to.len() as u64 > u64::from(bits) << bits {
        convolved = vec![0; 1 << bits];
        (weighted.iter()).for_each(|&(x, value)| convolved[usize::from(x)] = value);
        Domain::natural(field, bits).convolve(field, &mut convolved);
    }
    let sum = |y: Element| {
        let terms = weighted.iter().filter(|term| term.0 != y);
        terms.fold(0, |sum, &(x, value)| sum ^ field.div(value, x ^ y))
    };
    let entry = |line: &Weighted| {
        let found = convolved.get(line.point as usize).copied();
        field.mul(
            line.factor,
            found.unwrap_or_else(|| sum(line.point as Element)),
        )
    };
    to.iter().map(entry).collect()
}

/// The most rows in a [`RowBatch`].
pub(crate) const BATCH: usize = 4;

pub(crate) struct RowBatch<'a> {
    field: &'a Field,
    columns: &'a [Weighted],
    rows: [Weighted; BATCH],
    in_bytes: Option<[(usize, usize); BATCH]>,
}

impl RowBatch<'_> {
    /// The rows' entries in one column, and then zeros.
    #[inline(always)]
    pub fn entries(&self, column: usize) -> [Element; BATCH] {
        let column = self.columns[column];
        let Some(rows) = &self.in_bytes else {
            return self.entries_in_any_field(column);
        };
        let (x, log) = column.in_bytes();
        array::from_fn(|row| gf256::quotient(log + rows[row].1, x ^ rows[row].0).into())
    }

    fn entries_in_any_field(&self, column: Weighted) -> [Element; BATCH] {
        self.rows.map(|row| {
            let sum = Element::try_from(row.point ^ column.point)
                .unwrap_or(1)
                .max(1);
            (self.field).div(self.field.mul(row.factor, column.factor), sum)
        })
    }
}

impl Weighted {
    /// In GF(2^8): the point, with 256 for ∞, and the factor's [logarithm](gf256::wide_log).
    #[inline(always)]
    fn in_bytes(self) -> (usize, usize) {
        let point = (self.point | self.point >> 8) as usize % 512;
        (point, gf256::wide_log(self.factor as u8))
    }
}
