//! Searching the families for the codes that fit a need.

mod candidates;
mod figures;
mod recipe;
mod room;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use candidates::candidates;
use figures::Figures;
use recipe::{Candidate, reed_solomon};

use super::{RepairReads, placement};
use crate::code::Code;
use crate::error::{Result, invalid_argument, past_limit};
use crate::order;

const MOST_DATA: usize = 2000;
const MOST_SURVIVED: usize = 100;
const MOST_PRODUCT: usize = 20_000;

/// What a code must do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Requirements {
    data: usize,
    survive: usize,
    max_overhead: f64,
    max_reads: usize,
    domains: Option<usize>,
}

/// A code that [`Requirements::design`] found. It has a spec, and carries bytes.
#[derive(Clone, Debug)]
pub struct Choice {
    code: Code,
    reads: RepairReads,
}

/// The outcome of a search.
#[derive(Clone, Debug)]
pub struct Design {
    choices: Vec<Choice>,
    baseline: Choice,
    with_more_overhead: Option<Choice>,
    with_more_reads: Option<Choice>,
    fewest_shards: usize,
}

impl Requirements {
    /// A code of `data` data shards that survives the loss of any `survive` shards.
    pub fn new(data: usize, survive: usize) -> Self {
        Self {
            data,
            survive,
            max_overhead: f64::INFINITY,
            max_reads: usize::MAX,
            domains: None,
        }
    }

    /// Limits n/k, the bytes stored for each byte of data.
    #[must_use]
    pub fn max_overhead(self, max_overhead: f64) -> Self {
        Self {
            max_overhead,
            ..self
        }
    }

    /// Limits the shards read to repair any one shard, data or parity.
    #[must_use]
    pub fn max_reads(self, max_reads: usize) -> Self {
        Self { max_reads, ..self }
    }

    /// Admits only codes that survive the loss of any one of this many failure
    /// domains, as [`Placement::new`](super::Placement::new) places them.
    #[must_use]
    pub fn domains(self, domains: usize) -> Self {
        let domains = Some(domains);
        Self { domains, ..self }
    }

    /// Searches every family that carries bytes, with shortening.
    ///
    /// It takes up to 2,000 data shards and 100 losses. That nothing fits is
    /// not an error: the design then has no choices, and says what would fit.
    pub fn design(&self) -> Result<Design> {
        self.validate()?;
        let parities = self.fewest_parities();
        let distances = self.survive + 1..=self.top_distance().max(parities + 1);
        let mut all = candidates(self.data, distances);
        order::sort_by(&mut all, |a, b| a.figures.best_first(&b.figures));
        let choices = self.frontier(&all);

        let (mut with_more_overhead, mut with_more_reads) = (None, None);
        if choices.is_empty() {
            let relaxed = self.max_overhead(f64::INFINITY);
            with_more_overhead = all.iter().find_map(|candidate| relaxed.build(candidate));
            let relaxed = self.max_reads(usize::MAX);
            order::sort_by(&mut all, |a, b| {
                a.figures.worst_reads.cmp(&b.figures.worst_reads)
            });
            with_more_reads = all.iter().find_map(|candidate| relaxed.build(candidate));
        }
        let baseline = reed_solomon(self.data, parities);
        Ok(Design {
            choices,
            baseline: Choice::new(baseline.parse()?),
            with_more_overhead,
            with_more_reads,
            fewest_shards: self.fewest_shards(),
        })
    }

    fn validate(&self) -> Result<()> {
        for (count, what) in [
            (self.data, "number of data shards"),
            (self.survive, "number of losses to survive"),
            (self.max_reads, "limit on repair reads"),
        ] {
            if count == 0 {
                return Err(invalid_argument!("the {what} must be at least 1"));
            }
        }
        if self.max_overhead.is_nan() || self.max_overhead < 1.0 {
            return Err(invalid_argument!(
                "the overhead is n/k, so its limit must be at least 1, not {:?}; 1.5 allows \
                 half as much parity as data",
                self.max_overhead
            ));
        }
        if self.domains.map(placement::check_count).transpose()? == Some(1) {
            return Err(invalid_argument!(
                "no code survives the loss of its only domain: give at least 2 domains"
            ));
        }
        let losses = self.fewest_parities();
        if self.data > MOST_DATA || losses > MOST_SURVIVED || self.data * losses > MOST_PRODUCT {
            let cause = match losses > self.survive {
                true => format!("; the loss of one domain is that of {losses} shards or more"),
                false => String::new(),
            };
            return Err(past_limit!(
                "the search takes at most {MOST_DATA} data shards and {MOST_SURVIVED} losses, and \
                 {MOST_PRODUCT} for their product{cause}"
            ));
        }
        Ok(())
    }

    /// One for each loss, and one for each shard of the fullest domain.
    fn fewest_parities(&self) -> usize {
        let fullest = (self.domains).map_or(0, |domains| self.data.div_ceil(domains - 1));
        self.survive.max(fullest)
    }

