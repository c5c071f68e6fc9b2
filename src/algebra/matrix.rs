//! Dense matrices and exact elimination.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use crate::field::{Element, Field};

/// A dense matrix, row after row. Operations take the field as an argument.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Matrix {
    rows: usize,
    columns: usize,
    entries: Vec<Element>,
}

impl Matrix {
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            entries: vec![0; rows * columns],
        }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Element,
    ) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            entries.extend((0..columns).map(|column| entry(row, column)));
        }
        Self {
            rows,
            columns,
            entries,
        }
    }

    /// One row for each exponent, holding that power of every point.
    pub fn powers(
        field: &Field,
        points: &[Element],
        exponents: impl IntoIterator<Item = usize>,
    ) -> Self {
        let exponents: Vec<usize> = exponents.into_iter().collect();
        Self::from_fn(exponents.len(), points.len(), |row, column| {
            field.pow(points[column], exponents[row])
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn row(&self, row: usize) -> &[Element] {
        &self.entries[row * self.columns..][..self.columns]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [Element] {
        &mut self.entries[row * self.columns..][..self.columns]
    }

    pub fn iter_rows(&self) -> impl ExactSizeIterator<Item = &[Element]> + Clone {
        (0..self.rows).map(|row| self.row(row))
    }

    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = Element> + Clone {
        (0..self.rows).map(move |row| self[(row, column)])
    }

    pub fn push_row(&mut self, row: &[Element]) {
        assert_eq!(row.len(), self.columns);
        self.entries.extend_from_slice(row);
        self.rows += 1;
    }

    pub fn select_columns(&self, columns: &[usize]) -> Self {
        Self::from_fn(self.rows, columns.len(), |row, column| {
            self[(row, columns[column])]
        })
    }

    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Self {
        Self::from_fn(rows.len(), columns.len(), |row, column| {
            self[(rows[row], columns[column])]
        })
    }

    #[cfg(test)]
    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |row, column| self[(column, row)])
    }

    pub fn map(&self, mut convert: impl FnMut(Element) -> Element) -> Self {
        Self {
            entries: self.entries.iter().map(|&entry| convert(entry)).collect(),
            ..*self
        }
    }

    pub fn scale_column(&mut self, field: &Field, column: usize, factor: Element) {
        for row in 0..self.rows {
            self[(row, column)] = field.mul(self[(row, column)], factor);
        }
    }

    /// Row-reduces in place, trying the columns in the given order, and drops
    /// the rows that get no pivot. Returns each remaining row's pivot column.
    ///
    /// A row is zero in every column that was tried before its pivot.
    pub fn reduce(&mut self, field: &Field, order: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut pivots = Vec::with_capacity(self.rows.min(self.columns));
        for column in order {
            let rank = pivots.len();
            if rank == self.rows {
                break;
            }
            if let Some(row) = (rank..self.rows).find(|&row| self[(row, column)] != 0) {
                self.swap_rows(rank, row);
                self.pivot(field, rank, column);
                pivots.push(column);
            }
        }
        self.rows = pivots.len();
        self.entries.truncate(self.rows * self.columns);
        pivots
    }

    pub fn rank(&self, field: &Field) -> usize {
        self.clone().reduce(field, 0..self.columns).len()
    }

    /// A basis of the vectors that every row is orthogonal to.
    pub fn null_space(&self, field: &Field) -> Self {
        let mut reduced = self.clone();
        let pivots = reduced.reduce(field, 0..self.columns);
        let mut basis = Self::zero(self.columns - pivots.len(), self.columns);
        let free = (0..self.columns).filter(|column| pivots.binary_search(column).is_err());
        for (vector, column) in free.enumerate() {
            basis[(vector, column)] = 1;
            for (row, &pivot) in pivots.iter().enumerate() {
                basis[(vector, pivot)] = field.neg(reduced[(row, column)]);
            }
        }
        basis
    }

    /// Makes one entry 1 and the rest of its column 0.
    pub fn pivot(&mut self, field: &Field, row: usize, column: usize) {
        let inverse = field.inv(self[(row, column)]);
        let count = self.column(column).filter(|&entry| entry != 0).count();
        let (above, rest) = self.entries.split_at_mut(row * self.columns);
        let (pivot_row, below) = rest.split_at_mut(self.columns);
        field.scale(pivot_row, inverse);
        let others = above
            .chunks_mut(self.columns)
            .chain(below.chunks_mut(self.columns));
        if field.characteristic() == 2 && count >= 4 * field.degree() as usize {
            let multiples = NibbleMultiples::new(field, pivot_row);
            others.for_each(|other| multiples.add(other[column], other));
        } else {
            others.for_each(|other| field.add_multiple(other, field.neg(other[column]), pivot_row));
        }
    }

    fn swap_rows(&mut self, upper: usize, lower: usize) {
        if upper < lower {
            let (above, below) = self.entries.split_at_mut(lower * self.columns);
            above[upper * self.columns..][..self.columns]
                .swap_with_slice(&mut below[..self.columns]);
        }
    }
}

/// A row times each value of each nibble of a factor, in characteristic 2. Any
/// multiple is then the XOR of a few rows, which is many times as fast as products.
struct NibbleMultiples(Matrix);

impl NibbleMultiples {
    fn new(field: &Field, row: &[Element]) -> Self {
        let (bits, len) = (field.degree() as usize, row.len());
        let mut table = Matrix::zero(32 * bits.div_ceil(8), len);
        for bit in 0..bits {
            let nibble = &mut table.entries[bit / 4 * 16 * len..];
            let (known, new) = nibble.split_at_mut(len << (bit % 4));
            let (first, rest) = new.split_at_mut(len);
            field.add_multiple(first, 1 << bit, row);
            for (sum, known) in rest.chunks_mut(len).zip(known.chunks(len).skip(1)) {
                sum.copy_from_slice(known);
                field.add_multiple(sum, 1, first);
            }
        }
        Self(table)
    }

    fn add(&self, factor: Element, sum: &mut [Element]) {
        let multiple = |nibble: usize| {
            self.0
                .row(16 * nibble + usize::from(factor >> (4 * nibble) & 15))
        };
        for byte in (0..self.0.rows / 32).filter(|byte| factor >> (8 * byte) & 0xFF != 0) {
            let terms = multiple(2 * byte).iter().zip(multiple(2 * byte + 1));
            (sum.iter_mut().zip(terms)).for_each(|(sum, (low, high))| *sum ^= low ^ high);
        }
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = Element;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &Element {
        debug_assert!(column < self.columns);
        &self.entries[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Element {
        debug_assert!(column < self.columns);
        &mut self.entries[row * self.columns + column]
    }
}
