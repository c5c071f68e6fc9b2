//! How long a stripe lasts: a Markov chain on the number of lost shards.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::float;
use super::repair::reads_for_one_of;
use crate::code::Code;
use crate::error::{Result, invalid_argument};

const SECONDS_A_YEAR: f64 = 365.25 * 24.0 * 3600.0;
/// Longer times are reported as this, to stay finite.
const MOST_YEARS: f64 = 1e300;

/// The disks that hold a stripe, one shard on each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disks {
    failures_a_year: f64,
    years_to_read: f64,
}

impl Disks {
    /// Each disk fails at a rate of `failures_a_year`, such as 0.02, and holds
    /// `bytes`. A repair reads `repair_bytes_a_second` from all its sources together.
    ///
    /// Each value must lie between 10^-30 and 10^30.
    pub fn new(failures_a_year: f64, bytes: f64, repair_bytes_a_second: f64) -> Result<Self> {
        for (name, value) in [
            ("failure rate", failures_a_year),
            ("disk size", bytes),
            ("repair bandwidth", repair_bytes_a_second),
        ] {
            if !(1e-30..=1e30).contains(&value) {
                return Err(invalid_argument!(
                    "the {name} must be a positive number from 1e-30 to 1e30, not {value:?}"
                ));
            }
        }
        Ok(Self {
            failures_a_year,
            years_to_read: bytes / repair_bytes_a_second / SECONDS_A_YEAR,
        })
    }
}

/// The risk that one stripe loses data, from [`Coverage::durability`](super::Coverage::durability).
///
/// Disks fail independently at a constant rate. Lost shards are rebuilt one at
/// a time, each in a random time whose mean is that of reading the planner's
/// sources. All recoverable losses of one size count as one state, and a loss
/// beyond the last row of the coverage counts as fatal.
///
/// Correlated failures, unreadable sectors and the time to notice a failure are
/// left out. They dominate in practice, so use these figures to compare codes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Durability {
    /// With the fewest, the estimated and the most fatal patterns.
    years: [f64; 3],
}

impl Durability {
    /// `rows` are the fatal fractions of the losses from the distance on, in the order of `years`.
    pub(super) fn new(code: &Code, rows: impl Iterator<Item = [f64; 3]>, disks: &Disks) -> Self {
        let mut fatal = vec![[0.0; 3]; code.distance().at_least()];
        fatal.extend(rows);
        let repair_rate = |losses| match losses {
            0 => 0.0,
            _ => 1.0 / (reads_for_one_of(code, losses).max(1.0) * disks.years_to_read),
        };
        let repair_rates: Vec<f64> = (0..fatal.len()).map(repair_rate).collect();
        let years = [0, 1, 2].map(|end| {
            // A sample's noise must not make a larger loss look safer.
            let rising = fatal.iter().scan(0.0, |most: &mut f64, fatal| {
                *most = most.max(fatal[end]);
                Some(*most)
            });
            let fatal: Vec<f64> = rising.chain([1.0]).collect();
            mean_years(code.n(), disks.failures_a_year, &fatal, &repair_rates)
        });
        Self { years }
    }

    /// The mean time from a whole stripe to a loss of data, and at most 10^300.
    pub fn mean_years_to_loss(&self) -> f64 {
        self.years[1]
    }

    /// The probability of losing data in a year, at the mean rate of loss.
    pub fn yearly_loss_probability(&self) -> f64 {
        within_a_year(self.years[1])
    }

    /// That probability with every sampled fraction at either end of its interval.
    pub fn yearly_loss_interval(&self) -> RangeInclusive<f64> {
        let [longest, mean, shortest] = self.years;
        within_a_year(longest.max(mean))..=within_a_year(shortest.min(mean))
    }
}

fn within_a_year(mean_years: f64) -> f64 {
    float::one_minus_exp_of_minus(1.0 / mean_years)
}

/// The mean time to absorption. States are eliminated from the last one down,
/// which needs no subtraction of near-equal rates.
fn mean_years(n: usize, failure_rate: f64, fatal: &[f64], repair_rates: &[f64]) -> f64 {
    // From one more loss than now: the chance of losing data before coming
    // back, and the mean time until either happens.
    let (mut doom, mut years) = (1.0, 0.0);
    for losses in (0..repair_rates.len()).rev() {
        let alive = 1.0 - fatal[losses];
        if alive == 0.0 {
            continue;
        }
        let failures = (n - losses) as f64 * failure_rate;
        let survived = failures * (1.0 - fatal[losses + 1]) / alive;
        let lost = failures * (fatal[losses + 1] - fatal[losses]) / alive + survived * doom;
        let leaving = lost + repair_rates[losses];
        (doom, years) = (lost / leaving, (1.0 + survived * years) / leaving);
    }
    years.min(MOST_YEARS)
}