    /// More distance can always be bought, so beyond this it earns a code no place.
    fn top_distance(&self) -> usize {
        let extra = if self.survive <= 16 { 3 } else { 0 };
        self.survive + 1 + extra
    }

    /// Builds only the candidates whose predicted figures nothing built beats.
    fn frontier(&self, best_first: &[Candidate]) -> Vec<Choice> {
        let top = self.top_distance();
        let mut frontier: Vec<Choice> = Vec::new();
        let is_beaten = |frontier: &[Choice], figures: &Figures| {
            (frontier.iter().rev()).any(|kept| kept.figures().matches(figures, top))
        };
        for candidate in best_first {
            if self.admits(&candidate.figures)
                && !is_beaten(&frontier, &candidate.figures)
                && let Some(choice) = self.build(candidate)
                && !is_beaten(&frontier, &choice.figures())
            {
                frontier.retain(|kept| !choice.figures().matches(&kept.figures(), top));
                frontier.push(choice);
            }
        }
        order::sort_by(&mut frontier, |a, b| a.figures().best_first(&b.figures()));
        frontier
    }

    /// The candidate's code, if it exists and its measured figures fit.
    fn build(&self, candidate: &Candidate) -> Option<Choice> {
        if !self.admits(&candidate.figures) {
            return None;
        }
        let code: Code = candidate.spec(self.data).parse().ok()?;
        let fits = code.k() == self.data
            && code.carries_bytes()
            && (self.domains).is_none_or(|domains| placement::survives_one(&code, domains));
        let choice = fits.then(|| Choice::new(code))?;
        self.admits(&choice.figures()).then_some(choice)
    }

    fn admits(&self, figures: &Figures) -> bool {
        figures.distance > self.survive
            && figures.n >= self.data + self.fewest_parities()
            && figures.worst_reads <= self.max_reads
            && figures.n as f64 / self.data as f64 <= self.max_overhead
    }

    /// The Singleton-type bound, solved for n. Where r divides k and is smaller,
    /// only a length that r + 1 divides meets it. Both are from Gopalan, Huang,
    /// Simitci and Yekhanin, *On the locality of codeword symbols*.
    fn fewest_shards(&self) -> usize {
        let (k, r) = (self.data, self.max_reads.min(self.data));
        let n = k + self.survive + k.div_ceil(r) - 1;
        let n = n + usize::from(r < k && k.is_multiple_of(r) && !n.is_multiple_of(r + 1));
        n.max(k + self.fewest_parities())
    }
}

impl Choice {
    fn new(code: Code) -> Self {
        let reads = RepairReads::one_loss(&code);
        Self { code, reads }
    }

    /// The code.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// What the repair of one shard reads.
    pub fn repair_reads(&self) -> RepairReads {
        self.reads
    }

    fn figures(&self) -> Figures {
        Figures {
            n: self.code.n(),
            distance: self.code.distance().at_least(),
            mean_reads: self.reads.mean(),
            worst_reads: self.reads.worst(),
        }
    }
}

impl Design {
    /// The codes that fit, and that no other beats on overhead, mean repair reads
    /// and proven distance together. The least overhead comes first, and then the
    /// fewest reads.
    ///
    /// Distance counts up to three losses more than were asked for. Where more
    /// than 16 were asked for, it counts no further than those.
    pub fn choices(&self) -> &[Choice] {
        &self.choices
    }

    /// Reed-Solomon for the same data, losses and domains, whether or not it fits the limits.
    pub fn baseline(&self) -> &Choice {
        &self.baseline
    }

    /// When nothing fits: the code of least overhead within the limit on reads.
    pub fn with_more_overhead(&self) -> Option<&Choice> {
        self.with_more_overhead.as_ref()
    }

    /// When nothing fits: the code whose worst repair reads least, within the
    /// limit on overhead.
    pub fn with_more_reads(&self) -> Option<&Choice> {
        self.with_more_reads.as_ref()
    }

    /// A proven bound: no linear code of fewer shards holds the data, survives
    /// the losses, and that of a domain if asked, and keeps the limit on reads.
    pub fn fewest_shards(&self) -> usize {
        self.fewest_shards
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use super::*;

    /// A wrong recipe would fail quietly, by never being built or never being tried.
    #[test]
    fn every_family_builds_with_its_predicted_figures() {
        let mut families = BTreeSet::<String>::new();
        for candidate in candidates(10, 5..=8) {
            let spec = candidate.spec(10);
            if !(spec.contains("q=256") || spec.contains("q=32,") || spec.starts_with("rs")) {
                continue;
            }
            let Ok(code) = spec.parse::<Code>() else {
                continue;
            };
            let (predicted, built) = (candidate.figures, Choice::new(code));
            assert_eq!(built.code.k(), 10, "{spec}");
            let Figures { n, mean_reads, .. } = built.figures();
            if (n, mean_reads) == (predicted.n, predicted.mean_reads)
                && built.figures().distance == predicted.distance
            {
                families.extend(built.code.family().map(String::from));
            }
        }
        assert_eq!(families.len(), 16, "{families:?}");
    }
}
