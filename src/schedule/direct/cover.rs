//! Cuts a repair group into the cheapest folds, and dense passes for what is left.

use alloc::vec::Vec;
use core::ops::Range;

use super::builder::{Builder, Column};
use super::fit::Fit;
use crate::kernel::{FoldShape, MAX_SOURCES, Shape};

/// The sources of the narrowest fold.
const NARROWEST: usize = 8;

/// Some consecutive sources, and their fold unless they stay dense.
pub(super) struct Stretch {
    pub numbers: Range<usize>,
    pub fold: Option<FittedFold>,
}

pub(super) struct FittedFold {
    pub shape: FoldShape,
    pub fit: Fit,
    /// This row trades places with the first.
    pub lead: usize,
}

/// Up to four sums over one group.
pub(super) struct Cover<'a> {
    pub builder: &'a Builder,
    pub rows: usize,
    /// Whether the group's XOR is wanted too.
    pub total: bool,
    /// The coefficients of the source with each number, if there is one.
    pub columns: &'a [Option<Column>],
}

impl Cover<'_> {
    /// The stretches, if a fold is among them and they cost less than dense passes.
    pub fn cheapest(&self) -> Option<Vec<Stretch>> {
        let (mut stretches, len) = (Vec::new(), self.columns.len());
        let width = (len.next_power_of_two()).clamp(NARROWEST, self.builder.costs.widest_fold());
        let starts = (0..len).step_by(width);
        let price: usize = starts
            .map(|start| self.block(start, width, &mut stretches))
            .sum();
        let has_fold = stretches.iter().any(|stretch| stretch.fold.is_some());
        (has_fold && price < self.dense(0..len)).then_some(stretches)
    }

    /// Adds the cheapest stretches for `width` numbers from `start`, and returns their price.
    fn block(&self, start: usize, width: usize, stretches: &mut Vec<Stretch>) -> usize {
        let len = self.columns.len();
        let numbers = start.min(len)..len.min(start + width);
        let Some(last) = self.columns[numbers.clone()]
            .iter()
            .rposition(Option::is_some)
        else {
            return 0;
        };
        let (mark, half) = (stretches.len(), width / 2);
        let parts = if width == NARROWEST {
            let (numbers, fold) = (numbers.clone(), None);
            stretches.push(Stretch { numbers, fold });
            self.dense(start..start + last + 1)
        } else if last < half {
            return self.block(start, half, stretches);
        } else {
            self.block(start, half, stretches) + self.block(start + half, half, stretches)
        };
        let fold = self.fold(numbers.clone(), width.ilog2() as usize);
        let price =
            (fold.as_ref()).map_or(parts, |fold| self.price(Shape::Fold(fold.shape), width));
        if price < parts {
            stretches.truncate(mark);
            stretches.push(Stretch { numbers, fold });
        }
        price.min(parts)
    }

    fn fold(&self, numbers: Range<usize>, bits: usize) -> Option<FittedFold> {
        let mut points = [None; MAX_SOURCES];
        points[..numbers.len()].copy_from_slice(&self.columns[numbers]);
        let fit = Fit::find(&points[..1 << bits])?;
        let quadratic = fit.quadratic_rows();
        let lead = quadratic.iter().position(|&row| row).unwrap_or(0);
        let fewest = match quadratic.iter().filter(|&&row| row).count() {
            count @ (0 | 1) => count,
            _ => self.rows,
        };
        let Builder { kernel, layout, .. } = *self.builder;
        let shape = (fewest..=self.rows)
            .map(|quadratic| FoldShape {
                bits,
                rows: self.rows,
                quadratic,
                constant: fit.has_constant(),
            })
            .find(|&fold| kernel.runs(layout, Shape::Fold(fold)))?;
        Some(FittedFold { shape, fit, lead })
    }

    fn dense(&self, numbers: Range<usize>) -> usize {
        let sources = self.columns[numbers].iter().flatten().count();
        self.price(Shape::Dense { rows: self.rows }, sources)
    }

    fn price(&self, shape: Shape, sources: usize) -> usize {
        self.builder.costs.carried(shape, sources, self.total)
    }
}
