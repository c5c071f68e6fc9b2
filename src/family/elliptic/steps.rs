//! The limit on a search for a curve. It may rise, but never fall.

use crate::error::{Result, past_limit};

/// The limit of one search. A step costs about as much as adding two points.
const MAX_STEPS: usize = 1 << 23;

/// The steps that a search has taken.
#[derive(Default)]
pub(super) struct Steps(usize);

impl Steps {
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        self.0 += steps;
        if self.0 > MAX_STEPS {
            return Err(past_limit!(
                "no curve with these groups was found within the limit of 2^23 search steps; use \
                 fewer groups, or a smaller r"
            ));
        }
        Ok(())
    }

    /// Pays for multiplying `count` points by `factor`.
    pub fn multiply(&mut self, count: usize, factor: usize) -> Result<()> {
        self.spend(count * (factor.ilog2() + factor.count_ones()) as usize)
    }
}
