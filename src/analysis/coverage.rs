//! The fraction of loss patterns that a code recovers.

use alloc::vec::Vec;
use core::ops::{Range, RangeInclusive};

use super::census::{Census, MOST_LOSSES, Part, Scale, pick};
use super::cores::count_missed;
use super::float;
use super::span::Span;
use super::{Disks, Durability, SEED};
use crate::code::Code;
use crate::error::{Result, past_limit};
use crate::random::Random;

const MOST_ROWS: usize = 256;
/// The most counts kept in memory. Rows beyond the first may take a quarter as many.
const MOST_COUNTS: u64 = 1 << 24;
/// The most steps spent on filling the tables of those counts, or on one repair plan.
const MOST_STEPS: u64 = 1 << 31;
/// The field operations for one sample of the first row. Row i gets 1/i of it.
const SAMPLE_WORK: usize = 1 << 27;
const SAMPLE_SIZES: RangeInclusive<usize> = 8..=200_000;

/// What a code recovers when it loses at least as many shards as its distance.
#[derive(Clone, Debug)]
pub struct Coverage<'a> {
    code: &'a Code,
    rows: Vec<CoverageRow>,
}

/// The outcome of all the patterns of one number of losses.
#[derive(Clone, Copy, Debug)]
pub struct CoverageRow {
    losses: usize,
    maximum: f64,
    /// `1 - maximum`, with its precision kept when it is tiny.
    hopeless: f64,
    /// The patterns that count towards the maximum, and that this code loses.
    missed: Estimate,
    exact: bool,
}

/// A fraction of all patterns, and the ends of its confidence interval.
#[derive(Clone, Copy, Debug, Default)]
struct Estimate {
    low: f64,
    value: f64,
    high: f64,
}

impl CoverageRow {
    /// The number of shards lost.
    pub fn losses(&self) -> usize {
        self.losses
    }

    /// The fraction of the patterns that the code recovers in full.
    pub fn fraction(&self) -> f64 {
        self.less(self.missed.value)
    }

    /// The most that any code with the same groups and numbers of local and
    /// global checks could recover. It is never sampled. A group that overlaps
    /// an earlier one is not taken into account.
    pub fn maximum(&self) -> f64 {
        self.maximum
    }

    /// Whether [`fraction`](Self::fraction) is a count, and not a sample.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    /// The 95% confidence interval of a sampled fraction. An exact one is both ends.
    pub fn interval(&self) -> RangeInclusive<f64> {
        self.less(self.missed.high)..=self.less(self.missed.low)
    }

    /// The fatal fraction: at least, as estimated, and at most.
    fn fatal(&self) -> [f64; 3] {
        let Estimate { low, value, high } = self.missed;
        [low, value, high].map(|missed| (self.hopeless + missed).min(1.0))
    }

    fn less(&self, missed: f64) -> f64 {
        (self.maximum - missed).max(0.0)
    }
}

impl<'a> Coverage<'a> {
    /// Counts the patterns where that takes about a second, and samples the rest.
    ///
    /// A code is refused with [`Error::Limit`](crate::Error::Limit) if its distance is
    /// above 640, if its counts would take more than 128 MiB or 2^31 steps, or if
    /// planning one repair would take that many.
    pub fn new(code: &'a Code) -> Result<Self> {
        code.refuse_if_too_long()?;
        let (distance, parts) = (code.distance().at_least(), Part::all(code));
        let mut span = Span::new(&code.checks);
        let scale = Scale::new(code.n(), most_losses(code, &parts, &span)?);
        let globals = usable_globals(code, scale.most);
        let census = Census::new(parts, globals, scale);
        let counted = count_missed(&census, &mut span, globals, distance);
        let mut sampler = Sampler::new(census, span, globals, distance);

        let row = |losses: usize| {
            let totals = sampler.census.totals();
            let admissible: f64 = totals.admissible(losses).iter().sum();
            let hopeless = totals.hopeless(losses);
            let all = admissible + hopeless;
            let sample = match counted.get(losses) {
                Some(_) => None,
                None => sampler.estimate(losses, all),
            };
            let value = counted.get(losses).map_or(0.0, |missed| missed / all);
            CoverageRow {
                losses,
                maximum: admissible / all,
                hopeless: hopeless / all,
                missed: sample.unwrap_or(Estimate {
                    low: value,
                    value,
                    high: value,
                }),
                exact: sample.is_none(),
            }
        };
        let rows = (distance..=scale.most).map(row).collect();
        Ok(Self { code, rows })
    }

