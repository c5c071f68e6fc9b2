//! Searching for a placement: deal the groups round the domains, then swap shards.
//!
//! Dealing spreads every group evenly, which as a rule survives the most. Where
//! counting allows more, a shuffled deal and then swaps look for it.
//! Then swaps that keep that tolerance bring each group's shards together.

use alloc::vec::Vec;
use core::{mem, ptr};

use super::counting;
use super::hands::{Hands, Swap};
use super::outages::{Outages, Scan};
use crate::analysis::SEED;
use crate::code::{Budget, Code, Exhausted, Group};
use crate::random::Random;

/// About the field operations that each search, and each proof, may take.
pub(super) const WORK: u64 = 1 << 27;

/// How many swaps each search tries, for each shard of the code.
const TRIES: usize = 400;
/// How much a swap may add to the traffic at first. It falls to nothing.
const SLACK: f64 = 5.5;
/// What choosing and making a swap costs, in field operations.
const SWAP_COST: usize = 100;
/// Likewise for each shard of a shuffled deal.
const SHUFFLE_COST: usize = 300;
/// A deal that leaves more unsolved is too far from surviving for swaps to get there.
const MOST_UNSOLVED: usize = 10_000;

/// A placement on its way, with the failures that it is proven to survive.
pub(super) struct Deal<'a> {
    code: &'a Code,
    hands: Hands,
    survives: usize,
    /// Whether the first deal's proof ended. If not, it may well survive more.
    is_settled: bool,
    outages: Outages<'a>,
    random: Random,
}

impl<'a> Deal<'a> {
    /// Looks for a deal that survives as many failures as it can, up to `enough`.
    pub fn safest(code: &'a Code, domains: usize, enough: usize) -> Self {
        let hands = Hands::dealt(code, domains.min(code.n()), 1);
        let most = counting::bound(code, domains).min(enough);
        let mut outages = Outages::new(code, &hands.domains);
        let (survives, is_settled) = outages.survived(&hands.domains, 0..=most, Budget(WORK));
        let mut deal = Self {
            code,
            hands,
            survives,
            is_settled,
            outages,
            random: Random::new(SEED),
        };
        // With a domain for each shard, all deals are alike.
        if is_settled && domains < code.n() {
            let mut budget = Budget(WORK);
            while deal.survives < most && matches!(deal.survive_one_more(&mut budget), Ok(true)) {}
        }
        deal
    }

    /// The domains that hold shards, and the failures that they survive.
    pub fn finish(self) -> (Vec<Vec<usize>>, usize) {
        (self.hands.domains, self.survives)
    }

    fn survive_one_more(&mut self, budget: &mut Budget) -> Result<bool, Exhausted> {
        let (n, failures) = (self.code.n(), self.survives + 1);
        let (mut hands, random) = (self.hands.clone(), &mut self.random);
        let scan = Scan::new(hands.domains.iter()).tolerating(MOST_UNSOLVED);
        self.outages.passes(&scan, failures, budget)?;
        let mut unsolved = mem::take(&mut self.outages.unsolved);
        budget.spend(SHUFFLE_COST * n)?;
        let shuffled = Hands::shuffled(self.code, hands.domains.len(), random);
        let scan = Scan::new(shuffled.domains.iter()).tolerating(unsolved.len().saturating_sub(1));
        if self.outages.passes(&scan, failures, budget)? {
            (hands, unsolved) = (shuffled, mem::take(&mut self.outages.unsolved));
        }
        if unsolved.len() > MOST_UNSOLVED {
            return Ok(false);
        }
        let start = budget.0;
        for attempt in 0..TRIES * n {
            if unsolved.is_empty() {
                (self.hands, self.survives) = (hands, failures);
                return Ok(true);
            }
            budget.spend(SWAP_COST)?;
            let shard = match random.below(2) {
                0 => unsolved[random.below(unsolved.len())],
                _ => random.below(n),
            };
            let uneven = 2 * attempt > TRIES * n || budget.0 < start / 4;
            let to = random.below(hands.domains.len());
            let Some(swap) = hands.propose(shard, to, uneven, random) else {
                continue;
            };
            hands.apply(swap);
            // A step back now and then leads out of a dead end.
            let tolerated = unsolved.len() + usize::from(random.below(16) == 0);
            let scan = hands.scan_after(swap).tolerating(tolerated);
            if self.outages.passes(&scan, failures, budget)? {
                mem::swap(&mut unsolved, &mut self.outages.unsolved);
            } else {
                hands.undo(swap);
            }
        }
        Ok(false)
    }

