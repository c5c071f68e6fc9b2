//! The anchor: the one further point at which every extended group is evaluated.
//!
//! An anchor *suits* a group if the extended group is an [r + 2, r, 3] code.

use alloc::vec;
use alloc::vec::Vec;

use super::covering::{Covering, Fibre};
use super::steps::Steps;
use crate::algebra::elliptic::AffinePoint;
use crate::error::Result;
use crate::order;

pub(super) struct Anchors<'a> {
    covering: &'a Covering<'a>,
    /// Ascending. For r = 2 only x matters, and it need not be on the curve.
    candidates: Vec<AffinePoint>,
    r: usize,
}

impl<'a> Anchors<'a> {
    pub fn new(covering: &'a Covering<'a>, r: usize) -> Self {
        let field = covering.curve.field();
        let candidates = match r {
            2 => field.elements().map(|x| (x, 0)).collect(),
            _ => covering.points.to_vec(),
        };
        Self {
            covering,
            candidates,
            r,
        }
    }

    /// Each anchor, ascending, with the number of these fibres that it suits.
    pub fn scores(&self, fibres: &[Fibre], steps: &mut Steps) -> Result<Vec<(AffinePoint, usize)>> {
        let mut scores = vec![fibres.len(); self.candidates.len()];
        for fibre in fibres {
            steps.spend((self.r + 1) * (self.r + 2))?;
            for point in self.unsuitable(fibre) {
                scores[self.candidates.partition_point(|&other| other < point)] -= 1;
            }
        }
        let Covering {
            curve, denominator, ..
        } = self.covering;
        Ok((self.candidates.iter().copied().zip(scores))
            .filter(|&((x, _), _)| denominator.evaluate(curve.field(), x) != 0)
            .collect())
    }

    pub fn suits(&self, anchor: AffinePoint, fibre: &Fibre) -> bool {
        !self.unsuitable(fibre).contains(&anchor)
    }

    /// The distinct anchors that are dependent on r − 1 of the fibre's points. Since
    /// those points add up to minus the other two, these are its points and their pair sums.
    fn unsuitable(&self, fibre: &Fibre) -> Vec<AffinePoint> {
        if self.r == 2 {
            return fibre.points.iter().map(|&(x, _)| (x, 0)).collect();
        }
        let mut anchors = fibre.points.clone();
        for (index, &first) in fibre.points.iter().enumerate() {
            let sum = |&second: &AffinePoint| self.covering.curve.add(Some(first), Some(second));
            anchors.extend(fibre.points[..index].iter().filter_map(sum));
        }
        order::sort(&mut anchors);
        anchors.dedup();
        anchors
    }
}