    /// One row for each number of losses from the proven distance to n − k + 1,
    /// which nothing survives. A long code's rows stop earlier, after 256 at most.
    pub fn rows(&self) -> &[CoverageRow] {
        &self.rows
    }

    /// How long one stripe of this code lasts on such disks.
    pub fn durability(&self, disks: &Disks) -> Durability {
        Durability::new(self.code, self.rows.iter().map(CoverageRow::fatal), disks)
    }
}

/// The global checks that so many losses can call on.
fn usable_globals(code: &Code, losses: usize) -> usize {
    code.global_parities().len().min(losses)
}

/// The number of losses in the last row.
fn most_losses(code: &Code, parts: &[Part], span: &Span<'_>) -> Result<usize> {
    let distance = code.distance().at_least();
    if distance > MOST_LOSSES {
        return Err(past_limit!(
            "the code is too large to analyze: its distance is {distance}, and the limit is \
             {MOST_LOSSES}"
        ));
    }
    // A report plans a few repairs across the groups, however dear they are.
    let rows = (code.global_parities().len() + code.delta() - 1) as u64;
    let slowness = if code.field().characteristic() == 2 {
        1
    } else {
        4
    };
    if rows * rows * code.n() as u64 * slowness > MOST_STEPS {
        return Err(past_limit!(
            "the code is too large to analyze: planning one repair is past the limit of 2^31 steps"
        ));
    }
    let fits = |most: usize, most_counts: u64| {
        let table = (most * (usable_globals(code, most) + 2)) as u64;
        let ways = parts.iter().map(|part| part.shards.len().min(most) as u64);
        table * (parts.len() as u64 + 1) <= most_counts && table * ways.sum::<u64>() <= MOST_STEPS
    };
    if !fits(distance, MOST_COUNTS) {
        return Err(past_limit!(
            "the code is too large to analyze: counting the ways to lose {distance} of its {} \
             shards is past the limits of 2^24 counts and 2^31 steps",
            code.n()
        ));
    }
    let smallest_samples = 4 * SAMPLE_WORK / SAMPLE_SIZES.start() / distance / span.step_cost();
    let most = (code.n() - code.k() + 1)
        .min(distance + smallest_samples.min(MOST_ROWS - 1))
        .min(MOST_LOSSES);
    let further = (distance + 1..=most).take_while(|&most| fits(most, MOST_COUNTS / 4));
    Ok(further.last().unwrap_or(distance))
}

/// Samples only the patterns whose outcome is open, in two strata: those that
/// need every global check, where most misses are, and the others.
struct Sampler<'a> {
    census: Census,
    span: Span<'a>,
    random: Random,
    distance: usize,
    /// The excesses of each stratum.
    strata: [Range<usize>; 2],
}

impl<'a> Sampler<'a> {
    fn new(census: Census, span: Span<'a>, globals: usize, distance: usize) -> Self {
        // A core smaller than the distance is recovered, and each unit of excess
        // brings at most one part's local checks and one more shard into it.
        let checks = census.parts.iter().map(|part| part.checks).max();
        let least = match census.is_mds {
            true => distance.div_ceil(checks.unwrap_or(0) + 1).min(globals + 1),
            false => 0,
        };
        let split = least.max(globals);
        Self {
            census,
            span,
            random: Random::new(SEED),
            distance,
            strata: [least..split, split..globals + 1],
        }
    }