    /// Lowers the reads between domains, and survives as much as before.
    pub fn gather_groups(&mut self) {
        let can_gain = self.hands.domains.len() < self.code.n() && !self.code.groups().is_empty();
        if can_gain && self.is_settled {
            // Whenever the work runs out, the deal is the best so far.
            let _ = self.deal_in_runs(&mut Budget(WORK));
            let _ = self.swap_towards_groups(&mut Budget(WORK));
        }
    }

    /// Deals again, in the longest runs that survive as much.
    fn deal_in_runs(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let (n, count) = (self.code.n(), self.hands.domains.len());
        let sizes = self.code.groups().iter().map(|group| group.shards.len());
        let mut run = sizes.max().unwrap_or(0).min(n.div_ceil(count));
        while run > 1 {
            budget.spend(32 * n)?;
            let hands = Hands::dealt(self.code, count, run);
            let scan = Scan::new(hands.domains.iter());
            if self.outages.passes(&scan, self.survives, budget)? {
                self.hands = hands;
                break;
            }
            run -= run.div_ceil(8);
        }
        Ok(())
    }

    fn swap_towards_groups(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let (code, tries) = (self.code, TRIES * self.code.n());
        let mut hands = self.hands.clone();
        // What `hands` reads more than the best deal so far.
        let mut excess = 0;
        for attempt in 0..tries {
            // The slack is gone when half the tries, or half the work, are spent.
            let left = ((tries - attempt) as f64 / tries as f64).min(budget.0 as f64 / WORK as f64);
            let slack = (SLACK * (2.0 * left - 1.0)) as usize;
            excess += self.try_swap(&mut hands, slack, budget)?;
            if excess < 0 {
                self.hands.clone_from(&hands);
                excess = 0;
                budget.spend(code.n())?;
            }
        }
        Ok(())
    }

    /// Sends a shard to one of its group, unless that adds more than `slack` reads
    /// or survives less. Returns the change in reads.
    fn try_swap(
        &mut self,
        hands: &mut Hands,
        slack: usize,
        budget: &mut Budget,
    ) -> Result<isize, Exhausted> {
        let (code, random) = (self.code, &mut self.random);
        budget.spend(SWAP_COST + 4 * (code.r() + code.delta()))?;
        let shard = random.below(code.n());
        let mate = match block_of(code, shard) {
            Some(block) if random.below(4) > 0 => block.shards[random.below(block.shards.len())],
            _ => random.below(code.n()),
        };
        let Some(swap) = hands.propose(shard, hands.seats[mate].0, false, random) else {
            return Ok(0);
        };
        let before = traffic(code, hands, swap);
        hands.apply(swap);
        let change = traffic(code, hands, swap) - before;
        let scan = || hands.scan_after(swap).led_by(2);
        if change <= slack as isize && self.outages.passes(&scan(), self.survives, budget)? {
            return Ok(change);
        }
        hands.undo(swap);
        Ok(0)
    }
}

fn block_of(code: &Code, shard: usize) -> Option<&Group> {
    Some(&code.checks.blocks()[code.checks.seat(shard)?.block as usize])
}

/// The part of the reads between domains, over all repairs of one shard, that a
/// swap can change. Unequal shares count as reads too, and for more.
fn traffic(code: &Code, hands: &Hands, swap: Swap) -> isize {
    let mut blocks = [Some(swap.shard), swap.back].map(|shard| block_of(code, shard?));
    if let [Some(a), Some(b)] = blocks
        && ptr::eq(a, b)
    {
        blocks[1] = None;
    }
    let mut reads = 0;
    for domain in [swap.from, swap.to] {
        for block in blocks.iter().flatten() {
            let is_here = |shard: &&usize| hands.seats[**shard].0 == domain;
            let here = block.shards.iter().filter(is_here).count();
            reads += here * (block.capacity() + 1).saturating_sub(here);
        }
    }
    let gap = (hands.domains[swap.from].len()).abs_diff(hands.domains[swap.to].len());
    (reads + gap.saturating_sub(1) * 4 * (code.r() + code.delta())) as isize
}
