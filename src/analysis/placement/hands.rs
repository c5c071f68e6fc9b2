//! Shards in domains, and the ways to deal and to swap them.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec;
use alloc::vec::Vec;

use super::outages::Scan;
use crate::code::Code;
use crate::random::Random;

/// One copy of each shard in some domain.
#[derive(Clone)]
pub(super) struct Hands {
    pub domains: Vec<Vec<usize>>,
    /// Each shard's domain, and its place in that domain's list.
    pub seats: Vec<(usize, usize)>,
}

/// A shard goes to another domain, which may give one back.
#[derive(Clone, Copy)]
pub(super) struct Swap {
    pub shard: usize,
    pub from: usize,
    pub to: usize,
    pub back: Option<usize>,
}

impl Hands {
    fn empty(shards: usize, domains: usize) -> Self {
        Self {
            domains: vec![Vec::new(); domains],
            seats: vec![(0, 0); shards],
        }
    }

    /// Deals each group in runs of `run` shards, until every domain has its share.
    pub fn dealt(code: &Code, count: usize, run: usize) -> Self {
        let n = code.n();
        let mut hands = Self::empty(n, count);
        let mut open = VecDeque::from_iter(0..count);
        for group in groups(code) {
            let mut group = &group[..];
            while let (false, Some(&domain)) = (group.is_empty(), open.front()) {
                let share = n / count + usize::from(domain < n % count);
                let room = share - hands.domains[domain].len();
                let dealt;
                (dealt, group) = group.split_at(run.min(room).min(group.len()));
                dealt.iter().for_each(|&shard| hands.put(shard, domain));
                open.pop_front();
                open.extend((dealt.len() < room).then_some(domain));
            }
        }
        hands
    }

    /// Deals each round in a new order, so that few groups meet in the same two domains.
    pub fn shuffled(code: &Code, count: usize, random: &mut Random) -> Self {
        /// How many domains are compared, and against how many of the group's.
        const FEW: usize = 8;
        let mut hands = Self::empty(code.n(), count);
        let (mut round, mut meetings) = (Vec::new(), BTreeMap::new());
        let pair = |a: usize, b: usize| (a.min(b), a.max(b));
        for group in groups(code) {
            let mut used: Vec<usize> = Vec::new();
            for shard in group {
                if round.is_empty() {
                    round.extend(0..count);
                }
                let recent = &used[used.len().saturating_sub(FEW)..];
                let crowding = |domain: usize| -> usize {
                    let met = |&other: &usize| match other == domain {
                        true => code.n(),
                        false => meetings.get(&pair(other, domain)).copied().unwrap_or(0),
                    };
                    recent.iter().map(met).sum()
                };
                let choices = FEW.min(round.len());
                random.sample(&mut round, choices);
                let best = (0..choices).min_by_key(|&place| crowding(round[place]));
                let domain = round.swap_remove(best.unwrap_or(0));
                for &other in recent {
                    *meetings.entry(pair(other, domain)).or_insert(0) += 1;
                }
                hands.put(shard, domain);
                used.push(domain);
            }
        }
        hands
    }

    fn put(&mut self, shard: usize, domain: usize) {
        self.seats[shard] = (domain, self.domains[domain].len());
        self.domains[domain].push(shard);
    }

    fn shift(&mut self, shard: usize, to: usize) {
        let (from, place) = self.seats[shard];
        self.domains[from].swap_remove(place);
        if let Some(&moved) = self.domains[from].get(place) {
            self.seats[moved].1 = place;
        }
        self.put(shard, to);
    }

    pub fn apply(&mut self, swap: Swap) {
        self.shift(swap.shard, swap.to);
        swap.back
            .into_iter()
            .for_each(|back| self.shift(back, swap.from));
    }

    pub fn undo(&mut self, swap: Swap) {
        self.shift(swap.shard, swap.from);
        swap.back
            .into_iter()
            .for_each(|back| self.shift(back, swap.to));
    }

    /// A random way for a shard to get to a domain. It goes alone only to an
    /// emptier one, unless the shares may be `uneven`. No domain is left empty.
    pub fn propose(
        &self,
        shard: usize,
        to: usize,
        uneven: bool,
        random: &mut Random,
    ) -> Option<Swap> {
        let from = self.seats[shard].0;
        let (load, others) = (self.domains[from].len(), &self.domains[to]);
        let may_go_alone = load > if uneven { 1 } else { others.len() };
        let back = random.below(others.len() + usize::from(may_go_alone));
        (from != to).then(|| Swap {
            shard,
            from,
            to,
            back: others.get(back).copied(),
        })
    }

    /// Every outage, with those that a swap has changed first.
    pub fn scan_after(&self, swap: Swap) -> Scan<'_> {
        let rest = (0..self.domains.len()).filter(|&other| other != swap.from && other != swap.to);
        let order = [swap.to, swap.from].into_iter().chain(rest);
        Scan::new(order.map(|domain| &self.domains[domain]))
    }
}

/// The shards of each block, ascending, and then those in none.
fn groups(code: &Code) -> Vec<Vec<usize>> {
    let blocks = code.checks.blocks().len();
    let mut groups = vec![Vec::new(); blocks + 1];
    for shard in 0..code.n() {
        let seat = code.checks.seat(shard);
        groups[seat.map_or(blocks, |seat| seat.block as usize)].push(shard);
    }
    groups
}
