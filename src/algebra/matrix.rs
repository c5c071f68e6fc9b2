//! Dense matrices and exact elimination.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use smallvec::SmallVec;

use super::multiples::Multiples;
use crate::field::{Element, Field};

/// A dense matrix, row after row. Operations take the field as an argument.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Matrix {
    rows: usize,
    columns: usize,
    /// Most that the planner makes are tiny.
    entries: SmallVec<[Element; 32]>,
}

impl Matrix {
    #[inline]
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            entries: SmallVec::from_elem(0, rows * columns),
        }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Element,
    ) -> Self {
        let mut matrix = Self::zero(rows, columns);
        for (row, entries) in matrix.entries.chunks_mut(columns.max(1)).enumerate() {
            (entries.iter_mut().enumerate()).for_each(|(column, own)| *own = entry(row, column));
        }
        matrix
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

    #[inline]
    pub fn row(&self, row: usize) -> &[Element] {
        &self.entries[row * self.columns..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Element] {
        &mut self.entries[row * self.columns..][..self.columns]
    }

    pub fn iter_rows(&self) -> impl ExactSizeIterator<Item = &[Element]> + Clone {
        (0..self.rows).map(|row| self.row(row))
    }

    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = Element> + Clone {
        let (entries, columns) = (&self.entries[..], self.columns);
        (0..self.rows).map(move |row| entries[row * columns + column])
    }

    pub fn push_row(&mut self, row: &[Element]) {
        assert_eq!(row.len(), self.columns);
        self.entries.extend_from_slice(row);
        self.rows += 1;
    }

    pub fn select_columns(&self, columns: &[usize]) -> Self {
        Self::gather(self.iter_rows(), columns)
    }

    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Self {
        Self::gather(rows.iter().map(|&row| self.row(row)), columns)
    }

    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let mut selected = Self::zero(rows.len(), self.columns);
        (0..rows.len()).for_each(|row| selected.row_mut(row).copy_from_slice(self.row(rows[row])));
        selected
    }

    fn gather<'a>(rows: impl ExactSizeIterator<Item = &'a [Element]>, columns: &[usize]) -> Self {
        let mut matrix = Self::zero(rows.len(), columns.len());
        for (own, row) in matrix.entries.chunks_mut(columns.len().max(1)).zip(rows) {
            (own.iter_mut().zip(columns)).for_each(|(entry, &column)| *entry = row[column]);
        }
        matrix
    }

    /// The sum of the rows, each times its factor.
    pub fn combine(&self, field: &Field, factors: &[Element]) -> Vec<Element> {
        let mut sum = vec![0; self.columns];
        for (row, &factor) in self.iter_rows().zip(factors) {
            field.add_multiple(&mut sum, factor, row);
        }
        sum
    }

    /// `self × other`.
    pub fn times(&self, field: &Field, other: &Self) -> Self {
        let mut product = Self::zero(self.rows, other.columns);
        let mut multiples = Multiples::default();
        for (inner, terms) in other.iter_rows().enumerate() {
            multiples.prepare(field, terms, self.column(inner));
            let sums = product.entries.chunks_mut(other.columns.max(1));
            for (sum, factor) in sums.zip(self.column(inner)) {
                multiples.add(field, sum, factor, terms);
            }
        }
        product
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
        let mut multiples = Multiples::default();
        for column in order {
            let rank = pivots.len();
            if rank == self.rows {
                break;
            }
            if let Some(row) = (rank..self.rows).find(|&row| self[(row, column)] != 0) {
                self.swap_rows(rank, row);
                self.pivot_with(field, rank, column, &mut multiples);
                pivots.push(column);
            }
        }
        self.rows = pivots.len();
        self.entries.truncate(self.rows * self.columns);
        pivots
    }

    /// What [`reduce`](Self::reduce) would do with these columns: each reduced row as a
    /// combination of the rows, and its pivot. The other columns cost nothing.
    pub fn solve_for(&self, field: &Field, columns: &[usize]) -> (Self, Vec<usize>) {
        let (rows, tried) = (self.rows, columns.len());
        let mut system = Self::zero(rows, tried + rows);
        for (row, entries) in self.iter_rows().enumerate() {
            let augmented = system.row_mut(row);
            for (entry, &column) in augmented.iter_mut().zip(columns) {
                *entry = entries[column];
            }
            augmented[tried + row] = 1;
        }
        let mut pivots = system.reduce(field, 0..tried);
        for (row, pivot) in pivots.iter_mut().enumerate() {
            let start = row * system.columns + tried;
            system.entries.copy_within(start..start + rows, row * rows);
            *pivot = columns[*pivot];
        }
        system.columns = rows;
        system.entries.truncate(system.rows * rows);
        (system, pivots)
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
        self.pivot_with(field, row, column, &mut Multiples::default());
    }

    fn pivot_with(&mut self, field: &Field, row: usize, column: usize, multiples: &mut Multiples) {
        let inverse = field.inv(self[(row, column)]);
        field.scale(self.row_mut(row), inverse);
        multiples.prepare(field, self.row(row), self.column(column));
        let (above, rest) = self.entries.split_at_mut(row * self.columns);
        let (pivot_row, below) = rest.split_at_mut(self.columns);
        for others in [above, below] {
            for other in others.chunks_mut(self.columns) {
                multiples.add(field, other, field.neg(other[column]), pivot_row);
            }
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

/// The derived one would copy entry by entry.
impl Clone for Matrix {
    fn clone(&self) -> Self {
        let entries = SmallVec::from_slice(&self.entries);
        Self { entries, ..*self }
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
