//! Cuts a repair group into the cheapest folds, and dense passes for what is left.

use core::ops::Range;

use smallvec::SmallVec;

use super::builder::Builder;
use super::fit::{Fit, Lanes};
use crate::kernel::{FoldShape, Shape, Slot};

/// The sources of the narrowest fold.
const NARROWEST: usize = 8;

/// Some consecutive sources, and their fold unless they stay dense.
pub(super) struct Stretch {
    pub numbers: Range<usize>,
    pub fold: Option<FittedFold>,
}

pub(super) type Stretches = SmallVec<[Stretch; 4]>;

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
    /// The shard with each number, as a source. It is zero if it is not read.
    pub sources: &'a [Slot],
    /// The coefficients of each, read or not.
    pub columns: &'a [Lanes],
}

impl Cover<'_> {
    /// Lists the stretches, and says whether a fold is among them and they cost less than
    /// dense passes.
    pub fn cheapest(&self, stretches: &mut Stretches) -> bool {
        let len = self.columns.len();
        let width = (len.next_power_of_two()).clamp(NARROWEST, self.builder.costs.widest_fold());
        stretches.clear();
        let starts = (0..len).step_by(width);
        let price: usize = starts
            .map(|start| self.block(start, width, stretches))
            .sum();
        let has_fold = stretches.iter().any(|stretch| stretch.fold.is_some());
        has_fold && (stretches.len() == 1 || price < self.dense(0..len))
    }

    /// Adds the cheapest stretches for `width` numbers from `start`, and returns their price.
    fn block(&self, start: usize, width: usize, stretches: &mut Stretches) -> usize {
        let len = self.columns.len();
        let sources = &self.sources[start.min(len)..len.min(start + width)];
        let Some(last) = sources.iter().rposition(|&source| source != Slot::Zero) else {
            return 0;
        };
        let (numbers, half) = (start..start + sources.len(), width / 2);
        if width > NARROWEST && last < half {
            return self.block(start, half, stretches);
        }
        let fold = self.fold(numbers.clone(), last, width.ilog2() as usize);
        let price = (fold.as_ref()).map(|fold| self.price(Shape::Fold(fold.shape), width));

        // A fold that is nearly full beats any two of half its width.
        let (mark, is_full) = (stretches.len(), last > half + half / 2);
        let parts = match price {
            Some(price) if width > NARROWEST && is_full && price < self.dense(numbers.clone()) => {
                usize::MAX
            }
            _ if width > NARROWEST => {
                self.block(start, half, stretches) + self.block(start + half, half, stretches)
            }
            _ => self.dense(numbers.clone()),
        };
        match price {
            Some(price) if price < parts => {
                stretches.truncate(mark);
                stretches.push(Stretch { numbers, fold });
                return price;
            }
            _ if width == NARROWEST => stretches.push(Stretch {
                numbers,
                fold: None,
            }),
            _ => {}
        }
        parts
    }

    /// A fold over some numbers, of which the `last` that is read is given from their start.
    fn fold(&self, numbers: Range<usize>, last: usize, bits: usize) -> Option<FittedFold> {
        let points = &self.columns[numbers];
        // The points past the last source may hold a root, or may spoil the fit.
        let fit = match Fit::find(points, bits) {
            None if last + 1 < points.len() => Fit::find(&points[..=last], bits),
            fit => fit,
        }?;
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
        let sources = self.sources[numbers].iter();
        let count = sources.filter(|&&source| source != Slot::Zero).count();
        self.price(Shape::Dense { rows: self.rows }, count)
    }

    fn price(&self, shape: Shape, sources: usize) -> usize {
        self.builder.costs.carried(shape, sources, self.total)
    }
}