    /// The missed share of `all` patterns, or nothing if none can be missed.
    fn estimate(&mut self, losses: usize, all: f64) -> Option<Estimate> {
        let counts = self.census.totals().admissible(losses).to_vec();
        let strata: Vec<(Range<usize>, f64)> = (self.strata.iter())
            .map(|excesses| (excesses.clone(), counts[excesses.clone()].iter().sum()))
            .filter(|&(_, total)| total > 0.0)
            .collect();
        // Two intervals of 97.5% hold together at least 95% of the time.
        let z = [1.960, 2.242][strata.len().checked_sub(1)?];
        let cost = 8 * self.census.parts.len() + losses * self.span.step_cost();
        let size = (SAMPLE_WORK / cost / (losses + 1 - self.distance))
            .clamp(*SAMPLE_SIZES.start(), *SAMPLE_SIZES.end());

        let (mut sum, mut core) = (Estimate::default(), Vec::new());
        for (excesses, total) in strata {
            let is_missed = |_: &usize| {
                let weights = counts[excesses.clone()].iter().copied();
                let excess = excesses.start + pick(weights, total, &mut self.random);
                (self.census).draw_core((losses, excess), &mut self.random, &mut core);
                core.len() >= self.distance && !self.span.recovers(&core)
            };
            let rate = wilson((0..size).filter(is_missed).count(), size, z);
            sum.low += rate.low * (total / all);
            sum.value += rate.value * (total / all);
            sum.high += rate.high * (total / all);
        }
        Some(sum)
    }
}

/// Wilson's score interval, `z` standard deviations wide on each side.
fn wilson(hits: usize, trials: usize, z: f64) -> Estimate {
    let (hits, trials) = (hits as f64, trials as f64);
    let value = hits / trials;
    let centre = hits + z * z / 2.0;
    let reach = z * float::sqrt(hits * (1.0 - value) + z * z / 4.0);
    Estimate {
        low: ((centre - reach) / (trials + z * z)).clamp(0.0, value),
        value,
        high: ((centre + reach) / (trials + z * z)).clamp(value, 1.0),
    }
}

#[cfg(test)]
mod tests {
    use alloc::format;

    use super::*;

    #[test]
    fn wilson_matches_the_textbook_interval() {
        let Estimate { low, high, .. } = wilson(10, 100, 1.96);
        assert!((low - 0.0552).abs() < 1e-4 && (high - 0.1744).abs() < 1e-4);
    }

    /// The yearly risk, over that of a code with the same repairs that recovers the maximum.
    fn excess_risk(spec: &str) -> f64 {
        let code: Code = spec.parse().unwrap();
        let disks = Disks::new(0.02, 16e12, 1e9).unwrap();
        let mut coverage = Coverage::new(&code).unwrap();
        let own = coverage.durability(&disks).yearly_loss_probability();
        (coverage.rows.iter_mut()).for_each(|row| row.missed = Estimate::default());
        own / coverage.durability(&disks).yearly_loss_probability()
    }

    #[test]
    #[ignore = "takes about 15 seconds"]
    fn the_manual_has_the_gaps_to_maximal_recovery() {
        let page = include_str!("../../docs/choosing.md");
        let table = page.split("\n\n").find(|text| text.starts_with("| Shape"));
        let lines: Vec<&str> = table.unwrap().lines().skip(2).collect();
        assert!(lines.len() >= 5);
        for line in lines {
            let shape = line.split('`').nth(1).unwrap();
            let [k, groups, globals] = Vec::from_iter(shape.split('+')).try_into().unwrap();
            let spec = format!("lrc:k={k},groups={groups},globals={globals}");
            let risks = ["", "q=65536", "layout=azure", "layout=azure,q=65536"]
                .map(|keys| format!("{:.2}", excess_risk(&format!("{spec},{keys}"))));
            assert_eq!(line, format!("| `{shape}` | {} |", risks.join(" | ")));
        }
    }

    #[test]
    fn samples_agree_with_counts() {
        for spec in ["18+3+3", "LRC(15,3,3)", "lrc:k=12,r=5,globals=3,delta=3"] {
            let code: Code = spec.parse().unwrap();
            let census = Census::new(Part::all(&code), 3, Scale::new(code.n(), 12));
            let span = Span::new(&code.checks);
            let mut sampler = Sampler::new(census, span, 3, code.distance().at_least());
            let coverage = Coverage::new(&code).unwrap();
            for row in &coverage.rows()[..2] {
                assert!(row.is_exact());
                let all = sampler.census.scale.subsets(code.n())[row.losses];
                let Estimate { low, value, high } = sampler.estimate(row.losses, all).unwrap();
                let error = (value - row.missed.value).abs();
                assert!(error <= high - low, "{spec}: {row:?} against {value}");
                assert!(high - low < 1e-3, "{spec}: {low} to {high}");
            }
        }
    }
}
